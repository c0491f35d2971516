//! What a rank has throughout a run, whatever the method: the other ranks, its clock and its output.

use std::borrow::Cow;

use super::parts::PartRecorders;
use crate::error::{Error, Result};
use crate::problem::Case;
use crate::solver::external::Joined;
use crate::solver::record::{HeatTally, Schedule, Sink, Snapshot};
use crate::system::clock::{Clock, Phase};
use crate::system::comm::World;
use crate::system::stop;

pub struct RunContext<'a> {
    pub world: &'a World,
    pub case: &'a Case,
    pub clock: Clock,
    /// The passes of this rank's subdomains through a window.
    pub solves: u64,
    pub sink: Option<&'a mut dyn Sink>,
    /// The schedule of the checkpoints. It is `None` where the run writes none, and so cannot be stopped.
    pub schedule: Option<Schedule>,
    pub tally: HeatTally<'a>,
    /// Whether the materials and the surfaces are read at every step.
    pub reads_steps: bool,
    /// The recorders of the materials and the surfaces, until the interface iteration takes them for itself.
    pub part_recorders: PartRecorders<'a>,
    /// Whether the run has iterates. A single subdomain that is stepped in time has none.
    pub iterates: bool,
    /// Whether a stop has left a single subdomain without any step of its window.
    pub has_lost_window: bool,
    /// Whether this run solves one span of another run, which may drop it. That other run counts the snapshots.
    pub is_tentative: bool,
    /// For each subdomain, the largest error that this rank has found from holding an interface to that subdomain's
    /// steps. It is empty unless the run is to measure these.
    pub interface_errors: Vec<f64>,
    /// The external parts, until the coupling takes them.
    pub joined: Vec<Joined<'a>>,
}

impl<'a> RunContext<'a> {
    pub fn new(world: &'a World, case: &'a Case, clock: Clock) -> Self {
        Self {
            world,
            case,
            clock,
            solves: 0,
            sink: None,
            schedule: None,
            tally: HeatTally::default(),
            reads_steps: false,
            part_recorders: PartRecorders::default(),
            iterates: case.has_interfaces(),
            has_lost_window: false,
            is_tentative: false,
            interface_errors: Vec::new(),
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

    /// Collective: passes on whether a window's field makes sense on this rank. A span may be done again with shorter
    /// steps, so there all ranks get the error, and it is marked.
    pub fn judge_field(&self, validity: Result<()>) -> Result<()> {
        match self.is_tentative && self.case.problem.is_nonlinear() {
            true => self.world.agree(validity).map_err(Error::of_invalid_field),
            false => validity.map_err(Error::while_running),
        }
    }

    /// Collective: returns whether `holds` is true on any rank.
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

    /// Collective, but an error is this rank's alone: counts the fields of the `chosen` subdomains, and passes them to
    /// the sink. `field` gives that of one of this rank's subdomains, counted from 0.
    pub fn send_fields<'f>(
        &mut self,
        snapshot: usize,
        chosen: impl Fn(usize) -> bool,
        field: impl Fn(usize) -> Cow<'f, [f64]>,
    ) -> Result<()> {
        let before = self.clock.switch(Phase::Output);
        let mut fields = Vec::new();
        for (part, number) in self
            .subdomains()
            .enumerate()
            .filter(|(_, number)| chosen(*number))
        {
            let field = field(part);
            if !self.is_tentative {
                self.tally.count(self.case, snapshot, number, &field)?;
            }
            fields.push((number, field));
        }
        if let Some(sink) = &mut self.sink {
            sink.snapshot(Snapshot {
                number: snapshot,
                is_chosen: &chosen,
                fields,
            })?;
        }
        self.clock.switch(before);
        Ok(())
    }
}
