//! The nonlinear equation on a box, at `L` stages side by side:
//!
//! ```text
//! residual = inputs(u) - sum(m (H(u) - H_before)) + sum(g (Phi(u_neighbour) - Phi(u)))
//! ```
//!
//! `H` is a material's enthalpy and `Phi` its Kirchhoff transform, the integral of its conductivity over `u`. Each is
//! divided by a typical capacity or conductivity, which the masses `m` and the conductances `g` hold instead. Both rise
//! with `u`, whatever jumps or peaks their derivatives have. The *inputs* are the faces and sources, and a *lane* is
//! one of the `L` stages.

mod conduction;
mod enthalpy;
mod equation;
mod face_temperatures;
mod facets;
mod inputs;
mod laws;
mod measured;
mod series;
mod ties;
mod tile;
mod validity;

pub use conduction::ThinLink;
pub use enthalpy::{Enthalpy, conserve_initial_heat};
pub use equation::Nonlinear;
pub use face_temperatures::{FaceTemperatures, face_temperatures};
pub use inputs::Input;
pub use tile::{EquationTile, StageValues, tiles};
pub use validity::{Trouble, check_initial_field};

/// Returns the size of a Newton `step` at a node, or that of the heat which it moves there if that is greater, as a
/// temperature.
///
/// `mass` is the node's `dH/du`, and `weight` the inverse of the heat that warms it and its surroundings by one degree.
#[inline(always)]
pub fn step_size(u: f64, step: f64, mass: f64, weight: f64) -> f64 {
    // Within a melting range, the last bits of `u` stand for heat that cannot be placed more finely.
    let heat = mass * weight * (step.abs() - 2.0 * f64::EPSILON * u.abs());
    if heat > step.abs() { heat } else { step.abs() }
}

/// Returns the `weight` of `step_size`, from a node's typical mass over the step and its diagonal entry.
pub fn heat_weight(mass: f64, diagonal: f64) -> f64 {
    if mass > 0.0 {
        (mass.sqrt() * diagonal.sqrt()).recip()
    } else {
        0.0
    }
}

/// Clamps a `step` to `-reach..=reach`, in a form that vectorises. It takes a NaN to `reach`.
#[inline(always)]
pub fn within_reach(step: f64, reach: f64) -> f64 {
    let below = if step < reach { step } else { reach };
    if below > -reach { below } else { -reach }
}
