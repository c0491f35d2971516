//! Measured boundary series, as spreadsheets and data loggers save them.

use crate::support::harness::{Job, distance};

const ROD: &str = r#"
[grid]
x = { from = 0, to = 1, cells = 10 }
[time]
end = 2000
step = 125
[boundary]
x_min = { value = { file = "air.csv", column = "T" } }
x_max = { flux = 0 }
[output]
probes = [[0]]
"#;
/// Every file in these tests holds the series that this formula describes.
const FORMULA: &str = "if(t<1000,20.5+t/1000*(-1.25-20.5),-1.25+(t-1000)/1500*(1200.5+1.25))";
const CLEAN: &str = "time,T\n0,20.5\n1000,-1.25\n2500,1200.5\n";

fn with_file(bytes: impl AsRef<[u8]>) -> Job {
    let job = Job::text(ROD);
    std::fs::write(job.path("air.csv"), bytes).unwrap();
    job
}

#[test]
fn a_series_is_interpolated_linearly_on_any_kind_of_face() {
    let job = with_file(CLEAN).set("equation.sampling=point");
    for (face, settings) in [
        ("{value=@}", "time.scheme=sdirk2"),
        ("{flux=@}", "solver.local=cholesky"),
        ("{convection=3,ambient=@}", "time.step=[125,50]"),
    ] {
        let field = |data: &str| {
            job.set(&format!(
                "boundary.x_min={} {settings}",
                face.replace('@', data)
            ))
            .ranks(2)
            .solve()
            .field()
        };
        let expected = field(&format!("'{FORMULA}'"));
        assert!(
            distance(&field("{file='air.csv',column='T'}"), &expected)
                < 1e-9 * crate::support::harness::peak(&expected)
        );
    }
    let convection = |data: &str| {
        job.set(&format!(
            "boundary.x_min={{convection={data},ambient=1}} equation.capacity=1e6"
        ))
    };
    convection("{file='air.csv',column='T'}")
        .run()
        .expect_error(2, &["air.csv:3", "not negative"]);
    std::fs::write(job.path("air.csv"), "t,h\n0,0\n2000,2").unwrap();
    assert!(
        distance(
            &convection("{file='air.csv',column='h'}").solve().field(),
            &convection("'t/1000'").solve().field()
        ) < 1e-12
    );
}

#[test]
fn the_way_it_was_saved_does_not_matter() {
    let clean = with_file(CLEAN).solve();
    assert!(
        clean
            .run
            .stdout
            .contains("3 rows up to t = 2500, with values from -1.25 to 1200.5")
    );
    let expected = clean.get("probes/u");
    let texts = [
        "Zeit;T\r\n0;20,5\r\n1000;-1,25\r\n2500;1200,5\r\n",
        "sep=;\nZeit;T;\n0,0;20,50;\n1.000,0;\u{2212}1,25;\n2.500,0;1.200,5;\n",
        "t\tT\n0\t20,5\n1 000\t-1,25\n2 500\t1 200,5",
        "Roof, T, north side\nlogger 7,,\n\nTIME,RH,t\ns,%,\u{B0}C\n,,\n0,,20.5\n\n1e3,5,-1.25\n,,\n2500,6,\"1,200.5\"\n\nmean,5.5,406\n",
        "\"time\", \"T [\u{B0}C]\"\r0, \"20.5\"\r1000, -1.25\r# battery changed\r2500, +1200.5\r",
        ",time,T\n,0,20.5\n,1000,-1.25\n,time,T\n,2500,1200.5\n",
        ",T\n0,\"20,5\"\n1000,\"-1,25\"\n2500,\"1200,5\"\n",
        "% Time (s)  t [s]  T (degC)  RH (%)\n0 7 2.05D+01 50\n1000 7 -1.25 50\n2500 7 1200.5 50\n",
        "time,t,T [C]\n0,0,20.5\n1000,1,-1.25\n2500,2,1200.5\n",
        "# time  T\n   0   20.5\n1000  -1.25\n2500 1200.5\n",
    ];
    let encoded = [
        format!("\u{FEFF}{CLEAN}").into_bytes(),
        format!("\u{FEFF}{}", texts[2])
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        [b"Au\xDFenluft in \xB0C\n", CLEAN.as_bytes()].concat(),
    ];
    for bytes in texts.map(Vec::from).into_iter().chain(encoded) {
        assert_eq!(
            with_file(&bytes).solve().get("probes/u"),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    let grouped = with_file("t;T\n0;20,5\n1.000;-1,25\n2.500;1200,5");
    grouped
        .run()
        .expect_error(2, &["air.csv:2", "different marks", "decimal = "]);
    assert_eq!(
        grouped
            .set("boundary.x_min.value.decimal=','")
            .solve()
            .get("probes/u"),
        expected
    );
}

#[test]
fn faults_are_told_with_their_line() {
    for (text, parts) in [
        (
            "time,T\n0,1\n\n\n900,2\n800,3\n2000,4",
            ["air.csv:6", "800 goes backwards after 900"],
        ),
        ("time,T\n0,1\n0,2\n0,3\n2000,4", ["air.csv:4", "repeated"]),
        (
            "time,T,RH\r\n0,1,5\r\n900,,5\r\n2000,4,5",
            ["air.csv:3", "gap in the column T"],
        ),
        (
            "time,T\n0,\n900,1\n2000,4",
            ["air.csv:2", "gap in the column T"],
        ),
        ("time,T\n0,1\n,2\n2000,4", ["air.csv:3", "gap in the time"]),
        ("time,T\n0,1\n900,NaN\n2000,4", ["air.csv:3", "`NaN`"]),
        ("time,T\n0,1\n9OO,2\n2000,4", ["air.csv:3", "not a number"]),
        (
            "time,T\n0,1\n1999,2\n\n",
            ["air.csv:3", "ends at t = 1999, before the run does at 2000"],
        ),
        ("time,T\n60,1\n2000,2", ["air.csv:2", "starts at t = 60"]),
        ("time,T\n0,20,5\n2000,21,5", ["air.csv:2", "semicolons"]),
        (
            "time\tT\n0\t1\n2,000\t2",
            ["air.csv:3", "decimals or thousands"],
        ),
        ("Title\ntime,Temp,RH\n0,1,2", ["air.csv:2", "Temp, RH"]),
        ("T,s\n1,0\n2,2000", ["air.csv:1", "time = "]),
        (
            "time A T RH\n0 1 11 51\n900   12 52\n2000 4 14 54",
            ["air.csv:3", "3 fields"],
        ),
        (
            "Elapsed time T Rel humidity\n0 1 50\n2000 4 55",
            ["air.csv:2", "header 5"],
        ),
        ("time,T,RH\n0,21.5,50\n2000,2", ["air.csv:3", "2 fields"]),
        (
            "time;T\n0;950\n2000;1.050",
            ["air.csv:3", "decimals or thousands"],
        ),
        ("time,T,T\n0,1,2\n2000,1,2", ["air.csv:1", "2 columns"]),
        ("time,T\ns,K\n", ["air.csv:1", "no row of numbers"]),
        ("", ["air.csv:1", "header"]),
    ] {
        with_file(text).run().expect_error(
            2,
            &["case.toml:8: boundary.x_min.value", parts[0], parts[1]],
        );
    }
    let job = with_file(CLEAN);
    job.set("equation.initial={file='air.csv',column='T'}")
        .run()
        .expect_error(2, &["only a boundary"]);
    job.set("boundary.x_min={file='air.csv',column='T'}")
        .run()
        .expect_error(2, &["{ value = {"]);
}
