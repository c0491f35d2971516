//! What the cycle holds at a node: the stages of a window, or the one value of a steady state or a single step.

use bytemuck::Pod;
use pulp::{Arch, Simd};

use super::smoother::{Jacobi, LEAST_MASS, backward_euler, sdirk2};
use crate::numerics::grid::Scheme;
use crate::numerics::linalg::{LANES, Lanes, Vector};
use crate::numerics::numeric::{next_node, vectorised};

/// A node's mass over the step.
#[derive(Clone, Copy)]
pub enum NodeMass<'a, V> {
    Constant(f32),
    ByStage(&'a V),
}

/// The value of a node, with the operations that the cycle needs. A weight has one lane for all stages, or one for
/// each. `T` stands for the time scheme's difference operator, with a zero start.
pub trait NodeValue: Pod {
    const STAGES: usize;

    fn scaled<S: Simd, const N: usize>(&self, simd: S, weight: &[f32; N]) -> Self;

    /// `self + weight * other`.
    fn add_product<S: Simd, const N: usize>(
        &self,
        simd: S,
        weight: &[f32; N],
        other: &Self,
    ) -> Self;

    /// `T (mass self)`.
    fn stored_heat<S: Simd>(&self, simd: S, scheme: Scheme, mass: NodeMass<Self>) -> Self;

    /// The `x` with `T (mass x) + diagonal x = self`.
    fn solved<S: Simd, const N: usize>(
        &self,
        simd: S,
        scheme: Scheme,
        mass: NodeMass<Self>,
        diagonal: &[f32; N],
    ) -> Self;

    fn smooth<const N: usize>(step: Jacobi<N, Self>);

    /// Adds each `fine` value to the `coarse` one of its label. A label beyond those is passed over.
    #[inline(always)]
    fn restrict(fine: &[Self], labels: &[u32], coarse: &mut [Self]) {
        vectorised(
            #[inline(always)]
            || {
                for (value, &label) in fine.iter().zip(labels) {
                    if let Some(sum) = coarse.get_mut(label as usize) {
                        add_lanes(sum, value);
                    }
                }
            },
        );
    }

