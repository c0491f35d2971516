//! The exact Dirichlet and Neumann solves of one group of elements.
//!
//! The members' multipliers `l_i` follow from
//!
//! ```text
//! y_i + G_i l_i = R_i u        sum of R_i^T l_i = f
//! ```
//!
//! with `f = 0` inside the group. On its interface, either `u` or `f` is given. This is solved period by
//! period, with a sparse factor of `sum of R_i^T G_i[0]^-1 R_i`. A period is a common step, with all its stages.

use std::collections::BTreeMap;

use faer::linalg::solvers::{DenseSolveCore, SolveCore};
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, Mat, MatMut};
use rustfft::FftPlanner;

use super::convolution::Convolution;
use super::element::Element;
use crate::error::{Error, Result};
use crate::numerics::linalg::by_rows;
use crate::numerics::numeric::dot;
use crate::solver::methods::bddc::deluxe::inverse;

struct Member {
    /// The unknown of each entry of a period.
    unknowns: Vec<usize>,
    first: DenseFactor,
    history: Convolution,
}

/// The factors `L U` of `G_i[0]`, with its rows in this `order`. A nearly floating box adds a huge constant to all its
/// values, and a product with the explicit inverse would lose the rest to round-off.
struct DenseFactor {
    order: Vec<usize>,
    /// The factors `L` and `U`, each stored by rows.
    triangles: [Vec<f64>; 2],
}

impl DenseFactor {
    fn solve(&self, right: &[f64], x: &mut [f64]) {
        let [lower, upper] = self
            .triangles
            .each_ref()
            .map(|triangle| triangle.chunks_exact(x.len()).enumerate());
        for (i, row) in lower {
            x[i] = right[self.order[i]] - dot(&row[..i], &x[..i]);
        }
        for (i, row) in upper.rev() {
            x[i] = (x[i] - dot(&row[i + 1..], &x[i + 1..])) / row[i];
        }
    }
}

/// The factor of the matrix on the unknowns from `start` on. The unknowns before those are held at zero.
struct SparseFactor {
    start: usize,
    lu: Option<Lu<usize, f64>>,
}

/// The sum of the members' matrices, with the unknowns of the interface first.
struct Assembly {
    numbers: BTreeMap<u64, usize>,
    entries: Vec<Triplet<usize, usize, f64>>,
}

impl Assembly {
    fn new(shared: &[u64]) -> Self {
        Self {
            numbers: shared.iter().copied().zip(0..).collect(),
            entries: Vec::new(),
        }
    }

    /// Returns the unknown of each of the element's entries.
    fn add(&mut self, element: &Element, matrix: &Mat<f64>) -> Vec<usize> {
        let unknowns = Vec::from_iter(element.entries.iter().map(|entry| {
            let next = self.numbers.len();
            *self.numbers.entry(entry.key).or_insert(next)
        }));
        for (i, &row) in unknowns.iter().enumerate() {
            let columns = unknowns.iter().enumerate();
            self.entries
                .extend(columns.map(|(j, &column)| Triplet::new(row, column, matrix[(i, j)])));
        }
        unknowns
    }

    fn factor(&self, start: usize) -> Result<SparseFactor> {
        let size = self.numbers.len() - start;
        if size == 0 {
            return Ok(SparseFactor { start, lu: None });
        }
        let kept = self
            .entries
            .iter()
            .filter(|entry| entry.row.min(entry.col) >= start)
            .map(|entry| Triplet::new(entry.row - start, entry.col - start, entry.val));
        let matrix = SparseColMat::try_new_from_triplets(size, size, &Vec::from_iter(kept))
            .map_err(unsolvable)?;
        let lu = Some(matrix.sp_lu().map_err(unsolvable)?);
        Ok(SparseFactor { start, lu })
    }
}

/// Returns the *compliance*: the values on the interface `shared` for unit loads on it. The members respond as they do
/// to loads that last for the whole window. One period's response would overrate the stiffness of a member that resists
/// only by its heat capacity, by up to the number of periods.
pub fn compliance(elements: &[Element], shared: &[u64]) -> Result<Mat<f64>> {
    if shared.is_empty() {
        return Ok(Mat::new());
    }
    let mut assembly = Assembly::new(shared);
    for element in elements.iter().filter(|own| !own.entries.is_empty()) {
        let size = element.entries.len();
        let lasting = Mat::from_fn(size, size, |i, j| {
            element.kernel[i * size + j..]
                .iter()
                .step_by(size * size)
                .sum()
        });
        assembly.add(element, &inverse(&lasting));
    }
    let mut columns = Mat::identity(assembly.numbers.len(), shared.len());
    assembly.factor(0)?.solve(columns.as_mut());
    Ok(columns.subrows(0, shared.len()).to_owned())
}

impl SparseFactor {
    fn solve(&self, values: MatMut<f64>) {
        let (mut fixed, free) = values.split_at_row_mut(self.start);
        fixed.fill(0.0);
        if let Some(lu) = &self.lu {
            lu.solve_in_place_with_conj(Conj::No, free);
        }
    }
}

pub struct GroupProblem {
    /// The members, with `None` for one that has no entries.
    members: Vec<Option<Member>>,
    /// The number of unknowns on the interface. They come first.
    shared: usize,
    unknowns: usize,
    dirichlet: SparseFactor,
    neumann: SparseFactor,
}

