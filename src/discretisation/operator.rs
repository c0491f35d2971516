//! The matrix of one backward Euler step on a box, `A = M/dt + K`, as a network of conductances.
//!
//! `K u` is always formed from differences of `u`. An assembled diagonal would round the mass away
//! where conductances are large, and a constant would no longer be steady.

use crate::numerics::grid::Block;
use crate::numerics::numeric::{DENORMAL_GUARD, add_scaled, max_abs, vectorised};
use crate::system::stop;

/// The number of nodes that are worked on at once, while they stay in cache.
const PIECE: usize = 512;

#[derive(Clone)]
pub struct Operator {
    pub nodes: Block,
    /// Each node's lumped heat capacity over the length of the step, `M/dt`.
    pub mass_over_step: Vec<f64>,
    /// The conductance from each node to the next, for each axis. It is zero on the last layer.
    pub conductance: Vec<Vec<f64>>,
    /// Each node's conductance to the surroundings, as on convection faces.
    pub robin: Vec<f64>,
}

/// One row of an `Operator`, with nodes as places in whatever array it is applied to.
#[derive(Clone)]
pub struct MatrixRow {
    pub node: usize,
    pub mass_over_step: f64,
    pub robin: f64,
    pub links: Vec<(usize, f64)>,
}

impl MatrixRow {
    pub fn renumbered(mut self, place: impl Fn(usize) -> usize) -> Self {
        self.node = place(self.node);
        self.links
            .iter_mut()
            .for_each(|link| link.0 = place(link.0));
        self
    }

    /// Returns the heat flow into the node that takes it from `previous` to `u` in one step.
    pub fn apply(&self, previous: &[f64], u: &[f64]) -> f64 {
        let own = u[self.node];
        let conducted: f64 = self
            .links
            .iter()
            .map(|&(other, g)| g * (own - u[other]))
            .sum();
        self.mass_over_step * (own - previous[self.node]) + self.robin * own + conducted
    }
}

impl Operator {
    pub fn row(&self, node: usize) -> MatrixRow {
        MatrixRow {
            node,
            mass_over_step: self.mass_over_step[node],
            robin: self.robin[node],
            links: self.links(node).collect(),
        }
    }
    /// Returns each neighbour of a node, with the conductance to it.
    pub fn links(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let axes = self.conductance.iter().zip(self.nodes.strides());
        axes.flat_map(move |(conductance, stride)| {
            let below = node
                .checked_sub(stride)
                .map(|other| (other, conductance[other]));
            below
                .into_iter()
                .chain([(node + stride, conductance[node])])
        })
        .filter(|(_, conductance)| *conductance != 0.0)
    }

    /// Frees the conductances and the Robin coefficients, once a solver has taken all that it needs of them.
    pub fn keep_only_masses(&mut self) {
        self.conductance = Vec::new();
        self.robin = Vec::new();
    }

    pub fn diagonal(&self, node: usize) -> f64 {
        let links = self.links(node).map(|(_, conductance)| conductance);
        self.mass_over_step[node] + self.robin[node] + links.sum::<f64>()
    }

    pub fn diagonals(&self) -> Vec<f64> {
        stop::poll();
        let mut diagonals: Vec<f64> = self
            .mass_over_step
            .iter()
            .zip(&self.robin)
            .map(|(s, l)| s + l)
            .collect();
        for (conductance, stride) in self.conductance.iter().zip(self.nodes.strides()) {
            add_scaled(&mut diagonals, 1.0, conductance);
            add_scaled(&mut diagonals[stride..], 1.0, conductance);
        }
        diagonals
    }

    /// Returns the largest ratio of a diagonal entry to its mass, which bounds the condition number.
    pub fn stiffness(&self) -> f64 {
        let mut ratios = [0.0; PIECE];
        let mut most = 1.0f64;
        vectorised(
            #[inline(always)]
            || {
                for (start, mass_over_step) in
                    (0..).step_by(PIECE).zip(self.mass_over_step.chunks(PIECE))
                {
                    let ratios = &mut ratios[..mass_over_step.len()];
                    ratios.copy_from_slice(&self.robin[start..][..mass_over_step.len()]);
                    for (conductance, stride) in self.conductance.iter().zip(self.nodes.strides()) {
                        add_scaled(ratios, 1.0, &conductance[start..]);
                        let first = start.max(stride);
                        if let Some(ratios) = ratios.get_mut(first - start..) {
                            add_scaled(ratios, 1.0, &conductance[first - stride..]);
                        }
                    }
                    for (ratio, mass_over_step) in ratios.iter_mut().zip(mass_over_step) {
                        *ratio /= mass_over_step;
                    }
                    most = most.max(1.0 + max_abs(ratios));
                }
            },
        );
        most
    }

