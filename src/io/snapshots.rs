//! The fields of a result. Each rank writes those of its own subdomains.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;

use super::parallel::{DistributedArray, FlatArray, SharedFile, checksum};
use crate::numerics::grid::{Block, Tiling};
use crate::problem::Case;
use crate::solver::record::Snapshot;
use crate::system::comm::World;

/// Returns the names of the datasets under `/solution` that hold fields.
pub fn field_names(case: &Case) -> &'static [&'static str] {
    &["u", "melted_fraction"][..1 + usize::from(!case.problem.materials.melting.is_empty())]
}

/// Returns the indices that a stored field spans.
pub fn stored_block(case: &Case) -> Block {
    let grid = &case.problem.grid;
    grid.all(grid.unknowns)
}

/// Returns the number of layers (entries along the time axis) that this many `snapshots` take in a dataset. A steady
/// result keeps only its last snapshot.
pub fn layers(case: &Case, snapshots: usize) -> usize {
    match case.problem.is_steady_state {
        true => snapshots.min(1),
        false => snapshots,
    }
}

/// Returns each subdomain's part of the `stored_block`. A node on a cut is taken from the subdomain above it.
fn stored_tiling(case: &Case) -> Tiling {
    let cells = case.problem.grid.cells();
    let nodes = stored_block(case);
    case.decomposition
        .tiling()
        .map(|axis, range| match range.end == cells.end[axis] {
            true => range.start..nodes.end[axis],
            false => range,
        })
}

pub struct Snapshots<'a> {
    case: &'a Case,
    /// The datasets of `field_names`, in that order.
    pub arrays: Vec<FlatArray>,
    tiling: Tiling,
    /// The blocks of stored nodes that touch no solid, for each of this rank's subdomains.
    voids: BTreeMap<usize, Vec<Block>>,
    /// The checksums of what this rank's subdomains have written, by layer and subdomain.
    checksums: BTreeMap<[usize; 2], u64>,
    carried: Carried,
}

/// The first layers of a resumed run, which were copied and not computed.
#[derive(Default)]
pub struct Carried {
    pub layers: usize,
    /// The checksum of this rank's share of those layers.
    pub checksum: u64,
}

impl<'a> Snapshots<'a> {
    pub fn new(case: &'a Case, arrays: Vec<FlatArray>) -> Self {
        Self {
            case,
            arrays,
            tiling: stored_tiling(case),
            voids: BTreeMap::new(),
            checksums: BTreeMap::new(),
            carried: Carried::default(),
        }
    }

    pub fn carry(&mut self, carried: Carried) {
        self.carried = carried;
    }

    /// Collective: writes all fields of one snapshot. An error is returned on this rank only.
    pub fn write(&mut self, file: &SharedFile, snapshot: Snapshot) -> io::Result<()> {
        let layer = layers(self.case, snapshot.number + 1) - 1;
        if layer < self.carried.layers {
            self.carried = Carried::default();
        }
        let whole = stored_block(self.case);
        let first = layer * whole.len();
        let mut stored = BTreeMap::new();
        for (subdomain, field) in snapshot.fields {
            let fields = self.stored_fields(subdomain, field);
            let block = self.tiling.block(subdomain);
            let sums = fields.iter().flat_map(|values| {
                let lines = whole
                    .lines_of(block)
                    .zip(values.chunks(block.shape()[0].max(1)));
                lines.map(|(line, values)| checksum(first + line.start, values))
            });
            self.checksums
                .insert([layer, subdomain], sums.fold(0, u64::wrapping_add));
            stored.insert(subdomain, fields);
        }
        for (number, array) in self.arrays.iter().enumerate() {
            let blocks = DistributedArray {
                tiling: &self.tiling,
                whole,
                is_chosen: snapshot.is_chosen,
                values: &|subdomain| &stored[&subdomain][number][..],
                file,
                array,
                first,
            };
            blocks.write()?;
        }
        Ok(())
    }

    /// Turns a subdomain's `field` into its part of each of the datasets of `field_names`.
    fn stored_fields(&mut self, subdomain: usize, field: Cow<[f64]>) -> Vec<Vec<f64>> {
        let problem = &self.case.problem;
        let cells = self.case.decomposition.cells(subdomain);
        let block = self.tiling.block(subdomain);
        let mut values = field.into_owned();
        let mut length = 0;
        for line in problem.grid.nodes_of(cells).lines_of(block) {
            values.copy_within(line.clone(), length);
            length += line.len();
        }
        values.truncate(length);
        let voids = self.voids.entry(subdomain).or_insert_with(|| {
            let around = problem.void_nodes(cells.grown(1, problem.grid.cells()));
            around
                .into_iter()
                .map(|void| void.intersection(block))
                .collect()
        });
        for line in voids.iter().flat_map(|&void| block.lines_of(void)) {
            values[line].fill(f64::NAN);
        }
        let melted = (self.arrays.len() > 1).then(|| problem.melted_fraction(block, &values));
        [values].into_iter().chain(melted).collect()
    }

    /// Collective: returns the checksum of the first `layers` layers of all fields, as they were written.
    pub fn checksum(&self, world: &World, layers: usize) -> u64 {
        let own = self.checksums.range(..[layers, 0]).map(|(_, sum)| *sum);
        world.wrapping_sum(own.fold(self.carried.checksum, u64::wrapping_add))
    }
}
