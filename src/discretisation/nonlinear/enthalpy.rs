//! The heat that the nodes of a box hold, material by material.

use std::rc::Rc;

use super::measured;
use super::tile::{EquationTile, StageValues};
use crate::discretisation::assembly::{add_part, lump, take_part};
use crate::error::Result;
use crate::numerics::grid::{Block, BlockList, Located, Scheme, Site};
use crate::numerics::numeric::{dot, multiply, next_node, prefetch_node, scale, vectorised};
use crate::problem::measured::{Measures, StackNumber};
use crate::problem::nonlinear::{Curve, Temperatures};
use crate::problem::{Problem, Quantity, Sampler};

/// The sensible or the latent heat of some cells that share one curve of enthalpy, or have none if they are linear.
pub(super) struct Store<'a> {
    pub nodes: Block,
    pub quantity: &'a Quantity,
    pub curve: Option<Rc<Curve>>,
    /// The melting range, if the store is a latent heat.
    melting: Option<[f64; 2]>,
    pub masses: Vec<f64>,
    /// The heat per unit of `masses` that each node has at the start of the first stage.
    before: Vec<f64>,
}

impl Located for Store<'_> {
    fn block(&self) -> Block {
        self.nodes
    }
}

pub struct Enthalpy<'a> {
    nodes: Block,
    /// The stores, of which the latent heats come last.
    pub(super) stores: BlockList<Store<'a>>,
    /// Each node's mass, summed over the stores of sensible heat.
    masses: Vec<f64>,
}

impl<'a> Enthalpy<'a> {
    /// Returns the enthalpy of these `cells`, with all heats multiplied by `factor`.
    pub fn new(
        problem: &'a Problem,
        cells: Block,
        temperatures: Temperatures,
        factor: f64,
    ) -> Result<Self> {
        match problem.measures(cells)? {
            Some(measures) => Self::of_measures(problem, &measures, temperatures, factor),
            None => Ok(Self::of_stores(
                problem.grid.nodes_of(cells),
                stores_of_boxes(problem, cells, temperatures)?,
                factor,
            )),
        }
    }

    /// Does the same for a box of a measured body.
    pub fn of_measures(
        problem: &'a Problem,
        measures: &Measures,
        temperatures: Temperatures,
        factor: f64,
    ) -> Result<Self> {
        let stores = measured::stores(problem, measures, temperatures, &|_| true)?;
        Ok(Self::of_stores(measures.nodes, stores, factor))
    }

    fn of_stores(nodes: Block, mut stores: Vec<Store<'a>>, factor: f64) -> Self {
        let mut masses = vec![0.0; nodes.len()];
        for store in &mut stores {
            scale(&mut store.masses, factor);
            if store.melting.is_none() {
                add_part(&mut masses, nodes, &store.masses, store.nodes);
            }
        }
        Self {
            nodes,
            stores: stores.into(),
            masses,
        }
    }

    /// Leaves the stored heat out of the equations, which are then those of a steady state.
    pub fn leave_out(&mut self) {
        self.stores.clear();
    }

    pub fn total(&self, field: &[f64]) -> f64 {
        self.stores
            .iter()
            .map(|store| {
                dot(
                    &store.masses,
                    &store.heats(StageValues::of(field, self.nodes)),
                )
            })
            .sum()
    }

    /// Returns the heat that each node holds.
    pub fn by_node(&self, field: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.nodes.len()];
        for store in &self.stores {
            let mut heats = store.heats(StageValues::of(field, self.nodes));
            multiply(&mut heats, &store.masses);
            add_part(&mut sums, self.nodes, &heats, store.nodes);
        }
        sums
    }

    /// Returns the latent heat that each node takes up in this melting `range`.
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

    /// Sets the heat that the next stage starts from to that of this `field`. With a `stage_extrapolation`, it is the
    /// last start plus that multiple of the change since then.
    pub fn start_from(&mut self, field: StageValues<1>, stage_extrapolation: Option<f64>) {
        for store in &mut self.stores {
            let heats = store.heats(field);
            match stage_extrapolation {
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
        tile: &mut EquationTile<L>,
        values: StageValues<L>,
        scheme: Scheme,
    ) {
        for store in self.stores.meeting(tile.block) {
            vectorised(
                #[inline(always)]
                || store.add_to(tile, values, scheme),
            );
        }
    }

    pub(super) fn limit<const L: usize>(
        &self,
        values: StageValues<L>,
        block: Block,
        targets: &mut [[f64; L]],
    ) -> bool {
        let mut is_limited = false;
        for store in self
            .stores
            .meeting(block)
            .filter(|store| store.curve.is_some())
        {
            let rest = |node| {
                self.masses[self.nodes.offset(node)] / store.masses[store.nodes.offset(node)]
                    - f64::from(store.melting.is_none())
            };
            is_limited |= store.curve.as_ref().is_some_and(|curve| {
                values.limit_by(curve, block, block.intersection(store.nodes), targets, rest)
            });
        }
        is_limited
    }
}

/// Returns the sensible and then the latent heats of a body of boxes.
fn stores_of_boxes(
    problem: &Problem,
    cells: Block,
    temperatures: Temperatures,
) -> Result<Vec<Store<'_>>> {
    let Problem {
        grid, materials, ..
    } = problem;
    let store = |piece: Block, quantity, curve, melting| {
        let masses = lump(
            &Sampler::new(quantity, grid, Site::Cell, piece).at(0.0)?,
            grid,
            piece,
        );
        Ok(Store::new(
            grid.nodes_of(piece),
            quantity,
            curve,
            melting,
            masses,
        ))
    };
    let sensible = materials
        .capacity
        .curves(grid, cells, 0.0, temperatures)
        .into_iter();
    let melting = materials
        .melting
        .meeting(cells)
        .filter(|_| !problem.is_steady_state);
    let latent = melting.map(|melting| {
        let curve = Some(Rc::new(Curve::of_melting(melting.range)));
        store(
            melting.cells.intersection(cells),
            &melting.latent_heat,
            curve,
            Some(melting.range),
        )
    });
    sensible
        .map(|(piece, quantity, curve)| store(piece, quantity, curve, None))
        .chain(latent)
        .collect()
}

