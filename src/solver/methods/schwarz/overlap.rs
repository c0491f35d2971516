//! The geometry of overlapping boxes, which decides which box gives boundary data to which.
//!
//! Every node is the own node of one subdomain, and lies inside that one's widened box. That
//! subdomain is the donor for any other box whose boundary passes through the node.

use std::ops::Range;

use crate::discretisation::{MatrixRow, Medium, Robin};
use crate::error::Result;
use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::place_in;
use crate::problem::{Case, Transmission};
use crate::solver::subdomain::{Coefficients, GridBox, SubdomainGeometry};

pub struct Overlap<'a> {
    pub case: &'a Case,
}

impl Overlap<'_> {
    pub fn width(&self) -> usize {
        self.case.settings.schwarz.overlap
    }

    pub fn cells(&self, number: usize) -> Block {
        self.case.decomposition.widened(number, self.width())
    }

    pub fn nodes(&self, number: usize) -> Block {
        self.case.problem.grid.nodes_of(self.cells(number))
    }

    pub fn own_nodes(&self, number: usize) -> Block {
        self.case
            .problem
            .grid
            .own_nodes(self.case.decomposition.cells(number))
    }

    /// The planes that a box must report: each cut, and both boundaries beside it with the layer
    /// inside them.
    pub fn planes(&self, number: usize) -> Vec<(usize, usize)> {
        let cells = self.case.decomposition.cells(number);
        let mut planes = Vec::new();
        for side in self.case.problem.grid.inner_sides(cells).iter() {
            let cut = if side.upper { cells.end } else { cells.start }[side.axis];
            let (low, high) = (cut - self.width() / 2, cut + self.width().div_ceil(2));
            let lines = [cut, low, low + 1, high - 1, high].into_iter();
            planes.extend(
                lines
                    .filter(|line| (low..=high).contains(line))
                    .map(|line| (side.axis, line)),
            );
        }
        planes.sort_unstable();
        planes.dedup();
        planes
    }

    /// Returns the interface nodes of `receiver`'s box that take their data from `donor`, in grid order.
    pub fn served(&self, receiver: usize, donor: usize) -> Vec<Index> {
        let problem = &self.case.problem;
        let cells = self.cells(receiver);
        let unknowns = problem.unknowns(cells).intersection(self.own_nodes(donor));
        let inside = problem
            .unknowns(cells)
            .without(problem.grid.inner_sides(cells));
        unknowns
            .indices()
            .filter(|&node| !inside.contains(node))
            .collect()
    }

    /// Returns the *patch* whose values the donor sends: the nodes in the matrix rows of the `served` nodes, in grid
    /// order.
    pub fn patch(&self, receiver: usize, donor: usize) -> Vec<Index> {
        let nodes = self.nodes(receiver);
        let row = |node: Index| {
            let around = Block::at(node).grown(1, nodes);
            (0..3).flat_map(move |axis| {
                Block::at(node)
                    .with_range(axis, around.range(axis))
                    .indices()
            })
        };
        let mut patch: Vec<Index> = self
            .served(receiver, donor)
            .into_iter()
            .flat_map(row)
            .collect();
        patch.sort_unstable_by_key(|&[i, j, k]| [k, j, i]);
        patch.dedup();
        patch
    }
}

/// A subdomain's widened box, and where its nodes lie in what it sends and receives.
pub struct WideBox<'a> {
    pub subdomain: GridBox<'a>,
    pub geometry: SubdomainGeometry,
    /// The field at the start of the window.
    pub start: Vec<f64>,
    /// The transmission condition, over the restricted nodes; empty for the classical method.
    pub condition: Vec<MatrixRow>,
    /// The place, in the restriction, of each interface node of the subdomain proper.
    pub cut_places: Vec<usize>,
    /// The donors' patches, one after the other. `patch_nodes` has each entry's node, and `patch_places` its place in
    /// this box's restriction.
    pub patch_nodes: Vec<usize>,
    pub patch_places: Vec<usize>,
    /// The range of `patch_nodes` that holds each interface node's donor's patch.
    patch_of: Vec<Range<usize>>,
}

impl<'a> WideBox<'a> {
    pub fn new(
        overlap: &Overlap<'a>,
        number: usize,
        proper: &SubdomainGeometry,
        condition: &mut dyn FnMut(Medium) -> Robin,
    ) -> Result<Self> {
        let is_classical = overlap.case.settings.schwarz.transmission == Transmission::Dirichlet;
        let condition = (!is_classical).then_some(condition);
        let subdomain = GridBox::restricted(
            overlap.case,
            overlap.cells(number),
            overlap.planes(number),
            condition,
        )?;
        let place = |node: usize| place_in(subdomain.restriction(), node);
        let geometry = SubdomainGeometry::new(&overlap.case.problem, overlap.cells(number));
        let in_box = |&node: &usize| geometry.nodes.offset(proper.nodes.index(node));
        Ok(Self {
            start: Vec::new(),
            condition: subdomain
                .transmission_rows()
                .into_iter()
                .map(|row| row.renumbered(place))
                .collect(),
            cut_places: proper.interface.iter().map(in_box).map(place).collect(),
            patch_nodes: Vec::new(),
            patch_places: Vec::new(),
            patch_of: vec![0..0; geometry.interface.len()],
            subdomain,
            geometry,
        })
    }

    /// Makes room for the patch from `other`. Returns the places of the values that are sent to `other`, and the places
    /// of that room.
    pub fn link(&mut self, overlap: &Overlap, own: usize, other: usize) -> [Vec<usize>; 2] {
        if overlap.width() == 0 {
            return Default::default();
        }
        let nodes = self.geometry.nodes;
        let offsets = |indices: Vec<Index>| indices.into_iter().map(|index| nodes.offset(index));
        let place = |node: usize| place_in(self.subdomain.restriction(), node);
        let start = self.patch_nodes.len();
        self.patch_nodes.extend(offsets(overlap.patch(own, other)));
        let room = start..self.patch_nodes.len();
        self.patch_places.extend(
            self.patch_nodes[room.clone()]
                .iter()
                .map(|&node| place(node)),
        );
        for node in offsets(overlap.served(own, other)) {
            self.patch_of[place_in(&self.geometry.interface, node)] = room.clone();
        }
        [
            offsets(overlap.patch(other, own)).map(place).collect(),
            room.collect(),
        ]
    }

    /// The matrix rows of the interface nodes, each over its donor's patch.
    pub fn rows_over_patches(&mut self, step: usize) -> Result<Vec<MatrixRow>> {
        let rows = self
            .subdomain
            .interface_rows(step)?
            .into_iter()
            .zip(&self.patch_of);
        let over = |(row, patch): (MatrixRow, &Range<usize>)| {
            row.renumbered(|node| patch.start + place_in(&self.patch_nodes[patch.clone()], node))
        };
        Ok(rows.map(over).collect())
    }
}
