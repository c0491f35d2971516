//! These tests cover the files that the program reads and writes.

mod bad_input;
mod checkpoints;
pub mod data_files;
mod failed_writes;
mod field_reads;
mod parallel_output;
pub mod plots;
mod result_file;
mod series;
mod stops;
mod stored_files;
