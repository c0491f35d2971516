//! The temperatures and flows of a sweep's runs: their columns in its table, `summary.csv`, and their figure.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::analysis::plot::{Drawing, StoredResult, SweptRun, draw_sweep};
use crate::analysis::study::{QuantityKind, ReportedQuantity, TextTable, csv_number};
use crate::error::{Error, Result, suggest};
use crate::numerics::numeric::show_digits;
use crate::problem::Case;
use crate::solver::record::Outcome;

/// The numbers of temperatures and of flows that the table shows, unless the user chooses the quantities.
const SHOWN_TEMPERATURES: usize = 3;
const SHOWN_FLOWS: usize = 2;
/// A column has room for a negative number of six digits with an exponent.
const NUMBER_WIDTH: usize = 11;

struct SweepRow {
    /// The run's value of each varied key.
    settings: Vec<String>,
    status: &'static str,
    method: &'static str,
    result: String,
    /// The quantities that the run has, by name.
    values: HashMap<String, f64>,
}

/// The results of a sweep's runs, which only rank 0 collects.
pub struct SweepResults {
    keys: Vec<String>,
    /// The names and kinds of all quantities that any run may report.
    quantities: Vec<(String, QuantityKind)>,
    /// The names of the quantities that the table and the figure show.
    shown: Vec<String>,
    rows: Vec<SweepRow>,
}

impl SweepResults {
    /// Starts an empty table. `run` is the `KEY=VALUE` pairs of any run. Without `chosen` quantities, the first run
    /// decides which are shown.
    pub fn new(run: &[String], chosen: &[String]) -> Self {
        Self {
            keys: run.iter().map(|pair| split(pair).0.to_owned()).collect(),
            quantities: Vec::new(),
            shown: chosen
                .iter()
                .map(|name| name.trim_start_matches('/').to_owned())
                .collect(),
            rows: Vec::new(),
        }
    }

    /// Takes note of the quantities of a `case` that is to be run.
    pub fn expect(&mut self, case: &Case) {
        let known = HashSet::<&String>::from_iter(self.quantities.iter().map(|(name, _)| name));
        let mut new = quantities_of(case);
        new.retain(|quantity| !known.contains(&quantity.name));
        self.quantities.extend(
            new.into_iter()
                .map(|quantity| (quantity.name, quantity.kind)),
        );
    }

    /// Refuses a chosen quantity that none of the expected cases has.
    pub fn check_chosen(&self) -> Result<()> {
        let known = Vec::from_iter(self.quantities.iter().map(|(name, _)| name.as_str()));
        match self
            .shown
            .iter()
            .find(|name| !known.contains(&name.as_str()))
        {
            Some(name) => Err(Error::input(
                format!("--quantity {name}: the case has no such quantity"),
                suggest(name, &known),
            )),
            None => Ok(()),
        }
    }

    /// Reads the result of a `run` from `output`. A run that has not converged has no quantities.
    pub fn add(
        &mut self,
        run: &[String],
        case: &Case,
        outcome: &Outcome,
        output: &Path,
    ) -> Result<()> {
        let mut values = HashMap::new();
        if outcome.stop_reason.is_converged() {
            let quantities = quantities_of(case);
            let read = ReportedQuantity::read_all(&quantities, &StoredResult::open(output)?)?;
            values.extend(
                quantities
                    .into_iter()
                    .map(|quantity| quantity.name)
                    .zip(read),
            );
            values.retain(|_, value| !value.is_nan());
        }
        if self.rows.is_empty() && self.shown.is_empty() {
            self.shown = self.most_telling(&values);
        }
        self.rows.push(SweepRow {
            settings: run.iter().map(|pair| split(pair).1.to_owned()).collect(),
            status: outcome.stop_reason.status(),
            method: outcome.method.name(),
            result: output.display().to_string(),
            values,
        });
        Ok(())
    }

