//! One subdomain's nonlinear equations over a window. They turn the iterate into the cycle's loads and masses, and the
//! cycle's result into a Newton step.
//!
//! The cycle solves for the change of Kirchhoff's transform `Phi(u)`, and a *slope* is `dPhi/du`.

use std::ops::Range;

use crate::discretisation::nonlinear::{
    EquationTile, Nonlinear, StageValues, ThinLink, heat_weight, step_size, tiles, within_reach,
};
use crate::error::Result;
use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::linalg::{LANES, Lanes};
use crate::numerics::numeric::{add_scaled, max_abs, next_node, prefetch_node, vectorised};
use crate::solver::methods::multigrid::equations::WindowEquations;
use crate::solver::methods::multigrid::residual::{Stages, StepMagnitudes};
use crate::solver::multigrid::matrix::below;
use crate::solver::multigrid::scale::{CycleScale, LOAD_FLOOR};

/// One subdomain's share of Newton's method. Its fields have the indices of the linear equations, which are the grid's
/// plus `shift`.
pub struct NewtonPart<'a> {
    pub(super) equations: Nonlinear<'a, LANES>,
    pub(super) shift: Index,
    /// The number of stages in the window.
    pub(super) lanes: usize,
    /// The masses `M/dt` of the typical heat capacities.
    pub(super) masses: Field<f64>,
    /// Each node's `heat_weight`, with which the heat that a step moves is measured as a temperature.
    weights: Field<f64>,
    /// The Robin term for the cycle: by how much the heat from the faces and the sources falls per unit of `Phi`.
    pub(super) robin_diagonal: Field<[f64; 1]>,
    /// Two values for each contact or tie: its conductance, and the conductance that the cycle should take for it.
    pub(super) thin_links: Vec<[f64; 2]>,
    /// Scratch space for the residuals, the masses and the slopes on a small block of nodes.
    tile: EquationTile<LANES>,
    /// Scratch space for the new values of a row, before the step is limited.
    targets: Vec<Stages>,
    /// The probes and the heat flows of the window that was accepted last, stored `[stage][channel]`.
    pub(super) readings: Vec<f64>,
}

/// The fields that a linearisation fills, and the scale of the cycle's loads and masses.
pub struct Linearised<'s> {
    pub loads: &'s mut Field<Lanes>,
    pub masses: &'s mut Field<Lanes>,
    pub slopes: &'s mut Field<Lanes>,
    pub scale: CycleScale,
}

/// The cycle's result, and what it was computed with.
pub struct Correction<'s> {
    pub changes: &'s Field<Lanes>,
    pub masses: &'s Field<Lanes>,
    pub slopes: &'s Field<Lanes>,
    /// The factor from the cycle's `changes` to changes of `Phi`, which includes the relaxation.
    pub unit: f64,
    /// The factor from the cycle's `masses` to true masses.
    pub mass_unit: f64,
    /// The largest distance by which a step may move a value.
    pub reach: f64,
}

#[inline(always)]
pub fn moved([i, j, k]: Index, shift: Index) -> Index {
    [i + shift[0], j + shift[1], k + shift[2]]
}

fn on_grid(block: Block, shift: Index) -> Block {
    let [start, end] =
        [block.start, block.end].map(|corner| [0, 1, 2].map(|axis| corner[axis] - shift[axis]));
    Block { start, end }
}

fn view(values: &Field<Stages>, shift: Index) -> StageValues<'_, LANES> {
    StageValues {
        values: values.values(),
        frame: values.block(),
        shift,
    }
}

