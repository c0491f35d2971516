//! The cut nodes of a block. They are made slab by slab, and dropped once their terms are known.

use std::collections::VecDeque;
use std::rc::Rc;

use super::cut_node::CutNode;
use super::typical::Typical;
use crate::numerics::geometry::{Around, ControlVolume, NodeMap, Scene, Suspects};
use crate::numerics::grid::{Block, Index, Side};

pub struct Neighbourhood<'a> {
    pub scene: &'a Scene,
    pub map: NodeMap,
    typical: &'a Typical,
    /// The cut nodes that are still in memory, which are the last ones of the map.
    cut_nodes: VecDeque<Rc<CutNode>>,
}

impl<'a> Neighbourhood<'a> {
    /// Returns an empty neighbourhood, which knows nothing of its `nodes` until `add` is called for them.
    pub fn new(scene: &'a Scene, typical: &'a Typical, nodes: Block) -> Self {
        Self {
            scene,
            map: NodeMap::new(nodes),
            typical,
            cut_nodes: VecDeque::new(),
        }
    }

    pub fn add(&mut self, nodes: Block) {
        self.scene
            .fill_map(&mut self.map, nodes, &mut |node, volume| {
                let cut = CutNode::new(self.scene, self.typical, node, volume);
                self.cut_nodes.push_back(Rc::new(cut));
            });
    }

    /// Returns the number of the first cut node that is still in memory.
    fn first_number(&self) -> usize {
        self.map.cut_nodes.len() - self.cut_nodes.len()
    }

    /// Drops the cut nodes whose numbers are below `number`.
    pub fn drop_before(&mut self, number: usize) {
        self.cut_nodes.drain(..number - self.first_number());
    }

    /// Returns `None` for a node that is not cut.
    pub fn cut_node(&self, node: Index) -> Option<&Rc<CutNode>> {
        match self.map.at(node) {
            Around::Cut(number) => Some(&self.cut_nodes[*number as usize - self.first_number()]),
            _ => None,
        }
    }

    /// Describes any node as a cut one. It returns `None` for a node without any solid.
    pub fn node(&self, node: Index) -> Option<Rc<CutNode>> {
        match self.map.at(node) {
            Around::Cut(_) => self.cut_node(node).cloned(),
            Around::Uniform(stack) if self.scene.void(*stack).is_some() => None,
            around => {
                let volume = ControlVolume::of_whole_cells(self.scene, node, around);
                let has_solid = !volume.pieces.is_empty();
                has_solid.then(|| Rc::new(CutNode::new(self.scene, self.typical, node, volume)))
            }
        }
    }

    /// Adds a cut node to the `suspects` if it shows any sign of a feature that the grid does not resolve.
    pub fn examine(&self, node: Index, suspects: &mut Suspects) {
        let Some(own) = self.cut_node(node).map(|cut| &cut.volume) else {
            return;
        };
        suspects.compare(self.scene, node, own, own);
        for side in self.scene.grid.sides() {
            let Some(other) = self.beside(node, side) else {
                continue;
            };
            if matches!(self.map.at(other), Around::Octants(_)) {
                suspects.add_beside_grid_plane(self.scene, node, own);
            }
            if let Some(neighbour) = self.cut_node(other).filter(|_| side.upper) {
                suspects.compare(self.scene, node, own, &neighbour.volume);
            }
        }
    }

    /// Returns the next node on a side, unless the grid ends there.
    pub fn beside(&self, mut node: Index, side: Side) -> Option<Index> {
        let line = node[side.axis];
        node[side.axis] = if side.upper {
            line + 1
        } else {
            line.checked_sub(1)?
        };
        (node[side.axis] < self.scene.grid.axes[side.axis].nodes.len()).then_some(node)
    }
}
