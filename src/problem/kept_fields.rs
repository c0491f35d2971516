//! Keeps stored fields in memory during the set-up. A run samples a field several times before its first step, but
//! should read its file only once.

use super::case::Case;
use super::materials::Property;
use super::quantity::StoredField;
use crate::numerics::grid::Block;

/// The most layers of cells around its subdomain that an assembly samples.
const HALO: usize = 2;

impl Case {
    /// Has every field file keep what it reads of these `subdomains`, until `release_fields`.
    pub fn keep_fields(&self, subdomains: &[usize]) {
        if let Some((steady, _)) = &self.steady_start {
            steady.keep_fields(subdomains);
        }
        let grid = &self.problem.grid;
        let materials = &self.problem.materials;
        let boxes = joined(
            subdomains
                .iter()
                .map(|&number| self.decomposition.cells(number)),
        );
        let others = [&materials.capacity, &materials.source, &materials.initial];
        let properties = materials.conductivity.iter().chain(others);
        for (cells, file) in properties.flat_map(files) {
            let parts = boxes
                .iter()
                .map(|own| own.grown(HALO, grid.cells()).intersection(cells));
            file.keep(&Vec::from_iter(parts.filter(|part| !part.is_empty())), grid);
        }
    }

    /// Frees the fields that no step will sample. The heat balance needs the capacity, and a matrix that changes is
    /// assembled anew.
    pub fn release_fields(&self) {
        let problem = &self.problem;
        let materials = &problem.materials;
        let is_assembled_once = problem.has_constant_matrix() && !problem.is_nonlinear();
        let conductivities = materials.conductivity.iter().filter(|_| is_assembled_once);
        let properties = conductivities.chain([&materials.source, &materials.initial]);
        properties
            .flat_map(files)
            .for_each(|(_, file)| file.release());
    }
}

/// Returns the layers of a `property` that come from files, each with its cells.
fn files(property: &Property) -> impl Iterator<Item = (Block, &dyn StoredField)> {
    let layers = property.layers.iter();
    layers.filter_map(|(cells, quantity)| Some((*cells, quantity.file()?)))
}

/// Joins disjoint `boxes` that follow each other and make up a larger one, so that their halos are not read twice.
fn joined(boxes: impl Iterator<Item = Block>) -> Vec<Block> {
    let mut joined: Vec<Block> = Vec::new();
    for mut next in boxes {
        while let Some(last) =
            joined.pop_if(|last| last.hull(next).len() == last.len() + next.len())
        {
            next = last.hull(next);
        }
        joined.push(next);
    }
    joined
}
