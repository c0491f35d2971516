//! faer's dense matrices as the kernels here take them.

pub fn by_rows(matrix: faer::MatRef<f64>) -> Vec<f64> {
    matrix
        .row_iter()
        .flat_map(|row| row.iter().copied())
        .collect()
}
