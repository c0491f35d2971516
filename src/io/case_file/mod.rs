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
use crate::problem::{Case, Problem, Provenance};
use sections::{boundary, cuts, domain, materials, output, settings, steps};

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
        let grid = domain::read_grid(root.require(
            "grid",
            "add [grid] with `x = { from = 0, to = 1, cells = 100 }`",
        )?)?;
        let is_monolithic = settings::names_monolithic(&root.section("solver"));
        let (time, substeps) = steps::read(
            root.require("time", "add [time] with `end` and `step`")?,
            is_monolithic,
            &mut notes,
        )?;
        let problem = Problem {
            materials: materials::read(&root.section("equation"), root.get("material"), &grid)?,
            conditions: boundary::read(&root.section("boundary"), &grid, time.end)?,
            grid,
            time,
            substeps,
        };
        notes.extend(boundary::describe_series(&problem.conditions));
        let settings = settings::read(&root.section("solver"), &problem, &mut notes)?;
        let section = root.section("decomposition");
        let decomposition = cuts::read(&section, &problem, &settings, ranks, &mut notes)?;
        let output = output::read(&root.section("output"), &problem, &mut notes)?;
        let case = Self::new(
            problem,
            (decomposition, &section.origin()),
            settings,
            output,
        )?;
        let (resolved, inputs) = resolved::write(document, &case)?;
        let provenance = Provenance {
            name: document.file.display().to_string(),
            has_automatic_cuts: section
                .to_toml()
                .as_table()
                .is_some_and(toml::Table::is_empty),
            resolved,
            stamps: inputs.iter().map(|path| identity::stamp(path)).collect(),
            inputs,
        };
        Ok(Self {
            provenance,
            notes,
            ..case
        })
    }
}
