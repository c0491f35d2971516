//! The heat that the nodes of a box hold, material by material.

use std::rc::Rc;

use super::tile::{Tile, Values};
use crate::discretisation::assembly::{add_part, lump, take_part};
use crate::error::Result;
use crate::grid::{Block, Scheme, Site};
use crate::numeric::{dot, multiply, next_node, prefetch_node, scale, vectorised};
use crate::problem::nonlinear::{Curve, Temperatures};
use crate::problem::{Problem, Quantity, Sampler};

/// The sensible or the latent heat of some cells with one curve, or with none if they are linear.
pub(super) struct Store<'a> {
    pub nodes: Block,
    pub quantity: &'a Quantity,
    pub curve: Option<Rc<Curve>>,
    /// If it is a latent heat.
    melting: Option<[f64; 2]>,
    masses: Vec<f64>,
    /// What the first stage starts from.
    before: Vec<f64>,
}

pub struct Enthalpy<'a> {
    nodes: Block,
    /// The latent heats come last.
    pub(super) stores: Vec<Store<'a>>,
    /// Of the sensible heats together.
    masses: Vec<f64>,
}

impl<'a> Enthalpy<'a> {
    /// All heats are multiplied by `factor`.
    pub fn new(
        problem: &'a Problem,
        cells: Block,
        temperatures: Temperatures,
        factor: f64,
    ) -> Result<Self> {
        let (grid, materials, nodes) = (
            &problem.grid,
            &problem.materials,
            problem.grid.nodes_of(cells),
        );
        let sensible = materials
            .capacity
            .curves(grid, cells, 0.0, temperatures)
            .into_iter()
            .map(|piece| (piece, None));
        let melting = materials
            .melting
            .iter()
            .filter(|melting| melting.cells.meets(cells) && !problem.is_steady_state);
        let latent = melting.map(|melting| {
            let curve = Some(Rc::new(Curve::of_melting(melting.range)));
            (
                (
                    melting.cells.intersection(cells),
                    &melting.latent_heat,
                    curve,
                ),
                Some(melting.range),
            )
        });
        let mut enthalpy = Self {
            nodes,
            stores: Vec::new(),
            masses: vec![0.0; nodes.len()],
        };
        for ((piece, quantity, curve), melting) in sensible.chain(latent) {
            let mut masses = lump(
                &Sampler::new(quantity, grid, Site::Cell, piece).at(0.0)?,
                grid,
                piece,
            );
            scale(&mut masses, factor);
            if melting.is_none() {
                add_part(&mut enthalpy.masses, nodes, &masses, grid.nodes_of(piece));
            }
            enthalpy.stores.push(Store {
                nodes: grid.nodes_of(piece),
                quantity,
                curve,
                melting,
                masses,
                before: Vec::new(),
            });
        }
        Ok(enthalpy)
    }

    /// Leaves the stored heat out of the equations, which are then those of a steady state.
    pub fn leave_out(&mut self) {
        self.stores.clear();
    }

    pub fn total(&self, field: &[f64]) -> f64 {
        self.stores
            .iter()
            .map(|store| dot(&store.masses, &store.heats(Values::of(field, self.nodes))))
            .sum()
    }

    fn by_node(&self, field: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.nodes.len()];
        for store in &self.stores {
            let mut heats = store.heats(Values::of(field, self.nodes));
            multiply(&mut heats, &store.masses);
            add_part(&mut sums, self.nodes, &heats, store.nodes);
        }
        sums
    }

    /// Per node, what it takes up in this melting `range`.
    pub fn latent_heats(&self, range: [f64; 2]) -> Vec<f64> {
        let mut sums = vec![0.0; self.nodes.len()];
        for store in self
            .stores
            .iter()
            .filter(|store| store.melting == Some(range))
        {
            add_part(&mut sums, self.nodes, &store.masses, store.nodes);
        }
        sums
    }

    /// The next stage starts from this `field`; or from so many times its change since the last start.
    pub fn start_from(&mut self, field: Values<1>, overshoot: Option<f64>) {
        for store in &mut self.stores {
            let heats = store.heats(field);
            match overshoot {
                None => store.before = heats,
                Some(factor) => store
                    .before
                    .iter_mut()
                    .zip(heats)
                    .for_each(|(before, heat)| *before += factor * (heat - *before)),
            }
        }
    }

    pub(super) fn add_to<const L: usize>(
        &self,
        tile: &mut Tile<L>,
        values: Values<L>,
        scheme: Scheme,
    ) {
        for store in &self.stores {
            if store.nodes.meets(tile.block) {
                vectorised(
                    #[inline(always)]
                    || store.add_to(tile, values, scheme),
                );
            }
        }
    }

    pub(super) fn limit<const L: usize>(
        &self,
        values: Values<L>,
        block: Block,
        targets: &mut [[f64; L]],
    ) -> bool {
        let mut is_limited = false;
        for store in self
            .stores
            .iter()
            .filter(|store| store.curve.is_some() && store.nodes.meets(block))
        {
            let rest = |node| {
                self.masses[self.nodes.offset(node)] / store.masses[store.nodes.offset(node)]
                    - f64::from(store.melting.is_none())
            };
            is_limited |= store.curve.as_ref().is_some_and(|curve| {
                values.limit_by(
                    curve,
                    [block, block.intersection(store.nodes)],
                    targets,
                    rest,
                )
            });
        }
        is_limited
    }
}

