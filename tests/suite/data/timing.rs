//! The keys `repeat`, `period`, `hold` and `interval` of a series.

use super::assert_gains;
use super::dates::{weather, with_file};
use crate::support::harness::{Job, distance};

/// Compares the series at the start and after each quarter of a day.
#[track_caller]
fn assert_values(job: &Job, expected: &[f64]) {
    let solved = job.solve();
    assert!(
        distance(&solved.get("probes/u"), expected) < 1e-9,
        "{:?}: {}",
        solved.get("probes/u"),
        solved.run
    );
}

#[test]
fn a_series_is_held_and_repeated() {
    for (text, keys, expected) in [
        (
            "t,T\n0,1\n30000,3\n64800,9\n86400,7",
            "hold=true",
            [1.0, 1.0, 3.0, 3.0, 9.0],
        ),
        (
            "t,T\n-5,7\n0,1\n50000,3",
            "hold=true",
            [1.0, 1.0, 1.0, 3.0, 3.0],
        ),
        (
            "t,T\n0,0\n28800,4",
            "repeat=true",
            [0.0, 3.0, 2.0, 1.0, 4.0],
        ),
        (
            "t,T\n0,0\n28800,4",
            "period=57600",
            [0.0, 3.0, 2.0, 1.0, 4.0],
        ),
        (
            "t,T\n0,1\n20000,5\n40000,9",
            "repeat=true;hold=true",
            [1.0, 5.0, 1.0, 5.0, 1.0],
        ),
        (
            "t,T\n10000,1\n30000,5",
            "period=43200;hold=true",
            [5.0, 1.0, 5.0, 1.0, 5.0],
        ),
        ("T\n0\n4\n8\n", "interval=43200", [0.0, 2.0, 4.0, 6.0, 8.0]),
        (
            "T\n3\n4\n",
            "interval=43200;hold=true",
            [3.0, 3.0, 3.0, 4.0, 4.0],
        ),
        (
            "T\n0\n4\n",
            "interval=28800;repeat=true",
            [0.0, 3.0, 2.0, 1.0, 4.0],
        ),
        (
            "when,T\n2024-01-01,0\n2024-01-01 12:00,4\n2024-01-02,0",
            "repeat=true;start='2024-03-05 06:00'",
            [2.0, 4.0, 2.0, 0.0, 2.0],
        ),
    ] {
        assert_values(&with_file(text, keys), &expected);
    }
}

#[test]
fn every_layout_without_a_time_gives_the_same_series() {
    for (text, keys) in [
        ("T\tL2\n1.5\t7\n3.5\t7\n9.5\t7\n", ""),
        ("L2 T\n 7  1.5\n 7  3.5\n 7  9.5", ""),
        (
            "Trace of run 7\n\nL2;T [W]\nW;W\n7;1,5\n7;3,5\npaused here\n7;9,5\nTotal;14,5\n",
            "",
        ),
        ("T\r\n1,5\r\n3,5\r\n9,5\r\n", ""),
        ("# watts\n1.5\n3.5\n9.5\n\n", "column=1"),
        ("1,5\n3,5\n9,5\n", "column=1;decimal=','"),
        ("7,1.5\n7,3.5\n7,9.5\n7,NaN\n", "column=2"),
        ("Station,7,1031\na,b\n7,1.5\n7,3.5\n7,9.5\n", "column=2"),
        (",0,1\n0,7,1.5\n1,7,3.5\n2,7,9.5\n", "column='1'"),
        ("a,T\n#DIV/0!,1.5\nERR,3.5\n7,9.5\n7,0\n7,0\n", ""),
        ("phase,T\nidle,1.5\nbusy,3.5\nidle,9.5\n", ""),
    ] {
        let job = with_file(text, &format!("interval=43200;{keys}"));
        assert_values(&job, &[1.5, 2.5, 3.5, 6.5, 9.5]);
    }
}

