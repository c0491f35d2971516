//! Seeded random problems, as data that a test can evaluate itself and as a case file.

use std::fmt::Write;
use std::ops::Range;

use fastrand::Rng;

const AXES: [&str; 3] = ["x", "y", "z"];

/// A wave has the value `size * (1 + a sin(x + 2y + 3z) + b sin(5t) + c sin(x - y + z + 4t))`, which stays positive.
#[derive(Clone, Copy)]
pub struct Wave {
    pub size: f64,
    pub terms: [f64; 3],
}

impl Wave {
    pub fn constant(size: f64) -> Self {
        Self {
            size,
            terms: [0.0; 3],
        }
    }

    /// Returns a wave in which each of the first `terms` terms is present with the given `chance`.
    pub fn random(rng: &mut Rng, size: f64, terms: usize, chance: f64) -> Self {
        let terms = [0, 1, 2].map(|i| {
            if i < terms && rng.f64() < chance {
                0.3 * rng.f64()
            } else {
                0.0
            }
        });
        Self { size, terms }
    }

    pub fn at(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
        let phases = [x + 2.0 * y + 3.0 * z, 5.0 * t, x - y + z + 4.0 * t];
        self.size
            * (1.0
                + self
                    .terms
                    .iter()
                    .zip(phases)
                    .map(|(a, phase)| a * phase.sin())
                    .sum::<f64>())
    }

    fn toml(&self, dimension: usize) -> String {
        let space = |factors: [&str; 3]| {
            (0..dimension)
                .map(|a| format!("{}{}", factors[a], AXES[a]))
                .collect()
        };
        let phases: [String; 3] = [
            space(["", "+2*", "+3*"]),
            "5*t".into(),
            space(["", "-", "+"]) + "+4*t",
        ];
        let terms = self.terms.iter().zip(phases).filter(|(a, _)| **a != 0.0);
        let terms: String = terms
            .map(|(a, phase)| format!(" + {a:e}*sin({phase})"))
            .collect();
        format!("\"{:e}*(1{terms})\"", self.size)
    }
}

#[derive(Clone)]
pub struct Material {
    pub cells: [Range<usize>; 3],
    pub conductivity: [Wave; 3],
    pub capacity: Wave,
    pub source: Wave,
    pub initial: Wave,
    /// The condition of a void.
    pub void: Option<Face>,
}

pub struct Surface {
    /// The numbers of the grid lines at which the surface ends along each axis. Both lines belong to it.
    pub ends: [[usize; 2]; 3],
    pub face: Option<Face>,
}

#[derive(Clone, Copy)]
pub enum Face {
    Value(Wave),
    Flux(Wave),
    Convection(Wave, Wave),
}

impl Face {
    fn toml(&self, d: usize) -> Vec<String> {
        match self {
            Self::Value(value) => vec![format!("value = {}", value.toml(d))],
            Self::Flux(flux) => vec![format!("flux = {}", flux.toml(d))],
            Self::Convection(h, ambient) => vec![
                format!("convection = {}", h.toml(d)),
                format!("ambient = {}", ambient.toml(d)),
            ],
        }
    }
}

pub struct Problem {
    /// The power of x in the volume: 1 for a cylinder, and 2 for a sphere.
    pub radial: i32,
    pub surfaces: Vec<Surface>,
    /// Two materials, and the resistance between them.
    pub contacts: Vec<([usize; 2], f64)>,
    pub dimension: usize,
    /// The segments of each axis, as `(from, to, cells)`. An absent axis has none.
    pub segments: [Vec<(f64, f64, usize)>; 3],
    pub end: f64,
    pub steps: usize,
    /// The first material covers the whole grid.
    pub materials: Vec<Material>,
    pub faces: Vec<Face>,
    pub cuts: [Vec<usize>; 3],
    pub probes: Vec<[f64; 3]>,
}

pub fn decades(rng: &mut Rng, from: f64, to: f64) -> f64 {
    10f64.powf(from + (to - from) * rng.f64())
}

