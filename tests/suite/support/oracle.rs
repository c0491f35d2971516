//! This solver assembles the discrete equations cell by cell, and solves them densely. It shares no code with the
//! program.

use std::f64::consts::PI;

use faer::linalg::solvers::Solve;

use crate::support::random::{Face, Problem};
use crate::support::shapes::Cell;

pub struct Solution {
    /// The fields are indexed `[level][node]`, and start at `t = 0`.
    pub fields: Vec<Vec<f64>>,
    pub mass: Vec<f64>,
    /// The total conductance from the free nodes to the given values and the ambient temperatures, at the start.
    pub hold: f64,
    /// The total power of the sources, as the mean over each step.
    pub source_power: Vec<f64>,
}

/// One step's system: `(ground_i + sum_j links_ij) u_i - sum_j links_ij u_j = load_i`.
struct Network {
    links: Vec<Vec<f64>>,
    ground: Vec<f64>,
    load: Vec<f64>,
    fixed: Vec<Option<f64>>,
    mass: Vec<f64>,
    initial_heat: Vec<f64>,
    source_power: f64,
}

pub fn solve(problem: &Problem) -> Solution {
    solve_by(problem, &[&[1.0]], None)
}

/// Returns the backward Euler solution whose last field is its first. A period maps `u` to `M u + b`, so the columns
/// of `M` follow from one period for each node.
pub fn solve_periodic(problem: &Problem) -> Solution {
    let from = |initial: &[f64]| solve_by(problem, &[&[1.0]], Some(initial));
    let after_period = |initial: &[f64]| {
        let last = from(initial).fields.swap_remove(problem.steps);
        Vec::from_iter(last.iter().map(|u| if u.is_nan() { 0.0 } else { *u }))
    };
    let nodes = assemble(problem, 0.0).mass.len();
    let offset = after_period(&vec![0.0; nodes]);
    // The unit vectors are scaled up so far that `b` is negligible, so the columns of `M` keep all their digits.
    let unit = 1e100;
    let mut matrix = faer::Mat::<f64>::identity(nodes, nodes);
    for column in 0..nodes {
        let mut initial = vec![0.0; nodes];
        initial[column] = unit;
        for (row, value) in after_period(&initial).into_iter().enumerate() {
            matrix[(row, column)] -= value / unit;
        }
    }
    let start = matrix
        .partial_piv_lu()
        .solve(faer::Col::from_fn(nodes, |row| offset[row]));
    let mut solution = from(&Vec::from_iter(start.iter().copied()));
    solution.fields[0] = solution.fields[problem.steps].clone();
    solution
}

pub fn solve_by_sdirk2(problem: &Problem) -> Solution {
    let gamma = 1.0 - 0.5f64.sqrt();
    solve_by(problem, &[&[gamma], &[1.0 - gamma, gamma]], None)
}

/// Solves the `problem` by a Runge-Kutta scheme. `tableau` has the rows of its Butcher tableau up to the diagonal, and
/// the last row also gives the weights. A `given` field replaces the problem's initial one.
fn solve_by(problem: &Problem, tableau: &[&[f64]], given: Option<&[f64]>) -> Solution {
    let start = assemble(problem, 0.0);
    let initial = (0..start.mass.len())
        .map(|i| start.fixed[i].unwrap_or(start.initial_heat[i] / start.mass[i]));
    let mut fields: Vec<Vec<f64>> = vec![given.map_or_else(|| initial.collect(), <[f64]>::to_vec)];
    let mut source_power = Vec::new();
    let step = problem.end / problem.steps as f64;
    for level in 1..=problem.steps {
        let (mut slopes, mut field, mut power) = (Vec::<Vec<f64>>::new(), Vec::new(), 0.0);
        for (row, weight) in tableau.iter().zip(tableau[tableau.len() - 1]) {
            let mut network = assemble(
                problem,
                step * ((level - 1) as f64 + row.iter().sum::<f64>()),
            );
            let known = |(i, u): (usize, &f64)| {
                u + step
                    * slopes
                        .iter()
                        .zip(*row)
                        .map(|(slope, a)| a * slope[i])
                        .sum::<f64>()
            };
            let known: Vec<f64> = fields[level - 1].iter().enumerate().map(known).collect();
            let implicit = step * row[row.len() - 1];
            for (i, known) in known.iter().enumerate() {
                network.ground[i] += network.mass[i] / implicit;
                network.load[i] += network.mass[i] / implicit * known;
            }
            power += weight * network.source_power;
            field = eliminate(network);
            slopes.push(
                field
                    .iter()
                    .zip(known)
                    .map(|(u, known)| (u - known) / implicit)
                    .collect(),
            );
        }
        source_power.push(power);
        fields.push(field);
    }
    let to_values = |i: usize| {
        start.links[i]
            .iter()
            .zip(&start.fixed)
            .filter(|(_, value)| value.is_some())
            .map(|(link, _)| link)
            .sum::<f64>()
    };
    Solution {
        hold: (0..start.mass.len())
            .filter(|&i| start.fixed[i].is_none())
            .map(|i| start.ground[i] + to_values(i))
            .sum(),
        fields,
        mass: start.mass,
        source_power,
    }
}