impl GroupProblem {
    /// Factorises the group of these `elements`. Its interface has the entries with the keys `shared`, in that order.
    pub fn new(
        elements: Vec<Element>,
        shared: &[u64],
        planner: &mut FftPlanner<f64>,
    ) -> Result<Self> {
        let mut assembly = Assembly::new(shared);
        let mut member = |element: Element| {
            let size = element.entries.len();
            let lu = Mat::from_fn(size, size, |i, j| element.kernel[i * size + j]).partial_piv_lu();
            let unknowns = assembly.add(&element, &lu.inverse());
            Member {
                first: DenseFactor {
                    order: lu.P().arrays().0.to_vec(),
                    triangles: [by_rows(lu.L()), by_rows(lu.U())],
                },
                history: Convolution::new(&element.kernel, size, planner),
                unknowns,
            }
        };
        let members = elements
            .into_iter()
            .map(|element| (!element.entries.is_empty()).then(|| member(element)))
            .collect();
        let unknowns = assembly.numbers.len();
        // A group without an interface takes no Neumann solve.
        let first_free = if shared.is_empty() { unknowns } else { 0 };
        Ok(Self {
            members,
            shared: shared.len(),
            unknowns,
            dirichlet: assembly.factor(shared.len())?,
            neumann: assembly.factor(first_free)?,
        })
    }

    /// Returns each member's number of entries in a period.
    pub fn sizes(&self) -> impl Iterator<Item = usize> {
        let size = |member: &Member| member.unknowns.len();
        self.members
            .iter()
            .map(move |member| member.as_ref().map_or(0, size))
    }

    /// Takes each member's `y_i` as `[period][entry]`, and `u` on the interface with a column for each period.
    /// Returns the members' multipliers, and `f`.
    pub fn dirichlet(
        &self,
        mut values: Vec<Vec<f64>>,
        trace: &Mat<f64>,
    ) -> (Vec<Vec<f64>>, Mat<f64>) {
        for (member, values) in self.with_entries(&mut values) {
            for (period, place, unknown) in self.on_interface(member, trace.ncols()) {
                values[place] -= trace[(unknown, period)];
            }
        }
        let mut flux = Mat::zeros(self.shared, trace.ncols());
        let mut multipliers = self.march(&self.dirichlet, values, &mut flux);
        for (member, multipliers) in self.with_entries(&mut multipliers) {
            for (period, place, unknown) in self.on_interface(member, trace.ncols()) {
                flux[(unknown, period)] += multipliers[place];
            }
        }
        (multipliers, flux)
    }

    /// Returns the `u` on the interface that the loads `f` give where all `y_i` are zero.
    pub fn neumann(&self, mut loads: Mat<f64>) -> Mat<f64> {
        if self.shared > 0 {
            let rest = self.sizes().map(|size| vec![0.0; size * loads.ncols()]);
            self.march(&self.neumann, rest.collect(), &mut loads);
        }
        loads
    }

    fn with_entries<T>(
        &self,
        each: impl IntoIterator<Item = T>,
    ) -> impl Iterator<Item = (&Member, T)> {
        let pairs = self.members.iter().zip(each);
        pairs.filter_map(|(member, own)| Some((member.as_ref()?, own)))
    }

    /// The period, the place among the member's values, and the unknown of each entry on the interface.
    fn on_interface(
        &self,
        member: &Member,
        periods: usize,
    ) -> impl Iterator<Item = (usize, usize, usize)> {
        let size = member.unknowns.len();
        let unknowns = member.unknowns.iter().copied().enumerate();
        unknowns
            .filter(|&(_, unknown)| unknown < self.shared)
            .flat_map(move |(entry, unknown)| {
                (0..periods).map(move |period| (period, period * size + entry, unknown))
            })
    }

    /// Solves period after period, and returns the multipliers. The loads on the `interface` are replaced by its
    /// values.
    fn march(
        &self,
        factor: &SparseFactor,
        mut reached: Vec<Vec<f64>>,
        interface: &mut Mat<f64>,
    ) -> Vec<Vec<f64>> {
        let mut multipliers = reached.clone();
        let mut primal = vec![0.0; self.unknowns];
        let mut gaps = Vec::new();
        for period in 0..interface.ncols() {
            primal.fill(0.0);
            primal[..self.shared].copy_from_slice(interface.col_as_slice(period));
            for (member, (reached, known)) in
                self.with_entries(reached.iter_mut().zip(&multipliers))
            {
                let size = member.unknowns.len();
                member.history.advance(period, known, reached);
                gaps.resize(size, 0.0);
                member.first.solve(&reached[period * size..], &mut gaps);
                for (&unknown, load) in member.unknowns.iter().zip(&gaps) {
                    primal[unknown] += load;
                }
            }
            factor.solve(MatMut::from_column_major_slice_mut(
                &mut primal,
                self.unknowns,
                1,
            ));
            for (member, (reached, found)) in
                self.with_entries(reached.iter().zip(&mut multipliers))
            {
                let size = member.unknowns.len();
                let pairs = member.unknowns.iter().zip(&reached[period * size..]);
                gaps.clear();
                gaps.extend(pairs.map(|(&unknown, reached)| primal[unknown] - reached));
                member
                    .first
                    .solve(&gaps, &mut found[period * size..][..size]);
            }
            interface
                .col_as_slice_mut(period)
                .copy_from_slice(&primal[..self.shared]);
        }
        multipliers
    }
}

fn unsolvable(cause: impl std::fmt::Debug) -> Error {
    Error::failure(
        format!("the coarse problem cannot be factored: {cause:?}"),
        "use fewer subdomains, or set solver.coarse = \"none\"",
    )
}
