//! Decides which of the data that deliver heat are averaged over cells and steps, and which are taken at points. A
//! *datum* is one source, flux or other such quantity. Every rank decides alike, from the datum's whole region.

use std::rc::Rc;

use super::body::Condition;
use super::equation::Problem;
use super::nonlinear::HeatTerm;
use super::quantity::Quantity;
use super::remarks::grouped;
use super::sampling::{Averaging, CellRegion};
use super::settings::Sampling;
use crate::numerics::formula::{Formula, TIME, centre};
use crate::numerics::grid::{Decomposition, Grid, TimeGrid};
use crate::system::activity::Activity;

/// The share of its total that a datum's point values may miss.
const ALLOWED_MISS: f64 = 0.01;
/// The share of its total that the curvature of a broad datum may cost in a run of only a few steps.
const ALLOWED_CURVATURE: f64 = 0.03;
/// The share of a datum's total that may lie in features finer than the grid or the steps.
const ALLOWED_UNRESOLVED: f64 = 0.02;

/// The judgement of whether point values represent a datum well enough.
#[derive(Clone, Copy)]
enum SamplingVerdict {
    /// Point values describe the datum well enough.
    Resolved,
    /// Point values miss this share of the total by the scheme's own truncation error. Means would change the results
    /// of smooth cases, and spoil the orders that are observed on them.
    Truncated(f64),
    /// Point values miss this share of the total for another reason.
    Missed(f64),
    /// Point values will not do, for the reason that this text gives.
    Unresolved(&'static str),
}

impl SamplingVerdict {
    fn miss(self) -> f64 {
        match self {
            Self::Truncated(miss) | Self::Missed(miss) => miss,
            Self::Resolved | Self::Unresolved(_) => 0.0,
        }
    }

    /// Returns what a note says of a datum, with this phrase for the `miss`.
    fn describe(self, miss: &str) -> String {
        const AVERAGED: &str = "is averaged over cells and steps";
        match self {
            Self::Resolved => "is taken at points".to_owned(),
            Self::Truncated(_) => format!(
                "is smooth and taken at the ends of steps, which moves its total by {miss}; shorter steps lessen that, and equation.sampling = \"average\" removes it"
            ),
            Self::Missed(_) => format!("{AVERAGED}: its point values miss its total by {miss}"),
            Self::Unresolved(reason) => format!("{AVERAGED}: {reason}"),
        }
    }
}

/// The data that need a note.
type Notes = Vec<(Quantity, SamplingVerdict)>;

/// Returns the texts of the `notes`. Notes that say the same are merged into one, which gives the greatest miss.
fn tell(notes: Notes) -> Vec<String> {
    let tell_once = |alike: Notes| {
        let [least, most] = [f64::min, f64::max].map(|pick| {
            let misses = alike.iter().map(|(_, verdict)| verdict.miss());
            format!("{:.1} %", 100.0 * misses.reduce(pick).unwrap_or(0.0))
        });
        let miss = if least == most {
            most
        } else {
            format!("up to {most}")
        };
        let subject = Quantity::name_all(alike.iter().map(|(quantity, _)| quantity));
        format!("{subject} {}", alike[0].1.describe(&miss))
    };
    let groups = grouped(notes, |(quantity, verdict)| {
        (quantity.likeness(), verdict.describe(""))
    });
    groups.into_iter().map(tell_once).collect()
}

/// A region, with the longest step that is taken in it.
struct SamplingSetting<'a> {
    sampling: Sampling,
    grid: &'a Grid,
    region: CellRegion,
    time: TimeGrid,
}

impl Problem {
    /// Decides which data are averaged. Returns a note for each datum that "auto" averages, or that it takes at points
    /// although these miss its total.
    pub(super) fn choose_sampling(&mut self, decomposition: &Decomposition) -> Vec<String> {
        let _activity = Activity::begin("surveying the sources and the faces");
        let setting = |region: CellRegion| {
            let touches = |&number: &usize| {
                !decomposition
                    .cells(number)
                    .intersection(region.cells)
                    .is_empty()
            };
            let differing = if self.substeps.differ() {
                self.substeps.each.len()
            } else {
                0
            };
            let listed = (0..differing).filter(touches);
            let substeps = listed
                .map(|number| self.substeps.of(number))
                .min()
                .unwrap_or(self.substeps.most);
            SamplingSetting {
                sampling: self.sampling,
                grid: &self.grid,
                region,
                time: self.time.refined(substeps),
            }
        };
        let mut notes = Vec::new();
        for (cells, source) in &mut self.materials.source.layers {
            setting(CellRegion::of_cells(*cells)).average(source, &mut notes);
        }
        if let Some(nonlinearity) = &mut self.nonlinearity {
            for input in &mut nonlinearity.inputs {
                setting(input.region).average_together(&mut input.terms, &mut notes);
            }
            return tell(notes);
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
        tell(notes)
    }
}

impl SamplingSetting<'_> {
    fn averaging(&self, formula: &Formula) -> Averaging {
        Averaging::new(formula, self.grid, self.region, self.time)
    }

