//! Takes the readings of the materials and the surfaces from a rank's subdomains to rank 0.

use std::borrow::Cow;
use std::ops::Range;

use super::run::RunContext;
use crate::discretisation::PartRecorder;
use crate::error::{Error, Result};
use crate::solver::record::{Progress, sum_parts};
use crate::system::clock::Phase;

/// The recorders of a rank's subdomains. There are none where the run does not read its steps.
#[derive(Default)]
pub struct PartRecorders<'a>(Option<Vec<PartRecorder<'a>>>);

impl<'a> PartRecorders<'a> {
    /// Returns a recorder for each subdomain, if they are needed. A steady state needs none, since its only step is a
    /// snapshot.
    pub fn new(run: &RunContext<'a>) -> Result<Self> {
        let case = run.case;
        let is_needed =
            run.reads_steps && !case.problem.is_steady_state && case.problem.part_count() > 0;
        let recorder = |number| PartRecorder::new(case, case.decomposition.cells(number));
        let recorders = is_needed.then(|| run.subdomains().map(recorder).collect());
        Ok(Self(recorders.transpose()?))
    }

    /// Returns the recorder of one of the rank's subdomains, counted from 0, if that has anything to read.
    pub fn of(&mut self, place: usize) -> Option<&mut PartRecorder<'a>> {
        Some(&mut self.0.as_mut()?[place]).filter(|recorder| recorder.has_parts())
    }

    /// Collective: adds the readings of the accepted common `steps` to the `progress` of rank 0. `start` gives a
    /// subdomain's field before those steps.
    pub fn keep_window<'f>(
        &mut self,
        run: &mut RunContext,
        progress: &mut Progress,
        steps: Range<usize>,
        start: impl Fn(usize) -> Cow<'f, [f64]>,
    ) -> Result<()> {
        let Some(recorders) = &mut self.0 else {
            return Ok(());
        };
        let case = run.case;
        let table = |(place, recorder): (usize, &mut PartRecorder)| {
            recorder.take_window(case, steps.clone(), || start(place))
        };
        let tables: Result<_> = recorders.iter_mut().enumerate().map(table).collect();
        let tables = tables.map_err(Error::while_running)?;
        let before = run.clock.switch(Phase::Reduction);
        let rows = steps.len() * case.problem.substeps.most;
        let values = sum_parts(run.world, case, tables, rows);
        run.clock.switch(before);
        // A checkpoint may lack the readings of the steps before it.
        let earlier = progress.readings.len() / case.channels() * case.problem.part_count();
        progress.part_readings.resize(earlier, [f64::NAN; 3]);
        progress.part_readings.extend(values);
        Ok(())
    }
}
