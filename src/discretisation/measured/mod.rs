//! The assembly of a measured body, from the volumes, paths and facets of one box.
//!
//! A body is *measured* if it has an image, a shape or cell unknowns. A *path* conducts from a node to the next,
//! through *legs* of one material each. A *facet* is a small piece of an exposed face, and belongs to one node. A
//! *stack* is the combination of the case's materials that lie over each other at some place.

mod faces;
mod initial;
mod links;
mod means;
mod probe;
mod support;
mod totals;

pub use faces::{FacetLoads, FacetMeans, FacetSet, LEAST_SERIES_FACTOR, facet_sets};
pub use initial::initial_field;
pub use links::{links, masses};
pub use means::CellMeans;
pub use probe::probe_weights;
pub use support::LayerVolumes;
pub use totals::MeasuredIntegrator;
