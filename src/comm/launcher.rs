//! What the environment tells about how this process was started.

use std::env::{var, var_os};

/// Set by Open MPI's launcher, by PMIx (`srun --mpi=pmix`), and by PMI-1 and 2 (MPICH, Intel MPI).
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];

pub fn is_present() -> bool {
    RANK_VARIABLES.iter().any(|name| var_os(name).is_some())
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
    let parent = format!("/proc/{}", std::os::unix::process::parent_id());
    let name = std::fs::read_to_string(format!("{parent}/comm")).unwrap_or_default();
    let target = |process: &str| std::fs::read_link(format!("{process}/fd/2")).unwrap_or_default();
    ["mpirun", "mpiexec", "orterun", "prterun"]
        .iter()
        .any(|known| name.starts_with(known))
        && target("/proc/self").to_string_lossy().starts_with("pipe:")
        && target(&parent).starts_with("/dev/pts")
}
