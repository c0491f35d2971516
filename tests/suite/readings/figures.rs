//! The figures over time must show the numbers of the result.

use super::by_step::PULSE;
use crate::files::plots::{Figure, plot};
use crate::support::harness::{Job, distance};

/// Returns the values of a curve. Two tick `marks` of the vertical axis give the scale.
fn values(figure: &Figure, curve: usize, marks: [f64; 2]) -> Vec<f64> {
    // The marks of that axis stand left of the frame, and their labels 4.5 pixels below them.
    let [low, high] = marks.map(|mark| {
        let is_mark = |(text, [x, _]): &&(String, [f64; 2])| {
            *text == mark.to_string() && *x < figure.frame[0]
        };
        figure.texts.iter().find(is_mark).unwrap().1[1] - 4.5
    });
    let value = |[_, y]: &[f64; 2]| marks[0] + (y - low) / (high - low) * (marks[1] - marks[0]);
    figure.curves[curve].iter().map(value).collect()
}

fn column(values: Vec<f64>, number: usize, count: usize) -> Vec<f64> {
    values.into_iter().skip(number).step_by(count).collect()
}

fn drawn(job: &Job, arguments: &str) -> Figure {
    plot(job, &format!("result.h5 -o figure.svg {arguments}")).expect(0);
    Figure::read(job, "figure.svg")
}

fn has_text(figure: &Figure, start: &str) -> bool {
    figure.texts.iter().any(|(text, _)| text.starts_with(start))
}

#[test]
fn materials_and_heat_flows_lie_where_their_axes_say() {
    let job = Job::text(PULSE);
    let solved = job.set("output.readings=steps").solve();
    let figure = drawn(&job, "--materials");
    for (curve, (reading, number)) in [("max", 0), ("max", 1), ("mean", 0), ("mean", 1)]
        .into_iter()
        .enumerate()
    {
        let expected = column(
            solved.get(&format!("materials/by_step/{reading}")),
            number,
            2,
        );
        assert!(distance(&values(&figure, curve, [2.0, 3.0]), &expected) < 0.02);
    }
    let figure = drawn(&job, "--heat-flows");
    assert!(has_text(&figure, "far = x_max") && !has_text(&figure, "x_min"));
    let figure = drawn(&job, "--heat-flows --only top");
    let expected = column(solved.get("surfaces/heat_flow"), 1, 2);
    assert!(distance(&values(&figure, 0, [0.0, 8.0]), &expected) < 0.1);

    job.set("output.readings=snapshots").solve();
    let figure = drawn(&job, "--surfaces --readings min");
    assert!(has_text(&figure, "Surfaces, at the snapshots") && figure.curves[0].len() == 3);
    plot(&job, "result.h5 -o a.svg --materials --only heatr").expect_error(2, &["heater"]);
    plot(&job, "result.h5 -o a.svg --materials --readings peak").expect_error(2, &["max"]);
    plot(&job, "result.h5 -o a.svg --only heater").expect_error(2, &["--materials"]);
}

/// A rod that stays at 20 for three days, in SI units.
const AT_REST: &str = "grid.x = { from = 0, to = 1, cells = 4 }\ntime = { end = 259200, step = 3600 }\n\
    equation = { conductivity = 1, capacity = 2e6, initial = 20 }\nboundary.default = { flux = 0 }\n\
    output.probes = [[0], [1]]\n";

#[test]
fn long_times_are_in_hours_or_days_if_the_case_is_in_seconds() {
    let job = Job::text(AT_REST);
    for (settings, options, label, mark) in [
        ("", "--probes", "t in hours", "72"),
        ("", "--probes --time-unit days", "t in days", "3"),
        ("time.end=1728000", "--probes", "t in days", "20"),
        ("time.end=3600", "--probes", "t", "3000"),
        ("equation.capacity=1", "--probes", "t", "250000"),
    ] {
        job.set(settings).solve();
        let figure = drawn(&job, options);
        figure.place_of(label);
        figure.place_of(mark);
    }
}

#[test]
fn a_measured_series_may_have_dates_and_gaps_and_cover_a_part_of_the_run() {
    let job = Job::text(AT_REST);
    job.solve();
    let log = "date;air;wall\n01.03.2024 12:00;5;23,0\n02.03.2024 00:00;5;\n02.03.2024 12:00;5;17,0\n20.03.2024 00:00;5;99,0\n";
    std::fs::write(job.path("log.csv"), log).unwrap();
    let figure = drawn(
        &job,
        "--measured {file='log.csv',column='wall',start='2024-03-01',probe=1}",
    );
    figure.place_of("measured: wall, rms off by 3");
    assert!(distance(&values(&figure, 2, [18.0, 22.0]), &[23.0, 17.0]) < 0.02);
    let [left, _, width, _] = figure.frame;
    assert!((figure.curves[2][1][0] - left - 0.5 * width).abs() < 0.5);

    std::fs::write(job.path("plain.csv"), "t,T\n0,20\n7200,24\n").unwrap();
    drawn(&job, "--probes --only 0 --measured plain.csv")
        .place_of("measured: plain.csv, rms off by 2.8");
    std::fs::write(job.path("late.csv"), "t,T\n1e9,20\n2e9,24\n").unwrap();
    for (series, cause) in [
        ("late.csv", "no row lies within the run"),
        ("none.csv", "cannot open"),
        ("{file='plain.csv',column='X'}", "X"),
        ("{file='plain.csv',probe=2}", "probe 2"),
    ] {
        plot(&job, &format!("result.h5 -o a.svg --measured {series}")).expect_error(2, &[cause]);
    }
}
