//! Neumann-Neumann waveform relaxation (Gander, Kwok and Mandal, section 3).
//!
//! The unknown is the *trace*: the values on the interfaces between the subdomains, at every stage of a time window.
//! One iteration finds a correction of the trace by two solves, each of which all subdomains make at the same time.
//!
//! In the Dirichlet step, every subdomain solves the window with the trace as its boundary values. That gives the heat
//! flux which enters it at each interface node. The fluxes of the subdomains that share a node add up to the
//! *imbalance* `r`, which is zero at the solution.
//!
//! In the Neumann step, every subdomain solves with its share `d r` of the imbalance as its boundary flux. It solves
//! *from rest*: with a zero initial field, and without sources or other boundary data. That gives the interface values
//! `psi`, and the correction is `-sum(d psi)` over the subdomains that share a node.
//!
//! The weights `d` add up to 1 at each node. By default they are proportional to the diagonals of the subdomains'
//! matrices, so they follow jumps of the material. The paper has `d = 1/m` at a node that `m` subdomains share. With
//! those weights, the step `4 theta * correction` is the paper's on a face, where `m = 2`.
//!
//! A nonlinear subdomain cannot solve from rest. It solves its full problem again, with its own flux minus `d r`, and
//! `-psi` is the difference between the resulting interface values and the trace.

use std::rc::Rc;

use super::bddc::EconomicDeluxe;
use super::coupling::Coupling;
use crate::error::Result;
use crate::numerics::grid::Sides;
use crate::numerics::numeric::show;
use crate::problem::{Acceleration, Method};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;

pub struct Nnwr {
    /// The relaxation parameter of the paper's iteration, which has equal weights. If it is `None`, the weights follow
    /// the materials.
    theta: Option<f64>,
    /// The weights `d`, as a waveform of one step.
    weights: Waveform,
    /// Weights that are matrices and not numbers. If there are any, `precondition` takes them in place of `weights`.
    deluxe: Option<Rc<EconomicDeluxe>>,
    /// Scratch space for the fluxes of the Dirichlet step.
    flux: Waveform,
}

impl Nnwr {
    pub fn new(subdomains: &mut RankSubdomains, deluxe: Option<Rc<EconomicDeluxe>>) -> Self {
        let settings = &subdomains.case.settings;
        let theta = settings
            .theta
            .filter(|_| settings.interface_method() == Method::Nnwr);
        let is_richardson = settings.acceleration == Acceleration::None;
        let weights = subdomains.equal_weights();
        Self {
            theta: theta.filter(|_| is_richardson),
            weights: subdomains.spread(&weights),
            deluxe,
            flux: subdomains.zeros(1),
        }
    }
}

/// Tells a solve that every subdomain has given values on all its sides. The solve then maps values to fluxes.
fn all_dirichlet(_subdomain: usize) -> Option<Sides> {
    Some(Sides::ALL)
}

/// Tells a solve that no subdomain has given values on an interface. The solve then maps fluxes to values.
fn all_neumann(_subdomain: usize) -> Option<Sides> {
    Some(Sides::NONE)
}

/// Collective: makes the Dirichlet step and the Neumann step with these `weights`, and stores the correction of the
/// `trace` in `out`. `flux` is scratch space.
pub fn correct(
    subdomains: &mut RankSubdomains,
    kind: SolveKind,
    trace: &Waveform,
    weights: &Waveform,
    flux: &mut Waveform,
    out: &mut Waveform,
) -> Result<()> {
    subdomains.solve(kind, all_dirichlet, trace, flux)?;
    if !subdomains.case.has_interfaces() {
        // That was the monolithic solve, which needs no correction.
        return Ok(());
    }
    // The sum over the subdomains that share a node turns `flux` into the imbalance `r`.
    subdomains.sum_shared(flux);
    if !subdomains.case.problem.is_nonlinear() {
        return neumann_step(subdomains, weights, flux, out);
    }
    // Each subdomain's flux changes by `-d r`, and the solve returns the change of its interface values, `-psi`.
    flux.weigh(-1.0, weights);
    subdomains.solve(SolveKind::Difference, all_neumann, flux, out)?;
    out.weigh(1.0, weights);
    subdomains.sum_shared(out);
    Ok(())
}

/// Collective: makes the Neumann step, `out = -sum(d S^-1 d) imbalance`. Here `d` are the `weights`, and `S^-1` is a
/// subdomain's map from interface fluxes to interface values, from rest. The `imbalance` is overwritten.
pub fn neumann_step(
    subdomains: &mut RankSubdomains,
    weights: &Waveform,
    imbalance: &mut Waveform,
    out: &mut Waveform,
) -> Result<()> {
    imbalance.weigh(-1.0, weights);
    subdomains.solve(SolveKind::Homogeneous, all_neumann, imbalance, out)?;
    out.weigh(1.0, weights);
    subdomains.sum_shared(out);
    Ok(())
}

impl Coupling for Nnwr {
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        if self.flux.steps() != subdomains.steps.len() {
            self.flux = subdomains.zeros(subdomains.steps.len());
        }
        if self.theta.is_none() {
            let diagonals = subdomains.interface_diagonals(subdomains.steps.start)?;
            let weights = subdomains.weights_from(diagonals);
            self.weights = subdomains.spread(&weights);
        } else if subdomains.case.problem.has_inactive_nodes() {
            // The paper's equal weights count only the subdomains in which a node is an unknown.
            let active = subdomains.active_nodes()?;
            let weights = subdomains.weights_from(active);
            self.weights = subdomains.spread(&weights);
        }
        Ok(())
    }

    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        correct(subdomains, kind, trace, &self.weights, &mut self.flux, out)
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
        let Some(deluxe) = &self.deluxe else {
            return neumann_step(subdomains, &self.weights, &mut imbalance, out);
        };
        // This is the same step with matrices `D` as weights: `out = -sum(D S^-1 D^T) imbalance`.
        imbalance.scale(-1.0);
        deluxe.weigh(&mut imbalance, true);
        subdomains.solve(SolveKind::Homogeneous, all_neumann, &imbalance, out)?;
        deluxe.weigh(out, false);
        subdomains.sum_shared(out);
        Ok(())
    }

    fn relax(&self, correction: &mut Waveform) {
        correction.scale(self.theta.map_or(1.0, |theta| 4.0 * theta));
    }

    fn describe(&self) -> String {
        match self.theta {
            Some(theta) => format!("theta = {}", show(theta)),
            None if self.deluxe.is_some() => "economic deluxe weights".to_owned(),
            None => "material weights".to_owned(),
        }
    }
}
