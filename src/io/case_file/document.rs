//! Turns TOML text and `--set` overrides into one tree of items.

use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::dropped::Replacement;
use super::item::{Item, ItemPlace, ItemValue, shortened};
use crate::error::{Error, Result};

const MAX_KEY_DEPTH: usize = 8;

pub fn parse(text: &str, path: &Path) -> Result<Item> {
    // Web pages and word processors replace blanks by non-ASCII spaces. These are turned back only if the file is not
    // valid as it is, since in a valid file they are part of its text.
    let is_odd_blank = |c: char| c.is_whitespace() && !c.is_ascii();
    if text.contains(is_odd_blank) && DeTable::parse(text).is_err() {
        return parse(&text.replace(is_odd_blank, " "), path);
    }
    let newlines: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
    let line_of = |offset: usize| 1 + newlines.partition_point(|&newline| newline < offset);
    let table = DeTable::parse(text).map_err(|error| {
        let line = line_of(error.span().map_or(0, |span| span.start));
        let source = shortened(text.lines().nth(line - 1).unwrap_or("").trim());
        Error::input(
            format!(
                "{}:{line}: {}: not valid TOML: {}",
                path.display(),
                source.replace(char::is_control, " "),
                error.message()
            ),
            syntax_remedy(&source),
        )
    })?;
    let mut root = Item {
        file: path.into(),
        inputs: Default::default(),
        place: ItemPlace::Nowhere,
        key: String::new(),
        value: ItemValue::Table(Vec::new()),
    };
    let table = DeValue::Table(table.into_inner());
    root.value = convert(&root, &table, &|offset| ItemPlace::Line(line_of(offset)));
    Ok(root)
}

/// Returns the most likely remedy for a line that is not valid TOML.
fn syntax_remedy(line: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or(line);
    if code.contains(['\u{201C}', '\u{201D}', '\u{201E}', '\u{2018}', '\u{2019}']) {
        "replace the curly quotes by straight ones (\")"
    } else if code.contains(['\u{2212}', '\u{2013}', '\u{2014}']) {
        "replace the dash by a plain minus (-)"
    } else if code.starts_with("```") {
        "remove the Markdown fence around the case"
    } else if code.starts_with(['%', ';', '!']) || code.contains("//") {
        "start a comment with #"
    } else if code.contains('\\') {
        "write paths with / or in single quotes, since \\ starts an escape"
    } else {
        "write `key = value` with each key once, formulas and words in double quotes, \
         and numbers with a decimal point between digits (0.5, not 0,5 or .5)"
    }
}

/// Converts a parsed TOML `value` into the value of `item`, whose dotted key is the prefix of its children's keys.
fn convert(item: &Item, value: &DeValue, place_of: &dyn Fn(usize) -> ItemPlace) -> ItemValue {
    let child = |name: &str, offset: usize, value: &Spanned<DeValue>| {
        let mut child = item.child(name, place_of(offset));
        child.value = convert(&child, value.get_ref(), place_of);
        child
    };
    let float = |text: &str| toml::Value::Float(text.parse().unwrap_or(f64::NAN));
    ItemValue::Scalar(match value {
        DeValue::Table(table) => {
            let entries = table.iter().map(|(key, value)| {
                let name = key.get_ref().to_string();
                let item = child(&name, key.span().start, value);
                (name, item)
            });
            return ItemValue::Table(entries.collect());
        }
        DeValue::Array(values) => {
            let items = values.iter().enumerate();
            let items = items.map(|(i, value)| child(&i.to_string(), value.span().start, value));
            return ItemValue::List(items.collect());
        }
        DeValue::String(text) => toml::Value::String(text.to_string()),
        DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
            .map_or_else(|_| float(integer.as_str()), toml::Value::Integer),
        DeValue::Float(number) => float(number.as_str()),
        DeValue::Boolean(value) => toml::Value::Boolean(*value),
        DeValue::Datetime(value) => toml::Value::Datetime(*value),
    })
}

