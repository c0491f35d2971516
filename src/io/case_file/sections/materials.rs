//! The `[equation]` and `[[material]]` sections.

use std::rc::Rc;

use super::domain::one_per_axis;
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Grid, Site};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::Rules;
use crate::problem::{Data, Layout, Materials, Quantity, Range, Sampling, SteadyStart};

pub const PROPERTIES: [&str; 5] = ["conductivity", "capacity", "source", "power", "initial"];
const SOURCE: Rules = Rules {
    file: Some(Site::Cell),
    ..Rules::FORMULA
};
const CONDUCTIVITY: Rules = Rules {
    range: Range::Positive,
    ..SOURCE
};
const CAPACITY: Rules = Rules {
    in_time: false,
    ..CONDUCTIVITY
};
const INITIAL: Rules = Rules {
    range: Range::Finite,
    in_time: false,
    file: Some(Site::Node),
};

/// The two sections, as far as they have been read.
pub struct Body<'a> {
    pub materials: Materials,
    pub sampling: Sampling,
    pub steady_start: Option<SteadyStart>,
    pub notes: Vec<String>,
    grid: &'a Grid,
    /// Of the run.
    end: f64,
    /// The layers of the source that are totals.
    powers: Vec<usize>,
}

impl<'a> Body<'a> {
    pub fn read(
        equation: &Item,
        list: &[Table],
        layout: &Layout,
        grid: &'a Grid,
        end: f64,
    ) -> Result<Self> {
        let table = equation.table(&[&PROPERTIES[..], &["sampling"]].concat())?;
        let mut body = Self {
            materials: Materials::unit(grid, &Vec::from_iter(layout.void_cells())),
            sampling: table
                .read("sampling", |item| item.choice(Sampling::ALL))?
                .unwrap_or(Sampling::Auto),
            steady_start: None,
            notes: Vec::new(),
            grid,
            end,
            powers: Vec::new(),
        };
        body.paint(&table, grid.cells())?;
        for (table, material) in list.iter().zip(&layout.materials) {
            body.paint(table, material.cells)?;
        }
        body.spread_powers()?;
        Ok(body)
    }

    fn paint(&mut self, table: &Table, cells: Block) -> Result<()> {
        let (grid, materials) = (self.grid, &mut self.materials);
        if let Some(item) = table.get("conductivity") {
            if item.as_list().is_some() {
                one_per_axis(item, grid)?;
                materials.isotropic = false;
            }
            for (property, item) in materials
                .conductivity
                .iter_mut()
                .zip(item.one_or_many().iter().cycle())
            {
                property
                    .layers
                    .push((cells, Quantity::read(item, CONDUCTIVITY, grid)?));
            }
        }
        let capacity = table.read("capacity", |item| Quantity::read(item, CAPACITY, grid))?;
        materials
            .capacity
            .layers
            .extend(capacity.map(|quantity| (cells, quantity)));
        let (source, initial) = (
            self.read_source(table)?,
            table.read("initial", |item| self.read_initial(item))?,
        );
        self.materials
            .source
            .layers
            .extend(source.map(|quantity| (cells, quantity)));
        self.materials
            .initial
            .layers
            .extend(initial.map(|quantity| (cells, quantity)));
        Ok(())
    }

    fn read_source(&mut self, table: &Table) -> Result<Option<Quantity>> {
        let (item, rules) = match ["source", "power"].map(|key| table.get(key)) {
            [None, None] => return Ok(None),
            [Some(source), None] => (source, SOURCE),
            [Some(_), Some(power)] => {
                return Err(power.error(
                    "both `source` and `power` are given",
                    "keep one: `source` is per volume, and `power` the total",
                ));
            }
            [None, Some(power)] => {
                (!power.is_table())
                    .then(|| power.formula(&[TIME]))
                    .transpose()?;
                self.powers.push(self.materials.source.layers.len());
                (power, Rules::FORMULA)
            }
        };
        let quantity = Quantity::read_or_series(item, rules, self.grid, self.end)?;
        self.notes.extend(quantity.describe_series(&item.key));
        Ok(Some(quantity))
    }

    fn read_initial(&mut self, item: &Item) -> Result<Quantity> {
        if !item.is_word("steady") {
            return Quantity::read(item, INITIAL, self.grid);
        }
        let start = self.steady_start.get_or_insert_with(|| SteadyStart {
            origin: item.origin(),
            field: Rc::default(),
        });
        Quantity::new(
            item.origin(),
            Range::Finite,
            Data::File(start.field.clone()),
        )
    }

    /// Each over the cells in which no later source takes its place.
    fn spread_powers(&mut self) -> Result<()> {
        let source = &mut self.materials.source;
        let pieces = if self.powers.is_empty() {
            Vec::new()
        } else {
            source.pieces(self.grid.cells())
        };
        for &layer in &self.powers {
            let volume: f64 = pieces
                .iter()
                .filter(|(of, _)| *of == layer)
                .map(|(_, cells)| self.grid.volume(*cells))
                .sum();
            let power = &mut source.layers[layer].1;
            let (Some(total), true) = (power.formula(), volume > 0.0) else {
                return Err(power.origin.error(
                    "later sources or voids cover all its cells, so this power has nowhere to go",
                    "list this material after them",
                ));
            };
            *power = power.with_formula(total.clone().times(Formula::constant(volume.recip())));
        }
        Ok(())
    }
}
