//! The nodes of each part as stretches along x, with the weights that integrate a field over them.

use std::collections::BTreeMap;

use super::{OutsideNodes, Reading, Slots};
use crate::discretisation::nonlinear::StageValues;
use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::{next_node, vectorised};
use crate::problem::Problem;
use crate::problem::measured::Measures;

/// A single field is read so many nodes at a time.
const WIDTH: usize = 8;

/// Nodes that follow each other along x.
struct NodeStretch {
    first: Index,
    length: usize,
    /// The weights of its nodes begin at this place of `Stretches::weights`, and are multiplied by the `factor`.
    first_weight: usize,
    factor: f64,
}

/// What a stretch counts for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct StretchOwner {
    /// The place of its part among the box's readings.
    slot: u32,
    /// Whether its nodes lie outside the body, and so count for the integral only.
    is_outside: bool,
}

#[derive(Default)]
pub struct Stretches {
    by_owner: BTreeMap<StretchOwner, Vec<NodeStretch>>,
    weights: Vec<f64>,
}

impl Stretches {
    /// In a body of boxes, the rows of a piece share their weights along x.
    pub fn of_boxes(problem: &Problem, cells: Block, slots: &mut Slots) -> Self {
        let grid = &problem.grid;
        let mut stretches = Self::default();
        for (part, piece) in problem.pieces_of_parts(cells) {
            let owner = StretchOwner {
                slot: slots.add(part, piece.size(grid)) as u32,
                is_outside: false,
            };
            let [x, y, z] = piece.node_lengths(grid);
            let areas = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
            let rows = piece.nodes(grid).rows().zip(areas);
            let list = stretches.by_owner.entry(owner).or_default();
            list.extend(rows.map(|(first, area)| NodeStretch {
                first,
                length: x.len(),
                first_weight: stretches.weights.len(),
                factor: area,
            }));
            stretches.weights.extend(x);
        }
        stretches
    }

    /// In a measured body, each node has a volume of each material that it touches. `slots` has the place of each
    /// stack among the readings.
    pub fn of_measures(measures: &Measures, slots: &[Option<usize>]) -> Self {
        let nodes = measures.nodes;
        let mut stretches = Self::default();
        for layer in volumes_by_owner(measures, slots) {
            for (mut first, row) in nodes.rows().zip(layer.chunks_exact(nodes.shape()[0])) {
                for run in row.chunk_by(|(one, _), (other, _)| one == other) {
                    if let (Some(owner), _) = run[0] {
                        stretches
                            .by_owner
                            .entry(owner)
                            .or_default()
                            .push(NodeStretch {
                                first,
                                length: run.len(),
                                first_weight: stretches.weights.len(),
                                factor: 1.0,
                            });
                        (stretches.weights).extend(run.iter().map(|(_, volume)| volume));
                    }
                    first[0] += run.len();
                }
            }
        }
        stretches
    }

    /// Merges the `values` of each part's nodes into its entry of the `readings`.
    pub fn read<const L: usize>(&self, values: StageValues<L>, readings: &mut [Reading<L>]) {
        vectorised(
            #[inline(always)]
            || {
                for (owner, stretches) in &self.by_owner {
                    let mut reading = self.read_stretches(stretches, values);
                    if owner.is_outside {
                        reading = Reading {
                            integral: reading.integral,
                            ..Reading::EMPTY
                        };
                    }
                    readings[owner.slot as usize].merge(&reading);
                }
            },
        );
    }

    /// A vector holds the stages of one node, or neighbouring nodes if there is only one stage.
    #[inline(always)]
    fn read_stretches<const L: usize>(
        &self,
        stretches: &[NodeStretch],
        values: StageValues<L>,
    ) -> Reading<L> {
        let mut reading = Reading::EMPTY;
        let mut side_by_side = Reading::<WIDTH>::EMPTY;
        let mut has_vectors = false;
        for stretch in stretches {
            let row = values.row(stretch.first, stretch.length);
            let weights = &self.weights[stretch.first_weight..][..stretch.length];
            let mut done = 0;
            if L == 1 {
                let (vectors, _) = row.as_flattened().as_chunks::<WIDTH>();
                for (vector, weights) in vectors.iter().zip(weights.as_chunks::<WIDTH>().0) {
                    let weights = std::array::from_fn(|node| stretch.factor * weights[node]);
                    side_by_side.include(vector, weights);
                    next_node();
                }
                done = WIDTH * vectors.len();
                has_vectors |= done > 0;
            }
            for (stages, weight) in row[done..].iter().zip(&weights[done..]) {
                reading.include(stages, [stretch.factor * weight; L]);
                next_node();
            }
        }
        if has_vectors {
            (0..WIDTH).for_each(|node| reading.merge_into_lane(0, &side_by_side.lane(node)));
        }
        reading
    }
}

/// Returns arrays over the box's nodes. The first has each node's first owner with its volume, the second has its
/// second owner, and so on.
fn volumes_by_owner(
    measures: &Measures,
    slots: &[Option<usize>],
) -> Vec<Vec<(Option<StretchOwner>, f64)>> {
    let outside = OutsideNodes::new(measures);
    let mut layers = Vec::<Vec<(Option<StretchOwner>, f64)>>::new();
    measures.visit_volumes(|stack, _, node, volume| {
        let Some(slot) = slots[usize::from(stack)] else {
            return;
        };
        let owner = StretchOwner {
            slot: slot as u32,
            is_outside: outside.contains(node),
        };
        let has_room =
            |layer: &Vec<(Option<StretchOwner>, f64)>| layer[node].0.is_none_or(|own| own == owner);
        let layer = layers.iter().position(has_room).unwrap_or(layers.len());
        if layer == layers.len() {
            layers.push(vec![(None, 0.0); measures.nodes.len()]);
        }
        let (own, sum) = &mut layers[layer][node];
        *own = Some(owner);
        *sum += volume;
    });
    layers
}
