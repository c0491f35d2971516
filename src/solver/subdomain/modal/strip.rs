//! A modal strip whose interfaces stay in the modes along them: fluxes in, and values out.
//!
//! All strips of a body use the same modes, so one strip's output is the next one's input without a transform.

use std::ops::Range;

use super::line::NodeLine;
use super::separation::{LANE, SLAB, Separation};
use super::solver::{KernelPass, Modal};
use super::transform::Direction;
use crate::discretisation::{DataSeen, Forcing, Model, TimeLoop, TimeStepper};
use crate::error::Result;
use crate::numerics::grid::{Block, Side, Sides};
use crate::numerics::numeric::{add_scaled, max_abs};
use crate::problem::Case;
use crate::solver::subdomain::interface_map::InterfaceMap;

/// A strip whose matrix separates.
pub struct Separated<'a> {
    model: Model<'a>,
    separation: Separation,
    initial: Vec<f64>,
}

impl Separated<'_> {
    /// Returns the lines of the two axes along the interfaces, packed as numbers for `share_modes`.
    pub fn lines(&self) -> Vec<f64> {
        let numbers = |k: usize| {
            let NodeLine {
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
            let line = NodeLine {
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
pub struct StripState {
    modes: Vec<f64>,
    /// The values on the value faces.
    fixed: Vec<f64>,
}

impl StripState {
    /// Adds the `response`, which is the state that interface fluxes alone have led to.
    pub fn add(&mut self, response: &Self) {
        add_scaled(&mut self.modes, 1.0, &response.modes);
    }
}

/// One solve through some stages. The planes of the lower and the upper interface are stored
/// `[stage][mode]`, and are empty where the strip has no such interface.
pub struct NeumannSolve<'a> {
    /// The stages to solve, which begin with the first stage of a time step.
    pub stages: Range<usize>,
    /// The heat flows into the strip, of which any may be left empty. The state must then be one that
    /// they alone have led to from rest. Without them, the sources and the boundary data act instead.
    pub inflows: Option<[&'a [f64]; 2]>,
    pub values: [&'a mut [f64]; 2],
    /// The array that the readings are added to, stored `[stage][channel]`. It may be empty.
    pub readings: &'a mut [f64],
}

pub struct ModalStrip<'a> {
    model: Model<'a>,
    modal: Modal,
    /// The strip's inner sides, whose layers are the first of `modal`'s.
    sides: Vec<Side>,
    /// The size of the mode that is a constant field of 1, which is `sqrt(sum(M/dt))`.
    unit: f64,
}

impl<'a> ModalStrip<'a> {
    /// Samples and checks the data. Returns `None` unless the matrix separates, with any layers across `axis`.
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

    /// Returns the strip and its initial field.
    pub fn new(
        Separated {
            model,
            separation,
            initial,
        }: Separated<'a>,
    ) -> Result<(Self, Vec<f64>)> {
        let mut strip = Self {
            modal: Modal::new(&separation, &model, InterfaceMap::new(&model, Sides::NONE))?,
            sides: model.inner.iter().collect(),
            unit: model.operator.mass_over_step.iter().sum::<f64>().sqrt(),
            model,
        };
        strip.model.operator.keep_only_masses();
        Ok((strip, initial))
    }

    pub fn data_seen(&self) -> DataSeen {
        self.model.seen
    }

    pub fn rest(&self) -> StripState {
        StripState {
            modes: vec![0.0; self.modal.spectrum.len()],
            fixed: Vec::new(),
        }
    }

    pub fn state_of(&self, field: &[f64]) -> StripState {
        let mass = &self.model.operator.mass_over_step;
        StripState {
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

    pub fn field_of(&self, state: &StripState) -> Vec<f64> {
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

    /// Returns a lower bound on the largest magnitude in the field. It holds since the modes are orthonormal in the
    /// mass.
    pub fn least_peak(&self, state: &StripState) -> f64 {
        max_abs(&state.modes) / self.unit
    }

    /// Transforms any number of interface planes from modes to nodes.
    pub fn to_nodes(&self, planes: &mut [f64]) {
        let normal = self.modal.layers[0].normal;
        self.modal
            .spectrum
            .transform(Direction::ToNodes, planes, Some(normal));
    }

    /// Turns the planes of both interfaces, given in modes, into a trace stored `[stage][interface node]`.
    pub fn trace(&self, planes: [&[f64]; 2]) -> Vec<f64> {
        let mut trace = vec![0.0; planes[0].len() + planes[1].len()];
        let width = self.model.interface.len();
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
        state: &mut StripState,
        solve: NeumannSolve,
        halts: &dyn Fn() -> bool,
    ) -> Result<()> {
        let NeumannSolve {
            stages,
            inflows,
            values,
            readings,
        } = solve;
        let forcing = inflows.map_or(Forcing::Inhomogeneous, |_| Forcing::Homogeneous);
        let time_loop = TimeLoop {
            halts: &|_| halts(),
            readings,
            ..TimeLoop::new(stages, forcing)
        };
        let modal = &mut self.modal;
        let pass = KernelPass::new(&mut state.modes, &time_loop);
        modal.boundary.load(state.fixed.iter().copied());
        let length = modal.block_length(&self.model, &time_loop);
        let mut blocks = StripSolve {
            modal,
            pass,
            inflows: inflows.unwrap_or_default(),
            values,
        };
        time_loop.run(&mut self.model, length, &mut blocks)?;
        if inflows.is_none() {
            state.fixed = self.modal.boundary.fixed_values().collect();
        }
        Ok(())
    }
}

/// The modal solver during one solve whose interfaces are in modes.
struct StripSolve<'a, 'b> {
    modal: &'a mut Modal,
    pass: KernelPass<'a>,
    inflows: [&'b [f64]; 2],
    values: [&'b mut [f64]; 2],
}

impl TimeStepper for StripSolve<'_, '_> {
    fn load(&mut self, model: &Model, _: usize) {
        self.modal.load(model, self.pass.inhomogeneous, None);
    }

    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()> {
        let width = self.modal.layers[0].feeds.len();
        let planes = || block.start * width..block.end * width;
        let sides = self.inflows.into_iter().zip(&mut self.values);
        let interfaces = (sides.filter(|(_, values)| !values.is_empty()))
            .map(|(inflows, values)| {
                (
                    inflows.get(planes()).unwrap_or_default(),
                    &mut values[planes()],
                )
            })
            .collect();
        self.modal.advance(model, &mut self.pass, block, interfaces);
        Ok(())
    }

    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>) {
        let Some(readings) = readings else { return };
        if self.pass.inhomogeneous {
            let boundary = &mut self.modal.boundary;
            boundary.set_value_faces(model);
            boundary.balance(model, number, boundary.nodes().len(), true);
            boundary.add_readings(model, readings);
        }
        self.modal.add_point_readings(number, readings);
    }
}
