//! `heatwave run`: check everything, solve, write, report.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::footprint::{Footprint, ensure_fit, overhead};
use super::progress::{Progress, Verbosity};
use super::recorder::Recorder;
use super::resume::Start;
use super::summary::Lines;
use super::{CaseOptions, print, resume, summary};
use crate::clock::Clock;
use crate::comm::{World, before_abort, ranks_on_this_machine};
use crate::distributed::SubdomainState;
use crate::error::Result;
use crate::io::{Checkpoint, Destination, Report, ResultFile};
use crate::iteration::check_guess;
use crate::problem::Case;
use crate::record::{Archive, Sink, StopReason};
use crate::simulation::{Checkpoints, Outcome, Relaxation, StatesAndSolvers};
use crate::subdomain::GridBox;

const NOT_CONVERGED: u8 = 3;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    case: CaseOptions,
    /// The result file [default: the case's name with .h5, in the current folder]
    #[arg(short, long, value_name = "RESULT.h5")]
    output: Option<PathBuf>,
    /// Go on from RESULT.h5.checkpoint, on any number of ranks; without one, start from the beginning
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

/// Collective. Returns the exit code.
pub fn run(options: &Options, world: &World) -> Result<u8> {
    let started = std::time::Instant::now();
    let clock = Clock::start();
    let path = &options.case.path;
    let output = options
        .output
        .clone()
        .unwrap_or_else(|| default_output(path));
    let case = world.agree(Case::load(path, &options.case.overrides, world.size()))?;
    let (case, start) = if options.resume {
        resume::prepare(&options.case, case, &output, world)?
    } else {
        (case, Start::Afresh)
    };
    let (stop_reason, solved) =
        match solve(path, &case, &output, options.verbosity, world, clock, start) {
            Err(stop) if stop.is_stop() => {
                let mut lines = Lines::default();
                lines.add(
                    "status",
                    format!(
                        "{}, with the checkpoint {}",
                        stop.message,
                        Checkpoint::path_for(&output).display()
                    ),
                );
                lines.add("remedy", "run the same command with --resume");
                world.agree(world.is_root().then(|| print(&lines.text)).transpose())?;
                return Ok(stop.exit_code);
            }
            other => other?,
        };
    let printed = solved.map(|outcome| {
        let mut lines = Lines::default();
        summary::describe_plan(&mut lines, path, &case, world.size(), &outcome.kinds);
        summary::describe_outcome(&mut lines, &case, stop_reason, &outcome);
        lines.add(
            "result",
            format!(
                "{}, in {:.2} s",
                output.display(),
                started.elapsed().as_secs_f64()
            ),
        );
        print(&lines.text)
    });
    world.agree(printed.transpose())?;
    Ok(exit_code(stop_reason))
}

pub fn exit_code(stop_reason: StopReason) -> u8 {
    if stop_reason.is_converged() {
        0
    } else {
        NOT_CONVERGED
    }
}