/// Returns the number of nodes along each axis.
fn shape(problem: &Problem, firsts: &[Vec<usize>; 3]) -> [usize; 3] {
    [0, 1, 2].map(|a| firsts[a].last().unwrap() + 1 + usize::from(a < problem.dimension))
}

fn assemble(problem: &Problem, t: f64) -> Network {
    let (d, lines, firsts) = (problem.dimension, problem.lines(), problem.first_nodes());
    let [nx, ny, nz] = shape(problem, &firsts);
    let count = nx * ny * nz;
    let number = |cell: Cell, corner: usize| {
        let [i, j, k] = [0, 1, 2].map(|a| firsts[a][cell[a]] + (corner >> a & 1));
        i + nx * (j + ny * k)
    };
    let power = |a: usize| if a == 0 { problem.radial } else { 0 };
    let section =
        |a: usize, r: f64| [1.0, 2.0 * PI, 4.0 * PI][power(a) as usize] * r.powi(power(a));
    let mut net = Network {
        links: vec![vec![0.0; count]; count],
        ground: vec![0.0; count],
        load: vec![0.0; count],
        fixed: vec![None; count],
        mass: vec![0.0; count],
        initial_heat: vec![0.0; count],
        source_power: 0.0,
    };
    let mut precedence = vec![0; count];
    // `rims` holds, for each node and axis, the last contact that lies just above the node.
    let mut rims = vec![[None; 3]; count];
    for (cell, axis) in problem
        .solid_cells()
        .into_iter()
        .flat_map(|cell| (0..d).map(move |axis| (cell, axis)))
    {
        for corner in (0..1usize << d).filter(|corner| corner >> axis & 1 == 1) {
            let last = &mut rims[number(cell, corner)][axis];
            *last = problem.contact(cell, axis).max(*last);
        }
    }
    for cell in problem.solid_cells() {
        let material = &problem.materials[problem.material_of(cell)];
        let h = [0, 1, 2].map(|a| {
            if a < d {
                lines[a][cell[a] + 1] - lines[a][cell[a]]
            } else {
                1.0
            }
        });
        let centre = [0, 1, 2].map(|a| {
            if a < d {
                lines[a][cell[a]] + h[a] / 2.0
            } else {
                0.0
            }
        });
        for corner in 0..1usize << d {
            let (n, point) = (
                number(cell, corner),
                [0, 1, 2].map(|a| lines[a][cell[a] + (corner >> a & 1)]),
            );
            // Simpson's rule integrates over the half of the cell at this corner.
            let half = |a: usize| {
                (section(a, point[a])
                    + 4.0 * section(a, point[a].midpoint(centre[a]))
                    + section(a, centre[a]))
                    * h[a]
                    / 12.0
            };
            let share: f64 = (0..d).map(half).product();
            let mass = material.capacity.at(centre, t) * share;
            net.mass[n] += mass;
            net.initial_heat[n] += mass * material.initial.at(point, 0.0);
            net.load[n] += material.source.at(point, t) * share;
            net.source_power += material.source.at(point, t) * share;
            for axis in 0..d {
                let (k, across) = (
                    material.conductivity[axis].at(centre, t),
                    share / half(axis),
                );
                net.links[n][number(cell, corner ^ 1 << axis)] +=
                    k * across * section(axis, centre[axis]) / h[axis];
                let (side, area) = (
                    2 * axis + (corner >> axis & 1),
                    across * section(axis, point[axis]),
                );
                match problem.condition(cell, side) {
                    Some((place, Face::Value(value))) if place >= precedence[n] => {
                        (precedence[n], net.fixed[n]) = (place, Some(value.at(point, t)))
                    }
                    Some((_, Face::Flux(flux))) => net.load[n] += area * flux.at(point, t),
                    Some((_, Face::Convection(coefficient, ambient))) => {
                        net.ground[n] += area * coefficient.at(point, t);
                        net.load[n] += area * coefficient.at(point, t) * ambient.at(point, t);
                    }
                    _ => {}
                }
                let below = problem
                    .beside(cell, side)
                    .filter(|_| side % 2 == 0 && problem.solid_beside(cell, side).is_some());
                if let Some(below) = below.filter(|&below| number(below, corner | 1 << axis) != n) {
                    // A small resistance joins the rest of a doubled line, as docs/bodies.md says.
                    let other = number(below, corner | 1 << axis);
                    let contact = problem.contact(below, axis).or(rims[other][axis]);
                    let resistance = contact
                        .map_or(0.0, |contact| problem.contacts[contact].1)
                        .max(1e-5 * h[axis] / k);
                    net.links[n][other] += area / resistance;
                    net.links[other][n] += area / resistance;
                }
            }
        }
    }
    for (fixed, _) in net
        .fixed
        .iter_mut()
        .zip(&net.mass)
        .filter(|(_, mass)| **mass == 0.0)
    {
        *fixed = Some(f64::NAN);
    }
    net
}

