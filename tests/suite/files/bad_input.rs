//! Each mistake gets exit code 2 and one message with its place, key, value and remedy.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, PROGRAM};

#[test]
fn a_message_names_file_line_key_and_value() {
    let job = Job::text(format!("{PLATE}[solver]\ntolerence = 1e-6\n"));
    let parts = [
        "case.toml:14: solver.tolerence = 1e-6",
        "did you mean `tolerance`",
    ];
    job.run().expect_error(2, &parts);
    job.command("check").expect_error(2, &parts);
    job.ranks(3).run().expect_error(2, &parts);
    assert_eq!(job.files(), ["case.toml"]);
}

#[test]
fn mistakes_in_the_file_are_explained() {
    for (from, to, parts) in [
        (
            "step = 0.01",
            "step = 0,01",
            &["case.toml:7: step = 0,01", "decimal point"][..],
        ),
        ("step = 0.01", "", &["case.toml:5", "`step` is missing"]),
        ("[time]", "[tiem]", &["case.toml:5", "did you mean `time`"]),
        ("default = { flux = 0 }", "", &["x_max has no condition"]),
        ("y = {", "z = {", &["`y` is missing"]),
        (
            "cells = 48",
            "cells = 4.5",
            &["case.toml:3: grid.x.cells = 4.5", "whole number"],
        ),
        (
            "sin(3*x)",
            "sin(3x)",
            &["case.toml:9: equation.initial", "2*x"],
        ),
        (
            "value = \"t\"",
            "value = 1, flux = 1",
            &["case.toml:12", "exactly one"],
        ),
    ] {
        Job::text(PLATE.replace(from, to))
            .run()
            .expect_error(2, parts);
    }
    Job::text("").run().expect_error(2, &["`grid` is missing"]);
    Job::text([0u8, 159, 146, 150, 7])
        .run()
        .expect_error(2, &["not valid TOML"]);
    Job::file("absent.toml".into())
        .run()
        .expect_error(2, &["absent.toml", "cannot read"]);
}

#[test]
fn wrong_values_are_explained() {
    for (settings, hint) in [
        ("time.end=-1", "not positive"),
        ("time.end=nan", "not finite"),
        ("time.step=1e-300", "over the limit"),
        ("grid.x={from=0,to=0,cells=1}", "not above"),
        ("grid.x.cells=1e15", "whole number"),
        (
            "grid.x=[{from=0,to=1,cells=2},{from=2,to=3,cells=2}]",
            "set `from` to 1",
        ),
        ("grid.x=[]", "no cells"),
        ("equation.conductivity=0", "positive"),
        (
            "equation.conductivity=x-2",
            "at x = 0.04166666667, y = 0.04166666667",
        ),
        ("equation.conductivity=0.1-t", "t = 0.1"),
        ("equation.conductivity=[1,2,3]", "one per axis"),
        ("equation.capacity=1+t", "`t` has no meaning"),
        ("equation.source=z", "use only x, y, t"),
        ("equation.source=true", "expected a number"),
        ("equation.initial=1/(x-1)", "inf at x = 1, y = 0"),
        ("material=[{x=[5,6],name='ice'}]", "\"ice\" holds no cell"),
        ("material=[{z=[0,1]}]", "no such axis"),
        ("boundary.x_max={convection=1}", "`ambient` is missing"),
        ("boundary.x_max={convection=-1,ambient=0}", "not negative"),
        ("boundary.z_min={flux=0}", "no such axis"),
        ("decomposition.x=[1.03]", "nearest are 1 and 1.083333333"),
        ("decomposition.x=[4]", "not inside"),
        ("decomposition.x=[1,1]", "twice"),
        ("decomposition.parts=[49,1]", "from 1 to 48"),
        ("decomposition={parts=[2,1],x=[1]}", "keep one"),
        ("solver.method=nnrw", "did you mean `nnwr`"),
        ("solver.theta=0", "above 0"),
        ("decomposition.parts=[2,2] solver.method=dnwr", "strips"),
        (
            "solver.overlap=0 solver.transmission=dirichlet",
            "without overlap",
        ),
        (
            "solver.overlap=7 solver.method=schwarz decomposition.parts=[12,1]",
            "at most 6",
        ),
        (
            "solver.coarse=bddc solver.method=schwarz",
            "no coarse level",
        ),
        ("time.scheme=sdirk", "did you mean `sdirk2`"),
        ("time.step=[]", "empty"),
        ("time.step=[0.01,-1]", "not positive"),
        (
            "time.step=[0.01,0.02] decomposition.parts=[3,1]",
            "2 steps for 3 subdomains",
        ),
        (
            "time.step=[0.01,0.02] solver.method=schwarz",
            "one step for all",
        ),
        ("solver.p=-1", "not positive"),
        ("solver.tolerance=2", "between 0 and 1"),
        ("solver.window=-1", "\"whole\""),
        ("solver.max_iterations=0", "from 1"),
        (
            "solver.initial_guess=ln(x-3) decomposition.x=[1]",
            "NaN at x = 1",
        ),
        (
            "solver.local=modal equation.conductivity=1+x*y",
            "does not apply",
        ),
        ("output.probes=[[5,0]]", "outside"),
        ("output.probes=[[1]]", "one per axis"),
    ] {
        let key = settings
            .split('=')
            .next()
            .unwrap()
            .trim_end_matches(".parts");
        let job = Job::text(PLATE).set(settings);
        for run in [job.run(), job.command("check")] {
            run.expect_error(2, &["case.toml (--set)", key, hint]);
        }
    }
    Job::text(PLATE)
        .set("solver.theta")
        .run()
        .expect_error(2, &["KEY=VALUE"]);
}

