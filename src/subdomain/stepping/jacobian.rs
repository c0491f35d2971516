//! The linear system of one Newton step on a box, for the change `w = slope * du` of Kirchhoff's transform.
//!
//! Within a material its matrix is symmetric, and has the links of the typical conductivity. Where materials
//! meet, that matrix is only a preconditioner.

use super::stepper::StepSolver;
use crate::discretisation::nonlinear::{Nonlinear, ThinLink, Tile, Values, tiles};
use crate::discretisation::{Model, Operator};
use crate::error::Result;
use crate::grid::Block;
use crate::linalg::{Gmres, KrylovOperator};
use crate::numeric::{add_scaled, dot, max_abs};
use crate::tuning::nonlinear::{FORCING, MOST_GMRES_ITERATIONS};

pub struct Jacobian {
    solver: Box<dyn StepSolver>,
    matrix: Operator,
    /// The nodes that are not solved for.
    fixed: Vec<usize>,
    pub residual: Vec<f64>,
    /// Per node, `dH/du` and `dw/du`.
    pub masses: Vec<f64>,
    pub slopes: Vec<f64>,
    /// How much less the inputs give per degree.
    coefficients: Vec<f64>,
    tile: Tile<1>,
}

impl Jacobian {
    pub fn new(mut solver: Box<dyn StepSolver>, model: &Model, free: Block) -> Result<Self> {
        let (nodes, array) = (model.nodes, || vec![0.0; model.nodes.len()]);
        solver.update(&model.operator)?;
        Ok(Self {
            solver,
            matrix: model.operator.clone(),
            fixed: [
                nodes.offsets_outside(free, nodes),
                model.elimination.inactive.clone(),
            ]
            .concat(),
            residual: array(),
            masses: array(),
            slopes: array(),
            coefficients: array(),
            tile: Tile::default(),
        })
    }

    /// Sets the residual, the masses and the slopes on some `blocks`.
    pub fn evaluate(
        &mut self,
        equations: &mut Nonlinear<1>,
        [field, load]: [&[f64]; 2],
        blocks: &[Block],
    ) {
        let (nodes, tile) = (self.matrix.nodes, &mut self.tile);
        equations.update_inputs(Values::of(field, nodes));
        for block in blocks.iter().flat_map(|block| tiles::<1>(*block)) {
            equations.evaluate(Values::of(field, nodes), block, tile);
            for (line, start) in nodes.lines_of(block).zip((0..).step_by(block.shape()[0])) {
                let [residuals, masses, slopes] = [&tile.residual, &tile.mass, &tile.slope]
                    .map(|array| &array.as_flattened()[start..][..line.len()]);
                self.residual[line.clone()].copy_from_slice(residuals);
                add_scaled(&mut self.residual[line.clone()], 1.0, &load[line.clone()]);
                self.masses[line.clone()].copy_from_slice(masses);
                self.slopes[line]
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(own, &slope)| *own = if slope > 0.0 { slope } else { 1.0 });
            }
        }
    }

    /// For the field that was evaluated last. Says whether the symmetric matrix is the whole Jacobian.
    pub fn assemble(&mut self, model: &Model, equations: &Nonlinear<1>) -> Result<bool> {
        let (typical, matrix, nodes, mut is_whole) = (
            &model.operator,
            &mut self.matrix,
            model.nodes,
            equations.conduction.has_one_transform(),
        );
        if !model.is_steady() {
            matrix.clone_from(typical);
        }
        let of_inputs = || {
            equations
                .inputs
                .iter()
                .flat_map(|input| nodes.offsets_of(input.nodes).zip(&input.coefficients))
        };
        of_inputs().for_each(|(node, _)| self.coefficients[node] = 0.0);
        of_inputs().for_each(|(node, [coefficient])| self.coefficients[node] += coefficient);
        for (node, _) in of_inputs() {
            matrix.robin[node] =
                typical.robin[node] + self.coefficients[node].max(0.0) / self.slopes[node];
            is_whole &= self.coefficients[node] >= 0.0;
        }
        for (own, (mass, slope)) in matrix
            .mass_over_step
            .iter_mut()
            .zip(self.masses.iter().zip(&self.slopes))
        {
            *own = mass / slope;
        }
        model
            .elimination
            .inactive
            .iter()
            .for_each(|&node| matrix.mass_over_step[node] = typical.mass_over_step[node]);
        for &ThinLink { node, axis } in &equations.conduction.thin_links {
            let node = nodes.offset(node);
            matrix.conductance[axis][node] = typical.conductance[axis][node]
                / self.slopes[node].min(self.slopes[node + nodes.strides()[axis]]);
        }
        self.solver.update(matrix).map(|()| is_whole)
    }

    /// Or 1, if that is less.
    pub fn least_slope(&self) -> f64 {
        // Positive floats are ordered as their bits.
        f64::from_bits(
            self.slopes
                .iter()
                .map(|slope| slope.to_bits())
                .fold(1f64.to_bits(), u64::min),
        )
    }

    /// By the symmetric matrix. It uses the residual up. Errors under `negligible` do no harm.
    pub fn solve(&mut self, change: &mut [f64], negligible: f64) -> Result<()> {
        self.fixed
            .iter()
            .for_each(|&node| self.residual[node] = 0.0);
        self.solver
            .solve(&self.matrix, &mut self.residual, change, negligible)
    }

    /// From the `change` that `solve` gave, to that of the whole Jacobian at the `field`.
    pub fn refine(
        &mut self,
        equations: &Nonlinear<1>,
        field: &[f64],
        change: &mut Vec<f64>,
    ) -> Result<()> {
        let (first, operator) = (
            max_abs(change),
            &mut Preconditioned {
                jacobian: self,
                equations,
                field,
            },
        );
        if !first.is_normal() {
            return Ok(());
        }
        let mut gmres = Gmres::new(operator, change.clone(), first);
        while gmres.iterations() < MOST_GMRES_ITERATIONS
            && max_abs(&gmres.residual) > FORCING * first
        {
            gmres.iterate(operator)?;
        }
        *change = gmres.change();
        Ok(())
    }
}

struct Preconditioned<'s, 'a> {
    jacobian: &'s mut Jacobian,
    equations: &'s Nonlinear<'a, 1>,
    field: &'s [f64],
}

impl KrylovOperator<Vec<f64>> for Preconditioned<'_, '_> {
    fn apply_negated(&mut self, change: &Vec<f64>, out: &mut Vec<f64>) -> Result<()> {
        let Jacobian {
            matrix,
            residual,
            masses,
            slopes,
            coefficients,
            tile,
            ..
        } = self.jacobian;
        let (nodes, steps) = (
            matrix.nodes,
            Vec::from_iter(
                change
                    .iter()
                    .zip(slopes)
                    .map(|(change, slope)| change / *slope),
            ),
        );
        for block in tiles::<1>(nodes) {
            tile.clear(block);
            self.equations.conduction.add_to(
                tile,
                Values::of(self.field, nodes),
                Some(Values::of(&steps, nodes)),
            );
            for (node, [conducted]) in nodes.offsets_of(block).zip(&tile.residual) {
                residual[node] = conducted - (masses[node] + coefficients[node]) * steps[node];
            }
        }
        self.jacobian.solve(out, 0.0)
    }

    fn inner_products(&mut self, change: &Vec<f64>, others: &[Vec<f64>]) -> Vec<f64> {
        others
            .iter()
            .chain([change])
            .map(|other| dot(change, other))
            .collect()
    }
}
