//! The keys that an override drops, since a table replaces the whole table of the case.

use super::item::{Item, ItemValue};

/// Pairs of sets of keys that are alternatives to each other. An override that replaces one set by the other does so on
/// purpose, and gets no warning.
const ALTERNATIVES: [[&[&str]; 2]; 8] = [
    [
        &["array"],
        &["file", "column", "time", "decimal", "start", "dates"],
    ],
    [&["interval"], &["time", "start", "dates"]],
    [&["cells"], &["size", "finest", "growth"]],
    [&["source"], &["power"]],
    [&["steady"], &["end", "step", "scheme"]],
    [&["table"], &["file", "column", "u", "decimal", "dataset"]],
    [&["parts", "count"], &["x", "y", "z"]],
    [&["parts"], &["count"]],
];
/// The keys of a face's condition. An override that shares none of them with the case changes the kind of condition on
/// purpose, and gets no warning for the old keys.
const CONDITIONS: [&str; 7] = [
    "value",
    "flux",
    "convection",
    "ambient",
    "emissivity",
    "radiant",
    "external",
];

/// A table that has replaced another.
pub struct Replacement {
    origin: String,
    /// The table's dotted key, and its `name` if it had one.
    key: String,
    name: Option<String>,
    dropped: Vec<String>,
}

impl Replacement {
    /// Returns each table within `new` that lacks keys of its counterpart in `old`. The entries of lists are paired by
    /// name.
    pub fn find(old: &Item, new: &Item) -> Vec<Self> {
        let name_of = |item: &Item| item.entry("name")?.as_text().map(str::to_owned);
        match (&old.value, &new.value) {
            (ItemValue::List(olds), ItemValue::List(news)) => {
                let pair = |new: &Item| {
                    let name = Some(name_of(new)?);
                    let old = olds.iter().find(|old| name_of(old) == name)?;
                    Some(Self::find(old, new))
                };
                news.iter().filter_map(pair).flatten().collect()
            }
            (ItemValue::Table(entries), ItemValue::Table(_)) => {
                let keys = entries.iter().map(|(key, _)| key);
                let own = Self {
                    origin: new.origin().0,
                    key: new.key.clone(),
                    name: name_of(old),
                    dropped: Vec::from_iter(
                        keys.filter(|key| !new.has(key) && !is_superseded(key, old, new))
                            .cloned(),
                    ),
                };
                let within = entries
                    .iter()
                    .filter_map(|(key, old)| Some(Self::find(old, new.entry(key)?)));
                std::iter::once(own).chain(within.flatten()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Returns a warning of the keys that no later override has given back to the `root`.
    pub fn warning(&self, root: &Item) -> Option<String> {
        let table = self
            .key
            .split('.')
            .try_fold(root, |item, name| match item.as_list() {
                Some(items) => items.get(name.parse::<usize>().ok()?),
                None => item.entry(name),
            })?;
        let lost = self.dropped.iter().filter(|key| !table.has(key));
        let lost = Vec::from_iter(lost.map(|key| format!("`{key}`")));
        let owner = self
            .name
            .as_ref()
            .map_or(String::new(), |name| format!(" for \"{name}\""));
        (!lost.is_empty()).then(|| {
            format!(
                "{}: this replaces the whole table, and drops {}, which the case gave{owner}; \
                 to keep the rest, set each key by itself, as {}.KEY",
                self.origin,
                lost.join(", "),
                self.key
            )
        })
    }
}

fn is_superseded(key: &str, old: &Item, new: &Item) -> bool {
    let has_any = |keys: &[&str]| keys.iter().any(|key| new.has(key));
    let is_other_condition =
        has_any(&CONDITIONS) && !CONDITIONS.iter().any(|key| old.has(key) && new.has(key));
    (is_other_condition && CONDITIONS.contains(&key))
        || ALTERNATIVES.iter().any(|[one, other]| {
            (one.contains(&key) && has_any(other)) || (other.contains(&key) && has_any(one))
        })
}
