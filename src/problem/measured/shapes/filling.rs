//! Shares out the terms of the nodes among the cells of a block.

use std::rc::Rc;

use super::cut_cells::{CutCells, NodeTerms};
use crate::error::{Error, Result};
use crate::numerics::geometry::{Around, NodeMap, Scene, StackId, position, unit};
use crate::numerics::grid::{Block, Grid, Index, Side};
use crate::problem::measured::fill::{Behind, CUT, Facet, Fill, Leg, Path, StackNumber, Volume};

struct FillBuilder<'a> {
    scene: &'a Scene,
    grid: &'a Grid,
    map: &'a NodeMap,
    /// A table by the scene's stack: its number in the fill and whether it is solid, or `None` if the fill does not
    /// have it yet.
    numbers: Vec<Option<(StackNumber, bool)>>,
    /// The nodes at which one cell may stand for all the cells around the node.
    merged: Block,
    /// The fill that is being built. The lists below replace its own in the end.
    fill: Fill,
    volumes: Vec<Volume>,
    paths: Vec<Path>,
    legs: Vec<Leg>,
    facets: Vec<Facet>,
}

/// Returns the fill of some `cells`, all of whose corners the `cut_cells` must have. `may_merge` says that it does not
/// matter which of the cells around a node a datum is taken from.
pub fn fill(scene: &Scene, cut_cells: &CutCells, cells: Block, may_merge: bool) -> Result<Fill> {
    let map = &cut_cells.map;
    let grid = &scene.grid;
    let nodes = grid.nodes_of(cells);
    let inner = |block: Block, axis: usize| {
        let first = block.start[axis] + 2;
        block.with_range(axis, first..block.end[axis].saturating_sub(2).max(first))
    };
    let mut filling = FillBuilder {
        scene,
        grid,
        map,
        numbers: Vec::new(),
        merged: if may_merge {
            (0..grid.dimension).fold(nodes, inner)
        } else {
            Block::of_shape([0; 3])
        },
        fill: Fill::of_whole_cells(cells, Vec::new(), vec![0; cells.len()]),
        volumes: Vec::new(),
        paths: Vec::new(),
        legs: Vec::new(),
        facets: Vec::new(),
    };
    let mut cut_nodes = Vec::new();
    let mut nodes_between_stacks = Vec::new();
    for (run, around) in map.runs(nodes) {
        match around {
            Around::Cut(number) => cut_nodes.push((run.start, *number)),
            Around::Octants(stacks) => nodes_between_stacks.push((run.start, stacks)),
            Around::Uniform(_) => {}
        }
        // A whole cell has the stack of its lowest corner's upper octant.
        let part = run.intersection(cells);
        if let Some(stack) = around.stack_in(7).filter(|_| !part.is_empty()) {
            let (number, _) = filling.number(stack);
            filling.fill.whole[cells.offset(part.start)..][..part.len()].fill(number);
        }
    }
    filling.reserve(cut_nodes.len());
    // Each node has a bit for each cut cell around it.
    let mut cut_octants = vec![0u8; if cut_nodes.is_empty() { 0 } else { nodes.len() }];
    let mut corners = Vec::new();
    let all_octants = 1usize << grid.dimension;
    for (node, number) in cut_nodes {
        for (cell, _) in cells_around(grid, node, u8::MAX).filter(|(cell, _)| cells.contains(*cell))
        {
            if std::mem::replace(&mut filling.fill.whole[cells.offset(cell)], CUT) == CUT {
                continue;
            }
            for octant in 0..all_octants {
                let corner =
                    [0, 1, 2].map(|axis| cell[axis] + ((all_octants - 1 - octant) >> axis & 1));
                let known = &mut cut_octants[nodes.offset(corner)];
                corners.extend((*known == 0).then_some(corner));
                *known |= 1 << octant;
            }
        }
        filling.add_terms(node, cut_cells.terms(number));
    }
    for node in corners {
        let octants = cut_octants[nodes.offset(node)];
        match map.at(node) {
            Around::Cut(_) => {}
            Around::Uniform(_) if filling.merged.contains(node) => {
                filling.add_uncut_node(node, octants)
            }
            _ => each_of(octants).for_each(|octant| filling.add_uncut_node(node, 1 << octant)),
        }
    }
    for (node, stacks) in nodes_between_stacks {
        filling.add_faces_between_cells(node, stacks);
    }
    if filling.fill.stacks.len() >= usize::from(CUT - 1) {
        return Err(Error::input(
            format!(
                "the shapes overlap in more than {} ways within one subdomain",
                CUT - 1
            ),
            "give each material all its properties, or use more subdomains",
        ));
    }
    Ok(Fill {
        volumes: Rc::new(filling.volumes),
        paths: Rc::new(filling.paths),
        legs: Rc::new(filling.legs),
        facets: Rc::new(filling.facets),
        ..filling.fill
    })
}