impl<'a> Store<'a> {
    pub fn new(
        nodes: Block,
        quantity: &'a Quantity,
        curve: Option<Rc<Curve>>,
        melting: Option<[f64; 2]>,
        masses: Vec<f64>,
    ) -> Self {
        Self {
            nodes,
            quantity,
            curve,
            melting,
            masses,
            before: Vec::new(),
        }
    }

    /// Returns each node's heat per unit of `masses`.
    fn heats(&self, field: StageValues<1>) -> Vec<f64> {
        let length = self.nodes.shape()[0];
        let mut heats = vec![0.0; self.nodes.len()];
        let mut slopes = vec![0.0; length];
        let mut cursor = self.curve.as_deref().map(Curve::cursor);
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
    fn add_to<const L: usize>(
        &self,
        tile: &mut EquationTile<L>,
        values: StageValues<L>,
        scheme: Scheme,
    ) {
        let part = self.nodes.intersection(tile.block);
        let length = part.shape()[0];
        let mut cursor = self.curve.as_deref().map(Curve::cursor);
        tile.reserve_scratch(length * L);
        let [heats, slopes, gains] = tile
            .scratch
            .each_mut()
            .map(|array| &mut array[..length * L]);
        if cursor.is_none() {
            slopes.fill(1.0);
        }
        for first in part.rows() {
            let node = self.nodes.offset(first);
            let start = tile.block.offset(first);
            let mut row = values.row(first, length).as_flattened();
            // This address is prefetched for the tile that follows along x.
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
                let mut residuals = *residual;
                let mut sums = *sum;
                for lane in 0..L {
                    residuals[lane] -= mass * gain[lane];
                    sums[lane] += mass * slope[lane];
                }
                *residual = residuals;
                *sum = sums;
                if L > 1 {
                    prefetch_node(ahead, i);
                    next_node();
                }
            }
        }
    }
}

/// Computes each stage's heat less the heat that it starts from, for a row of nodes.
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
    if let Some(stage_extrapolation) = scheme.stage_extrapolation(0).filter(|_| L > 1) {
        for [first, second] in gains.as_chunks_mut().0 {
            *second += (1.0 - stage_extrapolation) * *first;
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
    let grid = &problem.grid;
    let initial = &problem.materials.initial;
    let around = cells.grown(1, grid.cells());
    let nodes = grid.nodes_of(cells);
    let all = grid.nodes_of(around);
    let pieces = initial.pieces(around);
    if grid.unknowns == Site::Cell || pieces.iter().all(|(layer, _)| *layer == pieces[0].0) {
        return Ok(());
    }
    let measures = problem.measures(around)?;
    let layers = measures
        .as_ref()
        .map_or(Vec::new(), |measures| measures.layers(initial));
    let mut wanted = vec![0.0; all.len()];
    let mut brackets = vec![[f64::MAX, f64::MIN]; all.len()];
    for (layer, piece) in pieces {
        let own = match &measures {
            Some(measures) => {
                let has_layer = |stack: StackNumber| layers[usize::from(stack)] == Some(layer);
                Enthalpy::of_stores(
                    all,
                    measured::stores(problem, measures, temperatures, &has_layer)?,
                    1.0,
                )
            }
            None => Enthalpy::new(problem, piece, temperatures, 1.0)?,
        };
        let is_present = Vec::from_iter(own.masses.iter().map(|&mass| f64::from(mass > 0.0)));
        let sampler = Sampler::new(&initial.layers[layer].1, grid, Site::Node, own.nodes);
        let values = sampler.weighted(is_present).at(0.0)?;
        add_part(&mut wanted, all, &own.by_node(&values), own.nodes);
        for ((node, value), _) in all
            .offsets_of(own.nodes)
            .zip(values)
            .zip(&own.masses)
            .filter(|(_, mass)| **mass > 0.0)
        {
            brackets[node] = [brackets[node][0].min(value), brackets[node][1].max(value)];
        }
    }
    let enthalpy = Enthalpy::new(problem, around, temperatures, 1.0)?;
    let open = Vec::from_iter((0..all.len()).filter(|&node| brackets[node][0] < brackets[node][1]));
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