/// Collective: from a loaded case to its result file. Rank 0 gets the outcome.
pub fn solve(
    path: &Path,
    case: &Case,
    output: &Path,
    verbosity: Verbosity,
    world: &World,
    clock: Clock,
    start: Start,
) -> Result<(StopReason, Option<Outcome>)> {
    world.reset_traffic();
    let destination = world
        .is_root()
        .then(|| Destination::new(output, &case.inputs));
    let destination = world.agree(destination.transpose())?;
    let sharers = ranks_on_this_machine().min(case.decomposition.count());
    let fits = |bytes: f64| ensure_fit(path, bytes, sharers);
    let with_overhead = |bytes: f64| fits(bytes + overhead(case, world.rank()));
    // Declared before the relaxation, which borrows them.
    let build = || build_states(case, world, &fits);
    let mut recorder;
    let relaxation = Relaxation::new(world, case, clock, &with_overhead, &build)?;

    let partial = destination
        .as_ref()
        .map(|destination| destination.result.partial.clone());
    let file = world.agree(
        destination
            .map(|to| ResultFile::create(to, case))
            .transpose(),
    )?;
    let (is_stoppable, resumes) = (
        !matches!(start, Start::WithoutCheckpoints),
        matches!(start, Start::Resumed(_)),
    );
    let mut archive = if let Start::Resumed(checkpoint) = start {
        checkpoint
    } else {
        None
    };
    if resumes {
        world.agree(
            archive
                .iter()
                .zip(&file)
                .try_for_each(|(checkpoint, file)| checkpoint.hand_over(case, file)),
        )?;
    }
    recorder = file.map(|file| Recorder {
        case,
        file,
        progress: Progress::start(verbosity, case.problem.time),
        checkpoint: Checkpoint::path_for(output),
        identity: archive
            .as_ref()
            .map(|checkpoint| checkpoint.identity.clone()),
    });
    let progress = recorder.as_ref().map(|recorder| recorder.progress.clone());
    clean_up_on_abort(world, partial, progress.clone());
    tracing::info!(case = %path.display(), ranks = world.size(), subdomains = case.decomposition.count(), "solving");

    if let Some(warning) = crate::theory::divergence_warning(case) {
        tracing::warn!("{warning}");
    }

    let checkpoints = is_stoppable.then(|| Checkpoints {
        resumes,
        archive: archive
            .as_mut()
            .map(|checkpoint| &mut **checkpoint as &mut dyn Archive),
    });
    let solved = relaxation.run(
        recorder.as_mut().map(|recorder| recorder as &mut dyn Sink),
        checkpoints,
    );
    progress.iter().for_each(Progress::clear);
    let (stop_reason, outcome) = solved.map_err(|error| {
        if error.is_stop() {
            error
        } else {
            world.fail(error)
        }
    })?;

    let report = recorder.zip(outcome).map(|(recorder, outcome)| {
        recorder.file.finish(&Report {
            stop_reason,
            outcome: &outcome,
            ranks: world.size(),
            local_solvers: &outcome
                .kinds
                .iter()
                .map(|kind| kind.name())
                .collect::<Vec<_>>(),
        })?;
        // Without convergence it stays, to be resumed with more iterations.
        if recorder.identity.is_some() && stop_reason.is_converged() {
            let _ = std::fs::remove_file(&recorder.checkpoint);
        }
        tracing::info!(status = %stop_reason.status(), result = %output.display(), "finished");
        Ok(outcome)
    });
    Ok((stop_reason, world.agree(report.transpose())?))
}

fn default_output(case: &Path) -> PathBuf {
    let mut name = case.file_stem().unwrap_or_default().to_owned();
    name.push(".h5");
    name.into()
}

fn build_states<'a>(
    case: &'a Case,
    world: &World,
    fits: &dyn Fn(f64) -> Result<()>,
) -> Result<StatesAndSolvers<'a>> {
    let footprint = Footprint::new(case, world.size());
    let fits = |solvers: f64| fits(footprint.of_rank(world.rank(), solvers)[0]);
    fits(footprint.least_for_solvers(world.rank()))?;
    let (mut states, mut kinds, mut memory) = (Vec::new(), Vec::new(), 0.0);
    for number in case.decomposition.held_by(world.rank(), world.size()) {
        let (subdomain, field) =
            GridBox::new(case, case.decomposition.cells(number), case.settings.local)?;
        check_guess(case, &subdomain)?;
        memory += subdomain.memory();
        kinds.push(subdomain.solver_kind());
        states.push(SubdomainState::new(
            case,
            number,
            Box::new(subdomain),
            field,
        ));
    }
    fits(memory)?;
    Ok((states, kinds))
}

/// Collective: any rank may be the one that aborts, so each learns the partial file's name.
fn clean_up_on_abort(world: &World, partial: Option<PathBuf>, progress: Option<Progress>) {
    let name = partial
        .map(|path| path.into_os_string().into_vec())
        .unwrap_or_default();
    let partial = PathBuf::from(OsString::from_vec(world.broadcast(0, name)));
    before_abort(move || {
        progress.iter().for_each(Progress::clear);
        let _ = std::fs::remove_file(&partial);
    });
}
