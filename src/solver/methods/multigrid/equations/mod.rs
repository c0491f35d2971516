//! One subdomain's equations over one window, with each node's stages side by side.
//!
//! Indices are the grid's plus one, which leaves room for ghosts.

mod coefficients;
mod packed;
mod steady;

use crate::discretisation::nonlinear::StageValues;
use crate::discretisation::{DataSeen, Face, Model};
use crate::error::Result;
use crate::numerics::grid::{Block, Field, Index, Tiling, TimeGrid};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{add_scaled, max_abs, vectorised};
use crate::problem::Case;
use crate::solver::multigrid::matrix::{Unknowns, shifted};
use crate::solver::multigrid::runs::NodeRuns;
use crate::tuning::multigrid::sweeps_voids;
use packed::PackedField;
use steady::SteadyArrays;

/// Returns the nodes that each subdomain owns. A shared node is owned by the first subdomain that has it.
pub fn owned_nodes(case: &Case) -> Tiling {
    let dimension = case.problem.grid.dimension;
    case.decomposition
        .tiling()
        .map(|axis, cells| match axis < dimension {
            true => cells.start + 1 + usize::from(cells.start > 0)..cells.end + 2,
            false => cells,
        })
}

/// The matrix: the masses `M/dt`, and along each axis each node's conductance to the next node. A conductance has one
/// value for all stages (`N = 1`), or one for each.
pub struct WindowMatrix<const N: usize> {
    pub mass: Field<f64>,
    pub links: Vec<Field<[f64; N]>>,
    /// The Robin coefficients beside voids.
    pub robin_diagonal: Option<Field<[f64; N]>>,
}

/// A face's data at each stage: the values on a value face, else the loads.
struct FaceData<const N: usize, const L: usize> {
    /// A block that contains all nodes of the face. `nodes` lists them.
    block: Block,
    nodes: Vec<Index>,
    values: Vec<[f64; L]>,
    robin: Vec<[f64; N]>,
}

/// One subdomain's matrix and data over a window. A coefficient has `N` lanes, and a value of the field has `L`.
pub struct WindowEquations<'a, const N: usize, const L: usize = LANES> {
    pub model: Model<'a>,
    /// All nodes of the subdomain.
    pub nodes: Block,
    /// The nodes whose rows the subdomain holds.
    pub own: Block,
    /// The `own` nodes with one layer around them. The fields span this block.
    pub frame: Block,
    pub operator: WindowMatrix<N>,
    /// The field before the window.
    pub start: Field<f64>,
    pub loads: Option<Field<[f64; L]>>,
    /// The compact arrays that replace the masses, the Robin diagonal, the start and the loads in a steady state
    /// (`L = 1`).
    pub steady: SteadyArrays,
    faces: Vec<FaceData<N, L>>,
    /// The values of the model's pinned nodes.
    pinned: Vec<[f64; L]>,
    /// The nodes of the frame that touch a solid and are not pinned.
    pub active: NodeRuns,
    /// The nodes of the frame that touch a solid, pinned or not.
    pub solid: NodeRuns,
    /// The total power of the sources on the `own` nodes, at each stage.
    power: [f64; L],
}

impl<'a, const N: usize, const L: usize> WindowEquations<'a, N, L> {
    /// Assembles the complete rows of the nodes that the subdomain owns, which takes one more layer of cells on its
    /// upper inner sides. The data are sampled and checked.
    pub fn with_whole_rows(case: &'a Case, time: TimeGrid, cells: Block) -> Result<Self> {
        let grid = &case.problem.grid;
        let assembled = Block {
            start: cells.start,
            ..cells.grown(1, grid.cells())
        };
        let around = cells.grown(2, grid.cells());
        let around = Some(around).filter(|_| !sweeps_voids(case));
        Self::new(case, time, cells, assembled, grid.own_nodes(cells), around)
    }

    /// Assembles only what the subdomain's own cells contribute, to the rows of all its nodes.
    pub fn with_partial_rows(case: &'a Case, time: TimeGrid, cells: Block) -> Result<Self> {
        Self::new(
            case,
            time,
            cells,
            cells,
            case.problem.grid.nodes_of(cells),
            Some(cells),
        )
    }

