//! Converts between the subdomains' waveforms and one array over a whole external face.

use crate::error::Result;
use crate::numerics::grid::{Block, Side, Site};
use crate::problem::{Condition, Sampler};
use crate::solver::distributed::RankSubdomains;
use crate::solver::interface::Waveform;

/// One subdomain's unknown on the face.
#[derive(Clone, Copy)]
pub struct FaceUnknown {
    pub part: usize,
    pub column: usize,
    /// The node's place in a row over the whole face.
    pub node: usize,
    /// Whether the node also lies on a cut between subdomains.
    pub is_shared: bool,
    /// Whether this subdomain owns the node. Each node has one owner.
    pub is_own: bool,
}

/// The side of the body that an external part touches. Arrays over it are stored `[stage][node]`, and are the same on
/// all ranks.
pub struct ExternalFace {
    pub side: Side,
    nodes: Block,
    pub entries: Vec<FaceUnknown>,
}

impl ExternalFace {
    pub fn new(subdomains: &RankSubdomains, side: Side) -> Self {
        let problem = &subdomains.case.problem;
        let grid = &problem.grid;
        let nodes = grid.nodes().face(side);
        let mut entries = Vec::new();
        for (part, state) in subdomains.states.iter().enumerate() {
            let cells = state.geometry.cells;
            let unknowns = problem.unknowns(state.geometry.cells).intersection(nodes);
            let cuts = || {
                grid.inner_sides(cells)
                    .iter()
                    .filter(|other| other.axis != side.axis)
            };
            let [inner, own] = [cuts().collect(), cuts().filter(|cut| !cut.upper).collect()]
                .map(|sides| state.geometry.nodes.without(sides));
            let entry = |(node, column)| FaceUnknown {
                part,
                column,
                node: nodes.offset(node),
                is_shared: !inner.contains(node),
                is_own: own.contains(node),
            };
            entries.extend(
                unknowns
                    .indices()
                    .zip(state.geometry.columns(unknowns))
                    .map(entry),
            );
        }
        Self {
            side,
            nodes,
            entries,
        }
    }

    pub fn width(&self) -> usize {
        self.nodes.len()
    }

    /// Calls `visit` with each entry of the `waveform` on the face, and its place in an array.
    pub fn for_entries(
        &self,
        subdomains: &RankSubdomains,
        waveform: &mut Waveform,
        mut visit: impl FnMut(FaceUnknown, usize, &mut f64),
    ) {
        for &entry in &self.entries {
            let values = waveform
                .part_mut(entry.part)
                .iter_mut()
                .skip(entry.column)
                .step_by(subdomains.states[entry.part].layout.columns());
            values
                .enumerate()
                .for_each(|(stage, value)| visit(entry, stage * self.width() + entry.node, value));
        }
    }

    /// Collective: returns the `waveform` as an array over the face, with zeros at fixed nodes. All copies of a node
    /// must be the same in the waveform.
    pub fn gather(&self, subdomains: &mut RankSubdomains, waveform: &mut Waveform) -> Vec<f64> {
        let mut rows =
            vec![
                0.0;
                waveform.steps() * subdomains.case.problem.time.scheme.stages() * self.width()
            ];
        self.for_entries(subdomains, waveform, |entry, place, value| {
            rows[place] += f64::from(entry.is_own) * *value
        });
        subdomains.run.sum(&mut rows);
        rows
    }

    /// Collective: returns the face's values before the window, followed by those of the `trace` at each stage. Fixed
    /// nodes get their given values.
    pub fn values(&self, subdomains: &mut RankSubdomains, trace: &Waveform) -> Result<Vec<f64>> {
        let problem = &subdomains.case.problem;
        let mut start = vec![0.0; self.width()];
        for entry in self.entries.iter().filter(|entry| entry.is_own) {
            let state = &subdomains.states[entry.part];
            start[entry.node] = state.start[state.geometry.interface[entry.column]];
        }
        subdomains.run.sum(&mut start);
        let mut rows = [start, self.gather(subdomains, &mut trace.clone())].concat();
        let stages = problem.time.scheme.stages();
        let stages = subdomains.steps.start * stages..subdomains.steps.end * stages;
        let times = [problem.time.time(subdomains.steps.start)]
            .into_iter()
            .chain(stages.map(|stage| problem.time.stage_time(stage)));
        for patch in &problem.boundary.patches {
            let Condition::Value(value) = &patch.condition else {
                continue;
            };
            let fixed = patch.region().nodes(&problem.grid).intersection(self.nodes);
            let sampler = Sampler::new(value, &problem.grid, Site::Node, fixed);
            for (row, t) in rows.chunks_exact_mut(self.width()).zip(times.clone()) {
                self.nodes
                    .offsets_of(fixed)
                    .zip(sampler.at(t)?)
                    .for_each(|(node, value)| row[node] = value);
            }
        }
        Ok(rows)
    }

    /// Returns for each stage the sum of some `flows` over the nodes that are not fixed.
    pub fn totals(&self, subdomains: &RankSubdomains, flows: &[f64]) -> Vec<f64> {
        let free = subdomains
            .case
            .problem
            .unknowns(subdomains.case.problem.grid.cells())
            .intersection(self.nodes);
        flows
            .chunks_exact(self.width())
            .map(|row| self.nodes.offsets_of(free).map(|node| row[node]).sum())
            .collect()
    }

    /// Adds the heat that the part has `taken` to the readings. What the unknowns have not `given` of it has
    /// come through the fixed nodes.
    pub fn add_readings(&self, subdomains: &mut RankSubdomains, taken: &[f64], given: &[f64]) {
        let case = subdomains.case;
        let boundary = &case.problem.boundary;
        let fixed = boundary
            .patches
            .iter()
            .find(|patch| patch.is_value() && patch.side.axis != self.side.axis)
            .map(|patch| patch.group);
        let rows = subdomains
            .readings
            .of_stages(1)
            .into_iter()
            .flat_map(|rows| rows.chunks_exact_mut(case.channels()));
        for (row, (taken, given)) in rows.zip(taken.iter().zip(given)) {
            let flows = &mut row[case.output.probes.len()..];
            flows[boundary.group_of(self.side)] -= taken;
            fixed
                .iter()
                .for_each(|&group| flows[group] += taken - given);
        }
    }
}
