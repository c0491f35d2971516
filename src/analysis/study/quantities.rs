//! The numbers that a run reports at its end time. Each is named by its path in the result file.

use std::collections::HashMap;

use crate::analysis::plot::StoredResult;
use crate::error::Result;
use crate::problem::Case;

#[derive(Clone, Copy, PartialEq)]
pub enum QuantityKind {
    /// The value at the probe of this number.
    Probe(usize),
    Least,
    Mean,
    Greatest,
    /// The greatest value at any step.
    Peak,
    HeatFlow,
    StoredHeat,
    /// The effective conductivity or the tortuosity factor.
    Effective,
}

/// One number that a run reports, and the place in the result file that it is read from.
#[derive(Clone)]
pub struct ReportedQuantity {
    /// The path of the dataset, with a name or a number last if it has several columns. Only a peak has no such path.
    pub name: String,
    pub kind: QuantityKind,
    dataset: String,
    /// The number of columns that the dataset has.
    width: usize,
    /// The columns that make up the quantity. There are several if materials or surfaces share a name.
    columns: Vec<usize>,
}

const EXTREMES_AND_MEAN: [(&str, QuantityKind); 3] = [
    ("max", QuantityKind::Greatest),
    ("mean", QuantityKind::Mean),
    ("min", QuantityKind::Least),
];

impl ReportedQuantity {
    pub const EFFECTIVE_CONDUCTIVITY: &str = "effective/conductivity";
    /// The override that makes sure that a result has the `peaks`.
    pub const READ_EVERY_STEP: &str = "output.readings=steps";

    /// Returns all quantities that a run of the `case` may report. Only some steady runs have the effective ones.
    pub fn all(case: &Case) -> Vec<Self> {
        let problem = &case.problem;
        let mut all = Vec::new();
        if problem.is_steady_state {
            for path in [Self::EFFECTIVE_CONDUCTIVITY, "effective/tortuosity"] {
                all.push(Self::of_list(path, QuantityKind::Effective));
            }
        }
        let probes = case.output.probes.len();
        all.extend((0..probes).map(|number| Self {
            name: format!("probes/u/{number}"),
            kind: QuantityKind::Probe(number),
            dataset: "probes/u".to_owned(),
            width: probes,
            columns: vec![number],
        }));
        let materials = material_names(case);
        let surfaces = &problem.boundary.surfaces;
        for (group, names) in [("materials", &materials), ("surfaces", surfaces)] {
            for (dataset, kind) in EXTREMES_AND_MEAN {
                all.extend(Self::of_names(&format!("{group}/{dataset}"), kind, names));
            }
        }
        all.extend(Self::of_names(
            "surfaces/heat_flow",
            QuantityKind::HeatFlow,
            surfaces,
        ));
        for side in problem.grid.sides() {
            let path = format!("heat_flow/{}", side.name());
            all.push(Self::of_list(&path, QuantityKind::HeatFlow));
        }
        if !problem.is_steady_state {
            all.push(Self::of_list("energy/stored", QuantityKind::StoredHeat));
        }
        all
    }

    /// Returns the peak of each material over the whole run. Only a result with readings at every step has the peaks.
    pub fn peaks(case: &Case) -> Vec<Self> {
        if case.problem.is_steady_state {
            return Vec::new();
        }
        let mut peaks = Self::of_names("materials/peak", QuantityKind::Peak, &material_names(case));
        for peak in &mut peaks {
            peak.dataset = "materials/by_step/max".to_owned();
        }
        peaks
    }

    fn of_list(path: &str, kind: QuantityKind) -> Self {
        Self {
            name: path.to_owned(),
            kind,
            dataset: path.to_owned(),
            width: 1,
            columns: vec![0],
        }
    }

    fn of_names(dataset: &str, kind: QuantityKind, names: &[String]) -> Vec<Self> {
        let mut all = Vec::new();
        let mut places = HashMap::new();
        for (column, name) in names.iter().enumerate() {
            let place = *places.entry(name).or_insert_with(|| {
                all.push(Self {
                    name: format!("{dataset}/{name}"),
                    kind,
                    dataset: dataset.to_owned(),
                    width: names.len(),
                    columns: Vec::new(),
                });
                all.len() - 1
            });
            all[place].columns.push(column);
        }
        all
    }

    /// Returns the value of each of the `quantities` in a `result` that has converged. It is NaN where the result has
    /// none at its end time.
    pub fn read_all(quantities: &[Self], result: &StoredResult) -> Result<Vec<f64>> {
        let ends_with_snapshot =
            result.list("solution/time")?.last() == result.list("probes/time")?.last();
        let mut values = Vec::new();
        for alike in quantities.chunk_by(|one, other| one.dataset == other.dataset) {
            let first = &alike[0];
            let dataset = match first.kind {
                QuantityKind::Least | QuantityKind::Mean | QuantityKind::Greatest
                    if !ends_with_snapshot =>
                {
                    first.dataset.replacen('/', "/by_step/", 1)
                }
                _ => first.dataset.clone(),
            };
            if !result.has(&dataset)
                || (first.kind == QuantityKind::StoredHeat && !ends_with_snapshot)
            {
                values.extend(alike.iter().map(|_| f64::NAN));
                continue;
            }
            let rows = result.list(&dataset)?;
            let greatest = |column: usize| {
                rows[column..]
                    .iter()
                    .step_by(first.width)
                    .fold(f64::NAN, |most, &value| most.max(value))
            };
            let row = match first.kind {
                QuantityKind::Peak => (0..first.width).map(greatest).collect(),
                _ => rows[rows.len() - first.width..].to_vec(),
            };
            let sizes = match first.kind {
                QuantityKind::Mean if first.dataset.starts_with("materials") => {
                    result.list("materials/volume")?
                }
                QuantityKind::Mean => result.list("surfaces/area")?,
                _ => Vec::new(),
            };
            values.extend(alike.iter().map(|quantity| quantity.combine(&row, &sizes)));
        }
        Ok(values)
    }

    /// Combines the quantity's columns of a `row` into one value. A mean needs the `sizes` of the materials or the
    /// surfaces.
    fn combine(&self, row: &[f64], sizes: &[f64]) -> f64 {
        let present = || {
            let columns = self.columns.iter().copied();
            columns.filter(|&column| !row[column].is_nan())
        };
        let values = present().map(|column| row[column]);
        match self.kind {
            QuantityKind::Least => values.fold(f64::NAN, f64::min),
            QuantityKind::Greatest | QuantityKind::Peak => values.fold(f64::NAN, f64::max),
            QuantityKind::Mean if self.columns.len() > 1 => {
                let integral: f64 = present().map(|column| sizes[column] * row[column]).sum();
                integral / present().map(|column| sizes[column]).sum::<f64>()
            }
            _ => values.reduce(|sum, value| sum + value).unwrap_or(f64::NAN),
        }
    }
}

fn material_names(case: &Case) -> Vec<String> {
    let solids = case.problem.layout.solids();
    solids.map(|solid| solid.name.clone()).collect()
}
