//! The discrete equation on one box: its matrix, sources and faces, at one time step.
//!
//! In this module and those around it, a *step* is one backward Euler solve: a stage of the scheme.

use super::assembly;
use super::assembly::CellValues;
use super::elimination::Elimination;
use super::face::Face;
use super::nonlinear::{Trouble, check_initial_field, conserve_initial_heat};
use super::operator::Operator;
use super::pinned::Pinned;
use super::probe::Probe;
use super::source::Source;
use super::transmission::TransmissionOperator;
use crate::error::Result;
use crate::grid::{Block, Index, Side, Sides, TimeGrid};
use crate::numeric::{add_scaled, max_abs, scale};
use crate::problem::{Patch, Problem, Property};
use crate::tuning::coarse::ROUGH_JUMP;

/// Coefficients that depend on time are checked at so many times before the run.
const TRIAL_TIMES: usize = 8;

pub struct Model<'a> {
    pub problem: &'a Problem,
    pub time: TimeGrid,
    pub cells: Block,
    pub nodes: Block,
    /// The sides that border other boxes.
    pub inner: Sides,
    /// The sides on a value face of the body.
    pub valued: Sides,
    /// Offsets of the nodes that are on an inner side and on no value face.
    pub interface: Vec<usize>,
    pub operator: Operator,
    /// Of a nonlinear problem, only those with values.
    pub faces: Vec<Face<'a>>,
    pub pinned: Pinned<'a>,
    /// Empty until `eliminate_inactive`.
    pub elimination: Elimination,
    pub source: Source<'a>,
    pub probes: Vec<Probe>,
    /// The planes `(axis, grid line)` that a solve reports in place of the interface, and their nodes.
    pub restricted_planes: Vec<(usize, usize)>,
    pub restriction: Vec<usize>,
    /// A transmission condition on the inner sides; `operator` includes it.
    pub transmission: Option<TransmissionOperator>,
    pub seen: DataSeen,
    pub trouble: Trouble,
    /// The step that `operator` belongs to; it stays 0 while the coefficients are steady.
    pub operator_step: usize,
    data_step: Option<usize>,
    /// One per axis, or one for all; dropped after assembly if the matrix is steady.
    conductivity: Vec<CellValues<'a>>,
    first_flow_channel: usize,
}

impl<'a> Model<'a> {
    pub fn new(
        problem: &'a Problem,
        time: TimeGrid,
        cells: Block,
        probes: &[[f64; 3]],
    ) -> Result<Self> {
        let Problem {
            grid, materials, ..
        } = problem;
        let nodes = grid.nodes_of(cells);
        let inner = grid.inner_sides(cells);
        let valued = problem.valued_sides(cells);

        let capacity = CellValues::new(&materials.capacity, grid, cells).at(0.0)?;
        let mut mass_over_step = assembly::lump(&capacity, grid, cells);
        scale(&mut mass_over_step, 1.0 / time.stage_step());
        let distinct = if materials.isotropic {
            1
        } else {
            grid.dimension
        };
        let conductivity = materials.conductivity[..distinct].iter();
        let face =
            |patch: &Patch| Face::new(patch, grid, cells, valued, probes.len() + patch.group);
        let probe =
            |(channel, point): (usize, &[f64; 3])| Probe::new(channel, *point, problem, cells);

        let mut model = Self {
            problem,
            time,
            cells,
            nodes,
            inner,
            valued,
            interface: problem.interface(cells, nodes),
            operator: Operator {
                nodes,
                mass_over_step,
                conductance: Vec::new(),
                robin: Vec::new(),
            },
            faces: problem
                .boundary
                .patches
                .iter()
                .filter(|patch| patch.is_value() || !problem.is_nonlinear())
                .filter_map(face)
                .collect(),
            pinned: Pinned::new(problem, nodes, probes.len()),
            elimination: Elimination::default(),
            source: Source::new(&materials.source, grid, time, cells)?,
            probes: probes.iter().enumerate().filter_map(probe).collect(),
            restricted_planes: Vec::new(),
            restriction: Vec::new(),
            transmission: None,
            seen: DataSeen {
                any_nonzero: problem.needs_secants(),
                peak_value: 0.0,
            },
            trouble: Trouble::default(),
            operator_step: 0,
            data_step: None,
            conductivity: conductivity
                .map(|k| CellValues::new(k, grid, cells))
                .collect(),
            first_flow_channel: probes.len(),
        };
        model.assemble(0)?;
        if model.is_steady() {
            model.conductivity.clear();
        } else {
            for stage in time.spread_stages(TRIAL_TIMES) {
                model.assemble(stage)?;
            }
        }
        model.update_data(0)?;
        Ok(model)
    }

