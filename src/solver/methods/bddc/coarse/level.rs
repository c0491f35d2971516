//! The groups that one rank holds on one level, and BDDC among that level's groups.

use faer::Mat;
use faer::linalg::solvers::Solve;
use rustfft::FftPlanner;

use super::element::Element;
use super::group_classes::{GroupClass, distinct_entries, schur_blocks};
use super::group_problem::{GroupProblem, compliance};
use super::messages::{ElementRoute, Messenger};
use crate::error::Result;

/// One matrix for each class of a group.
type GroupClassMatrices = Vec<Mat<f64>>;

/// The values of each member of a group, as `[period][entry]`.
pub type MemberValues = Vec<Vec<f64>>;

/// A group's members and neighbours, as they have arrived on the rank that holds it.
pub struct Gathered {
    pub number: usize,
    pub members: Vec<Element>,
    /// The routes from the group to its neighbours, in rising order.
    pub neighbours: Vec<ElementRoute>,
}

struct ElementGroup {
    number: usize,
    neighbours: Vec<ElementRoute>,
    problem: GroupProblem,
    classes: Vec<GroupClass>,
    /// The deluxe weights `D`.
    weights: GroupClassMatrices,
    /// The constraints of each class, one in each column.
    constraints: GroupClassMatrices,
}

pub struct GroupLevel {
    groups: Vec<ElementGroup>,
}

impl GroupLevel {
    /// Builds the level from this rank's `gathered` groups. `is_chain` says that the level's groups lie in one row.
    pub fn new(messenger: &mut Messenger, gathered: Vec<Gathered>, is_chain: bool) -> Result<Self> {
        let mut sent = Vec::new();
        for group in &gathered {
            let entries = distinct_entries(&group.members);
            let keys = Vec::from_iter(entries.iter().map(|entry| entry.key as f64));
            sent.extend(group.neighbours.iter().map(|&route| (route, keys.clone())));
        }
        let awaited = Vec::from_iter(sent.iter().map(|(route, _)| route.reversed()));
        let mut arrivals = messenger.pass_with_lengths(sent, &awaited).into_iter();
        let mut planner = FftPlanner::new();
        let mut blocks = Vec::new();
        let group = |own: Gathered| {
            crate::system::stop::poll();
            let others = own.neighbours.iter().map(|route| route.to);
            let keys = Vec::from_iter(others.zip(&mut arrivals));
            let classes = GroupClass::all(own.number, &own.members, &keys);
            let shared = classes.iter().flat_map(|class| &class.entries);
            let shared = Vec::from_iter(shared.map(|entry| entry.key));
            let compliance = compliance(&own.members, &shared)?;
            blocks.push(schur_blocks(&classes, &compliance));
            Ok(ElementGroup {
                number: own.number,
                neighbours: own.neighbours,
                problem: GroupProblem::new(own.members, &shared, &mut planner)?,
                classes,
                weights: Vec::new(),
                constraints: Vec::new(),
            })
        };
        let mut level = Self {
            groups: gathered.into_iter().map(group).collect::<Result<_>>()?,
        };
        level.couple(messenger, blocks, is_chain);
        Ok(level)
    }

    /// Finds the weights and the constraints from each group's `own` Schur blocks.
    fn couple(&mut self, messenger: &mut Messenger, own: Vec<GroupClassMatrices>, is_chain: bool) {
        let totals = self.sum_shared(messenger, own.clone());
        let mut chosen = Vec::new();
        for ((group, own), totals) in self.groups.iter_mut().zip(own).zip(totals) {
            let mut blocks = Vec::new();
            for ((class, own), total) in group.classes.iter().zip(own).zip(totals) {
                let size = class.rows.len();
                let sums = [0, 1, 2].map(|part| total.subcols(part * size, size).to_owned());
                let stiffness = own.subcols(0, size).to_owned();
                group
                    .weights
                    .push(sums[0].partial_piv_lu().solve(&stiffness));
                // Only one group chooses, since another processor might round to other vectors.
                blocks.push(match class.sharers[0] == group.number {
                    true => class.choose_constraints(&sums[1], &sums[2], is_chain),
                    false => Mat::zeros(size, size),
                });
            }
            chosen.push(blocks);
        }
        let chosen = self.sum_shared(messenger, chosen);
        for (group, blocks) in self.groups.iter_mut().zip(chosen) {
            let trimmed = |block: &Mat<f64>| {
                let columns = block.col_iter();
                let used = columns.take_while(|column| column.iter().any(|&weight| weight != 0.0));
                block.subcols(0, used.count()).to_owned()
            };
            group.constraints = blocks.iter().map(trimmed).collect();
        }
    }

