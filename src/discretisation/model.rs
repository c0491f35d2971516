//! The discrete equation on one box: its matrix, sources and faces, at one time step.
//!
//! In this module and those around it, a *step* is one backward Euler solve: a stage of the scheme.

use std::rc::Rc;

use super::assembly;
use super::assembly::CellValues;
use super::elimination::Elimination;
use super::face::Face;
use super::measured::{self, FacetSet};
use super::nonlinear::{Trouble, check_initial_field, conserve_initial_heat};
use super::operator::Operator;
use super::pinned::Pinned;
use super::probe::Probe;
use super::source::Source;
use super::transmission::TransmissionOperator;
use crate::error::Result;
use crate::numerics::grid::{Block, Index, Side, Sides, Site, TimeGrid};
use crate::numerics::numeric::{add_scaled, max_abs, scale};
use crate::problem::measured::{Measures, StackValues};
use crate::problem::{Patch, Problem, Property};
use crate::tuning::coarse::ROUGH_JUMP;

/// Coefficients that depend on time are checked at so many times before the run.
const CHECKED_TIMES: usize = 8;

/// The linear equations of one box: the matrix, and the data of its faces and sources, at the step that they were last
/// brought to.
pub struct Model<'a> {
    pub problem: &'a Problem,
    pub time: TimeGrid,
    pub cells: Block,
    pub nodes: Block,
    /// The sides that border other boxes.
    pub inner: Sides,
    /// The sides on a value face of the body.
    pub valued: Sides,
    /// The offsets of the nodes that are on an inner side and on no value face.
    pub interface: Vec<usize>,
    pub operator: Operator,
    /// The faces of the body within the box. A nonlinear problem has only its value faces here.
    pub faces: Vec<Face<'a>>,
    pub pinned: Pinned<'a>,
    /// The inactive nodes and their links. It is empty until `eliminate_inactive` is called.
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
    /// The conductivities, one for each axis or one for all. They are dropped after assembly if the matrix is steady.
    conductivity: Vec<CellValues<'a>>,
    /// The volumes, paths and facets that a measured body has in place of `conductivity`. They are dropped likewise.
    measures: Option<Rc<Measures<'a>>>,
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

        let measures = problem.measures(cells)?.map(Rc::new);
        let mut mass_over_step = lumped(problem, cells, measures.as_deref(), &materials.capacity)?;
        scale(&mut mass_over_step, 1.0 / time.stage_step());
        let conductivity = materials.distinct_conductivities().iter();
        let face =
            |patch: &Patch| Face::new(patch, grid, cells, valued, probes.len() + patch.group);
        let probe = |(channel, point): (usize, &[f64; 3])| {
            Probe::new(channel, *point, problem, cells).transpose()
        };
        let is_rectangle = |patch: &&Patch| match measures {
            Some(_) => patch.is_value() && grid.unknowns == Site::Node,
            None => patch.is_value() || !problem.is_nonlinear(),
        };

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
                .meeting(cells)
                .filter(is_rectangle)
                .filter_map(face)
                .collect(),
            pinned: Pinned::new(problem, cells, probes.len())?,
            elimination: Elimination::default(),
            source: Source::new(&materials.source, grid, time, cells, measures.as_ref())?,
            probes: probes
                .iter()
                .enumerate()
                .filter_map(probe)
                .collect::<Result<_>>()?,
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
                .filter(|_| measures.is_none())
                .map(|k| CellValues::new(k, grid, cells))
                .collect(),
            first_flow_channel: probes.len(),
            measures,
        };
        if let Some(measures) = model.measures.clone() {
            let conductivity = model.stack_conductivities(&measures, time.stage_time(0))?;
            for set in model.facet_sets(&measures, &conductivity) {
                let channel = probes.len() + set.patch.group;
                model.faces.push(Face::of_facets(set, &measures, channel));
            }
        }
        model.assemble(0)?;
        if model.has_constant_matrix() {
            model.conductivity.clear();
            model.measures = None;
        } else {
            for stage in time.spread_stages(CHECKED_TIMES) {
                model.assemble(stage)?;
            }
        }
        model.update_data(0)?;
        Ok(model)
    }

    /// Returns each node's share of a `property` that is given per volume.
    pub fn lumped(&self, property: &Property) -> Result<Vec<f64>> {
        let measures = self.problem.measures(self.cells)?;
        lumped(self.problem, self.cells, measures.as_ref(), property)
    }

    /// Returns one conductivity for each axis, or one for all.
    fn stack_conductivities(&self, measures: &Measures, t: f64) -> Result<Vec<StackValues>> {
        let properties = self.problem.materials.distinct_conductivities();
        properties.iter().map(|k| measures.values(k, t)).collect()
    }

    /// Returns the facets that add to the linear equations, and pin no node.
    fn facet_sets(&self, measures: &Measures, conductivity: &[StackValues]) -> Vec<FacetSet<'a>> {
        measured::facet_sets(
            self.problem,
            measures,
            conductivity,
            |patch| !patch.is_insulated() && !self.problem.is_nonlinear(),
            |patch, facet| self.problem.is_natural(patch, facet),
        )
    }

    /// Takes the inactive nodes out of the matrix, as the local solvers need. It must come after any transmission
    /// condition.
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

    /// Returns each side with a Robin condition, and its coefficient at each of its nodes.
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
        let initial = &materials.initial;
        let capacity = &materials.capacity;
        let mut field = match self.problem.measured() {
            Some(body) => measured::initial_field(self.problem, body, self.cells)?,
            None => assembly::initial_field(initial, capacity, grid, self.cells)?,
        };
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
    pub fn has_constant_matrix(&self) -> bool {
        if self.problem.measured().is_some() {
            return self.measures.is_none() || self.problem.has_constant_matrix();
        }
        self.conductivity
            .iter()
            .all(CellValues::is_constant_in_time)
            && self.faces.iter().all(Face::robin_is_constant_in_time)
            && self.ties_are_constant_in_time()
    }

    /// Whether the ties at the box's upper ends are steady. A thin cell there takes its conductance from the cell
    /// beyond.
    fn ties_are_constant_in_time(&self) -> bool {
        let Problem {
            grid, materials, ..
        } = self.problem;
        let mut ends =
            (0..grid.dimension).filter(|&axis| grid.axes[axis].is_thin(self.cells.end[axis] - 1));
        ends.all(|axis| {
            materials.conductivity[axis]
                .within(self.cells.beyond(Side::upper(axis)))
                .all(|(_, k)| k.is_constant_in_time())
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

    /// Returns the widths of the box's cells along each axis.
    pub fn widths(&self) -> Vec<Vec<f64>> {
        let grid = &self.problem.grid;
        (0..grid.dimension)
            .map(|axis| grid.axes[axis].widths[self.cells.range(axis)].to_vec())
            .collect()
    }

    /// Returns the nodes that are solved for with these Dirichlet sides.
    pub fn free(&self, dirichlet: Sides) -> Block {
        self.nodes.without(self.valued.union(dirichlet))
    }

    pub fn update_operator(&mut self, step: usize) -> Result<()> {
        if step == self.operator_step || self.has_constant_matrix() {
            return Ok(());
        }
        self.assemble(step)
    }

    fn links_of_boxes(&self, t: f64) -> Result<Vec<Vec<f64>>> {
        let conductivity = self.conductivity.iter().map(|k| k.at(t));
        let conductivity = conductivity.collect::<Result<Vec<_>>>()?;
        let along =
            |(axis, k): (usize, &Vec<f64>)| assembly::links(k, self.problem, self.cells, axis, t);
        let axes = (0..self.problem.grid.dimension).zip(conductivity.iter().cycle());
        axes.map(along).collect()
    }

    /// Returns the conductances of a measured body at the time `t`, and updates the resistances behind its facets.
    fn measured_links(&mut self, measures: &Measures, t: f64) -> Result<Vec<Vec<f64>>> {
        let conductivity = self.stack_conductivities(measures, t)?;
        if !self.has_constant_matrix() {
            let sets = self.facet_sets(measures, &conductivity);
            let faces = self.faces.iter_mut().filter(|face| !face.is_rectangle());
            faces
                .zip(sets)
                .for_each(|(face, set)| face.take_resistances(set));
        }
        let axes = (0..self.problem.grid.dimension).zip(conductivity.iter().cycle());
        Ok(axes
            .map(|(axis, k)| measured::links(measures, k, axis))
            .collect())
    }

    fn assemble(&mut self, step: usize) -> Result<()> {
        let t = self.time.stage_time(step);
        self.operator.conductance = match self.measures.clone() {
            Some(measures) => self.measured_links(&measures, t)?,
            None => self.links_of_boxes(t)?,
        };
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
            if self.data_step.is_none() || !face.is_constant_in_time() {
                face.update_data(self.time, step)?;
                self.seen.any_nonzero |= max_abs(&face.data) > 0.0;
                self.seen.peak_value = self.seen.peak_value.max(face.peak_value());
            }
        }
        if self.data_step.is_none() || !self.pinned.is_constant_in_time() {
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

    /// Sets the pinned nodes of the `field` to their values, or to zero in a homogeneous solve.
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

    /// Returns the number of readings per step: the probes, the heat flows of the groups of faces, and the sources'
    /// power.
    pub fn channels(&self) -> usize {
        self.source_channel() + 1
    }

    pub fn source_channel(&self) -> usize {
        self.first_flow_channel + self.problem.boundary.groups.len()
    }

    /// Returns the place among the readings of the heat flow of a `group` of faces, or with `None` that of the sources.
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

/// Returns each node's share of a `property` that is given per volume. A measured body must give its `measures`.
fn lumped(
    problem: &Problem,
    cells: Block,
    measures: Option<&Measures>,
    property: &Property,
) -> Result<Vec<f64>> {
    if let Some(measures) = measures {
        return measured::masses(measures, property);
    }
    let values = CellValues::new(property, &problem.grid, cells).at(0.0)?;
    Ok(assembly::lump(&values, &problem.grid, cells))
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
