//! Nonlinear images against exact solutions, under each method.

use super::with_drawing;
use crate::support::harness::{Job, assert_promise};

const METHODS: [&str; 4] = ["monolithic", "multigrid", "dnwr", "nnwr"];

/// Two layers along x, each 1 long, beside a void.
const LAYERS: &str = r#"
grid.image = { file = "image.npy", voxel = [0.25, 0.5] }
time.steady = true
material = [{ name = "a", label = 0 }, { name = "b", label = 1 }, { label = 2, void = true }]
boundary.default = { flux = 0 }
decomposition.parts = [3, 1]
"#;

fn layers() -> Job {
    with_drawing(LAYERS, &["00001111", "00001111", "22222222", "22202222"])
}

#[test]
fn two_laws_in_series_with_a_contact_have_their_exact_flow() {
    // The flux 6 takes u from 4 to 2 in the first layer, to 1 through the contact, and to 0 in the second.
    let job = layers()
        .set("material.0.conductivity=u material.1.conductivity=4+4*u")
        .set("contact=[{between=[\"a\",\"b\"],resistance=\"1/6\"}] boundary.x_min={value=4} boundary.x_max={value=0}");
    for method in METHODS {
        let solved = job.set(&format!("solver.method={method}")).solve();
        assert!(
            (solved.last("heat_flow/x_min") - 6.0).abs() < 1e-5,
            "{}",
            solved.run
        );
        assert!(solved.field()[27].is_nan(), "{}", solved.run);
    }
}

#[test]
fn a_face_radiates_at_its_own_temperature_and_not_that_of_its_cell() {
    // The face radiates sigma * 1e12 at 1000 K, and that flux needs a drop of 283.5 K across each layer.
    let flux = 5.670_374_419e4;
    let job = layers()
        .set("equation={temperature_unit=\"K\",conductivity=200} surface=[{x=2,emissivity=1,ambient=0}]")
        .set(&format!("boundary.x_min={{value={}}}", 1000.0 + flux / 100.0));
    for method in METHODS {
        for unknowns in ["cells", "nodes"] {
            let solved = job
                .set(&format!("solver.method={method} grid.unknowns={unknowns}"))
                .solve();
            assert!(
                (solved.last("surfaces/mean") - 1000.0).abs() < 1e-3,
                "{}",
                solved.run
            );
            assert!(
                (solved.last("heat_flow/x_min") / flux - 1.0).abs() < 1e-5,
                "{}",
                solved.run
            );
        }
    }
}

#[test]
fn only_the_label_with_a_latent_heat_melts_and_the_heat_is_kept() {
    // The two layers settle at u = 1.5. Each takes a heat of 1.5 to warm, and the second takes 2 more to melt.
    let job = layers()
        .set("time={end=40,step=1} material.1.latent_heat=2 material.1.melting=[0.5,1] equation.conductivity=10")
        .set("boundary.x_min={flux=\"2.5*(t<2)\"}");
    for unknowns in ["cells", "nodes"] {
        let job = job.set(&format!("grid.unknowns={unknowns}"));
        let whole = job
            .set("solver.method=monolithic solver.tolerance=1e-10")
            .solve();
        assert!(
            (whole.last("energy/stored") - 5.0).abs() < 1e-6,
            "{}",
            whole.run
        );
        assert!((whole.final_field()[0] - 1.5).abs() < 1e-6, "{}", whole.run);
        let melted = whole.get("solution/melted_fraction");
        let last = &melted[melted.len() - whole.final_field().len()..];
        assert!(last[0].is_nan() && last[7] == 1.0, "{last:?}");
        for method in &METHODS[1..] {
            let solved = job.set(&format!("solver.method={method}")).ranks(2).solve();
            assert_promise(&solved, &whole.field(), 1e-8);
        }
    }
}
