//! The longest decay time of a measured body, estimated from its inventory.

use super::MeasuredBody;
use super::inventory::Inventory;
use crate::problem::equation::Problem;

/// A face or a source that ties the field to a value.
pub struct Hold {
    /// The area of the face, or the volume of the source.
    pub size: f64,
    pub is_face: bool,
    /// The film resistance of a unit of that area or volume.
    pub film: f64,
    /// The ratio of the mean transfer coefficient to the largest.
    pub evenness: f64,
}

impl Problem {
    /// Returns the solid's volume times a resistance to the `holds`, or infinity without any.
    ///
    /// That is a bound for a solid box. Voids may part a body into pieces with holds of their own, so the poorest hold
    /// counts then, and heat is taken to go a way as many times longer as the grid has cells along an axis.
    pub(in crate::problem) fn measured_decay_time(
        &self,
        body: &MeasuredBody,
        inventory: &Inventory,
        holds: impl Iterator<Item = Hold>,
    ) -> f64 {
        let grid = &self.grid;
        let all = grid.cells();
        let resistances = body.contacts.iter().map(|contact| contact.resistance);
        let contact = resistances.fold(0.0, f64::max);
        let section = |axis: usize| inventory.solid / grid.extent(all, axis);
        let across = |axis: usize| {
            let [least, _] = inventory.conductivities[axis];
            let contacts = contact * all.range(axis).len() as f64;
            (grid.extent(all, axis) / least + contacts) / section(axis)
        };
        let through_body: f64 = (0..grid.dimension).map(across).sum();
        let to_hold = |hold: Hold| {
            let narrowing = |axis: usize| across(axis) * section(axis) / hold.size;
            let entry = match hold.is_face {
                true => (0..grid.dimension).map(narrowing).fold(0.0, f64::max),
                false => through_body * inventory.solid / hold.size,
            };
            through_body + entry / hold.evenness + hold.film / hold.size
        };
        let resistances = holds.filter(|hold| hold.size > 0.0).map(to_hold);
        let resistance = match self.layout.has_voids() {
            true => {
                let detour = all.shape().into_iter().max().unwrap_or(1) as f64;
                resistances.reduce(f64::max).map(|poorest| detour * poorest)
            }
            false => resistances.reduce(f64::min),
        };
        inventory.solid * resistance.unwrap_or(f64::INFINITY)
    }
}
