//! Assembles the values of nodes and edges from those of cells. It works cell by cell, so that boxes add up to the
//! whole grid.

use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Site};
use crate::numerics::numeric::{add_scaled, multiply, vectorised};
use crate::problem::{Exposed, Problem, Property, Sampler};
use crate::system::stop;

/// The conductance between the copies of a doubled line that has no contact, relative to that of the next cell. Such a
/// *tie* adds a resistance that is smaller by this factor, and leaves the factorisations ten digits.
const TIE: f64 = 1e5;

/// A property at the cell centres of a box.
pub struct CellValues<'a> {
    cells: Block,
    layers: Vec<Sampler<'a>>,
}

impl<'a> CellValues<'a> {
    pub fn new(property: &Property, grid: &'a Grid, cells: Block) -> Self {
        let sample = |layer: Exposed| {
            let sampler = Sampler::new(layer.quantity, grid, Site::Cell, layer.cells);
            match layer.mask.contains(&0.0) {
                true => sampler.weighted(layer.mask),
                false => sampler,
            }
        };
        let layers = property.exposed(cells).into_iter().map(sample).collect();
        Self { cells, layers }
    }

    pub fn is_constant_in_time(&self) -> bool {
        self.layers.iter().all(Sampler::is_constant_in_time)
    }

    pub fn at(&self, t: f64) -> Result<Vec<f64>> {
        if let [only] = &self.layers[..]
            && only.block() == self.cells
        {
            return only.at(t);
        }
        let mut values = vec![0.0; self.cells.len()];
        for layer in &self.layers {
            add_part(&mut values, self.cells, &layer.at(t)?, layer.block());
        }
        Ok(values)
    }
}

/// Adds an array over `part` into an array over `block`.
pub fn add_part(values: &mut [f64], block: Block, addend: &[f64], part: Block) {
    let lines = block
        .lines_of(part)
        .zip(addend.chunks_exact(part.shape()[0]));
    lines.for_each(|(line, addend)| add_scaled(&mut values[line], 1.0, addend));
}

/// Returns the part of an array over `block` that lies in `part`.
pub fn take_part(values: &[f64], block: Block, part: Block) -> Vec<f64> {
    let mut taken = Vec::with_capacity(part.len());
    block
        .lines_of(part)
        .for_each(|line| taken.extend_from_slice(&values[line]));
    taken
}

/// Lumps cell values onto the nodes: each cell gives `value * volume / 2^d` to each of its corners.
pub fn lump(values: &[f64], grid: &Grid, cells: Block) -> Vec<f64> {
    share_out(values, grid, cells, None)
}

/// Returns the conductances along an `axis`: each cell gives `k * volume / (h^2 * 2^(d-1))` to each of its edges along
/// it. An edge is stored at its lower node, so the last layer of nodes holds zeros.
pub fn conductances(k: &[f64], grid: &Grid, cells: Block, axis: usize) -> Vec<f64> {
    share_out(k, grid, cells, Some(axis))
}

/// Returns the `conductances` of a problem's cells at the time `t`, with contacts or ties across its thin cells.
///
/// At a node on the rim of a contact, a tie would let the heat pass around it. So the contact holds on all of that
/// node's area.
pub fn links(k: &[f64], problem: &Problem, cells: Block, axis: usize, t: f64) -> Result<Vec<f64>> {
    let grid = &problem.grid;
    let along = &problem.grid.axes[axis];
    let mut links = conductances(k, grid, cells, axis);
    let nodes = grid.nodes_of(cells);
    for &thin in along.thin_within(cells.range(axis)) {
        let [layer, above] = [thin, thin + 1].map(|cell| cells.with_range(axis, cell..cell + 1));
        let plane = nodes.with_range(axis, thin..thin + 1);
        let mut of_cells = vec![0.0; layer.len()];
        let mut of_nodes = vec![0.0; plane.len()];
        let near = problem
            .layout
            .contacts
            .meeting(layer.grown(1, grid.cells()));
        for contact in
            near.filter(|contact| contact.axis == axis && contact.cells.start[axis] == thin)
        {
            layer
                .lines_of(layer.intersection(contact.cells))
                .for_each(|line| of_cells[line].fill(contact.resistance));
            plane
                .lines_of(plane.intersection(grid.nodes_of(contact.cells)))
                .for_each(|line| of_nodes[line].fill(contact.resistance));
        }
        nodes.lines_of(plane).for_each(|line| links[line].fill(0.0));
        let beyond = CellValues::new(&problem.materials.conductivity[axis], grid, above).at(t)?;
        let faces = layer.indices().zip(of_cells).zip(beyond);
        for ((cell, own), k_above) in faces.filter(|((cell, _), _)| k[cells.offset(*cell)] > 0.0) {
            for node in grid.nodes_of(Block::at(cell)).intersection(plane).indices() {
                let resistance = if own > 0.0 {
                    own
                } else {
                    of_nodes[plane.offset(node)]
                };
                links[nodes.offset(node)] += grid.node_area(Block::at(cell), axis, node)
                    / resistance.max(along.widths[thin + 1] / (TIE * k_above));
            }
        }
    }
    Ok(links)
}

