//! The modal kernels, set up for `benches/kernels.rs`.

use std::hint::black_box;

use pulp::{Arch, Simd, WithSimd};

use super::separation::{ROW, Separation, steps_per_block};
use super::spectrum::Spectrum;
use super::terms::{ModalTerms, PlaneLoad, PlaneOutput};
use super::transform::Direction;
use crate::discretisation::{box_case, whole_model};

/// A callback that takes a kernel's name, its work per run, and the run.
pub type Visitor<'a> = &'a mut dyn FnMut(&str, usize, &mut dyn FnMut());

const ROUNDS: usize = 100_000;
const CHAINS: usize = 12;

/// A kernel of independent multiply-adds in registers, which shows the most that this core can do.
struct PeakThroughput;

impl WithSimd for PeakThroughput {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let factor = simd.splat_f64s(black_box(0.5));
        let mut sums = black_box([factor; CHAINS]);
        let mut chains = sums;
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, factor, factor);
            }
        }
        sums = chains;
        black_box(sums);
        ROUNDS * CHAINS * S::F64_LANES
    }
}

pub fn visit(visitor: Visitor) {
    for (name, arch) in crate::numerics::numeric::instruction_sets() {
        visitor(
            &format!("peak/{name}/multiply-adds"),
            arch.dispatch(PeakThroughput),
            &mut || {
                arch.dispatch(PeakThroughput);
            },
        );
        block_of_steps(
            visitor,
            &format!("modal 2D/{name}/multiply-adds"),
            arch,
            &[1024, 512],
            "",
            2,
        );
    }
    block_of_steps(
        visitor,
        "modal 3D/multiply-adds",
        Arch::new(),
        &[96, 96, 48],
        "",
        2,
    );
    block_of_steps(
        visitor,
        "layers 2D/nodes",
        Arch::new(),
        &[1024, 512],
        "material=[{y=[0,0.4],capacity=3}]",
        1,
    );
    for (name, cells) in [
        ("FFT 1025/nodes", &[1024, 1024][..]),
        ("dense 97/nodes", &[96, 96, 96]),
    ] {
        let spectrum = spectrum_of(cells, "");
        let mut values = vec![1.0; spectrum.len()];
        visitor(
            &format!("planes to modes and back/{name}"),
            2 * values.len(),
            &mut || {
                values.fill(1.0);
                spectrum.transform(Direction::ToModes, &mut values, Some(ROW));
                spectrum.transform(Direction::ToNodes, &mut values, Some(ROW));
            },
        );
    }
}

fn spectrum_of(cells: &[usize], settings: &str) -> Spectrum {
    let case = box_case(cells, settings);
    let model = whole_model(&case);
    Spectrum::new(&Separation::find(&model).unwrap(), model.nodes, model.nodes).unwrap()
}

/// Measures a block of steps with one layer loaded and read, as in a strip. Each mode and step counts as `work`.
fn block_of_steps(
    visitor: Visitor,
    name: &str,
    arch: Arch,
    cells: &[usize],
    settings: &str,
    work: usize,
) {
    let spectrum = spectrum_of(cells, settings);
    let profile = spectrum.bases[ROW].profile(|node| f64::from(node == 0));
    let stride = spectrum.len() / profile.len();
    let steps = steps_per_block(stride);
    let mut modes = vec![1.0; spectrum.len()];
    let loads = vec![1.0; steps * stride];
    let mut outputs = vec![0.0; steps * stride];
    visitor(name, work * steps * modes.len(), &mut || {
        let mut terms = ModalTerms {
            steps,
            guard: 1e-100,
            ..ModalTerms::default()
        };
        terms.loads[ROW].push(PlaneLoad {
            profile: &profile,
            planes: &loads,
            stride,
        });
        terms.outputs[ROW].push(PlaneOutput {
            profile: &profile,
            planes: &mut outputs,
        });
        spectrum.advance_with(arch, &mut modes, &mut terms);
    });
}
