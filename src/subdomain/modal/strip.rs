//! A modal strip whose interfaces stay in the modes along them: fluxes in, and values out.
//!
//! All strips of a body take the same modes, so what one gives, the next can take as it is.

use std::ops::Range;

use super::line::Line;
use super::separation::{LANE, SLAB, Separation};
use super::transform::Direction;
use super::{Interfaces, Modal};
use crate::discretisation::{DataSeen, Model};
use crate::error::Result;
use crate::grid::{Block, Side, Sides};
use crate::numeric::{add_scaled, max_abs};
use crate::problem::Case;
use crate::subdomain::interface_map::InterfaceMap;

/// A strip whose matrix separates.
pub struct Separated<'a> {
    model: Model<'a>,
    separation: Separation,
    initial: Vec<f64>,
}

impl Separated<'_> {
    /// The lines along its interfaces, as numbers for `share_modes`.
    pub fn lines(&self) -> Vec<f64> {
        let numbers = |k: usize| {
            let Line {
                mass_over_step,
                conductance,
                robin,
            } = &self.separation.lines[k];
            [mass_over_step, conductance, &robin[..]].concat()
        };
        [numbers(LANE), numbers(SLAB)].concat()
    }

    /// Takes the modes of another strip's `lines`, and says whether they are its own as well.
    pub fn share_modes(&mut self, mut lines: &[f64]) -> bool {
        [LANE, SLAB].into_iter().all(|k| {
            let nodes = self.separation.lines[k].len();
            let (mass_over_step, rest) = lines.split_at(nodes);
            let (conductance, rest) = rest.split_at(nodes - 1);
            lines = &rest[2..];
            let line = Line {
                mass_over_step: mass_over_step.to_vec(),
                conductance: conductance.to_vec(),
                robin: [rest[0], rest[1]],
            };
            self.separation.adopt(k, line)
        })
    }
}

/// The field at one time.
#[derive(Clone)]
pub struct State {
    modes: Vec<f64>,
    /// On the value faces.
    fixed: Vec<f64>,
}

impl State {
    /// Adds what fluxes alone have given.
    pub fn add(&mut self, response: &Self) {
        add_scaled(&mut self.modes, 1.0, &response.modes);
    }
}

/// One solve through some stages. The planes of the lower and the upper interface are stored
/// `[stage][mode]`, and are empty where the strip has no such interface.
pub struct NeumannSolve<'a> {
    /// From the first stage of a time step.
    pub stages: Range<usize>,
    /// The heat flows into the strip, of which any may be left empty. The state must then be one that
    /// they alone have led to from rest. Without them, the sources and the boundary data act instead.
    pub inflows: Option<[&'a [f64]; 2]>,
    pub values: [&'a mut [f64]; 2],
    /// `[stage][channel]`, added to; or empty.
    pub readings: &'a mut [f64],
}

pub struct ModalStrip<'a> {
    model: Model<'a>,
    modal: Modal,
    /// Those of its inner sides, which are the first of `modal`'s layers.
    sides: Vec<Side>,
    /// `sqrt(sum(M/dt))`: the size of the mode that is a constant field of 1.
    unit: f64,
}

