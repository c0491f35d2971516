//! Deluxe weights from sparse models of the Schur complements, for coefficients that jump along an interface.
//!
//! Diagonal weights vary from node to node within a conducting grain. The mean that they form is then rough where the
//! true trace is flat, and the iterations grow with the contrast. Deluxe weights `(sum of S_j)^-1 S_i` avoid that, but
//! `S_i` is dense and takes a solve for each node. As in the economic form of Dohrmann and Widlund, a model takes its
//! place on each corner, edge and face. The model is the subdomain's network within the interface, with each node
//! tied to zero so that a uniform trace takes the true flux.

use std::cell::RefCell;

use super::classes::Class;
use crate::discretisation::Operator;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::solver::distributed::{RankSubdomains, SubdomainState};
use crate::solver::interface::Waveform;
use crate::solver::subdomain::{Cholesky, StepSolver};
use crate::tuning::inexact::{LINK_FACTOR, TYPICAL_STAGE, UNEVEN_SHARES};

/// The models on one class of one subdomain.
struct Models {
    columns: Vec<usize>,
    own: Operator,
    /// The factor of the sum over all subdomains that share the class.
    total: RefCell<Cholesky<f64>>,
}

pub struct EconomicDeluxe {
    /// The models of each class of each of the rank's subdomains.
    models: Vec<Vec<Models>>,
}

impl EconomicDeluxe {
    /// Collective: builds the weights. All subdomains must take the same steps, and `unit_step` holds the fluxes that a
    /// unit step of the trace causes. Returns `None` if diagonal weights do as well, because each subdomain has about
    /// the same share of all links of a class.
    pub fn new(subdomains: &mut RankSubdomains, unit_step: &Waveform) -> Result<Option<Self>> {
        let case = subdomains.case;
        let classes = Vec::from_iter(
            subdomains
                .states
                .iter()
                .map(|state| Class::all(case, state)),
        );
        // The rows are the links along the three axes, and then the ties to zero.
        let mut own = subdomains.node_zeros(4);
        let first_step = subdomains.steps.start;
        for (part, state) in subdomains.states.iter_mut().enumerate() {
            let fluxes = unit_step.parts()[part].chunks_exact(state.layout.columns());
            let fluxes = fluxes
                .take(TYPICAL_STAGE + 1)
                .next_back()
                .unwrap_or_default();
            let stage = state.stage_in(first_step);
            fill_model(state, stage, &classes[part], fluxes, own.part_mut(part))?;
        }
        let mut totals = own.clone();
        subdomains.sum_shared(&mut totals);
        let is_uneven = classes.iter().enumerate().any(|(part, classes)| {
            classes
                .iter()
                .any(|class| spread_of_shares(class, &own, &totals, part) > UNEVEN_SHARES)
        });
        if !subdomains.run.anywhere(is_uneven) {
            return Ok(None);
        }
        let models_on = |part: usize, class: &Class| {
            let mut total = operator_on(class, &totals, part);
            // A node that is no unknown of any subdomain gets a row of its own.
            for tie in total.mass_over_step.iter_mut().filter(|tie| **tie == 0.0) {
                *tie = 1.0;
            }
            let mut factor = Cholesky::analyse(&total, total.nodes)?;
            factor.update(&total)?;
            Ok(Models {
                columns: class.columns.clone(),
                own: operator_on(class, &own, part),
                total: factor.into(),
            })
        };
        let of_part = |(part, classes): (usize, &Vec<Class>)| {
            classes.iter().map(|class| models_on(part, class)).collect()
        };
        let models = classes.iter().enumerate().map(of_part).collect();
        Ok(Some(Self {
            models: subdomains.world.agree(models)?,
        }))
    }

    /// Multiplies each stage of the `waveform` by `D^T` if it is a load, and else by `D`.
    pub fn weigh(&self, waveform: &mut Waveform, is_load: bool) {
        for (classes, rows) in self.models.iter().zip(waveform.parts_mut()) {
            let width = classes.iter().map(|models| models.columns.len()).sum();
            for Models {
                columns,
                own,
                total,
            } in classes
            {
                let mut values = vec![0.0; columns.len()];
                let mut between = values.clone();
                let mut total = total.borrow_mut();
                for row in rows.chunks_exact_mut(width) {
                    (values.iter_mut().zip(columns))
                        .for_each(|(value, &column)| *value = row[column]);
                    if is_load {
                        total.apply_inverse(&values, &mut between);
                        multiply(own, &between, &mut values);
                    } else {
                        multiply(own, &values, &mut between);
                        total.apply_inverse(&between, &mut values);
                    }
                    (values.iter().zip(columns)).for_each(|(value, &column)| row[column] = *value);
                }
            }
        }
    }
}

/// `out = model * values`. A corner's model has no axis, which `Operator::apply` needs.
fn multiply(model: &Operator, values: &[f64], out: &mut [f64]) {
    match values {
        [value] => out[0] = model.diagonal(0) * value,
        _ => model.apply(values, out),
    }
}

/// Fills the four `rows` of a subdomain's model. A link that leaves a class ties its node to zero.
fn fill_model(
    state: &mut SubdomainState,
    stage: usize,
    classes: &[Class],
    unit_fluxes: &[f64],
    rows: &mut [f64],
) -> Result<()> {
    let nodes = state.geometry.nodes;
    let width = state.layout.columns();
    let matrix = state.subdomain.interface_rows(stage)?;
    for class in classes {
        for (&column, index) in class.columns.iter().zip(class.nodes.indices()) {
            let row = &matrix[column];
            let mut tie = unit_fluxes[column].max(0.1 * row.mass_over_step);
            for &(other, conductance) in &row.links {
                let neighbour = nodes.index(other);
                let link = LINK_FACTOR * conductance;
                let Some(axis) = (0..3).find(|&axis| neighbour[axis] != index[axis]) else {
                    continue;
                };
                if !class.nodes.contains(neighbour) {
                    // The unit step's flux stands for the link from a face into the interior.
                    if class.normals != [axis] {
                        tie += link;
                    }
                } else if other > row.node {
                    rows[axis * width + column] = link;
                }
            }
            rows[3 * width + column] = tie;
        }
    }
    Ok(())
}

/// Returns by how much a subdomain's share of the links differs within a `class`.
fn spread_of_shares(class: &Class, own: &Waveform, totals: &Waveform, part: usize) -> f64 {
    let mut least = 1.0f64;
    let mut most = 0.0f64;
    for axis in 0..3 {
        for &column in &class.columns {
            let total = totals.row(part, axis)[column];
            if total > 0.0 {
                let share = own.row(part, axis)[column] / total;
                least = least.min(share);
                most = most.max(share);
            }
        }
    }
    most - least
}

/// Returns the matrix on a `class`, with only the axes along which that extends.
fn operator_on(class: &Class, models: &Waveform, part: usize) -> Operator {
    let row = |number: usize| {
        let row = models.row(part, number);
        Vec::from_iter(class.columns.iter().map(|&column| row[column]))
    };
    let axes = Vec::from_iter((0..3).filter(|&axis| class.nodes.shape()[axis] > 1));
    let shape = [0, 1, 2].map(|place| axes.get(place).map_or(1, |&axis| class.nodes.shape()[axis]));
    Operator {
        nodes: Block::of_shape(shape),
        mass_over_step: row(3),
        conductance: axes.into_iter().map(row).collect(),
        robin: vec![0.0; class.columns.len()],
    }
}
