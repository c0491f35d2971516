//! The load that the heat sources put on the nodes of a box: a sum of amplitudes times shapes.

use std::rc::Rc;

use super::assembly::add_part;
use super::load::check_mean;
use super::support::{MovingLoad, Support};
use crate::error::Result;
use crate::numerics::formula::Formula;
use crate::numerics::grid::{Block, Grid, TimeGrid};
use crate::numerics::numeric::{add_scaled, max_abs, sum};
use crate::problem::measured::Measures;
use crate::problem::{Property, Quantity, Sampler};

/// The most terms of a fixed shape. Each costs an array over the box, so further sources are evaluated at every step.
const MAX_FIXED_TERMS: usize = 8;

pub struct SourceTerm {
    pub amplitude: f64,
    pub shape: Vec<f64>,
    shape_is_zero: bool,
    /// The sum of the shape over the nodes that are counted.
    total: f64,
}

/// A term's function of time.
struct SourceAmplitude<'a> {
    formula: Formula,
    points: Sampler<'a>,
    /// The source that is averaged, and the number of this term in it.
    means: Option<(Quantity, usize)>,
}

impl SourceAmplitude<'_> {
    fn at(&self, time: TimeGrid, stage: usize) -> Result<f64> {
        let t = time.stage_time(stage);
        let point = self.points.at(time.stage_time(stage))?[0];
        match &self.means {
            Some((
                source @ Quantity {
                    averaging: Some(averaging),
                    ..
                },
                term,
            )) => check_mean(source, averaging.amplitude(*term, time, stage), t),
            _ => Ok(point),
        }
    }
}

pub struct Source<'a> {
    /// The terms of a fixed shape. If any source moves, a last term follows that `moving` fills anew at each step.
    pub terms: Vec<SourceTerm>,
    /// The function of time of each term of a fixed shape.
    amplitudes: Vec<SourceAmplitude<'a>>,
    moving: Vec<MovingLoad<'a>>,
    grid: &'a Grid,
    time: TimeGrid,
    nodes: Block,
    /// The nodes whose loads `power` sums.
    counted: Block,
}

impl<'a> Source<'a> {
    /// A measured body must give the `measures` of the `cells`.
    pub fn new(
        property: &Property,
        grid: &'a Grid,
        time: TimeGrid,
        cells: Block,
        measures: Option<&Rc<Measures<'a>>>,
    ) -> Result<Self> {
        let mut source = Self {
            terms: Vec::new(),
            amplitudes: Vec::new(),
            moving: Vec::new(),
            grid,
            time,
            nodes: grid.nodes_of(cells),
            counted: grid.nodes_of(cells),
        };
        if property
            .within(measures.map_or(cells, |measures| measures.givers))
            .any(|(_, quantity)| !quantity.is_zero())
        {
            for (quantity, support) in Support::all(property, grid, cells, measures) {
                source.add_layer(quantity, support)?;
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

    /// Returns the heat per time that the sources put in.
    pub fn power(&self) -> f64 {
        self.terms
            .iter()
            .map(|term| term.amplitude * term.total)
            .sum()
    }

    pub fn add_loads(&self, load: &mut [f64]) {
        self.terms
            .iter()
            .for_each(|term| add_scaled(load, term.amplitude, &term.shape));
    }

    /// Restricts `power` to the `counted` nodes, for a box that has more nodes than it owns.
    pub fn count_only(&mut self, counted: Block) {
        self.counted = counted;
        self.terms
            .iter_mut()
            .for_each(|term| term.sum_up(self.nodes, counted));
    }

    pub fn update(&mut self, stage: usize) -> Result<()> {
        for (term, amplitude) in self.terms.iter_mut().zip(&self.amplitudes) {
            term.amplitude = amplitude.at(self.time, stage)?;
        }
        if let Some(term) = self.terms.get_mut(self.amplitudes.len()) {
            term.shape.fill(0.0);
            for load in &self.moving {
                term.add(self.nodes, &load.at(self.time, stage)?, load.nodes());
            }
            term.sum_up(self.nodes, self.counted);
        }
        Ok(())
    }

    fn add_layer(&mut self, quantity: &Quantity, support: Support<'a>) -> Result<()> {
        let corners = support.nodes;
        if quantity.is_zero() {
            return Ok(());
        }
        let Some(formula) = quantity.formula() else {
            let load = support.of_stored(quantity)?;
            self.add_fixed(quantity, 0, Formula::constant(1.0), &load, corners);
            return Ok(());
        };
        let volumes = support.volumes();
        let products = formula.separate().filter(|products| {
            let new = products
                .iter()
                .filter(|product| self.term_with(&product.amplitude, quantity).is_none());
            self.terms.len() + new.count() <= MAX_FIXED_TERMS
        });
        let Some(products) = products else {
            self.moving.push(support.moving(quantity, volumes));
            return Ok(());
        };
        for (number, product) in products.into_iter().enumerate() {
            let shape = quantity.with_formula(product.shape);
            let mut load = support.points(&shape, volumes.clone()).at(0.0)?;
            if let Some(averaging) = &quantity.averaging {
                load = support.of_shape(averaging, number);
                check_mean(quantity, max_abs(&load), self.time.stage_time(0))?;
            }
            self.add_fixed(quantity, number, product.amplitude, &load, corners);
        }
        Ok(())
    }

    fn term_with(&self, amplitude: &Formula, of: &Quantity) -> Option<usize> {
        let is_sampled_alike = |known: &SourceAmplitude| {
            known.means.is_some() == of.averaging.is_some() || amplitude.as_constant().is_some()
        };
        self.amplitudes
            .iter()
            .position(|known| known.formula == *amplitude && is_sampled_alike(known))
    }

    /// Adds a `load` on a `part` of the nodes to the term with this `formula` of time, which is made if there is none.
    /// `product` is the number of the formula's product in the `quantity`.
    fn add_fixed(
        &mut self,
        quantity: &Quantity,
        product: usize,
        formula: Formula,
        load: &[f64],
        part: Block,
    ) {
        let number = self.term_with(&formula, quantity).unwrap_or_else(|| {
            // The amplitude is sampled at a node that it loads, so that an error can name a place.
            let start = part.index(load.iter().position(|&load| load != 0.0).unwrap_or(0));
            let points = Sampler::new(
                &quantity.with_formula(formula.clone()),
                self.grid,
                self.grid.unknowns,
                Block::at(start),
            );
            let means = quantity
                .averaging
                .is_some()
                .then(|| (quantity.clone(), product));
            self.amplitudes.push(SourceAmplitude {
                formula,
                points,
                means,
            });
            self.push_term();
            self.terms.len() - 1
        });
        self.terms[number].add(self.nodes, load, part);
        self.terms[number].total += sum(load);
    }

    fn push_term(&mut self) {
        self.terms.push(SourceTerm {
            amplitude: 1.0,
            shape: vec![0.0; self.nodes.len()],
            shape_is_zero: true,
            total: 0.0,
        });
    }
}

impl SourceTerm {
    fn add(&mut self, nodes: Block, load: &[f64], part: Block) {
        add_part(&mut self.shape, nodes, load, part);
        self.shape_is_zero = self.shape_is_zero && max_abs(load) == 0.0;
    }

    fn sum_up(&mut self, nodes: Block, counted: Block) {
        self.total = nodes
            .lines_of(counted)
            .map(|line| sum(&self.shape[line]))
            .sum();
    }
}
