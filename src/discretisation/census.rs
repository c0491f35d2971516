//! The heat that a field holds in a box, and its least, summed and greatest value in each material there.

use super::assembly::lump;
use crate::error::Result;
use crate::grid::{Block, Grid, Site};
use crate::numeric::{dot, max_abs, sum};
use crate::problem::{Problem, Sampler, pieces};

/// Of one field on one box.
pub struct Count {
    pub heat: f64,
    pub capacity: f64,
    pub peak: f64,
    /// For each piece of a material: its number, and its least value, its integral, its greatest value and its volume.
    pub materials: Vec<(usize, [f64; 4])>,
}

enum Mass {
    Uniform(f64),
    /// At the corners of the piece.
    Lumped(Vec<f64>),
}

pub struct Census<'a> {
    grid: &'a Grid,
    nodes: Block,
    masses: Vec<(Block, Mass)>,
    materials: Vec<(usize, Block)>,
}

impl<'a> Census<'a> {
    pub fn new(problem: &'a Problem, cells: Block) -> Result<Self> {
        let (grid, capacity) = (&problem.grid, &problem.materials.capacity);
        let mass = |(layer, piece): (usize, Block)| {
            let quantity = &capacity.layers[layer].1;
            Ok((
                piece,
                match quantity.as_constant() {
                    Some(value) => Mass::Uniform(value),
                    None => Mass::Lumped(lump(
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
            materials: pieces(
                problem
                    .materials
                    .named
                    .iter()
                    .map(|material| material.cells),
                cells,
            ),
        })
    }

    pub fn count(&self, field: &[f64]) -> Count {
        let (mut heat, mut capacity) = (0.0, 0.0);
        for (piece, mass) in &self.masses {
            match mass {
                Mass::Uniform(value) => {
                    heat += value * self.integral(*piece, field);
                    capacity += value * self.grid.volume(*piece);
                }
                Mass::Lumped(masses) => {
                    let rows = self
                        .rows(*piece, field)
                        .zip(masses.chunks_exact(piece.shape()[0] + 1));
                    heat += rows.map(|(row, masses)| dot(row, masses)).sum::<f64>();
                    capacity += sum(masses);
                }
            }
        }
        let material = |&(number, piece): &(usize, Block)| {
            let [least, most] = self
                .rows(piece, field)
                .fold([f64::INFINITY, f64::NEG_INFINITY], widen);
            (
                number,
                [
                    least,
                    self.integral(piece, field),
                    most,
                    self.grid.volume(piece),
                ],
            )
        };
        Count {
            heat,
            capacity,
            peak: max_abs(field),
            materials: self.materials.iter().map(material).collect(),
        }
    }

    fn rows<'f>(
        &self,
        piece: Block,
        field: &'f [f64],
    ) -> impl Iterator<Item = &'f [f64]> + use<'f> {
        self.nodes
            .lines_of(self.grid.nodes_of(piece))
            .map(move |line| &field[line])
    }

    fn integral(&self, piece: Block, field: &[f64]) -> f64 {
        let [x, y, z] = self.grid.node_lengths(piece);
        let areas = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
        self.rows(piece, field)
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
