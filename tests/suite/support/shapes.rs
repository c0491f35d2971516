//! Gives a random problem voids, surfaces, contacts or a round geometry, and tells where its cells and faces lie.

use fastrand::Rng;

use crate::support::random::{Face, Material, Problem, Surface, Wave, decades};

pub type Cell = [usize; 3];

impl Problem {
    /// Returns a random problem with such features. A `layered` one gets only contacts and a geometry, so that it still
    /// suits the modal solver.
    pub fn shaped(seed: u64, layered: bool) -> Self {
        let (mut problem, rng) = (Self::new(seed, layered), &mut Rng::with_seed(!seed));
        let (d, counts) = (
            problem.dimension,
            problem.lines().map(|lines| (lines.len() - 1).max(1)),
        );
        if d < 3 && rng.bool() {
            problem.radial = rng.i32(1..=3 - d as i32);
            let shift = problem.segments[0][0].0 - if rng.bool() { 0.0 } else { rng.f64() };
            problem.segments[0].iter_mut().for_each(|segment| {
                (segment.0, segment.1) = (segment.0 - shift, segment.1 - shift)
            });
        }
        // Contacts need a name on both sides.
        problem.materials.insert(0, problem.materials[0].clone());
        let unit = problem.materials[0].initial.at([0.0; 3], 0.0);
        let face = |rng: &mut Rng| {
            let (size, coefficient) = (unit * (2.0 * rng.f64() - 0.7), decades(rng, -1.0, 2.0));
            let [data, coefficient] = [(size, 0.6), (coefficient, 0.1)]
                .map(|(size, chance)| Wave::random(rng, size, 3, chance));
            [
                Face::Value(data),
                Face::Flux(data),
                Face::Convection(coefficient, data),
                Face::Flux(Wave::constant(0.0)),
            ][rng.usize(..4)]
        };
        for _ in 0..if layered { 0 } else { rng.usize(..=3) } {
            let cells = [0, 1, 2].map(|axis| {
                // The box often starts on a cut.
                let start = rng
                    .choice(problem.cuts[axis].clone())
                    .filter(|_| rng.bool())
                    .unwrap_or_else(|| rng.usize(..counts[axis]));
                if axis > 0 && rng.f64() < 0.3 {
                    0..counts[axis]
                } else {
                    start..rng.usize(start + 1..=counts[axis])
                }
            });
            let (place, void) = (rng.usize(2..=problem.materials.len()), Some(face(rng)));
            problem.materials.insert(
                place,
                Material {
                    cells,
                    void,
                    ..problem.materials[0].clone()
                },
            );
            if problem.solid_cells().is_empty() {
                problem.materials.remove(place);
            }
        }
        let solid = problem.solid_cells();
        for _ in 0..if layered { 0 } else { rng.usize(..=3) } {
            let faces = solid
                .iter()
                .flat_map(|&cell| (0..2 * d).map(move |side| (cell, side)));
            let Some((cell, side)) = rng.choice(Vec::from_iter(
                faces.filter(|&(cell, side)| problem.is_exposed(cell, side)),
            )) else {
                continue;
            };
            let mut ends = [0, 1, 2].map(|axis| {
                [
                    rng.usize(..=cell[axis]),
                    rng.usize(cell[axis] + 1..=counts[axis]),
                ]
            });
            if rng.bool() {
                ends[side / 2] = [cell[side / 2] + side % 2; 2];
            }
            problem.surfaces.push(Surface {
                ends,
                face: Some(face(rng)).filter(|_| rng.f64() < 0.7),
            });
        }
        for _ in 0..rng.usize(..=2) {
            let pairs = solid
                .iter()
                .flat_map(|&cell| (0..d).map(move |axis| (cell, axis)));
            let pairs = pairs.filter_map(|(cell, axis)| {
                Some([
                    problem.material_of(cell),
                    problem.solid_beside(cell, 2 * axis + 1)?,
                ])
            });
            let pair = rng.choice(Vec::from_iter(pairs.filter(|[one, other]| one != other)));
            problem
                .contacts
                .extend(pair.map(|pair| (pair, decades(rng, -3.0, 1.0))));
        }
        let lines = problem.lines();
        problem.probes = Vec::from_iter((0..3).map(|_| {
            let cell = solid[rng.usize(..solid.len())];
            [0, 1, 2].map(|a| {
                if a < d {
                    lines[a][cell[a]] + rng.f64() * (lines[a][cell[a] + 1] - lines[a][cell[a]])
                } else {
                    0.0
                }
            })
        }));
        problem
    }

