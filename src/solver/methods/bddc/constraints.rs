//! The Neumann solves of all subdomains, which agree at their primal constraints.

use super::classes::Class;
use super::coarse::{CoarseSolver, Element, StageConstraint};
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::solver::distributed::{RankSubdomains, SolveKind, SubdomainState};
use crate::solver::interface::{InterfaceLayout, Projection, Waveform};

/// The most substeps of a common step that get constraints of their own.
pub const MOST_SUBSTEPS: usize = 8;
/// A bound on the number of a class's constraints in one common step, which keeps the keys of different classes apart.
const KEYS_PER_CLASS: u64 = 64 * 2 * MOST_SUBSTEPS as u64;

struct Constraint {
    entry: StageConstraint,
    /// The pairs of a place in a waveform's row and a weight. `reads` give the constraint's value, and `loads` spread
    /// its multiplier.
    reads: Vec<(usize, f64)>,
    loads: Vec<(usize, f64)>,
}

pub struct PrimalConstraints {
    /// The constraints of each of this rank's subdomains.
    constraints: Vec<Vec<Constraint>>,
    /// The number of constraints in the whole body. A shared one counts once.
    pub count: usize,
    /// The number of entries in all subdomains' kernels, at one lag.
    pub entries: f64,
    /// The step whose coefficients the solves take.
    pub frozen: usize,
    responses: Option<Responses>,
}

/// The coarse problem that was built from the subdomains' impulse responses.
struct Responses {
    /// The number of steps that the responses cover.
    steps: usize,
    coarse: CoarseSolver,
}

impl PrimalConstraints {
    pub fn new(subdomains: &mut RankSubdomains, classes: Vec<Vec<Class>>, frozen: usize) -> Self {
        let owned = classes.iter().flatten().filter(|class| class.is_owned);
        let count: usize = owned.map(|class| class.constraints.len()).sum();
        let of_subdomain = |(classes, state): (&Vec<Class>, &SubdomainState)| {
            classes
                .iter()
                .flat_map(|class| Constraint::all(class, &state.layout))
                .collect()
        };
        let constraints: Vec<Vec<Constraint>> = classes
            .iter()
            .zip(&subdomains.states)
            .map(of_subdomain)
            .collect();
        let mut totals =
            [count, constraints.iter().map(|own| own.len().pow(2)).sum()].map(|total| total as f64);
        subdomains.world.sum(&mut totals);
        Self {
            constraints,
            count: totals[0] as usize,
            entries: totals[1],
            frozen,
            responses: None,
        }
    }

    /// Collective: stores in `out` the constrained Neumann solution for these `loads`. The multipliers are added to the
    /// loads.
    pub fn solve(
        &mut self,
        subdomains: &mut RankSubdomains,
        loads: &mut Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let steps = subdomains.steps.len();
        let known = self.responses.take().filter(|known| known.steps >= steps);
        let responses = known.map_or_else(|| self.respond(subdomains), Ok)?;
        let kind = SolveKind::Frozen(self.frozen);
        subdomains.solve(kind, |_| Some(Sides::NONE), loads, out)?;
        let own = (0..self.constraints.len()).map(|part| self.read(out, part));
        let multipliers = responses.coarse.solve(
            subdomains.world,
            &mut subdomains.run.clock,
            own.collect(),
            steps,
        );
        for (part, (constraints, multipliers)) in
            self.constraints.iter().zip(multipliers).enumerate()
        {
            let mut multipliers = multipliers.into_iter();
            for row in loads.rows_mut(part) {
                constraints
                    .iter()
                    .zip(&mut multipliers)
                    .for_each(|(constraint, multiplier)| constraint.load(multiplier, row));
            }
        }
        self.responses = Some(responses);
        subdomains.solve(kind, |_| Some(Sides::NONE), loads, out)
    }

    /// A subdomain's values at its constraints, `[step][constraint]`.
    fn read(&self, values: &Waveform, part: usize) -> Vec<f64> {
        let rows = (0..values.steps()).map(|step| values.row(part, step));
        rows.flat_map(|row| {
            self.constraints[part]
                .iter()
                .map(|constraint| constraint.read(row))
        })
        .collect()
    }