    fn average(&self, quantity: &mut Quantity, notes: &mut Notes) {
        let formula = quantity
            .formula()
            .filter(|formula| formula.as_constant().is_none());
        let Some(formula) = formula.filter(|_| self.sampling != Sampling::Point) else {
            return;
        };
        let averaging = self.averaging(formula);
        if self.sampling == Sampling::Auto {
            let verdict = self.judge(formula, &averaging);
            if let SamplingVerdict::Resolved = verdict {
                return;
            }
            notes.push((quantity.clone(), verdict));
            if let SamplingVerdict::Truncated(_) = verdict {
                return;
            }
        }
        quantity.averaging = Some(Rc::new(averaging));
    }

    /// Averages the factors of all the `terms` or of none, since terms may cancel.
    fn average_together(&self, terms: &mut [HeatTerm], notes: &mut Notes) {
        terms
            .iter_mut()
            .for_each(|term| self.average(&mut term.factor, notes));
        if terms.iter().any(|term| term.factor.averaging.is_some()) {
            let always = SamplingSetting {
                sampling: Sampling::Average,
                ..*self
            };
            let others = terms
                .iter_mut()
                .filter(|term| term.factor.averaging.is_none());
            others.for_each(|term| always.average(&mut term.factor, notes));
        }
    }

    /// Averages the data of convection with the coefficient `h` and the ambient temperature `a`. The load is the mean
    /// of `h a`. It is taken as `a_0 h + h (a - a_0)` with a typical ambient `a_0`, which keeps a uniform ambient
    /// exact.
    fn average_convection(
        &self,
        coefficient: &mut Quantity,
        ambient: &mut Quantity,
        notes: &mut Notes,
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

    fn judge(&self, formula: &Formula, averaging: &Averaging) -> SamplingVerdict {
        let span = [0.0, self.time.end];
        let means = averaging.means();
        let magnitude = means.magnitude;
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
            return SamplingVerdict::Unresolved("its series has rows between the steps");
        }
        let last = self.time.stage_time(self.time.stages() - 1);
        let cuboid = self.region.cuboid(self.grid, [0.0, last]);
        let least = 1e-3 * magnitude / self.region.mean_section(self.grid);
        if formula.jumps_on_surface(&cuboid, least) || formula.jumps(&cuboid, least) {
            return SamplingVerdict::Unresolved("it jumps");
        }
        let at_points = averaging.terms.iter().map(|term| {
            let factors = [&term.amplitude, &term.shape].into_iter();
            factors
                .map(|factor| factor.point_mean(self.grid, self.region, self.time))
                .product::<f64>()
        });
        let miss = at_points.sum::<f64>() - means.value;
        let is_missed = miss.abs() > ALLOWED_MISS * magnitude;
        if is_missed
            && !(formula.uses(TIME)
                && factors().all(|factor| factor.survey.is_broad())
                && self.is_truncation(miss, averaging))
        {
            SamplingVerdict::Missed(miss.abs() / magnitude)
        } else if factors().any(|factor| {
            !factor.survey.is_sure || factor.survey.unresolved_share > ALLOWED_UNRESOLVED
        }) {
            SamplingVerdict::Unresolved("it varies faster than point values can resolve")
        } else if is_missed {
            SamplingVerdict::Truncated(miss.abs() / magnitude)
        } else {
            SamplingVerdict::Resolved
        }
    }

    /// Whether `miss` is explained by backward Euler's lag, plus the trapezoidal rule's error for a datum that varies
    /// as slowly as the whole run.
    fn is_truncation(&self, miss: f64, averaging: &Averaging) -> bool {
        let lags = averaging.terms.iter().map(|term| {
            let [amplitude, shape] = [&term.amplitude, &term.shape]
                .map(|factor| factor.survey.lag(&factor.formula, self.grid, self.time));
            amplitude * term.shape.survey.mean + term.amplitude.survey.mean * shape
        });
        let allowed =
            (2.0 / (self.time.steps as f64).powi(2)).clamp(ALLOWED_MISS, ALLOWED_CURVATURE);
        (miss - lags.sum::<f64>()).abs() <= allowed * averaging.means().magnitude
    }
}
