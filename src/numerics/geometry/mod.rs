//! Shapes, and what they make of the control volume around each node.
//!
//! A control volume is cut into convex parts by planes (`partition`). Polygons and meshes give their own planes, so
//! their volumes and areas are exact. A formula gives planes that are fitted to its surface, which is of second order.

mod control_volume;
mod convex;
mod implicit;
mod mesh;
mod node_map;
mod outline;
mod partition;
mod scene;
mod section;
mod shape;
mod space;
mod stacks;
mod survey;
mod suspects;
mod volume_builder;
mod welding;

pub use control_volume::{Beyond, ControlVolume, Exposure, MergedFace, Opening, PieceInterface};
pub use mesh::Mesh;
pub use node_map::{Around, NodeMap};
pub use outline::OutlineFault;
pub use scene::Scene;
pub use shape::{Shape, ShapeRegion};
pub use space::{Bounds, Point, along, difference, dot, length, position, slack, unit};
pub use stacks::{MaterialLayer, StackId};
pub use survey::{Feature, Finding};
pub use suspects::Suspects;