fn each_of(octants: u8) -> impl Iterator<Item = usize> + Clone {
    (0..8).filter(move |octant| octants >> octant & 1 == 1)
}

/// Returns the cell in an octant of a node, unless that lies outside the grid.
fn cell_in(grid: &Grid, node: Index, octant: usize) -> Option<Index> {
    let mut cell = node;
    for axis in 0..grid.dimension {
        cell[axis] = (node[axis] + (octant >> axis & 1)).checked_sub(1)?;
    }
    Some(cell).filter(|&cell| octant >> grid.dimension == 0 && grid.cells().contains(cell))
}

/// Returns the cells in some `octants` of a node, each with an equal share.
fn cells_around(grid: &Grid, node: Index, octants: u8) -> impl Iterator<Item = (Index, f64)> {
    let share = f64::from(octants.count_ones()).recip();
    each_of(octants).filter_map(move |octant| Some((cell_in(grid, node, octant)?, share)))
}

impl FillBuilder<'_> {
    fn number(&mut self, stack: StackId) -> (StackNumber, bool) {
        let place = stack as usize;
        if self.numbers.len() <= place {
            self.numbers.resize(place + 1, None);
        }
        *self.numbers[place].get_or_insert_with(|| {
            self.fill.stacks.push(self.scene.materials(stack).to_vec());
            (
                (self.fill.stacks.len() - 1) as StackNumber,
                self.scene.void(stack).is_none(),
            )
        })
    }

    /// Makes room for what so many cut nodes usually give. Room that stays unused takes no memory.
    fn reserve(&mut self, cut_nodes: usize) {
        self.volumes.reserve(4 * cut_nodes);
        self.paths.reserve(10 * cut_nodes);
        self.legs.reserve(12 * cut_nodes);
        self.facets.reserve(2 * cut_nodes);
    }

    fn add_terms(&mut self, cut: Index, terms: NodeTerms) {
        let grid = self.grid;
        let cells = self.fill.cells;
        let is_merged = self.merged.contains(cut);
        let shares = |octants: u8| {
            let lowest = octants & octants.wrapping_neg();
            cells_around(grid, cut, if is_merged { lowest } else { octants })
                .filter(|(cell, _)| cells.contains(*cell))
        };
        for term in terms.volumes {
            let (stack, _) = self.number(term.stack);
            self.volumes
                .extend(shares(term.octants).map(|(cell, share)| Volume {
                    cell,
                    node: term.node,
                    stack,
                    volume: share * term.volume,
                    is_outside: term.is_outside,
                }));
        }
        for term in terms.facets {
            let (stack, _) = self.number(term.stack);
            self.facets
                .extend(shares(term.octants).map(|(cell, share)| Facet {
                    cell,
                    node: term.node,
                    stack,
                    behind: term.behind,
                    centre: term.centre,
                    point: term.point,
                    normal: term.normal,
                    area: share * term.area,
                    depth: term.depth,
                }));
        }
        for term in terms.paths {
            let legs = &terms.legs[term.legs.clone()];
            let mut node = cut;
            node[term.side.axis] -= usize::from(!term.side.upper);
            for (cell, share) in shares(term.octants) {
                let first = self.legs.len();
                for step in 0..legs.len() {
                    // Run backwards, a leg ends at the contact that came before it.
                    let place = if term.side.upper {
                        step
                    } else {
                        legs.len() - 1 - step
                    };
                    let ending = if term.side.upper {
                        Some(place)
                    } else {
                        place.checked_sub(1)
                    };
                    let (stack, _) = self.number(legs[place].stack);
                    self.legs.push(Leg {
                        stack,
                        cell,
                        length: legs[place].length,
                        contact: ending.map_or(0.0, |ending| legs[ending].contact),
                    });
                }
                self.paths.push(Path {
                    cell,
                    node,
                    axis: term.side.axis,
                    area: share * term.area,
                    legs: first..self.legs.len(),
                });
            }
        }
    }

    /// Returns each axis' factor in the volume that a cell gives to a corner.
    fn halves(&self, cell: Index, node: Index) -> [f64; 3] {
        [0, 1, 2].map(|axis| match axis < self.grid.dimension {
            true => self.grid.axes[axis].halves(cell[axis])[node[axis] - cell[axis]],
            false => 1.0,
        })
    }

    /// Adds the terms that the cut cells in some `octants` give to a node that is not cut itself. They give it the
    /// volume that whole cells would, and likewise its edges to other such nodes. The octants must all have the same
    /// stack.
    fn add_uncut_node(&mut self, node: Index, octants: u8) {
        let grid = self.grid;
        let cells =
            each_of(octants).filter_map(|octant| Some((octant, cell_in(grid, node, octant)?)));
        let Some((first, cell)) = cells.clone().next() else {
            return;
        };
        let Some((stack, true)) = self
            .map
            .at(node)
            .stack_in(first)
            .map(|stack| self.number(stack))
        else {
            return;
        };
        let mut volume = 0.0;
        let mut edges = [None::<(Index, f64)>; 3];
        for (octant, cell) in cells {
            let halves = self.halves(cell, node);
            volume += halves.iter().product::<f64>();
            for (axis, edge) in edges.iter_mut().enumerate().take(grid.dimension) {
                let side = Side {
                    axis,
                    upper: node[axis] > cell[axis],
                };
                if node[axis] == grid.cells().line(side) {
                    self.add_corner_facet(cell, node, side, stack, Behind::Side(side));
                }
                let mut next = node;
                next[axis] += 1;
                let goes_on = |stack: StackId| self.scene.void(stack).is_none();
                if !side.upper
                    && self
                        .map
                        .at(next)
                        .stack_in(octant ^ 1 << axis)
                        .is_some_and(goes_on)
                {
                    edge.get_or_insert((cell, 0.0)).1 +=
                        halves[(axis + 1) % 3] * halves[(axis + 2) % 3];
                }
            }
        }
        self.volumes.push(Volume {
            cell,
            node,
            stack,
            volume,
            is_outside: false,
        });
        for (axis, edge) in edges.into_iter().enumerate() {
            let Some((cell, area)) = edge else { continue };
            let line = &grid.axes[axis];
            self.paths.push(Path {
                cell,
                node,
                axis,
                area: line.section(line.centre(cell[axis])) * area,
                legs: self.legs.len()..self.legs.len() + 1,
            });
            self.legs.push(Leg {
                stack,
                cell,
                length: line.widths[cell[axis]],
                contact: 0.0,
            });
        }
    }

    /// Adds the faces between solid and void octants of a node, unless both cells are whole.
    fn add_faces_between_cells(&mut self, node: Index, stacks: &[StackId; 8]) {
        let grid = self.grid;
        let map = self.map;
        let is_cut = |cell: Index| {
            grid.nodes_of(Block::at(cell))
                .indices()
                .any(|corner| matches!(map.at(corner), Around::Cut(_)))
        };
        for (octant, &stack) in stacks.iter().enumerate() {
            let cell = cell_in(grid, node, octant).filter(|&cell| self.fill.cells.contains(cell));
            let Some(cell) = cell.filter(|_| self.scene.void(stack).is_none()) else {
                continue;
            };
            for axis in 0..grid.dimension {
                let across = octant ^ 1 << axis;
                if let Some(void) = self.scene.void(stacks[across])
                    && let Some(beside) = cell_in(grid, node, across)
                    && (is_cut(cell) || is_cut(beside))
                {
                    let side = Side {
                        axis,
                        upper: node[axis] > cell[axis],
                    };
                    let (stack, _) = self.number(stack);
                    self.add_corner_facet(cell, node, side, stack, Behind::Void(void));
                }
            }
        }
    }

    /// Adds a corner's part of one side of a cell.
    fn add_corner_facet(
        &mut self,
        cell: Index,
        node: Index,
        side: Side,
        stack: StackNumber,
        behind: Behind,
    ) {
        let grid = self.grid;
        let halves = self.halves(cell, node);
        let point = position(grid, node);
        let mut centre = point;
        for axis in (0..grid.dimension).filter(|&axis| axis != side.axis) {
            centre[axis] = point[axis].midpoint(grid.axes[axis].centre(cell[axis]));
        }
        let section = grid.axes[side.axis].section(point[side.axis]);
        self.facets.push(Facet {
            cell,
            node,
            stack,
            behind,
            centre,
            point,
            normal: unit(side),
            area: section * halves[(side.axis + 1) % 3] * halves[(side.axis + 2) % 3],
            depth: 0.0,
        });
    }
}
