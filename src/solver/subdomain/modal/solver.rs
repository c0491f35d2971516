//! A box in its eigenbasis, taken through a block of steps at a time.

use std::ops::Range;

use super::boundary::{BoundaryNodes, NodeLayer, PointReading, Role};
use super::separation::{ROW, Separation, steps_per_block};
use super::spectrum::Spectrum;
use super::terms::{ModalTerms, PlaneLoad, PlaneOutput, PointOutput, VolumeLoad};
use super::transform::Direction;
use crate::discretisation::{Model, TimeLoop, TimeStepper};
use crate::error::Result;
use crate::numerics::numeric::{DENORMAL_GUARD, max_abs};
use crate::solver::subdomain::contract::{LocalSolver, Solve};
use crate::solver::subdomain::interface_map::InterfaceMap;

pub struct Modal {
    pub(super) spectrum: Spectrum,
    interface_map: InterfaceMap,
    pub(super) layers: Vec<NodeLayer>,
    pub(super) boundary: BoundaryNodes,
    /// The modes of each source term's shape, made when first needed.
    shapes: Vec<Vec<f64>>,
    points: Vec<PointReading>,
    buffers: Buffers,
    /// The modes with which the last solve ended, for a solve that resumes it.
    modes: Vec<f64>,
}

/// The data that pass to and from the kernel for one block of steps. An empty buffer takes no part.
#[derive(Default)]
struct Buffers {
    /// The number of stages loaded so far. `first` is the first stage of the last block that was solved.
    stages: usize,
    first: usize,
    /// The planes of loads of each layer. `values` has the planes that are read.
    loads: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    /// The amplitudes of each source term, stage by stage.
    amplitudes: Vec<Vec<f64>>,
    /// The values of each point, stage by stage.
    points: Vec<Vec<f64>>,
}

/// What the kernel works on during one solve.
pub(super) struct KernelPass<'a> {
    pub modes: &'a mut [f64],
    /// The magnitude that the modes have had.
    pub size: f64,
    pub inhomogeneous: bool,
    /// Whether the probes and the heat flows are wanted.
    pub reads: bool,
}

impl<'a> KernelPass<'a> {
    pub fn new(modes: &'a mut [f64], time_loop: &TimeLoop) -> Self {
        Self {
            size: max_abs(modes),
            modes,
            inhomogeneous: time_loop.is_inhomogeneous(),
            reads: !time_loop.readings.is_empty(),
        }
    }
}

/// The loads and the values of a strip's interfaces, which the kernel then uses in place of those layers' buffers.
pub(super) type Interfaces<'a> = Vec<(&'a [f64], &'a mut [f64])>;

impl Modal {
    pub fn new(
        separation: &Separation,
        model: &Model,
        interface_map: InterfaceMap,
    ) -> Result<Self> {
        let spectrum = Spectrum::new(separation, model.nodes, interface_map.free)?;
        let layers = NodeLayer::all(model, &interface_map, &spectrum);
        let probes = model.probes.iter().map(|probe| PointReading {
            channel: probe.channel,
            profiles: [0, 1, 2].map(|k| {
                let axis = spectrum.order[k];
                spectrum.bases[k]
                    .profile(|i| probe.weight(axis, interface_map.free.start[axis] + i))
            }),
        });
        let flows = layers
            .iter()
            .filter_map(|layer| layer.outflow(model, &spectrum));
        let points: Vec<PointReading> = probes.chain(flows).collect();
        Ok(Self {
            boundary: BoundaryNodes::new(model, &interface_map, &layers, spectrum.order),
            buffers: Buffers {
                loads: vec![Vec::new(); layers.len()],
                values: vec![Vec::new(); layers.len()],
                amplitudes: vec![Vec::new(); model.source.terms.len()],
                points: vec![Vec::new(); points.len()],
                ..Buffers::default()
            },
            points,
            shapes: Vec::new(),
            modes: Vec::new(),
            layers,
            spectrum,
            interface_map,
        })
    }

    /// Returns the number of stages that the kernel takes at once.
    pub(super) fn block_length(&self, model: &Model, time_loop: &TimeLoop) -> usize {
        if time_loop.is_inhomogeneous() && model.source.moves() {
            return 1;
        } else if time_loop.watcher.is_some() {
            return model.time.scheme.stages();
        }
        let widest = self.layers.iter().map(|layer| layer.nodes.len()).max();
        let stages = time_loop.stages.len();
        let count = stages.div_ceil(steps_per_block(widest.unwrap_or(1)));
        stages
            .div_ceil(count)
            .next_multiple_of(model.time.scheme.stages())
    }

