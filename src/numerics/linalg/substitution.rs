//! A Cholesky factor repacked for solves with one right-hand side.
//!
//! Such a solve reads every entry twice and does little else, so the entries are laid out in the
//! order of use. The columns are cut into panels. With `T` a panel's triangle and `B` the rows under
//! it, `M = B T^-1` and `G = (T T^T)^-1` are stored, which leaves two products and no recurrence:
//!
//! ```text
//! forward:  x_below -= M x_own          backward:  x_own = G x_own - M^T x_below
//! ```

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

use super::f64x4::{F64x4, FactorEntry, Portable};
use crate::system::stop;

/// The rows in a group. `WIDEST` is the most columns in a panel.
const GROUP: usize = 4;
const WIDEST: usize = 8;
/// Panels are sorted by shape within runs of this many, so that branches are predicted while the
/// unknowns of a run stay in cache.
const SORTED_RUN: usize = 2048;

/// Consecutive panels of one shape.
struct PanelBatch {
    width: usize,
    groups: usize,
    count: usize,
}

/// Where a panel lies in faer's factor.
#[derive(Clone, Copy)]
struct Panel {
    supernode: u32,
    /// The panel's first column within the supernode.
    offset: u32,
    width: u32,
    groups: u32,
}

pub struct Substitution<E> {
    panels: Vec<Panel>,
    batches: Vec<PanelBatch>,
    /// The rows below each panel. Unknowns are numbered in the order of the panels, and the rows that fill up a group
    /// point at a spare unknown.
    rows: Vec<[u32; GROUP]>,
    /// Each panel's `M`, stored `[group][column]`. `inverses` has each panel's `G`.
    entries: Vec<[E; GROUP]>,
    inverses: Vec<f64>,
    /// The factor's column of each unknown.
    pub order: Vec<u32>,
}

/// Returns a panel's own columns and then the rows below, in the factor's numbering.
fn rows_of(symbolic: &SymbolicSupernodalCholesky<u32>, panel: Panel) -> impl Iterator<Item = u32> {
    let number = panel.supernode as usize;
    let own = symbolic.supernode_begin()[number] + panel.offset..symbolic.supernode_end()[number];
    own.chain(symbolic.supernode(number).pattern().iter().copied())
}

fn panels_in_order(symbolic: &SymbolicSupernodalCholesky<u32>) -> Vec<Panel> {
    // A panel's level is above that of every panel that updates it.
    let mut levels = vec![0u32; symbolic.nrows()];
    let mut panels = Vec::new();
    for number in 0..symbolic.n_supernodes() {
        let columns = symbolic.supernode_end()[number] - symbolic.supernode_begin()[number];
        for offset in (0..columns).step_by(WIDEST) {
            let width = (columns - offset).min(WIDEST as u32);
            let below =
                columns - offset - width + symbolic.supernode(number).pattern().len() as u32;
            let panel = Panel {
                supernode: number as u32,
                offset,
                width,
                groups: below.div_ceil(GROUP as u32),
            };
            let mut rows = rows_of(symbolic, panel).map(|row| row as usize);
            let level = rows
                .by_ref()
                .take(width as usize)
                .map(|own| levels[own])
                .max()
                .unwrap_or(0);
            rows.for_each(|row| levels[row] = levels[row].max(level + 1));
            panels.push((level, panel));
        }
    }
    for run in panels.chunks_mut(SORTED_RUN) {
        run.sort_by_key(|(level, panel)| (*level, panel.width, panel.groups));
    }
    panels.into_iter().map(|(_, panel)| panel).collect()
}