    pub fn material_of(&self, cell: Cell) -> usize {
        self.materials
            .iter()
            .rposition(|m| (0..3).all(|a| m.cells[a].contains(&cell[a])))
            .unwrap()
    }

    pub fn solid_cells(&self) -> Vec<Cell> {
        let [nx, ny, nz] = self.materials[0].cells.each_ref().map(|all| all.end);
        let all = (0..nx * ny * nz).map(|n| [n % nx, n / nx % ny, n / (nx * ny)]);
        all.filter(|&cell| self.materials[self.material_of(cell)].void.is_none())
            .collect()
    }

    /// Returns the cell on this `side` of a `cell`, or `None` if that lies outside the grid.
    pub fn beside(&self, mut cell: Cell, side: usize) -> Option<Cell> {
        cell[side / 2] = (cell[side / 2] + 2 * (side % 2)).checked_sub(1)?;
        self.materials[0].cells[side / 2]
            .contains(&cell[side / 2])
            .then_some(cell)
    }

    /// Returns the material on this `side` of a `cell`, if it is a solid.
    pub fn solid_beside(&self, cell: Cell, side: usize) -> Option<usize> {
        Some(self.material_of(self.beside(cell, side)?))
            .filter(|&number| self.materials[number].void.is_none())
    }

    fn is_exposed(&self, cell: Cell, side: usize) -> bool {
        self.solid_beside(cell, side).is_none() && !(side == 0 && cell[0] == 0 && self.has_axis())
    }

    /// Returns the precedence and the condition of a face, if the face is exposed.
    pub fn condition(&self, cell: Cell, side: usize) -> Option<(usize, Face)> {
        let holds = |surface: &Surface| {
            (0..self.dimension).all(|a| {
                let centre = 2 * cell[a] + if a == side / 2 { 2 * (side % 2) } else { 1 };
                (2 * surface.ends[a][0]..=2 * surface.ends[a][1]).contains(&centre)
            })
        };
        let surfaces = (200..)
            .zip(&self.surfaces)
            .filter(|(_, surface)| holds(surface));
        let of_void = self.beside(cell, side).and_then(|other| {
            Some((
                100 + self.material_of(other),
                self.materials[self.material_of(other)].void?,
            ))
        });
        let last = surfaces
            .filter_map(|(place, surface)| Some((place, surface.face?)))
            .last();
        self.is_exposed(cell, side)
            .then(|| last.or(of_void).unwrap_or((side, self.faces[side])))
    }

    /// Returns the contact on the upper side of a solid `cell` along an `axis`, if there is one.
    pub fn contact(&self, cell: Cell, axis: usize) -> Option<usize> {
        let [one, other] = [
            self.material_of(cell),
            self.solid_beside(cell, 2 * axis + 1)?,
        ];
        self.contacts
            .iter()
            .rposition(|(pair, _)| *pair == [one, other] || *pair == [other, one])
    }

    /// Returns the number of the node at the lower end of each cell, for each axis. A line with a contact has two
    /// nodes.
    pub fn first_nodes(&self) -> [Vec<usize>; 3] {
        let solid = if self.contacts.is_empty() {
            Vec::new()
        } else {
            self.solid_cells()
        };
        [0, 1, 2].map(|axis| {
            let (mut firsts, cells) = (vec![0], self.materials[0].cells[axis].end);
            for below in 0..cells - 1 {
                let has_contact = solid
                    .iter()
                    .any(|&cell| cell[axis] == below && self.contact(cell, axis).is_some());
                firsts.push(firsts[below] + 1 + usize::from(has_contact));
            }
            firsts
        })
    }
}
