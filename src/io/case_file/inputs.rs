//! The `[inputs]` section: named constants, formulas and series, which any formula of the case may use.
//!
//! A name is replaced by what it stands for while a formula is parsed, so nothing beyond the case file knows of names.
//! A series can only be read once the end of the run is known, and that end may itself be an input. So the inputs are
//! defined twice: first with `t` in the place of each series, which serves the grid and the times, and then in full.

use std::cell::RefCell;
use std::rc::Rc;

use super::data::series;
use super::item::{Item, ItemPlace, ItemValue};
use super::quantity::{describe_values, read_table};
use crate::error::{Result, suggest};
use crate::numerics::formula::{Formula, Named, TIME, VALUE};
use crate::problem::Range;
use crate::problem::remarks::{grouped, named};

const SECTION: &str = "inputs";
const MAX_INPUTS: usize = 5000;
/// These words have a meaning of their own where a formula may stand, or as the key of a table.
const KEYWORDS: [&str; 6] = ["auto", "steady", "whole", "never", "file", "base64"];
/// If more series than this have the same rows, they share one line of the summary.
const MAX_DESCRIBED: usize = 8;

/// The inputs of one case, which all its items share. Each formula comes after the names that it uses.
#[derive(Default)]
pub struct Inputs {
    named: RefCell<Vec<Named>>,
    /// The numbers of the inputs that each input's own formula names.
    needs: RefCell<Vec<Vec<usize>>>,
    /// A flag for each input, which is set once a key of the case has named it.
    is_used: Rc<RefCell<Vec<bool>>>,
}

enum InputKind<'a> {
    Number,
    Formula(&'a str),
    Series,
    /// A table over `u`.
    Table(&'a Item),
}

fn kind_of(item: &Item) -> InputKind<'_> {
    match (&item.value, item.entry("table")) {
        (_, Some(rows)) => InputKind::Table(rows),
        (ItemValue::Scalar(toml::Value::String(text)), _) => InputKind::Formula(text),
        (ItemValue::Scalar(_), _) => InputKind::Number,
        _ => InputKind::Series,
    }
}

fn entries(document: &Item) -> &[(String, Item)] {
    match document.entry(SECTION).map(|section| &section.value) {
        Some(ItemValue::Table(entries)) => entries,
        _ => &[],
    }
}

impl Inputs {
    /// Parses the `text` of an `item`, and returns the formula together with the inputs that it names.
    pub(super) fn parse(&self, item: &Item, text: &str) -> Result<(Formula, Vec<Named>)> {
        let (formula, numbers) = self.substitute(item, text)?;
        let named = self.named.borrow();
        for &number in &numbers {
            self.is_used.borrow_mut()[number] = true;
        }
        let used = numbers.iter().map(|&number| named[number].clone());
        Ok((formula, used.collect()))
    }

    /// Returns the same names with their values at `t = 0`, as an initial value takes them.
    pub(super) fn at_start(&self) -> Self {
        let mut named = self.named.borrow().clone();
        for input in named.iter_mut().filter(|input| input.formula.uses(TIME)) {
            input.formula = input.formula.fixed(TIME, 0.0);
        }
        Self {
            named: named.into(),
            needs: RefCell::default(),
            is_used: self.is_used.clone(),
        }
    }

    fn substitute(&self, item: &Item, text: &str) -> Result<(Formula, Vec<usize>)> {
        Formula::parse_with(text, &self.named.borrow())
            .map_err(|error| item.error(error.cause, error.remedy))
    }

    /// Gives each input a placeholder formula, and finds the other inputs that each one needs.
    fn declare(&self, entries: &[(String, Item)]) -> Result<()> {
        let stand_in = |(name, item): &(String, Item)| Named {
            name: name.clone(),
            formula: Formula::variable(match kind_of(item) {
                InputKind::Table(_) => VALUE,
                _ => TIME,
            }),
        };
        self.named.replace(entries.iter().map(stand_in).collect());
        self.is_used.replace(vec![false; entries.len()]);
        let needs = entries.iter().map(|(_, item)| match kind_of(item) {
            InputKind::Formula(text) => Ok(self.substitute(item, text)?.1),
            _ => Ok(Vec::new()),
        });
        self.needs.replace(needs.collect::<Result<_>>()?);
        Ok(())
    }