/// Solves the `network` by star-mesh elimination. That only adds positive numbers, so it is accurate at any contrast.
fn eliminate(network: Network) -> Vec<f64> {
    let Network {
        mut links,
        mut ground,
        mut load,
        fixed,
        ..
    } = network;
    let free: Vec<usize> = (0..load.len()).filter(|&i| fixed[i].is_none()).collect();
    for &i in &free {
        for (link, value) in links[i]
            .iter()
            .zip(&fixed)
            .filter_map(|(link, value)| Some((link, value.filter(|_| *link > 0.0)?)))
        {
            ground[i] += link;
            load[i] += link * value;
        }
    }
    let mut stars = Vec::new();
    for (place, &i) in free.iter().enumerate() {
        let arms = free[place + 1..].iter().map(|&j| (j, links[i][j]));
        let arms: Vec<(usize, f64)> = arms.filter(|arm| arm.1 > 0.0).collect();
        let total = ground[i] + arms.iter().map(|arm| arm.1).sum::<f64>();
        for &(j, link) in &arms {
            ground[j] += link * ground[i] / total;
            load[j] += link * load[i] / total;
            arms.iter()
                .for_each(|&(k, other)| links[j][k] += link * other / total);
        }
        stars.push((i, total, arms));
    }
    let mut u: Vec<f64> = fixed.iter().map(|value| value.unwrap_or(0.0)).collect();
    for (i, total, arms) in stars.into_iter().rev() {
        u[i] = (load[i] + arms.iter().map(|&(j, link)| link * u[j]).sum::<f64>()) / total;
    }
    u
}

/// Interpolates the `field` multilinearly at a `point`.
pub fn interpolate(problem: &Problem, field: &[f64], point: [f64; 3]) -> f64 {
    let (d, lines, firsts) = (problem.dimension, problem.lines(), problem.first_nodes());
    let [nx, ny, _] = shape(problem, &firsts);
    let cell = [0, 1, 2].map(|a| lines[a].iter().rposition(|&line| line <= point[a]).unwrap());
    let term = |corner: usize| {
        let hat = |a: usize| {
            1.0 - (point[a] - lines[a][cell[a] + (corner >> a & 1)]).abs()
                / (lines[a][cell[a] + 1] - lines[a][cell[a]])
        };
        let [i, j, k] = [0, 1, 2].map(|a| firsts[a][cell[a]] + (corner >> a & 1));
        (0..d).map(hat).product::<f64>() * field[i + nx * (j + ny * k)]
    };
    (0..1 << d).map(term).sum()
}
