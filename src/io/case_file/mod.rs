//! Reads a case file and its data files into a validated `Case`.

pub mod arrays;
mod checksums;
pub mod data;
mod document;
mod dropped;
mod identity;
mod inputs;
mod item;
mod measurement;
mod quantity;
mod resolved;
mod sections;
pub mod text;
mod value;

use std::path::Path;

pub use checksums::Readers;
pub use identity::Identity;
pub use item::Item;
pub use measurement::Measurement;
pub use value::Value;

use crate::error::Result;
use crate::numerics::grid::Grid;
use crate::problem::{BodyLayout, Case, Problem, Provenance, SteadyStart};
use dropped::Replacement;
use item::Table;
use resolved::ResolvedCase;
use sections::domain::{Domain, Segments};
use sections::materials::BodySections;
use sections::{boundary, cuts, domain, layout, output, settings, steps};

const SECTIONS: [&str; 11] = [
    "inputs",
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

/// What the overrides have done to a case, besides setting their keys.
#[derive(Default)]
struct OverrideEffects {
    replaced: Vec<Replacement>,
    /// The names of the inputs that the case did not have.
    added: Vec<String>,
}

impl Case {
    /// Loads the case file at `path`. `overrides` are `KEY=VALUE` strings. `ranks` guides the automatic cuts, where the
    /// case gives none.
    pub fn load(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_text(&text::read(path)?, path, overrides, ranks)
    }

    pub fn from_text(text: &str, path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        let mut document = document::parse(text, path)?;
        let mut changes = OverrideEffects::default();
        for assignment in overrides {
            let key = assignment.split('=').next().unwrap_or_default();
            changes.added.extend(inputs::added_by(&document, key));
            changes
                .replaced
                .extend(document::apply(&mut document, assignment)?);
        }
        Self::from_document(document, &changes, ranks)
    }

    /// Loads a case from its `text`, with `settings` from a calling program as overrides.
    pub fn with_settings(
        text: &str,
        path: &Path,
        settings: &[(String, Value)],
        ranks: usize,
    ) -> Result<Self> {
        let mut document = document::parse(text, path)?;
        let mut changes = OverrideEffects::default();
        for (key, value) in settings {
            changes.added.extend(inputs::added_by(&document, key));
            changes
                .replaced
                .extend(document::set(&mut document, key, value)?);
        }
        Self::from_document(document, &changes, ranks)
    }

    fn from_document(mut document: Item, changes: &OverrideEffects, ranks: usize) -> Result<Self> {
        let mut of_arrays = Vec::new();
        arrays::prepare(&mut document, &mut of_arrays)?;
        inputs::define(&mut document)?;
        let document = &document;
        let root = document.table(&SECTIONS)?;
        let mut notes = Vec::new();
        let ReadProblem {
            problem,
            segments,
            steady_start,
            warnings,
        } = read_problem(document, &root, &mut notes)?;
        let settings = settings::read(&root.section("solver"), &problem, &mut notes)?;
        let section = root.section("decomposition");
        let decomposition = cuts::read(&section, &problem, &settings, ranks, &mut notes)?;
        let output = output::read(&root.section("output"), &problem, &mut notes)?;
        notes.extend(inputs::note_unused(document, &changes.added)?);
        let mut case = Self::new(
            problem,
            (decomposition, &section.origin()),
            settings,
            output,
        )?;
        case.is_periodic = steps::is_periodic(&root.section("time"), &case.problem)?;
        case.notes.splice(..0, notes);
        case.warnings.extend(warnings);
        let replaced = changes.replaced.iter();
        case.warnings
            .extend(replaced.filter_map(|table| table.warning(document)));
        case.warnings.extend(of_arrays);
        let ResolvedCase {
            text: resolved,
            arrays,
            mut inputs,
        } = resolved::write(document, &case, &segments)?;
        let files = case
            .problem
            .quantities()
            .filter_map(|quantity| quantity.file())
            .chain(
                case.problem
                    .measured()
                    .and_then(|body| body.geometry.image()),
            );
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

/// Returns the grid and the layout of a case, for which no data files are needed but its image and its meshes.
pub fn layout_of(text: &str) -> Result<(Grid, BodyLayout)> {
    let mut document = document::parse(text, "case".as_ref())?;
    arrays::prepare(&mut document, &mut Vec::new())?;
    inputs::define(&mut document)?;
    let (grid, _, layout) = read_layout(&document.table(&SECTIONS)?, &mut Vec::new())?;
    Ok((grid, layout))
}

fn read_layout(root: &Table, warnings: &mut Vec<String>) -> Result<(Grid, Segments, BodyLayout)> {
    let edged = Vec::from_iter(
        ["material", "surface", "decomposition"]
            .iter()
            .flat_map(|name| layout::entries(root, name)),
    );
    let Domain {
        mut grid,
        segments,
        image,
    } = domain::read_grid(
        root.require(
            "grid",
            "add [grid] with `x = { from = 0, to = 1, cells = 100 }`",
        )?,
        &edged,
    )?;
    let layout = layout::read(root, &mut grid, image, warnings)?;
    Ok((grid, segments, layout))
}

/// A problem, with the other things that reading it has found.
struct ReadProblem {
    problem: Problem,
    /// The segments of the grid's axes.
    segments: Segments,
    /// The data that `initial = "steady"` needs, if the case asks for that.
    steady_start: Option<SteadyStart>,
    warnings: Vec<String>,
}

/// Reads the sections that describe the problem, as opposed to its solver and its output.
fn read_problem(document: &Item, root: &Table, notes: &mut Vec<String>) -> Result<ReadProblem> {
    let solver = root.section("solver");
    let mut warnings = Vec::new();
    let (mut grid, segments, layout) = read_layout(root, &mut warnings)?;
    let section = root.require(
        "time",
        "add [time] with `end` and `step`, or with `steady = true`",
    )?;
    let (time, substeps, stepping) =
        steps::read(section, settings::names_monolithic(&solver), notes)?;
    notes.extend(inputs::read_series(document, time.end, &mut warnings)?);
    let BodySections {
        materials,
        sampling,
        steady_start,
        notes: of_body,
        warnings: slips,
        ..
    } = BodySections::read(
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
        stepping,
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
    if let Some(shapes) = problem.shapes() {
        shapes.prepare(&problem);
    }
    Ok(ReadProblem {
        problem,
        segments,
        steady_start,
        warnings,
    })
}
