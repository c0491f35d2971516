//! Welds the loose triangles of a file into a closed surface.

use std::collections::HashMap;

use super::mesh::{Mesh, Triangle};
use super::space::{Bounds, Point, cross, difference, dot, length};
use crate::numerics::numeric::DisjointSets;

/// The ends of open edges are joined if they are closer than this share of the surface's size.
const GAP: f64 = 1e-6;

/// The edges that an odd number of triangles share.
pub struct OpenEdges {
    pub count: usize,
    pub first: [Point; 2],
}

struct WeldedSurface {
    corners: Vec<Point>,
    triangles: Vec<[usize; 3]>,
}

impl Mesh {
    /// Joins loose `triangles`, which may face in or out, into a closed mesh. Shells that overlap are united, and one
    /// that lies within another is a cavity.
    pub fn closed(triangles: &[Triangle]) -> Result<Self, OpenEdges> {
        let mut surface = WeldedSurface::new(triangles);
        let mut unpaired = surface.unpaired_edges();
        if unpaired.iter().any(is_open) {
            surface.weld(unpaired.iter().flat_map(|(ends, _)| *ends).collect());
            unpaired = surface.unpaired_edges();
        }
        if let Some((ends, _)) = unpaired.iter().find(|edge| is_open(edge)) {
            return Err(OpenEdges {
                count: unpaired.iter().filter(|edge| is_open(edge)).count(),
                first: ends.map(|end| surface.corners[end]),
            });
        }
        let is_oriented = unpaired.is_empty();
        let shells = surface.shells();
        match is_oriented && shells.len() > 1 {
            true => Ok(Self::new(turned_outwards(shells), true, 3)),
            false => Ok(Self::new(shells.concat(), is_oriented, 3)),
        }
    }
}

fn is_open((_, surplus): &([usize; 2], i32)) -> bool {
    surplus % 2 != 0
}

impl WeldedSurface {
    fn new(triangles: &[Triangle]) -> Self {
        let mut corners = Vec::new();
        let mut numbers = HashMap::with_capacity(triangles.len());
        let mut number_of = |corner: Point| {
            // Adding 0 gives both zeros the same bits.
            let bits = corner.map(|position| (position + 0.0).to_bits());
            *numbers.entry(bits).or_insert_with(|| {
                corners.push(corner);
                corners.len() - 1
            })
        };
        let triangles = triangles
            .iter()
            .map(|triangle| triangle.map(&mut number_of))
            .collect();
        Self { corners, triangles }
    }

    /// Returns the edges that are run through more often one way than the other, each with that surplus.
    fn unpaired_edges(&self) -> Vec<([usize; 2], i32)> {
        let directed = self
            .triangles
            .iter()
            .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let mut edges = Vec::from_iter(
            directed
                .filter(|[from, to]| from != to)
                .map(|[from, to]| ([from.min(to), from.max(to)], if from < to { 1 } else { -1 })),
        );
        edges.sort_unstable();
        let summed = edges
            .chunk_by(|a, b| a.0 == b.0)
            .map(|uses| (uses[0].0, uses.iter().map(|(_, way)| way).sum()));
        summed.filter(|(_, surplus)| *surplus != 0).collect()
    }

    /// Joins those of the `loose` corners that nearly coincide.
    fn weld(&mut self, mut loose: Vec<usize>) {
        let corners = &self.corners;
        let gap = GAP * Bounds::around(corners.iter().copied()).greatest_size(3);
        let rank = |corner: usize| dot(corners[corner], [0.43, 0.56, 0.7]);
        loose.sort_by(|&a, &b| rank(a).total_cmp(&rank(b)).then(a.cmp(&b)));
        loose.dedup();
        let mut sets = DisjointSets::new(corners.len());
        for (place, &one) in loose.iter().enumerate() {
            let later = loose[place + 1..].iter();
            for &other in later.take_while(|&&other| rank(other) - rank(one) <= gap) {
                if length(difference(corners[one], corners[other])) <= gap {
                    sets.join(one, other);
                }
            }
        }
        for corner in self.triangles.as_flattened_mut() {
            *corner = sets.find(*corner);
        }
    }

    /// Returns the triangles of each connected part.
    fn shells(&self) -> Vec<Vec<Triangle>> {
        let mut sets = DisjointSets::new(self.corners.len());
        for &[a, b, c] in &self.triangles {
            sets.join(a, b);
            sets.join(a, c);
        }
        let mut shells = vec![Vec::new(); self.corners.len()];
        for triangle in &self.triangles {
            shells[sets.find(triangle[0])].push(triangle.map(|corner| self.corners[corner]));
        }
        shells.retain(|shell| !shell.is_empty());
        shells
    }
}

/// Turns each shell so that it faces away from the body, which lies within an odd number of nested shells.
fn turned_outwards(mut shells: Vec<Vec<Triangle>>) -> Vec<Triangle> {
    let meshes = Vec::from_iter(shells.iter().map(|shell| Mesh::new(shell.clone(), true, 3)));
    for (shell, own) in shells.iter_mut().zip(&meshes) {
        let surrounds = |other: &&Mesh| {
            other.bounds != own.bounds
                && other.bounds.encloses(&own.bounds)
                && shell.iter().flatten().all(|corner| other.contains(*corner))
        };
        let is_cavity = meshes.iter().filter(surrounds).count() % 2 == 1;
        let six_volumes = shell.iter().map(|triangle| {
            let [a, b, c] = triangle.map(|corner| difference(corner, own.bounds.centre()));
            dot(a, cross(b, c))
        });
        if is_cavity == (six_volumes.sum::<f64>() > 0.0) {
            shell.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }
    shells.concat()
}
