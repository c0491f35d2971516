//! `heatwave run`: check everything, solve, write, report.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::footprint::{Footprint, ensure_fit};
use super::progress::{Progress, Verbosity};
use super::summary::{self, Lines};
use super::{CaseOptions, print};
use crate::case::Case;
use crate::comm::{World, before_abort, ranks_on_this_machine};
use crate::error::{Error, Result};
use crate::grid::Block;
use crate::output::{Destination, Report, ResultFile};
use crate::relax::{Clock, Member, Outcome, Relaxation, Row, Sink, Verdict};
use crate::subdomain::{GridBox, SolverKind};

const NOT_CONVERGED: u8 = 3;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    case: CaseOptions,
    /// The result file [default: the case's name with .h5, in the current folder]
    #[arg(short, long, value_name = "RESULT.h5")]
    output: Option<PathBuf>,
    #[arg(long, hide = true)]
    resume: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

/// Rank 0's view of a run.
struct Recorder<'a> {
    file: ResultFile<'a>,
    progress: Progress,
}

impl Sink for Recorder<'_> {
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()> {
        self.file.write_snapshot(number, nodes, field)
    }

    fn progress(&mut self, row: &Row, share: f64) {
        self.progress.show(row, share);
    }
}

/// Collective. Returns the exit code.
pub fn run(options: &Options, world: &World) -> Result<u8> {
    let started = std::time::Instant::now();
    let clock = Clock::start();
    if options.resume {
        return Err(Error::input(
            "--resume: checkpoints are not available in this version",
            "run the case from the start, without --resume",
        ));
    }
    let path = &options.case.path;
    let output = options
        .output
        .clone()
        .unwrap_or_else(|| default_output(path));
    let case = world.agree(Case::load(path, &options.case.overrides, world.size()))?;
    let (verdict, solved) = solve(path, &case, &output, options.verbosity, world, clock)?;
    let printed = solved.map(|Solved { outcome, kinds }| {
        let mut lines = Lines::default();
        summary::describe_plan(&mut lines, path, &case, world.size(), &kinds);
        summary::describe_outcome(&mut lines, &case, verdict, &outcome);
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
    Ok(exit_code(verdict))
}

pub fn exit_code(verdict: Verdict) -> u8 {
    if verdict.is_converged() {
        0
    } else {
        NOT_CONVERGED
    }
}

/// What rank 0 knows once the result is written.
pub struct Solved {
    pub outcome: Outcome,
    kinds: Vec<SolverKind>,
}

/// Collective: from a loaded case to its result file.
pub fn solve(
    path: &Path,
    case: &Case,
    output: &Path,
    verbosity: Verbosity,
    world: &World,
    clock: Clock,
) -> Result<(Verdict, Option<Solved>)> {
    world.reset_traffic();
    let destination = world
        .is_root()
        .then(|| Destination::new(output, &case.inputs));
    let destination = world.agree(destination.transpose())?;
    let (members, kinds) = world.agree(build_members(path, case, world))?;
    // Declared before the relaxation, which borrows it.
    let mut recorder;
    let relaxation = world.agree(Relaxation::new(world, case, members, clock))?;
    let kinds = gather_kinds(world, case, &kinds);

    let partial = destination
        .as_ref()
        .map(|destination| destination.result.partial.clone());
    let file = world.agree(
        destination
            .map(|to| ResultFile::create(to, case))
            .transpose(),
    )?;
    recorder = file.map(|file| Recorder {
        file,
        progress: Progress::start(verbosity, case.problem.time),
    });
    let progress = recorder.as_ref().map(|recorder| recorder.progress.clone());
    clean_up_on_abort(world, partial, progress.clone());
    tracing::info!(case = %path.display(), ranks = world.size(), subdomains = case.decomposition.count(), "solving");

    if let Some(warning) = crate::theory::divergence_warning(case) {
        tracing::warn!("{warning}");
    }

    let solved = relaxation.run(recorder.as_mut().map(|recorder| recorder as &mut dyn Sink));
    progress.iter().for_each(Progress::clear);
    let (verdict, outcome) = solved.map_err(|error| world.fail(error))?;

    let report = recorder.zip(outcome).map(|(recorder, outcome)| {
        recorder.file.finish(&Report {
            verdict,
            outcome: &outcome,
            ranks: world.size(),
            local_solvers: &kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>(),
        })?;
        tracing::info!(status = %verdict.status(), result = %output.display(), "finished");
        Ok(Solved { outcome, kinds })
    });
    Ok((verdict, world.agree(report.transpose())?))
}

fn default_output(case: &Path) -> PathBuf {
    let mut name = case.file_stem().unwrap_or_default().to_owned();
    name.push(".h5");
    name.into()
}

fn build_members<'a>(
    path: &Path,
    case: &'a Case,
    world: &World,
) -> Result<(Vec<Member<'a>>, Vec<SolverKind>)> {
    let footprint = Footprint::new(case, world.size());
    let sharers = ranks_on_this_machine().min(case.decomposition.count());
    let fits =
        |solvers: f64| ensure_fit(path, footprint.of_rank(world.rank(), solvers)[0], sharers);
    fits(footprint.least_for_solvers(world.rank()))?;
    let (mut members, mut kinds, mut memory) = (Vec::new(), Vec::new(), 0.0);
    for number in case.decomposition.held_by(world.rank(), world.size()) {
        let (subdomain, field) =
            GridBox::new(case, case.decomposition.cells(number), case.settings.local)?;
        memory += subdomain.memory();
        kinds.push(subdomain.solver_kind());
        members.push(Member::new(case, number, Box::new(subdomain), field));
    }
    fits(memory)?;
    Ok((members, kinds))
}

/// Collective: every subdomain's local solver on rank 0, and nothing elsewhere.
fn gather_kinds(world: &World, case: &Case, own: &[SolverKind]) -> Vec<SolverKind> {
    let codes = own.iter().map(|&kind| kind as usize as f64).collect();
    let all = world.gather(codes, |rank| {
        case.decomposition.held_by(rank, world.size()).len()
    });
    all.into_iter()
        .flatten()
        .flatten()
        .map(|code| SolverKind::ALL[code as usize])
        .collect()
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
