//! The values at and just under the faces of a box at one step, and what is read off them.
//!
//! The values are kept side by side: the interface row, the data of the value faces, the layers that are read, and a
//! zero. The zero stands for the free nodes in heat flows, since the kernel adds their part. In the box's own array, a
//! face across x would have each node on a cache line of its own.

use super::fixed_rows::FixedRows;
use super::layer::NodeLayer;
use crate::discretisation::Model;
use crate::numerics::grid::{Block, Index};
use crate::numerics::numeric::place_in;
use crate::solver::subdomain::interface_map::{InterfaceMap, InterfaceNode};

/// The place at which each part of the boundary starts in the array of values.
struct BoundaryLayout {
    free: Block,
    order: [usize; 3],
    /// The start of each face of the model. Only value faces take room.
    faces: Vec<usize>,
    layers: Vec<usize>,
    zero: usize,
}

pub struct BoundaryNodes {
    layout: BoundaryLayout,
    values: Vec<f64>,
    /// The matrix rows of the Dirichlet interface nodes, and then those of the nodes of the value faces.
    rows: FixedRows,
    /// The offset of each row's node in the box.
    nodes: Vec<usize>,
    /// Each row's value a step ago. `residuals` has its `load - A u` now.
    previous: Vec<f64>,
    residuals: Vec<f64>,
    /// A triple `(row, face, entry)` wherever a flux or convection face loads a fixed node.
    face_loads: Vec<(usize, usize, usize)>,
    /// A pair `(column of the output, place)` for each output that is a value.
    value_outputs: Vec<(usize, usize)>,
    /// A list for each face: the places of its nodes if it has convection, or their rows if it is a value face.
    face_places: Vec<Vec<usize>>,
}

impl BoundaryLayout {
    fn new(model: &Model, free: Block, layers: &[NodeLayer], order: [usize; 3]) -> Self {
        let mut length = model.interface.len();
        let mut room = |nodes: Block, is_kept: bool| {
            let start = length;
            length += usize::from(is_kept) * nodes.len();
            start
        };
        Self {
            free,
            order,
            faces: model
                .faces
                .iter()
                .map(|face| room(face.nodes, face.is_value))
                .collect(),
            layers: layers
                .iter()
                .map(|layer| room(layer.nodes, layer.is_read(model)))
                .collect(),
            zero: length,
        }
    }

    /// Returns the place of a node's value. A free node is taken from the first layer that is read and holds it.
    fn place(&self, model: &Model, layers: &[NodeLayer], index: Index) -> usize {
        if self.free.contains(index) {
            let mut candidates = layers.iter().zip(&self.layers);
            let found =
                candidates.find(|(layer, _)| layer.is_read(model) && layer.nodes.contains(index));
            return found.map_or(self.zero, |(layer, start)| {
                start
                    + layer
                        .nodes
                        .permuted(self.order)
                        .offset(self.order.map(|axis| index[axis]))
            });
        }
        match model
            .faces
            .iter()
            .zip(&self.faces)
            .find(|(face, _)| face.is_value && face.nodes.contains(index))
        {
            Some((face, start)) => start + face.nodes.offset(index),
            None => place_in(&model.interface, model.nodes.offset(index)),
        }
    }
}

impl BoundaryNodes {
    pub fn new(
        model: &Model,
        interface_map: &InterfaceMap,
        layers: &[NodeLayer],
        order: [usize; 3],
    ) -> Self {
        let layout = BoundaryLayout::new(model, interface_map.free, layers, order);
        let place = |node: usize| layout.place(model, layers, model.nodes.index(node));
        let fixed_place = |node: usize| layout.place(model, &[], model.nodes.index(node));
        let mut nodes: Vec<usize> = interface_map
            .dirichlet
            .iter()
            .map(|entry| entry.node)
            .collect();
        let mut rows = FixedRows::default();
        rows.add_group(
            nodes
                .iter()
                .map(|&node| model.operator.row(node).renumbered(place)),
        );
        let face_places = model.faces.iter().map(|face| match face.is_value {
            true => {
                let row = |&node: &usize| model.operator.row(node).renumbered(fixed_place);
                rows.add_group(face.offsets.iter().map(row));
                nodes.extend(&face.offsets);
                (nodes.len() - face.offsets.len()..nodes.len()).collect()
            }
            false => face
                .offsets
                .iter()
                .take(face.robin.len())
                .map(|&node| fixed_place(node))
                .collect(),
        });
        let face_places = face_places.collect();
        let value_outputs = match model.restriction.is_empty() {
            true => interface_map
                .neumann
                .iter()
                .map(|entry| (entry.column, place(entry.node)))
                .collect(),
            false => model
                .restriction
                .iter()
                .map(|&node| place(node))
                .enumerate()
                .collect(),
        };
        Self {
            values: vec![0.0; layout.zero + 1],
            layout,
            previous: vec![0.0; nodes.len()],
            residuals: vec![0.0; nodes.len()],
            rows,
            face_loads: face_loads(model, &nodes),
            nodes,
            value_outputs,
            face_places,
        }
    }

