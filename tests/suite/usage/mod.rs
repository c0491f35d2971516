//! The commands as a user meets them: alone, under launchers, in the docs, and when things fail.

mod architecture;
mod cluster;
mod commands;
mod documented;
mod faults;
mod library;
