//! All materials and surfaces of a case on its grid, and what lies around each node.
//!
//! A k-d tree over the nodes is expanded only where it is queried, and only as far as something changes within a block.
//! So a rank works on its own part alone, at a cost in proportion to the surfaces there.

use std::cell::RefCell;
use std::rc::Rc;

use super::control_volume::ControlVolume;
use super::node_map::{Around, NodeMap};
use super::partition::Partition;
use super::shape::{LocalRegion, ShapeRegion};
use super::space::{Bounds, Point, slack};
use super::stacks::{BARE, MaterialLayer, StackId, Stacks, showing};
use crate::numerics::grid::{Block, Grid, Index};
use crate::system::stop;

/// A block knows the shapes up to this many cells from its nodes, since a fitted plane may lie beside its surface.
const REACH: f64 = 0.6;

/// The tree is kept only down to blocks of so many nodes.
const SMALLEST_KEPT_BLOCK: usize = 256;

pub struct Scene {
    pub grid: Grid,
    pub layers: Vec<MaterialLayer>,
    pub surfaces: Vec<ShapeRegion>,
    /// A point that is this close to a region touches it.
    pub slack: f64,
    /// The pairs of materials, in rising order, that have a contact resistance between them.
    contacts: Vec<[usize; 2]>,
    stacks: RefCell<Stacks>,
    tree: RefCell<Option<SceneBranch>>,
}

/// The scene as seen from one box: the materials and the surfaces that may show there, each with its number.
pub(super) struct Local {
    /// The materials' regions, from the top layer down.
    pub layers: Vec<(usize, LocalRegion)>,
    pub surfaces: Vec<(usize, LocalRegion)>,
}

/// A branch of the k-d tree over the nodes. A `Folded` one has not been split yet.
enum SceneBranch {
    Folded(Local),
    Uniform(StackId),
    Halves(Box<[SceneBranch; 2]>),
}

/// A descent through the tree, which fills a part of a map.
struct TreeDescent<'a> {
    wanted: Block,
    map: &'a mut NodeMap,
    take: &'a mut dyn FnMut(Index, ControlVolume),
}

impl Scene {
    pub fn new(
        grid: &Grid,
        layers: Vec<MaterialLayer>,
        surfaces: Vec<ShapeRegion>,
        mut contacts: Vec<[usize; 2]>,
    ) -> Self {
        contacts.iter_mut().for_each(|pair| pair.sort_unstable());
        contacts.sort_unstable();
        Self {
            grid: grid.clone(),
            layers,
            surfaces,
            slack: slack(grid),
            contacts,
            stacks: RefCell::new(Stacks::new()),
            tree: RefCell::default(),
        }
    }

    /// Returns the numbers of a stack's materials in rising order.
    pub fn materials(&self, stack: StackId) -> Rc<[usize]> {
        self.stacks.borrow().list(stack).clone()
    }

    /// Returns the material that holds in a stack, or `None` where only `[equation]` does.
    pub fn top(&self, stack: StackId) -> Option<usize> {
        self.stacks.borrow().list(stack).last().copied()
    }

    /// Returns the number of the void that a stack is, if it is one.
    pub fn void(&self, stack: StackId) -> Option<usize> {
        self.top(stack).filter(|&top| self.layers[top].is_void)
    }

    pub(super) fn have_contact(&self, one: StackId, other: StackId) -> bool {
        let tops = self.top(one).zip(self.top(other));
        tops.is_some_and(|(a, b)| self.contacts.binary_search(&[a.min(b), a.max(b)]).is_ok())
    }

    /// Returns the material that holds at a point, or `None` where only `[equation]` does.
    pub fn material_at(&self, point: Point) -> Option<usize> {
        self.layers
            .iter()
            .rposition(|layer| layer.region.contains(point))
    }

    /// Fills in the `wanted` nodes of a map. Calls `take` with each cut node and its control volume, in the order of
    /// their numbers.
    pub fn fill_map(
        &self,
        map: &mut NodeMap,
        wanted: Block,
        take: &mut dyn FnMut(Index, ControlVolume),
    ) {
        let mut tree = self.tree.borrow_mut();
        let root = tree.get_or_insert_with(|| self.folded(&self.everywhere(), self.grid.nodes()));
        self.descend(
            root,
            self.grid.nodes(),
            &mut TreeDescent { wanted, map, take },
        );
    }

    pub(super) fn everywhere(&self) -> Local {
        let layers = self.layers.iter().map(|layer| layer.region.everywhere());
        Local {
            layers: layers.enumerate().rev().collect(),
            surfaces: self
                .surfaces
                .iter()
                .map(ShapeRegion::everywhere)
                .enumerate()
                .collect(),
        }
    }

    pub(super) fn narrow(&self, wider: &Local, within: &Bounds) -> Local {
        let surfaces = wider.surfaces.iter();
        Local {
            layers: showing(&wider.layers, &self.layers, within),
            surfaces: surfaces
                .filter_map(|(number, region)| Some((*number, region.narrow(within)?)))
                .collect(),
        }
    }