    /// Returns the fixed nodes, one for each row, as offsets in the box.
    pub fn nodes(&self) -> &[usize] {
        &self.nodes
    }

    /// Takes the values of the fixed nodes before a solve's first step.
    pub fn load(&mut self, values: impl Iterator<Item = f64>) {
        for ((place, value), previous) in self.rows.places().zip(values).zip(&mut self.previous) {
            *previous = value;
            self.values[place] = value;
        }
    }

    pub fn fixed_values(&self) -> impl Iterator<Item = f64> {
        self.rows.places().map(|place| self.values[place])
    }

    pub fn set_interface(&mut self, input: &[f64]) {
        self.values[..input.len()].copy_from_slice(input);
    }

    pub fn set_value_faces(&mut self, model: &Model) {
        for (face, &start) in model
            .faces
            .iter()
            .zip(&self.layout.faces)
            .filter(|(face, _)| face.is_value)
        {
            self.values[start..][..face.data.len()].copy_from_slice(&face.data);
        }
    }

    pub fn set_layer(&mut self, layer: usize, plane: &[f64]) {
        self.values[self.layout.layers[layer]..][..plane.len()].copy_from_slice(plane);
    }

    /// Computes the residuals of the first `count` rows for a `step`, and moves their previous values on.
    pub fn balance(&mut self, model: &Model, step: usize, count: usize, inhomogeneous: bool) {
        let stage_extrapolation = model.time.scheme.stage_extrapolation(step);
        self.rows.balance(
            &self.values,
            &mut self.previous,
            stage_extrapolation,
            &mut self.residuals[..count],
        );
        if !inhomogeneous {
            return;
        }
        for term in &model.source.terms {
            for (&node, residual) in self.nodes[..count].iter().zip(&mut self.residuals) {
                *residual += term.amplitude * term.shape[node];
            }
        }
        for &(row, face, entry) in self.face_loads.iter().filter(|load| load.0 < count) {
            self.residuals[row] += model.faces[face].data[entry];
        }
    }

    /// Fills one row of a solve's output, with fluxes at the `dirichlet` nodes and values elsewhere.
    pub fn read(&self, dirichlet: &[InterfaceNode], output: &mut [f64]) {
        dirichlet
            .iter()
            .zip(&self.residuals)
            .for_each(|(entry, residual)| output[entry.column] = -residual);
        self.value_outputs
            .iter()
            .for_each(|&(column, place)| output[column] = self.values[place]);
    }

    /// Adds the fixed nodes' share of the probes and the heat flows. All rows must be balanced.
    pub fn add_readings(&self, model: &Model, readings: &mut [f64]) {
        let fixed_value = |index: Index| self.values[self.layout.place(model, &[], index)];
        model.read_probes(fixed_value, readings);
        for (face, places) in model.faces.iter().zip(&self.face_places) {
            let source = if face.is_value {
                &self.residuals
            } else {
                &self.values
            };
            readings[face.channel] += face.heat_flow(places, source);
        }
    }
}

fn face_loads(model: &Model, fixed: &[usize]) -> Vec<(usize, usize, usize)> {
    let mut loads = Vec::new();
    for (number, face) in model
        .faces
        .iter()
        .enumerate()
        .filter(|(_, face)| !face.is_value)
    {
        let indices = fixed
            .iter()
            .map(|&node| model.nodes.index(node))
            .enumerate();
        let on_face = indices.filter(|(_, index)| face.nodes.contains(*index));
        loads.extend(on_face.map(|(row, index)| (row, number, face.nodes.offset(index))));
    }
    loads
}
