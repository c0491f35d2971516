//! Waveforms on the interfaces, their projection between time grids, and their exchange between subdomains.

mod enthalpy;
mod exchange;
mod layout;
mod projection;
mod waveform;

pub use enthalpy::TraceEnthalpy;
pub use exchange::Exchange;
pub use layout::{Group, Layout};
pub use projection::Projection;
pub use waveform::Waveform;