impl<'a> ModalStrip<'a> {
    /// Samples and checks the data. `None` unless the matrix separates, with any layers across `axis`.
    pub fn separate(case: &'a Case, cells: Block, axis: usize) -> Result<Option<Separated<'a>>> {
        let model = Model::new(&case.problem, case.problem.time, cells, &case.output.probes)?;
        let Some(separation) = Separation::across(&model, axis) else {
            return Ok(None);
        };
        Ok(Some(Separated {
            initial: model.initial_field()?,
            model,
            separation,
        }))
    }

    /// Returns the initial field too.
    pub fn new(
        Separated {
            model,
            separation,
            initial,
        }: Separated<'a>,
    ) -> Result<(Self, Vec<f64>)> {
        let strip = Self {
            modal: Modal::new(&separation, &model, InterfaceMap::new(&model, Sides::NONE))?,
            sides: model.inner.iter().collect(),
            unit: model.operator.mass_over_step.iter().sum::<f64>().sqrt(),
            model,
        };
        Ok((strip, initial))
    }

    pub fn data_seen(&self) -> DataSeen {
        self.model.seen
    }

    pub fn rest(&self) -> State {
        State {
            modes: vec![0.0; self.modal.spectrum.len()],
            fixed: Vec::new(),
        }
    }

    pub fn state_of(&self, field: &[f64]) -> State {
        let mass = &self.model.operator.mass_over_step;
        State {
            modes: self
                .modal
                .spectrum
                .to_modes(|node| mass[node] * field[node]),
            fixed: self
                .modal
                .boundary
                .nodes()
                .iter()
                .map(|&node| field[node])
                .collect(),
        }
    }

    pub fn field_of(&self, state: &State) -> Vec<f64> {
        let mut field = vec![0.0; self.model.nodes.len()];
        self.modal
            .spectrum
            .to_nodes(state.modes.clone(), &mut field);
        self.modal
            .boundary
            .nodes()
            .iter()
            .zip(&state.fixed)
            .for_each(|(&node, value)| field[node] = *value);
        field
    }

    /// No more than the largest magnitude in the field, since the modes are orthonormal in the mass.
    pub fn least_peak(&self, state: &State) -> f64 {
        max_abs(&state.modes) / self.unit
    }

    /// Any number of interface planes, from modes to nodes.
    pub fn to_nodes(&self, planes: &mut [f64]) {
        let normal = self.modal.layers[0].normal;
        self.modal
            .spectrum
            .transform(Direction::ToNodes, planes, Some(normal));
    }

    /// From the planes of both interfaces in modes, to `[stage][interface node]`.
    pub fn trace(&self, planes: [&[f64]; 2]) -> Vec<f64> {
        let (mut trace, width) = (
            vec![0.0; planes[0].len() + planes[1].len()],
            self.model.interface.len(),
        );
        for (side, layer) in self.sides.iter().zip(&self.modal.layers) {
            let mut planes = planes[usize::from(side.upper)].to_vec();
            self.to_nodes(&mut planes);
            for (row, plane) in trace
                .chunks_exact_mut(width)
                .zip(planes.chunks_exact(layer.feeds.len()))
            {
                layer
                    .feeds
                    .iter()
                    .zip(plane)
                    .for_each(|(&(column, _), value)| row[column] = *value);
            }
        }
        trace
    }

    /// Takes `state` through the stages. It gives up early if it `halts`.
    pub fn solve(
        &mut self,
        state: &mut State,
        mut solve: NeumannSolve,
        halts: &dyn Fn() -> bool,
    ) -> Result<()> {
        let (model, modal) = (&mut self.model, &mut self.modal);
        let (is_inhomogeneous, width) = (solve.inflows.is_none(), modal.layers[0].feeds.len());
        let (mut size, reads) = (max_abs(&state.modes), !solve.readings.is_empty());
        modal.boundary.load(state.fixed.iter().copied());
        for block in modal
            .blocks(model, is_inhomogeneous, solve.stages.len())
            .take_while(|_| !halts())
        {
            let stages = solve.stages.start + block.start..solve.stages.start + block.end;
            let planes = block.start * width..block.end * width;
            modal.gather(model, is_inhomogeneous, stages.clone(), None)?;
            let sides = solve
                .inflows
                .unwrap_or_default()
                .into_iter()
                .zip(&mut solve.values);
            let interfaces =
                sides
                    .filter(|(_, values)| !values.is_empty())
                    .map(|(inflows, values)| {
                        (
                            inflows.get(planes.clone()).unwrap_or_default(),
                            &mut values[planes.clone()],
                        )
                    });
            modal.advance(
                model,
                &mut state.modes,
                block.clone(),
                reads,
                &mut size,
                Some(Interfaces {
                    planes: interfaces.collect(),
                    act_alone: !is_inhomogeneous,
                }),
            );
            let rows = solve
                .readings
                .chunks_exact_mut(model.channels())
                .skip(block.start);
            for ((within, stage), readings) in stages.enumerate().zip(rows) {
                if is_inhomogeneous {
                    model.update_data(stage)?;
                    modal.boundary.set_value_faces(model);
                    modal
                        .boundary
                        .balance(model, stage, modal.boundary.nodes().len(), true);
                    modal.boundary.add_readings(model, readings);
                }
                modal.add_point_readings(within, readings);
            }
        }
        if is_inhomogeneous {
            state.fixed = modal.boundary.fixed_values().collect();
        }
        Ok(())
    }
}
