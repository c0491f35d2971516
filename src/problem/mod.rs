//! The equation, the body and the settings as validated data. Nothing here reads a file or knows TOML.

mod case;
mod equation;
mod materials;
mod quantity;
mod sampler;
mod series;
mod settings;
mod validation;

pub use case::{Case, OutputPlan, Provenance, Stamp};
pub use equation::{Condition, Problem, Substeps};
pub use materials::{Exposed, Materials, Property};
pub use quantity::{Data, Quantity, Range, StoredField};
pub use sampler::Sampler;
pub use series::Series;
pub use settings::{
    Acceleration, Coarse, DirichletSide, Local, Method, Order, Settings, Transmission, Window,
};
pub use validation::MAX_SUBDOMAINS;
