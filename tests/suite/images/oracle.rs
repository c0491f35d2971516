//! A dense solver for a random image, written from the manual: one loop over the voxels and their faces.

use super::sample::{Face, STEP, Sample, Solid};

type Index = [usize; 3];

/// The equations at one time. An unknown is a voxel or a node.
struct Equations {
    masses: Vec<f64>,
    initial_heats: Vec<f64>,
    links: Vec<Vec<f64>>,
    grounds: Vec<f64>,
    loads: Vec<f64>,
    /// Each fixed node has the precedence of the face that gives its value, and that value.
    fixed: Vec<Option<(usize, f64)>>,
}

fn indices(shape: Index) -> impl Iterator<Item = Index> {
    (0..shape.iter().product()).map(move |n: usize| {
        [
            n % shape[0],
            n / shape[0] % shape[1],
            n / (shape[0] * shape[1]),
        ]
    })
}

fn offset(shape: Index, [i, j, k]: Index) -> usize {
    i + shape[0] * (j + shape[1] * k)
}

struct Assembly<'a> {
    sample: &'a Sample,
    t: f64,
    unknowns: Index,
    equations: Equations,
}

impl Assembly<'_> {
    fn label(&self, voxel: Index) -> usize {
        self.sample.labels[offset(self.sample.shape, voxel)].into()
    }

    /// Returns the position of a point in a `voxel`. `through` gives it as a fraction of the voxel along each axis.
    fn position(&self, voxel: Index, through: [f64; 3]) -> [f64; 3] {
        let Sample {
            dimension,
            voxel: widths,
            ..
        } = self.sample;
        [0, 1, 2].map(|a| f64::from(a < *dimension) * (voxel[a] as f64 + through[a]) * widths[a])
    }

    fn conductivity(&self, voxel: Index, axis: usize) -> f64 {
        let solid = &self.sample.solids[self.label(voxel)];
        solid.conductivity[axis].at(self.position(voxel, [0.5; 3]), self.t)
    }

    fn neighbour(&self, mut voxel: Index, side: usize) -> Option<Index> {
        voxel[side / 2] = (voxel[side / 2] + 2 * (side % 2)).checked_sub(1)?;
        (voxel[side / 2] < self.sample.shape[side / 2]).then_some(voxel)
    }

    /// Returns the condition on a `side` of a voxel and its precedence, if that side is exposed.
    fn exposure(&self, voxel: Index, side: usize) -> Option<(Face, usize)> {
        match self.neighbour(voxel, side) {
            None => Some((self.sample.sides[side], side)),
            Some(other) => (self.label(other) == 3).then_some((self.sample.void, 6)),
        }
    }

    fn add_volume(
        &mut self,
        voxel: Index,
        solid: &Solid,
        unknown: usize,
        point: [f64; 3],
        volume: f64,
    ) {
        let mass = volume * solid.capacity.at(self.position(voxel, [0.5; 3]), 0.0);
        self.equations.masses[unknown] += mass;
        self.equations.initial_heats[unknown] += mass * solid.initial.at(point, 0.0);
        self.equations.loads[unknown] += volume * solid.source.at(point, self.t);
    }

    /// Adds the condition of a face. `resistance` is that of a unit area between the unknown and the face.
    fn add_face(
        &mut self,
        (face, rank): (Face, usize),
        unknown: usize,
        point: [f64; 3],
        area: f64,
        resistance: f64,
    ) {
        let equations = &mut self.equations;
        let (conductance, temperature) = match face {
            Face::Insulated => return,
            Face::Flux(flux) => return equations.loads[unknown] += area * flux.at(point, self.t),
            Face::Value(value) if resistance == 0.0 => {
                let fixed = &mut equations.fixed[unknown];
                if fixed.is_none_or(|(other, _)| other < rank) {
                    *fixed = Some((rank, value.at(point, self.t)));
                }
                return;
            }
            Face::Value(value) => (area / resistance, value),
            Face::Convection {
                coefficient,
                ambient,
            } => (
                area / (resistance + coefficient.at(point, self.t).recip()),
                ambient,
            ),
        };
        equations.grounds[unknown] += conductance;
        equations.loads[unknown] += conductance * temperature.at(point, self.t);
    }

    fn add_cell(&mut self, voxel: Index, solid: &Solid) {
        let sample = self.sample;
        let volume: f64 = sample.voxel.iter().product();
        let own = offset(self.unknowns, voxel);
        self.add_volume(voxel, solid, own, self.position(voxel, [0.5; 3]), volume);
        for side in 0..2 * sample.dimension {
            let axis = side / 2;
            let area = volume / sample.voxel[axis];
            let half = |voxel| 0.5 * sample.voxel[axis] / self.conductivity(voxel, axis);
            if let Some(face) = self.exposure(voxel, side) {
                let mut through = [0.5; 3];
                through[axis] = (side % 2) as f64;
                self.add_face(face, own, self.position(voxel, through), area, half(voxel));
            } else if let Some(other) = self.neighbour(voxel, side) {
                let contact =
                    f64::from(self.label(voxel) + self.label(other) == 1) * sample.contact;
                let link = area / (half(voxel) + contact + half(other));
                self.equations.links[own][offset(self.unknowns, other)] = link;
            }
        }
    }

    fn add_corners(&mut self, voxel: Index, solid: &Solid) {
        let sample = self.sample;
        let corners = [0, 1, 2].map(|axis| 1 + usize::from(axis < sample.dimension));
        let volume = sample.voxel.iter().product::<f64>() / f64::from(1 << sample.dimension);
        let node = |corner: Index| offset(self.unknowns, [0, 1, 2].map(|a| voxel[a] + corner[a]));
        let nodes = Vec::from_iter(indices(corners).map(node));
        for (number, corner) in indices(corners).enumerate() {
            let point = self.position(voxel, corner.map(|step| step as f64));
            self.add_volume(voxel, solid, nodes[number], point, volume);
            for axis in 0..sample.dimension {
                let area = 2.0 * volume / sample.voxel[axis];
                let link = self.conductivity(voxel, axis) * area / sample.voxel[axis];
                self.equations.links[nodes[number]][nodes[number ^ (1 << axis)]] += link;
                if let Some(face) = self.exposure(voxel, 2 * axis + corner[axis]) {
                    self.add_face(face, nodes[number], point, area, 0.0);
                }
            }
        }
    }
}

