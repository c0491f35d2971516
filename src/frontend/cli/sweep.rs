//! `heatwave sweep`: one run for each value of a key, and a table of how they ended and what they found.

use std::path::{Path, PathBuf};

use super::no_effect::{self, Fingerprint};
use super::progress::{Display, Verbosity};
use super::run::{exit_code, run_without_checkpoints};
use super::sweep_results::SweepResults;
use super::{CaseOptions, check, make_folder, print};
use crate::analysis::plot::{Figure, Subject};
use crate::analysis::study::{CsvFile, ReportedQuantity};
use crate::error::{Error, Result};
use crate::simulation::prepare;
use crate::solver::record::Outcome;
use crate::system::clock::Clock;
use crate::system::comm::World;

const MAX_RUNS: usize = 10_000;

#[derive(clap::Args)]
pub struct SweepOptions {
    #[command(flatten)]
    case: CaseOptions,
    /// A key and its values, as in --vary solver.theta=0.3,0.5; repeat it for all combinations
    #[arg(long, value_name = "KEY=VALUE,...", required = true)]
    vary: Vec<String>,
    /// The folder for the results, summary.csv and summary.svg, made if need be [default: only the results, in the current folder]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// A quantity for the table and the figures, as in --quantity materials/max/die; may be repeated
    #[arg(long = "quantity", value_name = "NAME")]
    quantities: Vec<String>,
    /// Also draw each --quantity against the varied key, or else the convergence curves, as .svg or .png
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

impl SweepOptions {
    /// Returns the words that decide which collective calls a rank makes.
    pub fn course(&self) -> String {
        format!("sweep --vary {}", self.vary.join(" --vary "))
    }
}

/// Collective: runs the sweep, and returns the exit code, which is 3 if any run did not converge.
pub fn run(options: &SweepOptions, world: &World) -> Result<u8> {
    let display = Display::start(options.verbosity, world);
    let path = &options.case.path;
    let runs = combinations(&options.vary)?;
    let wants_peak = options
        .quantities
        .iter()
        .any(|name| name.contains("materials/peak/"));
    let for_peaks =
        Vec::from_iter(wants_peak.then(|| ReportedQuantity::READ_EVERY_STEP.to_owned()));
    let load = |run: &[String]| options.case.load(&[&for_peaks, run].concat(), world.size());
    let mut found = SweepResults::new(&runs[0], &options.quantities);
    let mut inputs = Vec::new();
    // All cases are checked first, so that a misspelt last value is not found only after the runs before it.
    let examine = |run: &Vec<String>| {
        let case = load(run)?;
        if world.is_root() {
            check::named_method(&case)?;
            found.expect(&case);
            inputs.extend(case.provenance.inputs);
        }
        Ok(())
    };
    world.agree(runs.iter().try_for_each(examine))?;
    let prepare_output = || {
        found
            .check_chosen()
            .and_then(|()| Files::new(options, &inputs))
    };
    let files = world.agree(world.is_root().then(prepare_output).transpose())?;
    let summary = files.as_ref().and_then(|files| files.summary.as_ref());
    let folder = options.output.as_deref().unwrap_or(Path::new("."));

    let names: Vec<String> = runs.iter().map(|run| run.join(" ")).collect();
    let width = names
        .iter()
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0);
    let mut results = Vec::new();
    let mut code = 0;
    let mut fingerprints = Vec::new();
    for (number, (run, name)) in runs.iter().zip(names).enumerate() {
        let clock = Clock::start();
        let output = folder.join(file_name(path, number, runs.len(), run));
        let case = prepare(world, world.agree(load(run))?)?;
        let (stop_reason, outcome) =
            run_without_checkpoints(world, &case, &output, clock, &display)?;
        code = code.max(exit_code(stop_reason));
        let printed = outcome.map(|outcome| {
            fingerprints.push(Fingerprint::of(&outcome, case.settings.measure_error));
            found
                .add(run, &case, &outcome, &output)
                .map_err(Error::while_running)?;
            if number == 0 {
                print(&format!(
                    "{:width$}  {:13}  iterations  last update  seconds  {}method      result\n",
                    "run",
                    "status",
                    found.headings()
                ))?;
            }
            print(&format!(
                "{name:width$}  {}  {}{:10}  {}\n",
                columns(&outcome),
                found.newest_values(),
                outcome.method,
                output.display()
            ))?;
            // A sweep that is ended early leaves the rows of its finished runs.
            summary.map_or(Ok(()), |file| file.write(&found.summary()))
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
    world.agree(
        files
            .map(|files| files.draw(options, &found, &results))
            .transpose(),
    )?;
    Ok(code)
}

/// Returns a run's columns of the table: the status, the iterations, the last update and the seconds.
fn columns(
    Outcome {
        stop_reason,
        history,
        ..
    }: &Outcome,
) -> String {
    let last = &history.rows[history.rows.len() - 1];
    let iterations = history.rows.len() - history.windows().count();
    format!(
        "{:13}  {iterations:10}  {:11.1e}  {:7.2}",
        stop_reason.status(),
        last.relative(last.update),
        last.seconds
    )
}

/// The files that rank 0 writes besides the results.
struct Files {
    summary: Option<CsvFile>,
    /// The figure of `--plot`.
    figure: Option<Figure>,
}

impl Files {
    /// Prepares the files, and finds out at once whether they can be written. They must not replace the runs' `inputs`.
    fn new(options: &SweepOptions, inputs: &[PathBuf]) -> Result<Self> {
        let summary_in = |folder: &Path| {
            make_folder(folder)?;
            CsvFile::new(folder, "summary.csv", inputs)
        };
        Ok(Self {
            summary: options.output.as_deref().map(summary_in).transpose()?,
            figure: options.plot.as_deref().map(Figure::new).transpose()?,
        })
    }

    fn draw(
        mut self,
        options: &SweepOptions,
        found: &SweepResults,
        results: &[PathBuf],
    ) -> Result<()> {
        let title = options.title.as_deref();
        if let Some(drawing) = found.drawing(title) {
            let beside_summary = self
                .summary
                .map(|summary| summary.path.with_extension("svg"));
            if let Some(path) = beside_summary.filter(|path| Some(path) != options.plot.as_ref()) {
                Figure::new(&path)?.write(&drawing)?;
            }
            if let Some(figure) = self.figure.take_if(|_| !options.quantities.is_empty()) {
                figure.write(&drawing)?;
            }
        }
        let subject = Subject::Convergence {
            bounds: !options.no_bounds,
            updates: false,
        };
        self.figure.map_or(Ok(()), |figure| {
            figure.draw(results, &subject, &[], title).map(drop)
        })
    }
}

/// Returns the `KEY=VALUE` pairs of each run. The last key varies fastest.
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

/// Splits a list of values at the commas outside brackets, so that a value may be a list or a formula.
fn split_values(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |c: char| {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        c == ',' && depth == 0
    };
    text.split(is_separator).map(str::trim).collect()
}

/// Returns the name of a run's result, such as "case-03-theta=0.5.h5". The number keeps the names apart, and in order
/// under a wildcard.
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
