//! The coarse solver against a dense solve of all periods at once.

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::*;
use crate::numerics::grid::Block;

/// Boxes with an entry at each corner. Each is a network of equal conductances with a mass at each
/// corner, stepped by backward Euler. `noise` spoils its kernel's symmetry.
fn boxes(
    parts: Index,
    periods: usize,
    noise: f64,
    conductance: impl Fn(Index) -> f64,
) -> Vec<Element> {
    let mut rng = fastrand::Rng::with_seed(5);
    let widths = parts.map(|count| usize::from(count > 1));
    let corners = Block::of_shape(widths.map(|width| width + 1));
    let lattice = Block::of_shape([0, 1, 2].map(|axis| parts[axis] + widths[axis]));
    let size = corners.len();
    let mass = 0.05;
    let element = |place: Index| {
        let entry = |corner: Index| {
            let node = [0, 1, 2].map(|axis| place[axis] + corner[axis]);
            StageConstraint {
                key: lattice.offset(node) as u64,
                stage: 0,
                moments: [1.0, node[0] as f64, node[1] as f64, node[2] as f64],
            }
        };
        // The constant decays by the mass alone, and all other modes by the conductances too.
        let decay = mass / (mass + size as f64 * conductance(place));
        let mut kernel = Vec::new();
        for lag in 1..=periods {
            for (i, j) in (0..size * size).map(|at| (at / size, at % size)) {
                let mean = 1.0 / size as f64;
                let varying = (f64::from(i == j) - mean) * decay.powi(lag as i32);
                kernel.push((mean + varying * (1.0 + noise * rng.f64())) / mass);
            }
        }
        Element {
            entries: corners.indices().map(entry).collect(),
            kernel,
        }
    };
    Block::of_shape(parts).indices().map(element).collect()
}

/// Each element's kernel as one block Toeplitz matrix, and the global unknown of each of its rows.
fn toeplitz(element: &Element, periods: usize) -> (Mat<f64>, Vec<usize>) {
    let size = element.entries.len();
    let matrix = Mat::from_fn(size * periods, size * periods, |i, j| {
        (i / size).checked_sub(j / size).map_or(0.0, |lag| {
            element.kernel[(lag * size + i % size) * size + j % size]
        })
    });
    let unknown = |i: usize| element.entries[i % size].key as usize * periods + i / size;
    (matrix, (0..size * periods).map(unknown).collect())
}

/// The largest error in any element's primal values, relative to the largest of those values.
fn error(parts: Index, periods: usize, noise: f64, conductance: impl Fn(Index) -> f64) -> f64 {
    let elements = boxes(parts, periods, noise, conductance);
    let dense = Vec::from_iter(elements.iter().map(|element| toeplitz(element, periods)));
    let mut rng = fastrand::Rng::with_seed(7);
    let values = Vec::from_iter(
        dense
            .iter()
            .map(|(kernel, rows)| kernel * Mat::from_fn(rows.len(), 1, |_, _| rng.f64() - 0.5)),
    );
    let count = 1 + dense.iter().flat_map(|(_, rows)| rows).max().unwrap();
    let mut matrix = Mat::<f64>::zeros(count, count);
    let mut loads = Mat::<f64>::zeros(count, 1);
    for ((kernel, rows), values) in dense.iter().zip(&values) {
        let stiffness = crate::solver::methods::bddc::deluxe::inverse(kernel);
        let own = kernel.partial_piv_lu().solve(values);
        for (i, &row) in rows.iter().enumerate() {
            loads[(row, 0)] += own[(i, 0)];
            for (j, &column) in rows.iter().enumerate() {
                matrix[(row, column)] += stiffness[(i, j)];
            }
        }
    }
    let exact = matrix.partial_piv_lu().solve(&loads);

    let world = World::alone();
    let mut clock = Clock::start();
    let solver = CoarseSolver::new(&world, &mut clock, parts, elements, periods).unwrap();
    let given = values
        .iter()
        .map(|own| own.col_as_slice(0).to_vec())
        .collect();
    let multipliers = solver.solve(&world, &mut clock, given, periods);
    let mut errors = Vec::new();
    for (((kernel, rows), values), multipliers) in dense.iter().zip(&values).zip(multipliers) {
        let reached = values + kernel * Mat::from_fn(rows.len(), 1, |i, _| multipliers[i]);
        errors.extend(
            rows.iter()
                .enumerate()
                .map(|(i, &row)| reached[(i, 0)] - exact[(row, 0)]),
        );
    }
    assert!(errors.iter().all(|error| error.is_finite()));
    crate::numerics::numeric::max_abs(&errors)
        / crate::numerics::numeric::max_abs(exact.col_as_slice(0))
}

#[test]
fn one_group_and_a_row_of_groups_are_exact_without_symmetry() {
    for (parts, periods) in [
        ([2, 1, 1], 70),
        ([5, 5, 1], 4),
        ([3, 3, 3], 3),
        ([1, 500, 1], 1),
        ([40, 1, 1], 9),
        ([30, 2, 1], 3),
    ] {
        let error = error(parts, periods, 1e-3, |[x, y, _]| {
            1.0 + ((x + 2 * y) % 5) as f64
        });
        assert!(error < 1e-9, "{parts:?}: {error}");
    }
}

#[test]
fn several_levels_come_close_to_the_dense_solve() {
    for (parts, periods) in [([8, 8, 1], 4), ([23, 22, 1], 1), ([6, 5, 4], 2)] {
        let smooth = error(parts, periods, 1e-3, |_| 1.0);
        let channels = error(
            parts,
            periods,
            0.0,
            |[_, y, _]| if y % 3 == 1 { 1e8 } else { 1.0 },
        );
        assert!(
            smooth < 0.1 && channels < 0.1,
            "{parts:?}: {smooth} {channels}"
        );
    }
}

#[test]
fn no_subdomain_holds_two_groups_and_none_is_large() {
    for parts in [
        [100_000, 1, 1],
        [316, 317, 1],
        [46, 47, 46],
        [2, 1, 5000],
        [2, 2, 900],
        [2, 1, 1],
    ] {
        let grouping = Grouping::new(parts);
        let count = parts.iter().product();
        assert!(grouping.last() <= 5, "{parts:?}");
        let mut holders = std::collections::BTreeSet::from([0]);
        let mut below = count;
        for level in 1..=grouping.last() {
            let groups = grouping.held(level, 0..count);
            let mut members = 0;
            for &group in &groups {
                assert!(holders.insert(grouping.holder(level, group)), "{parts:?}");
                let own = Vec::from_iter(grouping.members(level, group));
                assert!(own.len() <= 27);
                assert!(
                    own.iter()
                        .all(|&member| grouping.parent(level - 1, member) == group)
                );
                members += own.len();
            }
            assert_eq!(members, below);
            below = groups.len();
        }
        assert_eq!(below, 1);
    }
}
