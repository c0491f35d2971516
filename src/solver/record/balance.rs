//! The heat balance, and the values in each material and on each surface, at every snapshot.

use std::collections::BTreeMap;

use super::part_sums::{PartValues, sum_parts};
use super::progress::Progress;
use crate::discretisation::{FieldIntegrator, FieldTotals, PartSeries, PartTable, Reading};
use crate::error::Result;
use crate::numerics::numeric::{show, show_digits};
use crate::problem::{Case, Problem};
use crate::system::comm::World;

/// A gap of more than this share of the heat that has flowed gets a warning.
const ALLOWED_GAP: f64 = 0.01;

/// One rank's counts of the heat and of the extreme values in its subdomains, at each snapshot.
#[derive(Default)]
pub struct HeatTally<'a> {
    /// The `FieldIntegrator` of each subdomain.
    integrators: BTreeMap<usize, FieldIntegrator<'a>>,
    /// The counts, keyed by `[snapshot, subdomain]`.
    counts: BTreeMap<[usize; 2], FieldTotals>,
}

/// The heat balance of a run. Its lists have an entry for each snapshot, but `parts`, the values of the solid materials
/// and the surfaces, is stored `[snapshot][part]`.
pub struct HeatBalance {
    /// The heat gained since `t = 0`. `source` and `boundary` are the heat that the sources and the faces have put in.
    /// In a steady state, all three are per unit of time.
    pub stored: Vec<f64>,
    pub source: Vec<f64>,
    pub boundary: Vec<f64>,
    /// The body's capacity times the largest magnitude in any snapshot.
    pub scale: f64,
    /// The largest magnitude in any snapshot.
    peak: f64,
    /// The greatest value less the least, over the run or in the steady state.
    spread: f64,
    /// The greatest value in any snapshot, or in the steady state.
    pub greatest: f64,
    pub parts: Vec<PartValues>,
}

impl<'a> HeatTally<'a> {
    /// Counts a subdomain's `field` at a snapshot. A later field of the same snapshot and subdomain replaces an earlier
    /// one.
    pub fn count(
        &mut self,
        case: &'a Case,
        snapshot: usize,
        subdomain: usize,
        field: &[f64],
    ) -> Result<()> {
        let integrator = match self.integrators.remove(&subdomain) {
            Some(integrator) => integrator,
            None => FieldIntegrator::new(&case.problem, case.decomposition.cells(subdomain))?,
        };
        let t = case.output.time_of(snapshot);
        self.counts
            .insert([snapshot, subdomain], integrator.totals(field, t)?);
        self.integrators.insert(subdomain, integrator);
        Ok(())
    }

    /// Returns a `subdomain`'s counts of the first so many `snapshots`, as numbers that can be stored.
    pub fn to_numbers(&self, subdomain: usize, snapshots: usize) -> Vec<f64> {
        let mut numbers = Vec::new();
        for count in (0..snapshots).filter_map(|snapshot| self.counts.get(&[snapshot, subdomain])) {
            let FieldTotals {
                heat,
                capacity,
                range: [least, greatest],
                parts,
            } = count;
            numbers.extend([*heat, *capacity, *least, *greatest, parts.len() as f64]);
            for (number, values) in parts {
                numbers.push(*number as f64);
                numbers.extend(values);
            }
        }
        numbers
    }

    /// Restores a `subdomain`'s counts from the result of `to_numbers`. Returns `None` if the `numbers` do not fit the
    /// `case`.
    pub fn add_numbers(
        &mut self,
        case: &Case,
        subdomain: usize,
        snapshots: usize,
        mut numbers: &[f64],
    ) -> Option<()> {
        let known_parts = case.problem.part_count();
        for snapshot in 0..snapshots {
            let (&[heat, capacity, least, greatest, pieces], rest) = numbers.split_first_chunk()?;
            let (pieces, rest) = rest.split_at_checked((pieces as usize).checked_mul(5)?)?;
            let piece = |&[number, ref values @ ..]: &[f64; 5]| {
                ((number as usize) < known_parts).then_some((number as usize, *values))
            };
            let count = FieldTotals {
                heat,
                capacity,
                range: [least, greatest],
                parts: pieces
                    .as_chunks()
                    .0
                    .iter()
                    .map(piece)
                    .collect::<Option<_>>()?,
            };
            self.counts.insert([snapshot, subdomain], count);
            numbers = rest;
        }
        numbers.is_empty().then_some(())
    }

