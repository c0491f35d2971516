//! One reader for each section of a case file.

pub mod boundary;
pub mod cuts;
pub mod domain;
pub mod layout;
pub mod materials;
pub mod measured;
pub mod output;
pub mod settings;
mod shapes;
mod slips;
pub mod steps;