    /// The groups as the elements of the next level, with kernels of so many `lags`.
    pub fn elements(&self, lags: usize) -> impl Iterator<Item = Element> {
        self.groups.iter().map(move |group| group.element(lags))
    }

    /// Returns each member's number of entries in a period, group after group.
    pub fn member_sizes(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().flat_map(|group| group.problem.sizes())
    }

    /// Sorts the values of all members, in the order of `member_sizes`, by their groups.
    pub fn by_group(&self, values: Vec<Vec<f64>>) -> Vec<MemberValues> {
        let mut values = values.into_iter();
        let of_group = |group: &ElementGroup| {
            values
                .by_ref()
                .take(group.problem.sizes().count())
                .collect()
        };
        self.groups.iter().map(of_group).collect()
    }

    /// Goes up to the next level, by a Dirichlet solve and a Neumann solve with each group's share of the fluxes.
    /// Returns those shares, and each group's values at its constraints.
    pub fn restrict(
        &self,
        messenger: &mut Messenger,
        values: &[MemberValues],
        periods: usize,
    ) -> (Vec<GroupClassMatrices>, Vec<Vec<f64>>) {
        let flux = |(group, values): (&ElementGroup, &MemberValues)| {
            if group.classes.is_empty() {
                return Vec::new();
            }
            let trace = Mat::zeros(group.shared(), periods);
            group.split(&group.problem.dirichlet(values.clone(), &trace).1)
        };
        let fluxes = self.sum_shared(
            messenger,
            self.groups.iter().zip(values).map(flux).collect(),
        );
        let respond = |(group, fluxes): (&ElementGroup, GroupClassMatrices)| {
            let pairs = group.weights.iter().zip(fluxes);
            let loads: GroupClassMatrices = pairs
                .map(|(weight, flux)| -(weight.transpose() * flux))
                .collect();
            let reached = group.read(&group.neumann(&loads, periods), periods);
            (loads, reached)
        };
        self.groups.iter().zip(fluxes).map(respond).unzip()
    }

    /// Comes down from the next level, by a Neumann solve with the groups' `multipliers` added to their `loads`, and a
    /// Dirichlet solve with the weighted sum of the results. Returns the multipliers of all members.
    pub fn prolong(
        &self,
        messenger: &mut Messenger,
        values: Vec<MemberValues>,
        mut loads: Vec<GroupClassMatrices>,
        multipliers: &[Vec<f64>],
        periods: usize,
    ) -> Vec<Vec<f64>> {
        let mut shares = Vec::new();
        for ((group, loads), multipliers) in self.groups.iter().zip(&mut loads).zip(multipliers) {
            group.load(multipliers, loads);
            let pairs = group.weights.iter().zip(group.neumann(loads, periods));
            shares.push(pairs.map(|(weight, trace)| weight * trace).collect());
        }
        let traces = self.sum_shared(messenger, shares);
        let groups = self.groups.iter().zip(values).zip(traces);
        groups
            .flat_map(|((group, values), trace)| {
                group
                    .problem
                    .dirichlet(values, &group.join(&trace, periods))
                    .0
            })
            .collect()
    }

