//! What a rank has throughout a run, whatever the method: the other ranks, its clock and its output.

use std::borrow::Cow;

use crate::clock::{Clock, Phase};
use crate::comm::World;
use crate::error::Result;
use crate::external::Joined;
use crate::problem::Case;
use crate::record::{Schedule, Sink, Tally};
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
    pub tally: Tally<'a>,
    /// Whether it has iterates. A single subdomain that is stepped in time has none.
    pub iterates: bool,
    /// Whether a stop has left a single subdomain without any step of its window.
    pub has_lost_window: bool,
    /// The external parts, until the coupling takes them.
    pub joined: Vec<Joined<'a>>,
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
            tally: Tally::default(),
            iterates: case.has_interfaces(),
            has_lost_window: false,
            joined: Vec::new(),
        }
    }

    /// The numbers of this rank's subdomains.
    pub fn subdomains(&self) -> std::ops::Range<usize> {
        self.case
            .decomposition
            .on_rank(self.world.rank(), self.world.size())
    }

    /// Whether a signal has come to this rank. Its solves may then be incomplete, and must not be used.
    /// Those of a run without iterates are valid as far as they got.
    pub fn must_stop(&self) -> bool {
        self.has_lost_window || (self.schedule.is_some() && self.iterates && stop::is_requested())
    }

    /// Does some `work` of this rank alone. If the run can be stopped, a stop abandons it, which gives `None`.
    pub fn unless_stopped<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        match self.schedule {
            Some(_) => stop::abandonable(work),
            None => Some(work()),
        }
    }

    /// Takes note that a checkpoint would now keep some work, so that a stop waits for one.
    pub fn await_checkpoint_on_stop(&self) {
        if self.schedule.is_some() {
            stop::allow_cut_off(false);
        }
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
        let (case, first) = (self.case, self.subdomains().start);
        for number in self.subdomains().filter(|&number| chosen(number)) {
            let (field, nodes) = (
                field(number - first),
                case.problem.grid.nodes_of(case.decomposition.cells(number)),
            );
            self.tally.count(case, snapshot, number, &field)?;
            match &mut self.sink {
                Some(sink) => sink.snapshot(snapshot, nodes, &field)?,
                None => self.world.transfer(&[(0, &field)], Vec::new()),
            }
        }
        let (others, mut received) = (
            self.subdomains().end..case.decomposition.count(),
            Vec::new(),
        );
        if let Some(sink) = &mut self.sink {
            for number in others.filter(|&number| chosen(number)) {
                let nodes = case.problem.grid.nodes_of(case.decomposition.cells(number));
                received.resize(nodes.len(), 0.0);
                self.world.transfer(
                    &[],
                    vec![(
                        case.decomposition.rank_of(number, self.world.size()),
                        &mut received,
                    )],
                );
                sink.snapshot(snapshot, nodes, &received)?;
            }
        }
        self.clock.switch(before);
        Ok(())
    }
}
