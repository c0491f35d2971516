//! Decides which of the data that deliver heat are averaged. Every rank decides alike, from the whole region.

use std::rc::Rc;

use super::body::Condition;
use super::equation::Problem;
use super::nonlinear::HeatTerm;
use super::quantity::Quantity;
use super::sampling::{Averaging, Region, lag};
use super::settings::Sampling;
use crate::formula::{Formula, TIME, centre};
use crate::grid::{Decomposition, Grid, TimeGrid};

/// The share of its total that a datum's point values may miss.
const ALLOWED_MISS: f64 = 0.01;
/// On a few steps, the share that the curvature of a broad datum may cost.
const ALLOWED_CURVATURE: f64 = 0.03;
/// The share of it that may lie in features finer than the grid or the steps.
const ALLOWED_UNRESOLVED: f64 = 0.02;

enum Verdict {
    /// Point values will do.
    Resolved,
    /// They miss this share of the total by the scheme's own error. Means would change the results of smooth
    /// cases, and spoil the orders that are observed on them.
    Truncated(f64),
    /// Why they will not do.
    Unresolved(String),
}

/// A region, with the longest step that is taken in it.
struct Setting<'a> {
    sampling: Sampling,
    grid: &'a Grid,
    region: Region,
    time: TimeGrid,
}

impl Problem {
    /// Returns a note for each datum that "auto" averages, or whose total it leaves off.
    pub(super) fn choose_sampling(&mut self, decomposition: &Decomposition) -> Vec<String> {
        let setting = |region: Region| {
            let touches = |&number: &usize| {
                !decomposition
                    .cells(number)
                    .intersection(region.cells)
                    .is_empty()
            };
            let listed = (0..self.substeps.each.len()).filter(touches);
            let substeps = listed
                .map(|number| self.substeps.of(number))
                .min()
                .unwrap_or(self.substeps.most);
            Setting {
                sampling: self.sampling,
                grid: &self.grid,
                region,
                time: self.time.refined(substeps),
            }
        };
        let mut notes = Vec::new();
        for (cells, source) in &mut self.materials.source.layers {
            setting(Region::of_cells(*cells)).average(source, &mut notes);
        }
        if let Some(nonlinearity) = &mut self.nonlinearity {
            for input in &mut nonlinearity.inputs {
                setting(input.region).average_together(&mut input.terms, &mut notes);
            }
            return notes;
        }
        for patch in &mut self.boundary.patches {
            let setting = setting(patch.region());
            match &mut patch.condition {
                Condition::Value(_) => {}
                Condition::Flux(flux) => setting.average(flux, &mut notes),
                Condition::Convection {
                    coefficient,
                    ambient,
                    flux,
                    ..
                } => {
                    setting.average_convection(coefficient, ambient, &mut notes);
                    flux.iter_mut()
                        .for_each(|flux| setting.average(flux, &mut notes));
                }
            }
        }
        notes
    }
}

