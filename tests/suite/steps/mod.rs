//! Automatic steps, listed steps, and snapshots at given times.

mod errors;
mod given;
mod rod;
mod runs;
mod subdomains;

use crate::support::harness::{Job, Solved, distance, solid};

/// Returns the greatest value of a result less the least, over its snapshots and its probes.
fn range_of(solved: &Solved) -> f64 {
    let values = [solid(&solved.field()), solved.get("probes/u")].concat();
    let greatest = values.iter().copied().fold(f64::MIN, f64::max);
    greatest - values.iter().copied().fold(f64::MAX, f64::min)
}

/// Returns the error of a result at its snapshots and its probes, as a share of its range. The reference takes each of
/// its steps in so many `parts`.
fn error_against_finer_steps(job: &Job, solved: &Solved, parts: usize) -> f64 {
    let times = solved.get("probes/time");
    let mut entries = Vec::new();
    let mut steps = 0;
    for level in 1..times.len() {
        steps += parts;
        let step = times[level] - times[level - 1];
        let next_step = times.get(level + 1).map_or(0.0, |next| next - times[level]);
        if (next_step - step).abs() > 1e-6 * step {
            entries.push(format!("{{to={:e},steps={steps}}}", times[level]));
            steps = 0;
        }
    }
    let field = solid(&solved.field());
    let probes = solved.get("probes/u");
    let reference = job
        .set(&format!("time.step=[{}]", entries.join(",")))
        .solve();
    let rows = reference.get("probes/u");
    let rows = rows.chunks(reference.shape("probes/u")[1]).step_by(parts);
    let of_probes = distance(&probes, &Vec::from_iter(rows.flatten().copied()));
    of_probes.max(distance(&field, &solid(&reference.field()))) / range_of(&reference)
}
