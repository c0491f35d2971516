//! faer's supernodal Cholesky factor in nested dissection order, with a lean triangular solve.
//!
//! faer's own solve is built for many right-hand sides; with one, its calls per supernode dominate.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Par, Side};

use super::dissection;
use super::operator::Operator;
use super::stepper::{StepSolver, too_stiff};
use crate::error::{Error, Result};
use crate::grid::Block;
use crate::numeric::{add_scaled, dot, vectorised};

/// Supernodes merge up to this share of zeros. Every stored zero is read twice per step.
const MERGE_LIMITS: [(usize, f64); 2] = [(4, 0.2), (usize::MAX, 0.02)];

pub struct Cholesky {
    /// The box offset of each unknown, in elimination order.
    nodes: Vec<usize>,
    upper_pattern: SymbolicSparseColMat<u32>,
    symbolic: SymbolicCholesky<u32>,
    /// Dense column-major blocks, one per supernode, with reciprocals on the diagonal.
    factor: Vec<f64>,
    unknowns: Vec<f64>,
    front: Vec<f64>,
}

/// The entries of the factor of a box, fitted to the counts of `dissection::order`.
pub fn estimated_entries(block: Block) -> f64 {
    let mut sides = block.shape().map(|length| length as f64);
    sides.sort_by(f64::total_cmp);
    let [thin, middle, _] = sides;
    let per_node =
        3.0 + 3.0 * middle.log2() + 4.7 * (thin - 1.0) * (1.0 + 0.5 * (middle / thin).log2());
    per_node * block.len() as f64
}

fn too_large(cause: impl std::fmt::Display) -> Error {
    Error::failure(
        format!("a subdomain's Cholesky factor is too large: {cause}"),
        "use more subdomains, or set solver.local = \"pcg\"",
    )
}

impl Cholesky {
    /// Orders the `free` nodes and finds the pattern of the factor; `update` computes its values.
    pub fn analyse(operator: &Operator, free: Block) -> Result<Self> {
        let order = dissection::order(free).into_iter();
        let nodes: Vec<usize> = order.map(|index| operator.nodes.offset(index)).collect();
        let mut position = vec![u32::MAX; operator.nodes.len()];
        (0..)
            .zip(&nodes)
            .for_each(|(column, &node)| position[node] = column);

        let mut starts = vec![0];
        let mut rows = Vec::new();
        for (column, &node) in (0..).zip(&nodes) {
            let start = rows.len();
            let linked = operator.links(node).map(|(other, _)| position[other]);
            rows.extend(linked.filter(|&row| row < column).chain([column]));
            rows[start..].sort_unstable();
            starts.push(u32::try_from(rows.len()).map_err(too_large)?);
        }
        let count = nodes.len();
        let upper_pattern = SymbolicSparseColMat::new_checked(count, count, starts, None, rows);
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams {
                relax: Some(&MERGE_LIMITS),
            },
            ..Default::default()
        };
        let ordering = SymmetricOrdering::Identity;
        let symbolic =
            factorize_symbolic_cholesky(upper_pattern.as_ref(), Side::Upper, ordering, parameters)
                .map_err(too_large)?;
        Ok(Self {
            nodes,
            upper_pattern,
            factor: vec![0.0; symbolic.len_val()],
            symbolic,
            unknowns: vec![0.0; count],
            front: vec![0.0; count],
        })
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.factor.len()
    }

    /// `solution = A^-1 load` on the free nodes; both arrays span the box.
    pub fn apply_inverse(&mut self, load: &[f64], solution: &mut [f64]) {
        for (unknown, &node) in self.unknowns.iter_mut().zip(&self.nodes) {
            *unknown = load[node];
        }
        if let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() {
            vectorised(
                #[inline(always)]
                || substitute(symbolic, &self.factor, &mut self.unknowns, &mut self.front),
            );
        }
        for (unknown, &node) in self.unknowns.iter().zip(&self.nodes) {
            solution[node] = *unknown;
        }
    }

    fn upper_values(&self, operator: &Operator) -> Vec<f64> {
        let diagonals = operator.diagonals();
        let strides = operator.nodes.strides();
        let mut values = Vec::with_capacity(self.upper_pattern.compute_nnz());
        for (column, &node) in self.nodes.iter().enumerate() {
            values.extend(self.upper_pattern.row_idx_of_col(column).map(|row| {
                let other = self.nodes[row];
                match strides
                    .iter()
                    .position(|&stride| stride == node.abs_diff(other))
                {
                    Some(axis) => -operator.conductance[axis][node.min(other)],
                    // A few units in the last place keep a nearly floating box positive definite.
                    None => diagonals[node] * (1.0 + 4.0 * f64::EPSILON),
                }
            }));
        }
        values
    }
}