#[test]
fn what_word_processors_and_web_pages_leave_is_named() {
    for (from, to, hint) in [
        ("\"t\"", "\u{201C}t\u{201D}", "straight ones"),
        (
            "from = 0, to = 4",
            "from = \u{2212}1, to = 4",
            "plain minus",
        ),
        ("[grid]", "```toml\n[grid]", "Markdown fence"),
        ("[time]", "% seconds\n[time]", "comment with #"),
        ("\"t\"", "{ file = \"C:\\data\\air.csv\" }", "single quotes"),
        ("0.01", ".01", "not 0,5 or .5"),
        ("0.01", "\"0,01\"", "decimal point"),
        ("sin(3*x)", "log(x)", "ln(x)"),
        ("[time]", "[Time]", "did you mean `time`"),
    ] {
        Job::text(PLATE.replace(from, to))
            .run()
            .expect_error(2, &["case.toml:", hint]);
    }
    assert_eq!(
        Job::text(PLATE.replace(" = ", "\u{A0}=\u{A0}"))
            .solve()
            .field(),
        Job::text(PLATE).solve().field()
    );
}

#[test]
fn the_stated_limits_are_refused_by_name() {
    let with_initial = |formula: String| Job::text(PLATE.replace("sin(3*x)", &formula)).run();
    with_initial("x+".repeat(2000) + "x").expect_error(2, &["2000 operands"]);
    with_initial("(".repeat(100_000)).expect_error(2, &["100 deep"]);
    Job::text(format!("a = {}", "[".repeat(100_000)))
        .run()
        .expect_error(2, &["not valid TOML"]);
    Job::text(vec![b'#'; 17 << 20])
        .run()
        .expect_error(2, &["16 MiB"]);
    Job::text(PLATE)
        .set("grid.x.cells=2e7 grid.y.cells=2e7")
        .run()
        .expect_error(2, &["over the limit"]);
    Job::text(PLATE)
        .set("equation.initial.file=.")
        .run()
        .expect_error(2, &["not a regular file"]);
}

#[test]
fn bad_data_on_one_rank_is_told_once() {
    let job = Job::text(PLATE).set("equation.capacity=3.5-x decomposition.parts=[4,1]");
    job.ranks(4)
        .run()
        .expect_error(2, &["equation.capacity", "at x = 3.54"]);
    assert_eq!(job.files(), ["case.toml"]);
}

#[test]
fn what_cannot_fit_is_refused() {
    let job = Job::text(PLATE);
    let huge = job.set("grid.x.cells=2000000 grid.y.cells=2000000");
    huge.run().expect_error(2, &["memory"]);
    huge.command("check").expect_error(2, &["memory"]);
    let capped = [
        "sh",
        "-c",
        "ulimit -v 400000; exec \"$0\" \"$@\"",
        PROGRAM,
        "run",
        "case.toml",
    ];
    for settings in [
        "grid.x.cells=5000 grid.y.cells=5000",
        "grid.x.cells=2e7",
        "time.step=2e-9",
        "time.step=2e-9 output.snapshots=1e8",
        "time.step=['0.2/3000001','0.2/3000000']",
        "grid.x.cells=1000 grid.y.cells=1000 decomposition.parts=[1000,1000]",
    ] {
        job.set(settings)
            .execute(&capped)
            .expect_error(2, &["memory"]);
    }
    job.set("grid.x.cells=2 grid.y.cells=1")
        .ranks(3)
        .run()
        .expect_error(2, &["3 ranks for only 2 cells"]);
}

#[test]
fn an_unusable_result_path_is_found_before_the_solve() {
    let job = Job::text(PLATE);
    std::fs::create_dir(job.path("folder")).unwrap();
    for path in ["absent/result.h5", "folder", "case.toml", "result.xdmf"] {
        job.arg("-o")
            .arg(path)
            .command("run")
            .expect_error(2, &[path]);
    }
    assert_eq!(
        std::fs::read_to_string(job.path("case.toml")).unwrap(),
        PLATE
    );
}