/// Applies a `KEY=VALUE` of the command line, and returns the tables that it replaces.
pub fn apply(root: &mut Item, assignment: &str) -> Result<Vec<Replacement>> {
    let malformed = || {
        Error::input(
            format!("--set {}: expected KEY=VALUE", shortened(assignment)),
            "give a dotted key and a value, as in --set solver.theta=0.25",
        )
    };
    let (key, text) = assignment.split_once('=').ok_or_else(malformed)?;
    let item = find(root, key, ItemPlace::CommandLine)?.ok_or_else(malformed)?;
    let value = match DeValue::parse(text.trim()) {
        Ok(value) => convert(item, value.get_ref(), &|_| ItemPlace::CommandLine),
        Err(_) => ItemValue::Scalar(toml::Value::String(text.trim().to_owned())),
    };
    Ok(replace(item, value))
}

pub fn set(root: &mut Item, key: &str, value: &super::Value) -> Result<Vec<Replacement>> {
    let malformed = || {
        Error::input(
            format!("`{}` is not a key of a case", shortened(key)),
            "give a dotted key, as in solver.theta",
        )
    };
    let item = find(root, key, ItemPlace::Program)?.ok_or_else(malformed)?;
    let value = value.of_item(item);
    Ok(replace(item, value))
}

fn replace(item: &mut Item, value: ItemValue) -> Vec<Replacement> {
    let old = Item {
        value: std::mem::replace(&mut item.value, value),
        ..item.child("", item.place)
    };
    Replacement::find(&old, item)
}

/// Returns the item of a dotted `key`, which is created if need be, and marks it as set from `place`. Returns `None` if
/// the key is malformed.
fn find<'a>(root: &'a mut Item, key: &str, place: ItemPlace) -> Result<Option<&'a mut Item>> {
    let key = key.trim().replace('[', ".").replace(']', "");
    let names: Vec<&str> = key.split('.').collect();
    if names.contains(&"") || names.len() > MAX_KEY_DEPTH {
        return Ok(None);
    }
    if let ["decomposition", name] = names[..] {
        drop_other_way_to_cut(descend(root, "decomposition", place)?, name);
    }
    let item = names
        .iter()
        .try_fold(root, |item, name| descend(item, name, place))?;
    item.place = place;
    Ok(Some(item))
}

/// Cuts, `parts` and `count` exclude each other, so setting one replaces the file's others.
fn drop_other_way_to_cut(decomposition: &mut Item, name: &str) {
    if let ItemValue::Table(entries) = &mut decomposition.value {
        entries.retain(|(other, item)| {
            let same_way = ["parts", "count"]
                .iter()
                .all(|way| (other == way) == (name == *way));
            same_way || item.place == ItemPlace::CommandLine
        });
    }
}

/// Returns the child `name` of an item. A table gains the child if it lacks it. In a list, `name` is a number from 0,
/// or the `name` of an entry.
fn descend<'a>(item: &'a mut Item, name: &str, place: ItemPlace) -> Result<&'a mut Item> {
    let fresh = item.child(name, place);
    let origin = item.origin();
    // An error about this value as a whole must not point at a line of the file that the override has changed.
    if item.key.contains('.') {
        item.place = place;
    }
    if let ItemValue::Scalar(_) | ItemValue::Array(_) = item.value {
        item.value = ItemValue::Table(Vec::new());
    }
    match &mut item.value {
        ItemValue::Table(entries) => {
            let found = entries.iter().position(|(key, _)| key == name);
            let position = found.unwrap_or_else(|| {
                entries.push((name.to_owned(), fresh));
                entries.len() - 1
            });
            Ok(&mut entries[position].1)
        }
        ItemValue::List(items) => {
            let named = |entry: &Item| {
                entry.to_toml().get("name").and_then(toml::Value::as_str) == Some(name)
            };
            let position = name.parse().ok().or_else(|| items.iter().position(named));
            position
                .and_then(|position| items.get_mut(position))
                .ok_or_else(|| {
                    origin.error(
                    format!("--set names the entry `{name}`, which this list lacks"),
                    "pick an entry by its number from 0 or by its name, as in material.0.capacity",
                )
                })
        }
        ItemValue::Scalar(_) | ItemValue::Array(_) => {
            unreachable!("a scalar was just replaced by a table")
        }
    }
}
