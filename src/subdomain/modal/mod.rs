//! The modal local solver, for steady coefficients that separate by axis.
//!
//! The field stays in the eigenbasis for a whole sweep. Only the outer layers of nodes are
//! transformed at each step: loads on the way in, interface values on the way out.

#[cfg(feature = "kernel-benchmarks")]
pub mod benchmarks;
mod boundary;
mod kernel;
mod line;
mod preconditioner;
mod separation;
mod spectrum;
mod strip;
mod terms;
#[cfg(test)]
mod tests;
mod transform;

use std::ops::Range;

pub use preconditioner::{ScaledModal, SeparableMatrix};
pub use separation::Separation;
pub use strip::{ModalStrip, NeumannSolve, Separated, State};

use super::contract::{LocalSolver, Sweep};
use super::interface_map::InterfaceMap;
use crate::discretisation::Model;
use crate::error::Result;
use crate::numeric::{DENORMAL_GUARD, max_abs};
use boundary::{BoundaryNodes, Layer, Point, Role};
use spectrum::Spectrum;
use terms::{PlaneLoad, PlaneOutput, PointOutput, Terms, VolumeLoad};
use transform::{Direction, repeats};

/// Long enough to pay for loading a tile, short enough to keep a face's planes in cache.
fn steps_per_block(face_nodes: usize) -> usize {
    ((1 << 20) / face_nodes.max(1)).clamp(16, 320)
}

pub struct Modal {
    spectrum: Spectrum,
    interface_map: InterfaceMap,
    layers: Vec<Layer>,
    boundary: BoundaryNodes,
    /// The modes of each source term's shape, made when first needed.
    shapes: Vec<Vec<f64>>,
    points: Vec<Point>,
    buffers: Buffers,
    /// Where the last sweep ended, for one that resumes it.
    modes: Vec<f64>,
}

/// What passes to and from the kernel for one block of steps. An empty buffer takes no part.
#[derive(Default)]
struct Buffers {
    /// Per layer.
    loads: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    /// Per source term.
    amplitudes: Vec<Vec<f64>>,
    /// Per point.
    points: Vec<Vec<f64>>,
}

/// The interfaces of a strip, where they take the place of their buffers.
struct Interfaces<'a> {
    /// The loads and the values of each.
    planes: Vec<(&'a [f64], &'a mut [f64])>,
    /// Whether nothing else has acted on the modes.
    act_alone: bool,
}