impl<'a> NewtonPart<'a> {
    pub fn new(linear: &WindowEquations<'a, 1>) -> Result<Option<Self>> {
        let model = &linear.model;
        let operator = &linear.operator;
        let Some(equations) = Nonlinear::new(model.problem, model.time, model.cells)? else {
            return Ok(None);
        };
        let shift = [0, 1, 2].map(|axis| usize::from(axis < operator.links.len()));
        let mut masses = Field::zeros(linear.frame);
        let mut weights = Field::zeros(linear.frame);
        masses.copy_from(&operator.mass, linear.frame);
        for node in linear.own.indices() {
            let links = operator
                .links
                .iter()
                .enumerate()
                .map(|(axis, links)| links[node][0] + links[below(node, axis)][0]);
            weights[node] = heat_weight(masses[node], masses[node] + links.sum::<f64>());
        }
        let thin = equations.conduction.thin_links.iter();
        Ok(Some(Self {
            thin_links: thin
                .map(|&ThinLink { node, axis, .. }| {
                    [operator.links[axis][moved(node, shift)][0]; 2]
                })
                .collect(),
            equations,
            shift,
            lanes: 0,
            masses,
            weights,
            robin_diagonal: Field::zeros(linear.frame),
            tile: EquationTile::default(),
            targets: Vec::new(),
            readings: Vec::new(),
        }))
    }

    pub fn load(&mut self, linear: &WindowEquations<1>, stages: Range<usize>) -> Result<()> {
        let start = StageValues {
            shift: self.shift,
            ..StageValues::of(linear.start.values(), linear.frame)
        };
        self.equations.enthalpy.start_from(start, None);
        self.lanes = stages.len();
        self.equations.load(stages)
    }

    /// Fills the `target` with the residual, the masses and the slopes at these `values`. Returns the least ratio of a
    /// mass to its typical value.
    pub fn linearise(
        &mut self,
        linear: &WindowEquations<1>,
        values: &Field<Stages>,
        mut target: Linearised,
    ) -> f64 {
        let values = view(values, self.shift);
        let mut least = [f32::MAX; LANES];
        self.equations.update_inputs(values);
        for block in tiles::<LANES>(on_grid(linear.own, self.shift)) {
            self.equations.evaluate(values, block, &mut self.tile);
            vectorised(
                #[inline(always)]
                || self.store_tile(linear, &mut target, &mut least),
            );
        }
        self.share_slopes(linear, &mut target);
        target.scale.coefficient
            * f64::from(least[..self.lanes].iter().copied().fold(f32::MAX, f32::min))
    }

    /// Gives each group of tied nodes its mean slope, and the masses that go with that. No group crosses a cut.
    fn share_slopes(&self, linear: &WindowEquations<1>, target: &mut Linearised) {
        for group in &self.equations.conduction.ties.groups {
            let members = || {
                group
                    .iter()
                    .map(|&(node, share)| (moved(node, self.shift), share as f32))
            };
            if !members().all(|(node, _)| linear.own.contains(node)) {
                continue;
            }
            let mut mean = [0.0; LANES];
            for (node, share) in members() {
                (mean.iter_mut().zip(target.slopes[node]))
                    .for_each(|(mean, slope)| *mean += share * slope);
            }
            for (node, _) in members() {
                let slopes = std::mem::replace(&mut target.slopes[node], mean);
                if target.loads.block().contains(node) {
                    let masses = &mut target.masses[node];
                    (0..LANES).for_each(|lane| masses[lane] *= slopes[lane] / mean[lane]);
                }
            }
        }
    }

