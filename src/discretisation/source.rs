//! The load that the heat sources put on the nodes of a box: a sum of amplitudes times shapes.

use super::assembly::{add_part, lump};
use crate::error::Result;
use crate::formula::Formula;
use crate::grid::{Block, Grid, Site};
use crate::numeric::max_abs;
use crate::problem::{Exposed, Property, Quantity, Sampler};

/// Each term costs an array over the box; sources beyond these are evaluated at every step.
const MAX_FIXED_TERMS: usize = 8;

pub struct Term {
    pub amplitude: f64,
    pub shape: Vec<f64>,
    shape_is_zero: bool,
}

pub struct Source<'a> {
    /// Terms of a fixed shape and, last, one that `moving` fills anew at each step.
    pub terms: Vec<Term>,
    /// For each term of a fixed shape, its function of time.
    amplitudes: Vec<(Formula, Sampler<'a>)>,
    moving: Vec<Sampler<'a>>,
    grid: &'a Grid,
    nodes: Block,
}

impl<'a> Source<'a> {
    pub fn new(property: &Property, grid: &'a Grid, cells: Block) -> Result<Self> {
        let mut source = Self {
            terms: Vec::new(),
            amplitudes: Vec::new(),
            moving: Vec::new(),
            grid,
            nodes: grid.nodes_of(cells),
        };
        if property
            .within(cells)
            .any(|(_, quantity)| !quantity.is_zero())
        {
            for layer in property.exposed(cells) {
                source.add_layer(layer)?;
            }
        }
        if source.moves() {
            source.push_term();
        }
        Ok(source)
    }

    pub fn moves(&self) -> bool {
        !self.moving.is_empty()
    }

    pub fn is_zero(&self) -> bool {
        self.terms
            .iter()
            .all(|term| term.shape_is_zero || term.amplitude == 0.0)
    }

    pub fn update(&mut self, t: f64) -> Result<()> {
        for (term, (_, amplitude)) in self.terms.iter_mut().zip(&self.amplitudes) {
            term.amplitude = amplitude.at(t)?[0];
        }
        if let Some(term) = self.terms.get_mut(self.amplitudes.len()) {
            term.shape = vec![0.0; self.nodes.len()];
            for sampler in &self.moving {
                term.add(self.nodes, &sampler.at(t)?, sampler.block());
            }
        }
        Ok(())
    }

    fn add_layer(&mut self, layer: Exposed) -> Result<()> {
        let (grid, quantity) = (self.grid, layer.quantity);
        let corners = grid.nodes_of(layer.cells);
        if quantity.is_zero() {
            return Ok(());
        }
        let Some(formula) = quantity.formula() else {
            let per_cell = Sampler::new(quantity, grid, Site::Cell, layer.cells);
            let load = lump(&per_cell.weighted(layer.mask).at(0.0)?, grid, layer.cells);
            self.add_fixed(quantity, Formula::constant(1.0), &load, corners);
            return Ok(());
        };
        let volumes = lump(&layer.mask, grid, layer.cells);
        let load_of = |quantity: &Quantity| {
            Sampler::new(quantity, grid, Site::Node, corners).weighted(volumes.clone())
        };
        let is_new =
            |amplitude: &Formula| self.amplitudes.iter().all(|(known, _)| known != amplitude);
        let products = formula.separate().filter(|products| {
            let new = products.iter().filter(|product| is_new(&product.amplitude));
            self.terms.len() + new.count() <= MAX_FIXED_TERMS
        });
        let Some(products) = products else {
            self.moving.push(load_of(quantity));
            return Ok(());
        };
        for product in products {
            let load = load_of(&quantity.with_formula(product.shape)).at(0.0)?;
            self.add_fixed(quantity, product.amplitude, &load, corners);
        }
        Ok(())
    }

    fn add_fixed(&mut self, quantity: &Quantity, amplitude: Formula, load: &[f64], part: Block) {
        let known = self
            .amplitudes
            .iter()
            .position(|(known, _)| *known == amplitude);
        let number = known.unwrap_or_else(|| {
            // Sampled at a node that it loads, so that an error can name a place.
            let start = part.index(load.iter().position(|&load| load != 0.0).unwrap_or(0));

            let quantity = quantity.with_formula(amplitude.clone());
            let sampler = Sampler::new(&quantity, self.grid, Site::Node, Block::at(start));
            self.amplitudes.push((amplitude, sampler));
            self.push_term();
            self.terms.len() - 1
        });
        self.terms[number].add(self.nodes, load, part);
    }

    fn push_term(&mut self) {
        self.terms.push(Term {
            amplitude: 1.0,
            shape: vec![0.0; self.nodes.len()],
            shape_is_zero: true,
        });
    }
}

impl Term {
    fn add(&mut self, nodes: Block, load: &[f64], part: Block) {
        add_part(&mut self.shape, nodes, load, part);
        self.shape_is_zero = self.shape_is_zero && max_abs(load) == 0.0;
    }
}
