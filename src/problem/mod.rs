//! The equation, the body and the settings as validated data. Nothing here reads a file or knows TOML.

mod body;
mod case;
mod decay_time;
mod equation;
mod floating;
mod heat_data;
mod kept_fields;
pub mod landmarks;
mod least_conductivities;
mod materials;
pub mod measured;
pub mod nonlinear;
mod quantity;
pub mod remarks;
mod sampler;
pub mod sampling;
mod settings;
mod steady;
mod stepping;
mod validation;

pub use body::{
    BodyLayout, Boundary, Condition, Contact, External, Material, Patch, Radiation, Surface,
};
pub use case::{Case, FileStamp, GivenArray, OutputPlan, Provenance};
pub use equation::{Problem, Substeps};
pub use materials::{Exposed, Giver, Materials, Melting, Property};
pub use quantity::{Data, Quantity, Range, SeriesOutline, StoredField};
pub use sampler::Sampler;
pub use settings::{
    Acceleration, Coarse, DirichletSide, LEAST_TOLERANCE, Local, Method, Order, ReadingTimes,
    Sampling, Settings, Transmission, Window,
};
pub use steady::SteadyStart;
pub use stepping::{NOMINAL_STEPS, Stepping};
pub use validation::MAX_SUBDOMAINS;
