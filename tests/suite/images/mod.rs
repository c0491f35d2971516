//! Bodies from images, and cell unknowns.

mod exact;
mod formats;
mod nonlinear;
mod oracle;
mod random;
mod refusals;
pub mod sample;

use crate::files::data_files::npy;
use crate::support::harness::Job;

/// Returns a job with the file `image.npy`, which holds these `labels`. The `shape` has x last.
fn with_image(case: &str, shape: &[usize], labels: &[u8]) -> Job {
    let job = Job::text(case);
    let lengths = String::from_iter(shape.iter().map(|length| format!("{length},")));
    let bytes = npy(
        "|u1",
        false,
        &format!("({lengths})"),
        labels.iter().copied(),
    );
    std::fs::write(job.path("image.npy"), bytes).unwrap();
    job
}

/// Returns a job whose image is a drawing. Its digits are the labels, and its first row is the lowest.
fn with_drawing(case: &str, rows: &[&str]) -> Job {
    let labels = Vec::from_iter(rows.concat().bytes().map(|digit| digit - b'0'));
    with_image(case, &[rows.len(), rows[0].len()], &labels)
}

/// Returns the `field` with -1 in place of NaN, so that two fields can be compared bit by bit.
fn comparable(field: Vec<f64>) -> Vec<f64> {
    field
        .into_iter()
        .map(|u| if u.is_nan() { -1.0 } else { u })
        .collect()
}
