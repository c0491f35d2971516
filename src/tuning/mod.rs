//! The automatic choices of the default method, each with the measurement behind it.

pub mod multigrid;
pub mod strips;

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}
