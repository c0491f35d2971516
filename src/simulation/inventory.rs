//! The inventory of a measured body (one with an image, a shape or cell unknowns), which is taken before the solve.
//!
//! It sums the volumes and the areas, and finds the loose pieces. A connected piece is held if something ties its
//! temperature to a value. Otherwise it is loose, and has no unique steady state.

use crate::error::Result;
use crate::numerics::grid::{Block, Decomposition, Field, Tiling};
use crate::problem::measured::{InventorySum, MeasuredBody, Measures, Pieces};
use crate::problem::{Case, Method};
use crate::solver::interface::Placement;
use crate::system::activity::Activity;
use crate::system::comm::World;

/// A subdomain needs to know which nodes are loose within this many cells of it.
const REACH: usize = 2;
/// Measuring a box reads the geometry this many cells beyond the box.
const FRAME: usize = 2;

/// What happens to the pieces that nothing holds in a steady state.
#[derive(Clone, Copy, PartialEq)]
pub enum Loose {
    LeftOutOfImages,
    /// Loose pieces are an error, because a run in time starts from this steady state and needs a value everywhere.
    Refused,
}

/// Collective: gives the `case` its inventory, and leaves out the pieces that have no steady state. All ranks get the
/// same error. Each reads only the cells in and around its own subdomains.
pub fn take_inventory(world: &World, case: &mut Case, policy: Loose) -> Result<()> {
    let problem = &case.problem;
    let Some(body) = problem.measured() else {
        return Ok(());
    };
    let _activity = Activity::begin("measuring the body");
    let overlap = match case.settings.method {
        Method::Schwarz => case.settings.schwarz.overlap,
        _ => 0,
    };
    let parts = InventorySubdomains {
        placement: Placement {
            world,
            count: case.decomposition.count(),
        },
        case,
        body,
        decomposition: &case.decomposition,
        reach: REACH + overlap,
    };
    let mut inventory = world.agree(parts.count())?.share(world);
    inventory.check(problem, body)?;
    body.source_factors
        .replace(inventory.source_factors(problem)?);
    if problem.is_steady_state {
        let mut loose = parts.loose_nodes()?;
        inventory.loose = parts.volume_of(&loose)?;
        let may_leave_out =
            body.is_image() && policy == Loose::LeftOutOfImages && !inventory.is_all_loose();
        if inventory.loose > 0.0 && !may_leave_out {
            let nodes = problem.grid.nodes();
            let offsets = loose
                .iter()
                .flatten()
                .map(|run| nodes.offset(run.start) as f64);
            let first = -parts.placement.largest(-offsets.fold(f64::MAX, f64::min));
            return Err(inventory.refuse_loose(problem, nodes.index(first as usize)));
        }
        if case.settings.measure_error {
            // Rank 0 solves the whole body too.
            let whole = InventorySubdomains {
                placement: Placement::alone(world.this_rank()),
                decomposition: &Decomposition::whole(&problem.grid),
                ..parts
            };
            let of_whole = world.is_root().then(|| whole.loose_nodes()).transpose();
            loose = world.agree(of_whole)?.unwrap_or(loose);
        }
        body.left_out.replace(loose.concat().into());
    }
    if let Some(shapes) = problem.shapes() {
        case.warnings
            .extend(shapes.unresolved(world, &problem.layout.materials));
    }
    case.notes.extend(inventory.note());
    case.warnings.extend(inventory.warning(problem, body));
    case.inventory = Some(inventory);
    Ok(())
}

/// This rank's subdomains.
#[derive(Clone, Copy)]
struct InventorySubdomains<'a> {
    placement: Placement<'a>,
    case: &'a Case,
    body: &'a MeasuredBody,
    decomposition: &'a Decomposition,
    reach: usize,
}

impl InventorySubdomains<'_> {
    fn measures(&self, cells: Block) -> Result<Measures<'_>> {
        let problem = &self.case.problem;
        Measures::new(&problem.grid, &problem.layout, self.body, cells)
    }

    /// Returns the cells of each of this rank's subdomains, grown by this many `layers`.
    fn boxes(&self, layers: usize) -> impl Iterator<Item = Block> {
        let all = self.case.problem.grid.cells();
        let numbers = self.placement.numbers();
        numbers.map(move |number| self.decomposition.cells(number).grown(layers, all))
    }

    fn count(&self) -> Result<InventorySum> {
        let problem = &self.case.problem;
        let kept = Vec::from_iter(self.boxes(self.reach + FRAME));
        self.body.geometry.keep(&problem.grid, &kept)?;
        let mut inventory = InventorySum::new(problem, self.body, self.case.output.has_mesh);
        for cells in self.boxes(0) {
            inventory.add(problem, &self.measures(cells)?)?;
        }
        Ok(inventory)
    }

    /// Returns the nodes that each subdomain owns, and those within its reach.
    fn node_tilings(&self) -> (Tiling, Tiling) {
        let grid = &self.case.problem.grid;
        let cells = self.decomposition.tiling();
        let owned = cells.map(|axis, cells| match axis < grid.dimension {
            true => cells.start + usize::from(cells.start > 0)..cells.end + 1,
            false => cells,
        });
        let reached = (cells.grown(self.reach, grid.cells()))
            .map(|axis, cells| cells.start..cells.end + usize::from(axis < grid.dimension));
        (owned, reached)
    }

    /// Collective: returns the solid nodes that nothing holds, within the reach of each subdomain.
    ///
    /// Each subdomain finds its own connected pieces. A piece is also held if a neighbour reports one of its nodes as
    /// held. The neighbours repeat this exchange until it changes nothing.
    fn loose_nodes(&self) -> Result<Vec<Vec<Block>>> {
        let world = self.placement.world;
        let pieces_of = |cells| Ok(self.case.problem.pieces_in(&self.measures(cells)?));
        let pieces = self.boxes(self.reach).map(pieces_of).collect();
        let mut pieces: Vec<Pieces> = world.agree(pieces)?;
        let (owned, reached) = self.node_tilings();
        let exchange = self.placement.exchange(&owned, &reached);
        let mut are_held: Vec<Field<u8>> = self.placement.zeros(&reached);
        let mut has_changed = self.decomposition.count() > 1;
        while has_changed {
            for (pieces, are_held) in pieces.iter().zip(&mut are_held) {
                pieces
                    .runs(true)
                    .for_each(|run| are_held.row_mut(run.start, run.len()).fill(1));
            }
            exchange.fill_halos(world, &mut are_held);
            let mut changes = [0.0];
            for (pieces, are_held) in pieces.iter_mut().zip(&are_held) {
                let is_held = |run: Block| are_held.row(run.start, run.len()).contains(&1);
                changes[0] += f64::from(pieces.hold_where(is_held));
            }
            world.max(&mut changes);
            has_changed = changes[0] > 0.0;
        }
        Ok(pieces
            .iter()
            .map(|pieces| pieces.runs(false).collect())
            .collect())
    }

    /// Collective: returns the volume of the `loose` nodes.
    fn volume_of(&self, loose: &[Vec<Block>]) -> Result<f64> {
        let world = self.placement.world;
        let volume_in = |(cells, loose): (Block, &Vec<Block>)| match loose.is_empty() {
            true => Ok(0.0),
            false => Ok(self.measures(cells)?.volume_of_nodes(loose)),
        };
        let mut volume =
            [world.agree(self.boxes(0).zip(loose).map(volume_in).sum::<Result<f64>>())?];
        world.sum(&mut volume);
        Ok(volume[0])
    }
}
