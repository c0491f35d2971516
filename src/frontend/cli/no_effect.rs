//! Finds the `[solver]` keys that a sweep has varied to no effect.
//!
//! A run is reproducible to the bit. So a key has no effect where two runs that differ in it alone have the same
//! iterates and readings, and no list of what each method reads has to be kept.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::solver::record::Outcome;

/// What tells one run from another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint {
    method: &'static str,
    hash: u64,
}

impl Fingerprint {
    /// Returns the fingerprint of a run. `measures_error` is part of it, because that is the one setting that changes
    /// what is stored without changing what is solved.
    pub fn of(outcome: &Outcome, measures_error: bool) -> Self {
        let mut hasher = DefaultHasher::new();
        (
            outcome.stop_reason.status(),
            &outcome.local_solvers,
            measures_error,
        )
            .hash(&mut hasher);
        for row in &outcome.history.rows {
            (row.levels, row.iteration, row.update.to_bits()).hash(&mut hasher);
        }
        let balance = &outcome.balance;
        for values in [
            &outcome.readings,
            &balance.stored,
            balance.parts.as_flattened(),
        ] {
            values
                .iter()
                .for_each(|value| value.to_bits().hash(&mut hasher));
        }
        Self {
            method: outcome.method.name(),
            hash: hasher.finish(),
        }
    }
}

/// Returns a note for each set of values that have given the same run. Each run is given as its `KEY=VALUE` pairs.
pub fn notes(runs: &[Vec<String>], fingerprints: &[Fingerprint]) -> Vec<String> {
    let keys = runs.first().map_or(0, Vec::len);
    (0..keys)
        .flat_map(|place| notes_on_key(runs, fingerprints, place))
        .collect()
}

fn notes_on_key(runs: &[Vec<String>], fingerprints: &[Fingerprint], place: usize) -> Vec<String> {
    let key = split(&runs[0][place]).0;
    if !key.starts_with("solver.") || key == "solver.method" {
        return Vec::new();
    }
    // The key's values are grouped by the other keys' values and by the fingerprint of their run.
    let mut alike = BTreeMap::<_, Vec<&str>>::new();
    for (run, fingerprint) in runs.iter().zip(fingerprints) {
        let others = [&run[..place], &run[place + 1..]].concat().join(" ");
        let values = alike.entry((others, *fingerprint)).or_default();
        let value = split(&run[place]).1;
        if !values.contains(&value) {
            values.push(value);
        }
    }
    let mut settings = BTreeMap::<_, Vec<&str>>::new();
    for ((others, fingerprint), values) in alike.iter().filter(|(_, values)| values.len() > 1) {
        settings
            .entry((fingerprint.method, values))
            .or_default()
            .push(others);
    }
    let note = |((method, values), others): ((&str, &Vec<&str>), Vec<&str>)| {
        let holds_throughout = alike.keys().all(|(own, fingerprint)| {
            fingerprint.method != method || others.contains(&own.as_str())
        });
        let condition = if holds_throughout {
            String::new()
        } else {
            format!(" with {}", others.join(" or "))
        };
        let values = values.join(", ");
        format!(
            "{key} has no effect under {method}{condition}: the values {values} give the same run"
        )
    };
    settings.into_iter().map(note).collect()
}

fn split(pair: &str) -> (&str, &str) {
    let (key, value) = pair.split_once('=').unwrap_or_default();
    (key.trim(), value)
}
