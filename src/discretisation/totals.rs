//! The heat that a field holds in a box, and its least, summed and greatest value in each material and surface there.

use super::assembly::lump;
use super::measured::MeasuredIntegrator;
use super::nonlinear::Enthalpy;
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Site};
use crate::numerics::numeric::{dot, sum};
use crate::problem::sampling::CellRegion;
use crate::problem::{Problem, Sampler};

/// The totals and the extremes of one field on one box.
pub struct FieldTotals {
    pub heat: f64,
    pub capacity: f64,
    /// The least and the greatest value in the solids.
    pub range: [f64; 2],
    /// An entry for each piece of a material or surface: the number of that part, and the piece's least value,
    /// integral, greatest value and size.
    pub parts: Vec<(usize, [f64; 4])>,
}

enum PieceMass {
    Uniform(f64),
    /// The masses lumped at the corners of the piece's cells.
    Lumped(Vec<f64>),
}

/// The data with which the heat and the extremes of any field on a box are computed.
pub enum FieldIntegrator<'a> {
    OfBoxes(Box<BoxIntegrator<'a>>),
    Measured(MeasuredIntegrator<'a>),
}

impl<'a> FieldIntegrator<'a> {
    pub fn new(problem: &'a Problem, cells: Block) -> Result<Self> {
        Ok(match problem.measured() {
            Some(body) => Self::Measured(MeasuredIntegrator::new(problem, body, cells)),
            None => Self::OfBoxes(Box::new(BoxIntegrator::new(problem, cells)?)),
        })
    }

    /// Returns the totals of a `field` at the time `t`.
    pub fn totals(&self, field: &[f64], t: f64) -> Result<FieldTotals> {
        match self {
            Self::OfBoxes(integrator) => Ok(integrator.totals(field)),
            Self::Measured(integrator) => integrator.totals(field, t),
        }
    }
}

pub struct BoxIntegrator<'a> {
    grid: &'a Grid,
    nodes: Block,
    masses: Vec<(Block, PieceMass)>,
    enthalpy: Option<Enthalpy<'a>>,
    parts: Vec<(usize, CellRegion)>,
    /// The nodes that touch a solid.
    solid: Vec<Block>,
}

impl<'a> BoxIntegrator<'a> {
    fn new(problem: &'a Problem, cells: Block) -> Result<Self> {
        let grid = &problem.grid;
        let capacity = &problem.materials.capacity;
        let mass = |(layer, piece): (usize, Block)| {
            let quantity = &capacity.layers[layer].1;
            Ok((
                piece,
                match quantity.as_constant() {
                    Some(value) => PieceMass::Uniform(value),
                    None => PieceMass::Lumped(lump(
                        &Sampler::new(quantity, grid, Site::Cell, piece).at(0.0)?,
                        grid,
                        piece,
                    )),
                },
            ))
        };
        Ok(Self {
            grid,
            nodes: grid.nodes_of(cells),
            masses: capacity
                .pieces(cells)
                .into_iter()
                .map(mass)
                .collect::<Result<_>>()?,
            enthalpy: problem
                .nonlinearity
                .as_ref()
                .map(|laws| Enthalpy::new(problem, cells, laws.temperatures, 1.0))
                .transpose()?,
            parts: problem.pieces_of_parts(cells),
            solid: grid.nodes_of(cells).minus(problem.void_nodes(cells)),
        })
    }

    fn totals(&self, field: &[f64]) -> FieldTotals {
        let mut heat = 0.0;
        let mut capacity = 0.0;
        for (piece, mass) in &self.masses {
            match mass {
                PieceMass::Uniform(value) => {
                    heat += value * self.integral(CellRegion::of_cells(*piece), field);
                    capacity += value * self.grid.volume(*piece);
                }
                PieceMass::Lumped(masses) => {
                    let rows = self
                        .rows(self.grid.nodes_of(*piece), field)
                        .zip(masses.chunks_exact(piece.shape()[0] + 1));
                    heat += rows.map(|(row, masses)| dot(row, masses)).sum::<f64>();
                    capacity += sum(masses);
                }
            }
        }
        let part = |&(number, piece): &(usize, CellRegion)| {
            let [least, most] = self
                .rows(piece.nodes(self.grid), field)
                .fold([f64::INFINITY, f64::NEG_INFINITY], widen);
            (
                number,
                [
                    least,
                    self.integral(piece, field),
                    most,
                    piece.size(self.grid),
                ],
            )
        };
        let rows = self.solid.iter().flat_map(|&nodes| self.rows(nodes, field));
        FieldTotals {
            heat: self
                .enthalpy
                .as_ref()
                .map_or(heat, |enthalpy| enthalpy.total(field)),
            capacity,
            range: rows.fold([f64::INFINITY, f64::NEG_INFINITY], widen),
            parts: self.parts.iter().map(part).collect(),
        }
    }

    fn rows<'f>(
        &self,
        nodes: Block,
        field: &'f [f64],
    ) -> impl Iterator<Item = &'f [f64]> + use<'f> {
        self.nodes.lines_of(nodes).map(move |line| &field[line])
    }

    fn integral(&self, piece: CellRegion, field: &[f64]) -> f64 {
        let [x, y, z] = piece.node_lengths(self.grid);
        let areas = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
        self.rows(piece.nodes(self.grid), field)
            .zip(areas)
            .map(|(row, area)| area * dot(row, &x))
            .sum()
    }
}

fn widen([least, most]: [f64; 2], row: &[f64]) -> [f64; 2] {
    // Most rows change neither, and this test vectorises.
    match row.iter().fold(true, |all, value| {
        all & (least <= *value) & (*value <= most)
    }) {
        true => [least, most],
        false => row.iter().fold([least, most], |[least, most], &value| {
            [least.min(value), most.max(value)]
        }),
    }
}