/// Shares cell values out to the nodes, or to the `edges` along an axis. It works line by line: the cells beside a line
/// of nodes are summed, and then spread along it.
fn share_out(values: &[f64], grid: &Grid, cells: Block, edges: Option<usize>) -> Vec<f64> {
    stop::poll();
    // These are each node's weights on the cell below and the cell above, for each axis: `h/2` of both, or `1/h` of the
    // one that its edge runs through.
    let [along, y, z] = [0, 1, 2].map(|axis| {
        let line = &grid.axes[axis];
        let range = cells.range(axis);
        let halves = |upper: usize| range.clone().map(move |cell| line.halves(cell)[upper]);
        match edges {
            _ if axis >= grid.dimension => [vec![0.0], vec![1.0]],
            Some(edges) if edges == axis => [
                vec![0.0; range.len() + 1],
                range
                    .clone()
                    .map(|cell| line.transmittance(cell))
                    .chain([0.0])
                    .collect(),
            ],
            _ => [
                [0.0].into_iter().chain(halves(1)).collect(),
                halves(0).chain([0.0]).collect(),
            ],
        }
    });
    let [length, lines, _] = cells.shape();
    let mut shared = Vec::with_capacity(grid.nodes_of(cells).len());
    let mut sums = vec![0.0; length + 2];
    vectorised(
        #[inline(always)]
        || {
            for [_, j, k] in Block::of_shape([1, y[0].len(), z[0].len()]).rows() {
                sums.fill(0.0);
                for [up_y, up_z] in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                    let weight = y[up_y][j] * z[up_z][k];
                    if weight != 0.0 {
                        let line = (k + up_z - 1) * lines + (j + up_y - 1);
                        add_scaled(&mut sums[1..], weight, &values[line * length..][..length]);
                    }
                }
                let (below, above) = (sums.iter().zip(&along[0]), sums[1..].iter().zip(&along[1]));
                shared.extend(below.zip(above).map(|((a, wa), (b, wb))| a * wa + b * wb));
            }
        },
    );
    shared
}

/// Returns the initial field on a box. Where materials meet, their values are weighted by capacity, which takes the
/// cells around the box too. The field is zero within voids.
pub fn initial_field(
    initial: &Property,
    capacity: &Property,
    grid: &Grid,
    cells: Block,
) -> Result<Vec<f64>> {
    let nodes = grid.nodes_of(cells);
    let around = cells.grown(1, grid.cells());
    let layers = initial.exposed(around);
    if let [only] = &layers[..]
        && only.cells == around
        && !only.mask.contains(&0.0)
    {
        return Sampler::new(only.quantity, grid, Site::Node, nodes).at(0.0);
    }
    let capacity = CellValues::new(capacity, grid, around).at(0.0)?;
    let mut heat = vec![0.0; nodes.len()];
    let mut mass = vec![0.0; nodes.len()];
    for mut layer in layers {
        multiply(&mut layer.mask, &take_part(&capacity, around, layer.cells));
        let corners = grid.nodes_of(layer.cells);
        let part = corners.intersection(nodes);
        let share = take_part(&lump(&layer.mask, grid, layer.cells), corners, part);
        add_part(&mut mass, nodes, &share, part);
        let sampler = Sampler::new(layer.quantity, grid, Site::Node, part).weighted(share);
        add_part(&mut heat, nodes, &sampler.at(0.0)?, part);
    }
    Ok(heat
        .iter()
        .zip(mass)
        .map(|(heat, mass)| if mass > 0.0 { heat / mass } else { 0.0 })
        .collect())
}
