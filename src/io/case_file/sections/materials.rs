//! The `[equation]` and `[[material]]` sections.

use std::rc::Rc;

use super::domain::one_per_axis;
use super::slips::Slips;
use crate::error::{Origin, Result};
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::{Rules, describe_series};
use crate::numerics::formula::{Formula, TIME};
use crate::numerics::grid::{Block, BlockList, Grid, Site};
use crate::problem::remarks::QuantityOwner;
use crate::problem::{
    BodyLayout, Data, Giver, Materials, Melting, Property, Quantity, Range, Sampling, SteadyStart,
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

/// The two sections, as far as they have been read.
pub struct BodySections<'a> {
    pub materials: Materials,
    pub sampling: Sampling,
    pub steady_start: Option<SteadyStart>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    grid: &'a Grid,
    layout: &'a BodyLayout,
    /// The time at which the run ends, which is 0 for a steady state.
    end: f64,
    latent_heat: Property,
    /// The melting ranges as [solidus, liquidus], each with its cells. A later layer covers the earlier ones.
    melting: BlockList<(Block, (Origin, [f64; 2]))>,
    /// The material of each layer of `melting`, or `None` for `[equation]`.
    melting_owners: Vec<Option<usize>>,
}

impl<'a> BodySections<'a> {
    pub fn read(
        equation: &Item,
        list: &[Table],
        layout: &'a BodyLayout,
        grid: &'a Grid,
        end: f64,
    ) -> Result<Self> {
        let table =
            equation.table(&[&PROPERTIES[..], &["sampling", "temperature_unit"]].concat())?;
        let mut materials = Materials::unit(grid, layout);
        let unit = table.read("temperature_unit", |item| {
            item.choice(&[("C", Range::Celsius), ("K", Range::Kelvin)])
        })?;
        materials.temperatures = unit.unwrap_or(Range::Finite);
        let mut body = Self {
            latent_heat: materials.source.clone(),
            melting: BlockList::default(),
            melting_owners: Vec::new(),
            materials,
            sampling: table
                .read("sampling", |item| item.choice(Sampling::ALL))?
                .unwrap_or(Sampling::Auto),
            steady_start: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            grid,
            layout,
            end,
        };
        body.paint(&table, None)?;
        for (number, table) in list.iter().enumerate() {
            body.paint(table, Some(number))?;
        }
        let sources = body.materials.source.layers.iter();
        body.notes = describe_series(
            sources.map(|(_, source)| (format!("equation.{}", source.key), source)),
        );
        body.spread_powers()?;
        body.pair_melting()?;
        let slips = Slips::new(&table, list, layout, grid, &body.materials);
        body.warnings = match layout.measured {
            Some(_) => slips.defaults_in_measured_body(end == 0.0),
            None => slips.warnings(&body.latent_heat, end == 0.0),
        };
        Ok(body)
    }