    /// Returns each node's share of a `property` that is given per volume.
    pub fn lumped(&self, property: &Property) -> Result<Vec<f64>> {
        let grid = &self.problem.grid;
        let values = CellValues::new(property, grid, self.cells).at(0.0)?;
        Ok(assembly::lump(&values, grid, self.cells))
    }

    /// For the local solvers. It must come after any transmission condition.
    pub fn eliminate_inactive(&mut self) {
        let blocks = self.problem.inactive_nodes(self.cells).into_iter();
        let inactive: Vec<usize> = blocks
            .flat_map(|nodes| self.nodes.offsets_of(nodes))
            .collect();
        if !inactive.is_empty() {
            self.elimination = Elimination::new(inactive, &mut self.operator, &self.pinned);
        }
    }

    pub fn restrict_to(&mut self, planes: Vec<(usize, usize)>) {
        let plane = |&(axis, line): &(usize, usize)| self.nodes.with_range(axis, line..line + 1);
        self.restriction = planes
            .iter()
            .flat_map(|p| self.nodes.offsets_of(plane(p)))
            .collect();
        self.restriction.sort_unstable();
        self.restriction.dedup();
        self.restricted_planes = planes;
    }

    pub fn add_transmission(&mut self, transmission: TransmissionOperator) {
        add_scaled(
            &mut self.operator.mass_over_step,
            1.0,
            &transmission.operator.mass_over_step,
        );
        transmission.add_conductances(&mut self.operator);
        self.transmission = Some(transmission);
    }

    /// Each side with a Robin condition, and its coefficient at each of its nodes.
    pub fn robin_terms(&self) -> impl Iterator<Item = (Side, &[f64])> {
        let faces = self.faces.iter().map(|face| (face.side, &face.robin));
        let on_inner_sides = self
            .transmission
            .iter()
            .flat_map(|transmission| &transmission.robin_terms)
            .map(|(side, robin)| (*side, robin));
        faces
            .chain(on_inner_sides)
            .filter(|(_, robin)| !robin.is_empty())
            .map(|(side, robin)| (side, &robin[..]))
    }

    pub fn initial_field(&self) -> Result<Vec<f64>> {
        let Problem {
            grid, materials, ..
        } = self.problem;
        let (initial, capacity) = (&materials.initial, &materials.capacity);
        let mut field = assembly::initial_field(initial, capacity, grid, self.cells)?;
        if let Some(nonlinearity) = &self.problem.nonlinearity {
            conserve_initial_heat(
                self.problem,
                self.cells,
                nonlinearity.temperatures,
                &mut field,
            )?;
        }
        for face in self.faces.iter().filter(|face| face.is_value) {
            scatter(&mut field, &face.offsets, &face.values_at_start()?);
        }
        scatter(&mut field, &self.pinned.nodes, &self.pinned.at(0.0)?);
        check_initial_field(self.problem, self.time, self.cells, &field)?;
        Ok(field)
    }

    /// Whether the matrix is the same at every step.
    pub fn is_steady(&self) -> bool {
        self.conductivity.iter().all(CellValues::is_steady)
            && self.faces.iter().all(Face::robin_is_steady)
            && self.ties_are_steady()
    }

    /// A thin cell at its upper end takes its conductance from the cell beyond.
    fn ties_are_steady(&self) -> bool {
        let Problem {
            grid, materials, ..
        } = self.problem;
        let mut ends =
            (0..grid.dimension).filter(|&axis| grid.axes[axis].is_thin(self.cells.end[axis] - 1));
        ends.all(|axis| {
            materials.conductivity[axis]
                .within(self.cells.beyond(Side::upper(axis)))
                .all(|(_, k)| k.is_steady())
        })
    }

    /// Whether a coefficient jumps in a direction along one of the interfaces.
    pub fn is_rough(&self) -> bool {
        let is_along = |axis: &usize| self.inner.iter().any(|side| side.axis != *axis);
        let widths = self.widths();
        (0..widths.len()).filter(is_along).any(|axis| {
            let jumps = self.operator.jumps(axis, &widths[axis]);
            jumps.into_iter().any(|jump| jump > ROUGH_JUMP)
        })
    }

    /// Of its cells, along each axis.
    pub fn widths(&self) -> Vec<Vec<f64>> {
        let grid = &self.problem.grid;
        (0..grid.dimension)
            .map(|axis| grid.axes[axis].widths[self.cells.range(axis)].to_vec())
            .collect()
    }

    /// The nodes that are solved for with these Dirichlet sides.
    pub fn free(&self, dirichlet: Sides) -> Block {
        self.nodes.without(self.valued.union(dirichlet))
    }

    pub fn update_operator(&mut self, step: usize) -> Result<()> {
        if step == self.operator_step || self.is_steady() {
            return Ok(());
        }
        self.assemble(step)
    }

