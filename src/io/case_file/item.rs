//! A TOML value that knows where it came from, with typed access that explains what is wrong.

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

pub use super::arrays::Array;
use super::inputs::Inputs;
use crate::error::{Error, Origin, Result, suggest};
use crate::numerics::formula::{Formula, VARIABLES};
use crate::numerics::numeric::show_bytes;

#[derive(Clone, Copy, PartialEq)]
pub enum ItemPlace {
    Line(usize),
    CommandLine,
    /// A program that calls the library.
    Program,
    /// The file as a whole, or a section that it leaves out.
    Nowhere,
}

#[derive(Clone)]
pub struct Item {
    pub file: Rc<Path>,
    /// The names that its formulas may use.
    pub inputs: Rc<Inputs>,
    pub place: ItemPlace,
    /// The whole dotted key.
    pub key: String,
    pub value: ItemValue,
}

#[derive(Clone)]
pub enum ItemValue {
    Scalar(toml::Value),
    List(Vec<Item>),
    Table(Vec<(String, Item)>),
    /// An array in memory, which takes the place of a data file.
    Array(Arc<Array>),
}

impl Item {
    /// Returns an empty table whose key is `name` under this item's key.
    pub fn child(&self, name: &str, place: ItemPlace) -> Self {
        let dot = if self.key.is_empty() { "" } else { "." };
        Self {
            file: self.file.clone(),
            inputs: self.inputs.clone(),
            place,
            key: format!("{}{dot}{name}", self.key),
            value: ItemValue::Table(Vec::new()),
        }
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            ItemValue::Scalar(scalar) => scalar.clone(),
            ItemValue::Array(array) => format!("an array of shape {:?}", array.shape).into(),
            ItemValue::List(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            ItemValue::Table(entries) => {
                let entries = entries
                    .iter()
                    .map(|(name, item)| (name.clone(), item.to_toml()));
                toml::Value::Table(entries.collect())
            }
        }
    }

    pub fn origin(&self) -> Origin {
        let mut text = self.file.display().to_string();
        match self.place {
            ItemPlace::Line(line) => text += &format!(":{line}"),
            ItemPlace::CommandLine => text += " (--set)",
            ItemPlace::Program | ItemPlace::Nowhere => {}
        }
        let is_section = matches!(self.value, ItemValue::Table(_)) && !self.key.contains('.');
        if is_section && !self.key.is_empty() {
            text += &format!(": [{}]", self.key);
        } else if self.place == ItemPlace::Nowhere && self.is_table() && !is_section {
            text += &format!(": {} (not set)", self.key);
        } else if !is_section {
            text += &format!(": {} = {}", self.key, shortened(&inline(&self.to_toml())));
        }
        Origin(text)
    }

    pub fn error(&self, cause: impl Display, remedy: impl Display) -> Error {
        self.origin().error(cause, remedy)
    }

    /// Refuses this item if reading it would take more `bytes` of memory than a rank can have.
    pub fn ensure_room(&self, bytes: f64, remedy: &str) -> Result<()> {
        match (bytes > 1e6)
            .then(|| crate::system::memory::limit(1))
            .filter(|&limit| bytes > limit)
        {
            Some(limit) => Err(self.error(
                format!(
                    "this needs about {} of memory, and a rank can have {} here",
                    show_bytes(bytes),
                    show_bytes(limit)
                ),
                remedy,
            )),
            None => Ok(()),
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.value {
            ItemValue::Scalar(scalar) => scalar.as_str(),
            _ => None,
        }
    }

    pub fn as_list(&self) -> Option<&[Item]> {
        match &self.value {
            ItemValue::List(items) => Some(items),
            _ => None,
        }
    }

    pub fn as_array(&self) -> Option<&Arc<Array>> {
        match &self.value {
            ItemValue::Array(array) => Some(array),
            _ => None,
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, ItemValue::Table(_))
    }

    pub fn entry(&self, name: &str) -> Option<&Self> {
        let ItemValue::Table(entries) = &self.value else {
            return None;
        };
        entries
            .iter()
            .find(|(key, _)| key == name)
            .map(|(_, item)| item)
    }

    pub fn has(&self, name: &str) -> bool {
        self.entry(name).is_some()
    }

    pub fn text(&self) -> Result<&str> {
        self.as_text()
            .ok_or_else(|| self.error("expected text", "put it in double quotes"))
    }

    pub fn list(&self, example: &str) -> Result<&[Item]> {
        self.as_list()
            .ok_or_else(|| self.error("expected a list", format!("write it as {example}")))
    }

    /// Returns the items of a list, or this item alone if it is no list.
    pub fn one_or_many(&self) -> &[Item] {
        self.as_list().unwrap_or(std::slice::from_ref(self))
    }

    pub fn table(&self, known: &[&str]) -> Result<Table<'_>> {
        let ItemValue::Table(entries) = &self.value else {
            let remedy = format!("write a table with keys from: {}", known.join(", "));
            return Err(self.error("expected a table", remedy));
        };
        match entries
            .iter()
            .find(|(name, _)| !known.contains(&name.as_str()))
        {
            Some((name, item)) => Err(item.error("unknown key", suggest(name, known))),
            None => Ok(Table {
                item: self,
                entries,
            }),
        }
    }