    /// Lays the properties of a `table` over the earlier ones. The table is that of a `material`, or else `[equation]`.
    fn paint(&mut self, table: &Table, material: Option<usize>) -> Result<()> {
        let given = material.map(|number| &self.layout.materials[number]);
        let cells = given.map_or(self.grid.cells(), |given| given.cells);
        let owner = given.map(|given| QuantityOwner {
            kind: "material",
            name: given.name.clone(),
        });
        let lay = |property: &mut Property, quantity: Option<Quantity>| {
            if let Some(mut quantity) = quantity {
                quantity.owner.clone_from(&owner);
                property.push(cells, quantity, material);
            }
        };
        let grid = self.grid;
        let materials = &mut self.materials;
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
                lay(property, Some(Quantity::read(item, CONDUCTIVITY, grid)?));
            }
        }
        let capacity = table.read("capacity", |item| Quantity::read(item, CAPACITY, grid))?;
        lay(&mut materials.capacity, capacity);
        let source = self.read_source(table)?;
        let initial = table.read("initial", |item| self.read_initial(item))?;
        lay(&mut self.materials.source, source);
        lay(&mut self.materials.initial, initial);
        let latent_heat = table.read("latent_heat", |item| {
            Quantity::read(item, LATENT_HEAT, grid)
        })?;
        lay(&mut self.latent_heat, latent_heat);
        if let Some(item) = table.get("melting") {
            self.melting_owners.push(material);
            self.melting.push((
                cells,
                (
                    item.origin(),
                    read_melting(item, self.materials.temperatures)?,
                ),
            ));
        }
        Ok(())
    }

    /// Pairs each `latent_heat` with its `melting` range. Each of the two keys needs the other, from the same section
    /// or from another one that covers the same cells.
    fn pair_melting(&mut self) -> Result<()> {
        let latent_heat = &self.latent_heat;
        let melting = &self.melting;
        let is_alone = |cells: &Block| {
            let tree = latent_heat.layers.tree();
            tree.first_meeting(*cells, 1, |_| true).is_none()
        };
        if let Some((_, (origin, _))) = melting.iter().find(|(cells, ..)| is_alone(cells)) {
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
            let pieces = match self.layout.measured {
                Some(_) => self.melting_ranges_beside(layer, cells),
                None => melting.pieces(cells, []),
            };
            if pieces.iter().map(|(_, piece)| piece.len()).sum::<usize>() < cells.len() {
                return Err(quantity.origin.error(
                    "`melting` is missing",
                    "add the melting point, as `melting = 0`, or [solidus, liquidus]",
                ));
            }
            let part = |(number, cells): (usize, Block)| Melting {
                cells,
                latent_heat: quantity.clone(),
                range: melting[number].1.1,
                givers: match self.layout.measured {
                    Some(_) => vec![
                        giver(&latent_heat.owners, layer),
                        giver(&self.melting_owners, number),
                    ],
                    None => Vec::new(),
                },
            };
            self.materials.melting.extend(pieces.into_iter().map(part));
        }
        Ok(())
    }

    /// In a measured body, returns the melting ranges that may hold where a `layer` of the latent heat does, each with
    /// its part of the layer's `cells`. There are none unless one holds wherever the layer does.
    fn melting_ranges_beside(&self, layer: usize, cells: Block) -> Vec<(usize, Block)> {
        let owners = &self.latent_heat.owners;
        // A material that gives both keys hides both keys of an earlier one.
        let own = self
            .melting_owners
            .iter()
            .rposition(|other| *other == owners[layer]);
        let may_hold = |&number: &usize| {
            let other = self.melting_owners[number];
            own.is_none_or(|own| number >= own)
                && (other <= owners[layer] || !owners.contains(&other))
        };
        let is_sure = |other: &Option<usize>| {
            other.is_none() || *other == owners[layer] || !owners.contains(other)
        };
        let numbers = (0..self.melting.len())
            .filter(may_hold)
            .filter(|_| self.melting_owners.iter().any(is_sure));
        let parts = numbers.map(|number| (number, cells.intersection(self.melting[number].0)));
        parts.filter(|(_, part)| !part.is_empty()).collect()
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
                power
                    .as_text()
                    .is_some()
                    .then(|| power.formula(&[TIME]))
                    .transpose()?;
                let layer = self.materials.source.layers.len();
                self.materials.powers.push(layer);
                (power, Rules::FORMULA)
            }
        };
        Quantity::read_or_series(item, rules, self.grid, self.end).map(Some)
    }

    fn read_initial(&mut self, item: &Item) -> Result<Quantity> {
        if !item.is_word("steady") {
            let at_start = Item {
                inputs: Rc::new(item.inputs.at_start()),
                ..item.clone()
            };
            return Quantity::read(
                &at_start,
                Rules {
                    range: self.materials.temperatures,
                    file: Some(self.grid.unknowns),
                    ..LATENT_HEAT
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

    /// Turns each total power into a source per volume, over the cells in which no later source replaces it. In a
    /// measured body (one with an image, a shape or cell unknowns) the box of its material stands for those cells,
    /// until the ranks have summed the true volumes in `simulation::inventory`.
    fn spread_powers(&mut self) -> Result<()> {
        let source = &mut self.materials.source;
        if self.materials.powers.is_empty() {
            return Ok(());
        }
        let mut volumes = vec![0.0; source.layers.len()];
        for (layer, cells) in source.pieces(self.grid.cells()) {
            volumes[layer] += self.grid.volume(cells);
        }
        for &layer in &self.materials.powers {
            let volume = volumes[layer];
            let power = &mut source.layers[layer].1;
            let (Some(total), true) = (power.formula(), volume > 0.0) else {
                return Err(self.materials.covered_power(layer));
            };
            *power = power.with_formula(total.clone().times(Formula::constant(volume.recip())));
        }
        Ok(())
    }
}

/// Returns the material that gives one `layer`, and those that give later layers. `owners` has the material of each.
fn giver(owners: &[Option<usize>], layer: usize) -> Giver {
    Giver {
        own: owners[layer],
        later: owners[layer + 1..].iter().flatten().copied().collect(),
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
