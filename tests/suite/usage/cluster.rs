//! Launchers that do not match, and scaling studies.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, PROGRAM, project};

#[test]
fn copies_that_each_see_a_world_of_one_stop() {
    let job = Job::text(PLATE);
    let under = |variables: &str| {
        let words: Vec<&str> = ["env"]
            .into_iter()
            .chain(variables.split(' '))
            .chain([PROGRAM, "run", "case.toml"])
            .collect();
        job.execute(&words)
    };
    for variables in [
        "OMPI_COMM_WORLD_SIZE=4",
        "PMI_SIZE=4",
        "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4",
        "SLURM_NTASKS=4 SLURM_PROCID=2",
        "PALS_RANKID=0 PALS_LOCAL_SIZE=4",
        "PALS_RANKID=3 PALS_LOCAL_SIZE=1",
    ] {
        under(variables).expect_error(2, &["started 4 copies", "world of 1", "--mpi=pmix"]);
        assert_eq!(job.files(), ["case.toml"]);
    }
    // These variables describe a batch script, an interactive shell, a step of one task, and independent copies.
    for variables in [
        "SLURM_JOB_ID=7 SLURM_NTASKS=4 SLURM_PROCID=0",
        "SLURM_NTASKS=4 SLURM_STEP_ID=4294967290",
        "SLURM_NTASKS=4 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1",
        "PMI_SIZE=4 PMI_RANK=3 HEATWAVE_ALONE=1",
        "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=40000",
    ] {
        under(variables).expect(0);
    }
}

#[test]
fn only_a_run_takes_part_in_the_launch() {
    let job = Job::text(PLATE).ranks(2);
    let script = r#"[ "$OMPI_COMM_WORLD_RANK$PMI_RANK" = 0 ] || "$0" --version; "$0" check case.toml && "$0" run case.toml"#;
    let told = job
        .execute(&["bash", "-c", script, PROGRAM])
        .expect(0)
        .stdout;
    assert!(
        told.contains("heatwave 0.") && told.contains("converged"),
        "{told}"
    );
    let told = job.command("check").expect(0).stdout;
    assert_eq!(told.matches("2 on 2 ranks").count(), 1, "{told}");
}

#[test]
fn ranks_that_share_a_machine_share_its_memory_whatever_the_launcher_tells() {
    let job =
        Job::text(PLATE).set("grid.x.cells=400000 grid.y.cells=400000 decomposition.parts=[2,2]");
    let allowed = |job: Job| {
        let told = job
            .execute(&[
                "env",
                "-u",
                "OMPI_COMM_WORLD_LOCAL_SIZE",
                PROGRAM,
                "run",
                "case.toml",
            ])
            .expect(2)
            .stderr;
        let words: Vec<&str> = told.split("can have ").nth(1).unwrap().split(' ').collect();
        words[0].parse::<f64>().unwrap() * if words[1] == "GB" { 1e9 } else { 1e6 }
    };
    assert!((allowed(job.clone()) / allowed(job.ranks(4)) - 4.0).abs() < 0.3);
}

#[test]
fn a_scaling_study_gives_no_efficiency_where_ranks_share_cores() {
    let job = Job::text(PLATE);
    let script = project("scripts/scaling.sh");
    let program = format!("HEATWAVE_PROGRAM={PROGRAM}");
    // The study is confined to one core, however many the machine has.
    let core = std::fs::read_to_string("/proc/self/status").unwrap();
    let core = core
        .split("Cpus_allowed_list:")
        .nth(1)
        .unwrap()
        .trim()
        .split(['-', ',', '\n'])
        .next()
        .unwrap();
    let series = [
        "taskset",
        "-c",
        core,
        "env",
        &program,
        script.to_str().unwrap(),
        "--weak",
        "--per-rank",
        "2",
        "case.toml",
        "a b",
        "1",
        "2",
    ];
    job.execute(&series).expect(0);
    let report = [
        PROGRAM,
        "scaling",
        "a b/ranks-2.h5",
        "a b/ranks-1.h5",
        "--model",
        "-o",
        "scaling.svg",
    ];
    let report = job.execute(&report).expect(0).stdout;
    let rows: Vec<Vec<&str>> = report
        .lines()
        .map(|line| line.split('|').map(str::trim).collect())
        .collect();
    assert_eq!(
        [&rows[2][1..4], &rows[2][11..12]].concat(),
        ["1", "2", "1152", "1.00"],
        "{report}"
    );
    assert_eq!(
        [&rows[3][1..4], &rows[3][11..12]].concat(),
        ["2*", "4", "2304", "-"],
        "{report}"
    );
    assert!(
        report.contains("A MODEL") && report.contains("10000 ranks with 576 cells"),
        "{report}"
    );
    assert_eq!(
        [0, 2, 3].map(|row| rows[row][16]),
        ["method", "strips", "multigrid"]
    );
    assert!(report.contains("(method: strips)"), "{report}");
    // CG's latency term alone is 20 steps x 30 iterations x (1 + 2 log2 10000) x 1 ms.
    let slow = rows.iter().find(|row| row.get(1) == Some(&"1 ms")).unwrap();
    assert!(
        (slow[6].parse::<f64>().unwrap() - 16.55).abs() < 0.02,
        "{report}"
    );
    // PFMG's latency term is 20 steps x 2 cycles x (2.5 log2 (576 x 10000) + 2 log2 10000) x 1 ms.
    assert!(
        (slow[8].parse::<f64>().unwrap() - 3.31).abs() < 0.02,
        "{report}"
    );
    // The output is 11 snapshots of about 576 values on each of 10000 ranks, at 100 GB/s, after 11 exchanges of 1 ms.
    assert_eq!(slow[10], "0.02", "{report}");
    let figure = std::fs::read_to_string(job.path("scaling.svg")).unwrap();
    assert_eq!(
        roxmltree::Document::parse(&figure)
            .unwrap()
            .descendants()
            .filter(|node| node.has_tag_name("clipPath"))
            .count(),
        4
    );
    job.execute(&[PROGRAM, "scaling", "a b/ranks-2.h5", "--model"])
        .expect_error(2, &["a core for each rank"]);
}
