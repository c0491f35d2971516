//! Contacts, round bodies and surfaces against exact solutions.

use std::f64::consts::PI;

use crate::support::harness::{Job, assert_promise, distance};

pub const BRIDGE: &str = r#"
[grid]
x = { from = 0, to = 1, cells = 20 }
y = { from = 0, to = 1, cells = 20 }
[time]
end = 0.4
step = 0.01
[[material]]
name = "wall"
[[material]]
name = "room"
x = [0.3, 1]
y = [0.3, 1]
void = { convection = 5, ambient = 20 }
[[material]]
name = "bar"
x = [0, 0.8]
y = [0.5, 0.6]
conductivity = 30
[[contact]]
between = ["bar", "wall"]
resistance = 0.1
[[surface]]
name = "ground"
x = [0.5, 1]
y = 0
value = "10*t"
[boundary]
default = { flux = 0 }
x_min = { convection = 25, ambient = -5 }
"#;

#[test]
fn a_contact_has_its_jump_under_every_method_wherever_the_cut_lies() {
    for settings in [
        "",
        "decomposition.x=[0.5]",
        "decomposition.x=[0.45,0.5,0.55]",
        "decomposition.x=[0.5] solver.method=dnwr",
        "decomposition.count=20",
        "decomposition.x=[0.5] solver.method=schwarz",
    ] {
        let solved = Job::example("contact").set(settings).solve();
        assert!(
            distance(&solved.get("probes/u"), &[400.0 / 3.0, 800.0 / 3.0]) < 3e-5,
            "{}",
            solved.run
        );
        assert!(
            (solved.last("heat_flow/x_max") - 16000.0 / 3.0).abs() < 1e-2,
            "{}",
            solved.run
        );
        assert!(distance(&solved.get("materials/max"), &[500.0 / 3.0, 300.0]) < 3e-5);
        assert_eq!(solved.get("grid/x")[10..12], [0.5; 2]);
        assert!(distance(&solved.field()[10..12], &[500.0 / 3.0, 700.0 / 3.0]) < 3e-5);
    }
    assert_promise(
        &Job::example("contact").ranks(2).solve(),
        &Job::example("contact").solve().field(),
        2e-8,
    );
}

#[test]
fn a_contact_of_no_resistance_changes_next_to_nothing() {
    let (job, probes) = (
        Job::text(BRIDGE),
        "output.probes=[[0.1,0.55],[0.3,0.9],[0.8,0.6],[0.9,0.1]]",
    );
    let [tied, perfect] = ["contact.0.resistance=1e-30", "contact=[]"]
        .map(|settings| job.set(probes).set(settings).solve().get("probes/u"));
    assert!(distance(&tied, &perfect) < 1e-4);
    assert!(distance(&job.set(probes).solve().get("probes/u"), &perfect) > 0.1);
}

#[test]
fn no_heat_passes_around_the_rim_of_a_contact() {
    // A die lies on a sink, in a filler that hardly conducts, so all its power crosses the contact.
    let job = Job::text(
        "[grid]\nx = { from = 0, to = 1, cells = 20 }\ny = { from = 0, to = 1, cells = 20 }\n[time]\nsteady = true\n[equation]\nconductivity = 1e-3\n\
         [boundary]\ndefault = { flux = 0 }\ny_min = { value = 0 }",
    );
    let job = job.set("material=[{name='sink',y=[0,0.5],conductivity=1e4},{name='die',x=[0,0.5],y=[0.5,0.7],conductivity=1e4,power=1}]");
    let solved = job
        .set("contact=[{between=['die','sink'],resistance=0.1}]")
        .solve();
    // The contact is extended by half a cell beyond its end.
    assert!(
        (0.188..0.2).contains(&solved.last("materials/mean")),
        "{}",
        solved.run
    );
}

#[test]
fn a_sphere_and_a_cylinder_are_of_second_order_up_to_the_axis() {
    let rod = "[grid]\nx = { from = 0, to = 1 }\n[time]\nend = 0.1\nstep = 1e-4\nscheme = 'sdirk2'";
    // The exact solutions are the slowest mode of the sphere, and a Gaussian that spreads in the plane.
    type Exact = fn(f64, f64) -> f64;
    let cases: [(&str, &str, Exact); 2] = [
        (
            "spherical",
            "if(x>0,sin(pi*x)/(pi*x),1)*exp(-pi^2*t)",
            |r, t| {
                (-PI * PI * t).exp()
                    * if r > 0.0 {
                        (PI * r).sin() / (PI * r)
                    } else {
                        1.0
                    }
            },
        ),
        ("cylindrical", "exp(-x^2/(4*t+0.2))/(4*t+0.2)", |r, t| {
            (-r * r / (4.0 * t + 0.2)).exp() / (4.0 * t + 0.2)
        }),
    ];
    for (geometry, formula, exact) in cases {
        let job = Job::text(rod).set(&format!("grid.geometry={geometry} boundary.default.value={formula} equation.initial={} decomposition.count=3", formula.replace("*t", "*0")));
        let [coarse, fine] = [20, 40].map(|cells| {
            job.set(&format!("grid.x.cells={cells}"))
                .solve()
                .error_against(|[r, ..], t| exact(r, t))
        });
        assert!(
            ((coarse / fine).log2() - 2.0).abs() < 0.1,
            "{geometry}: {coarse}, {fine}"
        );
    }
}

