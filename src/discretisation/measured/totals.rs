//! The heat in one box, and its values in each material and on each surface.

use crate::discretisation::nonlinear::{Enthalpy, StageValues};
use crate::discretisation::parts::{FaceReader, LaneTime, OutsideNodes, Reading, parts_of_stacks};
use crate::discretisation::totals::FieldTotals;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::problem::Problem;
use crate::problem::measured::{MeasuredBody, Measures};

pub struct MeasuredIntegrator<'a> {
    problem: &'a Problem,
    body: &'a MeasuredBody,
    cells: Block,
}

impl<'a> MeasuredIntegrator<'a> {
    /// Returns an integrator that keeps no array, so that it takes no memory from the solve.
    pub fn new(problem: &'a Problem, body: &'a MeasuredBody, cells: Block) -> Self {
        Self {
            problem,
            body,
            cells,
        }
    }

    /// Returns the totals of a `field` at the time `t`.
    pub fn totals(&self, field: &[f64], t: f64) -> Result<FieldTotals> {
        let Problem {
            grid,
            layout,
            materials,
            ..
        } = self.problem;
        let measures = Measures::new(grid, layout, self.body, self.cells)?;
        let capacity = measures.values(&materials.capacity, 0.0)?;
        // Each stack of materials has a reading, and then each piece of a surface has one.
        let mut parts = parts_of_stacks(self.problem, &measures);
        let stacks = parts.len();
        let mut readings = vec![Reading::<1>::EMPTY; stacks];
        let mut sizes = vec![0.0; stacks];
        let mut count = FieldTotals {
            heat: 0.0,
            capacity: 0.0,
            range: [f64::INFINITY, f64::NEG_INFINITY],
            parts: Vec::new(),
        };
        let outside = OutsideNodes::new(&measures);
        measures.visit_runs(|stack, [i, j, k], first_node, area, lengths| {
            // The sums of one run stay in registers.
            let mut reading = Reading::<1>::EMPTY;
            let mut size = 0.0;
            let mut heat = 0.0;
            let mut masses = 0.0;
            for (step, (length, &value)) in lengths.iter().zip(&field[first_node..]).enumerate() {
                let volume = area * length;
                let mass = capacity.at(stack, [i + step, j, k]) * volume;
                reading.include(&[value], [volume]);
                size += volume;
                heat += mass * value;
                masses += mass;
            }
            // Only the node of a cut part can lie outside.
            match outside.contains(first_node) {
                true => readings[usize::from(stack)].integral[0] += reading.integral[0],
                false => readings[usize::from(stack)].merge(&reading),
            }
            sizes[usize::from(stack)] += size;
            count.heat += heat;
            count.capacity += masses;
        });
        if let Some(laws) = &self.problem.nonlinearity {
            count.heat = Enthalpy::of_measures(self.problem, &measures, laws.temperatures, 1.0)?
                .total(field);
        }
        let values = StageValues::of(field, measures.nodes);
        let slot_of_surface = |part, area| {
            parts.push(Some(part));
            sizes.push(area);
            parts.len() - 1
        };
        let of_stacks = (0..stacks).map(Some).collect();
        let mut faces = FaceReader::new(self.problem, measures, t, of_stacks, slot_of_surface)?;
        readings.resize(parts.len(), Reading::EMPTY);
        faces.read(values, &[LaneTime { lane: 0, t }], &mut readings)?;
        for (slot, reading) in readings
            .iter()
            .enumerate()
            .filter(|(slot, _)| sizes[*slot] > 0.0)
        {
            let [least] = reading.least;
            let [greatest] = reading.greatest;
            if slot < stacks {
                count.range = [count.range[0].min(least), count.range[1].max(greatest)];
            }
            let numbers = [least, reading.integral[0], greatest, sizes[slot]];
            count.parts.extend(parts[slot].map(|part| (part, numbers)));
        }
        Ok(count)
    }
}