#[test]
fn what_would_shift_or_misread_the_rows_is_refused() {
    for (text, keys, told) in [
        (
            "T,b\n1,2\n,2\n3,2\n4,2\n",
            "interval=43200",
            &["log.csv:3", "gap"][..],
        ),
        ("T\nNaN\n1\n3\n4\n", "interval=43200", &["log.csv:2", "NaN"]),
        ("T\ninf\n1\n3\n4\n", "interval=43200", &["log.csv:2", "inf"]),
        (
            "T\nabout 2\n1\n3\n4\n",
            "interval=43200",
            &["log.csv:2", "about 2"],
        ),
        (
            "T,b\n1,2\n#DIV/0!,2\n3,2\n4,2\n",
            "interval=43200",
            &["log.csv:3", "#DIV/0!"],
        ),
        ("T\n1\nERR\n3\n4\n", "interval=43200", &["log.csv:3", "ERR"]),
        (
            "T b c\n1 2 3\n1 2\n3 2 1\n",
            "interval=43200",
            &["log.csv:3", "2 fields"],
        ),
        (
            "T\n1\n2\n",
            "interval=40000;hold=true",
            &["ends at t = 80000", "repeat = true"],
        ),
        ("T\tb\n1\t2\n3\t1\n", "", &["`interval`"]),
        ("Tx b\n1 2\n3 1\n", "interval=86400", &["no column T", "Tx"]),
        ("1,2\n3,1\n", "interval=86400;column=3", &["no column 3"]),
        ("T\n1\n2\n", "interval=0", &["interval", "not positive"]),
        (
            "t,T\n0,1\n1,2\n",
            "interval=86400;time=t",
            &["has no times"],
        ),
        ("t,T\n0,1\n", "repeat=true", &["cannot repeat"]),
        ("t,T\n0,1\n9,1\n", "period=5", &["more than the period 5"]),
        (
            "t,T\n0,1\n1e-6,2\n",
            "repeat=true",
            &["rows in the run", "mod(t, period)"],
        ),
        ("t,T\n5,1\n9,2\n", "repeat=true", &["starts at t = 5"]),
        ("t,T\n0,1\n9,2\n", "repeat=3", &["repeat", "true, false"]),
        (
            &weather(),
            "column=dry_bulb;interval=60",
            &["its own times"],
        ),
    ] {
        with_file(text, keys).command("check").expect_error(2, told);
    }
    for (text, keys, told) in [
        (
            "t,T\n0,1\n21600,2\n43200,1\n64800,2\n",
            "repeat=true",
            "add `period = 86400`",
        ),
        (
            "T\n1\n2\n\n3\n",
            "interval=43200",
            "log.csv:4: this line is empty",
        ),
        (
            "T\n1\n2\nERR\n",
            "interval=60;repeat=true",
            "log.csv:4: this row is taken for a footer",
        ),
        (
            "time,T\n0,1\n5,2\n",
            "interval=86400",
            "`time` is passed over",
        ),
        (
            "1,5\n2,5\n",
            "interval=86400;column=1",
            "read as two columns",
        ),
    ] {
        let report = with_file(text, keys).command("check").expect(0);
        assert!(format!("{report}").contains(told), "{report}");
    }
}

#[test]
fn a_weather_file_wraps_at_its_end() {
    let wrapped = |keys: &str| {
        with_file(
            &weather().replace("1983,3,2,24,60,?9?9,24.0", "1983,3,2,24,60,?9?9,30.0"),
            keys,
        )
    };
    // The series wraps from its last day to its first, so the run starts with the last day's final value.
    assert_values(
        &wrapped("column=7;repeat=true"),
        &[30.0, 6.0, 12.0, 18.0, 24.0],
    );
    let late = wrapped("column=dry_bulb;repeat=true;start='2001-03-02 12:00'");
    assert_values(&late, &[12.0, 18.0, 30.0, 6.0, 12.0]);
    assert_values(&late.set("time.end=8*86400 time.step=2*86400"), &[12.0; 5]);
    assert_values(
        &late.set("time.end=14*86400/4 time.step=3.5*86400"),
        &[12.0, 30.0],
    );
    let held = wrapped("column=dry_bulb;hold=true;start='2001-03-01 00:30'");
    assert_values(&held, &[24.0, 6.0, 12.0, 18.0, 24.0]);

    let sun = "boundary.x_min={flux={file='log.csv',column='global_horizontal',repeat=true,start='2001-03-02T12:30'}}";
    let job = with_file(&weather(), "")
        .set(sun)
        .set("time.end=10.25*86400 time.step=10.25*86400/7");
    assert_gains(&job.solve(), 10.5 * 500.0 * 3600.0, 1e-6);
}

#[test]
fn a_held_trace_changes_with_the_steps_however_they_are_rounded() {
    let job = with_file("T\n1\n2\n7\n", "interval=0.1;hold=true;repeat=true");
    let values = job.set("time.end=70 time.step=0.1").solve().get("probes/u");
    assert_eq!(values.len(), 701);
    for (step, value) in values[1..].iter().enumerate() {
        assert_eq!(*value, [1.0, 2.0, 7.0][step % 3], "{step}");
    }
}
