//! For multigrid waveform relaxation.

use crate::grid::Block;

pub const SMOOTHING_STEPS: usize = 4;
pub const MOST_ANISOTROPY: f64 = 2.2;
pub const LEAST_GAIN: f64 = 0.8;
pub const SMOOTHER_REACH: f64 = 0.8;
pub const LEAST_WIDTH: usize = 12;
pub const TRIAL_GAIN: f64 = 1e-4;
pub const TRIAL_CYCLES: usize = 20;
pub const SLOWEST_RATE: f64 = 0.8;
pub const RETRIAL_DRIFT: f64 = 10.0;
pub const SAMPLES: usize = 512;

pub fn smoothed_interval(block: Block) -> [f64; 2] {
    let axes = block.shape().iter().filter(|&&planes| planes > 1).count();
    [
        super::knob("LOW", 1.0) / axes.max(2) as f64,
        super::knob("HIGH", 2.0),
    ]
}

pub const TILE_WIDTH: usize = 160;
pub const LAGGED_MASS: f64 = 0.2;
