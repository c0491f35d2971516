//! Someone else's solver as a part of the body: its contract, and the transfer between its nodes and steps and ours.

mod contract;
mod face;
mod joined;
mod weights;

pub use contract::{ExternalPart, ExternalParts, PartError, Solves};
pub use joined::{Answer, Joined};