#[test]
fn a_layered_pipe_is_of_second_order_on_modal_strips() {
    let resistance = 1.0 / (1000.0 * 0.05)
        + 1.2f64.ln() / 50.0
        + 0.002 / 0.06
        + (0.1f64 / 0.06).ln() / 0.04
        + 1.0 / (10.0 * 0.1);
    let error = |size: f64| {
        let solved = Job::example("insulated-pipe")
            .set(&format!("grid.x.size={size} decomposition.count=2"))
            .solve();
        assert_eq!(solved.text("iteration"), "strips");
        solved.last("heat_flow/x_min") / (2.0 * PI * 130.0 / resistance) - 1.0
    };
    let [coarse, fine] = [0.002, 0.001].map(error);
    assert!(
        ((coarse / fine).log2() - 2.0).abs() < 0.1 && fine.abs() < 1e-4,
        "{coarse}, {fine}"
    );
}

#[test]
fn round_bodies_take_the_heat_of_the_full_turn() {
    let body = "[grid]\nx = { from = 0, to = 1, cells = 10 }\n[time]\nend = 1\nstep = 0.5\n[boundary]\ndefault = { flux = 0 }";
    let disc = "grid.geometry=cylindrical grid.y={from=0,to=2,cells=4}";
    for (settings, total) in [
        (
            format!("{disc} boundary.y_max.flux=exp(-x^2/1e-4)"),
            1e-4 * PI,
        ),
        (format!("{disc} boundary.x_max.flux=y<0.7"), 1.4 * PI),
        (format!("{disc} surface=[{{x=[0,0.5],y=0,flux=4}}]"), PI),
        (
            format!("{disc} equation.power=3 material=[{{x=[0,0.3],void=true}}]"),
            3.0,
        ),
        (
            "grid.geometry=spherical equation.source=x<0.234".into(),
            4.0 / 3.0 * PI * 0.234f64.powi(3),
        ),
        (
            "grid.geometry=spherical equation.source=exp(-x^2/0.08)".into(),
            (0.08 * PI).powf(1.5),
        ),
    ] {
        let solved = Job::text(body).set(&settings).solve();
        assert!(
            (solved.last("energy/stored") / total - 1.0).abs() < 0.01,
            "{settings}: {}",
            solved.run
        );
    }
}

#[test]
fn a_surface_measures_its_share_of_any_condition() {
    let wall = "[grid]\nx = { from = 0, to = 1, cells = 5 }\ny = { from = 0, to = 2, cells = 8 }\n[time]\nsteady = true\n\
                [[surface]]\nx = 0\ny = [0.5, 1]\n[boundary]\ndefault = { flux = 0 }\nx_max = { value = 0 }";
    for condition in ["{value=3}", "{flux=3}", "{convection=2,ambient=4.5}"] {
        for parts in ["[1,1]", "[2,4]"] {
            let solved = Job::text(wall)
                .set(&format!(
                    "boundary.x_min={condition} decomposition.parts={parts}"
                ))
                .solve();
            let found = [
                "surfaces/heat_flow",
                "heat_flow/x_min",
                "surfaces/min",
                "surfaces/mean",
                "surfaces/max",
            ]
            .map(|path| solved.last(path));
            assert!(
                distance(&found, &[1.5, 6.0, 3.0, 3.0, 3.0]) < 1e-6,
                "{}",
                solved.run
            );
        }
    }
}

#[test]
fn a_body_resumes_and_starts_from_results_and_from_files_on_the_plain_grid() {
    let job = Job::text(BRIDGE).set("decomposition.parts=[3,2]");
    let whole = job.solve();
    let stopped = job.set("solver.coarse=none solver.window=0.1");
    stopped
        .set("output.checkpoint_interval=1e-9 solver.max_iterations=1")
        .run()
        .expect(3);
    let resumed = stopped.arg("--resume").ranks(2).solve();
    assert_promise(&resumed, &whole.field(), 2e-8);
    assert!(distance(&resumed.get("surfaces/mean"), &whole.get("surfaces/mean")) < 1e-5);

    let fixed = job.set("surface.ground.value=3");
    fixed
        .set("time.end=0.2")
        .arg("-o")
        .arg("first.h5")
        .command("run")
        .expect(0);
    let later = fixed
        .set("time.end=0.2 equation.initial.file=first.h5 output.snapshots=5")
        .solve();
    let field = fixed.solve().field();
    assert_promise(&later, &field[field.len() - later.field().len()..], 3e-8);

    let steady = fixed.set("time.steady=true").solve().field();
    assert_promise(
        &fixed
            .set("equation.initial=steady output.snapshots=1")
            .solve(),
        &steady.repeat(2),
        3e-8,
    );

    let per_cell = (0..400).flat_map(|cell| (1.0 + f64::from(cell / 20) + 0.5).to_le_bytes());
    std::fs::write(
        job.path("c.npy"),
        crate::files::data_files::npy("<f8", false, "(20, 20)", per_cell),
    )
    .unwrap();
    assert_promise(
        &job.set("equation.capacity.file=c.npy").solve(),
        &job.set("equation.capacity=1+20*y").solve().field(),
        2e-8,
    );
}

#[test]
fn automatic_cuts_balance_the_solid_cells() {
    let job = Job::text(BRIDGE)
        .set("contact=[] grid.x.cells=200 grid.y.cells=200 time.end=0.01 decomposition.count=2");
    let solved = job
        .set("material.room.x=[0.5,1] material.room.y=[0.05,1] material.bar.x=[0,0.5]")
        .solve();
    assert!(
        solved.run.stdout.contains("cut at x = 0.3")
            || solved.run.stdout.contains("cut at y = 0.4"),
        "{}",
        solved.run
    );
}
