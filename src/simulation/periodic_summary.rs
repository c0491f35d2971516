//! What the summary says of the search for a periodic state.

use super::summary::Lines;
use crate::numerics::numeric::counted;
use crate::solver::record::PeriodicSearch;

pub const REMEDY: &str = "give a face convection or a value, by which heat can leave; lower any heat that grows with u; widen any melting range; or raise solver.tolerance";

pub fn describe_search(lines: &mut Lines, search: &PeriodicSearch) {
    let Some(update) = search.updates.last() else {
        return;
    };
    let periods = counted(search.updates.len() + 1, "period");
    let text =
        format!("{periods} in all, of which the result is the last; last update {update:.1e}");
    lines.add("periodic", text);
    if search.has_floating_piece && search.failure.is_none() {
        lines.add(
            "note",
            "the body, or a piece of it, loses no heat as it warms, and so has a periodic state at any level; this one has about the level of equation.initial",
        );
    }
}

/// Returns the status of a `search` that has ended with this relative `error`.
pub fn status(search: &PeriodicSearch, error: f64) -> String {
    let cause = match search.has_floating_piece {
        true if search.spans.len() > 1 => "the body, or a piece of it, loses no heat as it warms, and what enters it in these unequal steps does not add up to zero over a period; equal steps sum the data more exactly".to_owned(),
        true => "the body, or a piece of it, loses no heat as it warms, and what enters it does not add up to zero over a period".to_owned(),
        false if error.is_finite() => format!("the error of the start stays at {error:.0e} of the field"),
        false => "a period of the search could not be solved".to_owned(),
    };
    format!("not converged: no periodic state was found; {cause}")
}