    /// Returns the largest ratio of a conductance, or of a node's mass plus Robin coefficient, to that of `other`.
    pub fn excess_over(&self, other: &Self) -> f64 {
        let links = self
            .conductance
            .iter()
            .flatten()
            .zip(other.conductance.iter().flatten());
        let row_sum = |matrix: &Self, node: usize| matrix.mass_over_step[node] + matrix.robin[node];
        let row_sums =
            (0..self.mass_over_step.len()).map(|node| row_sum(self, node) / row_sum(other, node));
        // `max` passes over the 0/0 of the last layers.
        links
            .map(|(own, other)| own / other)
            .chain(row_sums)
            .fold(1.0, f64::max)
    }

    /// Returns the largest factor by which a coefficient differs from that of `origin`, either way.
    pub fn drift_from(&self, origin: &Self) -> f64 {
        self.excess_over(origin).max(origin.excess_over(self))
    }

    pub fn largest_coefficient(&self) -> f64 {
        let arrays = self
            .conductance
            .iter()
            .chain([&self.mass_over_step, &self.robin]);
        arrays.map(|array| max_abs(array)).fold(0.0, f64::max)
    }

    /// Returns a ratio for each layer of nodes across an `axis`: the largest by which any coefficient changes on the
    /// way to that layer, apart from what the cells' `widths` explain.
    pub fn jumps(&self, axis: usize, widths: &[f64]) -> Vec<f64> {
        let stride = self.nodes.strides()[axis];
        let last = widths.len();
        let dual_width = |i: usize| {
            widths[i.saturating_sub(1)..last.min(i + 1)]
                .iter()
                .sum::<f64>()
        };
        let mut ratios = vec![1.0f64; last + 1];
        for (number, values) in self
            .conductance
            .iter()
            .chain([&self.mass_over_step])
            .enumerate()
        {
            let is_across = number == axis;
            let size = |i: usize| {
                if is_across {
                    widths[i].recip()
                } else {
                    dual_width(i)
                }
            };
            let expected: Vec<f64> = (1..last + usize::from(!is_across))
                .map(|plane| size(plane) / size(plane - 1))
                .collect();
            for slab in values.chunks_exact(stride * (last + 1)) {
                for (plane, expected) in (1..).zip(&expected) {
                    let pairs = slab[(plane - 1) * stride..]
                        .iter()
                        .zip(&slab[plane * stride..][..stride]);
                    for ratio in pairs
                        .filter(|(below, _)| **below > 0.0)
                        .map(|(below, own)| own / (below * expected))
                    {
                        ratios[plane] = ratios[plane].max(ratio.max(ratio.recip()));
                    }
                }
            }
        }
        ratios
    }

    /// Returns the total conductance from each layer of nodes across an `axis` to the next.
    pub fn layer_conductances(&self, axis: usize) -> Vec<f64> {
        let mut layers = vec![0.0; self.nodes.shape()[axis]];
        let runs = self.conductance[axis].chunks_exact(self.nodes.strides()[axis]);
        for (run, layer) in runs.zip((0..layers.len()).cycle()) {
            layers[layer] += run.iter().sum::<f64>();
        }
        layers.pop();
        layers
    }

    /// Returns the number of steps that heat takes to cross the box along an axis, at its mean coefficients.
    pub fn diffusion_steps(&self, axis: usize) -> f64 {
        let resistance: f64 = self
            .layer_conductances(axis)
            .iter()
            .map(|conductance| 1.0 / conductance)
            .sum();
        resistance * self.mass_over_step.iter().sum::<f64>()
    }

    /// Sets `out = load + M/dt previous - A u`. A negligible amount, given the `size` of `u`, is added to `previous`,
    /// since a solve would otherwise decay into denormals far from any load.
    pub fn residual(&self, load: &[f64], previous: &[f64], u: &[f64], size: f64, out: &mut [f64]) {
        let guard = DENORMAL_GUARD * size;
        self.with_conduction(
            u,
            1.0,
            out,
            #[inline(always)]
            |start, count| {
                let [load, previous, u, mass_over_step, robin] =
                    [load, previous, u, &self.mass_over_step, &self.robin]
                        .map(|a| &a[start..][..count]);
                #[inline(always)]
                move |i| {
                    load[i] + mass_over_step[i] * (previous[i] - u[i] + guard) - robin[i] * u[i]
                }
            },
        );
    }

