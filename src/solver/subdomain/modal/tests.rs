use pulp::Arch;

use super::line::NodeLine;
use super::separation::Separation;
use super::spectrum::Spectrum;
use super::terms::{ModalTerms, PlaneLoad, PlaneOutput, VolumeLoad};
use super::transform::{Basis, Direction};
use crate::discretisation::{box_case, whole_model};
use crate::numerics::grid::Sides;
use crate::numerics::numeric::{add_scaled, max_abs};

fn line(conductance: Vec<f64>) -> NodeLine {
    let mut mass_over_step = vec![3.0; conductance.len() + 1];
    (mass_over_step[0], mass_over_step[conductance.len()]) = (1.5, 1.5);
    NodeLine {
        mass_over_step,
        conductance,
        robin: [0.0; 2],
    }
}

/// Returns the relative difference between two solves of `(mass + K) u = load`: by the modes, and by elimination.
fn modal_solve_error(line: &NodeLine, fixed: [bool; 2]) -> f64 {
    let basis = Basis::eigen(line, fixed).unwrap();
    let free = line.without_ends(fixed);
    let mut rng = fastrand::Rng::with_seed(7);
    let mut load: Vec<f64> = (0..free.len()).map(|_| rng.f64()).collect();
    let mut modes = load.clone();
    basis.transform(Direction::ToModes, &mut modes, 1);
    modes
        .iter_mut()
        .zip(&basis.rates)
        .for_each(|(mode, rate)| *mode /= 1.0 + rate);
    basis.transform(Direction::ToNodes, &mut modes, 1);

    let mut ground = vec![free.mass_over_step[0] + free.link(0)];
    for i in 1..free.len() {
        let passed = free.link(i) / (free.link(i) + ground[i - 1]);
        ground.push(free.mass_over_step[i] + passed * ground[i - 1]);
        load[i] += passed * load[i - 1];
    }
    let mut above = 0.0;
    for i in (0..free.len()).rev() {
        above = (load[i] + free.link(i + 1) * above) / (ground[i] + free.link(i + 1));
        modes[i] -= above;
        load[i] = above;
    }
    max_abs(&modes) / max_abs(&load)
}

#[test]
fn bases_diagonalise_uniform_and_stiff_lines() {
    let stiff = (0..300)
        .map(|i| if i / 50 % 2 == 0 { 1e9 } else { 1e1 })
        .collect();
    let lines = [
        vec![40.0; 2],
        vec![40.0; 31],
        vec![40.0; 48],
        vec![40.0; 256],
        vec![40.0; 211],
        stiff,
    ]
    .map(line);
    for (number, line) in lines.iter().enumerate() {
        for fixed in [[false, false], [true, false], [false, true], [true, true]] {
            let error = modal_solve_error(line, fixed);
            assert!(error < 1e-11, "line {number}, {fixed:?}: {error:e}");
        }
    }
}

/// Returns all that a kernel gives for seeded loads: on the row axis alone, or on all three and the volume.
fn kernel_output(spectrum: &Spectrum, arch: Arch, everywhere: bool) -> Vec<f64> {
    const STEPS: usize = 5;
    let mut rng = fastrand::Rng::with_seed(11);
    let mut random = |count: usize| (0..count).map(|_| rng.f64()).collect::<Vec<f64>>();
    let mut modes = random(spectrum.len());
    let shape = random(spectrum.len());
    let amplitudes = random(STEPS);
    let profiles = spectrum.shape().map(&mut random);
    let planes = spectrum
        .shape()
        .map(|length| random(STEPS * spectrum.len() / length));
    let mut outputs = planes.clone();
    let mut terms = ModalTerms {
        steps: STEPS,
        ..ModalTerms::default()
    };
    for (k, output) in outputs
        .iter_mut()
        .enumerate()
        .filter(|(k, _)| everywhere || *k == 1)
    {
        let profile = &profiles[k];
        let stride = planes[k].len() / STEPS;
        terms.loads[k].push(PlaneLoad {
            profile,
            planes: &planes[k],
            stride,
        });
        terms.outputs[k].push(PlaneOutput {
            profile,
            planes: output,
        });
    }
    terms.volumes.extend(everywhere.then_some(VolumeLoad {
        shape: &shape,
        amplitudes: &amplitudes,
    }));
    spectrum.advance_with(arch, &mut modes, &mut terms);
    [modes, outputs.concat()].concat()
}

#[test]
fn all_instruction_sets_give_the_same_solve() {
    for (settings, is_chain) in [("", false), ("material=[{x=[0,0.4],conductivity=7}]", true)] {
        let case = box_case(&[18, 10, 4], settings);
        let model = whole_model(&case);
        let separation = Separation::find(&model).unwrap();
        let spectrum = Spectrum::new(&separation, model.nodes, model.free(Sides::NONE)).unwrap();
        assert_eq!(spectrum.chain.is_some(), is_chain);
        for everywhere in [false, true] {
            let portable = kernel_output(&spectrum, Arch::Scalar, everywhere);
            for (_, arch) in crate::numerics::numeric::instruction_sets() {
                let mut output = kernel_output(&spectrum, arch, everywhere);
                add_scaled(&mut output, -1.0, &portable);
                assert!(max_abs(&output) < 1e-14 * max_abs(&portable), "{arch:?}");
            }
        }
    }
}

#[test]
fn the_fast_loop_of_a_strip_agrees_with_the_general_one() {
    let case = box_case(&[40, 20], "");
    let model = whole_model(&case);
    let spectrum =
        Spectrum::new(&Separation::find(&model).unwrap(), model.nodes, model.nodes).unwrap();
    let ones = vec![1.0; spectrum.len()];
    let profile = spectrum.bases[1].profile(|node| f64::from(node == 0));
    let loads: Vec<f64> = (0..400 * 21)
        .map(|i| if i < 63 { f64::from(i).sin() } else { 0.0 })
        .collect();
    let [fast, mut general] = [0, 1].map(|volumes| {
        let mut modes = ones.clone();
        let mut outputs = vec![0.0; loads.len()];
        let mut terms = ModalTerms {
            steps: 400,
            guard: crate::numerics::numeric::DENORMAL_GUARD,
            ..ModalTerms::default()
        };
        terms.loads[1].push(PlaneLoad {
            profile: &profile,
            planes: &loads,
            stride: 21,
        });
        terms.outputs[1].push(PlaneOutput {
            profile: &profile,
            planes: &mut outputs,
        });
        terms.volumes.extend((0..volumes).map(|_| VolumeLoad {
            shape: &ones,
            amplitudes: &[0.0; 400],
        }));
        spectrum.advance(&mut modes, &mut terms);
        assert!(modes.iter().all(|mode| mode.is_normal()));
        [modes, outputs].concat()
    });
    add_scaled(&mut general, -1.0, &fast);
    assert!(max_abs(&general) < 1e-13 * max_abs(&fast));
}

#[test]
fn decaying_modes_stay_out_of_the_denormal_range() {
    let case = box_case(&[40, 40], "");
    let model = whole_model(&case);
    let spectrum =
        Spectrum::new(&Separation::find(&model).unwrap(), model.nodes, model.nodes).unwrap();
    let mut modes = vec![1.0; spectrum.len()];
    let guard = crate::numerics::numeric::DENORMAL_GUARD;
    spectrum.advance(
        &mut modes,
        &mut ModalTerms {
            steps: 400,
            guard,
            ..ModalTerms::default()
        },
    );
    assert!(modes.iter().all(|mode| mode.is_normal()));
    assert!(modes.iter().any(|&mode| mode < 1e-99));
}
