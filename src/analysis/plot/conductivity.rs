//! The colour map of a conductivity that comes from a file or a formula.

use std::collections::BTreeSet;

use super::chart::ColourMap;
use super::samples::SliceSamples;
use super::scale::AxisScale;
use super::slice::{Slice, SliceMaterial};
use crate::error::Result;
use crate::numerics::grid::{AXIS_NAMES, Site};
use crate::problem::{Problem, Property, Sampler};

/// The scale is logarithmic if the values span more than this factor.
const LINEAR_RANGE: f64 = 30.0;

/// Returns the map of the materials whose conductivity varies in space, and these materials, unless there are none.
/// `size` is that of the frame.
pub fn map(
    problem: &Problem,
    slice: &Slice,
    size: [f64; 2],
) -> Result<Option<(ColourMap, BTreeSet<SliceMaterial>)>> {
    let axis = slice.shown[0];
    let property = &problem.materials.conductivity[axis];
    let varies = |layer: usize| {
        property.layers[layer]
            .1
            .formula()
            .is_none_or(|formula| formula.varies_in_space())
    };
    if !(0..property.layers.len()).any(varies) {
        return Ok(None);
    }
    let layers = layers(problem, property, slice)?;
    let cells = || {
        layers
            .iter()
            .zip(&slice.cells)
            .filter(|(_, filling)| !slice.is_void(**filling))
    };
    let mapped = BTreeSet::from_iter(
        cells()
            .filter(|(layer, _)| varies(**layer))
            .map(|(_, filling)| *filling),
    );
    if mapped.is_empty() {
        return Ok(None);
    }
    let mut values = vec![f64::NAN; layers.len()];
    for layer in BTreeSet::from_iter(
        cells()
            .filter(|(_, filling)| mapped.contains(filling))
            .map(|(layer, _)| *layer),
    ) {
        let is_own = |(own, filling): (&usize, &SliceMaterial)| {
            f64::from(*own == layer && mapped.contains(filling))
        };
        let mask = layers.iter().zip(&slice.cells).map(is_own).collect();
        let sampler = Sampler::new(
            &property.layers[layer].1,
            &problem.grid,
            Site::Cell,
            slice.plane(&problem.grid),
        );
        for (value, own) in values
            .iter_mut()
            .zip(sampler.weighted(mask).at(problem.time.stage_time(0))?)
        {
            if own > 0.0 {
                *value = own;
            }
        }
    }
    let mut samples = SliceSamples::new(slice, Site::Cell, values);
    let [low, high] = samples.range(|_| true);
    samples.extend();
    let label = match problem.materials.isotropic {
        true => "k".to_owned(),
        false => format!("k{}", AXIS_NAMES[axis]),
    };
    let scale = match low > 0.0 && high > LINEAR_RANGE * low {
        true => AxisScale::log(&label, [low, high]),
        false => AxisScale::linear(&label, [low, high]),
    };
    Ok(Some((samples.colour_map(scale, size), mapped)))
}

/// Returns the layer of a property at the centre of each cell of the slice. It means nothing in a void.
fn layers(problem: &Problem, property: &Property, slice: &Slice) -> Result<Vec<usize>> {
    let plane = slice.plane(&problem.grid);
    if let Some(shapes) = problem.shapes() {
        let all = &shapes.scene.layers;
        let layer = |cell| {
            let centre = slice.centre_of(&problem.grid, cell);
            property.layer_of(&Vec::from_iter(
                (0..all.len()).filter(|&number| all[number].region.contains(centre)),
            ))
        };
        return Ok(plane.indices().map(layer).collect());
    }
    if let Some(measures) = problem.measures(plane)? {
        let of_stacks = measures.layers(property);
        let layer = |cell| of_stacks[usize::from(measures.fill.at(cell))].unwrap_or_default();
        return Ok(plane.indices().map(layer).collect());
    }
    let mut layers = vec![0; plane.len()];
    for (layer, piece) in property.pieces(plane) {
        plane
            .lines_of(piece)
            .for_each(|line| layers[line].fill(layer));
    }
    Ok(layers)
}
