//! Spares approximate sweeps whose outcome earlier ones have shown.
//!
//! Where they are approximate, every cycle is followed by a pass on the real subdomains. So a step may
//! be taken on trust: that pass tests it, and a poor one ends the trust for the rest of the window.

use super::recycling::Recycler;
use super::stopping::Sizes;
use super::team::Team;
use crate::waveform::Waveform;

/// A plain step is taken on trust only if it has left no more than this share of the update.
const FORESEEABLE_GAIN: f64 = 0.03;
/// The share of their tolerance that the errors of a sweep's local solves mostly come to.
const USUAL_NOISE: f64 = 0.2;

/// A step of `factor` times the correction, which has left the share `gain` of it.
#[derive(Clone, Copy)]
pub struct PlainStep {
    pub factor: f64,
    pub gain: f64,
}

pub struct Foresight {
    /// `None` where the interface problem changes from window to window.
    recycler: Option<Recycler>,
    /// As the last cycle of GMRES has found it.
    pub measured: Option<PlainStep>,
    is_trusted: bool,
}

impl Foresight {
    pub fn new(team: &mut Team) -> Self {
        let changes = team.members.iter().any(|m| !m.subdomain.is_steady());
        let recycles = team.inner_error > 0.0 && !team.anywhere(changes);
        Self {
            recycler: recycles.then(Recycler::default),
            measured: None,
            is_trusted: false,
        }
    }

    pub fn begin_window(&mut self, team: &Team) {
        self.is_trusted = team.inner_error > 0.0;
        if let Some(recycler) = &mut self.recycler {
            recycler.begin_window(team.steps.len());
        }
    }

    pub fn is_trusted(&self) -> bool {
        self.is_trusted
    }

    pub fn distrust(&mut self) {
        self.is_trusted = false;
        self.recycler = self.recycler.take().map(|_| Recycler::default());
    }

    /// Takes note of a pass on the real subdomains.
    pub fn observe(
        &mut self,
        team: &mut Team,
        trace: &Waveform,
        correction: &Waveform,
        sizes: Sizes,
    ) {
        if let Some(recycler) = self.recycler.as_mut().filter(|_| self.is_trusted) {
            let noise = USUAL_NOISE * team.sweep_tolerance * sizes.scale;
            recycler.observe(team, trace, correction, [sizes.update, noise]);
        }
    }

    /// Improves `trace` by what earlier windows have needed. Returns the update that is left.
    pub fn recycle(
        &self,
        team: &mut Team,
        trace: &mut Waveform,
        correction: &mut Waveform,
        update: f64,
    ) -> f64 {
        let recycler = self.recycler.as_ref();
        recycler
            .and_then(|recycler| recycler.deflate(team, trace, correction, update))
            .unwrap_or(update)
    }

    pub fn plain_step(&self) -> Option<PlainStep> {
        self.measured
            .filter(|step| self.is_trusted && step.gain <= FORESEEABLE_GAIN)
    }
}
