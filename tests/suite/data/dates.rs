//! Series whose time is a date, or not the first column, and weather files.

use crate::support::harness::{Job, distance};

const ROD: &str = r#"
[grid]
x = { from = 0, to = 1, cells = 2 }
[time]
end = 86400
step = 21600
[boundary]
x_min = { value = { file = "log.csv", column = "T" } }
x_max = { flux = 0 }
[output]
probes = [[0]]
"#;

pub fn with_file(text: &str, keys: &str) -> Job {
    let job = Job::text(ROD);
    std::fs::write(job.path("log.csv"), text).unwrap();
    keys.split_terminator(';').fold(job, |job, key| {
        job.arg("--set").arg(&format!("boundary.x_min.value.{key}"))
    })
}

#[test]
fn any_spelling_of_the_same_times_gives_the_same_series() {
    for (text, keys) in [
        ("T,time\n1,0\n3,43200\n9,86400", ""),
        (",t,T\n0,0,1\n1,43200,3\n2,86400,9", ""),
        (
            "site,Elapsed time (s),T\nroof,0,1\nroof,43200,3\nroof,86400,9",
            "",
        ),
        ("a,b,T\n7,0,1\n7,43200,3\n7,86400,9", "time=b"),
        (
            "when,T\n2024-02-29 12:00,1\n2024-03-01,3\n2024-03-01T12:00:00.000,9",
            "",
        ),
        (
            "timestamp,T\n2024-03-31T00:00+01:00,1\n2024-03-31T13:00+02:00,3\n2024-03-31T23:00Z,9",
            "",
        ),
        (
            "Datum;Zeit;T\n01.02.2024;00:00;1,0\n01.02.2024;12:00;3,0\n01.02.2024;24:00;9,0",
            "",
        ),
        (
            "#,\"Date Time, GMT-05:00\",T\n1,12/31/23 12:00:00 PM,1\n2,01/01/24 12:00:00 AM,3\n3,01/01/24 12:00:00 PM,9",
            "",
        ),
        (
            "Time\tDate\tT\n0:00\t13/2/2024\t1\n12:00\t13/2/2024\t3\n0:00\t14/2/2024\t9",
            "",
        ),
        (
            "date time T\n28-Feb-2023 00:00 1\n28-Feb-2023 12:00 3\n01-Mar-2023 00:00 9",
            "",
        ),
        (
            "date;T\nSat, Aug 31, 2024;1\nAugust 31, 2024 12:00;3\nSep 1, 2024;9",
            "",
        ),
        ("time,T\n06:00:00,1\n18:00:00,3\n30:00:00,9", ""),
        (
            "date,T\n01/02/2024 00:00,1\n01/02/2024 12:00,3\n02/02/2024 00:00,9",
            "dates=day-first",
        ),
        (
            "date,T\n2024/01/31 12:00,-1\n2024/02/01 12:00,3\n2024/02/02 00:00,9",
            "start='2024-02-01 00:00'",
        ),
        (
            "date,T\n2024/01/31 12:00,-1\n2024/02/01 12:00,3\n2024/02/02 00:00,9",
            "start=2024-02-01",
        ),
    ] {
        assert!(
            distance(
                &with_file(text, keys).solve().get("probes/u"),
                &[1.0, 2.0, 3.0, 6.0, 9.0]
            ) < 1e-12,
            "{text}"
        );
    }
    let jump = with_file("t,T\n0,1\n43200,1\n43200,5\n86400,5", "").solve();
    assert_eq!(jump.get("probes/u"), [1.0, 1.0, 1.0, 5.0, 5.0]);
}

#[test]
fn dates_that_are_ambiguous_or_do_not_exist_are_refused() {
    for (text, keys, parts) in [
        (
            "date,T\n01/02/2024,1\n02/02/2024,2",
            "",
            ["log.csv:3", "`02/02/2024` are ambiguous"],
        ),
        (
            "date,T\n24-02-01,1\n24-02-02,2",
            "",
            ["ambiguous", "year-first"],
        ),
        (
            "date,T\n13/01/2024,1\n01/14/2024,2",
            "",
            ["log.csv:3", "01/14/2024"],
        ),
        (
            "date,T\n2023-02-28,1\n2023-02-29,2\n2023-03-01,2",
            "",
            ["log.csv:3", "2023-02-29"],
        ),
        (
            "t,T\n0,1\n86400,2",
            "start=2024-02-01",
            ["log.csv:2", "no dates"],
        ),
        (
            "t,T\n0,1\n86400,2",
            "time=clock",
            ["log.csv:1", "no column clock"],
        ),
    ] {
        with_file(text, keys).run().expect_error(2, &parts);
    }
}

/// Returns a weather file for 28 February to 2 March, whose years jump as those of a typical meteorological year do.
/// The temperature equals the number of the hour, and the sun shines only in the hour after noon.
pub fn weather() -> String {
    let record = |(year, month, day): (u32, u32, u32), hour: u32| {
        let sun = if hour == 13 { 500 } else { 0 };
        format!(
            "{year},{month},{day},{hour},60,?9?9,{hour}.0,99.9,80,101325,0,0,300,{sun},0,0,0,0,0,0,270,3.1,5,5\r\n"
        )
    };
    let days = [(1996, 2, 28), (1983, 3, 1), (1983, 3, 2)].into_iter();
    let records: String = days
        .flat_map(|day| (1..=24).map(move |hour| record(day, hour)))
        .collect();
    format!(
        "LOCATION,Nowhere,-,-,-,0,0,0,0,0\r\nDESIGN CONDITIONS,0\r\nTYPICAL/EXTREME PERIODS,0\r\nGROUND TEMPERATURES,0\r\n\
             HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\r\nCOMMENTS 1,\r\nCOMMENTS 2,\r\nDATA PERIODS,1,1,Data,Sunday, 2/28, 3/ 2\r\n{records}"
    )
}

#[test]
fn a_weather_file_counts_from_midnight_of_its_first_day() {
    let job = with_file(&weather(), "column=dry_bulb");
    assert_eq!(job.solve().get("probes/u"), [1.0, 6.0, 12.0, 18.0, 24.0]);
    assert_eq!(
        with_file(&weather(), "column=dry_bulb;start='2031-03-01 03:00'")
            .solve()
            .get("probes/u"),
        [3.0, 9.0, 15.0, 21.0, 3.0]
    );
    let sun = job.set("boundary.x_min={flux={file='log.csv',column='global_horizontal'}}");
    assert!(
        distance(
            &sun.set("time.step=3600").solve().get("heat_flow/x_min")[11..14],
            &[0.0, 500.0, 0.0]
        ) < 1e-5
    );
    super::assert_gains(
        &sun.set("time.end=3*86400 time.step=86400").solve(),
        3.0 * 500.0 * 3600.0,
        1e-6,
    );
    job.set("time.end=4*86400")
        .run()
        .expect_error(2, &["ends at t = 259200"]);
    with_file(&weather(), "column=dew_point")
        .run()
        .expect_error(2, &["log.csv:9", "missing"]);
    with_file(&weather(), "column=drybulb")
        .run()
        .expect_error(2, &["dry_bulb"]);
    with_file(
        &weather().replace("1996,2,28,5,", "1996,2,28,6,"),
        "column=dry_bulb",
    )
    .run()
    .expect_error(2, &["log.csv:13", "next ones"]);
}
