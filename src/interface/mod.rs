//! Waveforms on the interfaces, their projection between time grids, and their exchange between subdomains.

mod enthalpy;
mod exchange;
mod layout;
mod placement;
mod projection;
mod routes;
mod waveform;

pub use enthalpy::TraceEnthalpy;
pub use exchange::Exchange;
pub use layout::{Group, Layout};
pub use placement::Placement;
pub use projection::Projection;
pub use routes::{Route, Routes};
pub use waveform::Waveform;