impl Setting<'_> {
    fn averaging(&self, formula: &Formula) -> Averaging {
        Averaging::new(formula, self.grid, self.region, self.time)
    }

    fn average(&self, quantity: &mut Quantity, notes: &mut Vec<String>) {
        let formula = quantity
            .formula()
            .filter(|formula| formula.as_constant().is_none());
        let Some(formula) = formula.filter(|_| self.sampling != Sampling::Point) else {
            return;
        };
        let averaging = self.averaging(formula);
        if self.sampling == Sampling::Auto {
            let verdict = self.judge(formula, &averaging);
            let note = match &verdict {
                Verdict::Resolved => return,
                Verdict::Truncated(miss) => format!(
                    "is smooth and taken at the ends of steps, which moves its total by {:.1} %; shorter steps lessen that, and equation.sampling = \"average\" removes it",
                    100.0 * miss
                ),
                Verdict::Unresolved(reason) => {
                    format!("is averaged over cells and steps: {reason}")
                }
            };
            let note = format!("{} {note}", quantity.origin.0);
            notes.extend((!notes.contains(&note)).then_some(note));
            if let Verdict::Truncated(_) = verdict {
                return;
            }
        }
        quantity.averaging = Some(Rc::new(averaging));
    }

    /// All factors or none, since terms may cancel.
    fn average_together(&self, terms: &mut [HeatTerm], notes: &mut Vec<String>) {
        terms
            .iter_mut()
            .for_each(|term| self.average(&mut term.factor, notes));
        if terms.iter().any(|term| term.factor.averaging.is_some()) {
            let always = Setting {
                sampling: Sampling::Average,
                ..*self
            };
            let others = terms
                .iter_mut()
                .filter(|term| term.factor.averaging.is_none());
            others.for_each(|term| always.average(&mut term.factor, notes));
        }
    }

    /// The load is the mean of `h a`. It is taken as `a_0 h + h (a - a_0)`, which keeps a uniform ambient exact.
    fn average_convection(
        &self,
        coefficient: &mut Quantity,
        ambient: &mut Quantity,
        notes: &mut Vec<String>,
    ) {
        self.average(coefficient, notes);
        self.average(ambient, notes);
        let (Some(h), Some(a)) = (coefficient.formula().cloned(), ambient.formula().cloned())
        else {
            return;
        };
        if coefficient.averaging.is_some() || ambient.averaging.is_some() {
            let typical = a.at(centre(&self.region.cuboid(self.grid, [0.0, self.time.end])));
            let offset = if typical.is_finite() { typical } else { 0.0 };
            let mut rest = self.averaging(&h.clone().times(a.minus(offset)));
            rest.offset = offset;
            ambient.averaging = Some(Rc::new(rest));
            coefficient.averaging = h
                .as_constant()
                .is_none()
                .then(|| Rc::new(self.averaging(&h)));
        }
    }

    fn judge(&self, formula: &Formula, averaging: &Averaging) -> Verdict {
        let (span, [magnitude, mean]) = ([0.0, self.time.end], averaging.means());
        let factors = || {
            averaging
                .terms
                .iter()
                .flat_map(|term| [&term.amplitude, &term.shape])
        };
        let is_between =
            |t: &f64| (t / self.time.step() - (t / self.time.step()).round()).abs() > 1e-6;
        if formula.uses(TIME)
            && formula.series().iter().any(|series| {
                series.times[series.rows_within(span)]
                    .iter()
                    .any(is_between)
            })
        {
            return Verdict::Unresolved("its series has rows between the steps".into());
        }
        if formula.jumps(
            &self.region.cuboid(self.grid, span),
            1e-3 * magnitude / self.region.mean_section(self.grid),
        ) {
            return Verdict::Unresolved("it jumps".into());
        }
        let at_points = averaging.terms.iter().map(|term| {
            let factors = [&term.amplitude, &term.shape].into_iter();
            factors
                .map(|factor| factor.point_mean(self.grid, self.region, self.time))
                .product::<f64>()
        });
        let miss = at_points.sum::<f64>() - mean;
        let is_missed = miss.abs() > ALLOWED_MISS * magnitude;
        if is_missed
            && !(formula.uses(TIME)
                && factors().all(|factor| factor.survey.is_broad())
                && self.is_truncation(miss, averaging))
        {
            Verdict::Unresolved(format!(
                "its point values miss its total by {:.1} %",
                100.0 * miss.abs() / magnitude
            ))
        } else if factors().any(|factor| {
            !factor.survey.is_sure || factor.survey.unresolved_share > ALLOWED_UNRESOLVED
        }) {
            Verdict::Unresolved("it varies faster than they can follow".into())
        } else if is_missed {
            Verdict::Truncated(miss.abs() / magnitude)
        } else {
            Verdict::Resolved
        }
    }

    /// Whether `miss` is backward Euler's lag, and the trapezoidal rule's error for a datum as slow as the run.
    fn is_truncation(&self, miss: f64, averaging: &Averaging) -> bool {
        let lag = |formula| lag(formula, self.grid, self.region, self.time);
        let lags = averaging.terms.iter().map(|term| {
            lag(&term.amplitude.formula) * term.shape.survey.mean
                + term.amplitude.survey.mean * lag(&term.shape.formula)
        });
        let allowed =
            (2.0 / (self.time.steps as f64).powi(2)).clamp(ALLOWED_MISS, ALLOWED_CURVATURE);
        (miss - lags.sum::<f64>()).abs() <= allowed * averaging.means()[0]
    }
}