    /// Stores the evaluated tile in the `target`, scaled and in single precision. The load is the nonlinear residual
    /// plus the linear loads, and the mass is the heat capacity divided by the slope. Each lane of `least` is lowered
    /// to the least ratio of a stored mass to its typical value.
    #[inline(always)]
    fn store_tile(&self, linear: &WindowEquations<1>, target: &mut Linearised, least: &mut Lanes) {
        let tile = &self.tile;
        let length = tile.block.shape()[0];
        let per_mass = target.scale.coefficient.recip();
        let factors: Stages = std::array::from_fn(|lane| {
            if lane < self.lanes {
                target.scale.factors().to_load
            } else {
                0.0
            }
        });
        let mut lowest = *least;
        for (number, first) in tile
            .block
            .rows()
            .map(|first| moved(first, self.shift))
            .enumerate()
        {
            let residuals = &tile.residual[number * length..][..length];
            let capacities = &tile.mass[number * length..][..length];
            let means = &tile.slope[number * length..][..length];
            let given = linear.loads.as_ref().map(|loads| loads.row(first, length));
            let typical = self.masses.row(first, length);
            let slopes_ahead = target.slopes.next_row(first);
            let slopes = target.slopes.row_mut(first, length);
            for (slope, mean) in slopes
                .as_flattened_mut()
                .iter_mut()
                .zip(means.as_flattened())
            {
                *slope = if *mean > 0.0 { *mean as f32 } else { 1.0 };
            }
            // The cycle has no loads or masses on faces whose values are given.
            let part = Block::at(first)
                .with_range(0, first[0]..first[0] + length)
                .intersection(target.loads.block());
            if part.is_empty() {
                continue;
            }
            let skipped = part.start[0] - first[0];
            let count = part.shape()[0];
            let ahead = [&*target.loads, target.masses].map(|field| field.next_row(part.start));
            let loads = target.loads.row_mut(part.start, count);
            let masses = target.masses.row_mut(part.start, count);
            for run in linear.active.within(part.start, count) {
                for place in run {
                    let i = skipped + place;
                    let mut residual = residuals[i];
                    let mut load = [0.0; LANES];
                    let mut mass = [0.0; LANES];
                    if let Some(given) = given {
                        add_scaled(&mut residual, 1.0, &given[i]);
                    }
                    prefetch_node(ahead[0], place);
                    prefetch_node(ahead[1], place);
                    prefetch_node(slopes_ahead, i);
                    let per_typical = typical[i].recip() as f32;
                    for lane in 0..LANES {
                        load[lane] = (factors[lane] * residual[lane] + LOAD_FLOOR) as f32;
                        mass[lane] = (per_mass * capacities[i][lane]) as f32 / slopes[i][lane];
                        let share = mass[lane] * per_typical;
                        lowest[lane] = if share < lowest[lane] {
                            share
                        } else {
                            lowest[lane]
                        };
                    }
                    loads[place] = load;
                    masses[place] = mass;
                    next_node();
                }
            }
        }
        *least = lowest;
    }

    /// Takes a Newton step on one `layer`: `u += change / slope`, cut short at the `reach` and where a law steepens.
    /// Returns the size of the uncut step, and the largest magnitude that the step leads to.
    pub fn correct(
        &mut self,
        linear: &WindowEquations<1>,
        values: &mut Field<Stages>,
        layer: Block,
        correction: Correction,
    ) -> StepMagnitudes {
        let Correction {
            mass_unit, reach, ..
        } = correction;
        let units: Stages = std::array::from_fn(|lane| {
            if lane < self.lanes {
                correction.unit
            } else {
                0.0
            }
        });
        let mut sizes = [0.0; LANES];
        let mut peaks = [0.0; LANES];
        for (first, length) in linear.active.in_block(layer) {
            self.targets
                .resize(length.max(self.targets.len()), [0.0; LANES]);
            let targets = &mut self.targets[..length];
            let weights = self.weights.row(first, length);
            let old = values.row(first, length);
            let [changes, masses, slopes] =
                [correction.changes, correction.masses, correction.slopes]
                    .map(|field| field.row(first, length));
            let values_ahead = values.next_row(first);
            let slopes_ahead = correction.slopes.next_row(first);
            vectorised(
                #[inline(always)]
                || {
                    let mut most = sizes;
                    let mut highest = peaks;
                    for i in 0..length {
                        prefetch_node(values_ahead, i);
                        prefetch_node(slopes_ahead, i);
                        let mut target = old[i];
                        let weight = mass_unit * weights[i];
                        for lane in 0..LANES {
                            let step = units[lane] * f64::from(changes[i][lane] / slopes[i][lane]);
                            let size = step_size(
                                target[lane],
                                step,
                                f64::from(masses[i][lane] * slopes[i][lane]),
                                weight,
                            );
                            // A NaN must be kept, so that the stopping test sees it.
                            most[lane] = if size <= most[lane] || most[lane].is_nan() {
                                most[lane]
                            } else {
                                size
                            };
                            target[lane] += within_reach(step, reach);
                            highest[lane] = if target[lane].abs() > highest[lane] {
                                target[lane].abs()
                            } else {
                                highest[lane]
                            };
                        }
                        targets[i] = target;
                        next_node();
                    }
                    sizes = most;
                    peaks = highest;
                },
            );
            let row = on_grid(
                Block::at(first).with_range(0, first[0]..first[0] + length),
                self.shift,
            );
            self.equations.limit(view(values, self.shift), row, targets);
            values.row_mut(first, length).copy_from_slice(targets);
        }
        // A steady case measures only its last two steps: the last is the result, and the one before shows that it has
        // settled.
        let first = match linear.model.problem.is_steady_state {
            true => self.lanes.saturating_sub(2),
            false => 0,
        };
        StepMagnitudes {
            step: max_abs(&sizes[first..self.lanes]),
            field: max_abs(&peaks[first..self.lanes]),
        }
    }

