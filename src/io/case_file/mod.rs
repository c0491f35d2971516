//! From a case file and its data files to a validated `Case`.

pub mod data;
mod document;
mod identity;
mod item;
mod quantity;
mod resolved;
mod sections;
pub mod text;

use std::path::Path;

pub use identity::Identity;
pub use item::Item;

use crate::error::Result;
use crate::problem::{Case, Problem, Provenance, SteadyStart};
use item::Table;
use sections::domain::Segments;
use sections::materials::Body;
use sections::{boundary, cuts, domain, output, settings, steps};

impl Case {
    /// `overrides` are `KEY=VALUE` strings; `ranks` guides the cuts where the case has none.
    pub fn load(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_text(&text::read(path)?, path, overrides, ranks)
    }

    pub fn from_text(text: &str, path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_document(&document::parse(text, path, overrides)?, ranks)
    }

    fn from_document(document: &Item, ranks: usize) -> Result<Self> {
        let root = document.table(&[
            "grid",
            "time",
            "equation",
            "material",
            "boundary",
            "decomposition",
            "solver",
            "output",
        ])?;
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
        let (resolved, mut inputs) = resolved::write(document, &case, &segments)?;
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
            stamps: inputs.iter().map(|path| identity::stamp(path)).collect(),
            inputs,
        };
        if let Some(start) = steady_start.filter(|_| !case.problem.is_steady_state) {
            case.start_from_steady_state(start)?;
        }
        Ok(case)
    }
}

/// With the segments of its grid, what `initial = "steady"` needs, and the warnings about its materials.
fn read_problem(
    root: &Table,
    notes: &mut Vec<String>,
) -> Result<(Problem, Segments, Option<SteadyStart>, Vec<String>)> {
    let (materials, solver) = (root.get("material"), root.section("solver"));
    let edged = Vec::from_iter(
        materials
            .into_iter()
            .flat_map(Item::one_or_many)
            .chain(root.get("decomposition")),
    );
    let (grid, segments) = domain::read_grid(
        root.require(
            "grid",
            "add [grid] with `x = { from = 0, to = 1, cells = 100 }`",
        )?,
        &edged,
    )?;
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
        warnings,
        ..
    } = Body::read(&root.section("equation"), materials, &grid, time.end)?;
    let conditions = boundary::read(&root.section("boundary"), &grid, time.end)?;
    notes.extend(
        of_body
            .into_iter()
            .chain(boundary::describe_series(&conditions)),
    );
    let mut problem = Problem {
        grid,
        time,
        substeps,
        materials,
        conditions,
        sampling,
        is_steady_state: false,
    };
    if let Some(key) = steps::steady_key(section)? {
        problem = problem.steady_state(settings::tolerance(&solver), &key.origin())?;
    }
    Ok((problem, segments, steady_start, warnings))
}
