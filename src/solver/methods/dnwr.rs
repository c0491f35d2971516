//! Dirichlet-Neumann waveform relaxation on strips (Gander, Kwok and Mandal, section 2, for two strips).
//!
//! The body is cut along one axis into strips, and interface `i` lies between the strips `i` and `i + 1`. The unknown
//! is the *trace*: the values on the interfaces at every stage of a time window. One of the two strips at an interface
//! is its *Dirichlet side*, and the other is its *Neumann side*.
//!
//! In one iteration, the Dirichlet side solves the whole window with the trace as its boundary values, which gives the
//! heat flux that enters it there. The Neumann side then solves with the opposite flux as its boundary data. The
//! correction is the Neumann side's interface value minus the trace, and is zero at the solution. Richardson's
//! iteration adds `theta * correction` to the trace; GMRES finds its own combination of corrections.
//!
//! A strip must wait for the fluxes of its neighbours on the interfaces where it is the Neumann side. That orders the
//! strips into a pipeline.

use super::coupling::Coupling;
use crate::error::Result;
use crate::numerics::grid::{Side, Sides};
use crate::numerics::numeric::show;
use crate::problem::{Acceleration, Case, DirichletSide, Order};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::tuning::interface::{DECISIVE_STIFFNESS_RATIO, PIPELINE_BLOCKS};

pub struct Dnwr {
    axis: usize,
    /// Whether the lower strip is the Dirichlet side, for each interface.
    is_lower_dirichlet: Vec<bool>,
    /// Each strip's position in the pipeline: the length of the longest chain of strips that must be solved before it.
    pipeline_positions: Vec<usize>,
    /// These three waveforms have one step each. `dirichlet` is 1 where a strip is the Dirichlet side and 0 elsewhere,
    /// `neumann` is its complement, and `thetas` holds each interface's relaxation parameter.
    dirichlet: Waveform,
    neumann: Waveform,
    thetas: Waveform,
    /// The weights for NNWR's step, which replaces DNWR's if a cut runs along a void. There the one solid side must be
    /// the Neumann side, but a strip cannot have both kinds of condition on one cut. Each weight is 0 or 1.
    weights_beside_voids: Option<Waveform>,
    /// The Dirichlet sides and the relaxation parameters, in words for the summary.
    choices: String,
}

/// Returns for each interface whether the lower strip is its Dirichlet side, when the strips are solved in this
/// `order`. A `mirrored` pattern starts from the upper of two middle strips, or from the second strip in red-black
/// order.
fn pattern(order: Order, strips: usize, mirrored: bool) -> Vec<bool> {
    let middle = (strips - 1 + usize::from(mirrored)) / 2;
    let is_lower_dirichlet = |i: usize| match order {
        Order::RedBlack => i.is_multiple_of(2) != mirrored,
        Order::Outward | Order::Auto => i >= middle,
    };
    (0..strips - 1).map(is_lower_dirichlet).collect()
}

/// Returns for each interface whether the lower strip is its Dirichlet side, or `None` if the settings leave that to
/// the materials.
pub fn given_roles(case: &Case) -> Option<Vec<bool>> {
    let settings = &case.settings;
    let is_given = settings.theta.is_some() || settings.dirichlet_side != DirichletSide::Auto;
    let mirrored = settings.dirichlet_side == DirichletSide::Upper;
    is_given.then(|| pattern(settings.order, case.decomposition.count(), mirrored))
}

/// The heat that a unit step of the trace drives into the lower strip of an interface, divided by the heat that it
/// drives into the upper one.
struct StiffnessRatio {
    in_first_step: f64,
    in_window: f64,
}

/// Returns for each interface whether the lower strip is its Dirichlet side, given the `stiffness_ratios`.
///
/// The strip that takes less heat makes the better Dirichlet side, so the order's pattern is mirrored if that suits the
/// ratios better. In the automatic order, an interface between very unlike strips follows its own ratio.
fn chosen_roles(order: Order, ratios: &[StiffnessRatio]) -> Vec<bool> {
    // The cost is the logarithm of the product of all ratios, each taken as the Dirichlet over the Neumann side.
    let cost = |roles: &[bool]| -> f64 {
        let logs = ratios
            .iter()
            .map(|ratio| (ratio.in_first_step * ratio.in_window).ln());
        logs.zip(roles)
            .map(|(log, &is_lower_dirichlet)| if is_lower_dirichlet { log } else { -log })
            .sum()
    };
    let [plain, mirrored] =
        [false, true].map(|mirrored| pattern(order, ratios.len() + 1, mirrored));
    let mut roles = if cost(&mirrored) < cost(&plain) - 1e-9 {
        mirrored
    } else {
        plain
    };
    if order == Order::Auto && roles.len() > 1 {
        for (is_lower_dirichlet, ratio) in roles.iter_mut().zip(ratios) {
            let ratio = ratio.in_first_step;
            if ratio.max(ratio.recip()) > DECISIVE_STIFFNESS_RATIO {
                *is_lower_dirichlet = ratio < 1.0;
            }
        }
    }
    roles
}

