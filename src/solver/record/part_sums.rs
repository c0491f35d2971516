//! Adds up the subdomains' readings of the materials and the surfaces, on rank 0.
//!
//! The sums follow a binary tree over the subdomains' numbers, whichever ranks hold those. So their bits do not depend
//! on the ranks, a rank has at most two partners for each level of the tree, and it handles only the parts that its
//! branch of the tree has.

use std::collections::btree_map::Entry;
use std::ops::Range;

use crate::discretisation::{PartSeries, PartTable, Reading};
use crate::problem::Case;
use crate::system::comm::World;

/// The least, the mean and the greatest value of a part. All are NaN for one that the body lacks.
pub type PartValues = [f64; 3];

/// Collective: takes the `tables` of this rank's subdomains, whose series have so many `rows`. Rank 0 gets the values
/// of the whole body, stored `[row][part]`, and the other ranks get none.
pub fn sum_parts(
    world: &World,
    case: &Case,
    tables: Vec<PartTable>,
    rows: usize,
) -> Vec<PartValues> {
    let count = case.decomposition.count();
    let mut tree = Tree {
        world,
        case,
        own: case.decomposition.on_rank(world.rank(), world.size()),
        tables: tables.into_iter(),
        rows,
    };
    if world.is_root() {
        let whole = tree.branch(0, count.next_power_of_two());
        return to_values(&whole, case.problem.part_count(), rows);
    }
    let mut first = tree.own.start;
    while first < tree.own.end {
        // The largest branch that begins with this subdomain joins the one of the same length before it.
        let length = 1 << first.trailing_zeros();
        let numbers = to_numbers(&tree.branch(first, length));
        let partner = case.decomposition.rank_of(first - length, world.size());
        world.post(partner, vec![numbers.len() as f64]);
        world.post(partner, numbers);
        first += length;
    }
    world.complete_posted();
    Vec::new()
}

struct Tree<'a> {
    world: &'a World,
    case: &'a Case,
    own: Range<usize>,
    /// The tables of the `own` subdomains that are not yet summed.
    tables: std::vec::IntoIter<PartTable>,
    rows: usize,
}

impl Tree<'_> {
    /// Returns the sum of so many subdomains from the `first` on. Their number is a power of two.
    fn branch(&mut self, first: usize, length: usize) -> PartTable {
        let decomposition = &self.case.decomposition;
        if first >= decomposition.count() {
            return PartTable::new();
        } else if first >= self.own.end {
            let partner = decomposition.rank_of(first, self.world.size());
            return from_numbers(&self.world.receive(partner), self.rows);
        } else if length == 1 {
            return self.tables.next().unwrap_or_default();
        }
        let mut sum = self.branch(first, length / 2);
        for (part, series) in self.branch(first + length / 2, length / 2) {
            add_series(&mut sum, part, series);
        }
        sum
    }
}

/// Adds the `series` of a further piece of a `part` to a `table`.
fn add_series(table: &mut PartTable, part: usize, series: PartSeries) {
    match table.entry(part) {
        Entry::Vacant(place) => drop(place.insert(series)),
        Entry::Occupied(place) => {
            let sum = place.into_mut();
            sum.size += series.size;
            for (sum, row) in sum.rows.iter_mut().zip(&series.rows) {
                sum.merge(row);
            }
        }
    }
}

/// Flattens a `table` for sending. Each part has its number and its size, and then three numbers for each row.
fn to_numbers(table: &PartTable) -> Vec<f64> {
    let mut numbers = Vec::new();
    for (&part, series) in table {
        numbers.extend([part as f64, series.size]);
        for row in &series.rows {
            numbers.extend([row.least[0], row.integral[0], row.greatest[0]]);
        }
    }
    numbers
}

fn from_numbers(numbers: &[f64], rows: usize) -> PartTable {
    let reading = |&[least, integral, greatest]: &[f64; 3]| Reading {
        least: [least],
        integral: [integral],
        greatest: [greatest],
    };
    let series = |numbers: &[f64]| {
        let series = PartSeries {
            size: numbers[1],
            rows: numbers[2..].as_chunks().0.iter().map(reading).collect(),
        };
        (numbers[0] as usize, series)
    };
    numbers.chunks_exact(2 + 3 * rows).map(series).collect()
}

fn to_values(table: &PartTable, parts: usize, rows: usize) -> Vec<PartValues> {
    let or_nan = |value: f64| if value.is_finite() { value } else { f64::NAN };
    let mut values = vec![[f64::NAN; 3]; rows * parts];
    for (&part, series) in table {
        for (row, reading) in series.rows.iter().enumerate() {
            let least = or_nan(reading.least[0]);
            let greatest = or_nan(reading.greatest[0]);
            let mean = reading.integral[0] / series.size;
            // Round-off must not take the mean of a uniform field beyond its value.
            let bounded = mean.max(least).min(greatest);
            let is_round_off = (bounded - mean).abs() <= 1e-12 * mean.abs();
            values[row * parts + part] =
                [least, if is_round_off { bounded } else { mean }, greatest];
        }
    }
    values
}
