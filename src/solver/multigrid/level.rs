//! One subdomain's part of one grid, and what a cycle does there.
//!
//! A part smooths a halo around its own block too, which shrinks by a layer with each step. All steps then need only
//! one exchange. Each step follows one layer of nodes behind the step before it, so its input is still in cache.
//!
//! A *layer* is a slice of nodes across the last axis: a plane in 3D, and a row in 2D. A *ring buffer* is a field that
//! holds only its last few layers. A *link* is the conductance between two neighbouring nodes.

use super::planes::{self, AxisCoarsening, InterpolationWeights, Transfer};
use super::smoother::{Inversion, Jacobi, StageMasses, TimeCoupling};
use super::value::NodeValue;
use crate::numerics::grid::{Block, Field};
use crate::numerics::linalg::Lanes;
use crate::numerics::numeric::vectorised;
use crate::solver::multigrid::matrix::{Diagonals, Matrix, Unknowns, below};
use crate::solver::multigrid::runs::NodeRuns;
use crate::system::stop;
use crate::tuning::multigrid::{SMOOTHING_STEPS, TILE_AREA, TILE_WIDTH};

/// What all subdomains have in common on one grid.
pub struct Level {
    pub unknowns: Unknowns,
    /// The coarsenings that lead to the next grid, one axis after the other.
    pub coarsenings: Vec<AxisCoarsening>,
    /// The damping factor of each Jacobi step.
    pub omegas: [f32; SMOOTHING_STEPS],
    pub coupling: TimeCoupling,
}

/// One subdomain's matrix and transfers on one grid. The subdomain owns the nodes of the block `own`.
pub struct LevelPart<const N: usize> {
    pub own: Block,
    /// The nodes of the next coarser grid that lie among the `own` nodes.
    pub restricted: Block,
    pub matrix: Matrix<N>,
    /// The compact form that replaces `matrix` if a node holds a single value.
    pub diagonals: Diagonals,
    /// The interpolation weights of each coarsening, on the coarse block that it interpolates from.
    pub weights: Vec<InterpolationWeights<N>>,
    /// The aggregate of each node, where the next level consists of those.
    pub labels: Field<u32>,
    /// The nodes that are smoothed: those that have a mass or a link.
    pub runs: NodeRuns,
    /// The coarse nodes that the transfers need, for each coarsening.
    coarse_runs: [NodeRuns; 3],
}

/// The solution of the next coarser level.
#[derive(Clone, Copy)]
pub enum Coarse<'a, V> {
    None,
    Planes(&'a Field<V>),
    Aggregates(&'a [V]),
}

/// What the way up reads on one part of a grid.
#[derive(Clone, Copy)]
pub struct SmootherInput<'a, V> {
    /// The right-hand side, with its halo.
    pub load: &'a Field<V>,
    /// The masses at each stage, where they take the place of the matrix's own.
    pub masses: Option<&'a Field<Lanes>>,
    pub coarse: Coarse<'a, V>,
}

/// Ring buffers of a few layers each, which all parts use in turn. They hold the results between the axes of a
/// transfer, the iterate before and after each Jacobi step, and the inverse diagonals for masses that differ by stage.
pub struct Workspace<V> {
    transfers: [Field<V>; 2],
    iterates: [Field<V>; SMOOTHING_STEPS + 1],
    inverses: Field<f32>,
}

impl<V: NodeValue> Default for Workspace<V> {
    fn default() -> Self {
        Self {
            transfers: Default::default(),
            iterates: Default::default(),
            inverses: Field::default(),
        }
    }
}

impl<const N: usize> LevelPart<N> {
    pub fn new(own: Block, matrix: Matrix<N>) -> Self {
        Self {
            own,
            restricted: own,
            matrix,
            diagonals: Diagonals::default(),
            weights: Vec::new(),
            labels: Field::default(),
            runs: NodeRuns::all(),
            coarse_runs: [(); 3].map(|()| NodeRuns::all()),
        }
    }

