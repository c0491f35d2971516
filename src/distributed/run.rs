//! What a rank has throughout a run, whatever the method: the other ranks, its clock and its output.

use std::borrow::Cow;

use crate::clock::{Clock, Phase};
use crate::comm::World;
use crate::error::Result;
use crate::problem::Case;
use crate::record::{Schedule, Sink};
use crate::stop;

pub struct Run<'a> {
    pub world: &'a World,
    pub case: &'a Case,
    pub clock: Clock,
    /// The passes of this rank's subdomains through a window.
    pub solves: u64,
    /// Only rank 0 has one.
    pub sink: Option<&'a mut dyn Sink>,
    /// `None` where the run writes no checkpoints, and so cannot be stopped.
    pub schedule: Option<Schedule>,
}

impl<'a> Run<'a> {
    pub fn new(world: &'a World, case: &'a Case, clock: Clock) -> Self {
        Self {
            world,
            case,
            clock,
            solves: 0,
            sink: None,
            schedule: None,
        }
    }

    /// The numbers of this rank's subdomains.
    pub fn subdomains(&self) -> std::ops::Range<usize> {
        self.case
            .decomposition
            .on_rank(self.world.rank(), self.world.size())
    }

    /// Whether a signal has come to this rank. Its solves may then be incomplete, and must not be used.
    /// Those of a single subdomain are valid as far as they got.
    pub fn must_stop(&self) -> bool {
        self.schedule.is_some() && self.case.decomposition.count() > 1 && stop::is_requested()
    }

    /// Whether it `holds` on any rank.
    pub fn anywhere(&mut self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.max(&mut flag);
        flag[0] > 0.0
    }

    pub fn max(&mut self, values: &mut [f64]) {
        let before = self.clock.switch(Phase::Reduction);
        self.world.max(values);
        self.clock.switch(before);
    }

    pub fn sum(&mut self, values: &mut [f64]) {
        let before = self.clock.switch(Phase::Reduction);
        self.world.sum(values);
        self.clock.switch(before);
    }

    /// Passes the fields of the `chosen` subdomains to the sink, one at a time. `field` gives that of one
    /// of this rank's subdomains, counted from 0.
    pub fn send_fields<'f>(
        &mut self,
        snapshot: usize,
        chosen: impl Fn(usize) -> bool,
        field: impl Fn(usize) -> Cow<'f, [f64]>,
    ) -> Result<()> {
        let before = self.clock.switch(Phase::Output);
        let Case {
            problem,
            decomposition,
            ..
        } = self.case;
        if let Some(sink) = &mut self.sink {
            let mut received = Vec::new();
            for number in (0..decomposition.count()).filter(|&number| chosen(number)) {
                let nodes = problem.grid.nodes_of(decomposition.cells(number));
                let rank = decomposition.rank_of(number, self.world.size());
                if rank == 0 {
                    sink.snapshot(snapshot, nodes, &field(number))?;
                } else {
                    received.resize(nodes.len(), 0.0);
                    self.world.transfer(&[], vec![(rank, &mut received)]);
                    sink.snapshot(snapshot, nodes, &received)?;
                }
            }
        } else {
            for (part, _) in self
                .subdomains()
                .enumerate()
                .filter(|(_, number)| chosen(*number))
            {
                self.world.transfer(&[(0, &field(part))], Vec::new());
            }
        }
        self.clock.switch(before);
        Ok(())
    }
}
