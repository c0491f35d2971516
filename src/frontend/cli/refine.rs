//! `heatwave refine`: runs on other grids and steps, and a table of the errors that they show.

use std::path::{Path, PathBuf};

use super::progress::{Display, Verbosity};
use super::run::run_without_checkpoints;
use super::{CaseOptions, check, make_folder, print};
use crate::analysis::plot::StoredResult;
use crate::analysis::study::{
    CaseRunner, CsvFile, Refinement, ReportedQuantity, RunValues, TextTable, csv_number,
};
use crate::error::{Error, Result};
use crate::numerics::numeric::show_bytes;
use crate::problem::Case;
use crate::simulation::prepare;
use crate::simulation::summary::Lines;
use crate::solver::record::Outcome;
use crate::system::clock::Clock;
use crate::system::comm::World;
use crate::system::memory;

/// The columns that tell the runs apart, each with its width on the screen.
const RUN_COLUMNS: [(&str, usize); 7] = [
    ("run", 9),
    ("cells", 18),
    ("steps", 7),
    ("status", 13),
    ("method", 10),
    ("seconds", 7),
    ("result", 0),
];

/// A finer run may take this share of the memory. The rest is for the system, and for the error of the forecast.
const USABLE_MEMORY: f64 = 0.75;
/// A process maps about so many bytes of libraries and reserves. They are not resident, but count towards `ulimit -v`.
const MAPPED_BYTES: f64 = 150e6;

#[derive(clap::Args)]
pub struct RefineOptions {
    #[command(flatten)]
    case: CaseOptions,
    /// The folder for summary.csv and the results, made if need be [default: the case's name with -refine]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Allow cells and steps up to so many times finer than the case's; 1 takes only coarser ones [default: 2, and more where that is needed or cheap]
    #[arg(long, value_name = "FACTOR", value_parser = clap::value_parser!(u32).range(1..=1024))]
    finest: Option<u32>,
    /// Also study each material's greatest value over the whole run, as materials/peak/NAME
    #[arg(long)]
    peaks: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

impl RefineOptions {
    /// Returns the words that decide which collective calls a rank makes.
    pub fn course(&self) -> String {
        let finest = self.finest.map(|finest| format!(" --finest {finest}"));
        let peaks = if self.peaks { " --peaks" } else { "" };
        format!("refine{}{peaks}", finest.unwrap_or_default())
    }

    fn quantities(&self, case: &Case) -> Vec<ReportedQuantity> {
        let mut quantities = ReportedQuantity::all(case);
        if self.peaks {
            quantities.extend(ReportedQuantity::peaks(case));
        }
        quantities
    }

    fn stem(&self) -> String {
        self.case
            .path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    }

    fn folder(&self) -> PathBuf {
        self.output
            .clone()
            .unwrap_or_else(|| format!("{}-refine", self.stem()).into())
    }
}

/// Collective: runs the study, prints its findings, and returns the exit code.
pub fn run(options: &RefineOptions, world: &World) -> Result<u8> {
    let display = Display::start(options.verbosity, world);
    let case = world.agree(options.case.load(&[], world.size()))?;
    let prepare_output = || {
        check::named_method(&case)?;
        make_folder(&options.folder())?;
        let file = |name: &str| CsvFile::new(&options.folder(), name, &case.provenance.inputs);
        Ok((file("summary.csv")?, file("runs.csv")?))
    };
    let files = world.agree(world.is_root().then(prepare_output).transpose())?;
    let quantities = options.quantities(&case);
    let names = quantities.iter().map(|quantity| quantity.name.as_str());
    let mut runner = Runner {
        options,
        world,
        display,
        table: TextTable::new(RUN_COLUMNS.map(|(name, _)| name).into_iter().chain(names)),
        quantities: &quantities,
        count: 0,
        idle_bytes: memory::peak_of_this_process() as f64,
        most_cells: 0,
    };
    let study = Refinement::run(
        &case,
        &quantities,
        &mut runner,
        options.finest.map(f64::from),
    )?;
    let report = |(summary, runs): (CsvFile, CsvFile)| {
        summary.write(&study.summary())?;
        runs.write(&runner.table)?;
        let mut lines = Lines::default();
        lines.add("summary", summary.path.display());
        print(&format!("\n{}{}", study.report(), lines.text))
    };
    world.agree(files.map(report).transpose())?;
    study.ensure_complete().map(|()| 0)
}

/// Makes the runs of a study, and lists each as it ends.
struct Runner<'a> {
    options: &'a RefineOptions,
    world: &'a World,
    display: Display,
    quantities: &'a [ReportedQuantity],
    /// The table of `runs.csv`, which only rank 0 fills.
    table: TextTable,
    /// The number of runs that have been started.
    count: usize,
    /// The memory that this rank had used before the first run.
    idle_bytes: f64,
    /// The cells of the largest run so far.
    most_cells: usize,
}