/// A side of a strip that lies on an interface.
struct InnerSide {
    /// Whether the strip lies below the interface.
    is_lower_strip: bool,
    /// The number of the interface.
    interface: usize,
    /// The places of the side's unknowns in a row of a waveform.
    entries: Vec<usize>,
}

/// Lists the inner sides of the strip that has the place `part` among this rank's subdomains.
fn sides_of(subdomains: &RankSubdomains, part: usize) -> Vec<InnerSide> {
    let problem = &subdomains.case.problem;
    let state = &subdomains.states[part];
    let cells = state.geometry.cells;
    let side = |side: Side| {
        let nodes = state
            .geometry
            .nodes
            .face(side)
            .intersection(problem.unknowns(cells));
        let columns = state.geometry.columns(nodes).into_iter();
        InnerSide {
            is_lower_strip: side.upper,
            interface: state.number - usize::from(!side.upper),
            entries: columns
                .flat_map(|column| state.layout.entries(column))
                .collect(),
        }
    };
    problem.grid.inner_sides(cells).iter().map(side).collect()
}

/// Collective: returns the ratio of each interface, from the `flux` that a unit step of the trace causes.
fn stiffness_ratios(subdomains: &mut RankSubdomains, flux: &Waveform) -> Vec<StiffnessRatio> {
    let weights = subdomains.case.problem.time.scheme.weights();
    // The indices are the interface, the lower or the upper strip, and the first step or the whole window.
    let mut heat = vec![[[f64::MIN_POSITIVE; 2]; 2]; subdomains.case.decomposition.count() - 1];
    for part in 0..subdomains.states.len() {
        for side in sides_of(subdomains, part) {
            // Each node's entries are whole steps. Without the weights, SDIRK2's stages may add up to less than zero.
            let in_step = |step| {
                let entries = side.entries.iter().zip(weights.iter().cycle());
                entries
                    .map(|(&entry, weight)| weight * flux.row(part, step)[entry])
                    .sum::<f64>()
            };
            let sums = [in_step(0), (0..flux.steps()).map(in_step).sum()];
            heat[side.interface][usize::from(!side.is_lower_strip)] =
                sums.map(|sum| sum.max(f64::MIN_POSITIVE));
        }
    }
    subdomains
        .run
        .max(heat.as_flattened_mut().as_flattened_mut());
    heat.iter()
        .map(|[lower, upper]| StiffnessRatio {
            in_first_step: lower[0] / upper[0],
            in_window: lower[1] / upper[1],
        })
        .collect()
}

/// Collective: returns weights that are 1 on the Neumann side of each interface node and 0 on the other. Where a node
/// is solid on one side only, that side gets the 1. Returns `None` if there is no such node.
fn weights_beside_voids(
    subdomains: &mut RankSubdomains,
    neumann: &Waveform,
) -> Result<Option<Waveform>> {
    if !subdomains.case.problem.layout.has_voids() {
        return Ok(None);
    }
    let active = subdomains.active_nodes()?;
    // A strip's share of a node is 1 if it alone is solid there, and 0.5 if both strips are.
    let shares = subdomains.weights_from(active);
    let mut weights = subdomains.spread(&shares);
    let mut is_needed = false;
    for (part, neumann) in neumann.parts().iter().enumerate() {
        for (weight, neumann) in weights.part_mut(part).iter_mut().zip(neumann) {
            is_needed |= *weight == 1.0;
            *weight = if *weight == 0.5 { *neumann } else { *weight };
        }
    }
    Ok(subdomains.run.anywhere(is_needed).then_some(weights))
}

/// Returns each strip's position in the pipeline. A Neumann side comes at least one position after its Dirichlet side.
fn pipeline_positions(is_lower_dirichlet: &[bool]) -> Vec<usize> {
    let mut positions = vec![0; is_lower_dirichlet.len() + 1];
    for i in (0..is_lower_dirichlet.len()).filter(|&i| is_lower_dirichlet[i]) {
        positions[i + 1] = positions[i] + 1;
    }
    for i in (0..is_lower_dirichlet.len())
        .rev()
        .filter(|&i| !is_lower_dirichlet[i])
    {
        positions[i] = positions[i].max(positions[i + 1] + 1);
    }
    positions
}

