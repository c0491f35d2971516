//! Series in the layouts that data loggers write.

use super::dates::with_file;
use crate::support::harness::distance;

#[test]
fn every_layout_gives_the_same_series() {
    for (text, keys) in [
        // The years have two digits.
        (
            "when,T\n23.06.05 12:00,1\n23.06.06 00:00,3\n23.06.06 12:00,9",
            "dates=year-first",
        ),
        (
            "when,T\n23/06/05 12:00,1\n23/06/06 00:00,3\n23/06/06 12:00,9",
            "dates=year-first",
        ),
        (
            "when,T\n23-Jun-05 12:00,1\n23-Jun-06 00:00,3\n23-Jun-06 12:00,9",
            "dates=year-first",
        ),
        (
            "when,T\n06.05.23 12:00,1\n06.06.23 00:00,3\n06.06.23 12:00,9",
            "dates=month-first",
        ),
        (
            "when,T\n06.05.2023 12:00,1\n06.06.2023 00:00,3\n06.06.2023 12:00,9",
            "dates=month-first",
        ),
        (
            "when,T\n05.06.23 12:00,1\n06.06.23 00:00,3\n06.06.23 12:00,9",
            "",
        ),
        (
            "when,T\n23/06/23 12:00,1\n24/06/23 00:00,3\n24/06/23 12:00,9",
            "start='2023-06-23 12:00'",
        ),
        // These files have events, notes and missing fields.
        (
            "t,T,Event\n0,,Started\n0,1,\n50,,Lid open\n43200,3,\n86400,9,Stop\n86500,,Stop\n",
            "",
        ),
        ("t,T,Battery\n0,1,3.6\n43200,3\n50000,,3.5\n86400,9\n", ""),
        (
            "t,T\n0,1\nbattery changed at 9:30\n43200,3,moved\n-----\nBattery,3.6\n86400,9\n",
            "",
        ),
        ("t,T\n-20,\n0,1\n43200,3\n86400,9\n90000,NaN\n", ""),
        ("t;T\n0;1\n100;Door open\n43200;3\n86400;9\n", ""),
        (
            "attic,Zeit,T(C),Serial\n1,5.6.2023 00:00,1,0042\n2,5.6.2023 12:00,3\n3,6.6.2023 00:00,9\n",
            "",
        ),
        // The units follow a comma, with and without quotes.
        (
            "\"Title: T, attic\"\n\"#\",\"Date Time, GMT+01:00\",\"T, \u{B0}C (LGR S/N: 1, SEN S/N: 1)\",\"Stopped (LGR S/N: 1)\"\n\
          1,06/13/23 12:00:00 AM,1,\n2,06/13/23 12:00:00 PM,3,\n3,06/13/23 01:07:00 PM,,Logged\n4,06/14/23 12:00:00 AM,9,\n",
            "",
        ),
        (
            "#,Date Time, GMT+01:00,T, \u{B0}C (LGR S/N: 1, SEN S/N: 1),RH, %\n1,2023-06-05 00:00,1,50\n2,2023-06-05 12:00,3,50\n3,2023-06-06 00:00,9,50\n",
            "",
        ),
        (
            "Time;T / \u{B0}C\n2023-06-05 00:00:00:000;1\n2023-06-05 12:00:00:000;3\n2023-06-06 00:00:00:000;9\n",
            "",
        ),
        // The columns are given by number.
        ("t,T,T\n0,5,1\n43200,5,3\n86400,5,9", "column=3"),
        ("0,1\n43200,3\n86400,9", "column=2"),
        ("0,1\n43200,3\n86400,9", "column='2'"),
        ("  1.0  0\n  3.0  43200\n  9.0  86400", "column=1;time=2"),
        (
            "0;2023.06.05 00:00;4;1,0;\n1;2023.06.05 12:00;4;3,0;\n2;2023.06.06 00:00;4;9,0;",
            "column=4",
        ),
        (
            "Station,7,1031,5\nTIMESTAMP,RECORD,1,2\nTS,RN,C,C\n2023-06-05 00:00,0,1,7\n2023-06-05 12:00,1,3,7\n2023-06-06 00:00,2,9,7",
            "column=3",
        ),
        (
            "2023-06-05 00:00 1\n2023-06-05 12:00 3\n2023-06-06 00:00 9",
            "column=3",
        ),
    ] {
        let read = with_file(text, keys).solve().get("probes/u");
        assert!(
            distance(&read, &[1.0, 2.0, 3.0, 6.0, 9.0]) < 1e-12,
            "{text}: {read:?}"
        );
    }
}

#[test]
fn what_stays_in_doubt_is_refused() {
    for (text, keys, parts) in [
        (
            "when,T\n23.06.05,1\n23.06.06,9",
            "",
            ["ambiguous", "year-first"],
        ),
        (
            "when,T\n23/06/05,1\n23/06/06,9",
            "",
            ["ambiguous", "year-first"],
        ),
        (
            "when,T\n45082.0,1\n45083.0,9",
            "",
            ["starts at t = 45082", "serial dates"],
        ),
        ("t,T,T\n0,1,2\n86400,1,2", "", ["2 columns", "2 or 3"]),
        ("t,T\n0,1\n86400,9", "column=3", ["column 3", "from 1"]),
        ("t,T\n0,1\n86400,9", "column=0", ["column", "from 1"]),
        (
            "t,T,Unit\n0,1,C\n50,,C\n86400,9,C",
            "",
            ["log.csv:3", "gap"],
        ),
        (
            "2023-06-04,NaN\n2023-06-05,1\n2023-06-06,9",
            "column=2",
            ["log.csv:1", "`NaN`"],
        ),
        (
            "t,T\n0,1\n50,about 2\n86400,9",
            "",
            ["log.csv:3", "`about 2`"],
        ),
        ("t,T\n0,1\n50,ERR\n86400,9", "", ["log.csv:3", "`ERR`"]),
        (
            "time,T,RH\n0,1,50\ntime,RH,T\n86400,50,9",
            "",
            ["log.csv:3", "another column"],
        ),
    ] {
        with_file(text, keys).run().expect_error(2, &parts);
    }
}

#[test]
fn a_change_of_the_clock_is_warned_of() {
    let hourly = |hours: &mut dyn Iterator<Item = usize>, zone: &str| {
        let rows =
            hours.map(|hour| format!("2024-03-{} {}:00{zone},1\n", 30 + hour / 24, hour % 24));
        let job = with_file(&format!("when,T\n{}", String::from_iter(rows)), "");
        job.command("check").expect(0).stdout
    };
    let spring = || (0..30).filter(|&hour| hour != 2);
    assert!(hourly(&mut spring(), "").contains("log.csv:4: the local time jumps ahead by an hour"));
    assert!(hourly(&mut (0..3).chain(2..30), "").contains("log.csv:5: the local time jumps back"));
    assert!(!hourly(&mut spring(), "Z").contains("warning"));
    assert!(!hourly(&mut (0..30), "").contains("warning"));
}