    /// Evaluates the numbers and the formulas, with the series as far as they are known.
    fn evaluate(&self, entries: &[(String, Item)]) -> Result<()> {
        for (number, (_, item)) in entries.iter().enumerate() {
            let formula = match kind_of(item) {
                InputKind::Number => Formula::constant(item.number()?),
                InputKind::Formula(text) => item.finite(self.substitute(item, text)?.0)?,
                InputKind::Series | InputKind::Table(_) => continue,
            };
            self.named.borrow_mut()[number].formula = formula;
        }
        Ok(())
    }
}

/// Checks the inputs of a `document`, and makes their names known to all its items. No file is read yet.
pub fn define(document: &mut Item) -> Result<()> {
    if let Some(section) = document.entry(SECTION)
        && (!section.is_table() || entries(document).len() > MAX_INPUTS)
    {
        return Err(section.error(
            format!("expected a table of at most {MAX_INPUTS} names"),
            "write [inputs], and below it one name on each line, as `h0 = 5.7`",
        ));
    }
    for (name, item) in entries(document) {
        check_name(name, item)?;
        refuse_field(item)?;
    }
    let inputs = document.inputs.clone();
    inputs.declare(entries(document))?;
    let order = order_of_definition(entries(document), &inputs.needs.borrow())?;
    // Overrides may have added names out of order, and the stored case must run again as a file.
    let sorted = Vec::from_iter(order.iter().map(|&place| entries(document)[place].clone()));
    inputs.declare(&sorted)?;
    inputs.evaluate(&sorted)?;
    if let ItemValue::Table(sections) = &mut document.value
        && let Some((_, section)) = sections.iter_mut().find(|(name, _)| name == SECTION)
    {
        section.value = ItemValue::Table(sorted);
    }
    Ok(())
}

fn check_name(name: &str, item: &Item) -> Result<()> {
    let meaning = Formula::meaning_of(name).or_else(|| {
        KEYWORDS
            .contains(&name)
            .then_some("a word of the case file")
    });
    if let Some(meaning) = meaning {
        return Err(item.error(
            format!("the name `{name}` is taken: it is {meaning}"),
            format!("choose another name, such as `{name}0`"),
        ));
    }
    if !Formula::is_name(name) {
        return Err(item.error(
            format!("`{name}` is no name that a formula could use"),
            "write a name of letters, digits and `_`, which does not start with a digit",
        ));
    }
    Ok(())
}

fn refuse_field(item: &Item) -> Result<()> {
    let file = item.entry("file").and_then(Item::as_text).unwrap_or("");
    if item.has("dataset") || [".npy", ".h5"].iter().any(|end| file.ends_with(end)) {
        return Err(item.error(
            "a field from a file cannot be an input",
            "give the file under the key that it is for, as in `conductivity = { file = \"k.npy\" }`",
        ));
    }
    Ok(())
}

/// Returns the places of the `entries`, each after those that it `needs`. An order that is right already is kept.
fn order_of_definition(entries: &[(String, Item)], needs: &[Vec<usize>]) -> Result<Vec<usize>> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; entries.len()];
    for first in 0..entries.len() {
        // Each input of the chain waits for the next one.
        let mut chain = Vec::from_iter((!is_placed[first]).then_some(first));
        while let Some(&last) = chain.last() {
            let Some(&needed) = needs[last].iter().find(|&&needed| !is_placed[needed]) else {
                is_placed[last] = true;
                order.extend(chain.pop());
                continue;
            };
            if let Some(start) = chain.iter().position(|&waiting| waiting == needed) {
                let circle = chain[start..].iter().chain([&needed]);
                let names = Vec::from_iter(circle.map(|&place| &entries[place].0[..]));
                return Err(entries[needed].1.error(
                    format!("the definition is circular: {}", names.join(" -> ")),
                    "let each formula use only the names above it",
                ));
            }
            chain.push(needed);
        }
    }
    refuse_later_names(entries, needs).map(|()| order)
}

