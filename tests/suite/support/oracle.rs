//! The discretisation written out cell by cell and solved densely. It shares no code with the program.

use crate::support::random::{Face, Problem};

pub struct Solution {
    /// `[level][node]`, from `t = 0`.
    pub fields: Vec<Vec<f64>>,
    pub mass: Vec<f64>,
    /// Per step, the mean sum of all source loads.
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
    solve_by(problem, &[&[1.0]])
}

pub fn solve_by_sdirk2(problem: &Problem) -> Solution {
    let gamma = 1.0 - 0.5f64.sqrt();
    solve_by(problem, &[&[gamma], &[1.0 - gamma, gamma]])
}

/// Given the rows of a Butcher tableau up to the diagonal, the last of which are the weights.
fn solve_by(problem: &Problem, tableau: &[&[f64]]) -> Solution {
    let start = assemble(problem, 0.0);
    let initial = (0..start.mass.len())
        .map(|i| start.fixed[i].unwrap_or(start.initial_heat[i] / start.mass[i]));
    let mut fields: Vec<Vec<f64>> = vec![initial.collect()];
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
    Solution {
        fields,
        mass: start.mass,
        source_power,
    }
}

fn assemble(problem: &Problem, t: f64) -> Network {
    let (d, lines) = (problem.dimension, problem.lines());
    let [nx, ny, nz] = lines.each_ref().map(Vec::len);
    let count = nx * ny * nz;
    let number = |[i, j, k]: [usize; 3]| i + nx * (j + ny * k);
    let mut net = Network {
        links: vec![vec![0.0; count]; count],
        ground: vec![0.0; count],
        load: vec![0.0; count],
        fixed: vec![None; count],
        mass: vec![0.0; count],
        initial_heat: vec![0.0; count],
        source_power: 0.0,
    };
    let all = (0..count).map(|n| [n % nx, n / nx % ny, n / (nx * ny)]);
    for cell in all.filter(|cell| (0..d).all(|a| cell[a] + 1 < lines[a].len())) {
        let holds =
            |m: &&crate::support::random::Material| (0..3).all(|a| m.cells[a].contains(&cell[a]));
        let material = problem.materials.iter().rfind(holds).unwrap();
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
        let share = h.iter().product::<f64>() / f64::from(1 << d);
        for corner in 0..1usize << d {
            let node = [0, 1, 2].map(|a| cell[a] + (corner >> a & 1));
            let (n, point) = (number(node), [0, 1, 2].map(|a| lines[a][node[a]]));
            let mass = material.capacity.at(centre, t) * share;
            net.mass[n] += mass;
            net.initial_heat[n] += mass * material.initial.at(point, 0.0);
            net.load[n] += material.source.at(point, t) * share;
            net.source_power += material.source.at(point, t) * share;
            for (axis, h) in h.iter().enumerate().take(d) {
                let other = number([0, 1, 2].map(|a| cell[a] + ((corner ^ 1 << axis) >> a & 1)));
                net.links[n][other] +=
                    material.conductivity[axis].at(centre, t) * 2.0 * share / (h * h);
            }
            for (side, face) in problem.faces.iter().enumerate() {
                let area = 2.0 * share / h[side / 2];
                match face {
                    _ if node[side / 2] != (side % 2) * (lines[side / 2].len() - 1) => {}
                    Face::Value(value) => net.fixed[n] = Some(value.at(point, t)),
                    Face::Flux(flux) => net.load[n] += area * flux.at(point, t),
                    Face::Convection(coefficient, ambient) => {
                        net.ground[n] += area * coefficient.at(point, t);
                        net.load[n] += area * coefficient.at(point, t) * ambient.at(point, t);
                    }
                }
            }
        }
    }
    net
}

/// Star-mesh elimination: it only ever adds positive numbers, so it is accurate at any contrast.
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
            .filter_map(|(link, value)| Some((link, (*value)?)))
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

/// Multilinear interpolation, as a sum of hat functions.
pub fn interpolate(problem: &Problem, field: &[f64], point: [f64; 3]) -> f64 {
    let lines = problem.lines();
    let hat = |axis: usize, i: usize| {
        let (nodes, x) = (&lines[axis], point[axis]);
        let neighbour = if x < nodes[i] {
            i.checked_sub(1)
        } else {
            Some(i + 1)
        };
        let neighbour = neighbour.and_then(|j| nodes.get(j));
        neighbour.map_or(1.0, |other| {
            (1.0 - (x - nodes[i]) / (other - nodes[i])).max(0.0)
        })
    };
    let [nx, ny, _] = lines.each_ref().map(Vec::len);
    let weight = |n: usize| hat(0, n % nx) * hat(1, n / nx % ny) * hat(2, n / (nx * ny));
    field
        .iter()
        .enumerate()
        .map(|(n, value)| value * weight(n))
        .sum()
}
