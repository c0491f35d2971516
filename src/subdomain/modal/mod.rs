//! The modal local solver, for steady coefficients that separate by axis.
//!
//! The field stays in the eigenbasis for a whole sweep. Only the outer layers of nodes are
//! transformed at each step: loads on the way in, interface values on the way out.

mod basis;
#[cfg(feature = "kernel-benchmarks")]
pub mod benchmarks;
mod dense;
mod fixed_rows;
mod fourier;
mod kernel;
mod layer;
mod likeness;
mod line;
mod product;
mod repeats;
mod separation;
mod skin;
mod spectrum;
mod terms;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use likeness::{Likeness, ScaledModal};
pub use separation::Separation;

use super::model::Model;
use super::ports::Ports;
use super::{LocalSolver, Sweep};
use crate::error::Result;
use crate::numeric::{DENORMAL_GUARD, max_abs};
use layer::{Layer, Role};
use skin::Skin;
use spectrum::Spectrum;
use terms::{PlaneLoad, PlaneOutput, PointOutput, Terms, VolumeLoad};

#[derive(Clone, Copy)]
pub enum Direction {
    ToModes,
    ToNodes,
}

/// Those that this processor has.
#[cfg(any(test, feature = "kernel-benchmarks"))]
fn instruction_sets() -> Vec<(&'static str, pulp::Arch)> {
    let sets = [("portable", pulp::Arch::Scalar)].into_iter();
    #[cfg(target_arch = "x86_64")]
    let sets = sets
        .chain(pulp::x86::V3::try_new().map(|simd| ("AVX2", pulp::Arch::V3(simd))))
        .chain(pulp::x86::V4::try_new().map(|simd| ("AVX-512", pulp::Arch::V4(simd))));
    #[cfg(not(target_arch = "x86_64"))]
    let sets = sets.chain([("widest", pulp::Arch::new())]);
    sets.collect()
}

/// Long enough to pay for loading a tile, short enough to keep a face's planes in cache.
fn steps_per_block(face_nodes: usize) -> usize {
    ((1 << 20) / face_nodes.max(1)).clamp(16, 320)
}

pub struct Modal {
    spectrum: Spectrum,
    ports: Ports,
    layers: Vec<Layer>,
    skin: Skin,
    /// The modes of each source term's shape, made when first needed.
    shapes: Vec<Vec<f64>>,
    points: Vec<Point>,
    buffers: Buffers,
    /// Where the last sweep ended, for one that resumes it.
    modes: Vec<f64>,
}

/// A reading that is a weighted sum of the free nodes: a probe, or their part in a face's heat flow.
struct Point {
    channel: usize,
    /// Its weights in modes, along each kernel axis.
    profiles: [Vec<f64>; 3],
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

impl Modal {
    pub fn new(separation: &Separation, model: &Model, ports: Ports) -> Result<Self> {
        let spectrum = Spectrum::new(separation, model.nodes, ports.free)?;
        let layers = Layer::all(model, &ports, &spectrum);
        let probes = model.probes.iter().map(|probe| Point {
            channel: probe.channel,
            profiles: [0, 1, 2].map(|k| {
                let axis = spectrum.order[k];
                spectrum.bases[k].profile(|i| probe.weight(axis, ports.free.start[axis] + i))
            }),
        });
        let flows = layers
            .iter()
            .filter_map(|layer| layer.outflow(model, &spectrum));
        let points: Vec<Point> = probes.chain(flows).collect();
        Ok(Self {
            skin: Skin::new(model, &ports, &layers, spectrum.order),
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
            ports,
        })
    }

