//! Warnings of likely slips in the materials: a property that is left at its default, or that is inherited from an
//! earlier material in the same cells.

use std::collections::HashSet;

use super::measured::CLAIM_KEYS;
use crate::io::case_file::item::Table;
use crate::numerics::formula::{Formula, VALUE, centre};
use crate::numerics::grid::{Axis, Block, Grid, Site};
use crate::problem::remarks::{grouped, merged, named};
use crate::problem::sampling::CellRegion;
use crate::problem::{BodyLayout, Materials, Property, Quantity, Range};

/// A capacity or a latent heat of at least this size shows that the case has physical units, in which 1 is no sensible
/// default.
const PHYSICAL: f64 = 100.0;
/// Materials that fill this share of the body are taken to be meant to fill it.
const FILLED: f64 = 0.9;
const COEFFICIENTS: [&str; 2] = ["conductivity", "capacity"];

/// The sections of a case that are searched for slips, with the cells of each material that no later one covers.
pub struct Slips<'a> {
    equation: &'a Table<'a>,
    tables: &'a [Table<'a>],
    layout: &'a BodyLayout,
    grid: &'a Grid,
    materials: &'a Materials,
    visible: Vec<(usize, Block)>,
    visible_names: HashSet<&'a str>,
    /// The `COEFFICIENTS` that some material gives.
    given_by_any: Vec<&'static str>,
    /// The solid cells that no material has.
    bare: Vec<Block>,
    is_physical: bool,
    is_filled: bool,
}

impl<'a> Slips<'a> {
    pub fn new(
        equation: &'a Table,
        tables: &'a [Table],
        layout: &'a BodyLayout,
        grid: &'a Grid,
        materials: &'a Materials,
    ) -> Self {
        let boxes = || layout.materials.iter().map(|material| material.cells);
        let mut visible = layout.materials.pieces(grid.cells(), []);
        visible.retain(|(number, _)| !layout.materials[*number].is_void);
        // A thin cell of a contact may lie between two materials.
        let mut bare = grid.cells().minus(boxes().chain(layout.void_cells()));
        bare.retain(|&cells| !grid.mapped(cells, Axis::trimmed).is_empty());
        let volume = |blocks: &[Block]| blocks.iter().map(|&cells| grid.volume(cells)).sum::<f64>();
        let capacities = materials.capacity.layers.iter().map(|(_, given)| given);
        let latent_heats = materials.melting.iter().map(|part| &part.latent_heat);
        let is_large = |quantity: &Quantity| {
            let middle = centre(&CellRegion::of_cells(grid.cells()).cuboid(grid, [0.0; 2]));
            let value = |formula: &Formula| formula.fixed(VALUE, 1.0).at(middle);
            quantity
                .given()
                .is_some_and(|formula| value(formula) >= PHYSICAL)
        };
        let names = visible
            .iter()
            .map(|(number, _)| &layout.materials[*number].name[..]);
        let is_given = |key: &&str| tables.iter().any(|table| table.get(key).is_some());
        Self {
            visible_names: names.collect(),
            given_by_any: COEFFICIENTS.into_iter().filter(is_given).collect(),
            is_physical: materials.temperatures != Range::Finite
                || capacities.chain(latent_heats).any(is_large),
            is_filled: volume(&bare) <= (1.0 - FILLED) * volume(&layout.solid(grid.cells())),
            equation,
            tables,
            layout,
            grid,
            materials,
            visible,
            bare,
        }
    }

    /// Returns the warnings for a body of boxes. A steady case needs neither a capacity nor a latent heat.
    pub fn warnings(&self, latent_heat: &Property, is_steady: bool) -> Vec<String> {
        let keys = &COEFFICIENTS[..if is_steady { 1 } else { 2 }];
        let mut remarks = Vec::new();
        for group in grouped(&self.visible, |(number, _)| *number) {
            let number = group[0].0;
            let cells = Vec::from_iter(group.iter().map(|(_, cells)| *cells));
            let missing = keys
                .iter()
                .flat_map(|key| self.missing(number, &cells, key, is_steady));
            let heats = [
                self.kept_source(number, &cells),
                self.kept_latent_heat(number, &cells, latent_heat)
                    .filter(|_| !is_steady),
            ];
            let name = &self.layout.materials[number].name[..];
            remarks.extend(
                missing
                    .chain(heats.into_iter().flatten())
                    .map(|predicate| (name, predicate)),
            );
        }
        let mut warnings = merged("material", remarks);
        warnings.extend(self.uncovered(keys));
        warnings
    }

    /// Returns the warnings for a measured body (one with an image, a shape or cell unknowns). Its boxes do not tell
    /// which material covers which, so only a missing coefficient gets a warning.
    pub fn defaults_in_measured_body(&self, is_steady: bool) -> Vec<String> {
        let keys = &COEFFICIENTS[..if is_steady { 1 } else { 2 }];
        let mut remarks = Vec::new();
        for &key in keys.iter().filter(|key| self.equation.get(key).is_none()) {
            let mut is_given_beneath = false;
            for (number, material) in self.layout.materials.iter().enumerate() {
                let has_labels = CLAIM_KEYS.iter().any(|key| self.gives(number, key));
                let is_suspect = !material.is_void
                    && (self.is_physical || self.is_given_by_any(key))
                    && (has_labels || self.is_substance(number));
                if self.gives(number, key) {
                    is_given_beneath |= !has_labels;
                } else if is_suspect && !is_given_beneath {
                    remarks.push((&material.name[..], takes_default(key)));
                }
            }
        }
        merged("material", remarks)
    }

