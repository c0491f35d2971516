//! The matrix rows of the fixed nodes on a box's boundary, in runs whose neighbours lie evenly spaced.

use std::ops::Range;

use crate::discretisation::MatrixRow;
use crate::numerics::numeric::vectorised;

#[derive(Default)]
pub struct FixedRows {
    runs: Vec<FixedRowRun>,
    mass_over_step: Vec<f64>,
    robin: Vec<f64>,
    /// The conductances, stored `[link][row]`.
    conductances: [Vec<f64>; 6],
}

struct FixedRowRun {
    rows: Range<usize>,
    /// The place of the first row's value; the others follow it.
    own: usize,
    /// The place of the first row's neighbour, and the stride to the next row's, for each link.
    links: Vec<(usize, usize)>,
}

impl FixedRowRun {
    /// Appends the `row` if it fits the run, and returns whether it does.
    fn extend(&mut self, row: &MatrixRow) -> bool {
        let count = self.rows.len();
        let pairs = || self.links.iter().zip(&row.links);
        let fits = row.node == self.own + count
            && row.links.len() == self.links.len()
            && pairs().all(|(&(first, stride), &(place, _))| match count {
                1 => place >= first,
                _ => place == first + count * stride,
            });
        if fits {
            for ((first, stride), (place, _)) in self.links.iter_mut().zip(&row.links) {
                *stride = (place - *first) / count;
            }
            self.rows.end += 1;
        }
        fits
    }
}

impl FixedRows {
    /// Adds rows whose nodes are places among the boundary nodes. They share no run with earlier ones.
    pub fn add_group(&mut self, rows: impl Iterator<Item = MatrixRow>) {
        let earlier = self.runs.len();
        for row in rows {
            if !self.runs[earlier..]
                .last_mut()
                .is_some_and(|run| run.extend(&row))
            {
                self.runs.push(FixedRowRun {
                    rows: self.mass_over_step.len()..self.mass_over_step.len() + 1,
                    own: row.node,
                    links: row.links.iter().map(|&(place, _)| (place, 0)).collect(),
                });
            }
            self.mass_over_step.push(row.mass_over_step);
            self.robin.push(row.robin);
            for (link, conductances) in self.conductances.iter_mut().enumerate() {
                conductances.push(row.links.get(link).map_or(0.0, |link| link.1));
            }
        }
    }

    /// Returns the place of each row's own value.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let runs = self.runs.iter();
        runs.flat_map(|run| run.own..run.own + run.rows.len())
    }

    /// Sets `residuals = M/dt previous - A values`, in as many whole groups as `residuals` has room for. `previous`
    /// then moves on to the values, or past them by the factor `stage_extrapolation`.
    pub fn balance(
        &self,
        values: &[f64],
        previous: &mut [f64],
        stage_extrapolation: Option<f64>,
        residuals: &mut [f64],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for run in &self.runs {
                    let Some(out) = residuals.get_mut(run.rows.clone()) else {
                        break;
                    };
                    let first = run.rows.start;
                    let n = out.len();
                    let own = &values[run.own..][..n];
                    let previous = &mut previous[first..][..n];
                    let mass_over_step = &self.mass_over_step[first..][..n];
                    let robin = &self.robin[first..][..n];
                    for i in 0..n {
                        let change = own[i] - previous[i];
                        out[i] = -mass_over_step[i] * change - robin[i] * own[i];
                        previous[i] =
                            stage_extrapolation.map_or(own[i], |by| previous[i] + by * change);
                    }
                    for (&(start, stride), links) in run.links.iter().zip(&self.conductances) {
                        let links = &links[first..][..n];
                        let others = &values[start..];
                        match stride {
                            0 => conduct(out, links, own, |_| others[0]),
                            1 => {
                                let others = &others[..n];
                                conduct(out, links, own, |i| others[i]);
                            }
                            _ => conduct(out, links, own, |i| others[i * stride]),
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn conduct(out: &mut [f64], links: &[f64], own: &[f64], other: impl Fn(usize) -> f64) {
    for i in 0..out.len() {
        out[i] += links[i] * (other(i) - own[i]);
    }
}
