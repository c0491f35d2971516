//! Seeded random images with their materials and conditions.

use std::fmt::Write;

use fastrand::Rng;

use super::with_image;
use crate::support::harness::Job;
use crate::support::random::decades;

const SIDES: [&str; 6] = ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"];
pub const STEP: f64 = 0.05;

/// A datum has the value `size * (1 + slope * (x + 2 y + 3 z) + rate * t)`.
#[derive(Clone, Copy)]
pub struct Datum {
    size: f64,
    slope: f64,
    rate: f64,
}

impl Datum {
    fn random(rng: &mut Rng, size: f64, may_change: bool) -> Self {
        Self {
            size,
            slope: if rng.bool() { 0.2 * rng.f64() } else { 0.0 },
            rate: if may_change && rng.u8(..3) == 0 {
                rng.f64()
            } else {
                0.0
            },
        }
    }

    pub fn at(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
        self.size * (1.0 + self.slope * (x + 2.0 * y + 3.0 * z) + self.rate * t)
    }

    fn toml(&self, dimension: usize) -> String {
        let mut text = format!("\"{:?}*(1", self.size);
        if self.slope != 0.0 {
            write!(
                text,
                "+{:?}*({})",
                self.slope,
                ["x", "2*y", "3*z"][..dimension].join("+")
            )
            .unwrap();
        }
        if self.rate != 0.0 {
            write!(text, "+{:?}*t", self.rate).unwrap();
        }
        text + ")\""
    }
}

#[derive(Clone, Copy)]
pub enum Face {
    Insulated,
    Value(Datum),
    Flux(Datum),
    Convection { coefficient: Datum, ambient: Datum },
}

impl Face {
    fn random(rng: &mut Rng) -> Self {
        let size = 2.0 * rng.f64() - 0.5;
        let datum = Datum::random(rng, size, true);
        match rng.u8(..6) {
            0 => Self::Value(datum),
            1 => Self::Flux(datum),
            2 => {
                let size = decades(rng, -1.0, 2.0);
                Self::Convection {
                    coefficient: Datum::random(rng, size, true),
                    ambient: datum,
                }
            }
            _ => Self::Insulated,
        }
    }

    fn toml(&self, dimension: usize) -> String {
        match self {
            Self::Insulated => "{ flux = 0 }".to_owned(),
            Self::Value(value) => format!("{{ value = {} }}", value.toml(dimension)),
            Self::Flux(flux) => format!("{{ flux = {} }}", flux.toml(dimension)),
            Self::Convection {
                coefficient,
                ambient,
            } => format!(
                "{{ convection = {}, ambient = {} }}",
                coefficient.toml(dimension),
                ambient.toml(dimension)
            ),
        }
    }
}

pub struct Solid {
    pub conductivity: [Datum; 3],
    pub capacity: Datum,
    pub source: Datum,
    pub initial: Datum,
}

/// The labels 0 to 2 are the solids, and 3 is the void.
pub struct Sample {
    pub dimension: usize,
    /// The `shape` and the `voxel` both have x first.
    pub shape: [usize; 3],
    pub voxel: [f64; 3],
    pub labels: Vec<u8>,
    pub solids: [Solid; 3],
    pub void: Face,
    pub sides: [Face; 6],
    /// The resistance between the labels 0 and 1.
    pub contact: f64,
    pub has_cell_unknowns: bool,
    /// The number of time steps, which is 0 in a steady case.
    pub steps: usize,
    pub parts: [usize; 3],
}

