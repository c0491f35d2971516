//! Waveforms on the interfaces, their projection between time grids, and their exchange between subdomains.
//!
//! A *waveform* holds the values of the interface nodes over a window of time steps, and the *trace* is the waveform of
//! the temperatures. A *common step* is a step of the case's time grid, which each subdomain may divide into steps of
//! its own.

mod enthalpy;
mod exchange;
mod layout;
mod placement;
mod projection;
mod routes;
mod waveform;

pub use enthalpy::TraceEnthalpy;
pub use exchange::Exchange;
pub use layout::{ColumnGroup, InterfaceLayout};
pub use placement::Placement;
pub use projection::Projection;
pub use routes::{Routes, SubdomainRoute};
pub use waveform::Waveform;
