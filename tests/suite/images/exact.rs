//! Images and cell unknowns against exact and published values.

use std::f64::consts::PI;

use super::{comparable, with_drawing, with_image};
use crate::support::harness::{Job, Solved, assert_promise, distance, project};

/// Label 0 conducts, and 1 is a void. The heat flows along x.
pub const POROUS: &str = r#"
grid.image = { file = "image.npy", voxel = 0.5 }
time.steady = true
material = [{ name = "solid", label = 0, conductivity = 2 }, { name = "pore", label = 1, void = true }]
boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }
"#;

/// Two labels in series along x, each 1 long.
const LAYERS: &str = r#"
grid.image = { file = "image.npy", voxel = [0.25, 0.5] }
time.steady = true
material = [{ name = "a", label = 0, conductivity = 1 }, { name = "b", label = 1, conductivity = 4 }]
boundary = { default = { flux = 0 }, x_min = { value = 10 }, x_max = { value = 0 } }
"#;

fn layers() -> Job {
    with_drawing(LAYERS, &["00001111"; 2])
}

#[track_caller]
fn assert_near(solved: &Solved, path: &str, expected: &[f64]) {
    let found = solved.get(path);
    assert!(
        distance(&found, expected) < 1e-6,
        "{path} is {found:?}, and not {expected:?}: {}",
        solved.run
    );
}

#[test]
fn layers_with_a_contact_and_a_film_have_their_exact_flow_probes_and_surface() {
    let solved = layers()
        .set("contact=[{between=[\"a\",\"b\"],resistance=0.25}] output.probes=[[0,0],[0.99,0.3],[1.01,1],[2,0.7]]")
        .set("surface=[{name=\"back\",x=2,convection=2,ambient=0}] decomposition.parts=[3,2]")
        .solve();
    // The flux 5 passes through the resistances 1, 0.25, 0.25 and 0.5 in series.
    assert_near(&solved, "heat_flow/x_min", &[5.0]);
    assert_near(&solved, "probes/u", &[10.0, 5.05, 3.7375, 2.5]);
    assert_near(&solved, "surfaces/mean", &[2.5]);
    assert_near(&solved, "surfaces/heat_flow", &[-5.0]);
    assert_near(&solved, "surfaces/area", &[1.0]);
    assert_near(&solved, "materials/mean", &[7.5, 3.125]);
    assert_near(&solved, "materials/volume", &[1.0, 1.0]);
    assert_eq!(solved.shape("solution/u"), [1, 2, 8]);
    assert_eq!(solved.get("grid/y"), [0.0, 0.5, 1.0]);
    assert!(!solved.file.link_exists("effective"));
}

#[test]
fn layers_have_the_harmonic_and_the_arithmetic_mean() {
    let across = "boundary.x_min={flux=0} boundary.x_max={flux=0} boundary.y_min={value=-1} boundary.y_max={value=2}";
    for unknowns in ["cells", "nodes"] {
        let job = layers().set(&format!("grid.unknowns={unknowns} grid.image.refine=2"));
        assert_near(&job.solve(), "effective/conductivity", &[1.6]);
        assert_near(&job.set(across).solve(), "effective/conductivity", &[2.5]);
    }
}

#[test]
fn three_hundred_labels_in_series_have_their_harmonic_mean() {
    let materials =
        Vec::from_iter((1..=300).map(|label| format!("{{label={label},conductivity={label}}}")));
    let job = layers()
        .set("grid.image={formula=\"x+0.5\",voxels=300,voxel=1} decomposition.parts=4")
        .set(&format!("material=[{}]", materials.join(",")));
    let resistance: f64 = (1..=300).map(|k| f64::from(k).recip()).sum();
    assert_near(
        &job.solve(),
        "effective/conductivity",
        &[300.0 / resistance],
    );
}

#[test]
fn a_formula_gives_the_image_of_its_values() {
    let of_formula =
        layers().set("grid.image={formula=\"x>1\",voxels=[8,2],voxel=[0.25,0.5],refine=3}");
    assert_near(&of_formula.solve(), "effective/conductivity", &[1.6]);
}

