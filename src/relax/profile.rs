//! Where a rank's time goes, and what it has done.

use std::time::Instant;

use crate::comm::World;
use crate::machine;

#[derive(Clone, Copy)]
pub enum Phase {
    Setup,
    Dirichlet,
    Neumann,
    Exchange,
    Reduction,
    Coarse,
    Iteration,
    Reference,
    Output,
}

impl Phase {
    const NAMES: [&str; 9] = [
        "setup",
        "dirichlet",
        "neumann",
        "exchange",
        "reduction",
        "coarse",
        "iteration",
        "reference",
        "output",
    ];
}

/// Charges every moment to exactly one phase.
pub struct Clock {
    started: Instant,
    /// The seconds of the runs that this one resumes.
    pub earlier: f64,
    switched: Instant,
    phase: Phase,
    seconds: [f64; Phase::NAMES.len()],
}

impl Clock {
    pub fn start() -> Self {
        let now = Instant::now();
        Self {
            started: now,
            earlier: 0.0,
            switched: now,
            phase: Phase::Setup,
            seconds: Default::default(),
        }
    }

    /// Returns the phase that ends, to go back to.
    pub fn switch(&mut self, phase: Phase) -> Phase {
        let now = Instant::now();
        self.seconds[self.phase as usize] += (now - self.switched).as_secs_f64();
        self.switched = now;
        std::mem::replace(&mut self.phase, phase)
    }

    pub fn elapsed(&self) -> f64 {
        self.earlier + self.started.elapsed().as_secs_f64()
    }
}

/// Named columns with one entry per rank.
pub struct Profile {
    pub seconds: Vec<(&'static str, Vec<f64>)>,
    pub counts: Vec<(&'static str, Vec<u64>)>,
}

impl Profile {
    /// Collective; rank 0 gets the result.
    pub fn gather(world: &World, clock: &mut Clock, sweeps: u64) -> Option<Self> {
        clock.switch(Phase::Output);
        let traffic = world.traffic();
        let mut seconds: Vec<_> = Phase::NAMES.into_iter().zip(clock.seconds).collect();
        seconds.push(("total", clock.seconds.iter().sum()));
        let counts = [
            ("sweeps", sweeps),
            ("messages", traffic.messages),
            ("bytes", traffic.bytes),
            ("collectives", traffic.collectives),
            ("peak_memory", crate::memory::peak_of_this_process()),
        ];
        let own = seconds
            .iter()
            .map(|(_, value)| *value)
            .chain(counts.map(|(_, count)| count as f64))
            .chain(machine::place());
        let own: Vec<f64> = own.collect();
        let length = own.len();
        let ranks = world.gather(own, |_| length)?;
        let places: Vec<&[f64]> = ranks
            .iter()
            .map(|values| &values[seconds.len() + counts.len()..])
            .collect();
        let column = |number: usize| ranks.iter().map(move |values| values[number]);
        Some(Self {
            seconds: (0..)
                .zip(&seconds)
                .map(|(i, (name, _))| (*name, column(i).collect()))
                .collect(),
            counts: (seconds.len()..)
                .zip(counts)
                .map(|(i, (name, _))| (name, column(i).map(|count| count as u64).collect()))
                .chain(
                    ["machine", "cores"]
                        .into_iter()
                        .zip(machine::cores(&places)),
                )
                .collect(),
        })
    }

    pub fn largest(&self, count: &str) -> u64 {
        let columns = self.counts.iter().filter(|(name, _)| *name == count);
        columns
            .flat_map(|(_, values)| values)
            .copied()
            .max()
            .unwrap_or(0)
    }
}
