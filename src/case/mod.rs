//! From a case file and its data files to a validated problem.

mod automatic_cuts;
mod boundary;
mod cuts;
mod data_file;
mod document;
mod domain;
mod identity;
mod item;
mod materials;
pub mod npy;
mod output;
pub mod quantity;
mod resolved;
mod sampler;
pub mod series;
mod settings;
mod steps;
pub mod text;

use std::path::{Path, PathBuf};

pub use boundary::Condition;
pub use identity::Identity;
pub use materials::{Exposed, Materials, Property};
pub use output::OutputPlan;
pub use quantity::Quantity;
pub use sampler::Sampler;
pub use settings::{
    Acceleration, Coarse, DirichletSide, Local, Method, Order, Settings, Transmission, Window,
};

use crate::error::Result;
use crate::grid::{Block, Decomposition, Grid, Index, Side, Sides, Site, TimeGrid};
use item::Item;
use steps::Substeps;

/// The discrete equation, with no word on how it is solved.
pub struct Problem {
    pub grid: Grid,
    /// The common steps, which with one step for all subdomains are those.
    pub time: TimeGrid,
    pub substeps: Substeps,
    pub materials: Materials,
    /// One for each of `grid.sides()`.
    pub conditions: Vec<Condition>,
}

impl Problem {
    pub fn finest_time(&self) -> TimeGrid {
        self.time.refined(self.substeps.most)
    }

    /// The stages of the shortest steps within one common step.
    pub fn most_stages(&self) -> usize {
        self.substeps.most * self.time.scheme.stages()
    }

    pub fn coarsest_time(&self) -> TimeGrid {
        self.time.refined(self.substeps.least)
    }

    /// The sides of a box that lie on a value face of the body.
    pub fn valued_sides(&self, cells: Block) -> Sides {
        let inner = self.grid.inner_sides(cells);
        let is_value = |side: &Side| matches!(self.conditions[side.number()], Condition::Value(_));
        self.grid
            .sides()
            .filter(|side| !inner.contains(*side))
            .filter(is_value)
            .collect()
    }

    /// The nodes of a box that are on no value face.
    pub fn unknowns(&self, cells: Block) -> Block {
        self.grid.nodes_of(cells).without(self.valued_sides(cells))
    }

    /// The unknowns that a box shares with others, as rising offsets into an array over `frame`.
    pub fn interface(&self, cells: Block, frame: Block) -> Vec<usize> {
        let unknowns = self.unknowns(cells);
        unknowns.offsets_outside(unknowns.without(self.grid.inner_sides(cells)), frame)
    }

    /// The conductivity along `axis` and the capacity in one cell, at the first step.
    pub fn coefficients(&self, cell: Index, axis: usize) -> Result<[f64; 2]> {
        let cell = Block::at(cell);
        let sample = |property: &Property| {
            let layers = property
                .within(cell)
                .map(|(_, quantity)| Sampler::new(quantity, &self.grid, Site::Cell, cell));
            layers
                .map(|layer| Ok(layer.at(self.finest_time().time(1))?[0]))
                .sum::<Result<f64>>()
        };
        Ok([
            sample(&self.materials.conductivity[axis])?,
            sample(&self.materials.capacity)?,
        ])
    }

    /// Whether no conductivity and no convection coefficient depends on time.
    pub fn has_steady_matrix(&self) -> bool {
        let layers = self
            .materials
            .coefficients()
            .flat_map(|property| property.within(self.grid.cells()));
        let is_steady = |condition: &Condition| match condition {
            Condition::Convection { coefficient, .. } => coefficient.is_steady(),
            _ => true,
        };
        layers.into_iter().all(|(_, quantity)| quantity.is_steady())
            && self.conditions.iter().all(is_steady)
    }

    pub fn interface_len(&self, cells: Block) -> usize {
        let unknowns = self.unknowns(cells);
        unknowns.len() - unknowns.without(self.grid.inner_sides(cells)).len()
    }
}

pub struct Case {
    pub problem: Problem,
    pub decomposition: Decomposition,
    /// Whether the case leaves its cuts to the number of ranks.
    pub has_automatic_cuts: bool,
    pub settings: Settings,
    pub output: OutputPlan,
    /// What was adjusted, to be told to the user.
    pub notes: Vec<String>,
    /// The case as TOML that runs again, from any folder and on any number of ranks.
    pub resolved: String,
    /// The case file and its data files.
    pub inputs: Vec<PathBuf>,
    stamps: Vec<identity::Stamp>,
}

impl Case {
    /// The steps of a subdomain; any other box takes the shortest.
    pub fn time_of(&self, cells: Block) -> TimeGrid {
        let Problem { time, substeps, .. } = &self.problem;
        time.refined(
            self.decomposition
                .number_of(cells)
                .map_or(substeps.most, |number| substeps.of(number)),
        )
    }

    /// The unknowns that two subdomains share.
    pub fn shared_nodes(&self, one: usize, other: usize) -> Block {
        let unknowns = |number: usize| self.problem.unknowns(self.decomposition.cells(number));
        unknowns(one).intersection(unknowns(other))
    }

    /// As the settings name it.
    pub fn describe_method(&self) -> String {
        let method = self.settings.method;
        match self.settings.acceleration {
            _ if method == Method::Monolithic => method.to_string(),
            _ if self.decomposition.count() == 1 => {
                format!("{method}; one subdomain needs no iteration")
            }
            Acceleration::Gmres => format!("{method} with GMRES"),
            Acceleration::None => format!("{method}, plain iteration"),
        }
    }

    /// Readings per step: the probes, then the heat flow through each face.
    pub fn channels(&self) -> usize {
        self.output.probes.len() + self.problem.conditions.len()
    }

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
        let (resolved, inputs) = resolved::write(document, &problem, &decomposition, &settings)?;
        Ok(Self {
            resolved,
            stamps: inputs.iter().map(|path| identity::stamp(path)).collect(),
            has_automatic_cuts: section
                .to_toml()
                .as_table()
                .is_some_and(toml::Table::is_empty),
            inputs,
            problem,
            decomposition,
            settings,
            output,
            notes,
        })
    }
}
