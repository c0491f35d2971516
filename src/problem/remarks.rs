//! Notes and warnings about materials and surfaces. Remarks that say the same are merged into one, with all their
//! names.

use std::collections::HashMap;
use std::hash::Hash;

/// The number of names that a message spells out before it counts the rest.
const MAX_NAMED: usize = 4;

/// The material or the surface that a quantity is given for.
#[derive(Clone, PartialEq)]
pub struct QuantityOwner {
    pub kind: &'static str,
    pub name: String,
}

/// Returns the `items` in groups of equal `key`, in the order of their first ones.
pub fn grouped<T, K: Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<T>> = Vec::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}

/// Returns a phrase such as `the material "lid"`, or `each of the materials "a", "b", "c", "d" and 26 more`.
/// Both take a verb in the singular.
pub fn named<'a>(kind: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let distinct = grouped(names, |name| *name);
    let mut quoted = Vec::from_iter(distinct.iter().map(|same| format!("\"{}\"", same[0])));
    if quoted.len() > MAX_NAMED + 1 {
        let rest = quoted.split_off(MAX_NAMED);
        quoted.push(format!("{} more", rest.len()));
    }
    match &quoted[..] {
        [first @ .., last] if !first.is_empty() => {
            format!("each of the {kind}s {} and {last}", first.join(", "))
        }
        _ => format!("the {kind} {}", quoted.concat()),
    }
}

/// Returns one message for each distinct predicate of these pairs of a name and a predicate.
pub fn merged(kind: &str, remarks: Vec<(&str, String)>) -> Vec<String> {
    let tell = |group: Vec<(&str, String)>| {
        let subject = named(kind, group.iter().map(|(name, _)| *name));
        format!("{subject} {}", group[0].1)
    };
    let groups = grouped(remarks, |(_, predicate)| predicate.clone());
    groups.into_iter().map(tell).collect()
}