#[test]
fn the_gyroid_conducts_alike_along_all_axes_and_below_the_upper_bound() {
    let job = Job::example("gyroid-foam");
    let along_z = job.solve();
    let conductivity = along_z.last("effective/conductivity");
    let along_x = job.set("boundary={default={flux=0},x_min={value=0},x_max={value=1}}");
    assert!(
        (along_x.ranks(2).solve().last("effective/conductivity") / conductivity - 1.0).abs() < 1e-6
    );
    // No isotropic foam conducts better than the bound of Hashin and Shtrikman.
    let share = along_z.last("materials/volume") / 6e-3f64.powi(3);
    assert!(
        (0.5..1.0).contains(&(conductivity / (200.0 * 2.0 * share / (3.0 - share)))),
        "{}",
        along_z.run
    );
}

#[test]
fn a_body_of_boxes_has_an_effective_conductivity_too() {
    let job = Job::text(
        "grid = { x = { from = 0, to = 2, cells = 8 }, y = { from = 0, to = 3, cells = 3 } }\ntime.steady = true\n\
         material = [{ x = [1, 2], conductivity = 4 }, { y = [2, 3], void = true }]\n\
         boundary = { default = { flux = 0 }, x_min = { value = 10 }, x_max = { value = 0 } }",
    );
    for unknowns in ["cells", "nodes"] {
        let job = job.set(&format!("grid.unknowns={unknowns}"));
        let solved = job.solve();
        assert_near(&solved, "effective/conductivity", &[1.6 * 2.0 / 3.0]);
        assert_eq!(solved.shape("mesh/cells"), [16, 4]);
        assert!(
            !job.set("equation.source=1")
                .solve()
                .file
                .link_exists("effective")
        );
    }
}

#[test]
fn a_winding_channel_has_its_tortuosity_and_a_closed_pore_is_left_out() {
    let rows = ["000111", "110101", "110111", "110000"];
    for ranks in [1, 3] {
        let job = with_drawing(POROUS, &rows)
            .set("decomposition.parts=[3,2] output.probes=[[2.25,0.75]]");
        let solved = job.ranks(ranks).solve();
        // The channel is 9 voxels long and 1 wide. The image has 6 by 4 voxels, of which 10 are solid.
        let conductivity = 2.0 / 9.0 * 6.0 / 4.0;
        assert_near(&solved, "effective/conductivity", &[conductivity]);
        assert_near(
            &solved,
            "effective/tortuosity",
            &[10.0 / 24.0 * 2.0 / conductivity],
        );
        assert_eq!(solved.field().iter().filter(|u| !u.is_nan()).count(), 9);
        assert!(solved.get("probes/u")[0].is_nan());
        for line in [
            "solid 41.67 %, pore 58.33 %",
            "10 % of the solid lies in pieces",
            "tortuosity factor 2.5",
        ] {
            assert!(solved.run.stdout.contains(line), "{line}: {}", solved.run);
        }
    }
}

#[test]
fn a_channel_that_winds_through_the_whole_image_settles_under_every_method() {
    const SIZE: usize = 201;
    let is_solid = |x: usize, y: usize| y.is_multiple_of(2) || x == [SIZE - 1, 0][y / 2 % 2];
    let labels = Vec::from_iter((0..SIZE * SIZE).map(|n| u8::from(!is_solid(n / SIZE, n % SIZE))));
    let job = with_image(POROUS, &[SIZE, SIZE], &labels);
    // Aggregates follow a channel of 20,000 cells poorly, so multigrid takes some 250 iterations.
    let exact = job
        .set("solver.method=multigrid solver.tolerance=1e-11 solver.max_iterations=1000")
        .solve()
        .field();
    for settings in [
        "solver.method=monolithic",
        "decomposition.parts=[2,2]",
        "solver.method=nnwr solver.local=cholesky decomposition.parts=[3,1]",
    ] {
        assert_promise(&job.set(settings).solve(), &exact, 1e-8);
    }
}

#[test]
fn fine_pores_give_the_field_of_the_monolithic_solve() {
    let mut rng = fastrand::Rng::with_seed(4);
    // The last slices are all void, and so is the last subdomain.
    let labels =
        Vec::from_iter((0..14 * 12 * 24).map(|n| u8::from(n >= 9 * 12 * 24 || rng.u8(..5) < 2)));
    for settings in [
        "grid.unknowns=cells",
        "grid.unknowns=nodes",
        "material.1.void={convection=0.1,ambient=3}",
    ] {
        let job = with_image(POROUS, &[14, 12, 24], &labels).set(settings);
        let exact = job
            .set("solver.method=monolithic solver.local=cholesky")
            .solve()
            .field();
        let solved = job
            .set("solver.method=multigrid decomposition.parts=[2,1,4]")
            .ranks(2)
            .solve();
        assert_promise(&solved, &exact, 1e-8);
    }
}

