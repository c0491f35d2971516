//! One subdomain's equations over one window, with each node's stages side by side.
//!
//! Indices are the grid's plus one, which leaves room for ghosts.

mod coefficients;

use crate::discretisation::{DataSeen, Model};
use crate::error::Result;
use crate::grid::{Block, Field, Index, Tiling, TimeGrid};
use crate::linalg::LANES;
use crate::multigrid::matrix::{Unknowns, shifted};
use crate::multigrid::runs::Runs;
use crate::numeric::{add_scaled, max_abs, vectorised};
use crate::problem::Case;

/// Every node is owned by the first subdomain that has it.
pub fn owned_nodes(case: &Case) -> Tiling {
    let dimension = case.problem.grid.dimension;
    case.decomposition
        .tiling()
        .map(|axis, cells| match axis < dimension {
            true => cells.start + 1 + usize::from(cells.start > 0)..cells.end + 2,
            false => cells,
        })
}

/// `M/dt`, and per axis each node's link to the next, with one value for all stages or one for each.
pub struct Operator<const N: usize> {
    pub mass: Field<f64>,
    pub links: Vec<Field<[f64; N]>>,
    /// The Robin coefficients beside voids.
    pub ground: Option<Field<[f64; N]>>,
}

/// A face's data at each stage: the values on a value face, else the loads.
struct FaceData<const N: usize, const L: usize> {
    nodes: Block,
    values: Vec<[f64; L]>,
    robin: Vec<[f64; N]>,
}

/// A coefficient has `N` lanes, and a value has `L`.
pub struct Equations<'a, const N: usize, const L: usize = LANES> {
    pub model: Model<'a>,
    /// The subdomain's nodes, those of them that it has rows for, and those with one layer around them.
    pub nodes: Block,
    pub own: Block,
    pub frame: Block,
    pub operator: Operator<N>,
    /// The field before the window.
    pub start: Field<f64>,
    pub loads: Option<Field<[f64; L]>>,
    faces: Vec<FaceData<N, L>>,
    /// The values of the model's pinned nodes.
    pinned: Vec<[f64; L]>,
    /// The nodes of the frame that touch a solid and are not pinned.
    pub active: Runs,
    /// Those that touch a solid.
    pub solid: Runs,
    /// Of the sources on its own nodes.
    power: [f64; L],
}

impl<'a, const N: usize, const L: usize> Equations<'a, N, L> {
    /// The rows of the nodes that it owns, for which it assembles one more layer of cells on its upper
    /// inner sides. Samples and checks the data.
    pub fn with_whole_rows(case: &'a Case, time: TimeGrid, cells: Block) -> Result<Self> {
        let grid = &case.problem.grid;
        let assembled = Block {
            start: cells.start,
            ..cells.grown(1, grid.cells())
        };
        let around = cells.grown(2, grid.cells());
        Self::new(case, time, cells, assembled, grid.own_nodes(cells), around)
    }

    /// What its own cells give to the rows of all its nodes.
    pub fn with_partial_rows(case: &'a Case, time: TimeGrid, cells: Block) -> Result<Self> {
        Self::new(
            case,
            time,
            cells,
            cells,
            case.problem.grid.nodes_of(cells),
            cells,
        )
    }

    /// A node is active if it touches a solid among the cells `around` the subdomain.
    fn new(
        case: &'a Case,
        time: TimeGrid,
        cells: Block,
        assembled: Block,
        own: Block,
        around: Block,
    ) -> Result<Self> {
        let (problem, grid) = (&case.problem, &case.problem.grid);
        let mut model = Model::new(problem, time, assembled, &case.output.probes)?;
        model.source.count_only(own);
        model.probes.retain(|probe| probe.is_in(cells));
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
        let mass = framed(std::mem::take(&mut model.operator.mass_over_step));
        let start = framed(model.initial_field()?);
        let links = Vec::from_iter((0..grid.dimension).map(|_| match N {
            1 => Field::default(),
            _ => Field::zeros(frame),
        }));
        let face_data = |nodes: Block| FaceData {
            nodes: shift(nodes),
            values: vec![[0.0; L]; nodes.len()],
            robin: Vec::new(),
        };
        let is_grounded = model
            .faces
            .iter()
            .any(|face| !face.is_outer && !face.robin.is_empty());
        let ground = is_grounded.then(|| Field::zeros(frame));
        let without =
            |holes: Vec<Block>| Runs::around(frame, &Vec::from_iter(holes.into_iter().map(shift)));
        let mut equations = Self {
            active: without(problem.inactive_nodes(around)),
            solid: without(problem.void_nodes(around)),
            pinned: vec![[0.0; L]; model.pinned.nodes.len()],
            faces: model
                .faces
                .iter()
                .map(|face| face_data(face.nodes))
                .collect(),
            model,
            nodes: shift(grid.nodes_of(cells)),
            own,
            frame,
            operator: Operator {
                mass,
                links,
                ground,
            },
            start,
            loads: None,
            power: [0.0; L],
        };
        if N == 1 {
            let links = equations.take_links();
            equations.set_links(vec![links]);
        }
        Ok(equations)
    }