    /// Collective: returns how far the last snapshot's mean lies from that of the one before, and its largest
    /// magnitude.
    pub fn last_change(&self, world: &World, case: &Case) -> [f64; 2] {
        let last = case.output.snapshots.len() - 1;
        let mut sums = [0.0; 2];
        let mut peak = [0.0f64];
        for (&[snapshot, subdomain], count) in &self.counts {
            if let Some(before) = self.counts.get(&[last - 1, subdomain])
                && snapshot == last
            {
                sums = [
                    sums[0] + (count.heat - before.heat),
                    sums[1] + count.capacity,
                ];
                peak[0] = peak[0].max(-count.range[0]).max(count.range[1]);
            }
        }
        world.sum(&mut sums);
        world.max(&mut peak);
        [(sums[0] / sums[1]).abs(), peak[0]]
    }

    /// Collective: sums the counts of all ranks into the heat balance. Only rank 0, which has the readings, gets a
    /// balance that means anything.
    pub fn balance(&self, world: &World, case: &Case, progress: &Progress) -> HeatBalance {
        let snapshots = case.output.snapshots.len();
        // Each snapshot has its heat and its capacity.
        let mut of_body = vec![[0.0; 2]; snapshots];
        // Each range is the negated least value and the greatest. The first is that of the last snapshot, and the
        // second that of all snapshots.
        let mut ranges = [[f64::NEG_INFINITY; 2]; 2];
        for (&[snapshot, _], count) in &self.counts {
            crate::numerics::numeric::add_scaled(
                &mut of_body[snapshot],
                1.0,
                &[count.heat, count.capacity],
            );
            for [lowest, highest] in &mut ranges[usize::from(snapshot + 1 < snapshots)..] {
                *lowest = lowest.max(-count.range[0]);
                *highest = highest.max(count.range[1]);
            }
        }
        world.sum(of_body.as_flattened_mut());
        world.max(ranges.as_flattened_mut());
        let peak = ranges[1].into_iter().fold(0.0, f64::max);
        let [source, boundary] = put_in(case, progress);
        let subdomains = case.decomposition.on_rank(world.rank(), world.size());
        let tables = subdomains.map(|subdomain| self.part_table(subdomain, snapshots));
        let mut parts = sum_parts(world, case, tables.collect(), snapshots);
        parts.truncate(source.len() * case.problem.part_count());
        let gained = |[heat, _]: &[f64; 2]| {
            if case.problem.is_steady_state {
                0.0
            } else {
                heat - of_body[0][0]
            }
        };
        HeatBalance {
            stored: of_body.iter().take(source.len()).map(gained).collect(),
            scale: of_body[0][1] * peak,
            peak,
            spread: ranges[usize::from(!case.problem.is_steady_state)]
                .iter()
                .sum(),
            greatest: ranges[usize::from(!case.problem.is_steady_state)][1],
            parts,
            source,
            boundary,
        }
    }

    /// Returns a `subdomain`'s readings of its parts, with a row for each of so many `snapshots`.
    fn part_table(&self, subdomain: usize, snapshots: usize) -> PartTable {
        let mut table = PartTable::new();
        for snapshot in 0..snapshots {
            let counts = self.counts.get(&[snapshot, subdomain]).into_iter();
            for &(part, [least, integral, greatest, size]) in counts.flat_map(|count| &count.parts)
            {
                let series = table.entry(part).or_insert_with(|| PartSeries {
                    size: 0.0,
                    rows: vec![Reading::EMPTY; snapshots],
                });
                series.size += if snapshot == 0 { size } else { 0.0 };
                series.rows[snapshot].merge(&Reading {
                    least: [least],
                    integral: [integral],
                    greatest: [greatest],
                });
            }
        }
        table
    }
}

