//! A run from a case to its result file, with checkpoints on the way.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::resume::RunStart;
use super::steady_start;
use crate::error::{Error, Result};
use crate::io::case_file::Identity;
use crate::io::contents::ResultContents;
use crate::io::{Checkpoint, Destination, Restored, ResultFile, Saved, name_warning};
use crate::problem::Case;
use crate::solver::external::{ExternalParts, Joined};
use crate::solver::record::{
    Bookmark, HeatTally, History, HistoryRow, Outcome, Sink, Snapshot, StopReason,
};
use crate::system::activity::Activity;
use crate::system::clock::Clock;
use crate::system::comm::{World, before_abort};

/// Shows a run's progress on rank 0.
pub trait Observer: Clone + Send + 'static {
    /// Shows the newest `row` of the history. `share` is how far its window has come towards the tolerance.
    fn show(&mut self, row: &HistoryRow, share: f64);

    /// Leaves the screen to whatever is printed next.
    fn clear(&self);
}

/// What is asked of a run besides its case.
pub struct Request<'a> {
    /// The path of the result file. Without one, the run leaves no file.
    pub output: Option<&'a Path>,
    pub start: RunStart,
    /// The external parts of a caller of the library, or `None` for the command. Only a caller that gives this gets the
    /// result's contents.
    pub parts: Option<&'a dyn ExternalParts>,
}

/// Collective: calls `run` as the command needs it, with a result file and without external parts.
pub fn run_to_file<O: Observer>(
    world: &World,
    case: &Case,
    output: &Path,
    start: RunStart,
    clock: Clock,
    observer: O,
) -> Result<(StopReason, Option<Outcome>)> {
    let (stop_reason, outcome, _) = run(
        world,
        case,
        Request {
            output: Some(output),
            start,
            parts: None,
        },
        clock,
        observer,
    )?;
    Ok((stop_reason, outcome))
}

/// Collective: runs a case and writes its result. Only rank 0 gets the outcome, and only its `observer` is shown the
/// iterations.
pub fn run<O: Observer>(
    world: &World,
    case: &Case,
    request: Request,
    clock: Clock,
    observer: O,
) -> Result<(StopReason, Option<Outcome>, Option<ResultContents>)> {
    let Request {
        output,
        start,
        parts,
    } = request;
    world.reset_traffic();
    let joined = world.agree(Joined::all(world, case, parts))?;
    let destination = output
        .filter(|_| world.is_root())
        .map(|output| Destination::new(output, &case.provenance.inputs));
    let destination = world.agree(destination.transpose())?;
    if world.may_abort() {
        let partial = destination.as_ref().map(|to| to.result.partial.clone());
        clean_up_on_abort(world, partial, observer.clone());
    }
    // The recorder is declared before the simulation, which borrows it.
    let mut recorder;
    let mut simulation =
        steady_start::simulation(world, case, clock, matches!(start, RunStart::Resumed(_)))?;
    simulation.join(joined);
    recorder = Recorder::new(world, case, destination, output, observer.clone())?;
    let has_checkpoints = !matches!(start, RunStart::WithoutCheckpoints);
    let restored = match start {
        RunStart::Resumed(checkpoint) => Some(recorder.restore(checkpoint.map(|boxed| *boxed))?),
        _ => None,
    };
    tracing::info!(case = %case.provenance.name, ranks = world.size(), subdomains = case.decomposition.count(), "solving");
    for warning in case
        .warnings
        .iter()
        .cloned()
        .chain(crate::solver::theory::divergence_warning(case))
    {
        tracing::warn!("{warning}");
    }

    if has_checkpoints {
        simulation.schedule_checkpoints();
    }
    let activity = Activity::begin("running");
    let solved = simulation.run(&mut recorder, restored);
    drop(activity);
    observer.clear();
    let (stop_reason, mut outcome) = solved.map_err(|error| {
        if error.is_stop() {
            error
        } else {
            world.fail(error)
        }
    })?;
    world.ignore_interrupts();
    if let Some(outcome) = &mut outcome {
        outcome.warnings.extend(output.and_then(name_warning));
    }
    let contents = recorder.finish(outcome.as_ref(), parts.is_some())?;
    tracing::info!(status = %stop_reason.status(), result = %output.unwrap_or(Path::new("in memory")).display(), "finished");
    Ok((stop_reason, outcome, contents))
}

/// Collective: any rank may be the one that aborts, so each learns the partial file's name.
fn clean_up_on_abort(world: &World, partial: Option<PathBuf>, observer: impl Observer) {
    let name = partial
        .map(|path| path.into_os_string().into_vec())
        .unwrap_or_default();
    let partial = PathBuf::from(OsString::from_vec(world.broadcast(0, name)));
    before_abort(move || {
        observer.clear();
        let _ = std::fs::remove_file(&partial);
    });
}

