//! Decides whether two cases are the same one, for a run that resumes another.

use std::collections::BTreeMap;
use std::path::Path;

use toml::Value;

use super::checksums::Readers;
use super::data::examples;
use super::item::shortened;
use crate::numerics::numeric::show;
use crate::problem::{Case, FileStamp, Method};
use crate::system::comm::World;

/// The keys that may differ in a resumed run, because they change no converged result.
const FREE_KEYS: [&str; 5] = [
    "output.mesh",
    "output.readings",
    "output.checkpoint_interval",
    "solver.max_iterations",
    "solver.restart",
];
const SAMPLING: &str = "equation.sampling";
const METHOD: &str = "solver.method";
const LINKED: &str = "the data behind links or virtual datasets";
const MAX_LISTED: usize = 8;

pub fn stamp(path: &Path) -> FileStamp {
    let metadata = std::fs::metadata(path).ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

#[derive(Clone, PartialEq)]
pub struct Identity {
    /// The text of the resolved case, which has its overrides applied and its defaults and cuts written out.
    pub text: String,
    /// The CRC-32 of each data file, in the order of the text, and then of those that these link to.
    /// A file may move, but not change. One that
    /// has changed since the case was loaded gets 0, so that no run resumes with it.
    pub checksums: Vec<u32>,
}

impl Identity {
    /// Collective: returns the identity of a `case`. Each rank reads its share of the data files for the checksums.
    pub fn of(world: &World, case: &Case) -> Self {
        Self {
            text: case.provenance.resolved.clone(),
            checksums: Readers::all(world).checksums(world, case),
        }
    }

    /// Describes the keys in which `self` differs from `earlier` in a way that matters, up to `MAX_LISTED` of them.
    pub fn differences(&self, earlier: &Self, compares_cuts: bool) -> Vec<String> {
        let [now, before] = [self, earlier].map(Self::values);
        let keys: std::collections::BTreeSet<&String> = now.keys().chain(before.keys()).collect();
        let matters = |key: &str| {
            let is_inherited = key == SAMPLING && self.inherits_point_sampling(earlier);
            // Checkpoints of format 1 did not record the checksums of linked files.
            let is_unknown = key == LINKED && !before.contains_key(key);
            let is_left_open = key == METHOD && leave_method_open([now.get(key), before.get(key)]);
            !FREE_KEYS.contains(&key)
                && !is_left_open
                && !is_inherited
                && !is_unknown
                && (compares_cuts || !key.starts_with("decomposition"))
        };
        let differing = keys
            .into_iter()
            .filter(|&key| matters(key) && now.get(key) != before.get(key));
        let describe = |key: &String| {
            let [now, before] = [&now, &before].map(|values| shown(values, key));
            format!("{key} is {now}, and was {before}")
        };
        differing.take(MAX_LISTED).map(describe).collect()
    }

    /// Returns the first of all keys in which `self` differs from an `other`, and its value in each.
    pub fn first_difference(&self, other: &Self) -> Option<[String; 3]> {
        if self == other {
            return None;
        }
        let [own, theirs] = [self, other].map(Self::values);
        let mut keys = Vec::from_iter(own.keys().chain(theirs.keys()));
        // Automatic cuts follow from the other keys.
        keys.sort_by_key(|key| key.starts_with("decomposition"));
        let key = keys
            .into_iter()
            .find(|&key| own.get(key) != theirs.get(key))?;
        Some([key.clone(), shown(&own, key), shown(&theirs, key)])
    }

    fn table(&self) -> toml::Table {
        self.text.parse().unwrap_or_default()
    }

    /// Sets `equation.sampling = "point"`, for a checkpoint that was written before that key existed.
    pub fn set_point_sampling(&mut self) {
        let mut root = self.table();
        if let Value::Table(equation) = root.entry("equation").or_insert(toml::Table::new().into())
        {
            equation.insert("sampling".into(), "point".into());
        }
        self.text = root.to_string();
    }

    fn inherits_point_sampling(&self, earlier: &Self) -> bool {
        !self.values().contains_key(SAMPLING)
            && earlier
                .values()
                .get(SAMPLING)
                .is_some_and(|value| value == "\"point\"")
    }

    /// Returns the overrides that make this case go on as the `earlier` one began. If the earlier cuts are taken, so is
    /// the earlier grid, because explicit cuts would add lines to a fitted grid.
    pub fn overrides_from(&self, earlier: &Self, takes_cuts: bool) -> Vec<String> {
        let root = earlier.table();
        let of_section = |section: &'static str| {
            let entries = root
                .get(section)
                .and_then(Value::as_table)
                .into_iter()
                .flatten();
            entries.map(move |(axis, value)| format!("{section}.{axis}={value}"))
        };
        let sections = ["grid", "decomposition"].into_iter().filter(|_| takes_cuts);
        let sampling = self
            .inherits_point_sampling(earlier)
            .then(|| format!("{SAMPLING}=point"));
        sections.flat_map(of_section).chain(sampling).collect()
    }

    fn values(&self) -> BTreeMap<String, String> {
        let mut values = BTreeMap::new();
        let mut checksums = self.checksums.iter();
        flatten("", &Value::Table(self.table()), &mut checksums, &mut values);
        if checksums.len() > 0 {
            values.insert(
                LINKED.into(),
                format!("files with the checksums {:08x?}", checksums.as_slice()),
            );
        }
        values
    }
}

fn shown(values: &BTreeMap<String, String>, key: &str) -> String {
    values
        .get(key)
        .map_or("not set".to_owned(), |text| shortened(text))
}

/// Whether one of two `methods` is "auto", and the other is one that "auto" chooses on any cuts. These can take
/// up each other's state. The checkpoints of earlier releases have "nnwr" for their default.
fn leave_method_open(methods: [Option<&String>; 2]) -> bool {
    match methods.map(|name| Method::from_name(name?.trim_matches('"'))) {
        [Some(Method::Auto), Some(other)] | [Some(other), Some(Method::Auto)] => {
            other == Method::Nnwr || other.iterates_on_fields()
        }
        _ => false,
    }
}

fn flatten(
    key: &str,
    value: &Value,
    checksums: &mut std::slice::Iter<u32>,
    values: &mut BTreeMap<String, String>,
) {
    let child = |name: &dyn std::fmt::Display| {
        if key.is_empty() {
            name.to_string()
        } else {
            format!("{key}.{name}")
        }
    };
    let text = match value {
        Value::Table(table) => {
            return table
                .iter()
                .for_each(|(name, value)| flatten(&child(name), value, checksums, values));
        }
        Value::Array(items) => {
            return items
                .iter()
                .enumerate()
                .for_each(|(i, value)| flatten(&child(&i), value, checksums, values));
        }
        Value::String(file) if key.ends_with(".file") && !file.starts_with(examples::PREFIX) => {
            format!(
                "a file with the checksum {:08x}",
                checksums.next().unwrap_or(&0)
            )
        }
        Value::Integer(number) => show(*number as f64),
        Value::Float(number) if show(*number).parse() == Ok(*number) => show(*number),
        other => other.to_string(),
    };
    values.insert(key.to_owned(), text);
}
