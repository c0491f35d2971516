//! The equation, the body and the settings as validated data. Nothing here reads a file or knows TOML.

mod body;
mod case;
mod equation;
mod floating;
mod heat_data;
mod materials;
pub mod nonlinear;
mod quantity;
pub mod remarks;
mod sampler;
pub mod sampling;
mod settings;
mod steady;
mod validation;

pub use body::{
    Boundary, Condition, Contact, External, Layout, Material, Patch, Radiation, Surface, pieces,
};
pub use case::{Case, GivenArray, OutputPlan, Provenance, Stamp};
pub use equation::{Problem, Substeps};
pub use materials::{Exposed, Materials, Melting, Property};
pub use quantity::{Data, Quantity, Range, StoredField};
pub use sampler::Sampler;
pub use settings::{
    Acceleration, Coarse, DirichletSide, Local, Method, Order, Sampling, Settings, Transmission,
    Window,
};
pub use steady::SteadyStart;
pub use validation::MAX_SUBDOMAINS;