#[test]
fn a_corner_passes_heat_only_between_nodes_and_then_with_a_warning() {
    let of_formula = Job::text(
        "grid = { x = { from = 0, to = 4, cells = 4 }, y = { from = 0, to = 2, cells = 2 } }\ntime.steady = true\n\
         equation.conductivity = \"1e-9 + (x < 2)*(y < 1) + (x > 2)*(y > 1)\"\n\
         boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }",
    );
    let in_cube = with_image(POROUS, &[2, 2, 2], &[0, 1, 1, 1, 1, 1, 1, 0]);
    for job in [of_formula, with_drawing(POROUS, &["0011", "1100"]), in_cube] {
        let warning = "touch only in a corner or an edge in 1 place";
        let cells = job.set("grid.unknowns=cells").solve();
        assert!(cells.last("heat_flow/x_min").abs() < 1e-7, "{}", cells.run);
        assert!(!cells.run.stdout.contains("warning"), "{}", cells.run);
        let nodes = job.set("grid.unknowns=nodes");
        assert!(nodes.command("check").expect(0).stdout.contains(warning));
        let nodes = nodes.ranks(2).solve();
        assert!(nodes.last("heat_flow/x_min") > 0.1);
        assert!(nodes.run.stdout.contains(warning), "{}", nodes.run);
    }
}

#[test]
fn the_two_schemes_bracket_a_checkerboard() {
    // A checkerboard has the geometric mean of its conductivities (Keller's theorem).
    let job = with_drawing(LAYERS, &["01", "10"]).set("grid.image.voxel=1");
    let bracket = |refine: usize| {
        ["cells", "nodes"].map(|unknowns| {
            let job = job.set(&format!(
                "grid.unknowns={unknowns} grid.image.refine={refine}"
            ));
            job.solve().last("effective/conductivity")
        })
    };
    let [coarse, fine] = [4, 32].map(bracket);
    assert!(
        [coarse[0], fine[0], 2.0, fine[1], coarse[1]].is_sorted(),
        "{coarse:?} {fine:?}"
    );
    assert!(fine[1] - fine[0] < 0.02, "{fine:?}");
}

#[test]
fn cell_unknowns_converge_at_second_order_with_each_kind_of_face() {
    // The field is exp(-t) cos(x) sin(y + 1).
    let case = r#"
        grid.unknowns = "cells"
        time = { end = 0.2, step = 0.002, scheme = "sdirk2" }
        output.snapshots = 1
        equation = { initial = "cos(x)*sin(y+1)", source = "exp(-t)*cos(x)*sin(y+1)" }
        [boundary]
        x_min = { flux = 0 }
        x_max = { convection = 3, ambient = "exp(-t)*(cos(1) - sin(1)/3)*sin(y+1)" }
        y_min = { value = "exp(-t)*cos(x)*sin(1)" }
        y_max = { flux = "exp(-t)*cos(x)*cos(2)" }
    "#;
    let error = |cells: usize| {
        let graded = format!("[{{from=0,to=0.4,cells={cells}}},{{from=0.4,to=1,cells={cells}}}]");
        let solved = Job::text(case)
            .set(&format!("grid.x={graded} grid.y={graded}"))
            .solve();
        let lines = solved.get("grid/x");
        let centres = Vec::from_iter(lines.windows(2).map(|pair| pair[0].midpoint(pair[1])));
        assert_near(&solved, "solution/x", &centres);
        let row = |y: &f64| {
            Vec::from_iter(
                centres
                    .iter()
                    .map(|x| (-0.2f64).exp() * x.cos() * (y + 1.0).sin()),
            )
        };
        distance(
            &solved.final_field(),
            &Vec::from_iter(centres.iter().flat_map(row)),
        )
    };
    let order = (error(8) / error(16)).log2();
    assert!((1.8..2.2).contains(&order), "{order}");
}

#[test]
fn a_pipe_and_a_shell_of_cells_have_their_exact_flows() {
    let case = "grid = { unknowns = \"cells\", x = { from = 1, to = 2, cells = 200 } }\ntime.steady = true\n\
                boundary = { x_min = { value = 1 }, x_max = { value = 0 } }";
    for (geometry, flow) in [
        ("cylindrical", 2.0 * PI / 2f64.ln()),
        ("spherical", 8.0 * PI),
    ] {
        let solved = Job::text(case)
            .set(&format!("grid.geometry={geometry}"))
            .solve();
        assert!(
            (solved.last("heat_flow/x_min") / flow - 1.0).abs() < 2e-5,
            "{}",
            solved.run
        );
    }
}