impl<E: FactorEntry> Substitution<E> {
    /// Lays out the panels without their values, so `fill` must follow.
    pub fn new(symbolic: &SymbolicSupernodalCholesky<u32>) -> Self {
        let panels = panels_in_order(symbolic);
        let order: Vec<u32> = panels
            .iter()
            .flat_map(|&p| rows_of(symbolic, p).take(p.width as usize))
            .collect();
        let mut place = vec![0; order.len()];
        (0..)
            .zip(&order)
            .for_each(|(number, &column)| place[column as usize] = number);
        let mut rows = Vec::with_capacity(panels.iter().map(|panel| panel.groups as usize).sum());
        for &panel in &panels {
            let mut below = rows_of(symbolic, panel)
                .skip(panel.width as usize)
                .map(|row| place[row as usize]);
            rows.extend(
                (0..panel.groups)
                    .map(|_| [(); GROUP].map(|()| below.next().unwrap_or(order.len() as u32))),
            );
        }
        let batch = |run: &[Panel]| PanelBatch {
            width: run[0].width as usize,
            groups: run[0].groups as usize,
            count: run.len(),
        };
        Self {
            batches: panels
                .chunk_by(|a, b| (a.width, a.groups) == (b.width, b.groups))
                .map(batch)
                .collect(),
            entries: Vec::with_capacity(panels.iter().map(|p| (p.width * p.groups) as usize).sum()),
            inverses: Vec::new(),
            panels,
            rows,
            order,
        }
    }

    /// Computes the panels' values from `factor`, which holds faer's dense column-major block of each supernode.
    pub fn fill(&mut self, symbolic: &SymbolicSupernodalCholesky<u32>, factor: &[f64]) {
        self.entries.clear();
        self.inverses.clear();
        for (round, panel) in self.panels.iter().enumerate() {
            stop::poll_at(round);
            let number = panel.supernode as usize;
            let offset = panel.offset as usize;
            let width = panel.width as usize;
            let columns =
                (symbolic.supernode_end()[number] - symbolic.supernode_begin()[number]) as usize;
            let height = columns + symbolic.supernode(number).pattern().len();
            let block = &factor[symbolic.col_ptr_for_val()[number] as usize..];
            let column = |j: usize| &block[(offset + j) * height..][offset..height];

            let mut inverse = [[0.0; WIDEST]; WIDEST];
            for i in 0..width {
                let pivot = column(i)[i].recip();
                #[allow(clippy::needless_range_loop, reason = "j is a column of several rows")]
                for j in 0..i {
                    inverse[i][j] =
                        -pivot * (j..i).map(|k| column(k)[i] * inverse[k][j]).sum::<f64>();
                }
                inverse[i][i] = pivot;
            }
            for n in 0..width * width {
                self.inverses.push(
                    inverse[..width]
                        .iter()
                        .map(|row| row[n / width] * row[n % width])
                        .sum(),
                );
            }
            for first in (width..height - offset).step_by(GROUP) {
                let mut products = [[0.0; GROUP]; WIDEST];
                for (k, inverse) in inverse[..width].iter().enumerate() {
                    let values: [f64; GROUP] =
                        std::array::from_fn(|r| *column(k).get(first + r).unwrap_or(&0.0));
                    for (product, weight) in products.iter_mut().zip(&inverse[..=k]) {
                        crate::numerics::numeric::add_scaled(product, *weight, &values);
                    }
                }
                self.entries.extend(
                    products[..width]
                        .iter()
                        .map(|product| product.map(E::rounded)),
                );
            }
        }
    }

