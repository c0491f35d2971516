//! The `[equation]` and `[[material]]` sections.

use std::rc::Rc;

use super::domain::{one_per_axis, per_axis};
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::grid::{AXIS_NAMES, Axis, Block, Grid, Site};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::Rules;
use crate::numeric::show;
use crate::problem::{Data, Material, Materials, Quantity, Range, Sampling, SteadyStart};

const PROPERTIES: [&str; 5] = ["conductivity", "capacity", "source", "power", "initial"];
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
    pub warnings: Vec<String>,
    grid: &'a Grid,
    /// Of the run.
    end: f64,
    /// The layers of the source that are totals.
    powers: Vec<usize>,
}

impl<'a> Body<'a> {
    pub fn read(equation: &Item, list: Option<&Item>, grid: &'a Grid, end: f64) -> Result<Self> {
        let table = equation.table(&[&PROPERTIES[..], &["sampling"]].concat())?;
        let mut body = Self {
            materials: Materials::unit(grid),
            sampling: table
                .read("sampling", |item| item.choice(Sampling::ALL))?
                .unwrap_or(Sampling::Auto),
            steady_start: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            grid,
            end,
            powers: Vec::new(),
        };
        body.paint(&table, grid.cells())?;
        for (number, material) in list.map_or(&[][..], Item::one_or_many).iter().enumerate() {
            let table = material.table(&[&["name"], &AXIS_NAMES[..], &PROPERTIES].concat())?;
            let name = table
                .get("name")
                .map_or(Ok(format!("material {number}")), |name| {
                    name.text().map(str::to_owned)
                })?;
            let cells = body.read_region(&table, &name)?;
            body.paint(&table, cells)?;
            body.materials.named.push(Material { name, cells });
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
                    "later sources cover all its cells, so this power has nowhere to go",
                    "list this material after them",
                ));
            };
            *power = power.with_formula(total.clone().times(Formula::constant(volume.recip())));
        }
        Ok(())
    }

    /// The cells whose centres the material holds.
    fn read_region(&mut self, table: &Table, name: &str) -> Result<Block> {
        let mut cells = self.grid.cells();
        for (axis, item) in per_axis(table, self.grid)?.into_iter().enumerate() {
            let Some(item) = item else { continue };
            let [from, to] = item.list("[from, to]")? else {
                return Err(item.error("expected two ends", "write it as [from, to]"));
            };
            let (along, ends) = (&self.grid.axes[axis], [from.number()?, to.number()?]);
            let ([low, high], range) = (along.ends(), centres_within(along, ends));
            let fitted = format!(
                "fit the grid with `{} = {{ from = {}, to = {}, size = ... }}`",
                AXIS_NAMES[axis],
                show(low),
                show(high)
            );
            if range.is_empty() {
                return Err(item.error(
                    format!("the material \"{name}\" holds no cell centre"),
                    format!("give [from, to] in rising order within the grid ({} to {}), and refine the grid there, or {fitted}", show(low), show(high)),
                ));
            }
            cells = cells.with_range(axis, range);
            let (meant, given) = (
                ends[1].min(high) - ends[0].max(low),
                self.grid.extent(cells, axis),
            );
            if (given - meant).abs() > 0.01 * meant {
                self.warnings.push(format!(
                    "the material \"{name}\" is {} thick along {}, but its cells are {}; {fitted}, or put grid lines on its edges",
                    show(meant), AXIS_NAMES[axis], show(given)
                ));
            }
        }
        Ok(cells)
    }
}

/// A centre that lies on an end counts as inside, whichever way it was rounded.
fn centres_within(along: &Axis, [from, to]: [f64; 2]) -> std::ops::Range<usize> {
    let centres_below = |position: f64, slack: f64| {
        let (cell, fraction) = along.locate(position);
        cell + usize::from(fraction + slack > 0.5)
    };
    centres_below(from, -1e-9)..centres_below(to, 1e-9)
}