/// Returns the heat put in by the sources and through the faces, up to each snapshot that the readings reach.
fn put_in(case: &Case, progress: &Progress) -> [Vec<f64>; 2] {
    let output = &case.output;
    let rows = progress.readings.chunks_exact(case.channels());
    let powers = Vec::from_iter(rows.map(|row| {
        let (faces, sources) =
            row[output.probes.len()..].split_at(case.problem.boundary.groups.len());
        [sources[0], faces.iter().sum()]
    }));
    let times = progress.timeline.times(output);
    let lengths = Vec::from_iter(progress.timeline.lengths());
    [0, 1].map(|kind| {
        let mut total = 0.0;
        let mut done = 0;
        let until = |snapshot: usize| {
            let time = output.time_of(snapshot);
            let margin = 4.0 * f64::EPSILON * time;
            while times.get(done + 1).is_some_and(|&end| end <= time + margin) {
                total += lengths[done] * powers.get(done)?[kind];
                done += 1;
            }
            // A snapshot may fall within a step of another subdomain, or after the end of a run that has failed.
            let rest = match time - times[done] {
                within if within > margin => within * powers.get(done)?[kind],
                _ => 0.0,
            };
            Some(match case.problem.is_steady_state {
                true => powers.last().map_or(0.0, |power| power[kind]),
                false => total + rest,
            })
        };
        (0..output.snapshots.len()).map_while(until).collect()
    })
}

impl HeatBalance {
    /// Returns the heat gained by the last snapshot, less the heat that was put in.
    pub fn gap(&self) -> f64 {
        let last = self.stored.len() - 1;
        self.stored[last] - self.source[last] - self.boundary[last]
    }

    /// Returns a warning if the gap of a finished run is large beside the heat that has flowed, in whichever direction.
    /// A body in which next to nothing flows has no balance to miss.
    pub fn warning(&self, case: &Case, progress: &Progress) -> Option<String> {
        let problem = &case.problem;
        let mut rows = progress.readings.chunks_exact(case.channels());
        let (steps, duration, capacity) = match problem.is_steady_state {
            true => (vec![(rows.next_back()?, 1.0)], 1.0, 0.0),
            false => (
                rows.zip(progress.timeline.lengths()).collect(),
                problem.time.end,
                self.scale,
            ),
        };
        let mut entered = 0.0;
        let mut left = 0.0;
        for (row, step) in steps {
            for flow in &row[case.output.probes.len()..] {
                entered += step * flow.max(0.0);
                left -= step * flow.min(0.0);
            }
        }
        let flowed = f64::max(entered, left);
        let share = self.gap().abs() / flowed.max(self.stored.last()?.abs());
        let tolerance = case.settings.tolerance;
        let noise = 10.0 * tolerance.max(1e-12);
        let is_idle = || {
            self.source.last() == Some(&0.0)
                && (self.spread <= 2.0 * noise * self.peak
                    || flowed
                        <= noise * (capacity + least_conductance(problem) * self.peak * duration))
        };
        (share > ALLOWED_GAP && !is_idle()).then(|| {
            let lower = 10f64.powf((0.1 * tolerance * ALLOWED_GAP / share).log10().floor());
            format!(
                "the heat balance is off by {} % of the heat that has flowed, since a small error of the field can hold or drive much heat; \
                 do not rely on the heat flows, or lower solver.tolerance to {}, or set solver.method = \"monolithic\"",
                show_digits(100.0 * share, 2),
                show(lower.max(1e-13))
            )
        })
    }
}

/// Returns the conductance that the body would have along its longest axis, if it were all of its worst conductor.
fn least_conductance(problem: &Problem) -> f64 {
    let grid = &problem.grid;
    let lengths = (0..grid.dimension).map(|axis| grid.extent(grid.cells(), axis));
    let pieces = problem.materials.conductivity[0].pieces(grid.cells());
    let least = pieces
        .iter()
        .filter_map(|&(layer, cells)| match problem.measured() {
            Some(_) => problem.materials.conductivity[0].layers[layer]
                .1
                .as_constant(),
            None => Some(problem.coefficients(cells.start, 0).ok()?[0]),
        })
        .fold(f64::INFINITY, f64::min);
    least * grid.volume(grid.cells()) / lengths.fold(0.0, f64::max).powi(2)
}
