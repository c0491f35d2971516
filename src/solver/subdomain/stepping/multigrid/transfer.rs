//! Which planes a coarser grid keeps, and how slabs pass to it and back.

use super::coarsening::GeometricCoarsening;
use super::lines::LineTransfer;
use crate::discretisation::Operator;
use crate::tuning::stepping::{LEAST_GAIN, MERGED_WIDTH};

/// Returns a coarsening for each axis. The `widths` are those of the cells, and become those of the coarser grid.
/// Pairing cells from alternate ends keeps an odd cell from staying behind on every grid.
pub fn choose_planes(
    operator: &Operator,
    widths: &mut [Vec<f64>],
    from_top: bool,
) -> Vec<GeometricCoarsening> {
    let conductances: Vec<Vec<f64>> = (0..widths.len())
        .map(|axis| operator.layer_conductances(axis))
        .collect();
    // A cell counts as narrower along an axis that conducts better.
    let effective = |(widths, conductances): (&Vec<f64>, &Vec<f64>)| {
        let conductivity: f64 = widths
            .iter()
            .zip(conductances)
            .map(|(h, g)| g * h * h)
            .sum();
        widths
            .iter()
            .map(|h| h / conductivity.sqrt())
            .collect::<Vec<f64>>()
    };
    let effective: Vec<Vec<f64>> = widths.iter().zip(&conductances).map(effective).collect();
    let finest = effective.iter().flatten().copied().fold(f64::MAX, f64::min);
    let mut limit = MERGED_WIDTH * finest.max(f64::MIN_POSITIVE);
    let kept = loop {
        let kept: Vec<Vec<usize>> = effective
            .iter()
            .map(|widths| kept_planes(widths, limit, from_top))
            .collect();
        if kept.iter().map(Vec::len).product::<usize>() as f64
            <= LEAST_GAIN * operator.nodes.len() as f64
        {
            break kept;
        }
        limit *= 1.3;
    };
    let coarsen = |(axis, kept): (usize, Vec<usize>)| {
        // Interpolation is linear in the resistance, and so follows layers.
        let mut resistance = vec![0.0];
        for (cell, conductance) in conductances[axis].iter().enumerate() {
            resistance.push(resistance[cell] + conductance.recip());
        }
        let coarsening = GeometricCoarsening::new(axis, kept, &resistance);
        widths[axis] = coarsening.merge_widths(&widths[axis]);
        coarsening
    };
    kept.into_iter().enumerate().map(coarsen).collect()
}

fn kept_planes(widths: &[f64], limit: f64, from_top: bool) -> Vec<usize> {
    let cells = widths.len();
    let width = |i: usize| widths[if from_top { cells - 1 - i } else { i }];
    let mut kept = vec![0];
    let mut plane = 0;
    while plane < cells {
        let too_wide = plane + 1 == cells || width(plane) + width(plane + 1) > limit;
        plane += if too_wide { 1 } else { 2 };
        kept.push(plane);
    }
    if from_top {
        kept.iter().rev().map(|plane| cells - plane).collect()
    } else {
        kept
    }
}

/// Linear interpolation within a slab, and its transpose.
pub struct SlabTransfer {
    along: LineTransfer,
    /// A pair for each line: the coarse line below it, and its interpolation weight on the next.
    lines: Vec<(usize, f32)>,
    /// Coarse lines at the fine length, with a spare node before and a spare line after.
    halfway: Vec<f32>,
}

pub fn single_shares(coarsening: &GeometricCoarsening) -> Vec<(usize, f32)> {
    coarsening
        .shares
        .iter()
        .map(|&(below, share)| (below, share as f32))
        .collect()
}

impl SlabTransfer {
    /// Takes the coarsenings of the `axes` that lie in a slab.
    pub fn new(axes: &[GeometricCoarsening]) -> Self {
        let along = LineTransfer::new(&axes[0]);
        let lines = axes.get(1).map_or(vec![(0, 0.0)], single_shares);
        Self {
            halfway: vec![0.0; 1 + along.lengths()[0] * (lines[lines.len() - 1].0 + 2)],
            along,
            lines,
        }
    }

    #[inline(always)]
    pub fn restrict(&mut self, fine: &[f32], coarse: &mut [f32]) {
        let [n, m] = self.along.lengths();
        if self.lines.len() == 1 {
            self.halfway[1..=n].copy_from_slice(&fine[..n]);
            return self.along.restrict(&self.halfway, coarse);
        }
        self.halfway.fill(0.0);
        for (line, &(below, share)) in fine.chunks_exact(n).zip(&self.lines) {
            add_share(&mut self.halfway[1 + below * n..], 1.0 - share, line);
            if share > 0.0 {
                add_share(&mut self.halfway[1 + (below + 1) * n..], share, line);
            }
        }
        for number in 0..=self.lines[self.lines.len() - 1].0 {
            self.along
                .restrict(&self.halfway[number * n..], &mut coarse[number * m..]);
        }
    }

    #[inline(always)]
    pub fn prolong(&mut self, coarse: &[f32], fine: &mut [f32]) {
        if self.lines.len() == 1 {
            return self.along.prolong(coarse, fine);
        }
        let [n, m] = self.along.lengths();
        for number in 0..=self.lines[self.lines.len() - 1].0 {
            self.along
                .prolong(&coarse[number * m..], &mut self.halfway[number * n..]);
        }
        for (line, &(below, share)) in fine.chunks_exact_mut(n).zip(&self.lines) {
            let pairs = self.halfway[below * n..]
                .iter()
                .zip(&self.halfway[(below + 1) * n..]);
            for (to, (low, high)) in line.iter_mut().zip(pairs) {
                *to = low + share * (high - low);
            }
        }
    }
}

#[inline(always)]
pub fn add_share(sums: &mut [f32], share: f32, values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += share * value;
    }
}
