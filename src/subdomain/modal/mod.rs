//! The modal local solver, for steady coefficients that separate by axis.
//!
//! The field stays in the eigenbasis for a whole sweep. Only the outer layers of nodes are
//! transformed at each step: loads on the way in, values on the way out.

mod basis;
mod fourier;
mod kernel;
mod likeness;
mod line;
mod separation;
mod skin;
mod spectrum;
mod terms;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use likeness::{Likeness, ScaledModal};
pub use separation::Separation;

use super::model::{Model, scatter};
use super::ports::Ports;
use super::{LocalSolver, Sweep};
use crate::error::Result;
use crate::numeric::{DENORMAL_GUARD, max_abs};
use skin::{FixedRow, Layer, Role};
use spectrum::Spectrum;
use terms::{PlaneLoad, PlaneOutput, PointOutput, Terms, VolumeLoad};

#[derive(Clone, Copy)]
pub enum Direction {
    ToModes,
    ToNodes,
}

/// Long enough to pay for loading a tile, short enough to keep a face's planes in cache.
fn steps_per_block(face_nodes: usize) -> usize {
    ((1 << 19) / face_nodes.max(1)).clamp(16, 128)
}

pub struct Modal {
    spectrum: Spectrum,
    ports: Ports,
    layers: Vec<Layer>,
    /// The held interface nodes, then the nodes of the value faces.
    rows: Vec<FixedRow>,
    /// The modes of each source term's shape, made when first needed.
    shapes: Vec<Vec<f64>>,
    /// Per probe, its interpolation weights in modes along each kernel axis.
    probes: Vec<[Vec<f64>; 3]>,
    buffers: Buffers,
}

/// What passes to and from the kernel for one block of steps. An empty buffer takes no part.
#[derive(Default)]
struct Buffers {
    /// Per layer.
    loads: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    /// Per source term.
    amplitudes: Vec<Vec<f64>>,
    /// Per probe.
    points: Vec<Vec<f64>>,
}

impl Modal {
    pub fn new(separation: &Separation, model: &Model, ports: Ports) -> Result<Self> {
        let spectrum = Spectrum::new(separation, model.nodes, ports.free)?;
        let layers = Layer::all(model, &ports, &spectrum);
        let valued = model
            .faces
            .iter()
            .filter(|face| face.is_value)
            .flat_map(|face| &face.offsets);
        let fixed = ports
            .held
            .iter()
            .map(|port| port.node)
            .chain(valued.copied());
        let probes = model.probes.iter().map(|probe| {
            [0, 1, 2].map(|k| {
                let axis = spectrum.order[k];
                spectrum.bases[k].profile(|i| probe.weight(axis, ports.free.start[axis] + i))
            })
        });
        Ok(Self {
            rows: fixed.map(|node| FixedRow::new(model, node)).collect(),
            probes: probes.collect(),
            buffers: Buffers {
                loads: vec![Vec::new(); layers.len()],
                values: vec![Vec::new(); layers.len()],
                amplitudes: vec![Vec::new(); model.source.terms.len()],
                points: vec![Vec::new(); model.probes.len()],
            },
            shapes: Vec::new(),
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
            self.spectrum
                .transform(Direction::ToModes, planes, Some(layer.normal));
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
            let is_read = match layer.role {
                Role::Interface => model.taps.is_empty(),
                Role::Face(face) => reading && model.faces[face].flow_depends_on_field(),
                Role::Tap => true,
            };
            if is_read {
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
        for (profiles, values) in self.probes.iter().zip(points).filter(|_| reading) {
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

    /// Replays the block on the skin of `sweep.field`, to get the fluxes and the readings.
    fn report(
        &mut self,
        model: &mut Model,
        sweep: &mut Sweep,
        block: Range<usize>,
        residual: &mut [f64],
    ) -> Result<()> {
        let count = if sweep.readings.is_some() {
            self.rows.len()
        } else {
            self.ports.held.len()
        };
        let rows = &mut self.rows[..count];
        for (within, number) in block.enumerate() {
            rows.iter_mut()
                .for_each(|row| row.previous = sweep.field[row.node]);
            if sweep.driven {
                model.update_data(sweep.steps.start + number)?;
                model.impose_values(sweep.field);
            }
            self.ports
                .impose_values(&sweep.input[self.ports.row(number)], sweep.field);
            for (layer, planes) in self.layers.iter().zip(&self.buffers.values) {
                if !planes.is_empty() {
                    scatter(
                        sweep.field,
                        &layer.nodes,
                        &planes[within * layer.nodes.len()..],
                    );
                }
            }
            rows.iter()
                .for_each(|row| residual[row.node] = row.residual(sweep.field));
            if sweep.driven {
                rows.iter()
                    .for_each(|row| residual[row.node] += model.source.load_at(row.node));
                model.add_face_loads(residual);
            }
            self.ports.read(sweep.field, residual, sweep.output, number);
            if let Some(readings) = &mut sweep.readings {
                let readings = &mut readings[number * model.channels()..];
                model.read_heat_flows(sweep.field, residual, readings);
                model.read_probes(sweep.field, Some(self.ports.free), readings);
                for (probe, values) in model.probes.iter().zip(&self.buffers.points) {
                    readings[probe.channel] += values[within];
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
            true => self
                .spectrum
                .to_modes(|node| storage[node] * sweep.field[node]),
            false => vec![0.0; self.spectrum.len()],
        };
        let mut size = max_abs(&modes);
        let mut residual = vec![0.0; model.nodes.len()];
        let widest = self.layers.iter().map(|layer| layer.nodes.len()).max();
        let longest = match sweep.driven && model.source.moves() {
            true => 1,
            false => steps_per_block(widest.unwrap_or(1)),
        };
        let steps = sweep.steps.len();
        let length = steps.div_ceil(steps.div_ceil(longest));
        for start in (0..steps).step_by(length) {
            let block = start..steps.min(start + length);
            self.gather(model, &sweep, block.clone())?;
            self.advance(
                model,
                &mut modes,
                block.len(),
                sweep.readings.is_some(),
                &mut size,
            );
            self.report(model, &mut sweep, block, &mut residual)?;
        }
        if sweep.driven {
            self.spectrum.to_nodes(modes, sweep.field);
        }
        Ok(())
    }
}
