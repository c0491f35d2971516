//! `plot` and `sweep`: the figures must show the numbers of the results.

use tiny_skia::Pixmap;

use crate::methods::parallel::PLATE;
use crate::support::harness::{Finished, Job, PROGRAM};

pub fn plot(job: &Job, arguments: &str) -> Finished {
    let words: Vec<&str> = [PROGRAM, "plot"]
        .into_iter()
        .chain(arguments.split(' '))
        .collect();
    job.bare().execute(&words)
}

/// The texts of an SVG, its frame `[x, y, width, height]`, and its curves in pixels.
pub struct Figure {
    pub texts: Vec<(String, [f64; 2])>,
    pub frame: [f64; 4],
    pub curves: Vec<Vec<[f64; 2]>>,
}

impl Figure {
    pub fn read(job: &Job, name: &str) -> Self {
        let svg = std::fs::read_to_string(job.path(name)).unwrap();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let tagged = |tag: &'static str| {
            document
                .descendants()
                .filter(move |node| node.has_tag_name(tag))
        };
        let number = |node: roxmltree::Node, name: &str| {
            node.attribute(name).unwrap().parse::<f64>().unwrap()
        };
        let point = |pair: &str| {
            pair.split_once(',')
                .map(|(x, y)| [x, y].map(|v| v.parse().unwrap()))
                .unwrap()
        };
        let frame = tagged("clipPath")
            .next()
            .unwrap()
            .first_element_child()
            .unwrap();
        let curves = tagged("polyline").filter(|node| node.parent().unwrap().has_tag_name("g"));
        Self {
            texts: tagged("text")
                .map(|n| {
                    (
                        n.text().unwrap_or("").to_owned(),
                        [number(n, "x"), number(n, "y")],
                    )
                })
                .collect(),
            frame: ["x", "y", "width", "height"].map(|name| number(frame, name)),
            curves: curves
                .map(|node| {
                    node.attribute("points")
                        .unwrap()
                        .split(' ')
                        .map(point)
                        .collect()
                })
                .collect(),
        }
    }

    #[track_caller]
    pub fn place_of(&self, text: &str) -> [f64; 2] {
        self.texts
            .iter()
            .find(|(own, _)| own == text)
            .unwrap_or_else(|| panic!("no {text} in {:?}", self.texts))
            .1
    }
}

#[test]
fn convergence_curves_lie_where_their_axis_says() {
    let job = Job::example("dnwr-1d").set("time.end=50 time.step=0.05");
    let solved = job.solve();
    plot(&job, "result.h5 -o figure.svg --title a<b&c").expect(0);
    let figure = Figure::read(&job, "figure.svg");
    for text in [
        "a<b&c",
        "iteration",
        "largest interface error",
        "measured",
        "linear bound",
        "continuous problem",
    ] {
        figure.place_of(text);
    }
    // Tick labels are set 4.5 pixels below their tick.
    let [one, hundredth] = ["10⁰", "10⁻²"].map(|text| figure.place_of(text)[1] - 4.5);
    for (curve, name) in figure.curves.iter().zip(["error", "bound_linear"]) {
        let values = solved.get(&format!("convergence/{name}"));
        assert_eq!(curve.len(), values.len());
        for ([_, y], value) in curve.iter().zip(values) {
            assert!((2.0 * (one - y) / (hundredth - one) - value.log10()).abs() < 0.05);
        }
    }
}

#[test]
fn a_colour_map_has_its_hot_corner_in_the_right_place() {
    let block = "equation.initial=x+4*y+9*z*(x<2)*(y<0.5) grid.z={from=0,to=1,cells=4} boundary.x_min={flux=0}";
    let job = Job::text(PLATE).set(block);
    job.solve();
    for (slice, hot, cold) in [
        ("z=0", [0.97, 0.05], [0.03, 0.97]),
        ("z=1", [0.44, 0.65], [0.01, 0.49]),
        ("x=1", [0.35, 0.03], [0.03, 0.97]),
    ] {
        for name in ["figure.svg", "figure.png"] {
            plot(
                &job,
                &format!("result.h5 --field --time 0 --slice {slice} -o {name}"),
            )
            .expect(0);
        }
        let [left, top, width, height] = Figure::read(&job, "figure.svg").frame;
        let picture = Pixmap::load_png(job.path("figure.png")).unwrap();
        let green = |[x, y]: [f64; 2]| {
            picture
                .pixel(
                    (2.0 * (left + x * width)) as u32,
                    (2.0 * (top + y * height)) as u32,
                )
                .unwrap()
                .green()
        };
        assert!(
            green(hot) > 210 && green(cold) < 50,
            "{slice}: {}",
            green(hot)
        );
        // The title is drawn, so the built-in font works.
        assert!(
            picture.pixels()[..picture.width() as usize * 70]
                .iter()
                .any(|pixel| pixel.red() < 60)
        );
    }
}