impl Problem {
    /// Returns a random problem whose conductivities span up to six decades. A `layered` one suits the modal solver.
    pub fn new(seed: u64, layered: bool) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let dimension = 1 + seed as usize % 3;
        let segments = [0, 1, 2].map(|axis| {
            let mut to = rng.f64() - 0.5;
            let mut segment = |rng: &mut Rng| {
                let from = to;
                to += decades(rng, -1.3, 0.0);
                (from, to, rng.usize(2..=[30, 7, 4][dimension - 1]))
            };
            let count = if axis < dimension {
                rng.usize(1..=[3, 3, 2][dimension - 1])
            } else {
                0
            };
            (0..count).map(|_| segment(rng)).collect::<Vec<_>>()
        });
        let cells = segments
            .each_ref()
            .map(|axis| axis.iter().map(|s| s.2).sum::<usize>().max(1));
        let unit = decades(rng, -6.0, 6.0);
        let data = |rng: &mut Rng, terms: usize| {
            let size = unit * (2.0 * rng.f64() - 0.7);
            Wave::random(rng, size, terms, 0.6)
        };
        let varying = if layered { 0.0 } else { 0.1 };
        let layer_axis = rng.usize(..dimension);
        let material = |rng: &mut Rng, number: usize| {
            let k = match rng.usize(..4) {
                0 => 1e-3,
                1 => 1e3,
                _ => decades(rng, -3.0, 3.0),
            };
            let k = Wave::random(rng, k, 3, varying);
            let (capacity, anisotropic) = (decades(rng, -1.5, 1.5), rng.f64() < 0.3);
            Material {
                cells: [0, 1, 2].map(|axis| {
                    let whole = number == 0
                        || if layered {
                            axis != layer_axis
                        } else {
                            rng.f64() < 0.3
                        };
                    let start = rng.usize(..cells[axis]);
                    if whole {
                        0..cells[axis]
                    } else {
                        start..rng.usize(start + 1..=cells[axis])
                    }
                }),
                conductivity: [(); 3].map(|()| Wave {
                    size: k.size
                        * if anisotropic {
                            decades(rng, -1.0, 1.0)
                        } else {
                            1.0
                        },
                    ..k
                }),
                capacity: Wave::random(rng, capacity, 1, varying),
                source: if rng.bool() {
                    data(rng, 3)
                } else {
                    Wave::constant(0.0)
                },
                initial: data(rng, 1),
                void: None,
            }
        };
        let materials: Vec<_> = (0..rng.usize(1..=4))
            .map(|number| material(rng, number))
            .collect();
        let face = |rng: &mut Rng, axis: usize| match rng.usize(..4) {
            0 => Face::Value(data(rng, 3)),
            1 => Face::Flux(data(rng, 3)),
            2 if !layered || axis == layer_axis || materials.len() == 1 => {
                let coefficient = decades(rng, -1.0, 2.0);
                Face::Convection(Wave::random(rng, coefficient, 3, varying), data(rng, 3))
            }
            _ => Face::Flux(Wave::constant(0.0)),
        };
        let faces = (0..2 * dimension).map(|side| face(rng, side / 2)).collect();
        let always_cut = rng.usize(..dimension);
        let cuts = [0, 1, 2].map(|axis| {
            let count = if axis < dimension {
                rng.usize(usize::from(axis == always_cut)..=2)
            } else {
                0
            };
            let mut cuts = rng.choose_multiple(1..cells[axis], count);
            cuts.sort_unstable();
            cuts
        });
        let mut problem = Self {
            radial: 0,
            surfaces: Vec::new(),
            contacts: Vec::new(),
            dimension,
            segments,
            end: decades(rng, -2.0, 0.5),
            steps: rng.usize(1..=12),
            materials,
            faces,
            cuts,
            probes: Vec::new(),
        };
        let lines = problem.lines();
        let point = |_| {
            lines
                .each_ref()
                .map(|axis| axis[0] + rng.f64() * (axis[axis.len() - 1] - axis[0]))
        };
        problem.probes = (0..3).map(point).collect();
        problem
    }

    pub fn has_axis(&self) -> bool {
        self.radial > 0 && self.segments[0][0].0 == 0.0
    }

    /// Returns the coordinates of the nodes along each axis.
    pub fn lines(&self) -> [Vec<f64>; 3] {
        self.segments.each_ref().map(|segments| {
            let mut nodes = vec![segments.first().map_or(0.0, |segment| segment.0)];
            for &(from, to, cells) in segments {
                nodes.extend((1..=cells).map(|i| from + (to - from) * i as f64 / cells as f64));
            }
            nodes
        })
    }

    /// Returns the case file. It asks for a snapshot at every step, and for point values of the data, as the oracle
    /// uses.
    pub fn toml(&self) -> String {
        let (d, lines) = (self.dimension, self.lines());
        let mut text = String::from("[grid]\n");
        let mut line = |line: String| writeln!(text, "{line}").unwrap();
        line(format!(
            "geometry = {:?}",
            ["cartesian", "cylindrical", "spherical"][self.radial as usize]
        ));
        for (name, segments) in AXES.iter().zip(&self.segments).take(d) {
            let segment = |(from, to, cells): &(f64, f64, usize)| {
                format!("{{ from = {from:?}, to = {to:?}, cells = {cells} }}")
            };
            line(format!(
                "{name} = [{}]",
                segments.iter().map(segment).collect::<Vec<_>>().join(", ")
            ));
        }
        line(format!(
            "[time]\nend = {:?}\nstep = {:?}",
            self.end,
            self.end / self.steps as f64
        ));
        for (number, material) in self.materials.iter().enumerate() {
            line(
                if number == 0 {
                    "[equation]\nsampling = \"point\""
                } else {
                    "[[material]]"
                }
                .into(),
            );
            for axis in (0..d).filter(|_| number > 0) {
                let cells = &material.cells[axis];
                line(format!(
                    "{} = {:?}",
                    AXES[axis],
                    [lines[axis][cells.start], lines[axis][cells.end]]
                ));
            }
            if number > 0 {
                line(format!("name = \"m{number}\""));
            }
            if let Some(face) = &material.void {
                line(format!("void = {{ {} }}", face.toml(d).join(", ")));
                continue;
            }
            let k: Vec<String> = material.conductivity[..d]
                .iter()
                .map(|k| k.toml(d))
                .collect();
            line(match k.iter().all(|other| *other == k[0]) {
                true => format!("conductivity = {}", k[0]),
                false => format!("conductivity = [{}]", k.join(", ")),
            });
            let [capacity, source, initial] =
                [material.capacity, material.source, material.initial].map(|w| w.toml(d));
            line(format!(
                "capacity = {capacity}\nsource = {source}\ninitial = {initial}"
            ));
        }
        for Surface { ends, face } in &self.surfaces {
            let ends = (0..d).map(|axis| {
                format!(
                    "{} = {:?}",
                    AXES[axis],
                    ends[axis].map(|end| lines[axis][end])
                )
            });
            line("[[surface]]".into());
            ends.chain(face.iter().flat_map(|face| face.toml(d)))
                .for_each(&mut line);
        }
        for ([one, other], resistance) in &self.contacts {
            line(format!(
                "[[contact]]\nbetween = [\"m{one}\", \"m{other}\"]\nresistance = {resistance:e}"
            ));
        }
        line("[boundary]".into());
        for (side, face) in self
            .faces
            .iter()
            .enumerate()
            .skip(usize::from(self.has_axis()))
        {
            let condition = face.toml(d).join(", ");
            line(format!(
                "{}_{} = {{ {condition} }}",
                AXES[side / 2],
                ["min", "max"][side % 2]
            ));
        }
        line("[decomposition]".into());
        for axis in 0..d {
            let cuts: Vec<f64> = self.cuts[axis]
                .iter()
                .map(|&cut| lines[axis][cut])
                .collect();
            line(format!("{} = {cuts:?}", AXES[axis]));
        }
        let probes: Vec<&[f64]> = self.probes.iter().map(|point| &point[..d]).collect();
        line(format!(
            "[output]\nsnapshots = {}\nprobes = {probes:?}",
            self.steps
        ));
        text
    }

    /// Makes the problem steady in effect, as one tiny step from `t = 0` with a far tinier capacity.
    pub fn steady(mut self) -> Self {
        (self.end, self.steps) = (1e-20, 1);
        self.materials
            .iter_mut()
            .for_each(|material| material.capacity = Wave::constant(1e-60));
        self
    }

    /// Makes the conductivities span eight decades, and the best conductor one cell thin. The run gets so many `steps`.
    pub fn hardened(mut self, steps: usize) -> Self {
        let (last, axis) = (self.materials.len() - 1, steps % self.dimension);
        for (number, material) in self.materials.iter_mut().enumerate() {
            for k in &mut material.conductivity {
                k.size = match number {
                    0 => 1e-4,
                    _ if number == last => 1e4,
                    _ => k.size.powf(4.0 / 3.0).clamp(1e-4, 1e4),
                };
            }
            if number == last && number > 0 {
                material.cells[axis].end = material.cells[axis].start + 1;
            }
        }
        (self.end, self.steps) = (self.end * 30.0, steps);
        self
    }

    /// Keeps the cuts of one axis.
    pub fn in_strips(mut self) -> Self {
        let axis = (0..3).max_by_key(|&axis| self.cuts[axis].len()).unwrap();
        (0..3)
            .filter(|&other| other != axis)
            .for_each(|other| self.cuts[other].clear());
        self
    }

    /// Returns the number of cells across the narrowest subdomain.
    pub fn least_width(&self) -> usize {
        let widths = self
            .cuts
            .iter()
            .zip(self.lines())
            .filter(|(cuts, _)| !cuts.is_empty())
            .map(|(cuts, lines)| {
                let bounds = [&[0], &cuts[..], &[lines.len() - 1]].concat();
                bounds
                    .windows(2)
                    .map(|pair| pair[1] - pair[0])
                    .min()
                    .unwrap()
            });
        widths.min().unwrap()
    }

    /// Keeps one cut alone, for the methods on two subdomains.
    pub fn halved(mut self) -> Self {
        let axis = self.cuts.iter().position(|cuts| !cuts.is_empty()).unwrap();
        (0..3).for_each(|other| self.cuts[other].truncate(usize::from(other == axis)));
        self
    }
}
