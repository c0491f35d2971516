//! The part of a body that a picture shows.

use crate::error::{Error, Result};
use crate::numerics::grid::AXIS_NAMES;
use crate::numerics::numeric::show;

#[derive(Clone, Copy, Default)]
pub struct View {
    /// The normal axis and the position of the plane to show of a 3D body.
    pub slice: Option<(usize, f64)>,
    /// The ends that are shown along each axis, where they are not those of the grid.
    pub zoom: [Option<[f64; 2]>; 3],
}

impl View {
    /// Returns the ends that are shown along each axis, given the grid lines. An axis that the grid lacks goes from 0
    /// to 1.
    pub fn window(&self, axes: &[Vec<f64>]) -> Result<[[f64; 2]; 3]> {
        let mut window = [[0.0, 1.0]; 3];
        for (axis, (ends, zoom)) in window.iter_mut().zip(self.zoom).enumerate() {
            let name = AXIS_NAMES[axis];
            let Some(lines) = axes.get(axis) else {
                if zoom.is_some() {
                    return Err(Error::input(
                        format!("the grid has no axis {name} to zoom along"),
                        "leave it out of the zoom",
                    ));
                }
                continue;
            };
            let [low, high] = [lines[0], lines[lines.len() - 1]];
            let [from, to] = zoom.unwrap_or([low, high]);
            *ends = [from.max(low), to.min(high)];
            if !(from < to && ends[1] - ends[0] > 1e-7 * ends[0].abs().max(ends[1].abs()))
                && zoom.is_some()
            {
                return Err(Error::input(
                    format!(
                        "the zoom shows nothing from {name} = {} to {}",
                        show(from),
                        show(to)
                    ),
                    format!(
                        "give two ends in rising order, between {} and {}",
                        show(low),
                        show(high)
                    ),
                ));
            }
        }
        Ok(window)
    }
}
