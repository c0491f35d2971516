//! The heat balance, and the values in each material and on each surface, at every snapshot.

use std::collections::BTreeMap;

use crate::comm::World;
use crate::discretisation::{Census, Count};
use crate::error::Result;
use crate::numeric::{show, show_digits};
use crate::problem::{Case, Problem};

/// A gap of more than this share of the heat that has flowed gets a warning.
const ALLOWED_GAP: f64 = 0.01;

/// What one rank has counted of the snapshots.
#[derive(Default)]
pub struct Tally<'a> {
    /// By subdomain.
    censuses: BTreeMap<usize, Census<'a>>,
    /// By snapshot and subdomain.
    counts: BTreeMap<[usize; 2], Count>,
}

/// Lists are by snapshot; those of the solid materials and the surfaces are `[snapshot][part]`.
pub struct Balance {
    /// The heat gained since `t = 0`, and what the sources and the faces have put in. In a steady state, per time.
    pub stored: Vec<f64>,
    pub source: Vec<f64>,
    pub boundary: Vec<f64>,
    /// The body's capacity times the largest magnitude in any snapshot.
    pub scale: f64,
    /// The largest magnitude in any snapshot.
    peak: f64,
    /// The greatest value less the least, over the run or in the steady state.
    spread: f64,
    /// NaN for a part that later ones cover.
    pub least: Vec<f64>,
    pub mean: Vec<f64>,
    pub greatest: Vec<f64>,
}

impl<'a> Tally<'a> {
    /// A later field of the same snapshot and subdomain replaces an earlier one.
    pub fn count(
        &mut self,
        case: &'a Case,
        snapshot: usize,
        subdomain: usize,
        field: &[f64],
    ) -> Result<()> {
        let census = match self.censuses.remove(&subdomain) {
            Some(census) => census,
            None => Census::new(&case.problem, case.decomposition.cells(subdomain))?,
        };
        self.counts
            .insert([snapshot, subdomain], census.count(field));
        self.censuses.insert(subdomain, census);
        Ok(())
    }

    /// For the counts of other ranks' subdomains, which need not be repeated.
    pub fn forget_subdomains(&mut self) {
        self.censuses.clear();
    }

    /// Collective: returns how far the last snapshot's mean lies from that of the one before, and its largest magnitude.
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

    /// Collective. Only rank 0, which has the `readings`, gets a balance that means anything.
    pub fn balance(&self, world: &World, case: &Case, readings: &[f64]) -> Balance {
        let (snapshots, parts) = (case.output.snapshots.len(), case.problem.parts());
        // Per snapshot and part, and last per snapshot: the integral and the volume, or the heat and the capacity.
        let mut sums = vec![[0.0; 2]; snapshots * (parts + 1)];
        // The least value negated and the greatest, and last those of the body: in a steady state, and in any snapshot.
        let mut extremes = vec![[f64::NEG_INFINITY; 2]; snapshots * parts + 2];
        for (&[snapshot, _], count) in &self.counts {
            crate::numeric::add_scaled(
                &mut sums[snapshots * parts + snapshot],
                1.0,
                &[count.heat, count.capacity],
            );
            let first = snapshots * parts + usize::from(snapshot + 1 < snapshots);
            for [lowest, highest] in &mut extremes[first..] {
                *lowest = lowest.max(-count.range[0]);
                *highest = highest.max(count.range[1]);
            }
            for &(number, [least, integral, most, volume]) in &count.parts {
                let (place, [lowest, highest]) = (
                    snapshot * parts + number,
                    extremes[snapshot * parts + number],
                );
                crate::numeric::add_scaled(&mut sums[place], 1.0, &[integral, volume]);
                extremes[place] = [lowest.max(-least), highest.max(most)];
            }
        }
        world.sum(sums.as_flattened_mut());
        world.max(extremes.as_flattened_mut());
        let ranges = extremes.split_off(snapshots * parts);
        let peak = ranges[1].into_iter().fold(0.0, f64::max);
        let (of_parts, of_body) = sums.split_at(snapshots * parts);
        let [source, boundary] = put_in(case, readings);
        let or_nan = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let gained = |[heat, _]: &[f64; 2]| {
            if case.problem.is_steady_state {
                0.0
            } else {
                heat - of_body[0][0]
            }
        };
        Balance {
            stored: of_body.iter().take(source.len()).map(gained).collect(),
            scale: of_body[0][1] * peak,
            peak,
            spread: ranges[usize::from(!case.problem.is_steady_state)]
                .iter()
                .sum(),
            least: extremes
                .iter()
                .take(source.len() * parts)
                .map(|[least, _]| or_nan(-least))
                .collect(),
            mean: of_parts
                .iter()
                .take(source.len() * parts)
                .map(|[integral, volume]| integral / volume)
                .collect(),
            greatest: extremes
                .iter()
                .take(source.len() * parts)
                .map(|[_, most]| or_nan(*most))
                .collect(),
            source,
            boundary,
        }
    }
}

/// By the sources and through the faces, up to each snapshot that the `readings` reach.
fn put_in(case: &Case, readings: &[f64]) -> [Vec<f64>; 2] {
    let (time, output) = (case.problem.finest_time(), &case.output);
    let powers = readings.chunks_exact(case.channels()).map(|row| {
        let (faces, sources) =
            row[output.probes.len()..].split_at(case.problem.boundary.groups.len());
        [sources[0], faces.iter().sum()]
    });
    let powers: Vec<[f64; 2]> = powers.collect();
    [0, 1].map(|kind| {
        let (mut total, mut done) = (0.0, 0);
        let until = |&level: &usize| {
            // A snapshot may fall within a step of another subdomain.
            let (ticks, per_step) = (level * time.steps, output.snapshot_time.steps);
            let whole = powers.get(done..ticks / per_step)?;
            total += whole.iter().map(|power| power[kind]).sum::<f64>();
            done += whole.len();
            let rest = if ticks % per_step == 0 {
                0.0
            } else {
                powers.get(done)?[kind]
            };
            Some(match case.problem.is_steady_state {
                true => powers.last().map_or(0.0, |power| power[kind]),
                false => time.step() * (total + rest * (ticks % per_step) as f64 / per_step as f64),
            })
        };
        output.snapshots.iter().map_while(until).collect()
    })
}

impl Balance {
    /// What the last snapshot holds beyond what was put in.
    pub fn gap(&self) -> f64 {
        let last = self.stored.len() - 1;
        self.stored[last] - self.source[last] - self.boundary[last]
    }

    /// Returns a warning if the gap of a finished run is large beside the heat that has flowed, in whichever direction.
    /// A body in which next to nothing flows has no balance to miss.
    pub fn warning(&self, case: &Case, readings: &[f64]) -> Option<String> {
        let problem = &case.problem;
        let rows = readings.chunks_exact(case.channels());
        let (skipped, step, duration, capacity) = match problem.is_steady_state {
            true => (rows.len().checked_sub(1)?, 1.0, 1.0, 0.0),
            false => (
                0,
                problem.finest_time().step(),
                problem.time.end,
                self.scale,
            ),
        };
        let mut entered = 0.0;
        let mut left = 0.0;
        for flow in rows
            .skip(skipped)
            .flat_map(|row| &row[case.output.probes.len()..])
        {
            entered += step * flow.max(0.0);
            left -= step * flow.min(0.0);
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
        .filter_map(|(_, cells)| Some(problem.coefficients(cells.start, 0).ok()?[0]))
        .fold(f64::INFINITY, f64::min);
    least * grid.volume(grid.cells()) / lengths.fold(0.0, f64::max).powi(2)
}
