//! Shapes on the seven-point stencil.
//!
//! A node whose control volume is cut stands for that volume's *main piece*: the connected part of one material that
//! conducts best. The node's value is that of the main piece's field, extended to the node if the node lies outside the
//! piece. Each link has the true open area between two control volumes, and the resistances of all that lies between
//! their main pieces. Each exposed face has its true area, and its distance from the node as a resistance in series.
//! For one material, all this is exact for linear fields (Papac, Gibou and Ratsch; Gibou and Fedkiw; Bochkov and
//! Gibou).

mod barriers;
mod cut_cells;
mod cut_node;
mod filling;
mod links;
mod neighbourhood;
mod probe;
mod terms;
mod typical;
mod warnings;

use std::cell::RefCell;
use std::collections::HashMap;

pub use warnings::{describe_point, rounded_down};

use self::cut_cells::CutCells;
use self::neighbourhood::Neighbourhood;
use self::typical::Typical;
use super::Geometry;
use super::fill::Fill;
use crate::error::Result;
use crate::numerics::geometry::{Point, Scene, Suspects};
use crate::numerics::grid::{Block, Grid, Index};
use crate::problem::{Material, Problem};
use crate::system::comm::World;

/// The cell that a probe is read in, and the weights of its corners.
type ProbeWeights = (Index, Vec<(Index, f64)>);

pub struct Shapes {
    pub scene: Scene,
    /// The typical conductivities and films, which `prepare` sets. Before the problem is complete, only the faces on
    /// the grid's sides are asked for, and they need none of these.
    typical: RefCell<Typical>,
    /// The cut cells in and around this rank's subdomains.
    kept: RefCell<Option<CutCells>>,
    /// The last fill that was made. The parts of a box's assembly ask for the same fill, one after the other.
    last: RefCell<Option<Fill>>,
    /// The weights of the probes, keyed by the bits of their points. They are kept since every box asks for every
    /// probe.
    probes: RefCell<HashMap<[u64; 3], Option<ProbeWeights>>>,
}

impl Shapes {
    pub fn new(scene: Scene) -> Self {
        Self {
            scene,
            typical: RefCell::default(),
            kept: RefCell::default(),
            last: RefCell::default(),
            probes: RefCell::default(),
        }
    }

    /// Takes the typical values of the complete problem, and forgets what was computed without them.
    pub fn prepare(&self, problem: &Problem) {
        self.typical.replace(Typical::new(problem));
        self.kept.take();
        self.last.take();
        self.probes.take();
    }

    /// Collective: returns a warning for each shape that the grid does not resolve in the cells that the ranks keep.
    pub fn unresolved(&self, world: &World, materials: &[Material]) -> Vec<String> {
        let own = self
            .kept
            .borrow()
            .as_ref()
            .map(|kept| kept.suspects.clone());
        let mut suspects = own.unwrap_or_else(|| Suspects::new(&self.scene));
        if !suspects.entries.is_empty() {
            world.max(&mut suspects.entries);
        }
        let findings = self.scene.unresolved(&suspects.nodes(&self.scene));
        warnings::of_findings(&findings, materials, self.scene.grid.dimension)
    }

    /// Returns the bytes that the fill and the kept terms of these `cells` take.
    pub fn memory(&self, cells: Block) -> Result<f64> {
        let grid = &self.scene.grid;
        let fill = self.fill(grid, cells.grown(1, grid.cells()))?;
        let kept = self.kept.borrow();
        let of_terms = kept
            .as_ref()
            .map_or(0, |kept| kept.memory(grid.nodes_of(cells)));
        Ok((fill.memory() + of_terms) as f64)
    }

    /// Returns the cell and the weights of a probe at a `point`, or `None` if it lies in a void.
    pub fn probe(&self, point: Point) -> Option<ProbeWeights> {
        let mut probes = self.probes.borrow_mut();
        let known = probes.entry(point.map(f64::to_bits));
        known.or_insert_with(|| self.weigh_probe(point)).clone()
    }

    fn weigh_probe(&self, point: Point) -> Option<ProbeWeights> {
        let grid = &self.scene.grid;
        let material = probe::solid_at(&self.scene, point)?;
        let cell = [0, 1, 2].map(|axis| grid.axes[axis].locate(point[axis]).0);
        let cells = Block::at(cell).grown(1, grid.cells());
        let fill = self.new_fill(cells).ok()?;
        let typical = self.typical.borrow();
        let mut neighbourhood = Neighbourhood::new(&self.scene, &typical, grid.nodes_of(cells));
        neighbourhood.add(grid.nodes_of(cells));
        probe::weights(&self.scene, &neighbourhood, &fill, point, material)
    }

    fn new_fill(&self, cells: Block) -> Result<Fill> {
        let nodes = self.scene.grid.nodes_of(cells);
        let typical = self.typical.borrow();
        let fill = |cut_cells: &CutCells| {
            filling::fill(
                &self.scene,
                cut_cells,
                cells,
                typical.is_uniform_in_materials,
            )
        };
        match &*self.kept.borrow() {
            Some(kept) if kept.nodes.covers(nodes) => fill(kept),
            _ => fill(&CutCells::new(&self.scene, &typical, nodes)),
        }
    }
}

impl Geometry for Shapes {
    fn fill(&self, _: &Grid, cells: Block) -> Result<Fill> {
        let mut last = self.last.borrow_mut();
        let known = last.take().filter(|fill| fill.cells == cells);
        let fill = known.map_or_else(|| self.new_fill(cells), Ok)?;
        Ok(last.insert(fill).clone())
    }

    fn keep(&self, grid: &Grid, blocks: &[Block]) -> Result<()> {
        let hull = blocks
            .iter()
            .copied()
            .reduce(|hull, block| hull.hull(block));
        let mut kept = self.kept.borrow_mut();
        if let Some(nodes) = hull.map(|hull| grid.nodes_of(hull))
            && kept.as_ref().is_none_or(|kept| !kept.nodes.covers(nodes))
        {
            *kept = Some(CutCells::new(&self.scene, &self.typical.borrow(), nodes));
        }
        Ok(())
    }

    fn shapes(&self) -> Option<&Shapes> {
        Some(self)
    }
}
