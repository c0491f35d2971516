//! A run from a case to its result file, with checkpoints on the way.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::driver::Checkpoints;
use super::resume::Start;
use super::same_case::ensure_same_case;
use super::steady_start;
use crate::activity::Activity;
use crate::clock::Clock;
use crate::comm::{World, before_abort};
use crate::error::{Error, Result};
use crate::external::{Joined, Parts};
use crate::grid::Block;
use crate::io::case_file::Identity;
use crate::io::contents::Contents;
use crate::io::{Checkpoint, Destination, ResultFile, name_warning};
use crate::problem::Case;
use crate::record::{Archive, Bookmark, Outcome, Row, Sink, StopReason, Tally};

/// Shows a run's progress on rank 0.
pub trait Observer: Clone + Send + 'static {
    /// The newest row of the history, and the share of its window's way to the tolerance.
    fn show(&mut self, row: &Row, share: f64);

    /// Leaves the screen to whatever is printed next.
    fn clear(&self);
}

/// What is asked of a run besides its case.
pub struct Request<'a> {
    /// Without one, no file is left.
    pub output: Option<&'a Path>,
    pub start: Start,
    /// Of a caller of the library, which gets the result's contents.
    pub parts: Option<&'a dyn Parts>,
}

/// For the command. See `run`.
pub fn run_to_file<O: Observer>(
    world: &World,
    case: &Case,
    output: &Path,
    start: Start,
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

/// Collective. Rank 0 gets the outcome. Only its `observer` is shown the iterations.
pub fn run<O: Observer>(
    world: &World,
    case: &Case,
    request: Request,
    clock: Clock,
    observer: O,
) -> Result<(StopReason, Option<Outcome>, Option<Contents>)> {
    let Request {
        output,
        mut start,
        parts,
    } = request;
    ensure_same_case(world, case)?;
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
    // Declared before the simulation, which borrows it.
    let mut recorder;
    let mut simulation =
        steady_start::simulation(world, case, clock, matches!(start, Start::Resumed(_)))?;
    simulation.join(joined);
    recorder = world.agree(
        world
            .is_root()
            .then(|| Recorder::new(case, destination, output, &mut start, observer.clone()))
            .transpose(),
    )?;
    recorder
        .iter_mut()
        .for_each(|recorder| simulation.count_from(std::mem::take(&mut recorder.earlier)));
    tracing::info!(case = %case.provenance.name, ranks = world.size(), subdomains = case.decomposition.count(), "solving");
    for warning in case
        .warnings
        .iter()
        .cloned()
        .chain(crate::theory::divergence_warning(case))
    {
        tracing::warn!("{warning}");
    }

    let checkpoints = match &mut start {
        Start::WithoutCheckpoints => None,
        Start::Afresh => Some(Checkpoints {
            resumes: false,
            archive: None,
        }),
        Start::Resumed(from) => Some(Checkpoints {
            resumes: true,
            archive: from.as_deref_mut().map(|from| from as &mut dyn Archive),
        }),
    };
    let activity = Activity::begin("running");
    let solved = simulation.run(
        recorder.as_mut().map(|sink| sink as &mut dyn Sink),
        checkpoints,
    );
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
    let written = recorder
        .zip(outcome.as_ref())
        .map(|(recorder, outcome)| recorder.finish(outcome, parts.is_some()));
    let contents = world.agree(written.transpose())?.flatten();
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

/// Rank 0's files and observer.
struct Recorder<'a, O> {
    case: &'a Case,
    file: ResultFile<'a>,
    observer: O,
    checkpoint: PathBuf,
    /// Known once the checkpoint there is this run's own. It takes reading all data files.
    identity: Option<Identity>,
    /// Of the snapshots that it has taken from a checkpoint.
    earlier: Tally<'a>,
}

impl<'a, O> Recorder<'a, O> {
    fn new(
        case: &'a Case,
        destination: Option<Destination>,
        output: Option<&Path>,
        start: &mut Start,
        observer: O,
    ) -> Result<Self> {
        let _activity = Activity::begin("beginning the result");
        let (file, mut identity, mut earlier) = (
            ResultFile::create(destination, case)?,
            None,
            Tally::default(),
        );
        if let Start::Resumed(Some(checkpoint)) = start {
            earlier = checkpoint.hand_over(case, &file)?;
            identity = Some(checkpoint.identity.clone());
        }
        Ok(Self {
            case,
            file,
            observer,
            checkpoint: output.map(Checkpoint::path_for).unwrap_or_default(),
            identity,
            earlier,
        })
    }

    fn finish(self, outcome: &Outcome, is_wanted: bool) -> Result<Option<Contents>> {
        let _activity = Activity::begin("writing the result");
        let (balance, allowed) = (
            &outcome.balance,
            (20.0 * self.case.settings.tolerance).max(1e-6),
        );
        if self.case.problem.is_floating()
            && outcome.stop_reason.is_converged()
            && balance.gap().abs() > allowed * balance.scale
        {
            return Err(Error::failure(
                format!(
                    "only fluxes act on the body, and round-off has moved its mean by {:.0e} of the field",
                    balance.gap().abs() / balance.scale
                ),
                "use shorter steps or an earlier end, or give a face a value or convection",
            ));
        }
        let contents = self.file.finish(outcome, is_wanted)?;
        // Without convergence it stays, to be resumed with more iterations.
        if self.identity.is_some() && outcome.stop_reason.is_converged() {
            let _ = std::fs::remove_file(&self.checkpoint);
        }
        Ok(contents)
    }
}

impl<O: Observer> Sink for Recorder<'_, O> {
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()> {
        let _activity = Activity::begin("writing a snapshot");
        self.file.write_snapshot(number, nodes, field)
    }

    fn progress(&mut self, row: &Row, share: f64) {
        self.observer.show(row, share);
    }

    fn checkpoint(
        &mut self,
        bookmark: &Bookmark,
        states: &mut dyn Iterator<Item = Vec<f64>>,
    ) -> Result<()> {
        let _activity = Activity::begin("saving the state");
        let identity = self
            .identity
            .clone()
            .unwrap_or_else(|| Identity::of(self.case));
        Checkpoint::write(
            &self.checkpoint,
            (self.case, &identity),
            &self.file,
            bookmark,
            states,
        )?;
        self.identity = Some(identity);
        tracing::info!(path = %self.checkpoint.display(), window = bookmark.progress.window, iterate = bookmark.progress.iteration, "checkpoint");
        Ok(())
    }
}