/// One rank's handles on the files of the run, together with its observer.
struct Recorder<'a, O> {
    world: &'a World,
    case: &'a Case,
    file: ResultFile<'a>,
    observer: O,
    checkpoint: PathBuf,
    /// The case's identity. The ranks compute it only for the first checkpoint, since that takes reading the data
    /// files. A resumed run has it on rank 0 alone.
    identity: Option<Identity>,
    knows_identity: bool,
    /// Whether the file at `checkpoint` belongs to this run.
    owns_checkpoint: bool,
}

impl<'a, O> Recorder<'a, O> {
    /// Collective: creates the result file.
    fn new(
        world: &'a World,
        case: &'a Case,
        destination: Option<Destination>,
        output: Option<&Path>,
        observer: O,
    ) -> Result<Self> {
        let _activity = Activity::begin("beginning the result");
        Ok(Self {
            world,
            case,
            file: ResultFile::create(world, destination, case)?,
            observer,
            checkpoint: output.map(Checkpoint::path_for).unwrap_or_default(),
            identity: None,
            knows_identity: false,
            owns_checkpoint: false,
        })
    }

    /// Collective: restores the run from a `checkpoint`, which only rank 0 gives.
    fn restore(&mut self, checkpoint: Option<Checkpoint>) -> Result<Restored<'a>> {
        let _activity = Activity::begin("reading the checkpoint");
        self.identity = checkpoint
            .as_ref()
            .map(|checkpoint| checkpoint.identity.clone());
        self.knows_identity = true;
        self.owns_checkpoint = true;
        Checkpoint::restore(checkpoint, &self.checkpoint, self.case, &mut self.file)
    }

    /// Collective: completes the result, and returns its contents if they are wanted. Only rank 0 gives the `outcome`.
    fn finish(self, outcome: Option<&Outcome>, is_wanted: bool) -> Result<Option<ResultContents>> {
        let _activity = Activity::begin("writing the result");
        self.world
            .agree(outcome.map_or(Ok(()), |outcome| ensure_mean_is_kept(self.case, outcome)))?;
        let contents = self.file.finish(outcome, is_wanted)?;
        // Without convergence the checkpoint stays, to be resumed with more iterations.
        if self.owns_checkpoint && outcome.is_some_and(|outcome| outcome.stop_reason.is_converged())
        {
            Checkpoint::remove(&self.checkpoint);
        }
        Ok(contents)
    }
}

/// Refuses the field of a body that no face ties to a value, if round-off has moved its mean.
fn ensure_mean_is_kept(case: &Case, outcome: &Outcome) -> Result<()> {
    let balance = &outcome.balance;
    let allowed = (20.0 * case.settings.tolerance).max(1e-6);
    // A body may warm up and cool down again between two snapshots, so the most heat that it has held counts too.
    let mut held = 0.0;
    let mut scale = balance.scale;
    let rows = outcome.readings.chunks_exact(case.channels());
    for (row, step) in rows.zip(outcome.timeline.lengths()) {
        held += step * row[case.output.probes.len()..].iter().sum::<f64>();
        scale = scale.max(held.abs());
    }
    if case.problem.is_floating()
        && outcome.stop_reason.is_converged()
        && balance.gap().abs() > allowed * scale
    {
        return Err(Error::failure(
            format!(
                "only fluxes act on the body, and round-off has moved its mean by {:.0e} of the field",
                balance.gap().abs() / scale
            ),
            "use shorter steps or an earlier end, or give a face a value or convection",
        ));
    }
    Ok(())
}

impl<O: Observer> Sink for Recorder<'_, O> {
    fn progress(&mut self, row: &HistoryRow, share: f64) {
        if self.world.is_root() {
            self.observer.show(row, share);
        }
    }

    fn snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        let _activity = Activity::begin("writing a snapshot");
        self.file.write_snapshot(snapshot)
    }

    fn checkpoint(
        &mut self,
        bookmark: &Bookmark,
        states: Vec<Vec<f64>>,
        tally: &HeatTally,
    ) -> Result<()> {
        let _activity = Activity::begin("saving the state");
        if !self.knows_identity {
            self.identity = Some(Identity::of(self.world, self.case));
            self.knows_identity = true;
        }
        let saved = Saved {
            case: self.case,
            identity: self.identity.as_ref(),
            result: &self.file,
            bookmark,
            tally,
        };
        saved.write(self.world, &self.checkpoint, states)?;
        self.owns_checkpoint = true;
        tracing::info!(path = %self.checkpoint.display(), window = bookmark.progress.window, iterate = bookmark.progress.iteration, "checkpoint");
        Ok(())
    }

    fn conclude(&mut self, history: &History) -> u64 {
        let _activity = Activity::begin("writing the result");
        self.file.conclude(history)
    }
}