    pub fn boolean(&self) -> Result<bool> {
        match &self.value {
            ItemValue::Scalar(toml::Value::Boolean(value)) => Ok(*value),
            _ => self.choice(&[("true", true), ("false", false)]),
        }
    }

    /// Whether this is `word`, in any letter case and with `_` or a blank for `-`.
    pub fn is_word(&self, word: &str) -> bool {
        let plain = |text: &str| text.trim().to_lowercase().replace(['_', ' '], "-");
        self.as_text()
            .is_some_and(|text| plain(text) == plain(word))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices.iter().find(|(name, _)| self.is_word(name));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.error(
                "unknown choice",
                suggest(self.as_text().unwrap_or(""), &names),
            )
        })
    }

    /// Reads a number or a formula. The formula may use only the variables whose indices in `VARIABLES` are `allowed`.
    pub fn formula(&self, allowed: &[usize]) -> Result<Formula> {
        let (formula, inputs) = match &self.value {
            ItemValue::Scalar(toml::Value::Integer(value)) => {
                (Formula::constant(*value as f64), Vec::new())
            }
            ItemValue::Scalar(toml::Value::Float(value)) => (Formula::constant(*value), Vec::new()),
            ItemValue::Scalar(toml::Value::String(text)) => self.inputs.parse(self, text)?,
            _ => {
                let remedy = "write a number, or a formula in double quotes";
                return Err(self.error("expected a number", remedy));
            }
        };
        if let Some(stray) = (0..VARIABLES.len()).find(|v| formula.uses(*v) && !allowed.contains(v))
        {
            let names: Vec<&str> = allowed.iter().map(|&v| VARIABLES[v]).collect();
            let through = inputs.iter().find(|input| input.formula.uses(stray));
            let through = through.map_or(String::new(), |input| {
                format!(", and the input `{}` depends on it", input.name)
            });
            return Err(self.error(
                format!("`{}` has no meaning here{through}", VARIABLES[stray]),
                match allowed {
                    [] => "write a constant".to_owned(),
                    _ => format!("use only {}", names.join(", ")),
                },
            ));
        }
        self.finite(formula)
    }

    /// Refuses a `formula` of this item that is a constant and not finite.
    pub fn finite(&self, formula: Formula) -> Result<Formula> {
        if formula
            .as_constant()
            .is_some_and(|value| !value.is_finite())
        {
            return Err(self.error("the value is not finite", "give a finite number"));
        }
        Ok(formula)
    }

    pub fn number(&self) -> Result<f64> {
        Ok(self.formula(&[])?.at([0.0; 4]))
    }

    pub fn positive(&self) -> Result<f64> {
        match self.number()? {
            value if value > 0.0 => Ok(value),
            _ => Err(self.error("the value is not positive", "give a number above 0")),
        }
    }

    pub fn count(&self, least: usize, most: usize) -> Result<usize> {
        let value = self.number()?;
        if value.fract() == 0.0 && (least as f64..=most as f64).contains(&value) {
            return Ok(value as usize);
        }
        Err(self.error(
            "the value is not a whole number in the allowed range",
            format!("give a whole number from {least} to {most}"),
        ))
    }
}

/// A table whose keys are all known.
pub struct Table<'a> {
    item: &'a Item,
    entries: &'a [(String, Item)],
}

impl<'a> Table<'a> {
    pub fn get(&self, name: &str) -> Option<&'a Item> {
        let entry = self.entries.iter().find(|(key, _)| key == name);
        entry.map(|(_, item)| item)
    }

    /// Reads an optional key with `read`, and returns `None` if the key is absent.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&Item) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(read).transpose()
    }

    pub fn require(&self, name: &str, remedy: &str) -> Result<&'a Item> {
        self.get(name)
            .ok_or_else(|| self.item.error(format!("`{name}` is missing"), remedy))
    }

    /// Returns the section `name`. A section that is left out reads as an empty one.
    pub fn section(&self, name: &str) -> Cow<'a, Item> {
        match self.get(name) {
            Some(item) => Cow::Borrowed(item),
            None => Cow::Owned(self.item.child(name, ItemPlace::Nowhere)),
        }
    }
}

/// Formats a value as TOML on one line, with very small and very large numbers in exponent form.
fn inline(value: &toml::Value) -> String {
    match value {
        toml::Value::Float(number) if number.is_finite() => format!("{number:?}"),
        toml::Value::String(text) => format!("{text:?}"),
        toml::Value::Array(items) => {
            format!(
                "[{}]",
                items.iter().map(inline).collect::<Vec<_>>().join(", ")
            )
        }
        toml::Value::Table(table) => {
            let entries = table
                .iter()
                .map(|(name, value)| format!("{name} = {}", inline(value)));
            format!("{{ {} }}", entries.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

pub fn shortened(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