impl Store<'_> {
    /// Per mass.
    fn heats(&self, field: Values<1>) -> Vec<f64> {
        let length = self.nodes.shape()[0];
        let (mut heats, mut slopes, mut cursor) = (
            vec![0.0; self.nodes.len()],
            vec![0.0; length],
            self.curve.as_deref().map(Curve::cursor),
        );
        for (first, heats) in self.nodes.rows().zip(heats.chunks_exact_mut(length)) {
            let row = field.row(first, length).as_flattened();
            match &mut cursor {
                Some(cursor) => cursor.fill(row, heats, &mut slopes),
                None => heats.copy_from_slice(row),
            }
        }
        heats
    }

    #[inline(always)]
    fn add_to<const L: usize>(&self, tile: &mut Tile<L>, values: Values<L>, scheme: Scheme) {
        let part = self.nodes.intersection(tile.block);
        let (length, mut cursor) = (part.shape()[0], self.curve.as_deref().map(Curve::cursor));
        tile.reserve_scratch(length * L);
        let [heats, slopes, gains] = tile
            .scratch
            .each_mut()
            .map(|array| &mut array[..length * L]);
        if cursor.is_none() {
            slopes.fill(1.0);
        }
        for first in part.rows() {
            let (node, start) = (self.nodes.offset(first), tile.block.offset(first));
            let mut row = values.row(first, length).as_flattened();
            // The tile that follows along x.
            let ahead = values
                .row(first, length)
                .as_ptr_range()
                .end
                .wrapping_add(values.frame.strides()[1]);
            if let Some(cursor) = &mut cursor {
                cursor.fill(row, heats, slopes);
                row = heats;
            }
            stage_gains::<L>(row, &self.before[node..][..length], scheme, gains);
            let sums = tile.residual[start..][..length]
                .iter_mut()
                .zip(&mut tile.mass[start..][..length]);
            let terms = gains
                .as_chunks::<L>()
                .0
                .iter()
                .zip(slopes.as_chunks::<L>().0)
                .zip(&self.masses[node..][..length]);
            for (i, ((residual, sum), ((gain, slope), mass))) in sums.zip(terms).enumerate() {
                let (mut residuals, mut sums) = (*residual, *sum);
                for lane in 0..L {
                    residuals[lane] -= mass * gain[lane];
                    sums[lane] += mass * slope[lane];
                }
                (*residual, *sum) = (residuals, sums);
                if L > 1 {
                    prefetch_node(ahead, i);
                    next_node();
                }
            }
        }
    }
}

/// Each stage's heat less what it starts from, for a row of nodes.
#[inline(always)]
fn stage_gains<const L: usize>(heats: &[f64], before: &[f64], scheme: Scheme, gains: &mut [f64]) {
    if L > 1 {
        for (gain, (heat, earlier)) in gains[1..].iter_mut().zip(heats[1..].iter().zip(heats)) {
            *gain = heat - earlier;
        }
    }
    for ((gain, heat), before) in gains
        .as_chunks_mut::<L>()
        .0
        .iter_mut()
        .zip(heats.as_chunks::<L>().0)
        .zip(before)
    {
        gain[0] = heat[0] - before;
    }
    if let Some(overshoot) = scheme.overshoot(0).filter(|_| L > 1) {
        for [first, second] in gains.as_chunks_mut().0 {
            *second += (1.0 - overshoot) * *first;
        }
    }
}

/// Where initial values meet, gives a node of the `cells` the value at which it holds the heat of them all.
pub fn conserve_initial_heat(
    problem: &Problem,
    cells: Block,
    temperatures: Temperatures,
    field: &mut [f64],
) -> Result<()> {
    let (grid, initial, around) = (
        &problem.grid,
        &problem.materials.initial,
        cells.grown(1, problem.grid.cells()),
    );
    let (nodes, all, pieces) = (
        grid.nodes_of(cells),
        grid.nodes_of(around),
        initial.pieces(around),
    );
    if pieces.iter().all(|(layer, _)| *layer == pieces[0].0) {
        return Ok(());
    }
    let (mut wanted, mut brackets) = (vec![0.0; all.len()], vec![[f64::MAX, f64::MIN]; all.len()]);
    for (layer, piece) in pieces {
        let corners = grid.nodes_of(piece);
        let values = Sampler::new(&initial.layers[layer].1, grid, Site::Node, corners).at(0.0)?;
        add_part(
            &mut wanted,
            all,
            &Enthalpy::new(problem, piece, temperatures, 1.0)?.by_node(&values),
            corners,
        );
        for (node, value) in all.offsets_of(corners).zip(values) {
            brackets[node] = [brackets[node][0].min(value), brackets[node][1].max(value)];
        }
    }
    let (enthalpy, open) = (
        Enthalpy::new(problem, around, temperatures, 1.0)?,
        Vec::from_iter((0..all.len()).filter(|&node| brackets[node][0] < brackets[node][1])),
    );
    let mut middles = Vec::from_iter(brackets.iter().map(|[low, high]| low.midpoint(*high)));
    for _ in 0..f64::MANTISSA_DIGITS {
        let heats = enthalpy.by_node(&middles);
        for &node in &open {
            brackets[node][usize::from(heats[node] > wanted[node])] = middles[node];
            middles[node] = brackets[node][0].midpoint(brackets[node][1]);
        }
    }
    field.copy_from_slice(&take_part(&middles, all, nodes));
    Ok(())
}
