//! Neumann-Neumann waveform relaxation (Gander, Kwok and Mandal, section 3).
//!
//! Every subdomain solves with the trace as Dirichlet data; the fluxes that this takes sum to `r`,
//! which is zero at the solution. Every subdomain then solves from rest with the flux `d r`,
//! giving `psi`, and the correction is `-sum(d psi)`. The weights `d` add up to 1 at each node. With
//! `d = 1/m`, the step `4 theta * correction` is the paper's on a face (`m = 2`).
//!
//! A nonlinear subdomain cannot solve from rest. It solves again with its own flux less `d r`, and `-psi` is what
//! that adds to the trace.

use std::rc::Rc;

use super::bddc::EconomicDeluxe;
use super::coupling::Coupling;
use crate::distributed::{RankSubdomains, SolveKind};
use crate::error::Result;
use crate::grid::Sides;
use crate::interface::Waveform;
use crate::numeric::show;
use crate::problem::{Acceleration, Method};

pub struct Nnwr {
    /// The paper's iteration; else the weights follow the materials.
    theta: Option<f64>,
    weights: Waveform,
    /// These weights take the place of the others where `precondition` makes the Neumann step.
    deluxe: Option<Rc<EconomicDeluxe>>,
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

/// The correction of `trace` with these `weights`. `flux` is for its own use.
pub fn correct(
    subdomains: &mut RankSubdomains,
    kind: SolveKind,
    [trace, weights]: [&Waveform; 2],
    flux: &mut Waveform,
    out: &mut Waveform,
) -> Result<()> {
    subdomains.solve(kind, |_| Some(Sides::ALL), trace, flux)?;
    if !subdomains.case.has_interfaces() {
        return Ok(());
    }
    let own = subdomains.case.problem.is_nonlinear().then(|| flux.clone());
    subdomains.sum_shared(flux);
    let Some(own) = own else {
        return neumann_step(subdomains, weights, flux, out);
    };
    flux.weigh(-1.0, weights);
    flux.add_scaled(1.0, &own);
    subdomains.solve(SolveKind::Aside, |_| Some(Sides::NONE), flux, out)?;
    subdomains.enthalpy.subtract(out, trace);
    out.weigh(1.0, weights);
    subdomains.sum_shared(out);
    Ok(())
}

/// `out = -sum(d S^-1 d) imbalance`, with the `weights` `d`. It uses the imbalance up.
pub fn neumann_step(
    subdomains: &mut RankSubdomains,
    weights: &Waveform,
    imbalance: &mut Waveform,
    out: &mut Waveform,
) -> Result<()> {
    imbalance.weigh(-1.0, weights);
    subdomains.solve(
        SolveKind::Homogeneous,
        |_| Some(Sides::NONE),
        imbalance,
        out,
    )?;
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
        correct(
            subdomains,
            kind,
            [trace, &self.weights],
            &mut self.flux,
            out,
        )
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
        imbalance.scale(-1.0);
        deluxe.weigh(&mut imbalance, true);
        subdomains.solve(
            SolveKind::Homogeneous,
            |_| Some(Sides::NONE),
            &imbalance,
            out,
        )?;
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