impl StepSolver for Cholesky {
    fn update(&mut self, operator: &Operator) -> Result<()> {
        if self.nodes.is_empty() {
            return Ok(());
        }
        let SymbolicCholeskyRaw::Supernodal(supernodes) = self.symbolic.raw() else {
            unreachable!("the supernodal form was forced");
        };
        let values = self.upper_values(operator);
        let scratch = self
            .symbolic
            .factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        self.symbolic
            .factorize_numeric_llt(
                &mut self.factor,
                SparseColMatRef::new(self.upper_pattern.as_ref(), &values),
                Side::Upper,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut MemBuffer::try_new(scratch).map_err(too_large)?),
                Default::default(),
            )
            .map_err(|_| too_stiff())?;
        for number in 0..supernodes.n_supernodes() {
            let node = Supernode::new(supernodes, number);
            for column in 0..node.width {
                let pivot = &mut self.factor[node.values + column * (node.height() + 1)];
                *pivot = pivot.recip();
            }
        }
        Ok(())
    }

    fn solve(
        &mut self,
        _: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        _: f64,
    ) -> Result<()> {
        self.apply_inverse(residual, change);
        Ok(())
    }
}

/// Columns `first..first + width` of the factor: their own triangle, then the rows in `below`.
struct Supernode<'a> {
    first: usize,
    width: usize,
    below: &'a [u32],
    values: usize,
}

impl<'a> Supernode<'a> {
    #[inline(always)]
    fn new(symbolic: &'a SymbolicSupernodalCholesky<u32>, number: usize) -> Self {
        let first = symbolic.supernode_begin()[number] as usize;
        Self {
            first,
            width: symbolic.supernode_end()[number] as usize - first,
            below: symbolic.supernode(number).pattern(),
            values: symbolic.col_ptr_for_val()[number] as usize,
        }
    }

    #[inline(always)]
    fn height(&self) -> usize {
        self.width + self.below.len()
    }

    /// The reciprocal pivot of a column, and the entries under it.
    #[inline(always)]
    fn column<'f>(&self, factor: &'f [f64], column: usize) -> (f64, &'f [f64]) {
        let entries = &factor[self.values + column * self.height()..][column..self.height()];
        (entries[0], &entries[1..])
    }
}

/// Solves `L L^T x = x`. A wide supernode works on a dense copy of its rows, the `front`.
#[inline(always)]
fn substitute(
    symbolic: &SymbolicSupernodalCholesky<u32>,
    factor: &[f64],
    x: &mut [f64],
    front: &mut [f64],
) {
    for number in 0..symbolic.n_supernodes() {
        let node = Supernode::new(symbolic, number);
        if node.width == 1 {
            let (pivot, entries) = node.column(factor, 0);
            let value = x[node.first] * pivot;
            x[node.first] = value;
            node.below
                .iter()
                .zip(entries)
                .for_each(|(&row, entry)| x[row as usize] -= entry * value);
            continue;
        }
        let front = &mut front[..node.height()];
        front[..node.width].copy_from_slice(&x[node.first..][..node.width]);
        front[node.width..].fill(0.0);
        for column in 0..node.width {
            let (pivot, entries) = node.column(factor, column);
            let value = front[column] * pivot;
            x[node.first + column] = value;
            add_scaled(&mut front[column + 1..], -value, entries);
        }
        node.below
            .iter()
            .zip(&front[node.width..])
            .for_each(|(&row, sum)| x[row as usize] += sum);
    }
    for number in (0..symbolic.n_supernodes()).rev() {
        let node = Supernode::new(symbolic, number);
        if node.width == 1 {
            let (pivot, entries) = node.column(factor, 0);
            let known = node
                .below
                .iter()
                .zip(entries)
                .map(|(&row, entry)| entry * x[row as usize]);
            x[node.first] = (x[node.first] - known.sum::<f64>()) * pivot;
            continue;
        }
        let front = &mut front[..node.height()];
        front[node.width..]
            .iter_mut()
            .zip(node.below)
            .for_each(|(value, &row)| *value = x[row as usize]);
        for column in (0..node.width).rev() {
            let (pivot, entries) = node.column(factor, column);
            let unknown = &mut x[node.first + column];
            *unknown = (*unknown - dot(entries, &front[column + 1..])) * pivot;
            front[column] = *unknown;
        }
    }
}