    /// Sums each class's block over its sharers. They are added in a fixed order, so that all sharers get the same
    /// bits.
    fn sum_shared(
        &self,
        messenger: &mut Messenger,
        blocks: Vec<GroupClassMatrices>,
    ) -> Vec<GroupClassMatrices> {
        let mut sent = Vec::new();
        for (group, blocks) in self.groups.iter().zip(&blocks) {
            for &route in &group.neighbours {
                let mut message = Vec::new();
                for (class, block) in group.classes.iter().zip(blocks) {
                    if class.sharers.contains(&route.to) {
                        block
                            .col_iter()
                            .for_each(|column| message.extend(column.iter()));
                    }
                }
                sent.push((route, message));
            }
        }
        let awaited = Vec::from_iter(
            sent.iter()
                .map(|(route, own)| (route.reversed(), own.len())),
        );
        let mut arrivals = messenger.pass(sent, &awaited).into_iter();
        let of_group = |(group, blocks): (&ElementGroup, GroupClassMatrices)| {
            let others = group.neighbours.iter().map(|route| route.to);
            let mut messages = Vec::from_iter(others.zip(arrivals.by_ref().map(Vec::into_iter)));
            let of_class = |(class, own): (&GroupClass, Mat<f64>)| {
                let mut total = Mat::zeros(own.nrows(), own.ncols());
                for sharer in &class.sharers {
                    let Some((_, message)) = messages.iter_mut().find(|(other, _)| other == sharer)
                    else {
                        total += &own;
                        continue;
                    };
                    for column in 0..own.ncols() {
                        let sums = total.col_as_slice_mut(column).iter_mut();
                        sums.zip(&mut *message)
                            .for_each(|(sum, value)| *sum += value);
                    }
                }
                total
            };
            group.classes.iter().zip(blocks).map(of_class).collect()
        };
        self.groups.iter().zip(blocks).map(of_group).collect()
    }
}

impl ElementGroup {
    /// Returns the number of entries on the interface.
    fn shared(&self) -> usize {
        self.classes.last().map_or(0, |class| class.rows.end)
    }

    fn constraint_count(&self) -> usize {
        self.constraints.iter().map(Mat::ncols).sum()
    }

    fn split(&self, interface: &Mat<f64>) -> GroupClassMatrices {
        let block = |class: &GroupClass| class.rows_of(interface).to_owned();
        self.classes.iter().map(block).collect()
    }

    fn join(&self, blocks: &GroupClassMatrices, periods: usize) -> Mat<f64> {
        let mut interface = Mat::zeros(self.shared(), periods);
        for (class, block) in self.classes.iter().zip(blocks) {
            interface
                .subrows_mut(class.rows.start, class.rows.len())
                .copy_from(block);
        }
        interface
    }

    fn neumann(&self, loads: &GroupClassMatrices, periods: usize) -> GroupClassMatrices {
        self.split(&self.problem.neumann(self.join(loads, periods)))
    }

    /// The values of a `trace` at the constraints, as `[period][constraint]`.
    fn read(&self, trace: &GroupClassMatrices, periods: usize) -> Vec<f64> {
        let pairs = self.constraints.iter().zip(trace);
        let values: GroupClassMatrices = pairs
            .map(|(weights, trace)| weights.transpose() * trace)
            .collect();
        (0..periods)
            .flat_map(|period| {
                values
                    .iter()
                    .flat_map(move |block| block.col_as_slice(period))
            })
            .copied()
            .collect()
    }

    /// Adds `multipliers`, which are `[period][constraint]`, to the `loads`.
    fn load(&self, multipliers: &[f64], loads: &mut GroupClassMatrices) {
        let count = self.constraint_count();
        let mut start = 0;
        for (weights, loads) in self.constraints.iter().zip(loads) {
            let own = |i: usize, period: usize| multipliers[period * count + start + i];
            *loads += weights * Mat::from_fn(weights.ncols(), loads.ncols(), own);
            start += weights.ncols();
        }
    }

    /// Returns the group as an element of the next level. Its kernel takes one Neumann solve per constraint, with a
    /// unit multiplier in the first period.
    fn element(&self, lags: usize) -> Element {
        let size = self.constraint_count();
        let mut kernel = vec![0.0; lags * size * size];
        for column in 0..size {
            crate::system::stop::poll();
            let mut unit = vec![0.0; lags * size];
            unit[column] = 1.0;
            let mut loads = self.split(&Mat::zeros(self.shared(), lags));
            self.load(&unit, &mut loads);
            let response = self.read(&self.neumann(&loads, lags), lags);
            let entries = kernel[column..].iter_mut().step_by(size);
            entries
                .zip(response)
                .for_each(|(entry, value)| *entry = value);
        }
        let pairs = self.classes.iter().zip(&self.constraints);
        Element {
            entries: pairs
                .flat_map(|(class, own)| class.next_entries(own))
                .collect(),
            kernel,
        }
    }
}