impl Sample {
    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let dimension = [1, 2, 2, 3, 3][rng.usize(..5)];
        let longest = [30, 12, 6][dimension - 1];
        let mut shape = [0, 1, 2].map(|axis| {
            if axis < dimension {
                rng.usize(1..=longest)
            } else {
                1
            }
        });
        shape[0] = shape[0].max(4);
        let void_share = [0.0, 0.1, 0.4][rng.usize(..3)];
        let label = |_| {
            if rng.f64() < void_share {
                3
            } else {
                rng.u8(..3)
            }
        };
        let mut labels = Vec::from_iter((0..shape.iter().product()).map(label));
        labels[..3].copy_from_slice(&[0, 1, 2]);
        let is_isotropic = rng.bool();
        let may_change = rng.u8(..4) == 0;
        let solid = |_| {
            let k = decades(rng, -1.5, 1.5);
            let mut conductivity = [(); 3].map(|()| {
                let size = k * decades(rng, -0.3, 0.3);
                Datum::random(rng, size, may_change)
            });
            if is_isotropic {
                conductivity = [conductivity[0]; 3];
            }
            let sizes = [
                decades(rng, -1.0, 1.0),
                f64::from(rng.bool()) * rng.f64(),
                rng.f64(),
            ];
            Solid {
                conductivity,
                capacity: Datum::random(rng, sizes[0], false),
                source: Datum::random(rng, sizes[1], true),
                initial: Datum::random(rng, sizes[2], false),
            }
        };
        let solids = [0, 1, 2].map(solid);
        let has_cell_unknowns = rng.u8(..3) > 0;
        let mut sides = [(); 6].map(|()| Face::random(rng));
        // The first voxel is solid, so a value on this side makes the steady state unique.
        sides[0] = Face::Value(Datum::random(rng, 1.0, true));
        Self {
            voxel: [0, 1, 2].map(|axis| {
                if axis < dimension {
                    0.1 + 0.2 * rng.f64()
                } else {
                    1.0
                }
            }),
            void: Face::random(rng),
            contact: f64::from(has_cell_unknowns && rng.bool()) * decades(rng, -2.0, 0.5),
            steps: [0, 3, 20][rng.usize(..3)],
            parts: shape.map(|cells| rng.usize(1..=cells.min(3))),
            dimension,
            shape,
            labels,
            solids,
            sides,
            has_cell_unknowns,
        }
    }

    pub fn in_strips(mut self) -> Self {
        self.parts = [self.parts[0].max(2), 1, 1];
        self
    }

    pub fn has_void(&self) -> bool {
        self.labels.contains(&3)
    }

    pub fn job(&self) -> Job {
        let d = self.dimension;
        let unknowns = if self.has_cell_unknowns {
            "cells"
        } else {
            "nodes"
        };
        let mut text = format!(
            "grid = {{ image = {{ file = \"image.npy\", voxel = {:?} }}, unknowns = \"{unknowns}\" }}\n\
             equation.sampling = \"point\"\ndecomposition.parts = {:?}\n",
            &self.voxel[..d],
            &self.parts[..d]
        );
        text += &match self.steps {
            0 => "time.steady = true\n".to_owned(),
            steps => format!(
                "time = {{ end = {:?}, step = {STEP} }}\noutput.snapshots = {steps}\n",
                STEP * steps as f64
            ),
        };
        for (name, face) in SIDES.iter().zip(&self.sides).take(2 * d) {
            writeln!(text, "boundary.{name} = {}", face.toml(d)).unwrap();
        }
        for (label, solid) in self.solids.iter().enumerate() {
            let mut conductivity =
                Vec::from_iter(solid.conductivity[..d].iter().map(|k| k.toml(d)));
            conductivity.dedup();
            let conductivity = match &conductivity[..] {
                [only] => only.clone(),
                each => format!("[{}]", each.join(", ")),
            };
            writeln!(
                text,
                "[[material]]\nname = \"m{label}\"\nlabel = {label}\nconductivity = {conductivity}"
            )
            .unwrap();
            for (key, datum) in [
                ("capacity", solid.capacity),
                ("source", solid.source),
                ("initial", solid.initial),
            ] {
                writeln!(text, "{key} = {}", datum.toml(d)).unwrap();
            }
        }
        if self.has_void() {
            writeln!(
                text,
                "[[material]]\nlabel = 3\nvoid = {}",
                self.void.toml(d)
            )
            .unwrap();
        }
        if self.contact > 0.0 {
            writeln!(
                text,
                "[[contact]]\nbetween = [\"m0\", \"m1\"]\nresistance = {:?}",
                self.contact
            )
            .unwrap();
        }
        let shape = Vec::from_iter(self.shape[..d].iter().rev().copied());
        with_image(&text, &shape, &self.labels)
    }
}
