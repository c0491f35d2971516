//! The features of the shapes that the grid does not resolve: thin layers, and narrow rods, pipes and particles.
//!
//! A quick test of every cut node tells where there may be one (`suspects`). This file measures the features at some of
//! those nodes.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::control_volume::MergedFace;
use super::convex::Plane;
use super::partition::{Partition, PartitionIndex};
use super::scene::{Local, Scene, halves};
use super::shape::ShapeRegion;
use super::space::{Bounds, Point, along, cross, dot, length, scaled, unit};
use crate::numerics::grid::{Block, Index, Side};
use crate::system::stop;

/// Triangles that lie in one plane but for their rounding may leave slivers that are so many tolerances thick.
const SLIVER: f64 = 10.0;

/// The least area of a face from which features are measured, as a share of a section through the cells around a node.
const LEAST_FACE: f64 = 1e-4;

/// Two faces bound a layer, and no wedge, if the cosine between their normals is above this.
pub(super) const PARALLEL: f64 = 0.9;

/// A rod is resolved if it is so many cells wide. The heat flow from a pipe is then right to 0.5 %, and with three
/// cells only to 4 %.
pub(super) const CELLS_ACROSS_ROD: f64 = 4.0;

/// A rod's width is the least of the chords in so many directions, which may be 2 % too long.
const CHORDS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Feature {
    /// A layer of this material, which is `None` where only `[equation]` holds.
    Layer(Option<usize>),
    /// A part of the shape that is narrow in two directions.
    Rod,
    /// A hole in the shape that is narrow in two directions.
    Hole,
}

#[derive(Clone, Copy)]
pub struct Finding {
    pub feature: Feature,
    pub thickness: f64,
    /// The width of the cells across the feature.
    pub cell_size: f64,
    pub place: Point,
}

impl Finding {
    /// Returns the greatest cell size that resolves the feature.
    pub fn resolving_size(&self) -> f64 {
        match self.feature {
            Feature::Layer(_) => self.thickness,
            Feature::Rod | Feature::Hole => self.thickness / CELLS_ACROSS_ROD,
        }
    }

    fn resolution(&self) -> f64 {
        self.resolving_size() / self.cell_size
    }
}

/// Returns a typical one of some findings. The very thinnest may be a slanting cut through the end of a layer.
fn typical(mut found: Vec<Finding>) -> Option<Finding> {
    found.sort_by(|a, b| a.resolution().total_cmp(&b.resolution()));
    found.get(found.len() / 4).copied()
}

impl Scene {
    /// Returns a typical feature of each material whose shape the grid does not resolve around some `nodes`.
    pub fn unresolved(&self, nodes: &[Index]) -> Vec<(usize, Finding)> {
        let mut findings = vec![Vec::new(); self.layers.len()];
        if !nodes.is_empty() {
            self.survey(&self.everywhere(), self.grid.nodes(), nodes, &mut findings);
        }
        let worst = |(number, found): (usize, Vec<Finding>)| {
            let is_layer = |finding: &Finding| matches!(finding.feature, Feature::Layer(_));
            let (layers, rods) = found.into_iter().partition(is_layer);
            let both = typical(layers).into_iter().chain(typical(rods));
            Some((
                number,
                both.min_by(|a, b| a.resolution().total_cmp(&b.resolution()))?,
            ))
        };
        findings.into_iter().enumerate().filter_map(worst).collect()
    }

    /// Measures the features around some `nodes` of a `block`.
    fn survey(&self, wider: &Local, block: Block, nodes: &[Index], findings: &mut [Vec<Finding>]) {
        let bounds = Bounds::of_nodes(&self.grid, block, 1.0);
        let local = self.narrow(wider, &bounds);
        if block.len() == 1 {
            stop::poll();
            return self.measure_features(&local, bounds, findings);
        }
        for half in halves(block) {
            let within = Vec::from_iter(nodes.iter().copied().filter(|&node| half.contains(node)));
            if !within.is_empty() {
                self.survey(&local, half, &within, findings);
            }
        }
    }

    /// Measures the features in the cells around one node, along the normals of their faces.
    fn measure_features(&self, local: &Local, bounds: Bounds, findings: &mut [Vec<Finding>]) {
        let (partition, stacks) = self.paint(local, bounds);
        let top = |leaf: PartitionIndex| self.top(stacks[leaf]);
        let mut largest_faces = BTreeMap::<usize, MergedFace>::new();
        partition.visit_joints(|cut, leaves, polygon| {
            let is_face = !cut.is_halving
                && top(leaves[0]) != top(leaves[1])
                && leaves.iter().any(|&leaf| self.void(stacks[leaf]).is_none());
            // The face between two materials belongs to the shape of the later one.
            let owner = top(leaves[0]).max(top(leaves[1]));
            let Some(owner) = owner.filter(|&owner| is_face && self.has_shape(owner)) else {
                return;
            };
            let (area, place) = polygon.measure();
            let cell_size = self.cell_size_along(cut.plane.normal, place);
            if area * cell_size < LEAST_FACE * bounds.size().iter().product::<f64>() {
                return;
            }
            if largest_faces
                .get(&owner)
                .is_none_or(|known| known.area < area)
            {
                largest_faces.insert(
                    owner,
                    MergedFace {
                        area,
                        centre: place,
                        normal: cut.plane.normal,
                    },
                );
            }
            let [below, above] = leaves;
            for (plane, leaf, behind) in [
                (cut.plane.flipped(), below, above),
                (cut.plane, above, below),
            ] {
                let thickness = layer_thickness(&partition, top, leaf, top(behind), place, &plane);
                if let Some(thickness) = thickness.filter(|&thickness| thickness < 0.99 * cell_size)
                {
                    // A layer is reported for its own shape, if it has one.
                    let own = top(leaf).filter(|&own| self.has_shape(own));
                    findings[own.unwrap_or(owner)].push(Finding {
                        feature: Feature::Layer(top(leaf)),
                        thickness,
                        cell_size,
                        place,
                    });
                }
            }
        });
        for (owner, face) in largest_faces {
            let region = &self.layers[owner].region;
            let rods =
                [face, face.flipped()].map(|face| self.rod(region, face.centre, face.normal));
            findings[owner].extend(rods.into_iter().flatten());
        }
    }

