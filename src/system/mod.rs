//! What the operating system and MPI provide: memory, cores, clocks, signals and messages.

pub mod activity;
mod cgroup;
pub mod clock;
pub mod comm;
pub mod machine;
pub mod memory;
pub mod stop;
