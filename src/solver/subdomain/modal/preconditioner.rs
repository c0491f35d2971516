//! The modal solver as a preconditioner: `A ~ D B D`, with `B` separable and `D` matching the
//! diagonals (the scaling of Concus and Golub). It works well while `D` is smooth.

use super::line::NodeLine;
use super::separation::{ROW, Separation, candidate_orders};
use super::spectrum::Spectrum;
use super::terms::ModalTerms;
use crate::discretisation::{Model, Operator};
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::numerics::numeric::multiply;
use crate::tuning::local_solver::MOST_NEIGHBOUR_SCALE_RATIO;

/// A separable matrix `B` that is like a box's own.
#[derive(Clone)]
pub struct SeparableMatrix {
    separation: Separation,
    diagonals: Vec<f64>,
}

impl SeparableMatrix {
    /// Returns the box's own matrix if that separates, and otherwise that of one material with the box's mean
    /// diffusivity.
    pub fn of(model: &Model) -> Self {
        let operator = &model.operator;
        if let Ok(separation) = Separation::find(model) {
            let diagonals = operator.diagonals();
            return Self {
                separation,
                diagonals,
            };
        }
        let lines = [0, 1, 2].map(|axis| mean_line(model, axis));
        let shape = lines.each_ref().map(NodeLine::len);
        let [x, y, z] = lines.each_ref().map(|line| {
            let rate = |i: usize| (line.link(i) + line.link(i + 1)) / line.mass_over_step[i];
            (0..line.len())
                .map(|i| (line.mass_over_step[i], rate(i)))
                .collect::<Vec<_>>()
        });
        let diagonal =
            |[i, j, k]: [usize; 3]| x[i].0 * y[j].0 * z[k].0 * (1.0 + x[i].1 + y[j].1 + z[k].1);
        let order = candidate_orders(model)[0];
        let lines = order.map(|axis| lines[axis].clone());
        let layers = Some([
            lines[ROW].mass_over_step.clone(),
            lines[ROW].mass_over_step.clone(),
        ]);
        Self {
            separation: Separation {
                order,
                lines,
                layers,
                factors: [1.0; 3],
            }
            .with_best_row_solver(),
            diagonals: Block::of_shape(shape).indices().map(diagonal).collect(),
        }
    }

    pub fn resembles(&self, operator: &Operator) -> bool {
        let scales = inverse_scales(&self.diagonals, operator);
        let smooth_at = |node: usize| {
            operator
                .links(node)
                .all(|(other, _)| scales[node] <= MOST_NEIGHBOUR_SCALE_RATIO * scales[other])
        };
        self.separation.is_affordable() && (0..scales.len()).all(smooth_at)
    }
}

/// Returns the line of one axis, with the geometric mean of the box's diffusivity along it.
fn mean_line(model: &Model, axis: usize) -> NodeLine {
    let operator = &model.operator;
    let nodes = model.nodes;
    let Some(conductance) = operator.conductance.get(axis) else {
        return NodeLine::unlinked(vec![1.0]);
    };
    let widths = &model.problem.grid.axes[axis].widths[model.cells.range(axis)];
    let padded = [&[0.0], widths, &[0.0]].concat();
    let mass_over_step: Vec<f64> = padded
        .windows(2)
        .map(|pair| 0.5 * (pair[0] + pair[1]))
        .collect();
    let edges = nodes.with_range(axis, model.cells.range(axis));
    let diffusivity = edges
        .indices()
        .zip(nodes.offsets_of(edges))
        .map(|(index, node)| {
            let i = index[axis] - nodes.start[axis];
            conductance[node] / operator.mass_over_step[node] * widths[i] * mass_over_step[i]
        });
    let mean = (diffusivity.map(f64::ln).sum::<f64>() / edges.len() as f64).exp();
    let mut robin = [0.0; 2];
    for (side, robin_terms) in model.robin_terms().filter(|(side, _)| side.axis == axis) {
        let face_mass: f64 = nodes
            .offsets_of(nodes.face(side))
            .map(|node| operator.mass_over_step[node])
            .sum();
        let end = mass_over_step[if side.upper { widths.len() } else { 0 }];
        robin[usize::from(side.upper)] = end * robin_terms.iter().sum::<f64>() / face_mass;
    }
    NodeLine {
        conductance: widths.iter().map(|width| mean / width).collect(),
        mass_over_step,
        robin,
    }
}

fn inverse_scales(separable: &[f64], operator: &Operator) -> Vec<f64> {
    separable
        .iter()
        .zip(operator.diagonals())
        .map(|(like, own)| (like / own).sqrt())
        .collect()
}

pub struct ScaledModal {
    spectrum: Spectrum,
    diagonals: Vec<f64>,
    /// The diagonal of `1/D`.
    scales: Vec<f64>,
}

impl ScaledModal {
    /// Returns a preconditioner without its scaling, so `rescale` must follow.
    pub fn new(separable: SeparableMatrix, nodes: Block, free: Block) -> Result<Self> {
        Ok(Self {
            spectrum: Spectrum::new(&separable.separation, nodes, free)?,
            diagonals: separable.diagonals,
            scales: Vec::new(),
        })
    }

    pub fn rescale(&mut self, operator: &Operator) {
        self.scales = inverse_scales(&self.diagonals, operator);
    }

    /// Both arrays span the box; `solution` must hold zero at fixed nodes.
    pub fn apply_inverse(&self, load: &[f64], solution: &mut [f64]) {
        let mut modes = self
            .spectrum
            .to_modes(|node| self.scales[node] * load[node]);
        self.spectrum.advance(
            &mut modes,
            &mut ModalTerms {
                steps: 1,
                ..ModalTerms::default()
            },
        );
        self.spectrum.to_nodes(modes, solution);
        multiply(solution, &self.scales);
    }
}