    fn gives(&self, number: usize, key: &str) -> bool {
        self.tables[number].get(key).is_some()
    }

    /// Whether a material stands for a substance of its own, and is no mere region with a source or a name.
    fn is_substance(&self, number: usize) -> bool {
        COEFFICIENTS.iter().any(|key| self.gives(number, key))
    }

    fn is_given_by_any(&self, key: &str) -> bool {
        self.given_by_any.contains(&key)
    }

    /// Returns the quantities that hold in some `cells`, but for those that are zero.
    fn beneath<'p>(property: &'p Property, cells: &[Block]) -> Vec<&'p Quantity> {
        let layers = cells.iter().flat_map(|&cells| property.pieces(cells));
        let quantities = layers.map(|(layer, _)| &property.layers[layer].1);
        quantities
            .filter(|quantity| quantity.law.is_some() || !quantity.is_zero())
            .collect()
    }

    /// Returns a remark on where a material gets its `key` from, if it does not give the key and that looks like a
    /// slip.
    fn missing(
        &self,
        number: usize,
        cells: &[Block],
        key: &str,
        is_steady: bool,
    ) -> Option<String> {
        if self.gives(number, key) {
            return None;
        }
        let property = match key {
            "capacity" => &self.materials.capacity,
            _ => &self.materials.conductivity[0],
        };
        let beneath = Self::beneath(property, cells);
        let is_default = self.equation.get(key).is_none()
            && beneath.iter().any(|quantity| quantity.owner.is_none());
        // A steady case has no capacity to show its units.
        let is_expected = self.is_given_by_any(key)
            && (self.is_substance(number) || (is_steady && self.is_filled));
        if is_default && (self.is_physical || is_expected) {
            return Some(takes_default(key));
        }
        let owners = owner_names(&beneath);
        (self.is_physical && self.is_substance(number) && !owners.is_empty()).then(|| {
            format!(
                "has no {key}, and keeps that of {} beneath it; give it its own `{key}`",
                named("material", owners)
            )
        })
    }

    /// Returns a remark if a material inherits the source of an earlier one. A source under `[equation]` is meant for
    /// all materials, so it gets no remark.
    fn kept_source(&self, number: usize, cells: &[Block]) -> Option<String> {
        if self.gives(number, "source") || self.gives(number, "power") {
            return None;
        }
        let is_replaced = |name: &str| !self.visible_names.contains(name);
        let mut kept = Self::beneath(&self.materials.source, cells);
        kept.retain(|quantity| {
            let owner = quantity.owner.as_ref();
            owner.is_some_and(|owner| self.is_substance(number) || is_replaced(&owner.name))
        });
        let key = &kept.first()?.key;
        Some(format!(
            "covers {}, whose {key} still heats those cells; give the later material `source = 0`, or list the heated one after it",
            named("material", owner_names(&kept))
        ))
    }

    fn kept_latent_heat(
        &self,
        number: usize,
        cells: &[Block],
        latent_heat: &Property,
    ) -> Option<String> {
        let says_so = self.gives(number, "latent_heat") || self.gives(number, "melting");
        if says_so || !self.is_substance(number) {
            return None;
        }
        let kept = Self::beneath(latent_heat, cells);
        let giver = match owner_names(&kept) {
            _ if kept.is_empty() => return None,
            names if names.is_empty() => "[equation]".to_owned(),
            names => format!("{} beneath it", named("material", names)),
        };
        Some(format!(
            "keeps the latent heat of {giver}; give it `latent_heat = 0`, or its own if it melts"
        ))
    }

    fn uncovered(&self, keys: &[&str]) -> Option<String> {
        let is_missing = |key: &&str| self.equation.get(key).is_none() && self.is_given_by_any(key);
        let missing = Vec::from_iter(keys.iter().copied().filter(is_missing));
        let &first = self.bare.first()?;
        if missing.is_empty() || !(self.is_physical || self.is_filled) {
            return None;
        }
        let corners = [
            first.start,
            self.grid.nodes_of(first).end.map(|end| end - 1),
        ];
        let [from, to] = corners.map(|corner| self.grid.describe(Site::Node, corner));
        let nodes = self.grid.nodes_of(first);
        let touching = self
            .visible
            .iter()
            .filter(|(_, cells)| !self.grid.nodes_of(*cells).intersection(nodes).is_empty());
        let names =
            Vec::from_iter(touching.map(|(number, _)| &self.layout.materials[*number].name[..]));
        let beside = match names.is_empty() {
            true => String::new(),
            false => format!(", beside {}", named("material", names)),
        };
        let others = if self.bare.len() > 1 {
            ", nor some others"
        } else {
            ""
        };
        Some(format!(
            "no material covers the cells from {from} to {to}{beside}{others}, so they take the default {} of 1; \
             close the gap, or make it a void, or give that under [equation]",
            missing.join(" and ")
        ))
    }
}

fn takes_default(key: &str) -> String {
    format!("has no {key}, and takes the default 1; give it `{key}`, or give that under [equation]")
}

fn owner_names<'a>(quantities: &[&'a Quantity]) -> Vec<&'a str> {
    let owners = quantities
        .iter()
        .filter_map(|quantity| quantity.owner.as_ref());
    owners.map(|owner| &owner.name[..]).collect()
}