/// In a file, a formula may use the numbers and the formulas above it. A series may stand anywhere,
/// since TOML puts a table such as `[inputs.wind]` below all plain keys.
fn refuse_later_names(entries: &[(String, Item)], needs: &[Vec<usize>]) -> Result<()> {
    for (place, (name, item)) in entries.iter().enumerate() {
        for &needed in needs[place].iter().filter(|&&needed| needed > place) {
            let (later_name, later) = &entries[needed];
            if let (ItemPlace::Line(_), ItemPlace::Line(line), ItemValue::Scalar(_)) =
                (item.place, later.place, &later.value)
            {
                return Err(item.error(
                    format!("`{later_name}` is only defined later, on line {line}"),
                    format!("move it above `{name}`; a formula may use the names above it"),
                ));
            }
        }
    }
    Ok(())
}

/// Reads the series for a run up to `end`, and the tables. Returns the lines that describe the series.
pub fn read_series(document: &Item, end: f64, warnings: &mut Vec<String>) -> Result<Vec<String>> {
    let inputs = &document.inputs;
    let mut described = Vec::new();
    for (number, (name, item)) in entries(document).iter().enumerate() {
        let formula = match kind_of(item) {
            InputKind::Number | InputKind::Formula(_) => continue,
            InputKind::Table(rows) => {
                Formula::of_series(read_table(item, rows, Range::Finite)?, VALUE)
            }
            InputKind::Series => {
                let measured = series::read(item, Range::Finite, end)?;
                for warning in measured.warnings {
                    if !warnings.contains(&warning) {
                        warnings.push(warning);
                    }
                }
                described.push((&name[..], measured.outline));
                Formula::of_series(measured.series, TIME)
            }
        };
        inputs.named.borrow_mut()[number].formula = formula;
    }
    inputs.evaluate(entries(document))?;
    let mut notes = Vec::new();
    for alike in grouped(described, |(_, outline)| outline.rows.clone()) {
        let per_line = if alike.len() > MAX_DESCRIBED {
            alike.len()
        } else {
            1
        };
        notes.extend(alike.chunks(per_line).map(|line| {
            let subject = named("input", line.iter().map(|(name, _)| *name));
            describe_values(&subject, line.iter().map(|(_, outline)| outline))
        }));
    }
    Ok(notes)
}

/// Returns the name of the input that an override of this dotted `key` would add to the `document`.
pub fn added_by(document: &Item, key: &str) -> Option<String> {
    let name = key.trim().strip_prefix("inputs.")?.split('.').next()?;
    let is_known = entries(document).iter().any(|(known, _)| known == name);
    (!is_known).then(|| name.to_owned())
}

/// Returns a note of the inputs that the case has not used, once all of it has been read. An unused input that an
/// override has `added` is an error, since it was surely meant to change another one.
pub fn note_unused(document: &Item, added: &[String]) -> Result<Option<String>> {
    let entries = entries(document);
    let mut is_used = document.inputs.is_used.borrow().clone();
    for (number, needs) in document.inputs.needs.borrow().iter().enumerate().rev() {
        if is_used[number] {
            needs.iter().for_each(|&needed| is_used[needed] = true);
        }
    }
    let unused = entries.iter().zip(is_used).filter(|(_, is_used)| !is_used);
    let unused = Vec::from_iter(unused.map(|(entry, _)| entry));
    if let Some((name, item)) = unused.iter().find(|(name, _)| added.contains(name)) {
        let own = entries.iter().filter(|(name, _)| !added.contains(name));
        let own = Vec::from_iter(own.map(|(name, _)| &name[..]));
        return Err(item.error(
            format!("unknown input: the case has no `{name}`, and no formula uses it"),
            match own.is_empty() {
                true => "use the name in a formula of the case, or leave it out".to_owned(),
                false => suggest(name, &own),
            },
        ));
    }
    let names = unused.iter().map(|(name, _)| &name[..]);
    Ok((!unused.is_empty()).then(|| format!("{} is unused", named("input", names))))
}
