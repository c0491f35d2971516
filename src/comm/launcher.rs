//! What the environment tells about how this process was started.

use std::env::{var, var_os};

use crate::error::{Error, Result};

/// Set by Open MPI's launcher, by PMIx (`srun --mpi=pmix`), and by PMI-1 and 2 (MPICH, Intel MPI).
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];

/// Makes each copy that a launcher starts a run of its own.
const ALONE: &str = "HEATWAVE_ALONE";

pub fn is_present() -> bool {
    var_os(ALONE).is_none() && RANK_VARIABLES.iter().any(|name| var_os(name).is_some())
}

/// Several copies that each see a world of one would all solve the whole case, into one file.
pub fn ensure_joined(world_size: usize) -> Result<()> {
    let number = |name: &str| var(name).ok()?.parse::<u64>().ok();
    // A batch script or an interactive shell inherits its allocation's number of tasks, and is no step
    // of them. SLURM numbers such steps from 0xfffffff0.
    let step = number("SLURM_STEP_ID").or(number("SLURM_STEPID"));
    let is_task = step.is_some_and(|step| step < 0xffff_fff0)
        || number("SLURM_PROCID").is_some_and(|task| task > 0);
    let counts = [
        ("OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun", true),
        (
            "PMI_SIZE",
            "a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)",
            true,
        ),
        ("SLURM_STEP_NUM_TASKS", "srun", step.is_none() || is_task),
        ("SLURM_NTASKS", "srun", is_task),
    ];
    let told = counts.into_iter().find_map(|(name, launcher, applies)| {
        Some((name, launcher, number(name).filter(|_| applies)?))
    });
    match told {
        Some((name, launcher, copies))
            if world_size == 1 && copies > 1 && var_os(ALONE).is_none() =>
        {
            Err(Error::input(
                format!(
                    "{launcher} started {copies} copies ({name}), but this one sees an MPI world of 1: the launcher does not \
                 match the MPI library that heatwave was built with, and the copies would overwrite each other's result"
                ),
                format!(
                    "use that library's mpirun, or srun --mpi=pmix; for independent runs, set {ALONE}=1 and give each its own -o"
                ),
            ))
        }
        _ => Ok(()),
    }
}

/// As far as the launcher tells; else 1.
pub fn ranks_on_this_machine() -> usize {
    let names = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"];
    names
        .iter()
        .find_map(|name| var(name).ok()?.parse().ok())
        .unwrap_or(1)
}

/// With all ranks on one machine, Open MPI need not spend 0.2 s probing for fast networks.
#[allow(unsafe_code)]
pub fn prefer_shared_memory() {
    let ranks = var_os("OMPI_COMM_WORLD_SIZE");
    let all_here = ranks.is_some() && ranks == var_os("OMPI_COMM_WORLD_LOCAL_SIZE");
    if all_here && var_os("OMPI_MCA_pml").is_none() {
        // SAFETY: this runs from `World::start`, before the process has a second thread.
        unsafe { std::env::set_var("OMPI_MCA_pml", "ob1") };
    }
}

/// A rank's standard error is a pipe to its launcher; whether a person watches shows only there.
pub fn launcher_has_terminal() -> bool {
    let name_of =
        |process: &str| std::fs::read_to_string(format!("{process}/comm")).unwrap_or_default();
    let mut parent = format!("/proc/{}", std::os::unix::process::parent_id());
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
