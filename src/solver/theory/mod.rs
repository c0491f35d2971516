//! What Gander, Kwok and Mandal prove about Richardson's iterations, applied to a case.

mod bounds;
mod laplace;

use crate::numerics::grid::{Block, Side};
use crate::numerics::numeric::{counted, show};
use crate::problem::{Acceleration, Case, Coarse, Condition, Method, Property, Window};
use crate::solver::methods::given_roles;
use crate::solver::record::{History, HistoryRow};
use bounds::{ConvergenceBound, TheoremSetting};

/// The most iterations that a prediction considers.
const MAX_PREDICTED: usize = 100_000;

/// A column of the history that theory gives.
pub struct TheoryCurve {
    pub name: &'static str,
    pub formula: &'static str,
    /// The column of measured errors that has the same norm.
    pub compare_with: &'static str,
    pub values: Vec<f64>,
}

/// The theorems' setting, if the case is in it: Richardson's iteration with a numeric `theta`, one
/// constant material, and values on all faces.
fn setting(case: &Case) -> Option<TheoremSetting> {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = case;
    let grid = &problem.grid;
    let materials = &problem.materials;
    let constant = |property: &Property| {
        let mut values = property
            .within(grid.cells())
            .map(|(_, quantity)| quantity.as_constant());
        let first = values.next()??;
        values.all(|value| value == Some(first)).then_some(first)
    };
    let k = constant(&materials.conductivity[0])?;
    let [axis] = decomposition.cut_axes()[..] else {
        return None;
    };
    let applies = settings.acceleration == Acceleration::None
        && !problem.substeps.differ()
        && settings.coarse != Coarse::Bddc
        && materials
            .conductivity
            .iter()
            .all(|property| constant(property) == Some(k))
        && problem.is_plain()
        && problem
            .conditions()
            .all(|condition| matches!(condition, Condition::Value(_)));
    if !applies {
        return None;
    }
    let mut widths: Vec<f64> = decomposition
        .boxes()
        .map(|cells| grid.extent(cells, axis))
        .collect();
    if settings.method == Method::Dnwr && !given_roles(case)?[0] {
        widths.reverse();
    }
    Some(TheoremSetting {
        method: settings.interface_method(),
        dimension: grid.dimension,
        theta: settings.theta?,
        diffusivity: k / constant(&materials.capacity)?,
        widths,
    })
}

/// Returns a curve for each bound that applies, as absolute errors to set beside the measured ones.
pub fn curves(case: &Case, history: &History) -> Vec<TheoryCurve> {
    let Some(setting) = setting(case) else {
        return Vec::new();
    };
    let in_l2 = setting.dimension > 1;
    let measured = |row: &HistoryRow| if in_l2 { row.error_l2 } else { row.error };
    let curve = |bound: ConvergenceBound| {
        let of_window = |rows: &[HistoryRow]| -> Vec<f64> {
            let length = rows[0].times[1] - rows[0].times[0];
            let at = |k: usize| {
                // A bound on even iterations serves the odd ones from iterate 1 on.
                let from = k % bound.stride;
                (bound.factor(&setting, k - from, length) * measured(&rows[from])).min(f64::MAX)
            };
            (0..rows.len()).map(at).collect()
        };
        TheoryCurve {
            name: bound.name,
            formula: bound.formula,
            compare_with: if in_l2 { "error_l2" } else { "error" },
            values: history.windows().flat_map(of_window).collect(),
        }
    };
    let mut curves: Vec<TheoryCurve> = setting.bounds().into_iter().map(curve).collect();
    if let Some([a, b]) = setting.dnwr_pair() {
        let of_window = |rows: &[HistoryRow]| {
            let HistoryRow { times, levels, .. } = rows[0];
            let step = (times[1] - times[0]) / (levels[1] - levels[0]) as f64;
            let scaled_step = setting.diffusivity * step;
            laplace::dnwr_errors(
                [a, b],
                setting.theta,
                &rows[0].error_by_step,
                scaled_step,
                rows.len(),
            )
        };
        curves.push(TheoryCurve {
            name: "continuous_error",
            formula: "inverse Laplace transform of (1 - theta - theta tanh(b sqrt s) coth(a sqrt s))^k",
            compare_with: "error",
            values: history.windows().flat_map(of_window).collect(),
        });
    }
    curves
}

/// Returns the window's length in time, for a bound. An automatic window is no longer than the run, which makes that a
/// safe length.
fn window_length(case: &Case) -> f64 {
    match case.settings.window {
        Window::Steps(steps) => case.problem.time.time(steps),
        Window::Auto => (case.settings.longest_window).unwrap_or(case.problem.time.end),
    }
}

/// Returns a sentence for each bound that applies, with the iterations after which it has fallen by the tolerance.
pub fn predictions(case: &Case) -> Vec<String> {
    let Some(setting) = setting(case) else {
        return Vec::new();
    };
    let tolerance = case.settings.tolerance;
    let predict = |bound: ConvergenceBound| {
        let mut counts = (0..=MAX_PREDICTED).step_by(bound.stride);
        let enough = counts.find(|&k| bound.factor(&setting, k, window_length(case)) <= tolerance);
        let kind = bound.name.trim_start_matches("bound_");
        match enough {
            Some(k) => format!(
                "the {kind} bound predicts {} to cut the error by {}",
                counted(k, "iteration"),
                show(tolerance)
            ),
            None => format!("the {kind} bound promises no convergence"),
        }
    };
    setting.bounds().into_iter().map(predict).collect()
}

/// Returns a warning if DNWR will diverge. On long windows it multiplies the error by `1 - theta (1 + S_D / S_N)`, with
/// `S = k / width`. For one material and `theta = 1/2`, that passes -1 where the Neumann side is three times as wide.
pub fn divergence_warning(case: &Case) -> Option<String> {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = case;
    let plain_dnwr = settings.method == Method::Dnwr && settings.acceleration == Acceleration::None;
    let [axis] = decomposition.cut_axes()[..] else {
        return None;
    };
    let is_fixed = |side: Side| {
        problem.is_plain() && matches!(problem.condition_on(side), Some(Condition::Value(_)))
    };
    if !plain_dnwr
        || settings.window == Window::Auto
        || !(is_fixed(Side::lower(axis)) && is_fixed(Side::upper(axis)))
    {
        return None;
    }
    let strip = |number: usize| {
        let cells: Block = decomposition.cells(number);
        let middle = [0, 1, 2].map(|a| cells.start[a].midpoint(cells.end[a] - 1));
        let [k, c] = problem.coefficients(middle, axis).ok()?;
        Some((problem.grid.extent(cells, axis), k, c))
    };
    given_roles(case)?.into_iter().enumerate().find_map(|(i, is_lower_dirichlet)| {
        let (a, k_d, c_d) = strip(i + usize::from(!is_lower_dirichlet))?;
        let (b, k_n, c_n) = strip(i + usize::from(is_lower_dirichlet))?;
        let theta = settings.theta.unwrap_or(1.0 / (1.0 + (k_d * c_d / (k_n * c_n)).sqrt()));
        let growth = theta * (1.0 + k_d / a * b / k_n) - 1.0;
        (growth > 1.0 + 1e-9 && window_length(case) > c_d * a * a / k_d).then(|| {
            format!(
                "DNWR diverges on long windows where the Neumann side (width {}) is this much wider or softer than \
                 the Dirichlet side (width {}): errors can grow {growth:.2}-fold per iteration. Swap \
                 solver.dirichlet_side, or use a shorter window or a smaller theta",
                show(b),
                show(a)
            )
        })
    })
}
