//! Tests of the `heatwave` command from outside, alone and under mpirun. One binary, to link once.

mod bad_input;
mod checkpoints;
mod cluster;
mod coarse;
mod commands;
mod data_files;
mod default_method;
mod documented;
mod fast_paths;
mod faults;
mod harness;
mod histories;
mod oracle;
mod orders;
mod paper;
mod parallel;
mod plots;
mod properties;
mod published;
mod random;
mod result_file;
mod schwarz;
mod sdirk2;
mod series;
mod strips;
mod unequal_steps;