    /// Adds to each `fine` value the `coarse` one of its label.
    #[inline(always)]
    fn add_interpolated(coarse: &[Self], labels: &[u32], fine: &mut [Self]) {
        vectorised(
            #[inline(always)]
            || {
                for (value, &label) in fine.iter_mut().zip(labels) {
                    if let Some(correction) = coarse.get(label as usize) {
                        add_lanes(value, correction);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn add_lanes<V: NodeValue>(sum: &mut V, term: &V) {
    let mut result = *sum;
    let lanes: &mut [f32] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut result));
    for (lane, term) in lanes
        .iter_mut()
        .zip(bytemuck::cast_slice::<V, f32>(&[*term]))
    {
        *lane += term;
    }
    *sum = result;
    if V::STAGES > 1 {
        next_node();
    }
}

/// Returns for each lane the weight of the stage `back` lanes earlier, in the value that the lane's stage starts from.
const fn start_weights(scheme: Scheme, back: usize) -> Lanes {
    let mut weights = [0.0; LANES];
    let mut lane = back;
    while lane < LANES {
        weights[lane] = scheme.start_weights(lane)[back - 1] as f32;
        lane += 1;
    }
    weights
}

impl NodeValue for Lanes {
    const STAGES: usize = LANES;

    #[inline(always)]
    fn scaled<S: Simd, const N: usize>(&self, simd: S, weight: &[f32; N]) -> Self {
        (Vector::new(simd, weight) * Vector::new(simd, self)).lanes
    }

    #[inline(always)]
    fn add_product<S: Simd, const N: usize>(
        &self,
        simd: S,
        weight: &[f32; N],
        other: &Self,
    ) -> Self {
        Vector::new(simd, self).add_product(weight, other).lanes
    }

    #[inline(always)]
    fn stored_heat<S: Simd>(&self, simd: S, scheme: Scheme, mass: NodeMass<Self>) -> Self {
        let [one_back, two_back] = match scheme {
            Scheme::BackwardEuler => {
                &const {
                    [
                        start_weights(Scheme::BackwardEuler, 1),
                        start_weights(Scheme::BackwardEuler, 2),
                    ]
                }
            }
            Scheme::Sdirk2 => {
                &const {
                    [
                        start_weights(Scheme::Sdirk2, 1),
                        start_weights(Scheme::Sdirk2, 2),
                    ]
                }
            }
        };
        let heat = match mass {
            NodeMass::Constant(mass) => self.scaled(simd, &[mass]),
            NodeMass::ByStage(masses) => self.scaled(simd, masses),
        };
        let heat = Vector::new(simd, &heat);
        let start = (heat.rotated::<1>() * Vector::new(simd, one_back))
            .add_product(two_back, &heat.rotated::<2>().lanes);
        (heat - start).lanes
    }

    #[inline(always)]
    fn solved<S: Simd, const N: usize>(
        &self,
        simd: S,
        scheme: Scheme,
        mass: NodeMass<Self>,
        diagonal: &[f32; N],
    ) -> Self {
        let load = Vector::new(simd, self);
        match mass {
            NodeMass::Constant(mass) => {
                let inverse =
                    Vector::new(simd, &diagonal.map(|diagonal| (mass + diagonal).recip()));
                let decay = inverse * Vector::new(simd, &[mass]);
                match scheme.stage_extrapolation(0) {
                    None => backward_euler::<S, N>(simd, load * inverse, decay).lanes,
                    Some(factor) => {
                        sdirk2::<S, N>(simd, load * inverse, decay, factor as f32).lanes
                    }
                }
            }
            // Masses that differ by many orders are beyond recursive doubling, so the heat goes stage by stage.
            NodeMass::ByStage(masses) => {
                let diagonal = Vector::new(simd, diagonal);
                let masses = Vector::new(simd, masses).add_product(&[LEAST_MASS], &diagonal.lanes);
                let decays = masses / (masses + diagonal);
                let mut heat = (load * decays).lanes;
                let mut start = 0.0;
                for (stage, (heat, decay)) in heat.iter_mut().zip(decays.lanes).enumerate() {
                    *heat += decay * start;
                    start = match scheme.stage_extrapolation(stage) {
                        None => *heat,
                        Some(factor) => start + factor as f32 * (*heat - start),
                    };
                }
                (Vector::new(simd, &heat) / masses).lanes
            }
        }
    }

    fn smooth<const N: usize>(step: Jacobi<N, Self>) {
        Arch::new().dispatch(step);
    }
}

impl NodeValue for [f32; 1] {
    const STAGES: usize = 1;

    #[inline(always)]
    fn scaled<S: Simd, const N: usize>(&self, _: S, weight: &[f32; N]) -> Self {
        [weight[0] * self[0]]
    }

    #[inline(always)]
    fn add_product<S: Simd, const N: usize>(&self, _: S, weight: &[f32; N], other: &Self) -> Self {
        [self[0] + weight[0] * other[0]]
    }

    #[inline(always)]
    fn stored_heat<S: Simd>(&self, _: S, _: Scheme, mass: NodeMass<Self>) -> Self {
        let (NodeMass::Constant(mass) | NodeMass::ByStage(&[mass])) = mass;
        [mass * self[0]]
    }

    #[inline(always)]
    fn solved<S: Simd, const N: usize>(
        &self,
        _: S,
        _: Scheme,
        mass: NodeMass<Self>,
        diagonal: &[f32; N],
    ) -> Self {
        let (NodeMass::Constant(mass) | NodeMass::ByStage(&[mass])) = mass;
        [self[0] * (mass + diagonal[0]).recip()]
    }

    fn smooth<const N: usize>(step: Jacobi<N, Self>) {
        step.without_time();
    }
}
