//! Dirichlet-Neumann waveform relaxation on two subdomains (Gander, Kwok and Mandal, section 2).
//!
//! One side solves with the trace held. The other solves with the opposite of the flux that this
//! takes, and the correction is its interface value less the trace.

use super::Coupling;
use super::team::{Pass, Team};
use crate::case::{Acceleration, DirichletSide};
use crate::error::Result;
use crate::grid::Sides;
use crate::numeric::show;
use crate::waveform::Waveform;

pub struct Dnwr {
    /// The number of the subdomain that holds the trace: 0 is the lower one.
    dirichlet: usize,
    /// `None` under GMRES, which needs no relaxation.
    theta: Option<f64>,
    flux: Waveform,
}

impl Dnwr {
    /// `team.steps` must be the first window.
    pub fn new(team: &mut Team) -> Result<Self> {
        let settings = &team.case.settings;
        let plain = settings.acceleration == Acceleration::None;
        let given_side = match (settings.dirichlet_side, settings.theta) {
            (DirichletSide::Lower, _) | (DirichletSide::Auto, Some(_)) => Some(0),
            (DirichletSide::Upper, _) => Some(1),
            (DirichletSide::Auto, None) => None,
        };
        let (dirichlet, theta) = match (given_side, settings.theta) {
            (Some(side), Some(theta)) => (side, theta),
            _ => {
                let [lower, upper] = heat_taken(team)?;
                let lower_is_stiffer = lower[0] / upper[0] * (lower[1] / upper[1]) > 1.0 + 1e-9;
                let side = given_side.unwrap_or(usize::from(lower_is_stiffer));
                // Monge and Birken: 1 / (1 + S_D / S_N), with the stiffnesses of one step.
                (side, [upper[0], lower[0]][side] / (lower[0] + upper[0]))
            }
        };
        Ok(Self {
            dirichlet,
            theta: plain.then_some(theta),
            flux: team.zeros(1),
        })
    }
}

/// Per subdomain, the heat that a unit step of the trace drives in: in the first step, and in the
/// whole window. The side that takes less makes the better Dirichlet side.
fn heat_taken(team: &mut Team) -> Result<[[f64; 2]; 2]> {
    let mut trace = team.zeros(team.steps.len());
    let mut flux = trace.clone();
    trace.fill(1.0);
    team.sweep(Pass::Homogeneous, |_| Some(Sides::ALL), &trace, &mut flux)?;
    let mut heat = [[f64::MIN_POSITIVE; 2]; 2];
    for (part, member) in team.members.iter().enumerate() {
        let sums = [flux.row(part, 0), &flux.parts()[part]].map(|flux| flux.iter().sum::<f64>());
        heat[member.number] = sums.map(|sum| sum.max(f64::MIN_POSITIVE));
    }
    team.max(heat.as_flattened_mut());
    Ok(heat)
}

impl Coupling for Dnwr {
    fn begin_window(&mut self, team: &mut Team) -> Result<()> {
        self.flux = team.zeros(team.steps.len());
        Ok(())
    }

    fn correction(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let dirichlet = self.dirichlet;
        self.flux.fill(0.0);
        team.sweep(
            pass,
            |number| (number == dirichlet).then_some(Sides::ALL),
            trace,
            &mut self.flux,
        )?;
        team.add_from_neighbours(&mut self.flux, |from, _| from == dirichlet);
        self.flux.scale(-1.0);
        out.fill(0.0);
        team.sweep(
            pass,
            |number| (number != dirichlet).then_some(Sides::NONE),
            &self.flux,
            out,
        )?;
        team.add_from_neighbours(out, |from, _| from != dirichlet);
        out.add_scaled(-1.0, trace);
        Ok(())
    }

    fn relax(&self, correction: &mut Waveform) {
        correction.scale(self.theta.unwrap_or(1.0));
    }

    fn describe(&self) -> String {
        let side = format!("Dirichlet side {}", ["lower", "upper"][self.dirichlet]);
        match self.theta {
            Some(theta) => format!("{side}, theta = {}", show(theta)),
            None => side,
        }
    }
}
