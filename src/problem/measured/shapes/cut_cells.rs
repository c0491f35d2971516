//! The cut cells of a block, as they are kept for the run: the stacks around each node, and the terms that each cut
//! node adds to the equations.

use std::ops::Range;

use super::links::PassageLeg;
use super::neighbourhood::Neighbourhood;
use super::terms::{CutNodeTerms, FacetTerm, PathTerm, VolumeTerm};
use super::typical::Typical;
use crate::numerics::geometry::{Around, NodeMap, Scene, Suspects};
use crate::numerics::grid::{Block, Index};

/// The terms of a node depend on the nodes up to this far away.
const HALO: usize = 4;

/// The least number of nodes in a slab. A slab is as thick as the halo, or thicker if it needs that to reach this size.
const LEAST_SLAB: usize = 1 << 16;

pub struct CutCells {
    /// The nodes whose terms are kept. The `map` reaches `HALO` nodes further.
    pub nodes: Block,
    pub map: NodeMap,
    pub suspects: Suspects,
    slabs: Vec<CutNodeTerms>,
    /// The places of the terms, with one entry for each cut node of the map.
    spans: Vec<TermRanges>,
}

/// The places of one node's terms among those of its slab.
struct TermRanges {
    slab: usize,
    volumes: Range<usize>,
    paths: Range<usize>,
    facets: Range<usize>,
}

/// The terms of one cut node.
pub struct NodeTerms<'a> {
    pub volumes: &'a [VolumeTerm],
    pub paths: &'a [PathTerm],
    pub facets: &'a [FacetTerm],
    /// The legs of the whole slab, into which the paths point.
    pub legs: &'a [PassageLeg],
}

impl CutCells {
    /// Computes the terms of some `nodes`, slab by slab. Only the control volumes of three slabs are in memory at a
    /// time.
    pub fn new(scene: &Scene, typical: &Typical, nodes: Block) -> Self {
        let grid = &scene.grid;
        let frame = nodes.grown(HALO, grid.nodes());
        let axis = grid.dimension - 1;
        let layers = frame.range(axis);
        let thickness = (LEAST_SLAB * layers.len() / frame.len()).max(HALO);
        let mut neighbourhood = Neighbourhood::new(scene, typical, frame);
        let mut suspects = Suspects::new(scene);
        let mut slabs = Vec::new();
        let mut spans = Vec::new();
        // Each round adds a slab, and then takes the terms of the one before.
        for first in (layers.start..layers.end + thickness).step_by(thickness) {
            let due = spans.len()..neighbourhood.map.cut_nodes.len();
            if first < layers.end {
                neighbourhood.add(frame.with_range(axis, first..layers.end.min(first + thickness)));
            }
            let mut terms = CutNodeTerms::default();
            for &node in &neighbourhood.map.cut_nodes[due.clone()] {
                let mut span = TermRanges::after(&terms, slabs.len());
                if nodes.contains(node) {
                    neighbourhood.add_terms(node, &mut terms);
                    span.extend_to_end(&terms);
                    neighbourhood.examine(node, &mut suspects);
                }
                spans.push(span);
            }
            terms.shrink_to_fit();
            slabs.push(terms);
            neighbourhood.drop_before(due.start);
        }
        Self {
            nodes,
            map: neighbourhood.map,
            suspects,
            slabs,
            spans,
        }
    }

    /// Returns the bytes that it keeps for some of its `nodes`.
    pub fn memory(&self, nodes: Block) -> usize {
        let of_run = |(run, around): (Block, &Around)| {
            let of_terms = |number: u32| {
                let terms = self.terms(number);
                let legs: usize = terms.paths.iter().map(|path| path.legs.len()).sum();
                size_of::<(TermRanges, Around, Index)>()
                    + size_of_val(terms.volumes)
                    + size_of_val(terms.paths)
                    + size_of_val(terms.facets)
                    + legs * size_of::<PassageLeg>()
            };
            run.len() * size_of::<u32>()
                + if let Around::Cut(number) = around {
                    of_terms(*number)
                } else {
                    0
                }
        };
        self.map
            .runs(nodes.intersection(self.nodes))
            .map(of_run)
            .sum()
    }

    /// Returns the terms of the cut node with this `number`.
    pub fn terms(&self, number: u32) -> NodeTerms<'_> {
        let span = &self.spans[number as usize];
        let slab = &self.slabs[span.slab];
        NodeTerms {
            volumes: &slab.volumes[span.volumes.clone()],
            paths: &slab.paths[span.paths.clone()],
            facets: &slab.facets[span.facets.clone()],
            legs: &slab.legs,
        }
    }
}

impl TermRanges {
    /// Returns an empty span after all `terms` of a `slab`.
    fn after(terms: &CutNodeTerms, slab: usize) -> Self {
        Self {
            slab,
            volumes: terms.volumes.len()..terms.volumes.len(),
            paths: terms.paths.len()..terms.paths.len(),
            facets: terms.facets.len()..terms.facets.len(),
        }
    }

    fn extend_to_end(&mut self, terms: &CutNodeTerms) {
        self.volumes.end = terms.volumes.len();
        self.paths.end = terms.paths.len();
        self.facets.end = terms.facets.len();
    }
}