    /// Returns each subdomain's *kernel*: the values at its constraints after a unit multiplier in the first step. That
    /// takes one solve per constraint.
    fn kernels(&self, subdomains: &mut RankSubdomains) -> Result<Vec<Vec<f64>>> {
        let steps = subdomains.steps.len();
        let mut kernels: Vec<Vec<f64>> = self
            .constraints
            .iter()
            .map(|own| vec![0.0; steps * own.len().pow(2)])
            .collect();
        let mut loads = subdomains.zeros(steps);
        let mut values = subdomains.zeros(steps);
        let first = subdomains.states.first().map_or(0, |state| state.number);
        for column in 0..self.constraints.iter().map(Vec::len).max().unwrap_or(0) {
            let inhomogeneous = || {
                self.constraints
                    .iter()
                    .enumerate()
                    .filter(|(_, own)| column < own.len())
            };
            loads.fill(0.0);
            inhomogeneous().for_each(|(part, own)| own[column].load(1.0, loads.part_mut(part)));
            let takes_part = |number: usize| {
                (column < self.constraints[number - first].len()).then_some(Sides::NONE)
            };
            subdomains.solve(
                SolveKind::Frozen(self.frozen),
                takes_part,
                &loads,
                &mut values,
            )?;
            for (part, own) in inhomogeneous() {
                let entries = kernels[part][column..].iter_mut().step_by(own.len());
                entries
                    .zip(self.read(&values, part))
                    .for_each(|(entry, value)| *entry = value);
            }
        }
        Ok(kernels)
    }

    /// Builds the coarse problem from the `kernels`.
    fn respond(&self, subdomains: &mut RankSubdomains) -> Result<Responses> {
        let steps = subdomains.steps.len();
        let kernels = self.kernels(subdomains)?;
        if subdomains.run.anywhere(subdomains.run.must_stop()) {
            return Err(Error::stopped());
        }

        let element = |(own, kernel): (&Vec<Constraint>, Vec<f64>)| Element {
            entries: own.iter().map(|constraint| constraint.entry).collect(),
            kernel,
        };
        let coarse = CoarseSolver::new(
            subdomains.world,
            &mut subdomains.run.clock,
            subdomains.case.decomposition.counts_by_axis(),
            self.constraints.iter().zip(kernels).map(element).collect(),
            steps,
        )?;
        Ok(Responses { steps, coarse })
    }
}

impl Constraint {
    /// Returns each of a class's constraints at each of its stages. A class with over `MOST_SUBSTEPS` substeps is
    /// constrained on its projection onto that many.
    fn all(class: &Class, layout: &InterfaceLayout) -> Vec<Self> {
        let substeps = layout.substeps_of(class.columns[0]);
        let constrained = substeps.min(MOST_SUBSTEPS);
        let [reading, loading] = [[substeps, constrained], [constrained, substeps]]
            .map(|[from, to]| Projection::new(layout.scheme, from, to).terms);
        let loading: Vec<_> = loading
            .into_iter()
            .map(|(to, from, share)| (from, to, share))
            .collect();
        let pairs = class.constraints.iter().flat_map(|weights| {
            (0..constrained * layout.scheme.stages()).map(move |stage| (weights, stage))
        });
        let constraint = |(key, (weights, stage)): (u64, (&Vec<f64>, usize))| {
            let [reads, loads] = [&reading, &loading].map(|shares| {
                let nodes = || {
                    class
                        .columns
                        .iter()
                        .zip(weights)
                        .filter(|(_, weight)| **weight != 0.0)
                };
                let shares = shares.iter().filter(|term| term.0 == stage);
                shares
                    .flat_map(|&(_, own, share)| {
                        nodes().map(move |(&column, weight)| {
                            (layout.entry(column, own), share * weight)
                        })
                    })
                    .collect()
            });
            let entry = StageConstraint {
                key,
                stage: (constrained * 2 * MOST_SUBSTEPS + stage) as u64,
                moments: class.moments(weights),
            };
            Self {
                entry,
                reads,
                loads,
            }
        };
        (class.key * KEYS_PER_CLASS..)
            .zip(pairs)
            .filter(|(_, (weights, _))| {
                weights
                    .iter()
                    .zip(&class.is_active)
                    .any(|(weight, is_active)| *is_active && *weight != 0.0)
            })
            .map(constraint)
            .collect()
    }

    fn read(&self, row: &[f64]) -> f64 {
        self.reads
            .iter()
            .map(|&(column, weight)| weight * row[column])
            .sum()
    }

    fn load(&self, multiplier: f64, row: &mut [f64]) {
        self.loads
            .iter()
            .for_each(|&(column, weight)| row[column] += weight * multiplier);
    }
}