fn assemble(sample: &Sample, t: f64) -> Equations {
    let has_more = |axis: usize| !sample.has_cell_unknowns && axis < sample.dimension;
    let unknowns = [0, 1, 2].map(|axis| sample.shape[axis] + usize::from(has_more(axis)));
    let count = unknowns.iter().product();
    let zeros = vec![0.0; count];
    let equations = Equations {
        masses: zeros.clone(),
        initial_heats: zeros.clone(),
        links: vec![zeros.clone(); count],
        grounds: zeros.clone(),
        loads: zeros,
        fixed: vec![None; count],
    };
    let mut assembly = Assembly {
        sample,
        t,
        unknowns,
        equations,
    };
    for voxel in indices(sample.shape) {
        match sample.solids.get(assembly.label(voxel)) {
            Some(solid) if sample.has_cell_unknowns => assembly.add_cell(voxel, solid),
            Some(solid) => assembly.add_corners(voxel, solid),
            None => {}
        }
    }
    assembly.equations
}

/// Eliminates one unknown after the other from the network. All terms of a pivot are positive, so a pivot is exactly
/// zero only in a void, and at the last unknown of a piece whose temperature nothing fixes. Those pieces come out as
/// NaN.
fn eliminate(mut equations: Equations) -> Vec<f64> {
    let Equations {
        links,
        grounds,
        loads,
        fixed,
        ..
    } = &mut equations;
    let count = grounds.len();
    for (node, (_, value)) in (0..count).filter_map(|node| Some((node, fixed[node]?))) {
        for other in 0..count {
            let link = std::mem::take(&mut links[other][node]);
            grounds[other] += link;
            loads[other] += link * value;
        }
        links[node].fill(0.0);
    }
    for (node, (_, value)) in (0..count).filter_map(|node| Some((node, fixed[node]?))) {
        grounds[node] = 1.0;
        loads[node] = value;
    }
    let mut pivots = Vec::new();
    for node in 0..count {
        let row = links[node].clone();
        let pivot = grounds[node] + row[node + 1..].iter().sum::<f64>();
        for other in (node + 1..count).filter(|&other| row[other] > 0.0) {
            let share = row[other] / pivot;
            grounds[other] += share * grounds[node];
            loads[other] += share * loads[node];
            (node + 1..count).for_each(|third| links[other][third] += share * row[third]);
        }
        pivots.push(pivot);
    }
    let mut field = vec![f64::NAN; count];
    for node in (0..count).rev().filter(|&node| pivots[node] > 0.0) {
        let linked = (node + 1..count).filter(|&other| links[node][other] > 0.0);
        let inflow: f64 = linked.map(|other| links[node][other] * field[other]).sum();
        field[node] = (loads[node] + inflow) / pivots[node];
    }
    field
}

/// Returns all snapshots one after the other, by backward Euler, or the steady state.
pub fn solve(sample: &Sample) -> Vec<f64> {
    let start = assemble(sample, 0.0);
    if sample.steps == 0 {
        return eliminate(start);
    }
    let count = start.masses.len();
    let initial = |node: usize| match start.fixed[node] {
        Some((_, value)) => value,
        None => start.initial_heats[node] / start.masses[node],
    };
    let mut fields = Vec::from_iter((0..count).map(initial));
    for step in 1..=sample.steps {
        let mut equations = assemble(sample, step as f64 * STEP);
        for node in (0..count).filter(|&node| start.masses[node] > 0.0) {
            equations.grounds[node] += start.masses[node] / STEP;
            equations.loads[node] += start.masses[node] / STEP * fields[(step - 1) * count + node];
        }
        fields.extend(eliminate(equations));
    }
    fields
}

/// Returns the heat that each unknown takes per degree.
pub fn masses(sample: &Sample) -> Vec<f64> {
    assemble(sample, 0.0).masses
}
