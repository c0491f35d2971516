//! What the summary says of steps that are not all equal.

use crate::numerics::numeric::{counted, show, show_digits};
use crate::problem::{Case, Stepping};
use crate::simulation::summary::Lines;
use crate::solver::record::Timeline;

/// Returns the steps that a case plans, or `None` if they are equal.
pub fn planned_steps(case: &Case) -> Option<String> {
    let steps = match &case.problem.stepping {
        Stepping::Equal => return None,
        Stepping::Automatic(_) => "automatic steps".to_owned(),
        Stepping::Listed(grids) => {
            counted(grids.iter().map(|grid| grid.steps).sum(), "listed step")
        }
    };
    Some(format!("{steps} to t = {}", show(case.problem.time.end)))
}

/// Tells of the steps that a run has taken. It has reached so many of the `timeline`.
pub fn describe_steps(lines: &mut Lines, case: &Case, timeline: &Timeline, reached: usize) {
    if !case.has_spans() {
        return;
    }
    let lengths = || timeline.lengths().take(reached);
    let mut text = format!(
        "{} from {} to {} long",
        counted(reached, "step"),
        show_digits(lengths().fold(f64::INFINITY, f64::min), 3),
        show_digits(lengths().fold(0.0, f64::max), 3),
    );
    if case.problem.stepping.accuracy().is_some() {
        text += &format!(
            ", in {}; {} done again",
            counted(timeline.spans.len(), "span"),
            timeline.repeated
        );
    }
    lines.add("steps", text);
    if timeline.spans.iter().any(|span| !span.substeps.is_empty()) {
        lines.add("steps", steps_of_subdomains(case, timeline));
    }
    if let Some(time) = timeline.first_miss {
        let warning = format!(
            "just after t = {}, even the shortest steps miss time.accuracy; do not rely on the first readings after it",
            show(time)
        );
        lines.add("warning", warning);
    }
}

/// Returns how many steps each subdomain has taken, or their range if the subdomains are many.
fn steps_of_subdomains(case: &Case, timeline: &Timeline) -> String {
    const MOST_LISTED: usize = 8;
    let counts = (0..case.decomposition.count()).map(|number| timeline.count_of(number));
    let counts = Vec::from_iter(counts);
    if counts.len() <= MOST_LISTED {
        let texts = Vec::from_iter(counts.iter().map(usize::to_string));
        return format!("by subdomain: {}", texts.join(", "));
    }
    let fewest = counts.iter().copied().fold(usize::MAX, usize::min);
    let most = counts.iter().copied().fold(0, usize::max);
    format!("by subdomain: from {fewest} to {most}")
}
