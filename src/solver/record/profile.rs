//! Each rank's times and counts, for the result file.

use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use crate::system::machine;

/// Named columns with one entry per rank.
pub struct TimingProfile {
    pub seconds: Vec<(&'static str, Vec<f64>)>,
    pub counts: Vec<(&'static str, Vec<u64>)>,
}

impl TimingProfile {
    /// Collective: gathers every rank's times and counts. Rank 0 gets the profile, and the others get `None`.
    pub fn gather(
        world: &World,
        clock: &mut Clock,
        solves: u64,
        bytes_written: u64,
    ) -> Option<Self> {
        clock.switch(Phase::Output);
        let traffic = world.traffic();
        let mut seconds: Vec<_> = Phase::NAMES.into_iter().zip(clock.seconds).collect();
        seconds.push(("total", clock.seconds.iter().sum()));
        let counts = [
            ("sweeps", solves),
            ("messages", traffic.messages),
            ("bytes", traffic.bytes),
            ("bytes_received", traffic.bytes_received),
            ("bytes_written", bytes_written),
            ("collectives", traffic.collectives),
            ("peak_memory", crate::system::memory::peak_of_this_process()),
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
