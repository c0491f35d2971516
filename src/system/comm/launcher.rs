//! What the environment tells about how this process was started.
//!
//! A launcher's variables pass on to whatever its tasks start, so they alone do not make a process a rank.

use std::env::{var, var_os};
use std::io::IsTerminal;
use std::path::Path;

use crate::error::{Error, Result};

/// The variables that hold a process's rank. They are set by Open MPI's launcher, by PMIx (`srun --mpi=pmix`), by PMI-1
/// and 2 (MPICH, Intel MPI), by Hydra under `-pmi-port`, and by Cray's PALS.
const RANK_VARIABLES: [&str; 5] = [
    "OMPI_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PALS_RANKID",
];

/// The beginnings of the names of the processes that start ranks.
const STARTERS: [&str; 7] = [
    "mpirun",
    "mpiexec",
    "orte",
    "prte",
    "hydra",
    "slurmstepd",
    "palsd",
];

/// The variable that makes each copy that a launcher starts a run of its own.
const ALONE: &str = "HEATWAVE_ALONE";

fn number(name: &str) -> Option<usize> {
    var(name).ok()?.parse().ok()
}

fn parent() -> String {
    format!("/proc/{}", std::os::unix::process::parent_id())
}

fn name_of(process: &str) -> String {
    std::fs::read_to_string(format!("{process}/comm")).unwrap_or_default()
}

fn is_started_directly() -> bool {
    let name = name_of(&parent());
    STARTERS.iter().any(|starter| name.starts_with(starter))
}

/// Whether the session's first process is a shell that was given its commands, as by `bash -c`.
fn is_scripted() -> bool {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // The name is followed by the state, the parent, the process group and the session.
    let fields = Vec::from_iter(status.rsplit(')').next().unwrap_or("").split_whitespace());
    let [_, _, group, session, ..] = fields[..] else {
        return false;
    };
    let words = std::fs::read_to_string(format!("/proc/{session}/cmdline")).unwrap_or_default();
    let gives_command =
        |word: &str| word.starts_with('-') && !word.starts_with("--") && word.contains('c');
    // A shell that is typed into gives each command a process group of its own.
    group == session || words.split('\0').skip(1).any(gives_command)
}

/// Whether the command was typed into the shell of `srun --pty`, which only the step's first task has.
fn is_interactive() -> bool {
    let is_rank = RANK_VARIABLES.iter().any(|name| var_os(name).is_some());
    let has_own_launcher = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"]
        .iter()
        .any(|name| var_os(name).is_some());
    var_os("SLURM_PTY_PORT").is_some()
        && number("SLURM_PROCID").unwrap_or(0) == 0
        && !has_own_launcher
        && !is_started_directly()
        && (!is_rank || (std::io::stdin().is_terminal() && !is_scripted()))
}

fn is_alone() -> bool {
    var_os(ALONE).is_some() || is_interactive()
}

/// Returns the list of what this process has mapped, which names its libraries.
fn mappings() -> String {
    std::fs::read_to_string("/proc/self/maps").unwrap_or_default()
}

/// Whether the launcher offers only PMIx, and the library is an MPICH that was built without it. A recent MPICH would
/// abort as it starts, before [`ensure_joined`] could give the remedy.
fn lacks_pmix() -> bool {
    let is_set = |name: &str| var_os(name).is_some();
    if !is_set("PMIX_RANK") || is_set("PMI_RANK") || is_set("PMI_ID") {
        return false;
    }
    // MPI allows this call before it is started. MPICH's answer includes the options of its build.
    let library = mpi::environment::library_version().unwrap_or_default();
    library.starts_with("MPICH Version")
        && !library.contains("pmix")
        && !mappings().contains("/libpmix")
}

/// Whether a launcher has started this process as a rank, in a way that the MPI library may understand.
pub fn is_present() -> bool {
    !is_alone() && RANK_VARIABLES.iter().any(|name| var_os(name).is_some()) && !lacks_pmix()
}

/// Whether a launcher has itself started this process and a first copy, which can speak for both.
pub fn is_later_copy() -> bool {
    let rank = RANK_VARIABLES
        .iter()
        .chain(&["SLURM_PROCID"])
        .find_map(|name| number(name));
    !is_alone() && is_started_directly() && rank.is_some_and(|rank| rank > 0)
}