impl CaseRunner for Runner<'_> {
    fn load(&self, overrides: &[String]) -> Result<Case> {
        let mut overrides = overrides.to_vec();
        overrides.extend(
            self.options
                .peaks
                .then(|| ReportedQuantity::READ_EVERY_STEP.to_owned()),
        );
        self.world
            .agree(self.options.case.load(&overrides, self.world.size()))
    }

    fn solve(&mut self, purpose: &str, overrides: &[String]) -> Result<RunValues> {
        let world = self.world;
        let clock = Clock::start();
        let case = self.load(overrides)?;
        world.agree(self.ensure_room(&case))?;
        let mut case = prepare(world, case)?;
        // The first run has told the warnings about the case. Those of the others would be about the study's own keys.
        if self.count > 0 {
            case.warnings.clear();
        }
        self.count += 1;
        let output =
            self.options
                .folder()
                .join(format!("{}-{:02}.h5", self.options.stem(), self.count));
        let (stop_reason, outcome) =
            run_without_checkpoints(world, &case, &output, clock, &self.display)?;
        self.most_cells = self.most_cells.max(case.problem.grid.cells().len());
        let listed = outcome.map(|outcome| self.list(purpose, &case, &outcome, &output));
        let values = world.agree(listed.transpose().map_err(Error::while_running))?;
        if !stop_reason.is_converged() {
            return Err(Error {
                exit_code: Error::NOT_CONVERGED,
                ..Error::input(
                    format!("the run of {} has not converged", output.display()),
                    "solve the case with `heatwave run`, whose summary names the cause and its remedy",
                )
            });
        }
        Ok(values.unwrap_or_default().shared(world))
    }
}

impl Runner<'_> {
    /// Refuses a finer `case` that would leave little memory, as forecast from the runs so far. A run that only just
    /// passes its own check may still be killed, and the study would be lost with it.
    fn ensure_room(&self, case: &Case) -> Result<()> {
        let grid = &case.problem.grid;
        if self.most_cells == 0 || grid.cells().len() <= self.most_cells {
            return Ok(());
        }
        let used = memory::peak_of_this_process() as f64 - self.idle_bytes;
        let needed = self.idle_bytes + used * grid.cells().len() as f64 / self.most_cells as f64;
        let usable =
            USABLE_MEMORY * memory::limit_beside(MAPPED_BYTES, self.world.ranks_on_this_machine());
        if needed <= usable {
            return Ok(());
        }
        Err(Error::input(
            format!(
                "on {} cells a rank would need about {} of memory, and a study can use {} here",
                grid.describe_shape(grid.plain_shape()),
                show_bytes(needed),
                show_bytes(usable)
            ),
            "use ranks on more machines",
        ))
    }

    /// Prints a run's line, adds its row to the table, and returns its values. A run that has not converged has none.
    fn list(
        &mut self,
        purpose: &str,
        case: &Case,
        outcome: &Outcome,
        output: &Path,
    ) -> Result<RunValues> {
        let result = StoredResult::open(output)?;
        let grid = &case.problem.grid;
        let mut row = vec![
            purpose.to_owned(),
            grid.describe_shape(grid.plain_shape()),
            match case.problem.is_steady_state {
                true => "steady".to_owned(),
                false => result.list("heat_flow/time")?.len().to_string(),
            },
            outcome.stop_reason.status().to_owned(),
            outcome.method.to_string(),
            format!(
                "{:.2}",
                outcome.history.rows.last().map_or(0.0, |row| row.seconds)
            ),
            output.display().to_string(),
        ];
        if self.table.rows.len() == 1 {
            print(&line(&self.table.rows[0]))?;
        }
        print(&line(&row))?;
        let values = match outcome.stop_reason.is_converged() {
            true => RunValues::read(self.quantities, case, &result)?,
            false => RunValues::default(),
        };
        row.extend(values.reported.iter().copied().map(csv_number));
        row.resize(self.table.rows[0].len(), String::new());
        self.table.rows.push(row);
        Ok(values)
    }
}

fn line(row: &[String]) -> String {
    let cells = row
        .iter()
        .zip(RUN_COLUMNS)
        .map(|(cell, (_, width))| format!("{cell:width$}"));
    Vec::from_iter(cells).join("  ") + "\n"
}