    /// Sets `out = load - A u`.
    pub fn remainder(&self, load: &[f64], u: &[f64], out: &mut [f64]) {
        self.with_conduction(
            u,
            1.0,
            out,
            #[inline(always)]
            |start, count| {
                let [load, u, mass_over_step, robin] =
                    [load, u, &self.mass_over_step, &self.robin].map(|a| &a[start..][..count]);
                #[inline(always)]
                move |i| load[i] - (mass_over_step[i] + robin[i]) * u[i]
            },
        );
    }

    /// Sets `out = A u`.
    pub fn apply(&self, u: &[f64], out: &mut [f64]) {
        self.with_conduction(
            u,
            -1.0,
            out,
            #[inline(always)]
            |start, count| {
                let [u, mass_over_step, robin] =
                    [u, &self.mass_over_step, &self.robin].map(|a| &a[start..][..count]);
                #[inline(always)]
                move |i| (mass_over_step[i] + robin[i]) * u[i]
            },
        );
    }

    /// Sets `out` to `sign` times the heat conducted into each node, plus a term of the node's own. For `count`
    /// consecutive nodes, `terms(start, count)` gives that term as a function of the place among them.
    #[inline(always)]
    fn with_conduction<T: Fn(usize) -> f64>(
        &self,
        u: &[f64],
        sign: f64,
        out: &mut [f64],
        terms: impl Fn(usize, usize) -> T,
    ) {
        let strides = self.nodes.strides();
        let length = out.len();
        let slab = strides[self.conductance.len() - 1];
        vectorised(
            #[inline(always)]
            || {
                let inner = &mut out[slab..length - slab];
                let term = terms(slab, inner.len());
                match self.conductance.len() {
                    1 => self.conduct_inside::<1>(u, sign, slab, inner, term),
                    2 => self.conduct_inside::<2>(u, sign, slab, inner, term),
                    _ => self.conduct_inside::<3>(u, sign, slab, inner, term),
                }
                // The first and the last slab lack some neighbours.
                for start in [0, length - slab] {
                    let out = &mut out[start..][..slab];
                    let term = terms(start, slab);
                    for (i, out) in out.iter_mut().enumerate() {
                        *out = term(i);
                    }
                    for (conductance, stride) in self.conductance.iter().zip(strides) {
                        conduct(
                            out,
                            sign,
                            &conductance[start..],
                            &u[start..],
                            &u[start + stride..],
                        );
                        let first = start.max(stride);
                        let below = first - stride;
                        conduct(
                            &mut out[first - start..],
                            sign,
                            &conductance[below..],
                            &u[first..],
                            &u[below..],
                        );
                    }
                }
            },
        );
    }

    /// Handles the inner slabs with all `D` axes in one loop, which keeps every array streaming from memory at once.
    #[inline(always)]
    fn conduct_inside<const D: usize>(
        &self,
        u: &[f64],
        sign: f64,
        start: usize,
        out: &mut [f64],
        term: impl Fn(usize) -> f64,
    ) {
        let strides = self.nodes.strides();
        let count = out.len();
        let own = &u[start..][..count];
        let mut links = [[own; 4]; D];
        for axis in 0..D {
            let conductance = &self.conductance[axis];
            let below = start - strides[axis];
            links[axis] = [
                &conductance[below..][..count],
                &u[below..][..count],
                &conductance[start..][..count],
                &u[start + strides[axis]..][..count],
            ];
        }
        for i in 0..count {
            let mut conducted = 0.0;
            for [down, below, up, above] in links {
                conducted += down[i] * (below[i] - own[i]) + up[i] * (above[i] - own[i]);
            }
            out[i] = term(i) + sign * conducted;
        }
    }
}

#[inline(always)]
fn conduct(out: &mut [f64], sign: f64, conductance: &[f64], own: &[f64], other: &[f64]) {
    for (((out, conductance), own), other) in out.iter_mut().zip(conductance).zip(own).zip(other) {
        *out += sign * conductance * (other - own);
    }
}
