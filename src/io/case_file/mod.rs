//! From a case file and its data files to a validated `Case`.

pub mod arrays;
pub mod data;
mod document;
mod dropped;
mod identity;
mod item;
mod quantity;
mod resolved;
mod sections;
pub mod text;
mod value;

use std::path::Path;

pub use identity::Identity;
pub use item::Item;
pub use value::Value;

use crate::error::Result;
use crate::grid::Grid;
use crate::problem::{Case, Layout, Problem, Provenance, SteadyStart};
use dropped::Replacement;
use item::Table;
use sections::domain::Segments;
use sections::materials::Body;
use sections::{boundary, cuts, domain, layout, output, settings, steps};

const SECTIONS: [&str; 10] = [
    "grid",
    "time",
    "equation",
    "material",
    "surface",
    "contact",
    "boundary",
    "decomposition",
    "solver",
    "output",
];

impl Case {
    /// `overrides` are `KEY=VALUE` strings; `ranks` guides the cuts where the case has none.
    pub fn load(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_text(&text::read(path)?, path, overrides, ranks)
    }

    pub fn from_text(text: &str, path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        let mut document = document::parse(text, path)?;
        let replaced = overrides
            .iter()
            .map(|assignment| document::apply(&mut document, assignment));
        let replaced = replaced.collect::<Result<Vec<_>>>()?;
        Self::from_document(document, &replaced, ranks)
    }

    /// With `settings` from a program on top of the `text`.
    pub fn with_settings(
        text: &str,
        path: &Path,
        settings: &[(String, Value)],
        ranks: usize,
    ) -> Result<Self> {
        let mut document = document::parse(text, path)?;
        let replaced = settings
            .iter()
            .map(|(key, value)| document::set(&mut document, key, value));
        let replaced = replaced.collect::<Result<Vec<_>>>()?;
        Self::from_document(document, &replaced, ranks)
    }

    /// Each override of the `document` comes with the tables that it has `replaced`.
    fn from_document(
        mut document: Item,
        replaced: &[Vec<Replacement>],
        ranks: usize,
    ) -> Result<Self> {
        let mut of_arrays = Vec::new();
        arrays::prepare(&mut document, &mut of_arrays)?;
        let document = &document;
        let root = document.table(&SECTIONS)?;
        let mut notes = Vec::new();
        let (problem, segments, steady_start, warnings) = read_problem(&root, &mut notes)?;
        let settings = settings::read(&root.section("solver"), &problem, &mut notes)?;
        let section = root.section("decomposition");
        let decomposition = cuts::read(&section, &problem, &settings, ranks, &mut notes)?;
        let output = output::read(&root.section("output"), &problem, &mut notes)?;
        let mut case = Self::new(
            problem,
            (decomposition, &section.origin()),
            settings,
            output,
        )?;
        case.notes.splice(..0, notes);
        case.warnings.extend(warnings);
        let replaced = replaced.iter().flatten();
        case.warnings
            .extend(replaced.filter_map(|table| table.warning(document)));
        case.warnings.extend(of_arrays);
        let (resolved, arrays, mut inputs) = resolved::write(document, &case, &segments)?;
        let files = case
            .problem
            .quantities()
            .filter_map(|quantity| quantity.file());
        inputs.extend(files.flat_map(|file| file.linked_files()).cloned());
        case.provenance = Provenance {
            name: document.file.display().to_string(),
            has_automatic_cuts: section
                .to_toml()
                .as_table()
                .is_some_and(toml::Table::is_empty),
            resolved,
            arrays,
            stamps: inputs.iter().map(|path| identity::stamp(path)).collect(),
            inputs,
        };
        if let Some(start) = steady_start.filter(|_| !case.problem.is_steady_state) {
            case.start_from_steady_state(start)?;
        }
        Ok(case)
    }
}

/// The layout of a case on its grid, for which no data file is needed.
pub fn layout_of(text: &str) -> Result<Layout> {
    let document = document::parse(text, "case".as_ref())?;
    Ok(read_layout(&document.table(&SECTIONS)?, &mut Vec::new())?.2)
}

fn read_layout(root: &Table, warnings: &mut Vec<String>) -> Result<(Grid, Segments, Layout)> {
    let edged = Vec::from_iter(
        ["material", "surface", "decomposition"]
            .iter()
            .flat_map(|name| layout::entries(root, name)),
    );
    let (mut grid, segments) = domain::read_grid(
        root.require(
            "grid",
            "add [grid] with `x = { from = 0, to = 1, cells = 100 }`",
        )?,
        &edged,
    )?;
    let layout = layout::read(root, &mut grid, warnings)?;
    Ok((grid, segments, layout))
}

/// With the segments of its grid, what `initial = "steady"` needs, and the warnings about its shape.
fn read_problem(
    root: &Table,
    notes: &mut Vec<String>,
) -> Result<(Problem, Segments, Option<SteadyStart>, Vec<String>)> {
    let (solver, mut warnings) = (root.section("solver"), Vec::new());
    let (mut grid, segments, layout) = read_layout(root, &mut warnings)?;
    let section = root.require(
        "time",
        "add [time] with `end` and `step`, or with `steady = true`",
    )?;
    let (time, substeps) = steps::read(section, settings::names_monolithic(&solver), notes)?;
    let Body {
        materials,
        sampling,
        steady_start,
        notes: of_body,
        warnings: slips,
        ..
    } = Body::read(
        &root.section("equation"),
        &layout::material_tables(root)?,
        &layout,
        &grid,
        time.end,
    )?;
    warnings.extend(slips);
    let context = boundary::Context {
        grid: &grid,
        end: time.end,
        temperatures: materials.temperatures,
    };
    let boundary = boundary::read(root, context, &layout, &mut warnings)?;
    grid.joined = boundary
        .externals
        .iter()
        .map(|external| external.side)
        .collect();
    notes.extend(
        of_body
            .into_iter()
            .chain(boundary::describe_series(&boundary)),
    );
    let mut problem = Problem {
        grid,
        time,
        substeps,
        materials,
        layout,
        boundary,
        sampling,
        is_steady_state: false,
        nonlinearity: None,
    };
    match steps::steady_key(section)? {
        Some(key) => problem = problem.steady_state(settings::tolerance(&solver), &key.origin())?,
        None => problem.prepare_laws()?,
    }
    Ok((problem, segments, steady_start, warnings))
}
