//! The `[equation]` and `[[material]]` sections.

use std::rc::Rc;

use super::domain::one_per_axis;
use super::slips::Slips;
use crate::error::{Origin, Result};
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Grid, Site};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::{Rules, describe_series};
use crate::problem::remarks::Owner;
use crate::problem::{
    Data, Layout, Materials, Melting, Property, Quantity, Range, Sampling, SteadyStart, pieces,
};

pub const PROPERTIES: [&str; 7] = [
    "conductivity",
    "capacity",
    "source",
    "power",
    "initial",
    "latent_heat",
    "melting",
];
const SOURCE: Rules = Rules {
    in_value: true,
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
const LATENT_HEAT: Rules = Rules {
    range: Range::NotNegative,
    in_value: false,
    ..CAPACITY
};
const INITIAL: Rules = Rules {
    file: Some(Site::Node),
    ..LATENT_HEAT
};

/// The two sections, as far as they have been read.
pub struct Body<'a> {
    pub materials: Materials,
    pub sampling: Sampling,
    pub steady_start: Option<SteadyStart>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    grid: &'a Grid,
    /// The time at which the run ends, which is 0 for a steady state.
    end: f64,
    /// The layers of the source that are totals.
    powers: Vec<usize>,
    latent_heat: Property,
    /// Layers like a property's.
    melting: Vec<(Block, Origin, [f64; 2])>,
}

impl<'a> Body<'a> {
    pub fn read(
        equation: &Item,
        list: &[Table],
        layout: &Layout,
        grid: &'a Grid,
        end: f64,
    ) -> Result<Self> {
        let table =
            equation.table(&[&PROPERTIES[..], &["sampling", "temperature_unit"]].concat())?;
        let mut materials = Materials::unit(grid, &Vec::from_iter(layout.void_cells()));
        let unit = table.read("temperature_unit", |item| {
            item.choice(&[("C", Range::Celsius), ("K", Range::Kelvin)])
        })?;
        materials.temperatures = unit.unwrap_or(Range::Finite);
        let mut body = Self {
            latent_heat: materials.source.clone(),
            melting: Vec::new(),
            materials,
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
        body.paint(&table, grid.cells(), None)?;
        for (table, material) in list.iter().zip(&layout.materials) {
            let owner = Owner {
                kind: "material",
                name: material.name.clone(),
            };
            body.paint(table, material.cells, Some(owner))?;
        }
        let sources = body.materials.source.layers.iter();
        body.notes = describe_series(
            sources.map(|(_, source)| (format!("equation.{}", source.key), source)),
        );
        body.spread_powers()?;
        body.pair_melting()?;
        body.warnings = Slips::new(&table, list, layout, grid, &body.materials)
            .warnings(&body.latent_heat, end == 0.0);
        Ok(body)
    }

    fn paint(&mut self, table: &Table, cells: Block, owner: Option<Owner>) -> Result<()> {
        let layer = |quantity: Quantity| {
            (
                cells,
                Quantity {
                    owner: owner.clone(),
                    ..quantity
                },
            )
        };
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
                    .push(layer(Quantity::read(item, CONDUCTIVITY, grid)?));
            }
        }
        let capacity = table.read("capacity", |item| Quantity::read(item, CAPACITY, grid))?;
        materials.capacity.layers.extend(capacity.map(layer));
        let (source, initial) = (
            self.read_source(table)?,
            table.read("initial", |item| self.read_initial(item))?,
        );
        self.materials.source.layers.extend(source.map(layer));
        self.materials.initial.layers.extend(initial.map(layer));
        let latent_heat = table.read("latent_heat", |item| {
            Quantity::read(item, LATENT_HEAT, grid)
        })?;
        self.latent_heat.layers.extend(latent_heat.map(layer));
        if let Some(item) = table.get("melting") {
            self.melting.push((
                cells,
                item.origin(),
                read_melting(item, self.materials.temperatures)?,
            ));
        }
        Ok(())
    }

    /// Each of the two keys needs the other, from the same section or from one below it.
    fn pair_melting(&mut self) -> Result<()> {
        let (latent_heat, melting) = (&self.latent_heat, &self.melting);
        let is_alone = |cells: &Block| {
            !latent_heat.layers[1..]
                .iter()
                .any(|(other, _)| other.meets(*cells))
        };
        if let Some((_, origin, _)) = melting.iter().find(|(cells, ..)| is_alone(cells)) {
            return Err(origin.error(
                "`latent_heat` is missing",
                "add the heat of melting per volume, as `latent_heat = 3.3e8`",
            ));
        }
        for (layer, cells) in latent_heat.pieces(self.grid.cells()) {
            let quantity = &latent_heat.layers[layer].1;
            if quantity.is_zero() {
                continue;
            }
            let boxes = melting.iter().map(|(cells, ..)| *cells);
            if !cells.minus(boxes.clone()).is_empty() {
                return Err(quantity.origin.error(
                    "`melting` is missing",
                    "add the melting point, as `melting = 0`, or [solidus, liquidus]",
                ));
            }
            let part = |(number, cells): (usize, Block)| Melting {
                cells,
                latent_heat: quantity.clone(),
                range: melting[number].2,
            };
            self.materials
                .melting
                .extend(pieces(boxes, cells).into_iter().map(part));
        }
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
                (!power.is_table() && power.as_array().is_none())
                    .then(|| power.formula(&[TIME]))
                    .transpose()?;
                self.powers.push(self.materials.source.layers.len());
                (power, Rules::FORMULA)
            }
        };
        Quantity::read_or_series(item, rules, self.grid, self.end).map(Some)
    }

    fn read_initial(&mut self, item: &Item) -> Result<Quantity> {
        if !item.is_word("steady") {
            return Quantity::read(
                item,
                Rules {
                    range: self.materials.temperatures,
                    ..INITIAL
                },
                self.grid,
            );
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

fn read_melting(item: &Item, temperatures: Range) -> Result<[f64; 2]> {
    let range = match item.one_or_many() {
        [point] => [point.number()?; 2],
        [solidus, liquidus] if solidus.number()? <= liquidus.number()? => {
            [solidus.number()?, liquidus.number()?]
        }
        _ => {
            return Err(item.error(
                "expected a temperature, or two in rising order",
                "write the melting point, or [solidus, liquidus]",
            ));
        }
    };
    match temperatures.holds(range[0]) {
        true => Ok(range),
        false => Err(item.error(
            format!("it must be {}", temperatures.demand()),
            "check equation.temperature_unit",
        )),
    }
}