    /// Returns the rod or the hole that lies in a `direction` from a `place` on a region's face, if it is too narrow.
    fn rod(&self, region: &ShapeRegion, place: Point, direction: Point) -> Option<Finding> {
        let cell_size = self.cell_size_along(direction, place);
        // A fitted face lies a little beside the region's own.
        let start = along(place, direction, 0.02 * cell_size);
        let ahead = self.distance_to_face(region, start, direction)?;
        let behind = self.distance_to_face(region, start, scaled(direction, -1.0))?;
        let depth = ahead + behind;
        let middle = along(start, direction, 0.5 * (ahead - behind));
        let tangents = self.tangents(direction);
        // The tip of a cone or a wedge is narrow on any grid.
        let is_parallel = |tangent: &Point| {
            let [one, other] = [-0.1, 0.1].map(|share| {
                self.distance_to_face(region, along(middle, *tangent, share * depth), direction)
            });
            one.zip(other).is_some_and(|(one, other)| {
                (one - other).abs() < 0.2 * depth * PARALLEL.acos().tan()
            })
        };
        if !tangents.iter().all(is_parallel) {
            return None;
        }
        let finding = |direction: Point, thickness: f64| Finding {
            feature: if region.contains(start) {
                Feature::Rod
            } else {
                Feature::Hole
            },
            thickness,
            cell_size: self.cell_size_along(direction, place),
            place: middle,
        };
        let across = tangents.iter().filter_map(|&tangent| {
            let [one, other] = [1.0, -1.0]
                .map(|sense| self.distance_to_face(region, middle, scaled(tangent, sense)));
            Some(finding(tangent, one? + other?))
        });
        let by_resolution = |a: &Finding, b: &Finding| a.resolution().total_cmp(&b.resolution());
        let narrowest = across.min_by(by_resolution)?;
        let wider = std::cmp::max_by(narrowest, finding(direction, depth), by_resolution);
        (wider.resolution() < 0.95).then_some(wider)
    }

    /// Returns unit vectors across a `normal`, within the axes of the grid.
    fn tangents(&self, normal: Point) -> Vec<Point> {
        let flattest = (0..3).min_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()));
        match self.grid.dimension {
            1 => Vec::new(),
            2 => vec![cross(normal, unit(Side::upper(2)))],
            _ => {
                let first = cross(normal, unit(Side::upper(flattest.unwrap_or_default())));
                let first = scaled(first, length(first).recip());
                let turned = |number: usize| {
                    let (sine, cosine) = (PI * number as f64 / CHORDS as f64).sin_cos();
                    along(scaled(first, cosine), cross(normal, first), sine)
                };
                (0..CHORDS).map(turned).collect()
            }
        }
    }

    /// Returns how far a ray goes until it enters or leaves a region, unless that is further than a rod is wide.
    fn distance_to_face(
        &self,
        region: &ShapeRegion,
        start: Point,
        direction: Point,
    ) -> Option<f64> {
        const STEPS: u32 = 16;
        const BISECTIONS: usize = 16;

        let step = CELLS_ACROSS_ROD * self.cell_size_along(direction, start) / f64::from(STEPS);
        let starts_inside = region.contains(start);
        let is_beyond =
            |distance: f64| region.contains(along(start, direction, distance)) != starts_inside;
        let mut far = (1..=STEPS)
            .map(|count| f64::from(count) * step)
            .find(|&distance| is_beyond(distance))?;
        let mut near = far - step;
        for _ in 0..BISECTIONS {
            let middle = near.midpoint(far);
            *(if is_beyond(middle) {
                &mut far
            } else {
                &mut near
            }) = middle;
        }
        Some(far)
    }

    pub(super) fn has_shape(&self, material: usize) -> bool {
        self.layers[material].region.shape.is_some()
    }

    /// Returns the width along a `direction` of the cell at a `place`. For a cubic cell, it is the length of an edge in
    /// every direction.
    pub(super) fn cell_size_along(&self, direction: Point, place: Point) -> f64 {
        let squared = |axis: usize| {
            let line = &self.grid.axes[axis];
            (direction[axis] * line.widths[line.locate(place[axis]).0]).powi(2)
        };
        (0..self.grid.dimension).map(squared).sum::<f64>().sqrt()
    }
}

/// Returns the thickness of the layer that begins with a `leaf` above a `place` on a plane, if it ends within the
/// partition. `top` gives the material of a leaf, and `behind` is the other material, below the plane.
fn layer_thickness(
    partition: &Partition,
    top: impl Fn(PartitionIndex) -> Option<usize>,
    leaf: PartitionIndex,
    behind: Option<usize>,
    place: Point,
    plane: &Plane,
) -> Option<f64> {
    let (thickness, end) =
        partition.follow(leaf, place, plane.normal, |other| top(other) != top(leaf))?;
    let is_layer = !end.is_halving && dot(end.plane.normal, plane.normal).abs() > PARALLEL;
    let beyond =
        top(partition.leaf_at(along(place, plane.normal, thickness + partition.tolerance)));
    let least = partition.tolerance * if beyond == behind { SLIVER } else { 1.0 };
    (is_layer && thickness >= least).then_some(thickness)
}
