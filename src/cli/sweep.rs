//! `heatwave sweep`: one run for each value of a key, and a table of how they ended.

use std::path::{Path, PathBuf};

use super::no_effect::{self, Fingerprint};
use super::progress::{Display, Verbosity};
use super::run::exit_code;
use super::{CaseOptions, check, print};
use crate::clock::Clock;
use crate::comm::World;
use crate::error::{Error, Result};
use crate::plot::{Figure, Subject};
use crate::record::Outcome;
use crate::simulation::{Start, run_to_file};

const MAX_RUNS: usize = 10_000;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    case: CaseOptions,
    /// A key and its values, as in --vary solver.theta=0.3,0.5; repeat it for all combinations
    #[arg(long, value_name = "KEY=VALUE,...", required = true)]
    vary: Vec<String>,
    /// The folder for the results, made if need be
    #[arg(short, long, value_name = "FOLDER", default_value = ".")]
    output: PathBuf,
    /// Also draw the convergence curves, as .svg or .png
    #[arg(long, value_name = "FIGURE")]
    plot: Option<PathBuf>,
    /// The figure's title
    #[arg(long, value_name = "TEXT", requires = "plot")]
    title: Option<String>,
    /// Leave the bounds of the theory out of the figure
    #[arg(long, requires = "plot")]
    no_bounds: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

impl Options {
    /// Returns the words that decide which collective calls a rank makes.
    pub fn course(&self) -> String {
        format!("sweep --vary {}", self.vary.join(" --vary "))
    }
}

/// Collective. Returns the exit code: 3 if any run did not converge.
pub fn run(options: &Options, world: &World) -> Result<u8> {
    let display = Display::start(options.verbosity, world);
    let path = &options.case.path;
    let runs = combinations(&options.vary)?;
    let load = |run: &[String]| options.case.load(run, world.size());
    // A misspelt last value should not cost the runs before it.
    let examine = |run: &Vec<String>| match load(run)? {
        case if world.is_root() => check::named_method(&case),
        _ => Ok(()),
    };
    world.agree(runs.iter().try_for_each(examine))?;
    let figure = world
        .agree(world.is_root().then(|| prepare_output(options)).transpose())?
        .flatten();

    let names: Vec<String> = runs.iter().map(|run| run.join(" ")).collect();
    let width = names
        .iter()
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0);
    let mut table = format!(
        "{:width$}  {:13}  iterations  last update  seconds  method      result\n",
        "run", "status"
    );
    let (mut results, mut code) = (Vec::new(), 0);
    let mut fingerprints = Vec::new();
    for (number, (run, name)) in runs.iter().zip(names).enumerate() {
        let clock = Clock::start();
        let output = options
            .output
            .join(file_name(path, number, runs.len(), run));
        let case = world.agree(load(run))?;
        let progress = display.observer(case.problem.time);
        let (stop_reason, outcome) = run_to_file(
            world,
            &case,
            &output,
            Start::WithoutCheckpoints,
            clock,
            progress,
        )?;
        display.clear();
        code = code.max(exit_code(stop_reason));
        let printed = outcome.map(|outcome| {
            fingerprints.push(Fingerprint::of(&outcome, case.settings.measure_error));
            table += &format!(
                "{name:width$}  {}  {}\n",
                columns(&outcome),
                output.display()
            );
            print(&std::mem::take(&mut table))
        });
        world.agree(printed.transpose())?;
        results.push(output);
    }
    let notes = no_effect::notes(&runs, &fingerprints);
    world.agree(
        notes
            .iter()
            .try_for_each(|note| print(&format!("note: {note}\n"))),
    )?;
    let subject = Subject::Convergence {
        bounds: !options.no_bounds,
        updates: false,
    };
    world.agree(
        figure
            .map(|figure| figure.draw(&results, &subject, &[], options.title.as_deref()))
            .transpose(),
    )?;
    Ok(code)
}

/// The status, the iterations, the last update, the seconds and the method.
fn columns(
    Outcome {
        stop_reason,
        history,
        method,
        ..
    }: &Outcome,
) -> String {
    let (last, iterations) = (
        &history.rows[history.rows.len() - 1],
        history.rows.len() - history.windows().count(),
    );
    format!(
        "{:13}  {iterations:10}  {:11.1e}  {:7.2}  {method:10}",
        stop_reason.status(),
        last.relative(last.update),
        last.seconds
    )
}

fn prepare_output(options: &Options) -> Result<Option<Figure>> {
    std::fs::create_dir_all(&options.output).map_err(|cause| {
        Error::input(
            format!(
                "cannot make the folder {}: {cause}",
                options.output.display()
            ),
            "name a writable folder with -o",
        )
    })?;
    options.plot.as_deref().map(Figure::new).transpose()
}

/// Each run's `KEY=VALUE` pairs; the last key varies fastest.
fn combinations(varied: &[String]) -> Result<Vec<Vec<String>>> {
    varied.iter().try_fold(vec![Vec::new()], |runs, text| {
        let refuse = |cause: &str| {
            Error::input(
                format!("--vary {text}: {cause}"),
                "write a key and its values, as in --vary solver.theta=0.3,0.5",
            )
        };
        let (key, values) = text
            .split_once('=')
            .ok_or_else(|| refuse("expected KEY=VALUE,..."))?;
        let values = split_values(values);
        if values.contains(&"") {
            return Err(refuse("a value is empty"));
        }
        if runs.len() * values.len() > MAX_RUNS {
            return Err(refuse(&format!("that makes more than {MAX_RUNS} runs")));
        }
        let extended = |run: &Vec<String>, value| [&run[..], &[format!("{key}={value}")]].concat();
        Ok(runs
            .iter()
            .flat_map(|run| values.iter().map(move |value| extended(run, value)))
            .collect())
    })
}

/// At the commas outside brackets, so that a value may be a list or a formula.
fn split_values(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |c: char| {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        c == ',' && depth == 0
    };
    text.split(is_separator).map(str::trim).collect()
}

/// "case-03-theta=0.5.h5". The number keeps the names apart, and in order under a wildcard.
fn file_name(case: &Path, number: usize, count: usize, run: &[String]) -> String {
    let short = |pair: &String| {
        let (key, value) = pair.split_once('=').unwrap_or_default();
        let value = value.replace(
            |c: char| !c.is_ascii_alphanumeric() && !".+-".contains(c),
            "_",
        );
        format!(
            "-{}={}",
            key.rsplit('.').next().unwrap_or(key),
            value.trim_matches('_')
        )
    };
    let settings: String = run
        .iter()
        .map(short)
        .collect::<String>()
        .replace('/', "_")
        .chars()
        .take(80)
        .collect();
    let digits = count.to_string().len();
    format!(
        "{}-{:0digits$}{settings}.h5",
        case.file_stem().unwrap_or_default().to_string_lossy(),
        number + 1
    )
}