    /// Solves in place. `x` holds the right-hand side, then at least one spare zero, up to a power of two. Masking the
    /// rows with that length changes none of them, and spares a bounds check on each.
    pub fn solve(&self, x: &mut [f64]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            struct Solve<'a, E>(&'a Substitution<E>, pulp::x86::V3, &'a mut [f64]);
            impl<E: FactorEntry> pulp::NullaryFnOnce for Solve<'_, E> {
                type Output = ();

                #[inline(always)]
                fn call(self) {
                    self.0.solve_with(self.1, self.2);
                }
            }
            return simd.vectorize(Solve(self, simd, x));
        }
        self.solve_with(Portable, x);
    }

    #[inline(always)]
    pub fn solve_with(&self, simd: impl F64x4, x: &mut [f64]) {
        macro_rules! by_width {
            ($step:ident, $batch:expr, $at:expr) => {
                match $batch.width {
                    1 => self.$step::<1>(simd, $batch, $at, x),
                    2 => self.$step::<2>(simd, $batch, $at, x),
                    3 => self.$step::<3>(simd, $batch, $at, x),
                    4 => self.$step::<4>(simd, $batch, $at, x),
                    5 => self.$step::<5>(simd, $batch, $at, x),
                    6 => self.$step::<6>(simd, $batch, $at, x),
                    7 => self.$step::<7>(simd, $batch, $at, x),
                    _ => self.$step::<WIDEST>(simd, $batch, $at, x),
                }
            };
        }
        let mut at = FactorCursor::default();
        for batch in &self.batches {
            by_width!(forward, batch, &mut at);
        }
        for batch in self.batches.iter().rev() {
            by_width!(backward, batch, &mut at);
        }
    }

    #[inline(always)]
    fn forward<const W: usize>(
        &self,
        simd: impl F64x4,
        batch: &PanelBatch,
        at: &mut FactorCursor,
        x: &mut [f64],
    ) {
        let mask = x.len().checked_sub(1).expect("there is a spare entry");
        for _ in 0..batch.count {
            let mut own = [0.0; W];
            own.copy_from_slice(&x[at.unknown..][..W]);
            let entries = self.entries[at.entry..][..W * batch.groups]
                .as_chunks::<W>()
                .0;
            for (rows, entries) in self.rows[at.row..][..batch.groups].iter().zip(entries) {
                let mut sums = [0.0; GROUP];
                for column in 0..W {
                    sums = simd.mul_add(entries[column], [own[column]; GROUP], sums);
                }
                for r in 0..GROUP {
                    x[rows[r] as usize & mask] -= sums[r];
                }
            }
            at.unknown += W;
            at.row += batch.groups;
            at.entry += W * batch.groups;
        }
        at.inverse += W * W * batch.count;
    }

    #[inline(always)]
    fn backward<const W: usize>(
        &self,
        simd: impl F64x4,
        batch: &PanelBatch,
        at: &mut FactorCursor,
        x: &mut [f64],
    ) {
        let mask = x.len().checked_sub(1).expect("there is a spare entry");
        for _ in 0..batch.count {
            at.unknown -= W;
            at.row -= batch.groups;
            at.entry -= W * batch.groups;
            at.inverse -= W * W;
            let mut sums = [[0.0; GROUP]; W];
            let entries = self.entries[at.entry..][..W * batch.groups]
                .as_chunks::<W>()
                .0;
            // The whole pass runs backwards through memory, which the prefetcher follows.
            for (rows, entries) in self.rows[at.row..][..batch.groups]
                .iter()
                .zip(entries)
                .rev()
            {
                let below = [
                    x[rows[0] as usize & mask],
                    x[rows[1] as usize & mask],
                    x[rows[2] as usize & mask],
                    x[rows[3] as usize & mask],
                ];
                for column in 0..W {
                    sums[column] = simd.mul_add(entries[column], below, sums[column]);
                }
            }
            let mut result = [0.0; W];
            for column in 0..W {
                let sum = sums[column];
                result[column] = -((sum[0] + sum[2]) + (sum[1] + sum[3]));
            }
            let own = &mut x[at.unknown..][..W];
            let inverse = self.inverses[at.inverse..][..W * W].as_chunks::<W>().0;
            for column in 0..W {
                for i in 0..W {
                    result[i] += inverse[column][i] * own[column];
                }
            }
            own.copy_from_slice(&result);
        }
    }
}

/// How far a solve has come in each array.
#[derive(Default)]
struct FactorCursor {
    unknown: usize,
    row: usize,
    entry: usize,
    inverse: usize,
}
