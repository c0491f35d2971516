//! The planes of free nodes through which the modes meet boundaries and interfaces.

use super::spectrum::Spectrum;
use crate::grid::{Block, Index, Side};
use crate::numeric::place_in;
use crate::subdomain::model::Model;
use crate::subdomain::ports::Ports;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Interface,
    /// With its place in `model.faces`.
    Face(usize),
    /// Only read.
    Tap,
}

/// A plane of free nodes: the outermost on one side, or a tapped one.
pub struct Layer {
    /// The kernel axis across it.
    pub normal: usize,
    pub profile: Vec<f64>,
    pub role: Role,
    /// Its planes hold them in kernel order.
    pub nodes: Block,
    /// Per node, `(entry, weight)`: its load is `weight` times that entry of the face's data or of
    /// the interface row. Under a fixed side the weight is the conductance to the fixed node.
    pub feeds: Vec<(usize, f64)>,
}

impl Layer {
    /// One for each side that is not insulated, and for each tapped plane of free nodes.
    pub fn all(model: &Model, ports: &Ports, spectrum: &Spectrum) -> Vec<Self> {
        let free = ports.free;
        let faces = model
            .faces
            .iter()
            .enumerate()
            .map(|(number, face)| (face.side, Some(number)));
        let sides = model.inner.iter().map(|side| (side, None)).chain(faces);
        let taps = model
            .tapped_planes
            .iter()
            .filter(|(axis, line)| free.range(*axis).contains(line));
        sides
            .map(|(side, face)| Self::on_side(model, free, spectrum, side, face))
            .chain(taps.map(|&(axis, line)| Self::plane(free, spectrum, axis, line)))
            .collect()
    }

    fn plane(free: Block, spectrum: &Spectrum, axis: usize, line: usize) -> Self {
        let normal = (0..3)
            .find(|&k| spectrum.order[k] == axis)
            .unwrap_or_default();
        Self {
            normal,
            profile: spectrum.bases[normal]
                .profile(|node| f64::from(free.start[axis] + node == line)),
            role: Role::Tap,
            nodes: free.with_range(axis, line..line + 1),
            feeds: Vec::new(),
        }
    }

    fn on_side(
        model: &Model,
        free: Block,
        spectrum: &Spectrum,
        side: Side,
        face: Option<usize>,
    ) -> Self {
        let axis = side.axis;
        let (layer, surface) = (free.face(side), model.nodes.face(side));
        let feed = |inside: Index| {
            let mut outside = inside;
            outside[axis] = surface.start[axis];
            let node = model.nodes.offset(outside);
            let entry = match face {
                Some(face) => model.faces[face].nodes.offset(outside),
                None => place_in(&model.interface, node),
            };
            // A free node on several interface sides takes its flux through the first alone.
            let first_side = || {
                model
                    .inner
                    .iter()
                    .find(|s| model.nodes.face(*s).contains(inside))
            };
            let weight = if inside != outside {
                model.operator.conductance[axis][node.min(model.nodes.offset(inside))]
            } else {
                f64::from(face.is_some() || first_side() == Some(side))
            };
            (entry, weight)
        };
        Self {
            role: face.map_or(Role::Interface, Role::Face),
            feeds: layer.indices_by(spectrum.order).map(feed).collect(),
            ..Self::plane(free, spectrum, axis, layer.start[axis])
        }
    }

    /// Whether a sweep needs its values; `reading` says if that takes heat flows.
    pub fn is_read(&self, model: &Model, reading: bool) -> bool {
        match self.role {
            Role::Interface => model.taps.is_empty(),
            Role::Face(face) => {
                reading && model.taps.is_empty() && model.faces[face].flow_depends_on_field()
            }
            Role::Tap => true,
        }
    }

    pub fn append_loads(&self, data: &[f64], planes: &mut Vec<f64>) {
        planes.extend(
            self.feeds
                .iter()
                .map(|&(entry, weight)| weight * data[entry]),
        );
    }
}