impl Dnwr {
    /// Collective: chooses the Dirichlet sides and the relaxation parameters. `subdomains.steps` must be the first
    /// window. `unit_step` holds the fluxes that a unit step of the trace causes, if the caller knows them already.
    pub fn new(subdomains: &mut RankSubdomains, unit_step: Option<Waveform>) -> Result<Self> {
        let case = subdomains.case;
        let settings = &case.settings;
        // Nonlinear cases and inexact solves are accelerated by a quasi-Newton method, which starts from Richardson's
        // step and so needs its relaxation parameters too.
        let is_richardson = settings.acceleration == Acceleration::None
            || case.problem.is_nonlinear()
            || subdomains.is_inexact();
        let given = given_roles(case);
        let needs_ratios = given.is_none() || (is_richardson && settings.theta.is_none());
        let ratios = if needs_ratios {
            let fluxes = unit_step.map_or_else(|| subdomains.unit_step_fluxes(), Ok)?;
            stiffness_ratios(subdomains, &fluxes)
        } else {
            Vec::new()
        };
        let is_lower_dirichlet = given.unwrap_or_else(|| chosen_roles(settings.order, &ratios));
        let theta = |i: usize| match settings.theta {
            _ if !is_richardson => 1.0,
            Some(theta) => theta,
            // Monge and Birken's optimum is 1 / (1 + S_D / S_N), where S_D and S_N are the stiffnesses of the Dirichlet
            // and the Neumann side over one step.
            None => {
                1.0 / (1.0
                    + ratios[i]
                        .in_first_step
                        .powi(if is_lower_dirichlet[i] { 1 } else { -1 }))
            }
        };
        let mut dirichlet = subdomains.zeros(1);
        let mut neumann = subdomains.zeros(1);
        let mut thetas = subdomains.zeros(1);
        for part in 0..subdomains.states.len() {
            for side in sides_of(subdomains, part) {
                let is_dirichlet = is_lower_dirichlet[side.interface] == side.is_lower_strip;
                for entry in side.entries {
                    dirichlet.part_mut(part)[entry] = f64::from(is_dirichlet);
                    neumann.part_mut(part)[entry] = f64::from(!is_dirichlet);
                    thetas.part_mut(part)[entry] = theta(side.interface);
                }
            }
        }
        let shown = |text: &dyn Fn(usize) -> String| {
            let mut texts: Vec<String> = (0..is_lower_dirichlet.len().min(6)).map(text).collect();
            texts.extend((is_lower_dirichlet.len() > 6).then(|| "...".to_owned()));
            texts.join("/")
        };
        let mut choices = format!(
            "Dirichlet side {}",
            shown(&|i| ["upper", "lower"][usize::from(is_lower_dirichlet[i])].into())
        );
        if is_richardson {
            let thetas = settings
                .theta
                .map_or_else(|| shown(&|i| format!("{:.4}", theta(i))), show);
            choices += &format!(", theta = {thetas}");
        }
        Ok(Self {
            axis: case.decomposition.cut_axes()[0],
            pipeline_positions: pipeline_positions(&is_lower_dirichlet),
            weights_beside_voids: weights_beside_voids(subdomains, &neumann)?,
            is_lower_dirichlet,
            dirichlet,
            neumann,
            thetas,
            choices,
        })
    }

    /// Returns the weights with which a coarse level shares out the fluxes: each interface's flux goes to its Neumann
    /// side alone.
    pub fn weights(&self) -> Waveform {
        self.weights_beside_voids
            .as_ref()
            .unwrap_or(&self.neumann)
            .clone()
    }

    /// Whether a `strip` is the Dirichlet side of its interface with this `neighbour`.
    fn is_dirichlet(&self, strip: usize, neighbour: usize) -> bool {
        self.is_lower_dirichlet[strip.min(neighbour)] == (strip < neighbour)
    }

    /// Collective: solves the strips stage by stage, and stores each Neumann side's values in `out` on both sides of
    /// its interface.
    ///
    /// `input` holds values on the Dirichlet sides and fluxes on the Neumann sides. The flux that enters a Dirichlet
    /// side is subtracted from its neighbour's input as soon as it is known. The strips before the `first_stage` are
    /// not solved, because they are known to stay zero.
    ///
    /// Richardson's iteration cuts the window into blocks of steps. In each turn, stage `s` solves block `turn - s`, so
    /// a strip can begin before the one that it waits for has finished the window. With three blocks and five strips in
    /// outward order, whose stages are 2, 1, 0, 1, 2, the blocks are solved in these turns:
    ///
    /// ```text
    /// turn                       0  1  2  3  4
    /// stage 0 (strip 2)          0  1  2
    /// stage 1 (strips 1 and 3)      0  1  2
    /// stage 2 (strips 0 and 4)         0  1  2
    /// ```
    fn solve_in_turn(
        &self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        first_stage: usize,
        mut input: Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let steps = input.steps();
        out.fill(0.0);
        let last_stage = self.pipeline_positions.iter().copied().max().unwrap_or(0);
        let is_richardson = subdomains.case.settings.acceleration == Acceleration::None;
        let has_data = matches!(kind, SolveKind::Inhomogeneous | SolveKind::WithOutput);
        let blocks = if is_richardson && has_data {
            PIPELINE_BLOCKS.min(steps)
        } else {
            1
        };
        let rows = |block: usize| block * steps / blocks..(block + 1) * steps / blocks;
        for turn in 0..blocks + last_stage {
            let working = (turn + 1).saturating_sub(blocks)..=turn.min(last_stage);
            for position in working.clone().filter(|&position| position >= first_stage) {
                let dirichlet = |strip: usize| {
                    (self.pipeline_positions[strip] == position)
                        .then(|| self.dirichlet_sides(strip))
                };
                subdomains.solve_rows(kind, dirichlet, rows(turn - position), &input, out)?;
            }
            for position in working.filter(|&position| position < last_stage) {
                // The heat that leaves one strip enters the other.
                let sends = |from: usize, to: usize| {
                    self.pipeline_positions[from] == position && self.is_dirichlet(from, to)
                };
                subdomains.subtract_neighbours(out, rows(turn - position), &mut input, sends);
            }
        }
        // The Dirichlet sides' fluxes have been used. Their neighbours' values take their place.
        out.weigh(1.0, &self.neumann);
        subdomains.add_from_neighbours(out, |from, to| !self.is_dirichlet(from, to));

        Ok(())
    }