    fn assemble(&mut self, step: usize) -> Result<()> {
        let (grid, t) = (&self.problem.grid, self.time.stage_time(step));
        let conductivity = self.conductivity.iter().map(|k| k.at(t));
        let conductivity = conductivity.collect::<Result<Vec<_>>>()?;
        let along =
            |(axis, k): (usize, &Vec<f64>)| assembly::links(k, self.problem, self.cells, axis, t);
        let axes = (0..grid.dimension).zip(conductivity.iter().cycle());
        self.operator.conductance = axes.map(along).collect::<Result<_>>()?;
        self.operator.robin = vec![0.0; self.nodes.len()];
        for face in &mut self.faces {
            face.update_robin(self.time, step)?;
            scatter_add(&mut self.operator.robin, &face.offsets, &face.robin);
        }
        if let Some(transmission) = &self.transmission {
            transmission.add_conductances(&mut self.operator);
        }
        self.elimination.apply(&mut self.operator, &self.pinned);
        self.operator_step = step;
        Ok(())
    }

    /// Brings the matrix, the faces and the sources to the time of `step`.
    pub fn update_data(&mut self, step: usize) -> Result<()> {
        self.update_operator(step)?;
        if self.data_step == Some(step) {
            return Ok(());
        }
        for face in &mut self.faces {
            if self.data_step.is_none() || !face.is_steady() {
                face.update_data(self.time, step)?;
                let peak = max_abs(&face.data);
                self.seen.any_nonzero |= peak > 0.0;
                if face.is_value {
                    self.seen.peak_value = self.seen.peak_value.max(peak);
                }
            }
        }
        if self.data_step.is_none() || !self.pinned.is_steady() {
            self.pinned.values = self.pinned.at(self.time.stage_time(step))?;
            self.seen.peak_value = self.seen.peak_value.max(max_abs(&self.pinned.values));
            self.seen.any_nonzero |= self.seen.peak_value > 0.0;
        }
        self.source.update(step)?;
        self.seen.any_nonzero |= !self.source.is_zero();
        self.data_step = Some(step);
        Ok(())
    }

    pub fn impose_values(&self, field: &mut [f64]) {
        for face in self.faces.iter().filter(|face| face.is_value) {
            scatter(field, &face.offsets, &face.data);
        }
    }

    /// Their values, or zero.
    pub fn impose_pinned(&self, field: &mut [f64], inhomogeneous: bool) {
        for (&node, value) in self.pinned.nodes.iter().zip(&self.pinned.values) {
            field[node] = if inhomogeneous { *value } else { 0.0 };
        }
    }

    /// Sets `load` to that of the sources and faces, or to zero. Off the faces and the interface, it
    /// must hold zero or what an earlier call with the same `inhomogeneous` left.
    pub fn set_loads(&self, load: &mut [f64], inhomogeneous: bool) {
        let natural = || {
            self.faces
                .iter()
                .filter(|face| inhomogeneous && !face.is_value)
        };
        if inhomogeneous && !self.source.terms.is_empty() {
            load.fill(0.0);
            self.source.add_loads(load);
        } else {
            natural()
                .flat_map(|face| &face.offsets)
                .chain(&self.interface)
                .chain(self.elimination.fed_nodes())
                .for_each(|&node| load[node] = 0.0);
        }
        natural().for_each(|face| scatter_add(load, &face.offsets, &face.data));
        if inhomogeneous {
            self.elimination.add_loads(&self.pinned, load);
        }
    }

    /// The number of readings per step.
    pub fn channels(&self) -> usize {
        self.source_channel() + 1
    }

    pub fn source_channel(&self) -> usize {
        self.first_flow_channel + self.problem.boundary.groups.len()
    }

    /// Of a group of faces, or of the sources.
    pub fn flow_channel(&self, group: Option<usize>) -> usize {
        group.map_or(self.source_channel(), |group| {
            self.first_flow_channel + group
        })
    }

    /// Adds the probes' values, given the field at each node.
    pub fn read_probes(&self, value: impl Fn(Index) -> f64, readings: &mut [f64]) {
        for probe in &self.probes {
            readings[probe.channel] += probe.read(&value);
        }
    }
}

fn scatter(target: &mut [f64], offsets: &[usize], values: &[f64]) {
    offsets
        .iter()
        .zip(values)
        .for_each(|(&offset, value)| target[offset] = *value);
}

fn scatter_add(target: &mut [f64], offsets: &[usize], values: &[f64]) {
    offsets
        .iter()
        .zip(values)
        .for_each(|(&offset, value)| target[offset] += value);
}

/// What the sources and boundary data have amounted to so far.
#[derive(Clone, Copy, Default)]
pub struct DataSeen {
    /// The largest magnitude on a value face.
    pub peak_value: f64,
    pub any_nonzero: bool,
}
