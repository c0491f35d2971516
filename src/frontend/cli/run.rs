//! `heatwave run`: check everything, solve, write, report.

use std::path::{Path, PathBuf};

use super::progress::{Display, Verbosity};
use super::{CaseOptions, print};
use crate::error::{Error, Result};
use crate::io::Checkpoint;
use crate::problem::Case;
use crate::simulation::summary::{self, Lines};
use crate::simulation::{RunStart, prepare, run_to_file};
use crate::solver::record::{Outcome, StopReason};
use crate::system::clock::Clock;
use crate::system::comm::World;

const RESUME: &str = "run the same command with --resume";

#[derive(clap::Args)]
pub struct RunOptions {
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

impl RunOptions {
    /// Returns the words that decide which collective calls a rank makes.
    pub fn course(&self) -> String {
        if self.resume { "run --resume" } else { "run" }.to_owned()
    }
}

/// Collective: runs the case, prints the summary, and returns the exit code.
pub fn run(options: &RunOptions, world: &World) -> Result<u8> {
    let started = std::time::Instant::now();
    let clock = Clock::start();
    let display = Display::start(options.verbosity, world);
    let output = (options.output.clone()).unwrap_or_else(|| default_output(&options.case.path));
    let load = |further: &[String]| options.case.load(further, world.size());
    let (case, start) = match world.agree(load(&[]))? {
        case if options.resume => RunStart::resuming(case, load, &output, world)?,
        case => (case, RunStart::Afresh),
    };
    let case = prepare(world, case)?;
    let progress = display.observer(case.problem.time);
    let mut lines = Lines::default();
    let code = match run_to_file(world, &case, &output, start, clock, progress) {
        Ok((stop_reason, outcome)) => {
            if let Some(outcome) = outcome {
                summary::describe_plan(&mut lines, &case, world.size(), &outcome.local_solvers);
                summary::describe_outcome(&mut lines, &case, &outcome);
            }
            lines.add(
                "result",
                format!(
                    "{}, in {:.2} s",
                    output.display(),
                    started.elapsed().as_secs_f64()
                ),
            );
            exit_code(stop_reason)
        }
        Err(stop) if stop.is_stop() => {
            let checkpoint = Checkpoint::path_for(&output);
            lines.add(
                "status",
                format!(
                    "{}, with the checkpoint {}",
                    stop.message,
                    checkpoint.display()
                ),
            );
            lines.add("remedy", RESUME);
            stop.exit_code
        }
        Err(error) => return Err(error),
    };
    display.clear();
    world.agree(world.is_root().then(|| print(&lines.text)).transpose())?;
    Ok(code)
}

/// Collective: makes one of the runs of a sweep or a study, and shows its progress until it ends. Only rank 0 gets the
/// outcome.
pub fn run_without_checkpoints(
    world: &World,
    case: &Case,
    output: &Path,
    clock: Clock,
    display: &Display,
) -> Result<(StopReason, Option<Outcome>)> {
    let progress = display.observer(case.problem.time);
    let start = RunStart::WithoutCheckpoints;
    let ended = run_to_file(world, case, output, start, clock, progress)?;
    display.clear();
    Ok(ended)
}

/// Returns a function that prints the summary of a run that SIGTERM ends before a checkpoint.
pub fn cut_off_report(world: &World) -> Box<dyn Fn() + Send> {
    let is_root = world.is_root();
    Box::new(move || {
        let mut lines = Lines::default();
        lines.add(
            "status",
            "stopped on a signal, before there was new work to save",
        );
        lines.add("remedy", RESUME);
        if is_root {
            let _ = print(&lines.text);
        }
    })
}

pub fn exit_code(stop_reason: StopReason) -> u8 {
    if stop_reason.is_converged() {
        0
    } else {
        Error::NOT_CONVERGED
    }
}

fn default_output(case: &Path) -> PathBuf {
    let mut name = case.file_stem().unwrap_or_default().to_owned();
    name.push(".h5");
    name.into()
}
