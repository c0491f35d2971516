//! Names results after the keys in which their cases differ.

use std::collections::BTreeMap;

use toml::Value;

use super::stored::StoredResult;
use crate::numerics::numeric::{counted, show};

const MAX_LENGTH: usize = 44;

/// Returns a label for each result. It falls back on the file names where the cases do not differ, or where the labels
/// would be too long to read.
pub fn distinguishing(results: &[StoredResult]) -> Vec<String> {
    let cases: Vec<_> = results.iter().map(phrases).collect();
    let label = |own: &BTreeMap<String, String>| {
        let differing = own
            .iter()
            .filter(|(key, phrase)| cases.iter().any(|other| other.get(*key) != Some(phrase)));
        differing
            .map(|(_, phrase)| phrase.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut labels: Vec<String> = cases.iter().map(label).collect();
    let is_repeated = |(i, label): (usize, &String)| labels[..i].contains(label);
    if labels.iter().enumerate().any(is_repeated)
        || labels
            .iter()
            .any(|label| label.chars().count() > MAX_LENGTH)
    {
        labels.fill(String::new());
    }
    let stem = |result: &StoredResult| {
        result
            .path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    labels
        .into_iter()
        .zip(results)
        .map(
            |(label, result)| match (label.is_empty(), shared_method(results)) {
                (false, _) => label,
                (true, Some(_)) => stem(result),
                (true, None) => format!("{}, {}", result.method(), stem(result)),
            },
        )
        .collect()
}

/// Returns the method, if all results have the same. The labels then leave it out.
pub fn shared_method(results: &[StoredResult]) -> Option<&'static str> {
    let first = results.first()?.method();
    results
        .iter()
        .all(|result| result.method() == first)
        .then_some(first)
}

/// Returns the phrase by which a label would state the value of each key of the case.
fn phrases(result: &StoredResult) -> BTreeMap<String, String> {
    let mut phrases = BTreeMap::new();
    for (section, value) in result
        .case
        .iter()
        .filter(|(section, _)| *section != "decomposition")
    {
        collect(section, section, value, &mut phrases);
    }
    let cuts: Vec<f64> = (0..3).flat_map(|axis| result.cuts(axis)).collect();
    let phrase = match cuts[..] {
        [cut] => format!("2 subdomains, cut at {}", show(cut)),
        _ => counted(
            (0..3).map(|axis| result.cuts(axis).len() + 1).product(),
            "subdomain",
        ),
    };
    phrases.insert("decomposition".into(), phrase);
    phrases.insert("solver.method".into(), result.method().into());
    phrases
}

fn collect(key: &str, name: &str, value: &Value, phrases: &mut BTreeMap<String, String>) {
    let text = match value {
        Value::Table(table) => {
            return table
                .iter()
                .for_each(|(name, value)| collect(&format!("{key}.{name}"), name, value, phrases));
        }
        Value::Array(items) if items.iter().all(Value::is_table) => {
            return items
                .iter()
                .enumerate()
                .for_each(|(i, item)| collect(&format!("{key}.{i}"), name, item, phrases));
        }
        Value::String(text) => text.clone(),
        Value::Float(number) => show(*number),
        other => other.to_string(),
    };
    let speaks_for_itself = ["transmission", "order", "local", "scheme"].contains(&name);
    phrases.insert(
        key.to_owned(),
        if speaks_for_itself {
            text
        } else {
            format!("{name} = {text}")
        },
    );
}