    /// Appends one stage to the load buffers. `input` is its row of the interface.
    pub(super) fn load(&mut self, model: &Model, inhomogeneous: bool, input: Option<&[f64]>) {
        let Buffers {
            loads,
            amplitudes,
            stages,
            ..
        } = &mut self.buffers;
        if *stages == 0 {
            loads
                .iter_mut()
                .chain(&mut *amplitudes)
                .for_each(Vec::clear);
        }
        if inhomogeneous {
            let terms = amplitudes.iter_mut().zip(&model.source.terms);
            terms.for_each(|(amplitudes, term)| amplitudes.push(term.amplitude));
        }
        for (layer, planes) in self.layers.iter().zip(loads) {
            match (layer.role, input) {
                (Role::Interface, Some(input)) => layer.append_loads(input, planes),
                (Role::Face(face), _) if inhomogeneous => {
                    let face = &model.faces[face];
                    if !face.is_constant_in_time() || (*stages == 0 && max_abs(&face.data) != 0.0) {
                        layer.append_loads(&face.data, planes);
                    }
                }
                _ => {}
            }
        }
        *stages += 1;
    }

    fn loads_to_modes(&mut self, model: &Model, inhomogeneous: bool) {
        for (layer, planes) in self.layers.iter().zip(&mut self.buffers.loads) {
            self.spectrum
                .transform(Direction::ToModes, planes, Some(layer.normal));
        }
        if inhomogeneous {
            let fixed_terms = model.source.terms.len() - usize::from(model.source.moves());
            self.shapes.truncate(fixed_terms);
            for term in &model.source.terms[self.shapes.len()..] {
                self.shapes
                    .push(self.spectrum.to_modes(|node| term.shape[node]));
            }
        }
    }

    /// Runs the kernel through the `block` that was loaded, and fills the output buffers, in modes.
    pub(super) fn advance(
        &mut self,
        model: &Model,
        pass: &mut KernelPass,
        block: Range<usize>,
        interfaces: Interfaces,
    ) {
        self.loads_to_modes(model, pass.inhomogeneous);
        let steps = block.len();
        let scheme = model.time.scheme;
        let Buffers {
            loads,
            values,
            amplitudes,
            points,
            stages,
            first,
        } = &mut self.buffers;
        *stages = 0;
        *first = block.start;
        let mut terms = ModalTerms {
            steps,
            stage_extrapolation: scheme.stage_extrapolation(0).filter(|_| steps > 1),
            is_response: !interfaces.is_empty() && !pass.inhomogeneous,
            ..ModalTerms::default()
        };
        let mut interfaces = interfaces.into_iter();
        for ((layer, loads), values) in self.layers.iter().zip(&*loads).zip(values) {
            let (loads, values) = interfaces
                .next()
                .unwrap_or_else(|| (loads, room_for(layer, model, steps, values)));
            add_layer(&mut terms, layer, loads, values, &mut pass.size);
        }
        for (shape, amplitudes) in self
            .shapes
            .iter()
            .zip(&*amplitudes)
            .filter(|(_, a)| !a.is_empty())
        {
            if pass.size == 0.0 {
                pass.size = max_abs(shape) * max_abs(amplitudes);
            }
            terms.volumes.push(VolumeLoad { shape, amplitudes });
        }
        for (PointReading { profiles, .. }, values) in
            self.points.iter().zip(points).filter(|_| pass.reads)
        {
            values.clear();
            values.resize(steps, 0.0);
            terms.points.push(PointOutput { profiles, values });
        }
        terms.guard = DENORMAL_GUARD * pass.size;
        // The kernel carries a first stage's result to the start of the second only within a block.
        let before = (steps == 1 && scheme.stage_extrapolation(block.start).is_some())
            .then(|| pass.modes.to_vec());
        self.spectrum.advance(pass.modes, &mut terms);
        if let Some(mut next) = before {
            scheme.carry(block.start, &mut next, pass.modes);
            pass.modes.copy_from_slice(&next);
        }
    }

    fn store_fixed_values(&self, field: &mut [f64]) {
        for (&node, value) in self
            .boundary
            .nodes()
            .iter()
            .zip(self.boundary.fixed_values())
        {
            field[node] = value;
        }
    }

    /// Adds the free nodes' share of the readings, at a stage of the last block.
    pub(super) fn add_point_readings(&self, number: usize, readings: &mut [f64]) {
        for (point, values) in self.points.iter().zip(&self.buffers.points) {
            readings[point.channel] += values[number - self.buffers.first];
        }
    }
}

