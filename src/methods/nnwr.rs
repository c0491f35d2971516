//! Neumann-Neumann waveform relaxation (Gander, Kwok and Mandal, section 3).
//!
//! Every subdomain solves with the trace held; the fluxes that this takes sum to `r`, which is zero
//! at the solution. Every subdomain then solves from rest with the flux `d r`, giving `psi`, and
//! the correction is `-sum(d psi)`. The shares `d` add up to 1 at each node. With `d = 1/m`, the
//! step `4 theta * correction` is the paper's on a face (`m = 2`).

use super::coupling::Coupling;
use crate::distributed::{Pass, Team};
use crate::error::Result;
use crate::grid::Sides;
use crate::interface::Waveform;
use crate::numeric::show;
use crate::problem::{Acceleration, Method};

pub struct Nnwr {
    /// The paper's iteration; else the shares follow the materials.
    theta: Option<f64>,
    shares: Waveform,
    flux: Waveform,
}

impl Nnwr {
    pub fn new(team: &mut Team) -> Self {
        let settings = &team.case.settings;
        let theta = settings.theta.filter(|_| settings.method == Method::Nnwr);
        let is_plain = settings.acceleration == Acceleration::None;
        let shares = team.equal_shares();
        Self {
            theta: theta.filter(|_| is_plain),
            shares: team.spread(&shares),
            flux: team.zeros(1),
        }
    }
}

impl Coupling for Nnwr {
    fn begin_window(&mut self, team: &mut Team) -> Result<()> {
        if self.flux.steps() != team.steps.len() {
            self.flux = team.zeros(team.steps.len());
        }
        if self.theta.is_none() {
            let diagonals = team.interface_diagonals(team.steps.start)?;
            let shares = team.shares_of(diagonals);
            self.shares = team.spread(&shares);
        }
        Ok(())
    }

    fn correction(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        team.sweep(pass, |_| Some(Sides::ALL), trace, &mut self.flux)?;
        if team.case.decomposition.count() == 1 {
            return Ok(());
        }
        team.sum_shared(&mut self.flux);
        self.flux.weigh(-1.0, &self.shares);
        team.sweep(Pass::Homogeneous, |_| Some(Sides::NONE), &self.flux, out)?;
        out.weigh(1.0, &self.shares);
        team.sum_shared(out);
        Ok(())
    }

    fn relax(&self, correction: &mut Waveform) {
        correction.scale(self.theta.map_or(1.0, |theta| 4.0 * theta));
    }

    fn describe(&self) -> String {
        match self.theta {
            Some(theta) => format!("theta = {}", show(theta)),
            None => "material weights".to_owned(),
        }
    }
}