    /// Returns the names of the quantities to show by default: the effective conductivity, the hottest material and
    /// peak, the first probes and the largest flows. The `values` of one run rank them. If that run has none, the order
    /// of the case decides.
    fn most_telling(&self, values: &HashMap<String, f64>) -> Vec<String> {
        let ranked = |is_wanted: &dyn Fn(QuantityKind) -> bool, key: fn(f64) -> f64| {
            let wanted = self.quantities.iter().filter(|(name, kind)| {
                is_wanted(*kind) && (values.is_empty() || values.contains_key(name))
            });
            let mut names = Vec::from_iter(wanted.map(|(name, _)| name.clone()));
            let size = |name: &String| values.get(name).copied().map_or(0.0, key);
            names.sort_by(|one, other| size(other).total_cmp(&size(one)));
            names
        };
        let effective = Some(ReportedQuantity::EFFECTIVE_CONDUCTIVITY.to_owned())
            .filter(|name| values.contains_key(name));
        let hottest = ranked(&|kind| kind == QuantityKind::Greatest, |value| value);
        let probes = ranked(&|kind| matches!(kind, QuantityKind::Probe(_)), |_| 0.0);
        let (first, others) = hottest.split_at(hottest.len().min(1));
        let mut peak = ranked(&|kind| kind == QuantityKind::Peak, |value| value);
        peak.truncate(1);
        let temperatures = [first, &peak, &probes, others]
            .concat()
            .into_iter()
            .take(SHOWN_TEMPERATURES);
        let mut flows = ranked(&|kind| kind == QuantityKind::HeatFlow, f64::abs);
        flows.retain(|name| values.get(name) != Some(&0.0));
        flows.truncate(SHOWN_FLOWS);
        effective
            .into_iter()
            .chain(temperatures)
            .chain(flows)
            .collect()
    }

    /// Returns the headings of the shown quantities, each with two blanks after it.
    pub fn headings(&self) -> String {
        self.columns(str::to_owned)
    }

    /// Returns the newest run's values under those headings.
    pub fn newest_values(&self) -> String {
        self.columns(|name| {
            let value = self.rows.last().and_then(|row| row.values.get(name));
            value.map_or("-".to_owned(), |value| show_digits(value + 0.0, 6))
        })
    }

    fn columns(&self, text: impl Fn(&str) -> String) -> String {
        let column = |name: &String| {
            format!(
                "{:>1$}  ",
                text(name),
                name.chars().count().max(NUMBER_WIDTH)
            )
        };
        self.shown.iter().map(column).collect()
    }

    /// Returns the table of `summary.csv`. It leaves out the effective quantities and the peaks where no run has them.
    pub fn summary(&self) -> TextTable {
        let is_reported = |(name, kind): &&(String, QuantityKind)| {
            !matches!(kind, QuantityKind::Effective | QuantityKind::Peak)
                || self.rows.iter().any(|row| row.values.contains_key(name))
        };
        let names = Vec::from_iter(
            self.quantities
                .iter()
                .filter(is_reported)
                .map(|(name, _)| name.as_str()),
        );
        let keys = self.keys.iter().map(String::as_str);
        let mut table = TextTable::new(
            keys.chain(["status", "method"])
                .chain(names.iter().copied())
                .chain(["result"]),
        );
        for row in &self.rows {
            let mut cells = row.settings.clone();
            cells.extend([row.status, row.method].map(str::to_owned));
            cells.extend(names.iter().map(|name| csv_number(row.value(name))));
            cells.push(row.result.clone());
            table.rows.push(cells);
        }
        table
    }

    /// Returns the shown quantities against the varied key, or `None` if none is shown.
    pub fn drawing(&self, title: Option<&str>) -> Option<Drawing> {
        let names = Vec::from_iter(self.shown.iter().map(String::as_str));
        let run = |row: &SweepRow| SweptRun {
            settings: row.settings.clone(),
            values: names.iter().map(|name| row.value(name)).collect(),
        };
        let runs = Vec::from_iter(self.rows.iter().map(run));
        let mut drawing =
            (!names.is_empty()).then(|| draw_sweep(&self.keys, &names, &runs, title))?;
        let failed = self.rows.iter().filter(|row| row.values.is_empty()).count();
        if failed > 0 {
            drawing.add_warning(&format!(
                "not converged, and left out: {failed} of {} runs",
                runs.len()
            ));
        }
        Some(drawing)
    }
}

impl SweepRow {
    fn value(&self, name: &str) -> f64 {
        self.values.get(name).copied().unwrap_or(f64::NAN)
    }
}

fn quantities_of(case: &Case) -> Vec<ReportedQuantity> {
    [ReportedQuantity::all(case), ReportedQuantity::peaks(case)].concat()
}

/// Returns the key and the value of a `KEY=VALUE`.
fn split(pair: &str) -> (&str, &str) {
    let (key, value) = pair.split_once('=').unwrap_or_default();
    (key.trim(), value)
}
