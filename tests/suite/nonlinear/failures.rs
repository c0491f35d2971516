//! Bad input, values at which a case makes no sense, and cases without a solution.

use crate::support::harness::Job;

#[test]
fn bad_input_is_told_before_the_solve() {
    let job = Job::example("sfpe-2");
    std::fs::write(job.path("k.csv"), "T,k\n0,1\n200,2\n100,3\n").unwrap();
    let file = format!(
        "equation.conductivity={{table={{file={:?},column='k'}}}}",
        job.path("k.csv")
    );
    for (settings, words) in [
        (
            "equation.conductivity={table=[[0,1],[200,2],[100,3]]}",
            "not in order: u = 100 follows 200",
        ),
        (&file, "k.csv:4: the temperature 100 goes backwards"),
        (
            "equation.capacity={table=[[0,1],[200,-2]]}",
            "must be finite and positive",
        ),
        ("equation.capacity={table=[]}", "empty"),
        ("equation.capacity={table=[[1,2,3]]}", "two numbers"),
        ("equation.initial={table=[[1,2]]}", "cannot depend on `u`"),
        ("boundary.x_min.ambient=u", "`u` has no meaning here"),
        ("equation.conductivity=T", "the temperature is `u`"),
        (
            "equation.conductivity=10-u",
            "the value is -10 at u = 20, which is reached at x = 0",
        ),
        ("equation={}", "`temperature_unit` is missing"),
        ("equation.temperature_unit=F", "C, K"),
        ("boundary.x_min.emissivity=90", "from 0 to 1"),
        ("boundary.x_min.emissivity=1.5+x", "from 0 to 1"),
        ("boundary.x_min={emissivity=0.9}", "`ambient` is missing"),
        ("boundary.x_min={radiant=20}", "`emissivity` is missing"),
        ("boundary.x_min.radiant=-300", "absolute zero"),
        (
            "equation.temperature_unit=K equation.initial=-5+x",
            "absolute zero",
        ),
        ("equation.latent_heat=1e8", "`melting` is missing"),
        ("equation.melting=600", "`latent_heat` is missing"),
        (
            "equation.latent_heat=1e8 equation.melting=[600,500]",
            "rising order",
        ),
        ("solver.method=schwarz", "only linear"),
        ("solver.local=modal", "only linear"),
        (
            "time.step=[1,2] solver.method=multigrid",
            "nonlinear and has unequal steps",
        ),
    ] {
        job.set(settings).run().expect_error(2, &[words]);
    }
}

#[test]
fn values_that_make_no_sense_are_told_where_they_are_reached() {
    let job = Job::example("sfpe-2").set("time.step=5").without_grace();
    for (settings, words) in [
        (
            "equation.conductivity=100-u/3",
            ["equation.conductivity", "at u = 30"],
        ),
        (
            "equation.capacity=4e6*sqrt(1-u/300)",
            ["equation.capacity", "the value is NaN"],
        ),
        (
            "boundary.x_min.emissivity=u/400",
            ["x_min.emissivity", "which is reached at x = 0, t = "],
        ),
        (
            "boundary.x_min.convection=12-u/10",
            ["x_min.convection", "not negative"],
        ),
        (
            "boundary.x_min.flux=-45e3",
            ["below absolute zero", "at x = 0, t = "],
        ),
    ] {
        for job in [
            job.clone(),
            job.ranks(2),
            job.set("decomposition.count=2 solver.method=dnwr"),
        ] {
            job.set(settings).run().expect_error(1, &words);
        }
    }
    // This conductivity is invalid above u = 700. The iterates may get there, as long as the solution does not.
    job.set("equation.conductivity=100-u/7 time.step=450 decomposition.count=2")
        .solve();
}

#[test]
fn a_runaway_ends_with_its_place_and_its_time() {
    // Bratu's problem has a steady state if the factor of its source is at most 3.51.
    let job = Job::text("grid.x = { from = 0, to = 1, cells = 40 }\ntime = { end = 2, step = 0.01 }\nboundary.default.value = 0").without_grace();
    for job in [job.clone(), job.ranks(2)] {
        let run = job.set("equation.source=6*exp(u)").run().expect(3);
        assert!(
            ["x = 0.", "t = 0.", "remedy"]
                .iter()
                .all(|part| run.stdout.contains(part)),
            "{run}"
        );
        assert_eq!(run.result().text("status"), "not-converged");
        assert!(
            job.set("equation.source=6*exp(u) time.steady=true")
                .run()
                .expect(3)
                .stdout
                .contains("remedy")
        );
        // The lower solution for the factor 3.5 peaks at 1.0852.
        let solved = job
            .set("equation.source=3.5*exp(u) time.steady=true grid.x.cells=400")
            .solve();
        assert!(
            (solved.field()[200] - 1.0852).abs() < 1e-3,
            "{}",
            solved.run
        );
    }
}