#[test]
fn powers_pulses_and_moving_spots_deliver_their_heat() {
    let case = r#"
        grid.image = { file = "image.npy", voxel = 0.25 }
        time = { end = 1, step = 0.25 }
        material = [{ label = 0 }, { label = 1 }, { label = 2, void = true }]
        boundary.default = { flux = 0 }
    "#;
    let job = with_drawing(case, &["0000", "0000", "0120", "1101"]);
    let spot = "exp(-((x-0.2-0.5*t)^2+(y-0.25)^2)/0.02^2)/(pi*0.02^2)";
    let pulse = "(t>0.3)*(t<0.4)";
    for (setting, heat) in [
        (format!("material.1.power=30*{pulse}"), 3.0),
        ("material.0.source=100*(x<0.1)*(y<0.3)".to_owned(), 3.0),
        (format!("equation.source=3*{spot}"), 3.0),
        (
            format!("boundary.y_min={{flux=\"100*{pulse}*(x<0.3)\"}}"),
            3.0,
        ),
        (format!("material.2.void={{flux=\"30*{pulse}\"}}"), 3.0),
    ] {
        for unknowns in ["cells", "nodes"] {
            let job = job.set(&format!("{setting} grid.unknowns={unknowns}"));
            let whole = job.set("solver.method=monolithic").solve();
            assert!(
                (whole.last("energy/stored") / heat - 1.0).abs() < 2e-3,
                "{}",
                whole.run
            );
            assert_promise(
                &job.set("decomposition.parts=[2,2]").solve(),
                &whole.field(),
                1e-8,
            );
        }
    }
}

#[test]
fn a_box_over_an_image_keeps_the_properties_beneath_it() {
    let heater = "material=[{label=0,conductivity=1},{threshold=[1,inf],conductivity=4},{x=[0.5,1.5],source=1e-12}]";
    assert_near(&layers().set(heater).solve(), "heat_flow/x_min", &[8.0]);
}

#[test]
fn a_run_starts_from_a_steady_state_or_from_a_result_of_cells() {
    let steady = layers();
    let expected = steady.solve().field();
    std::fs::rename(steady.path("result.h5"), steady.path("steady.h5")).unwrap();
    for initial in ["steady", "{file=\"steady.h5\"}"] {
        let job = steady.set(&format!(
            "time={{end=1,step=0.5}} equation.initial={initial}"
        ));
        assert_promise(&job.ranks(2).solve(), &expected.repeat(3), 1e-8);
    }
}

#[test]
fn a_stopped_run_resumes_on_other_ranks() {
    let job = with_drawing(POROUS, &["000111", "110101", "110111", "110000"])
        .set("grid.image.refine=8 time={end=1,step=0.001} boundary.x_min.value=sin(90*t) decomposition.parts=[2,1]")
        .arg("--verbose");
    let whole = job.solve();
    let mut running = job.start_run();
    running.await_log("window=3 ");
    crate::support::harness::signal("TERM", running.launcher());
    running.wait().expect(75);
    let resumed = job.arg("--resume").ranks(2).solve();
    assert!(distance(&comparable(resumed.field()), &comparable(whole.field())) < 2e-7);
    assert!(distance(&resumed.get("energy/stored"), &whole.get("energy/stored")) < 1e-6);
}

/// The image is not part of the project. TauFactor's manual gives 0.2166, and hypre gives the further digits.
#[test]
fn electrode() {
    let case = project("../shared/cases/electrode.toml");
    if !case.exists() {
        // The notice does not use `eprintln!`, because the test harness would hide that output.
        let notice = format!("SKIPPED: the electrode's test needs {}\n", case.display());
        return std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
    let pores = Job::file(case);
    let phases = pores.set(
        "material=[{label=0,conductivity=0.026},{label=85,conductivity=1},{label=170,conductivity=260}]",
    );
    for (job, expected) in [
        (&pores, 0.216594),
        (&pores.ranks(2), 0.216594),
        (&phases.ranks(2), 5.04438),
    ] {
        let solved = job.solve();
        let found = solved.last("effective/conductivity");
        assert!((found / expected - 1.0).abs() < 3e-6, "{}", solved.run);
    }
}