/// Returns the planes that the kernel is to fill with a layer's values. There are none unless the layer is read.
fn room_for<'a>(
    layer: &NodeLayer,
    model: &Model,
    steps: usize,
    values: &'a mut Vec<f64>,
) -> &'a mut [f64] {
    values.resize(
        usize::from(layer.is_read(model)) * steps * layer.nodes.len(),
        0.0,
    );
    // Planes across the row axis are stored whole, and the others summed up.
    if layer.normal != ROW {
        values.fill(0.0);
    }
    values
}

fn add_layer<'a>(
    terms: &mut ModalTerms<'a>,
    layer: &'a NodeLayer,
    loads: &'a [f64],
    values: &'a mut [f64],
    size: &mut f64,
) {
    let profile = &layer.profile[..];
    let width = layer.nodes.len();
    if !loads.is_empty() {
        if *size == 0.0 {
            *size = max_abs(loads) * max_abs(profile);
        }
        let stride = if loads.len() > width { width } else { 0 };
        terms.loads[layer.normal].push(PlaneLoad {
            profile,
            planes: loads,
            stride,
        });
    }
    if !values.is_empty() {
        terms.outputs[layer.normal].push(PlaneOutput {
            profile,
            planes: values,
        });
    }
}

impl LocalSolver for Modal {
    fn solve(&mut self, model: &mut Model, solve: Solve) -> Result<()> {
        let Solve {
            time_loop,
            piece,
            field,
            input,
            output,
            ..
        } = solve;
        let mass = &model.operator.mass_over_step;
        let inhomogeneous = time_loop.is_inhomogeneous();
        let mut modes = match inhomogeneous {
            _ if piece.resumes => std::mem::take(&mut self.modes),
            true => self.spectrum.to_modes(|node| mass[node] * field[node]),
            false => vec![0.0; self.spectrum.len()],
        };
        let fixed: Vec<f64> = self
            .boundary
            .nodes()
            .iter()
            .map(|&node| field[node])
            .collect();
        self.boundary.load(fixed.into_iter());
        let length = self.block_length(model, &time_loop);
        let pass = KernelPass::new(&mut modes, &time_loop);
        time_loop.run(
            model,
            length,
            &mut NodalSolve {
                modal: self,
                pass,
                field,
                input,
                output,
            },
        )?;
        self.store_fixed_values(field);
        if inhomogeneous && !piece.pauses {
            self.spectrum.to_nodes(modes.clone(), field);
        }
        self.modes = modes;
        Ok(())
    }
}

/// The modal solver during one solve whose interface is on the nodes.
struct NodalSolve<'a> {
    modal: &'a mut Modal,
    pass: KernelPass<'a>,
    field: &'a mut [f64],
    input: &'a [f64],
    output: &'a mut [f64],
}

impl TimeStepper for NodalSolve<'_> {
    fn load(&mut self, model: &Model, number: usize) {
        let input = &self.input[self.modal.interface_map.row(number)];
        self.modal.load(model, self.pass.inhomogeneous, Some(input));
    }

    fn advance(&mut self, model: &Model, block: Range<usize>) -> Result<()> {
        let modal = &mut *self.modal;
        modal.advance(model, &mut self.pass, block, Vec::new());
        for (layer, planes) in modal.layers.iter().zip(&mut modal.buffers.values) {
            modal
                .spectrum
                .transform(Direction::ToNodes, planes, Some(layer.normal));
        }
        Ok(())
    }

    fn nodal_field(&mut self) -> Option<&[f64]> {
        self.modal.store_fixed_values(self.field);
        (self.modal.spectrum).to_nodes(self.pass.modes.to_vec(), self.field);
        Some(self.field)
    }

    /// Replays the stage on the boundary nodes.
    fn report(&mut self, model: &Model, number: usize, readings: Option<&mut [f64]>) {
        let Modal {
            boundary,
            interface_map: map,
            layers,
            buffers,
            ..
        } = self.modal;
        let dirichlet = if model.restriction.is_empty() {
            &map.dirichlet[..]
        } else {
            &[]
        };
        if self.pass.inhomogeneous {
            boundary.set_value_faces(model);
        }
        boundary.set_interface(&self.input[map.row(number)]);
        for (i, (layer, planes)) in layers.iter().zip(&buffers.values).enumerate() {
            if let Some(plane) = planes
                .chunks_exact(layer.nodes.len())
                .nth(number - buffers.first)
            {
                boundary.set_layer(i, plane);
            }
        }
        let rows = if readings.is_some() {
            boundary.nodes().len()
        } else {
            dirichlet.len()
        };
        boundary.balance(model, number, rows, self.pass.inhomogeneous);
        boundary.read(dirichlet, &mut self.output[map.output_row(number)]);
        if let Some(readings) = readings {
            boundary.add_readings(model, readings);
            self.modal.add_point_readings(number, readings);
        }
    }
}