    /// Returns all sides of a `strip` but those on which it is the Neumann side.
    fn dirichlet_sides(&self, strip: usize) -> Sides {
        let lower = strip == 0 || self.is_dirichlet(strip, strip - 1);
        let upper = strip == self.is_lower_dirichlet.len() || self.is_dirichlet(strip, strip + 1);
        let neumann = [
            (!lower).then_some(Side::lower(self.axis)),
            (!upper).then_some(Side::upper(self.axis)),
        ];
        Side::ALL
            .into_iter()
            .filter(|side| !neumann.contains(&Some(*side)))
            .collect()
    }
}

impl Coupling for Dnwr {
    fn begin_window(&mut self, _: &mut RankSubdomains) -> Result<()> {
        Ok(())
    }

    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        if let Some(weights) = &self.weights_beside_voids {
            return super::nnwr::correct(
                subdomains,
                kind,
                trace,
                weights,
                &mut trace.zeros_like(),
                out,
            );
        }
        // The input is the trace on the Dirichlet sides. On a Neumann side it starts at zero, and gets the flux once
        // the neighbour has been solved.
        let mut input = trace.clone();
        if !subdomains.case.problem.substeps.differ() {
            input.weigh(1.0, &self.dirichlet);
            self.solve_in_turn(subdomains, kind, 0, input, out)?;
            // This is `out -= trace`, with any latent heat between the two values counted in.
            subdomains.enthalpy.subtract(out, trace);
            return Ok(());
        }
        // A Neumann side with shorter steps would return values that no trace can represent. The same correction comes
        // from a Dirichlet solve on all sides, followed by Neumann solves for the imbalance of its fluxes.
        subdomains.solve(kind, |_| Some(Sides::ALL), trace, &mut input)?;
        subdomains.sum_shared(&mut input);
        if !subdomains.case.problem.is_nonlinear() {
            return self.precondition(subdomains, input, out);
        }
        input.weigh(-1.0, &self.neumann);
        self.solve_in_turn(subdomains, SolveKind::Difference, 1, input, out)
    }

    fn is_preconditioner(&self) -> bool {
        true
    }

    fn precondition(
        &mut self,
        subdomains: &mut RankSubdomains,
        mut imbalance: Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        if let Some(weights) = &self.weights_beside_voids {
            return super::nnwr::neumann_step(subdomains, weights, &mut imbalance, out);
        }
        imbalance.weigh(-1.0, &self.neumann);
        // The strips of stage 0 are nowhere a Neumann side, so they get no flux and stay at rest.
        self.solve_in_turn(subdomains, SolveKind::Homogeneous, 1, imbalance, out)
    }

    fn relax(&self, correction: &mut Waveform) {
        correction.weigh(1.0, &self.thetas);
    }

    fn describe(&self) -> String {
        self.choices.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strips_are_solved_in_the_order_named() {
        assert_eq!(
            pipeline_positions(&pattern(Order::Outward, 5, false)),
            [2, 1, 0, 1, 2]
        );
        assert_eq!(
            pipeline_positions(&pattern(Order::Outward, 4, false)),
            [1, 0, 1, 2]
        );
        assert_eq!(
            pipeline_positions(&pattern(Order::Outward, 4, true)),
            [2, 1, 0, 1]
        );
        assert_eq!(
            pipeline_positions(&pattern(Order::RedBlack, 5, false)),
            [0, 1, 0, 1, 0]
        );
        assert_eq!(
            pipeline_positions(&pattern(Order::RedBlack, 2, true)),
            [1, 0]
        );
    }
}
