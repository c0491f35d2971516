//! The planes of free nodes through which the modes meet boundaries and interfaces.

use crate::discretisation::Model;
use crate::numerics::grid::{Block, Index, Side};
use crate::numerics::numeric::place_in;
use crate::solver::subdomain::interface_map::InterfaceMap;
use crate::solver::subdomain::modal::spectrum::Spectrum;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Interface,
    /// The layer lies at the face with this place in `model.faces`.
    Face(usize),
    /// The layer takes no load, and is only read.
    Restriction,
}

/// A plane of free nodes: the outermost on one side, or one whose values a Schwarz solve reports.
pub struct NodeLayer {
    /// The kernel axis across the layer.
    pub normal: usize,
    /// The weight of the layer in each mode along the normal.
    pub profile: Vec<f64>,
    pub role: Role,
    /// The layer's nodes, which its planes hold in kernel order.
    pub nodes: Block,
    /// A pair `(entry, weight)` for each node, whose load is `weight` times that entry of the face's data or of the
    /// interface row. Under a fixed side the weight is the conductance to the fixed node.
    pub feeds: Vec<(usize, f64)>,
}

impl NodeLayer {
    /// Returns a layer for each side that is not insulated, and for each restricted plane of free nodes.
    pub fn all(model: &Model, interface_map: &InterfaceMap, spectrum: &Spectrum) -> Vec<Self> {
        let free = interface_map.free;
        let faces = model
            .faces
            .iter()
            .enumerate()
            .map(|(number, face)| (face.side, Some(number)));
        let sides = model.inner.iter().map(|side| (side, None)).chain(faces);
        let restriction = model
            .restricted_planes
            .iter()
            .filter(|(axis, line)| free.range(*axis).contains(line));
        sides
            .map(|(side, face)| Self::on_side(model, free, spectrum, side, face))
            .chain(restriction.map(|&(axis, line)| Self::plane(free, spectrum, axis, line)))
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
            role: Role::Restriction,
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
        let layer = free.face(side);
        let surface = model.nodes.face(side);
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

    /// Whether a solve needs its values.
    pub fn is_read(&self, model: &Model) -> bool {
        match self.role {
            Role::Interface => model.restriction.is_empty(),
            Role::Face(_) => false,
            Role::Restriction => true,
        }
    }

    /// Returns the reading of the heat that the layer loses to a value or convection face at zero. The conductances to
    /// that face separate like all others, so this takes no transform.
    pub fn outflow(&self, model: &Model, spectrum: &Spectrum) -> Option<PointReading> {
        let Role::Face(face) = self.role else {
            return None;
        };
        let face = &model.faces[face];
        let conductance = |node: usize| match self.feeds[node] {
            (_, weight) if face.is_value => weight,
            (entry, _) => face.robin.get(entry).copied().unwrap_or(0.0),
        };
        let first = conductance(0);
        let strides = self.nodes.permuted(spectrum.order).strides();
        (first > 0.0).then(|| PointReading {
            channel: face.channel,
            profiles: [0, 1, 2].map(|k| match k == self.normal {
                true => self.profile.iter().map(|weight| -first * weight).collect(),
                false => spectrum.bases[k].profile(|i| conductance(i * strides[k]) / first),
            }),
        })
    }

    pub fn append_loads(&self, data: &[f64], planes: &mut Vec<f64>) {
        planes.extend(
            self.feeds
                .iter()
                .map(|&(entry, weight)| weight * data[entry]),
        );
    }
}

/// A reading that is a weighted sum of the free nodes: a probe, or their part in a face's heat flow.
pub struct PointReading {
    pub channel: usize,
    /// The point's weights in modes, along each kernel axis.
    pub profiles: [Vec<f64>; 3],
}
