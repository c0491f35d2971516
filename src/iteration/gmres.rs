//! One cycle of GMRES (Saad and Schultz) on interface waveforms, for `A change = correction`.
//!
//! `A = P S` is preconditioned from the left, so the residual of each iterate is the correction that
//! the plain iteration would compute for it. It is kept up as a waveform, for the stopping test.

use crate::distributed::Team;
use crate::error::Result;
use crate::interface::Waveform;
use crate::numeric::dot;

pub struct Gmres {
    /// The correction of the current iterate.
    pub residual: Waveform,
    basis: Vec<Waveform>,
    /// The columns of the Hessenberg matrix, made triangular by `rotations` (cosine, sine).
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side.
    targets: Vec<f64>,
    /// Per column, the number of the earlier change that it tried in place of its basis vector.
    tried: Vec<Option<usize>>,
}

impl Gmres {
    /// `peak` is the largest magnitude in `correction` over all ranks, and not zero.
    pub fn new(team: &mut Team, correction: Waveform, peak: f64) -> Self {
        let mut first = correction.clone();
        first.scale(peak.recip());
        let norm = team.inner_products(&first, [].iter())[0].sqrt();
        first.scale(norm.recip());
        Self {
            residual: correction,
            basis: vec![first],
            columns: Vec::new(),
            rotations: Vec::new(),
            tried: Vec::new(),
            targets: vec![peak * norm],
        }
    }

    pub fn iterations(&self) -> usize {
        self.columns.len()
    }

    /// `apply(v, out)` must give the homogeneous correction, `out = -A v`. `earlier` is a change to
    /// try in place of the next basis vector, with its number.
    pub fn iterate(
        &mut self,
        team: &mut Team,
        earlier: Option<(usize, &Waveform)>,
        apply: impl FnOnce(&mut Team, &Waveform, &mut Waveform) -> Result<()>,
    ) -> Result<()> {
        let k = self.iterations();
        let mut next = self.residual.zeros_like();
        apply(
            team,
            earlier.map_or(&self.basis[k], |(_, change)| change),
            &mut next,
        )?;
        // A is near the identity; taking that out first spares most second orthogonalisations.
        next.add_scaled(1.0, &self.basis[k]);
        let (overlaps, norm) = self.orthogonalise(team, &mut next);
        next.scale(if norm > 0.0 { -norm.recip() } else { 0.0 });
        let mut column: Vec<f64> = overlaps.iter().map(|overlap| -overlap).collect();
        column[k] += 1.0;

        for (i, &(cos, sin)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) = (
                cos * column[i] + sin * column[i + 1],
                cos * column[i + 1] - sin * column[i],
            );
        }
        let length = column[k].hypot(norm);
        self.tried.push(earlier.map(|(number, _)| number));
        let (cos, sin) = (column[k] / length, norm / length);
        column[k] = length;
        self.targets.push(-sin * self.targets[k]);
        self.targets[k] *= cos;

        // r_k = sin^2 r_(k-1) + cos * target_(k+1) * v_(k+1)
        self.residual.scale(sin * sin);
        self.residual.add_scaled(cos * self.targets[k + 1], &next);
        self.rotations.push((cos, sin));
        self.columns.push(column);
        self.basis.push(next);
        Ok(())
    }

    /// Classical Gram-Schmidt, one reduction per pass, repeated while a pass cancels much.
    fn orthogonalise(&self, team: &mut Team, next: &mut Waveform) -> (Vec<f64>, f64) {
        let mut total = vec![0.0; self.basis.len()];
        for _ in 0..3 {
            let products = team.inner_products(next, self.basis.iter());
            let (overlaps, before) = (&products[..total.len()], products[total.len()]);
            for ((total, overlap), vector) in total.iter_mut().zip(overlaps).zip(&self.basis) {
                next.add_scaled(-overlap, vector);
                *total += overlap;
            }
            let after = before - dot(overlaps, overlaps);
            if after >= 0.1 * before {
                return (total, after.sqrt());
            }
        }
        (total, 0.0)
    }

    /// Back to an earlier iterate, for `change` alone.
    pub fn go_back(&mut self, to: usize) {
        self.columns.truncate(to);
    }

    /// What the current iterate adds to the first.
    pub fn change(&self, earlier: &[Waveform]) -> Waveform {
        let mut change = self.residual.zeros_like();
        let mut targets = self.targets.clone();
        for (k, column) in self.columns.iter().enumerate().rev() {
            let weight = targets[k] / column[k];
            crate::numeric::add_scaled(&mut targets[..k], -weight, column);
            change.add_scaled(
                weight,
                self.tried[k].map_or(&self.basis[k], |number| &earlier[number]),
            );
        }
        change
    }
}