/// Returns the variable that tells how many copies there are at least, the launcher that sets it, and that number.
fn told_copies() -> Option<(&'static str, &'static str, usize)> {
    // A batch script or an interactive shell inherits its allocation's number of tasks, and is no step
    // of them. SLURM numbers such steps from 0xfffffff0.
    let step = number("SLURM_STEP_ID").or(number("SLURM_STEPID"));
    let is_task = step.is_some_and(|step| step < 0xffff_fff0)
        || number("SLURM_PROCID").is_some_and(|task| task > 0);
    // Hydra under `-pmi-port` and PALS tell only a copy's rank, and how many share its machine.
    let at_least =
        |rank: &str, here: &str| Some((number(rank)? + 1).max(number(here).unwrap_or(1)));
    let counts = [
        (
            "OMPI_COMM_WORLD_SIZE",
            "Open MPI's mpirun",
            number("OMPI_COMM_WORLD_SIZE"),
        ),
        (
            "PMI_SIZE",
            "a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)",
            number("PMI_SIZE"),
        ),
        (
            "PMI_ID",
            "MPICH's mpiexec -pmi-port",
            at_least("PMI_ID", "MPI_LOCALNRANKS"),
        ),
        (
            "PALS_RANKID",
            "Cray's PALS",
            at_least("PALS_RANKID", "PALS_LOCAL_SIZE"),
        ),
        (
            "SLURM_STEP_NUM_TASKS",
            "srun",
            number("SLURM_STEP_NUM_TASKS").filter(|_| step.is_none() || is_task),
        ),
        (
            "SLURM_NTASKS",
            "srun",
            number("SLURM_NTASKS").filter(|_| is_task),
        ),
        (
            "PMIX_RANK",
            "a PMIx launcher",
            number("PMIX_RANK").map(|rank| rank + 1),
        ),
    ];
    counts
        .into_iter()
        .find_map(|(name, launcher, copies)| Some((name, launcher, copies?)))
        .filter(|_| !is_alone())
}

/// Returns the number of copies that the launcher tells of, or else 1.
pub fn launched_copies() -> usize {
    told_copies().map_or(1, |(_, _, copies)| copies.max(1))
}

/// Returns the path of the launcher that is installed beside this process's MPI library, as in a Python environment.
fn own_launcher() -> Option<String> {
    let maps = mappings();
    let line = maps.lines().find(|line| line.contains("/libmpi.so"))?;
    let library = Path::new(&line[line.find('/')?..]);
    let launcher = library.parent()?.parent()?.join("bin/mpiexec");
    launcher.exists().then(|| launcher.display().to_string())
}

/// Fails if several copies were launched but this one sees a world of one. They would all solve the whole case, into
/// one file.
pub fn ensure_joined(world_size: usize) -> Result<()> {
    match told_copies() {
        Some((name, launcher, copies)) if world_size == 1 && copies > 1 => Err(Error::input(
            format!(
                "{launcher} started {copies} copies ({name}), but this one sees an MPI world of 1: the launcher does not \
                 match the MPI library that heatwave was built with, and the copies would overwrite each other's result"
            ),
            format!(
                "use {}, or srun with --mpi=pmix for Open MPI and --mpi=pmi2 for MPICH; for independent runs, set {ALONE}=1 \
                 and give each its own -o",
                own_launcher().unwrap_or_else(|| "that library's mpirun".into())
            ),
        )),
        _ => Ok(()),
    }
}

/// Returns the number of copies on this machine from the launcher's variables, for copies that run apart and so cannot
/// ask MPI.
pub fn copies_on_this_machine() -> usize {
    let names = [
        "OMPI_COMM_WORLD_LOCAL_SIZE",
        "MPI_LOCALNRANKS",
        "PALS_LOCAL_SIZE",
    ];
    names.into_iter().find_map(number).unwrap_or(1)
}

/// Whether the launcher's standard error is a terminal. A rank's own is a pipe to its launcher, so only that shows
/// whether a person watches.
pub fn launcher_has_terminal() -> bool {
    let mut parent = parent();
    // MPICH has a proxy in between.
    if name_of(&parent).starts_with("hydra") {
        let status = std::fs::read_to_string(format!("{parent}/status")).unwrap_or_default();
        parent = format!(
            "/proc/{}",
            status
                .lines()
                .find_map(|line| line.strip_prefix("PPid:"))
                .unwrap_or("")
                .trim()
        );
    }
    let name = name_of(&parent);
    let target = |process: &str| std::fs::read_link(format!("{process}/fd/2")).unwrap_or_default();
    ["mpirun", "mpiexec", "orterun", "prterun"]
        .iter()
        .any(|known| name.starts_with(known))
        && target("/proc/self").to_string_lossy().starts_with("pipe:")
        && target(&parent).starts_with("/dev/pts")
}
