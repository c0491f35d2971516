//! A one-dimensional chain of nodes, and its eigenproblem `K v = rate * mass * v`.

use faer::diag::{Diag, DiagRef};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, self_adjoint_evd_scratch, tridiagonal_self_adjoint_evd,
};
use faer::{Mat, Par};

use crate::error::{Error, Result};

/// Modes with rates this far below the largest are computed again, among themselves.
const SLOW: f64 = 1e-3;

#[derive(Clone)]
pub struct NodeLine {
    pub mass_over_step: Vec<f64>,
    /// The conductance between each node and the next.
    pub conductance: Vec<f64>,
    /// The conductances from the first and the last node to the outside.
    pub robin: [f64; 2],
}

impl NodeLine {
    pub fn unlinked(mass_over_step: Vec<f64>) -> Self {
        Self {
            mass_over_step,
            conductance: Vec::new(),
            robin: [0.0; 2],
        }
    }

    pub fn len(&self) -> usize {
        self.mass_over_step.len()
    }

    /// Whether the line has equal cells of one material and no convection, so that its modes are sines or cosines.
    pub fn is_uniform(&self) -> bool {
        let [first, inner @ .., last] = &self.mass_over_step[..] else {
            return false;
        };
        self.robin == [0.0; 2]
            && close(*last, *first)
            && inner
                .iter()
                .all(|mass_over_step| close(*mass_over_step, 2.0 * first))
            && self
                .conductance
                .iter()
                .all(|g| close(*g, self.conductance[0]))
    }

    /// Whether a node has next to no mass beside its neighbour, as where a box ends at a contact. Eigenvectors would
    /// lose that node's value.
    pub fn has_thin_end(&self) -> bool {
        self.mass_over_step
            .windows(2)
            .any(|pair| pair[0].min(pair[1]) < 1e-14 * pair[0].max(pair[1]))
    }

    /// Returns the line of the nodes that stay free. The link to a fixed end becomes a Robin coefficient.
    pub fn without_ends(&self, fixed: [bool; 2]) -> Self {
        let free = usize::from(fixed[0])..self.len() - usize::from(fixed[1]);
        let links = [self.conductance.first(), self.conductance.last()];
        Self {
            conductance: self.conductance[free.start..free.end - 1].to_vec(),
            mass_over_step: self.mass_over_step[free].to_vec(),
            robin: [0, 1].map(|end| {
                *links[end]
                    .filter(|_| fixed[end])
                    .unwrap_or(&self.robin[end])
            }),
        }
    }

    /// Returns the conductance on the lower side of node `i`, where `i = len` stands for the upper end.
    pub fn link(&self, i: usize) -> f64 {
        match i {
            0 => self.robin[0],
            _ => *self.conductance.get(i - 1).unwrap_or(&self.robin[1]),
        }
    }

    /// Returns the rates, and the modes as columns with `V^T mass V = I`.
    pub fn eigenpairs(&self) -> Result<(Vec<f64>, Mat<f64>)> {
        let n = self.len();
        let root: Vec<f64> = self
            .mass_over_step
            .iter()
            .map(|mass_over_step| mass_over_step.sqrt())
            .collect();
        let diagonal = (0..n).map(|i| (self.link(i) + self.link(i + 1)) / self.mass_over_step[i]);
        let mut diagonal: Vec<f64> = diagonal.collect();
        let below = (1..n).map(|i| -self.link(i) / (root[i - 1] * root[i]));
        let mut below: Vec<f64> = below.chain([0.0]).collect();
        // The matrix is scaled to 1, because faer's thresholds are partly absolute.
        let size = crate::numerics::numeric::max_abs(&diagonal).max(f64::MIN_POSITIVE);
        diagonal
            .iter_mut()
            .chain(&mut below)
            .for_each(|entry| *entry /= size);

        let mut values = Diag::zeros(n);
        let mut modes = Mat::zeros(n, n);
        let vectors = ComputeEigenvectors::Yes;
        let scratch = self_adjoint_evd_scratch::<f64>(n, vectors, Par::Seq, Default::default());
        tridiagonal_self_adjoint_evd(
            DiagRef::from_slice(&diagonal),
            DiagRef::from_slice(&below),
            values.as_mut(),
            Some(modes.as_mut()),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
        .map_err(no_eigenvectors)?;
        for j in 0..n {
            modes
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(&root)
                .for_each(|(v, root)| *v /= root);
        }
        let mut rates: Vec<f64> = (0..n).map(|j| values[j] * size).collect();
        self.refine_slow_modes(&mut rates, &mut modes)?;
        Ok((rates, modes))
    }

    /// The eigensolver errs by round-off times the largest rate, which can swamp the slow modes
    /// that matter most. Rayleigh-Ritz with `K` in differences restores them, scale by scale.
    fn refine_slow_modes(&self, rates: &mut [f64], modes: &mut Mat<f64>) -> Result<()> {
        let n = self.len();
        let mut count = n;
        while count > 1 {
            let limit = SLOW * rates[count - 1];
            count = rates[..count - 1]
                .iter()
                .filter(|&&rate| rate < limit)
                .count();
            if count == 0 {
                break;
            }
            let slow = modes.subcols(0, count);
            let at = |i: usize, j: usize| {
                if (1..=n).contains(&i) {
                    slow[(i - 1, j)]
                } else {
                    0.0
                }
            };
            let gradients = Mat::from_fn(n + 1, count, |i, j| {
                (self.link(i) / limit).sqrt() * (at(i + 1, j) - at(i, j))
            });
            let ritz = (gradients.transpose() * &gradients).self_adjoint_eigen(faer::Side::Lower);
            let ritz = ritz.map_err(no_eigenvectors)?;
            let rotated = slow * ritz.U();
            modes.subcols_mut(0, count).copy_from(rotated);
            (0..count).for_each(|j| rates[j] = (ritz.S()[j] * limit).max(0.0));
        }
        Ok(())
    }
}

/// Whether two values are equal but for the round-off of assembly.
#[inline]
pub fn close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-13 * b.abs()
}

fn no_eigenvectors(cause: impl std::fmt::Debug) -> Error {
    Error::failure(
        format!("the modal solver found no eigenvectors for a subdomain: {cause:?}"),
        "set solver.local = \"cholesky\"",
    )
}