    /// Fills the load buffers, in modes, for these of the sweep's steps.
    fn gather(&mut self, model: &mut Model, sweep: &Sweep, block: Range<usize>) -> Result<()> {
        let Buffers {
            loads, amplitudes, ..
        } = &mut self.buffers;
        loads
            .iter_mut()
            .chain(&mut *amplitudes)
            .for_each(Vec::clear);
        for number in block.clone() {
            if sweep.driven {
                model.update_data(sweep.steps.start + number)?;
                let terms = amplitudes.iter_mut().zip(&model.source.terms);
                terms.for_each(|(amplitudes, term)| amplitudes.push(term.amplitude));
            }
            for (layer, planes) in self.layers.iter().zip(&mut *loads) {
                let data = match layer.role {
                    Role::Interface => &sweep.input[self.ports.row(number)],
                    Role::Face(face) if sweep.driven => {
                        let face = &model.faces[face];
                        if face.is_steady() && (number > block.start || max_abs(&face.data) == 0.0)
                        {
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
        if sweep.driven {
            let fixed_terms = model.source.terms.len() - usize::from(model.source.moves());
            self.shapes.truncate(fixed_terms);
            for term in &model.source.terms[self.shapes.len()..] {
                self.shapes
                    .push(self.spectrum.to_modes(|node| term.shape[node]));
            }
        }
        Ok(())
    }

    /// Runs the kernel and fills the output buffers. `size` is the magnitude that the modes have had.
    fn advance(
        &mut self,
        model: &Model,
        modes: &mut [f64],
        steps: usize,
        reading: bool,
        size: &mut f64,
    ) {
        let Buffers {
            loads,
            values,
            amplitudes,
            points,
        } = &mut self.buffers;
        let mut terms = Terms {
            steps,
            overshoot: model.time.scheme.overshoot(0).filter(|_| steps > 1),
            ..Terms::default()
        };
        for ((layer, loads), values) in self.layers.iter().zip(&*loads).zip(&mut *values) {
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
            values.clear();
            if layer.is_read(model) {
                values.resize(steps * width, 0.0);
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
        self.spectrum.advance(modes, &mut terms);
        for (layer, planes) in self.layers.iter().zip(values) {
            self.spectrum
                .transform(Direction::ToNodes, planes, Some(layer.normal));
        }
    }

    /// Replays the block on the skin, to get the outputs and the readings.
    fn report(&mut self, model: &mut Model, sweep: &mut Sweep, block: Range<usize>) -> Result<()> {
        let held = if model.taps.is_empty() {
            &self.ports.held[..]
        } else {
            &[]
        };
        let rows = if sweep.readings.is_some() {
            self.skin.rows()
        } else {
            held.len()
        };
        for (within, number) in block.enumerate() {
            if sweep.driven {
                model.update_data(sweep.steps.start + number)?;
                self.skin.set_value_faces(model);
            }
            self.skin
                .set_interface(&sweep.input[self.ports.row(number)]);
            for (i, (layer, planes)) in self.layers.iter().zip(&self.buffers.values).enumerate() {
                if let Some(plane) = planes.chunks_exact(layer.nodes.len()).nth(within) {
                    self.skin.set_layer(i, plane);
                }
            }
            self.skin
                .balance(model, sweep.steps.start + number, rows, sweep.driven);
            self.skin
                .read(held, &mut sweep.output[self.ports.output_row(number)]);
            if let Some(readings) = &mut sweep.readings {
                let readings = &mut readings[number * model.channels()..];
                self.skin.add_readings(model, readings);
                for (point, values) in self.points.iter().zip(&self.buffers.points) {
                    readings[point.channel] += values[within];
                }
            }
        }
        Ok(())
    }
}

impl LocalSolver for Modal {
    fn sweep(&mut self, model: &mut Model, mut sweep: Sweep<'_>) -> Result<()> {
        let storage = &model.operator.storage;
        let mut modes = match sweep.driven {
            _ if sweep.resumes => std::mem::take(&mut self.modes),
            true => self
                .spectrum
                .to_modes(|node| storage[node] * sweep.field[node]),
            false => vec![0.0; self.spectrum.len()],
        };
        let mut size = max_abs(&modes);
        self.skin.load(sweep.field);
        let widest = self.layers.iter().map(|layer| layer.nodes.len()).max();
        let longest = match sweep.driven && model.source.moves() {
            true => 1,
            false => steps_per_block(widest.unwrap_or(1)),
        };
        let steps = sweep.steps.len();
        let scheme = model.time.scheme;
        let length = steps.div_ceil(steps.div_ceil(longest));
        let length = if length > 1 {
            length.next_multiple_of(scheme.stages())
        } else {
            1
        };
        for start in (0..steps).step_by(length) {
            if sweep.halts_before(start, scheme) {
                break;
            }
            let block = start..steps.min(start + length);
            self.gather(model, &sweep, block.clone())?;
            // The kernel leads from one stage to the next only within a block.
            let before =
                (block.len() == 1 && scheme.overshoot(start).is_some()).then(|| modes.clone());
            self.advance(
                model,
                &mut modes,
                block.len(),
                sweep.readings.is_some(),
                &mut size,
            );
            if let Some(mut next) = before {
                scheme.carry(start, &mut next, &modes);
                modes = next;
            }
            self.report(model, &mut sweep, block)?;
        }
        self.skin.store(sweep.field);
        if sweep.driven && !sweep.pauses {
            self.spectrum.to_nodes(modes.clone(), sweep.field);
        }
        self.modes = modes;
        Ok(())
    }
}