#[test]
fn lines_and_probes_are_labelled() {
    let job = Job::example("nafems-t3").set("output.snapshots=2");
    job.solve();
    plot(&job, "result.h5 --field -o field.svg").expect(0);
    let field = Figure::read(&job, "field.svg");
    assert!(field.place_of("t = 0")[1] < field.place_of("t = 32")[1]);
    assert_eq!(
        field.curves.iter().map(Vec::len).collect::<Vec<_>>(),
        [401; 3]
    );

    plot(&job, "result.h5 --probes -o probes.svg").expect(0);
    let probes = Figure::read(&job, "probes.svg");
    probes.place_of("at (0.08)");
    let [twenty, thirty] = ["20", "30"].map(|mark| {
        probes
            .texts
            .iter()
            .rfind(|(text, _)| text == mark)
            .unwrap()
            .1[1]
            - 4.5
    });
    let last = probes.curves[0].last().unwrap()[1];
    assert!((20.0 + 10.0 * (last - twenty) / (thirty - twenty) - 36.6).abs() < 0.1);
}

#[test]
fn what_cannot_be_drawn_is_explained() {
    let job = Job::text(PLATE);
    job.solve();
    plot(&job, "result.h5 -o zero-updates.png").expect(0);
    for (arguments, hint) in [
        ("absent.h5 -o a.svg", "absent.h5"),
        ("case.toml --field -o a.svg", "run it and plot its result"),
        ("result.h5 -o a.pdf", ".svg or .png"),
        ("result.h5 -o absent/a.svg", "cannot write"),
        ("result.h5 --probes -o a.svg", "output.probes"),
        ("result.h5 --field --time 7 -o a.svg", "from 0 to 0.2"),
        ("result.h5 --field --slice x=1 -o a.svg", "3D"),
        ("result.h5 result.h5 --field -o a.svg", "one at a time"),
    ] {
        plot(&job, arguments).expect_error(2, &[hint]);
    }
    assert!(!job.path("a.svg").exists());
}

#[test]
fn a_sweep_runs_every_combination_and_labels_its_curves() {
    let job = Job::example("nnwr-1d").set("solver.max_iterations=12");
    let sweep = |job: &Job, line: &str| {
        line.split(' ')
            .fold(job.clone(), |job, word| job.arg(word))
            .command("sweep")
    };
    let line =
        "--vary decomposition.parts=[3],[4] --vary solver.theta=0.25,0.1 -o runs --plot all.svg";
    let table = sweep(&job.ranks(3), line).expect(3).stdout;
    let statuses: Vec<&str> = table
        .lines()
        .skip(1)
        .map(|line| line.split_whitespace().nth(2).unwrap())
        .collect();
    assert_eq!(
        statuses,
        ["converged", "not-converged", "converged", "not-converged"]
    );
    let figure = Figure::read(&job, "all.svg");
    figure.place_of("4 subdomains, theta = 0.1");
    figure.place_of("not converged: 3 subdomains, theta = 0.1; 4 subdomains, theta = 0.1");

    let swept = hdf5::File::open(job.path("runs/nnwr-1d-3-parts=4-theta=0.25.h5")).unwrap();
    let errors: Vec<f64> = swept
        .dataset("convergence/error")
        .unwrap()
        .read_raw()
        .unwrap();
    assert_eq!(
        errors,
        job.set("decomposition.parts=[4]")
            .solve()
            .get("convergence/error")
    );

    sweep(&job, "--vary solver.window=1,whloe -o never").expect_error(2, &["whloe"]);
    assert!(!job.path("never").exists());
}