    pub fn set_start(&mut self, field: &[f64]) {
        copy_in(&mut self.start, self.nodes, field);
    }

    pub fn start_field(&self) -> Vec<f64> {
        let mut field = Vec::with_capacity(self.nodes.len());
        for first in self.nodes.rows() {
            field.extend_from_slice(self.start.row(first, self.nodes.shape()[0]));
        }
        field
    }

    /// At one stage.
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

    /// The next window starts from this stage.
    pub fn start_from(&mut self, values: &Field<[f64; L]>, lane: usize) {
        for (first, length) in self.solid.in_block(self.frame) {
            let row = self
                .start
                .row_mut(first, length)
                .iter_mut()
                .zip(values.row(first, length));
            row.for_each(|(start, stages)| *start = stages[lane]);
        }
    }

    /// `[stage][node]` on the interface of its `cells`, in the first `lanes`.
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
        let mut amplitudes =
            vec![[0.0; L]; self.model.source.terms.len() - usize::from(self.model.source.moves())];
        let (mut moving, mut links) = (Vec::new(), Vec::new());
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
                .filter(|(_, face)| lane == 0 || !face.is_steady())
            {
                stages.push(face.data.clone());
            }
            if lane == 0 || !self.model.pinned.is_steady() {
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
        Ok(())
    }

    fn set_loads(&mut self, amplitudes: &[[f64; L]], moving: &[Vec<f64>]) {
        let (assembled, terms) = (self.assembled(), &self.model.source.terms);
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
                .flat_map(|(data, _)| {
                    data.nodes
                        .rows()
                        .map(|first| (first, data.nodes.shape()[0]))
                })
                .for_each(|(first, length)| loads.row_mut(first, length).fill([0.0; L]));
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
            for (node, values) in data.nodes.indices().zip(&data.values) {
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
                .indices()
                .zip(&data.values)
                .for_each(|(node, given)| values[node] = *given);
        }
    }

    /// A rough size of the field, from its start, its data and the largest `coefficient` of the body.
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
            self.model.seen.peak_value,
            load / coefficient,
        ])
    }

    /// Adds its share of the probes and the heat flows to `readings`, stored `[stage][channel]`, given the sum of
    /// the `residual` over some nodes.
    pub fn add_readings_with(
        &self,
        values: &Field<[f64; L]>,
        readings: &mut [f64],
        residual: &mut dyn FnMut(Block) -> [f64; L],
    ) {
        let (model, dimension) = (&self.model, self.operator.links.len());
        let mut flows = vec![(model.source_channel(), self.power)];
        for (data, face) in self.faces.iter().zip(&model.faces) {
            let (part, mut flow) = (data.nodes.intersection(self.own), [0.0; L]);
            if face.is_value {
                // The flow through a value face is what its fixed rows lack.
                add_scaled(&mut flow, -1.0, &residual(part));
            }
            for node in part.indices().filter(|_| !face.is_value) {
                let robin = data.robin.get(data.nodes.offset(node)).unwrap_or(&[0.0; N]);
                let (load, value) = (&data.values[data.nodes.offset(node)], &values[node]);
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

/// From an array over `block`.
fn copy_in(field: &mut Field<f64>, block: Block, values: &[f64]) {
    for (first, row) in block.rows().zip(values.chunks_exact(block.shape()[0])) {
        field.row_mut(first, row.len()).copy_from_slice(row);
    }
}
