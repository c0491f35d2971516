//! The free nodes of a separable box, seen in the modes of all three axes.

use super::line::NodeLine;
use super::separation::{LANE, ROW, SLAB, Separation};
use super::transform::{Basis, Direction};
use crate::error::Result;
use crate::numerics::grid::Block;

/// The number of values that stay in cache from the transform along one axis to that along the next.
const CACHED: usize = 1 << 15;

/// The eigenbases of a box's three axes. Arrays of modes are stored `[slab][row][lane]`.
pub struct Spectrum {
    /// The grid axis of the lane, the row and the slab.
    pub order: [usize; 3],
    pub bases: [Basis; 3],
    pub chain: Option<Chain>,
    nodes: Block,
    free: Block,
}

/// The row axis, where it is not transformed but solved as a tridiagonal system.
pub struct Chain {
    pub line: NodeLine,
    /// The factors on the lane's and the slab's rate at each node.
    pub layers: [Vec<f64>; 2],
    /// The off-diagonal entries in the scaled basis, `conductance / sqrt(mass * next mass)`.
    pub coupling: Vec<f64>,
    /// The least ratio of each of the `layers` to a node's links.
    least_ratios: [f64; 2],
}

impl Chain {
    /// Returns the number of nodes over which a load at an end decays below round-off, in a mode with these lane and
    /// slab `rates`. It decays slowest in the steady state, and there by `exp(-kappa)` per node at least.
    pub fn reach(&self, rates: [f64; 2]) -> usize {
        const DEPTH: f64 = 42.0;
        let kappa =
            libm::acosh(1.0 + rates[0] * self.least_ratios[0] + rates[1] * self.least_ratios[1]);
        (DEPTH / kappa) as usize
    }
}

impl Spectrum {
    pub fn new(separation: &Separation, nodes: Block, free: Block) -> Result<Self> {
        let Separation {
            order,
            lines,
            layers,
            factors,
        } = separation;
        let fixed = order.map(|a| [free.start[a] > nodes.start[a], free.end[a] < nodes.end[a]]);
        let chain = layers.as_ref().map(|layers| {
            let line = lines[ROW].without_ends(fixed[ROW]);
            let links = line.conductance.iter().zip(line.mass_over_step.windows(2));
            let layers = layers
                .each_ref()
                .map(|b| b[usize::from(fixed[ROW][0])..].to_vec());
            let least_ratios = |layers: &Vec<f64>| {
                let ratios =
                    (0..line.len()).map(|row| layers[row] / (line.link(row) + line.link(row + 1)));
                ratios.fold(f64::MAX, f64::min)
            };
            Chain {
                coupling: links
                    .map(|(g, s)| g / (s[0].sqrt() * s[1].sqrt()))
                    .chain([0.0])
                    .collect(),
                least_ratios: layers.each_ref().map(least_ratios),
                layers,
                line,
            }
        });
        let row = match &chain {
            Some(chain) => Basis::nodal(&chain.line),
            None => Basis::eigen(&lines[ROW], fixed[ROW])?,
        };
        let transverse = |k: usize| -> Result<Basis> {
            let mut basis = Basis::eigen(&lines[k], fixed[k])?;
            crate::numerics::numeric::scale(&mut basis.rates, factors[k]);
            Ok(basis)
        };
        Ok(Self {
            order: *order,
            bases: [transverse(LANE)?, row, transverse(SLAB)?],
            chain,
            nodes,
            free,
        })
    }

    pub fn shape(&self) -> [usize; 3] {
        self.bases.each_ref().map(Basis::len)
    }

    pub fn len(&self) -> usize {
        self.free.len()
    }

    /// Transforms any number of arrays in a row: planes across `normal`, or else whole boxes.
    pub fn transform(&self, direction: Direction, values: &mut [f64], normal: Option<usize>) {
        let [lane, row, slab] = &self.bases;
        let [first, second] = match normal {
            Some(LANE) => [row, slab],
            Some(ROW) => [lane, slab],
            _ => [lane, row],
        };
        let plane = first.len() * second.len();
        // The FFT takes lines in pairs.
        for planes in values.chunks_mut(plane * CACHED.div_ceil(plane).next_multiple_of(2)) {
            first.transform(direction, planes, 1);
            second.transform(direction, planes, first.len());
        }
        if normal.is_none() {
            slab.transform(direction, values, plane);
        }
    }

    /// Returns `V^T load`, given the load at each offset of the box.
    pub fn to_modes(&self, load: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut modes = vec![0.0; self.len()];
        self.for_each_node(|place, node| modes[place] = load(node));
        self.transform(Direction::ToModes, &mut modes, None);
        modes
    }

    /// Writes `V modes` into the free nodes of `field`.
    pub fn to_nodes(&self, mut modes: Vec<f64>, field: &mut [f64]) {
        self.transform(Direction::ToNodes, &mut modes, None);
        self.for_each_node(|place, node| field[node] = modes[place]);
    }

    /// Pairs places in kernel order with box offsets, in strips that keep a transposition in cache.
    #[inline(always)]
    fn for_each_node(&self, mut visit: impl FnMut(usize, usize)) {
        const STRIP: usize = 32;
        let [lanes, rows, slabs] = self.shape();
        let strides = self.order.map(|axis| self.nodes.strides()[axis]);
        let origin = self.nodes.offset(self.free.start);
        for slab in 0..slabs {
            for first in (0..lanes).step_by(STRIP) {
                for row in 0..rows {
                    let place = (slab * rows + row) * lanes;
                    let node = origin + slab * strides[SLAB] + row * strides[ROW];
                    for lane in first..lanes.min(first + STRIP) {
                        visit(place + lane, node + lane * strides[LANE]);
                    }
                }
            }
        }
    }
}