    /// Assembles the cells of the block `assembled`. A node is active if it touches a solid among the cells `around`
    /// the subdomain. If `around` is `None`, each node of a void is active too, as a decoupled row that stays at zero.
    fn new(
        case: &'a Case,
        time: TimeGrid,
        cells: Block,
        assembled: Block,
        own: Block,
        around: Option<Block>,
    ) -> Result<Self> {
        let problem = &case.problem;
        let grid = &case.problem.grid;
        let mut model = Model::new(problem, time, assembled, &case.output.probes)?;
        model.source.count_only(own);
        model
            .probes
            .retain_mut(|probe| probe.restrict_to(grid, cells));
        let shift = |block| shifted(block, grid.dimension);
        let body = Unknowns {
            block: shift(grid.nodes()),
            dimension: grid.dimension,
        };
        let own = shift(own);
        let frame = own.grown(1, body.with_ghosts());
        // Each array of the model is freed once it is copied, so that the next copy can take its memory.
        let assembled = shift(model.nodes);
        let framed = |values: Vec<f64>| {
            let mut field = Field::zeros(frame);
            copy_in(&mut field, assembled, &values);
            field
        };
        model.operator.robin = Vec::new();
        if let (None, Some(inventory)) = (around, &case.inventory) {
            // Any mass will do for a void. One of the size of a typical link does not widen the range of the
            // coefficients.
            let [_, k] = inventory.conductivities[0];
            let link = k * grid.volume(Block::at([0; 3])) / grid.axes[0].widths[0].powi(2);
            let masses = model.operator.mass_over_step.iter_mut();
            masses.for_each(|mass| *mass = if *mass > 0.0 { *mass } else { link });
        }
        let mass = framed(std::mem::take(&mut model.operator.mass_over_step));
        let mut steady = SteadyArrays::default();
        let mut start = Field::default();
        match L {
            1 => steady.start = PackedField::new(assembled, &model.initial_field()?),
            _ => start = framed(model.initial_field()?),
        }
        let links = Vec::from_iter((0..grid.dimension).map(|_| match N {
            1 => Field::default(),
            _ => Field::zeros(frame),
        }));
        let face_data = |face: &Face| FaceData {
            block: shift(face.nodes),
            nodes: match face.is_rectangle() {
                true => shift(face.nodes).indices().collect(),
                false => face
                    .offsets
                    .iter()
                    .map(|&node| assembled.index(node))
                    .collect(),
            },
            values: vec![[0.0; L]; face.offsets.len()],
            robin: Vec::new(),
        };
        let has_robin_diagonal = model
            .faces
            .iter()
            .any(|face| !face.is_outer && !face.robin.is_empty());
        let robin_diagonal = has_robin_diagonal.then(|| Field::zeros(frame));
        let without = |holes: Vec<Block>| {
            NodeRuns::around(frame, &Vec::from_iter(holes.into_iter().map(shift)))
        };
        let (inactive, voids) = match around {
            Some(around) => (problem.inactive_nodes(around), problem.void_nodes(around)),
            None => (
                problem.pinned_nodes(cells.grown(2, grid.cells())),
                Vec::new(),
            ),
        };
        let mut equations = Self {
            active: without(inactive),
            solid: without(voids),
            pinned: vec![[0.0; L]; model.pinned.nodes.len()],
            faces: model.faces.iter().map(face_data).collect(),
            model,
            nodes: shift(grid.nodes_of(cells)),
            own,
            frame,
            operator: WindowMatrix {
                mass,
                links,
                robin_diagonal,
            },
            start,
            loads: None,
            steady,
            power: [0.0; L],
        };
        if N == 1 {
            let links = equations.take_links();
            equations.set_links(vec![links]);
        }
        if L == 1 {
            equations.pack_operator();
        }
        Ok(equations)
    }

    pub fn set_start(&mut self, field: &[f64]) {
        match L {
            1 => self.steady.start = PackedField::new(self.nodes, field),
            _ => copy_in(&mut self.start, self.nodes, field),
        }
    }

    /// Sets all stages of the `values` to the start.
    pub fn fill_with_start(&self, values: &mut Field<[f64; L]>) {
        let values = values.values_mut();
        if L == 1 {
            let start = &self.steady.start;
            values.fill([0.0; L]);
            start.unpack(start.block(), self.frame, values.as_flattened_mut());
        }
        for (value, &start) in values.iter_mut().zip(self.start.values()) {
            *value = [start; L];
        }
    }

    pub fn start_field(&self) -> Vec<f64> {
        if L == 1 {
            let mut field = vec![0.0; self.nodes.len()];
            (self.steady.start).unpack(self.nodes, self.nodes, &mut field);
            return field;
        }
        let mut field = Vec::with_capacity(self.nodes.len());
        for first in self.nodes.rows() {
            field.extend_from_slice(self.start.row(first, self.nodes.shape()[0]));
        }
        field
    }