    fn folded(&self, wider: &Local, nodes: Block) -> SceneBranch {
        let local = self.narrow(wider, &Bounds::of_nodes(&self.grid, nodes, REACH));
        let is_inner =
            |axis: usize| nodes.start[axis] > 0 && nodes.end[axis] <= self.grid.axes[axis].cells();
        let is_uniform = local.layers.iter().all(|(_, region)| region.fills_box());
        match is_uniform && ((0..self.grid.dimension).all(is_inner) || !self.has_rim(&local)) {
            true => SceneBranch::Uniform(self.stack_where(&local, |_| true)),
            false => SceneBranch::Folded(local),
        }
    }

    /// Returns whether the rim of a surface with a shape may pass through a box.
    pub(super) fn has_rim(&self, local: &Local) -> bool {
        let mut surfaces = local.surfaces.iter();
        surfaces
            .any(|(number, region)| self.surfaces[*number].shape.is_some() && !region.fills_box())
    }

    fn stack_where(&self, local: &Local, holds: impl Fn(&LocalRegion) -> bool) -> StackId {
        let mut stacks = self.stacks.borrow_mut();
        let holding = local.layers.iter().filter(|(_, region)| holds(region));
        holding.fold(BARE, |stack, (number, _)| {
            stacks.with_layer(stack, *number, &self.layers[*number])
        })
    }

    fn descend(&self, branch: &mut SceneBranch, nodes: Block, descent: &mut TreeDescent) {
        if let SceneBranch::Folded(local) = branch
            && nodes.len() > SMALLEST_KEPT_BLOCK
        {
            stop::poll();
            *branch =
                SceneBranch::Halves(Box::new(halves(nodes).map(|half| self.folded(local, half))));
        }
        let wanted = descent.wanted;
        match branch {
            SceneBranch::Uniform(stack) => descent
                .map
                .set(nodes.intersection(wanted), Around::Uniform(*stack)),
            SceneBranch::Halves(branches) => {
                for (branch, half) in branches.iter_mut().zip(halves(nodes)) {
                    if half.meets(wanted) {
                        self.descend(branch, half, descent);
                    }
                }
            }
            SceneBranch::Folded(local) if nodes.len() == 1 => {
                self.map_node(local, nodes.start, descent)
            }
            SceneBranch::Folded(local) => {
                for half in halves(nodes).into_iter().filter(|half| half.meets(wanted)) {
                    self.descend(&mut self.folded(local, half), half, descent);
                }
            }
        }
    }

    fn map_node(&self, local: &Local, node: Index, descent: &mut TreeDescent) {
        stop::poll();
        let bounds = Bounds::of_nodes(&self.grid, Block::at(node), 0.5);
        let is_plain = |(number, region): &(usize, LocalRegion)| {
            region.fills_box() || self.layers[*number].region.shape.is_none()
        };
        if self.contacts.is_empty() && !self.has_rim(local) && local.layers.iter().all(is_plain) {
            let stack_at = |point| self.stack_where(local, |region| region.box_holds(point));
            return descent
                .map
                .set(Block::at(node), by_octants(&bounds, stack_at));
        }
        let (partition, stacks) = self.paint(local, bounds);
        match ControlVolume::new(self, local, node, &partition, &stacks) {
            Some(volume) => {
                descent.map.set_cut(node);
                (descent.take)(node, volume);
            }
            None => {
                let stack_at = |point| stacks[partition.leaf_at(point)];
                descent
                    .map
                    .set(Block::at(node), by_octants(&bounds, stack_at));
            }
        }
    }

    /// Cuts a box along all surfaces that show in it. Returns the partition, and the stack of each of its leaves by the
    /// leaf's number.
    pub(super) fn paint(&self, local: &Local, bounds: Bounds) -> (Partition, Vec<StackId>) {
        let mut partition = Partition::new(bounds, &self.grid);
        let mut known = self.stacks.borrow_mut();
        let mut stacks = vec![BARE];
        let mut leaves = Vec::new();
        for (number, region) in &local.layers {
            let layer = &self.layers[*number];
            for part in 0..partition.len() {
                let above = stacks[part];
                if !partition.is_leaf(part) || !known.shows(above, layer) {
                    continue;
                }
                region.carve(&mut partition, part, &mut leaves);
                stacks.resize(partition.len(), above);
                for (leaf, _) in leaves.drain(..).filter(|(_, is_inside)| *is_inside) {
                    stacks[leaf] = known.with_layer(above, *number, layer);
                }
            }
        }
        (partition, stacks)
    }
}

/// Halves a block along the axis on which it has most indices.
pub(super) fn halves(block: Block) -> [Block; 2] {
    let shape = block.shape();
    let axis = (0..3).max_by_key(|&axis| shape[axis]).unwrap_or_default();
    let middle = block.start[axis] + shape[axis] / 2;
    [
        block.with_range(axis, block.start[axis]..middle),
        block.with_range(axis, middle..block.end[axis]),
    ]
}

/// Describes a control volume that is not cut by the stacks of its octants. These are probed near its corners, since
/// the node need not be its centre.
fn by_octants(bounds: &Bounds, stack_at: impl Fn(Point) -> StackId) -> Around {
    let shares = Bounds([[0.02, 0.98]; 3]).corners();
    let stacks = shares.map(|shares| stack_at(bounds.at(shares)));
    match stacks == [stacks[0]; 8] {
        true => Around::Uniform(stacks[0]),
        false => Around::Octants(stacks),
    }
}