    /// Returns the block of the first Jacobi step, which is the largest that any step covers.
    fn smoothed(&self, unknowns: Unknowns) -> Block {
        self.own.grown(SMOOTHING_STEPS - 1, unknowns.block)
    }

    /// Narrows the runs of the smoother and of the transfers to the nodes outside voids. On the finest grid those are
    /// the nodes with a mass. On a coarser grid, a link is enough.
    pub fn skip_voids(&mut self, level: &Level, is_finest: bool) {
        let matrix = &self.matrix;
        let unknowns = level.unknowns;
        let is_linked = |node| {
            (0..unknowns.dimension).any(|axis| {
                matrix[node].link(axis)[0] + matrix[below(node, axis)].link(axis)[0] > 0.0
            })
        };
        self.runs = NodeRuns::new(self.own.grown(SMOOTHING_STEPS, unknowns.block), |node| {
            matrix[node].mass()[0] > 0.0 || (!is_finest && is_linked(node))
        });
        let coarse = planes::coarse_runs(&self.runs, &level.coarsenings);
        self.coarse_runs
            .iter_mut()
            .zip(coarse)
            .for_each(|(runs, new)| *runs = new);
    }

    /// Puts the matrix into the form that the smoother reads. It then no longer serves for coarsening.
    pub fn prepare_smoother(&mut self, level: &Level, is_scalar: bool) {
        let unknowns = level.unknowns;
        let smoothed = self.smoothed(unknowns);
        if is_scalar {
            self.diagonals = Diagonals::of(&std::mem::take(&mut self.matrix), unknowns, smoothed);
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                unknowns.fold_ghosts(
                    &mut self.matrix,
                    smoothed,
                    level.coupling == TimeCoupling::Lagged,
                )
            },
        );
    }

    /// Restricts a `load` that has its halo, and fills this part's share of the `coarse` load. The axes are coarsened
    /// one after the other, layer by layer, so that the results between them stay in ring buffers. With three
    /// coarsenings, whose numbers stand on the arrows, the values flow like this:
    ///
    /// ```text
    /// load --0--> transfers[0] --1--> transfers[1] --2--> coarse
    /// ```
    pub fn restrict<V: NodeValue>(
        &self,
        level: &Level,
        load: &Field<V>,
        coarse: &mut Field<V>,
        work: &mut Workspace<V>,
    ) {
        let axis = level.unknowns.layer_axis();
        let coarsenings = &level.coarsenings;
        if self.restricted.is_empty() {
            return;
        }
        // Each coarsening must fill the block that the next one reads, so the blocks are found from the last one back.
        let mut blocks = [self.restricted; 3];
        for (number, next) in coarsenings.iter().enumerate().skip(1).rev() {
            let block = blocks[number];
            blocks[number - 1] = block.with_range(next.axis, next.support(block.range(next.axis)));
            work.transfers[number - 1].make_ring(blocks[number - 1], axis);
        }
        let mut apply = |number: usize, layer: usize| {
            let (finer, coarser) = work.transfers.split_at_mut(number);
            Transfer {
                coarsening: &coarsenings[number],
                weights: &self.weights[number],
                runs: &self.coarse_runs[number],
                from: finer.last().unwrap_or(load),
                to: if number + 1 == coarsenings.len() {
                    &mut *coarse
                } else {
                    &mut coarser[0]
                },
                part: blocks[number].with_range(axis, layer..layer + 1),
            }
            .restrict();
        };
        let last = coarsenings.len() - 1;
        // Only the last coarsening can combine several layers. The others have been applied to the layers below `done`.
        let mut done = 0;
        for layer in blocks[last].range(axis) {
            let needed = match coarsenings[last].axis == axis {
                true => coarsenings[last].support(layer..layer + 1),
                false => layer..layer + 1,
            };
            for fine in needed.start.max(done)..needed.end {
                (0..last).for_each(|number| apply(number, fine));
            }
            done = needed.end;
            apply(last, layer);
        }
    }

    /// Interpolates the coarse solution, or starts from zero without one, and smooths. Each layer of the result on the
    /// own block goes to `take`. The block is cut into tiles whose layers fit into the cache.
    pub fn interpolate_and_smooth<V: NodeValue>(
        &self,
        level: &Level,
        input: SmootherInput<V>,
        work: &mut Workspace<V>,
        take: &mut dyn FnMut(&Field<V>, Block),
    ) {
        let width = TILE_WIDTH * size_of::<Lanes>() / size_of::<V>();
        for strip in cut_up(self.own, 0, width) {
            let rows = match level.unknowns.dimension {
                3 => TILE_AREA / strip.shape()[0],
                _ => usize::MAX,
            };
            for tile in cut_up(strip, 1, rows) {
                self.smooth_tile(level, tile, input, work, take);
            }
        }
    }

    /// Interpolates and smooths one `tile`, as a wavefront that moves through its layers.
    ///
    /// Step 0 is the interpolation, and the steps from 1 on are Jacobi's. Step `s` covers the tile grown by
    /// `SMOOTHING_STEPS - s` nodes, and writes into the ring buffer `iterates[s]`. At each position `front`, step `s`
    /// computes the layer `front - s`. The three layers of step `s - 1` that it reads are then ready.
    ///
    /// With four Jacobi steps and a tile of the layers 4 to 6, the layers are computed at these positions of the front.
    /// Within one position, the steps run from the top down:
    ///
    /// ```text
    /// layer    0  1  2  3  4  5  6  7  8  9 10
    /// step 0   0  1  2  3  4  5  6  7  8  9 10
    /// step 1      2  3  4  5  6  7  8  9 10
    /// step 2         4  5  6  7  8  9 10
    /// step 3            6  7  8  9 10
    /// step 4               8  9 10               these go to `take`
    /// ```
    fn smooth_tile<V: NodeValue>(
        &self,
        level: &Level,
        tile: Block,
        input: SmootherInput<V>,
        work: &mut Workspace<V>,
        take: &mut dyn FnMut(&Field<V>, Block),
    ) {
        let SmootherInput {
            load,
            masses,
            coarse,
        } = input;
        let unknowns = level.unknowns;
        let axis = unknowns.layer_axis();
        let blocks: [Block; SMOOTHING_STEPS + 1] =
            std::array::from_fn(|step| tile.grown(SMOOTHING_STEPS - step, unknowns.block));
        for (step, ring) in work.iterates.iter_mut().enumerate() {
            let block = tile.grown(SMOOTHING_STEPS - step, unknowns.with_ghosts());
            // If the rings have rows as long as the matrix's, the scalar smoother can take a plane as one run.
            let rows = if V::STAGES == 1 {
                self.diagonals.inverses.block()
            } else {
                block
            };
            ring.make_ring(block.with_range(0, rows.range(0)), axis);
        }
        if masses.is_some() {
            work.inverses.make_ring(blocks[1], axis);
        }
        // The interpolation takes one axis at a time, and needs a ring between each two of them.
        let mut block = blocks[0];
        let between = level.coarsenings.len().saturating_sub(1);
        for (ring, coarsening) in work.transfers.iter_mut().zip(&level.coarsenings[..between]) {
            block = block.with_range(
                coarsening.axis,
                coarsening.around(block.range(coarsening.axis)),
            );
            ring.make_ring(block, axis);
        }
        for front in blocks[0].start[axis]..tile.end[axis] + SMOOTHING_STEPS {
            // A plane takes long enough to check for a stop signal each time, while a row does not.
            stop::poll_at(if unknowns.dimension == 3 { 0 } else { front });
            for (step, block) in blocks.iter().enumerate().take(front + 1) {
                let layer = front - step;
                if !block.range(axis).contains(&layer) {
                    continue;
                }
                let part = block.with_range(axis, layer..layer + 1);
                if step == 0 {
                    self.interpolate(level, coarse, part, work);
                    continue;
                }
                // The first Jacobi step inverts the layer's diagonals, and the later steps use them again.
                if let Some(masses) = masses.filter(|_| step == 1) {
                    Inversion {
                        matrix: &self.matrix,
                        runs: &self.runs,
                        coupling: level.coupling,
                        masses,
                        inverses: &mut work.inverses,
                        part,
                    }
                    .run();
                }
                let inverses = &work.inverses;
                let (old, new) = work.iterates.split_at_mut(step);
                V::smooth(Jacobi {
                    matrix: &self.matrix,
                    diagonals: &self.diagonals,
                    runs: &self.runs,
                    dimension: unknowns.dimension,
                    coupling: level.coupling,
                    omega: level.omegas[step - 1],
                    load,
                    masses: masses.map(|masses| StageMasses { masses, inverses }),
                    old: &old[step - 1],
                    new: &mut new[0],
                    part,
                });
                if step == SMOOTHING_STEPS {
                    take(&new[0], part);
                }
            }
        }
    }

    /// Adds the `load` on its own nodes to the `coarse` loads of their aggregates.
    pub fn sum_aggregates<V: NodeValue>(&self, load: &Field<V>, coarse: &mut [V]) {
        for (first, length) in self.runs.in_block(self.own) {
            V::restrict(
                load.row(first, length),
                self.labels.row(first, length),
                coarse,
            );
        }
    }

    /// Gives each node of a `layer` the value of its aggregate, or zero.
    fn spread_aggregates<V: NodeValue>(&self, values: &[V], layer: Block, iterate: &mut Field<V>) {
        vectorised(
            #[inline(always)]
            || {
                for (first, length) in self.runs.in_block(layer) {
                    let labels = self.labels.row(first, length);
                    for (value, &label) in iterate.row_mut(first, length).iter_mut().zip(labels) {
                        *value = values.get(label as usize).copied().unwrap_or(V::zeroed());
                    }
                }
            },
        );
    }

    /// Fills one layer of the first iterate. Between grids, it goes through the coarsenings of `restrict` in reverse.
    fn interpolate<V: NodeValue>(
        &self,
        level: &Level,
        coarse: Coarse<V>,
        layer: Block,
        work: &mut Workspace<V>,
    ) {
        let axis = level.unknowns.layer_axis();
        let coarsenings = &level.coarsenings;
        let coarse = match coarse {
            Coarse::Planes(coarse) => coarse,
            Coarse::Aggregates(values) => {
                return self.spread_aggregates(values, layer, &mut work.iterates[0]);
            }
            Coarse::None => {
                for first in layer.rows() {
                    work.iterates[0]
                        .row_mut(first, layer.shape()[0])
                        .fill(V::zeroed());
                }
                return;
            }
        };
        for number in (0..coarsenings.len()).rev() {
            let (finer, coarser) = work.transfers.split_at_mut(number);
            let (to, part) = match finer.last_mut() {
                Some(ring) => {
                    let part = ring.block().with_range(axis, layer.range(axis));
                    (ring, part)
                }
                None => (&mut work.iterates[0], layer),
            };
            Transfer {
                coarsening: &coarsenings[number],
                weights: &self.weights[number],
                runs: number
                    .checked_sub(1)
                    .map_or(&self.runs, |before| &self.coarse_runs[before]),
                from: if number + 1 == coarsenings.len() {
                    coarse
                } else {
                    &coarser[0]
                },
                to,
                part,
            }
            .interpolate();
        }
    }
}

/// Cuts a `block` across an `axis` into near-equal tiles, of at most so many `planes`.
fn cut_up(block: Block, axis: usize, planes: usize) -> impl Iterator<Item = Block> {
    let length = block.shape()[axis];
    let count = length.div_ceil(planes);
    let cut = move |number: usize| block.start[axis] + number * length / count;
    (0..count).map(move |number| block.with_range(axis, cut(number)..cut(number + 1)))
}