    /// Returns the `values` of one stage on the subdomain's nodes, with zeros in voids.
    pub fn field(&self, values: &Field<[f64; L]>, lane: usize) -> Vec<f64> {
        let mut field = vec![0.0; self.nodes.len()];
        for (first, length) in self.solid.in_block(self.nodes) {
            let row = field[self.nodes.offset(first)..]
                .iter_mut()
                .zip(values.row(first, length));
            row.for_each(|(value, stages)| *value = stages[lane]);
        }
        field
    }

    /// Returns the `values` under the grid's own indices.
    pub fn view<'v>(&self, values: &'v Field<[f64; L]>) -> StageValues<'v, L> {
        StageValues {
            values: values.values(),
            frame: values.block(),
            shift: shifted(Block::at([0; 3]), self.operator.links.len()).start,
        }
    }

    /// Makes the stage in this `lane` the start of the next window.
    pub fn start_from(&mut self, values: &Field<[f64; L]>, lane: usize) {
        if L == 1 {
            return self.set_start(&self.field(values, lane));
        }
        for (first, length) in self.solid.in_block(self.frame) {
            let row = self
                .start
                .row_mut(first, length)
                .iter_mut()
                .zip(values.row(first, length));
            row.for_each(|(start, stages)| *start = stages[lane]);
        }
    }

    /// Returns the first `lanes` of the `values` on the interface of these `cells`, stored `[stage][node]`.
    pub fn trace(&self, cells: Block, values: &Field<[f64; L]>, lanes: usize) -> Vec<f64> {
        let problem = self.model.problem;
        let interface = problem.interface(cells, problem.grid.nodes_of(cells));
        let at = |lane: usize| {
            interface
                .iter()
                .map(move |&node| values[self.nodes.index(node)][lane])
        };
        (0..lanes).flat_map(at).collect()
    }

    pub fn data_seen(&self) -> DataSeen {
        self.model.seen
    }

    fn assembled(&self) -> Block {
        shifted(self.model.nodes, self.operator.links.len())
    }

    fn pinned_node(&self, place: usize) -> Index {
        self.assembled().index(self.model.pinned.nodes[place])
    }

    /// Takes the data of these stages. Lanes beyond them repeat the last.
    pub fn load(&mut self, stages: std::ops::Range<usize>) -> Result<()> {
        if self.steady.loads.is_some() {
            return Ok(());
        }
        let mut amplitudes =
            vec![[0.0; L]; self.model.source.terms.len() - usize::from(self.model.source.moves())];
        let mut moving = Vec::new();
        let mut links = Vec::new();
        let mut faces = vec![Vec::new(); self.faces.len()];
        for (lane, stage) in stages.enumerate() {
            self.model.update_data(stage)?;
            self.power[lane] = self.model.source.power();
            let terms = &self.model.source.terms;
            for (amplitudes, term) in amplitudes.iter_mut().zip(terms) {
                amplitudes[lane..].fill(term.amplitude);
            }
            moving.extend(terms.get(amplitudes.len()).map(|term| term.shape.clone()));
            for (stages, face) in faces
                .iter_mut()
                .zip(&self.model.faces)
                .filter(|(_, face)| lane == 0 || !face.is_constant_in_time())
            {
                stages.push(face.data.clone());
            }
            if lane == 0 || !self.model.pinned.is_constant_in_time() {
                self.pinned
                    .iter_mut()
                    .zip(&self.model.pinned.values)
                    .for_each(|(stages, value)| stages[lane..].fill(*value));
            }
            if N > 1 {
                links.push(self.take_links());
            }
        }
        if N > 1 {
            self.set_links(links);
        }
        for (face, stages) in self.faces.iter_mut().zip(&faces) {
            let lanes = lanes_of::<L>(stages);
            for (node, values) in face.values.iter_mut().enumerate() {
                *values = lanes.map(|lane| lane[node]);
            }
        }
        self.set_loads(&amplitudes, &moving);
        if L == 1 {
            self.pack_loads();
        }
        Ok(())
    }

    fn set_loads(&mut self, amplitudes: &[[f64; L]], moving: &[Vec<f64>]) {
        let assembled = self.assembled();
        let terms = &self.model.source.terms;
        let natural = || {
            self.faces
                .iter()
                .zip(&self.model.faces)
                .filter(|(_, face)| !face.is_value)
        };
        let is_zero = |(data, _): (&FaceData<N, L>, _)| max_abs(data.values.as_flattened()) == 0.0;
        if terms.is_empty() && self.loads.is_none() && natural().all(is_zero) {
            return;
        }
        let loads = self.loads.get_or_insert_with(|| Field::zeros(assembled));
        if terms.is_empty() {
            natural()
                .flat_map(|(data, _)| &data.nodes)
                .for_each(|&node| loads[node] = [0.0; L]);
        } else {
            let lanes = if moving.is_empty() {
                None
            } else {
                Some(lanes_of::<L>(moving))
            };
            vectorised(
                #[inline(always)]
                || {
                    for (node, load) in loads.values_mut().iter_mut().enumerate() {
                        let mut sum = [0.0; L];
                        if let Some(lanes) = &lanes {
                            sum.iter_mut()
                                .zip(lanes)
                                .for_each(|(sum, lane)| *sum = lane[node]);
                        }
                        for (term, amplitudes) in terms.iter().zip(amplitudes) {
                            add_scaled(&mut sum, term.shape[node], amplitudes);
                        }
                        *load = sum;
                    }
                },
            );
        }
        for (data, _) in natural() {
            for (&node, values) in data.nodes.iter().zip(&data.values) {
                add_scaled(&mut loads[node], 1.0, values);
            }
        }
    }

    pub fn impose_values(&self, values: &mut Field<[f64; L]>) {
        for (place, given) in self.pinned.iter().enumerate() {
            values[self.pinned_node(place)] = *given;
        }
        for (data, _) in self
            .faces
            .iter()
            .zip(&self.model.faces)
            .filter(|(_, face)| face.is_value)
        {
            data.nodes
                .iter()
                .zip(&data.values)
                .for_each(|(&node, given)| values[node] = *given);
        }
    }

    /// Estimates the magnitude of the field from its start, its data and the largest `coefficient` of the body.
    pub fn size(&self, coefficient: f64) -> f64 {
        let load = self.loads.as_ref().map_or(0.0, |loads| {
            let rows = self
                .solid
                .in_block(loads.block())
                .map(|(first, length)| max_abs(loads.row(first, length).as_flattened()));
            max_abs(&Vec::from_iter(rows))
        });
        max_abs(&[
            max_abs(self.start.values()),
            self.steady.start.peak(),
            self.steady.loads.as_ref().map_or(0.0, PackedField::peak) / coefficient,
            self.model.seen.peak_value,
            load / coefficient,
        ])
    }

    /// Adds the subdomain's share of the probes and the heat flows to `readings`, stored `[stage][channel]`. `residual`
    /// must return the sum of the residual over a block of nodes.
    pub fn add_readings_with(
        &self,
        values: &Field<[f64; L]>,
        readings: &mut [f64],
        residual: &mut dyn FnMut(Block) -> [f64; L],
    ) {
        let model = &self.model;
        let dimension = self.operator.links.len();
        let mut flows = vec![(model.source_channel(), self.power)];
        for (data, face) in self.faces.iter().zip(&model.faces) {
            let part = data.block.intersection(self.own);
            let mut flow = [0.0; L];
            if face.is_value {
                // The heat that enters through a face with given values is minus the residual of its rows.
                add_scaled(&mut flow, -1.0, &residual(part));
            }
            let natural = data.nodes.iter().enumerate().take_while(|_| !face.is_value);
            for (place, &node) in natural.filter(|(_, node)| part.contains(**node)) {
                let robin = data.robin.get(place).unwrap_or(&[0.0; N]);
                let load = &data.values[place];
                let value = &values[node];
                (0..L).for_each(|lane| flow[lane] += load[lane] - robin[lane % N] * value[lane]);
            }
            flows.push((face.channel, flow));
        }
        let mut pinned = std::collections::BTreeMap::<usize, [f64; L]>::new();
        for flow in &model.pinned.flows {
            let node = Block::at(self.pinned_node(flow.place)).intersection(self.own);
            add_scaled(
                pinned.entry(flow.channel).or_insert([0.0; L]),
                -flow.share,
                &residual(node),
            );
        }
        flows.extend(pinned);
        for (lane, readings) in readings.chunks_exact_mut(model.channels()).enumerate() {
            let value = |node: Index| values[shifted(Block::at(node), dimension).start][lane];
            model.read_probes(value, readings);
            flows
                .iter()
                .for_each(|(channel, flow)| readings[*channel] += flow[lane]);
        }
    }
}

fn lanes_of<const L: usize>(stages: &[Vec<f64>]) -> [&[f64]; L] {
    std::array::from_fn(|lane| &stages[lane.min(stages.len() - 1)][..])
}

/// Copies `values`, which span the `block`, into the `field`.
fn copy_in(field: &mut Field<f64>, block: Block, values: &[f64]) {
    for (first, row) in block.rows().zip(values.chunks_exact(block.shape()[0])) {
        field.row_mut(first, row.len()).copy_from_slice(row);
    }
}
