//! What passes between subdomains.

mod exchange;

pub use exchange::Exchange;
