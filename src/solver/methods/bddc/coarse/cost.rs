//! The memory and the work that the coarse problem takes.

use std::ops::Range;

use super::convolution::DIRECT;
use super::grouping::Grouping;
use crate::problem::Case;
use crate::solver::methods::bddc::constraints::MOST_SUBSTEPS;
use crate::tuning::coarse::{COARSE_BYTES, COARSE_BYTES_PER_NODE, COARSE_BYTES_PER_SUBDOMAIN};

/// An inner subdomain has so many constraints in a stage, with one, two or three cut axes: an average on each class.
const SUBDOMAIN_CONSTRAINTS: [f64; 3] = [2.0, 8.0, 26.0];
/// The same numbers for an inner group, which has the first moments too.
const GROUP_CONSTRAINTS: [f64; 3] = [2.0, 12.0, 50.0];
/// A member's dense factor and its part of the two sparse ones take so many bytes per entry of one lag.
const FACTOR_BYTES: f64 = 120.0;

pub struct CoarseMemory<'a> {
    case: &'a Case,
    /// The entries of one lag of a kernel, for a subdomain.
    subdomain_entries: f64,
    /// The same number for a group.
    group_entries: f64,
}

impl<'a> CoarseMemory<'a> {
    /// The estimate that is known before the constraints are.
    pub fn expected(case: &'a Case) -> Self {
        let problem = &case.problem;
        let stages = problem.substeps.least.min(MOST_SUBSTEPS) * problem.time.scheme.stages();
        let axes = case.decomposition.cut_axes().len().max(1);
        let entries = |constraints: [f64; 3]| (constraints[axes - 1] * stages as f64).powi(2);
        Self {
            case,
            subdomain_entries: entries(SUBDOMAIN_CONSTRAINTS),
            group_entries: entries(GROUP_CONSTRAINTS),
        }
    }

    /// The estimate for subdomains whose kernels have so many `entries` in all, at one lag.
    pub fn with_entries(case: &'a Case, entries: f64) -> Self {
        let mean = entries / case.decomposition.count() as f64;
        Self {
            case,
            subdomain_entries: mean,
            group_entries: mean.max(Self::expected(case).group_entries),
        }
    }

    /// Returns the bytes of the subdomains' kernels, divided by what an automatic choice allows them. The result does
    /// not depend on the ranks.
    pub fn share_of_allowance(&self, steps: usize) -> f64 {
        let count = self.case.decomposition.count() as f64;
        let allowance = COARSE_BYTES
            .max(COARSE_BYTES_PER_SUBDOMAIN * count)
            .max(COARSE_BYTES_PER_NODE * self.case.problem.grid.nodes().len() as f64);
        count * self.subdomain_entries * kernel_bytes(steps) / allowance
    }

    /// Returns the bytes on the rank that has these `subdomains`: their kernels while those are sent, and the groups
    /// that it holds.
    pub fn of_rank(&self, subdomains: Range<usize>, steps: usize) -> f64 {
        let grouping = Grouping::new(self.case.decomposition.counts_by_axis());
        let held = (1..=grouping.last()).map(|level| {
            let groups = grouping.held(level, subdomains.clone()).into_iter();
            let members: usize = groups
                .map(|group| grouping.members(level, group).count())
                .sum();
            let entries = if level > 1 {
                self.group_entries
            } else {
                self.subdomain_entries
            };
            members as f64 * entries
        });
        let own = subdomains.len() as f64 * self.subdomain_entries;
        held.sum::<f64>() * (kernel_bytes(steps) + FACTOR_BYTES) + 8.0 * steps as f64 * own
    }
}

/// Returns the bytes of one entry of a kernel over so many `steps`: one copy as it arrives, and one that is kept. Long
/// kernels are kept as spectra too.
fn kernel_bytes(steps: usize) -> f64 {
    let copies = if steps > DIRECT { 5.0 } else { 2.0 };
    8.0 * copies * steps as f64
}

/// The work of one coarse solve, in units of a subdomain's part in one solve of its group.
pub struct CoarseWork {
    pub total: f64,
    /// The work that cannot be done in parallel: the levels wait for each other, and each waits for its largest group.
    pub critical_path: f64,
    /// The rounds of messages.
    pub exchanges: f64,
}

impl CoarseWork {
    /// Estimates the work for about `count` subdomains that form a square or a cube.
    pub fn new(count: f64, dimension: usize) -> Self {
        let side = count.powf(1.0 / dimension as f64).round().max(1.0) as usize;
        let grouping = Grouping::new([0, 1, 2].map(|axis| if axis < dimension { side } else { 1 }));
        let own = SUBDOMAIN_CONSTRAINTS[dimension - 1];
        let of_group = GROUP_CONSTRAINTS[dimension - 1];
        let mut work = Self {
            total: 0.0,
            critical_path: 0.0,
            exchanges: 0.0,
        };
        let mut elements = count;
        for level in 1..=grouping.last() {
            let is_last = level == grouping.last();
            let solves = if is_last { 1.0 } else { 4.0 };
            let exchanges = if is_last { 2.0 } else { 4.0 };
            let each = solves
                * if level > 1 {
                    (of_group / own).powi(2)
                } else {
                    1.0
                };
            work.total += each * elements;
            work.critical_path += each * grouping.members(level, 0).count() as f64;
            work.exchanges += exchanges;
            elements = grouping.count(level) as f64;
        }
        work
    }
}