    /// Checks that the `values` lie within the range of the laws. A steady case checks only the last stage of its last
    /// window, since no other is a result.
    pub fn accept(
        &mut self,
        linear: &WindowEquations<1>,
        values: &Field<Stages>,
        is_last: bool,
    ) -> Result<()> {
        let values = view(values, self.shift);
        let first = if linear.model.problem.is_steady_state {
            self.lanes - usize::from(is_last)
        } else {
            0
        };
        self.equations.update_inputs(values);
        self.equations
            .check(values, on_grid(linear.own, self.shift), first..self.lanes)
    }

    /// Computes the probes and the heat flows of the window. Conductivities that depend on time need a pass for each
    /// stage.
    pub fn take_readings(
        &mut self,
        linear: &WindowEquations<1>,
        values: &Field<Stages>,
    ) -> Result<()> {
        let channels = linear.model.channels();
        let passes = if linear.model.problem.has_constant_matrix() {
            1
        } else {
            self.lanes
        };
        self.readings.clear();
        for lane in 0..passes {
            let mut readings = vec![0.0; self.lanes * channels];
            self.equations.load_conduction(lane)?;
            if !linear.model.problem.has_constant_matrix() {
                // The heat through a facet depends on the conductivity behind it.
                self.equations.update_inputs(view(values, self.shift));
            }
            self.add_readings(linear, values, &mut readings);
            self.readings.truncate(lane * channels);
            self.readings.extend(&readings[lane * channels..]);
        }
        Ok(())
    }

    /// Stores the residual of the `values` on a `face`.
    pub fn store_residual(
        &mut self,
        linear: &WindowEquations<1>,
        values: &Field<Stages>,
        face: &mut Field<Stages>,
    ) {
        let values = view(values, self.shift);
        self.equations.update_inputs(values);
        for block in tiles::<LANES>(on_grid(face.block(), self.shift)) {
            self.equations.evaluate(values, block, &mut self.tile);
            for (node, residual) in block.indices().zip(&self.tile.residual) {
                let node = moved(node, self.shift);
                face[node] = *residual;
                if let Some(loads) = &linear.loads {
                    add_scaled(&mut face[node], 1.0, &loads[node]);
                }
            }
        }
    }

    fn add_readings(
        &mut self,
        linear: &WindowEquations<1>,
        values: &Field<Stages>,
        readings: &mut [f64],
    ) {
        linear.add_readings_with(values, readings, &mut |nodes| {
            let mut sum = [0.0; LANES];
            for block in tiles::<LANES>(on_grid(nodes, self.shift)) {
                self.equations
                    .evaluate(view(values, self.shift), block, &mut self.tile);
                self.tile
                    .residual
                    .iter()
                    .for_each(|residual| add_scaled(&mut sum, 1.0, residual));
            }
            linear.loads.iter().for_each(|loads| {
                nodes
                    .indices()
                    .for_each(|node| add_scaled(&mut sum, 1.0, &loads[node]))
            });
            sum
        });
        for (group, flows) in self.equations.flows(on_grid(linear.own, self.shift)) {
            for (row, flow) in readings
                .chunks_exact_mut(linear.model.channels())
                .zip(flows)
            {
                row[linear.model.flow_channel(group)] += flow;
            }
        }
    }
}
