//! The discrete equation: grid, steps, materials and face conditions.

use super::body::{BodyLayout, Boundary, Condition};
use super::materials::{Materials, Property};
use super::nonlinear::Nonlinearity;
use super::quantity::Quantity;
use super::sampler::Sampler;
use super::settings::Sampling;
use super::stepping::Stepping;
use crate::error::{Origin, Result};
use crate::numerics::grid::{Block, Grid, Index, Sides, Site, TimeGrid};

/// Each subdomain's steps per *common step*: the shortest time that holds whole steps of all.
#[derive(Clone)]
pub struct Substeps {
    /// The steps per common step of each subdomain, as the case lists them. The list is empty if one step was given for
    /// all.
    pub each: Vec<usize>,
    pub least: usize,
    pub most: usize,
    pub origin: Origin,
}

impl Substeps {
    /// Returns the substeps of a case in which all subdomains take the same step.
    pub fn equal(origin: Origin) -> Self {
        Self {
            each: Vec::new(),
            least: 1,
            most: 1,
            origin,
        }
    }

    /// Gives `each` subdomain so many steps per common step. An empty list gives all of them one.
    pub fn set(&mut self, each: &[usize]) {
        self.each = each.to_vec();
        self.least = each.iter().copied().min().unwrap_or(1);
        self.most = each.iter().copied().max().unwrap_or(1);
    }

    pub fn of(&self, subdomain: usize) -> usize {
        *self.each.get(subdomain).unwrap_or(&1)
    }

    pub fn differ(&self) -> bool {
        self.least < self.most
    }

    /// Whether each step divides all longer ones.
    pub fn are_nested(&self) -> bool {
        let mut rising = self.each.clone();
        rising.sort_unstable();
        rising
            .windows(2)
            .all(|pair| pair[1].is_multiple_of(pair[0]))
    }
}

/// The discrete equation, with no word on how it is solved.
#[derive(Clone)]
pub struct Problem {
    pub grid: Grid,
    /// The grid of common steps. If all subdomains take the same step, these are the actual steps. They are only
    /// nominal unless the `stepping` has equal steps.
    pub time: TimeGrid,
    pub stepping: Stepping,
    pub substeps: Substeps,
    pub materials: Materials,
    pub layout: BodyLayout,
    pub boundary: Boundary,
    pub sampling: Sampling,
    /// Whether the steps only serve to reach a steady state, and stand for no physical time.
    pub is_steady_state: bool,
    /// The nonlinear terms, which `prepare_laws` collects. A linear problem has `None`.
    pub nonlinearity: Option<Nonlinearity>,
}

impl Problem {
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let Materials {
            source, initial, ..
        } = &self.materials;
        let layers = self
            .materials
            .coefficients()
            .chain([source, initial])
            .flat_map(|property| &property.layers);
        let on_faces = self.conditions().flat_map(Condition::quantities);
        layers
            .map(|(_, quantity)| quantity)
            .chain(on_faces.map(|(_, quantity)| quantity))
            .chain(
                self.materials
                    .melting
                    .iter()
                    .map(|melting| &melting.latent_heat),
            )
            .chain(
                self.heat_inputs()
                    .iter()
                    .flat_map(|input| &input.terms)
                    .map(|term| &term.factor),
            )
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.boundary.patches.iter().map(|patch| &patch.condition)
    }

    /// Whether no face ties the field to a value, so that only the heat put in sets its mean.
    pub fn is_floating(&self) -> bool {
        !self.needs_secants()
            && self.conditions().all(|condition| match condition {
                Condition::Value(_) => false,
                Condition::Flux(_) => true,
                Condition::Convection { coefficient, .. } => coefficient.is_zero(),
            })
    }

    /// Whether only whole solves can tell how the interface flows depend on the interface values. That is so if the
    /// problem is nonlinear, or has external parts.
    pub fn needs_secants(&self) -> bool {
        self.is_nonlinear() || !self.boundary.externals.is_empty()
    }

    pub fn finest_time(&self) -> TimeGrid {
        self.time.refined(self.substeps.most)
    }

    /// Returns the number of stages in one common step, for the subdomain with the shortest steps.
    pub fn most_stages(&self) -> usize {
        self.substeps.most * self.time.scheme.stages()
    }

    pub fn coarsest_time(&self) -> TimeGrid {
        self.time.refined(self.substeps.least)
    }

    /// Returns the sides of a box that lie on a value face of the body.
    pub fn valued_sides(&self, cells: Block) -> Sides {
        let inner = self.grid.inner_sides(cells);
        self.boundary
            .valued
            .iter()
            .filter(|side| !inner.contains(*side))
            .collect()
    }

    /// Returns the nodes of a box, without those on its `valued_sides`.
    pub fn unknowns(&self, cells: Block) -> Block {
        self.grid.nodes_of(cells).without(self.valued_sides(cells))
    }

    /// Returns the unknowns that a box shares with others, as rising offsets into an array over `frame`.
    pub fn interface(&self, cells: Block, frame: Block) -> Vec<usize> {
        let unknowns = self.unknowns(cells);
        unknowns.offsets_outside(unknowns.without(self.grid.inner_sides(cells)), frame)
    }

    /// Returns the conductivity along `axis` and the capacity in one cell, at the first step.
    pub fn coefficients(&self, cell: Index, axis: usize) -> Result<[f64; 2]> {
        let cell = Block::at(cell);
        let measures = self.measures(cell)?;
        let sample = |property: &Property| {
            // In a void or a cut cell, the last layer stands for the solids around.
            let own = measures.as_ref().and_then(|measures| {
                let stack = usize::from(measures.fill.at(cell.start));
                Some(&property.layers[(*measures.layers(property).get(stack)?)?].1)
            });
            let last = property.within(cell).last().map(|(_, quantity)| quantity);
            own.or(last).map_or(Ok(0.0), |quantity| {
                let sampler = Sampler::new(quantity, &self.grid, Site::Cell, cell);
                Ok(sampler.at(self.finest_time().time(1))?[0])
            })
        };
        Ok([
            sample(&self.materials.conductivity[axis])?,
            sample(&self.materials.capacity)?,
        ])
    }

    /// Whether no conductivity and no convection coefficient depends on time. A nonlinear problem has its
    /// faces outside the matrix.
    pub fn has_constant_matrix(&self) -> bool {
        let layers = self
            .materials
            .coefficients()
            .flat_map(|property| property.within(self.grid.cells()));
        let is_constant_in_time = |condition: &Condition| match condition {
            Condition::Convection { coefficient, .. } => coefficient.is_constant_in_time(),
            _ => true,
        };
        layers
            .into_iter()
            .all(|(_, quantity)| quantity.is_constant_in_time())
            && (self.is_nonlinear() || self.conditions().all(is_constant_in_time))
    }

    pub fn interface_len(&self, cells: Block) -> usize {
        let unknowns = self.unknowns(cells);
        unknowns.len() - unknowns.without(self.grid.inner_sides(cells)).len()
    }
}