impl Modal {
    pub fn new(
        separation: &Separation,
        model: &Model,
        interface_map: InterfaceMap,
    ) -> Result<Self> {
        let spectrum = Spectrum::new(separation, model.nodes, interface_map.free)?;
        let layers = Layer::all(model, &interface_map, &spectrum);
        let probes = model.probes.iter().map(|probe| Point {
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
        let points: Vec<Point> = probes.chain(flows).collect();
        Ok(Self {
            boundary: BoundaryNodes::new(model, &interface_map, &layers, spectrum.order),
            buffers: Buffers {
                loads: vec![Vec::new(); layers.len()],
                values: vec![Vec::new(); layers.len()],
                amplitudes: vec![Vec::new(); model.source.terms.len()],
                points: vec![Vec::new(); points.len()],
            },
            points,
            shapes: Vec::new(),
            modes: Vec::new(),
            layers,
            spectrum,
            interface_map,
        })
    }

    /// A sweep of so many steps, in the pieces that the kernel takes at once.
    fn blocks(
        &self,
        model: &Model,
        inhomogeneous: bool,
        steps: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let widest = self.layers.iter().map(|layer| layer.nodes.len()).max();
        let length = match inhomogeneous && model.source.moves() {
            true => 1,
            false => {
                let count = steps.div_ceil(steps_per_block(widest.unwrap_or(1)));
                steps
                    .div_ceil(count)
                    .next_multiple_of(model.time.scheme.stages())
            }
        };
        (0..steps)
            .step_by(length)
            .map(move |start| start..steps.min(start + length))
    }

    /// Fills the load buffers, in modes, for these steps. `input` has their rows of the interface.
    fn gather(
        &mut self,
        model: &mut Model,
        inhomogeneous: bool,
        steps: Range<usize>,
        input: Option<&[f64]>,
    ) -> Result<()> {
        let Buffers {
            loads, amplitudes, ..
        } = &mut self.buffers;
        loads
            .iter_mut()
            .chain(&mut *amplitudes)
            .for_each(Vec::clear);
        for (number, step) in steps.enumerate() {
            if inhomogeneous {
                model.update_data(step)?;
                let terms = amplitudes.iter_mut().zip(&model.source.terms);
                terms.for_each(|(amplitudes, term)| amplitudes.push(term.amplitude));
            }
            for (layer, planes) in self.layers.iter().zip(&mut *loads) {
                let data = match (layer.role, input) {
                    (Role::Interface, Some(input)) => &input[self.interface_map.row(number)],
                    (Role::Face(face), _) if inhomogeneous => {
                        let face = &model.faces[face];
                        if face.is_steady() && (number > 0 || max_abs(&face.data) == 0.0) {
                            continue;
                        }
                        &face.data
                    }
                    _ => continue,
                };
                layer.append_loads(data, planes);
            }
        }
        for (layer, planes) in self.layers.iter().zip(loads) {
            repeats::transform_planes(planes, layer.nodes.len(), |planes| {
                self.spectrum
                    .transform(Direction::ToModes, planes, Some(layer.normal))
            });
        }
        if inhomogeneous {
            let fixed_terms = model.source.terms.len() - usize::from(model.source.moves());
            self.shapes.truncate(fixed_terms);
            for term in &model.source.terms[self.shapes.len()..] {
                self.shapes
                    .push(self.spectrum.to_modes(|node| term.shape[node]));
            }
        }
        Ok(())
    }

    /// Runs the kernel through a `block` of a sweep, and fills the output buffers, in modes. `size` is the
    /// magnitude that the modes have had.
    fn advance(
        &mut self,
        model: &Model,
        modes: &mut [f64],
        block: Range<usize>,
        reading: bool,
        size: &mut f64,
        interfaces: Option<Interfaces>,
    ) {
        let Buffers {
            loads,
            values,
            amplitudes,
            points,
        } = &mut self.buffers;
        let (steps, scheme) = (block.len(), model.time.scheme);
        let mut terms = Terms {
            steps,
            overshoot: scheme.overshoot(0).filter(|_| steps > 1),
            is_response: interfaces
                .as_ref()
                .is_some_and(|interfaces| interfaces.act_alone),
            ..Terms::default()
        };
        let mut interfaces = interfaces
            .into_iter()
            .flat_map(|interfaces| interfaces.planes);
        for ((layer, loads), values) in self.layers.iter().zip(&*loads).zip(&mut *values) {
            let (loads, values) = interfaces.next().unwrap_or_else(|| {
                values.resize(
                    usize::from(layer.is_read(model)) * steps * layer.nodes.len(),
                    0.0,
                );
                // Planes across the row axis are stored whole, and the others summed up.
                if layer.normal != separation::ROW {
                    values.fill(0.0);
                }
                (loads, values)
            });
            let (profile, width) = (&layer.profile[..], layer.nodes.len());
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
        for (shape, amplitudes) in self
            .shapes
            .iter()
            .zip(&*amplitudes)
            .filter(|(_, a)| !a.is_empty())
        {
            if *size == 0.0 {
                *size = max_abs(shape) * max_abs(amplitudes);
            }
            terms.volumes.push(VolumeLoad { shape, amplitudes });
        }
        for (Point { profiles, .. }, values) in self.points.iter().zip(points).filter(|_| reading) {
            values.clear();
            values.resize(steps, 0.0);
            terms.points.push(PointOutput { profiles, values });
        }
        terms.guard = DENORMAL_GUARD * *size;
        // The kernel leads from one stage to the next only within a block.
        let before =
            (steps == 1 && scheme.overshoot(block.start).is_some()).then(|| modes.to_vec());
        self.spectrum.advance(modes, &mut terms);
        if let Some(mut next) = before {
            scheme.carry(block.start, &mut next, modes);
            modes.copy_from_slice(&next);
        }
    }

    /// Adds the free nodes' share of the readings, at one step of the last block.
    fn add_point_readings(&self, step: usize, readings: &mut [f64]) {
        for (point, values) in self.points.iter().zip(&self.buffers.points) {
            readings[point.channel] += values[step];
        }
    }

    /// Replays the block on the boundary nodes, to get the outputs and the readings.
    fn report(&mut self, model: &mut Model, sweep: &mut Sweep, block: Range<usize>) -> Result<()> {
        for (layer, planes) in self.layers.iter().zip(&mut self.buffers.values) {
            self.spectrum
                .transform(Direction::ToNodes, planes, Some(layer.normal));
        }
        let dirichlet = if model.restriction.is_empty() {
            &self.interface_map.dirichlet[..]
        } else {
            &[]
        };
        let rows = if sweep.readings.is_some() {
            self.boundary.nodes().len()
        } else {
            dirichlet.len()
        };
        for (within, number) in block.enumerate() {
            if sweep.inhomogeneous {
                model.update_data(sweep.steps.start + number)?;
                self.boundary.set_value_faces(model);
            }
            self.boundary
                .set_interface(&sweep.input[self.interface_map.row(number)]);
            for (i, (layer, planes)) in self.layers.iter().zip(&self.buffers.values).enumerate() {
                if let Some(plane) = planes.chunks_exact(layer.nodes.len()).nth(within) {
                    self.boundary.set_layer(i, plane);
                }
            }
            self.boundary
                .balance(model, sweep.steps.start + number, rows, sweep.inhomogeneous);
            self.boundary.read(
                dirichlet,
                &mut sweep.output[self.interface_map.output_row(number)],
            );
            if let Some(readings) = &mut sweep.readings {
                let readings = &mut readings[number * model.channels()..];
                self.boundary.add_readings(model, readings);
                self.add_point_readings(within, readings);
            }
        }
        Ok(())
    }
}

impl LocalSolver for Modal {
    fn sweep(&mut self, model: &mut Model, mut sweep: Sweep<'_>) -> Result<()> {
        let mass_over_step = &model.operator.mass_over_step;
        let mut modes = match sweep.inhomogeneous {
            _ if sweep.resumes => std::mem::take(&mut self.modes),
            true => self
                .spectrum
                .to_modes(|node| mass_over_step[node] * sweep.field[node]),
            false => vec![0.0; self.spectrum.len()],
        };
        let mut size = max_abs(&modes);
        let fixed: Vec<f64> = self
            .boundary
            .nodes()
            .iter()
            .map(|&node| sweep.field[node])
            .collect();
        self.boundary.load(fixed.into_iter());
        for block in self.blocks(model, sweep.inhomogeneous, sweep.steps.len()) {
            if sweep.halts_before(block.start, model.time.scheme) {
                break;
            }
            let steps = sweep.steps.start + block.start..sweep.steps.start + block.end;
            self.gather(
                model,
                sweep.inhomogeneous,
                steps,
                Some(&sweep.input[self.interface_map.row(block.start).start..]),
            )?;
            self.advance(
                model,
                &mut modes,
                block.clone(),
                sweep.readings.is_some(),
                &mut size,
                None,
            );
            self.report(model, &mut sweep, block)?;
        }
        for (&node, value) in self
            .boundary
            .nodes()
            .iter()
            .zip(self.boundary.fixed_values())
        {
            sweep.field[node] = value;
        }
        if sweep.inhomogeneous && !sweep.pauses {
            self.spectrum.to_nodes(modes.clone(), sweep.field);
        }
        self.modes = modes;
        Ok(())
    }
}
