//! `refine` and `sweep`: their estimates against exact solutions, and their tables against the results.

mod exact;
mod grids;
mod limits;
mod sweeps;

use std::collections::HashMap;

use crate::support::harness::{Finished, Job};

/// One row of a CSV file, by the names of its columns.
type Row = HashMap<String, String>;

fn read_csv(job: &Job, name: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(job.path(name)).unwrap();
    let header = reader.headers().unwrap().clone();
    let row = |record: csv::Result<csv::StringRecord>| {
        let record = record.unwrap();
        let cells = header.iter().zip(&record);
        cells
            .map(|(name, cell)| (name.to_owned(), cell.to_owned()))
            .collect()
    };
    reader.records().map(row).collect()
}

/// A study holds what `refine` has printed and written.
struct Study {
    run: Finished,
    summary: Vec<Row>,
    runs: Vec<Row>,
}

impl Study {
    fn of(job: &Job) -> Self {
        Self::after(job, job.arg("-o").arg("study").command("refine").expect(0))
    }

    fn after(job: &Job, run: Finished) -> Self {
        Self {
            run,
            summary: read_csv(job, "study/summary.csv"),
            runs: read_csv(job, "study/runs.csv"),
        }
    }

    /// Returns `None` where the study gives no figure.
    #[track_caller]
    fn figure(&self, quantity: &str, column: &str) -> Option<f64> {
        let row = self.summary.iter().find(|row| row["quantity"] == quantity);
        let cell = &row.unwrap_or_else(|| panic!("no {quantity}: {}", self.run))[column];
        (!cell.is_empty()).then(|| cell.parse().unwrap())
    }

    #[track_caller]
    fn claimed(&self, quantity: &str, column: &str) -> f64 {
        let figure = self.figure(quantity, column);
        figure.unwrap_or_else(|| panic!("no {column} of {quantity}: {}", self.run))
    }

    /// The estimate must be between one and three times the true error, and extrapolation must remove most of that.
    #[track_caller]
    fn assert_sharp(&self, quantity: &str, exact: f64) {
        let true_error = (self.claimed(quantity, "value") - exact).abs();
        let ratio = self.claimed(quantity, "error") / true_error;
        let left = (self.claimed(quantity, "extrapolated") - exact).abs() / true_error;
        assert!(
            (1.0..=3.0).contains(&ratio) && left < 0.5,
            "{quantity} is {exact}: the estimate is {ratio} times the error, and {left} of it is left: {}",
            self.run
        );
    }

    #[track_caller]
    fn assert_order(&self, quantity: &str, order: f64) {
        let observed = self.claimed(quantity, "order");
        assert!((observed - order).abs() < 0.15, "{quantity}: {}", self.run);
    }

    #[track_caller]
    fn assert_says(&self, words: &str) {
        assert!(
            self.run.stdout.contains(words),
            "no `{words}`: {}",
            self.run
        );
    }

    /// Returns a column of the list of runs.
    fn of_runs(&self, column: &str) -> Vec<&str> {
        self.runs.iter().map(|row| row[column].as_str()).collect()
    }
}

/// A sine that decays between two faces at 0. Its value at `x` at the end time is `decayed(x)`.
const DECAY: &str = r#"
grid.x = { from = 0, to = 1, cells = 20 }
time = { end = 0.1, step = 0.005 }
equation.initial = "sin(pi*x)"
boundary.default = { value = 0 }
output.probes = [[0.5], [0.31]]
"#;

fn decayed(x: f64) -> f64 {
    use std::f64::consts::PI;
    (PI * x).sin() * (-0.1 * PI * PI).exp()
}

/// A square of four squares, whose effective conductivity is the geometric mean of the two, which is 2.
const CHECKERBOARD: &str = r#"
grid.image = { formula = "(x < 1) != (y < 1)", voxels = [8, 8], voxel = 0.25 }
time.steady = true
material = [{ label = 0, conductivity = 1 }, { label = 1, conductivity = 4 }]
boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }
"#;
