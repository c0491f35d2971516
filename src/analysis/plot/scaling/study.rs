//! The measurements of the runs of a scaling study, as a table and as a figure.

use std::path::PathBuf;

use crate::analysis::plot::chart::Chart;
use crate::analysis::plot::drawing::Drawing;
use crate::analysis::plot::scale::{AxisScale, extent};
use crate::analysis::plot::series::{ChartSeries, Style};
use crate::analysis::plot::stored::StoredResult;
use crate::error::Result;

/// The phases that the study shows, each with the phases of `/profile` that it sums.
const PHASES: [(&str, &[&str]); 6] = [
    ("set-up", &["setup"]),
    ("sweeps", &["dirichlet", "neumann", "iteration"]),
    ("exchange", &["exchange"]),
    ("reduction", &["reduction"]),
    ("coarse", &["coarse"]),
    ("output", &["output", "reference"]),
];

pub(super) struct ScalingRun {
    pub ranks: f64,
    pub subdomains: f64,
    pub dimension: usize,
    pub method: &'static str,
    pub iteration: String,
    pub cells: f64,
    pub steps: f64,
    /// Whether each rank is known to have had a core of its own.
    pub has_cores: bool,
    pub seconds: f64,
    /// The seconds in each of the `PHASES`, as the mean over the ranks.
    pub phases: [f64; PHASES.len()],
    /// The part of the sweeps that Neumann solves take.
    pub neumann_seconds: f64,
    pub iterations: f64,
    pub windows: f64,
    /// The messages of the rank that has the most. `collectives` and `memory` are maxima over the ranks too.
    pub messages: f64,
    pub collectives: f64,
    pub memory: f64,
    /// The bytes that all ranks together have written. For files of earlier versions, it is the size of the snapshots.
    pub bytes_written: f64,
    /// The number of snapshots in the result.
    pub snapshots: f64,
}

impl ScalingRun {
    fn read(result: &StoredResult) -> Result<Self> {
        let column = |name: &str| {
            if result.has(name) {
                result.list(name)
            } else {
                Ok(Vec::new())
            }
        };
        let most = |name: &str| {
            Ok(result
                .list(&format!("profile/{name}"))?
                .into_iter()
                .fold(0.0, f64::max))
        };
        let ranks = result.list("profile/seconds_total")?.len().max(1) as f64;
        let mut phases = [0.0; PHASES.len()];
        for (mean, (_, names)) in phases.iter_mut().zip(PHASES) {
            for name in names {
                *mean += column(&format!("profile/seconds_{name}"))?
                    .iter()
                    .sum::<f64>()
                    / ranks;
            }
        }
        let machines = column("profile/machine")?;
        let cores = column("profile/cores")?;
        let has_core = |(machine, &cores): (&f64, &f64)| {
            machines.iter().filter(|&other| other == machine).count() as f64 <= cores
        };
        let iterations = result.list("convergence/iteration")?;
        let windows = iterations.iter().filter(|&&number| number == 0.0).count();
        let snapshots = result.list("solution/time")?.len() as f64;
        let nodes: f64 = result.axes.iter().map(|nodes| nodes.len() as f64).product();
        let written = column("profile/bytes_written")?
            .into_iter()
            .reduce(|sum, bytes| sum + bytes);
        Ok(Self {
            snapshots,
            bytes_written: written.unwrap_or(8.0 * snapshots * nodes),
            ranks,
            subdomains: result.list("subdomains/rank")?.len() as f64,
            dimension: result.axes.len(),
            method: result.method(),
            iteration: result.iteration(),
            cells: result
                .axes
                .iter()
                .map(|nodes| (nodes.len() - 1) as f64)
                .product(),
            steps: result.list("heat_flow/time")?.len() as f64,
            has_cores: !cores.is_empty() && machines.iter().zip(&cores).all(has_core),
            seconds: most("seconds_total")?,
            phases,
            neumann_seconds: column("profile/seconds_neumann")?.iter().sum::<f64>() / ranks,
            iterations: (iterations.len() - windows) as f64,
            windows: windows as f64,
            messages: most("messages")?,
            collectives: most("collectives")?,
            memory: most("peak_memory")?,
        })
    }

    /// Returns the core seconds per cell and step. The inverse ratio of two runs' costs is the parallel efficiency, in
    /// strong scaling as in weak scaling.
    fn cost(&self) -> f64 {
        self.ranks * self.seconds / (self.cells * self.steps)
    }
}

/// The runs of a scaling study, in order of rising number of ranks.
pub struct Study(pub(super) Vec<ScalingRun>);

impl Study {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut runs = paths
            .iter()
            .map(|path| ScalingRun::read(&StoredResult::open(path)?))
            .collect::<Result<Vec<_>>>()?;
        runs.sort_by(|a, b| a.ranks.total_cmp(&b.ranks));
        Ok(Self(runs))
    }

    /// Returns the efficiency of a `run` relative to the first run with a core for each rank, or `None` if it lacked
    /// cores.
    fn efficiency(&self, run: &ScalingRun) -> Option<f64> {
        let base = self.0.iter().find(|base| base.has_cores)?;
        run.has_cores.then(|| base.cost() / run.cost())
    }

    pub fn table(&self) -> String {
        let phases = PHASES.map(|(name, _)| name).join(" | ");
        let mut text = format!(
            "| ranks | subdomains | cells | seconds | {phases} | efficiency | iterations | messages | collectives | MB | method |\n"
        );
        text += &format!("{}|\n", "|---".repeat(PHASES.len() + 10));
        for run in &self.0 {
            let ScalingRun {
                ranks,
                subdomains,
                cells,
                seconds,
                iterations,
                messages,
                collectives,
                method,
                ..
            } = run;
            let phases = run
                .phases
                .map(|seconds| format!("{seconds:.2}"))
                .join(" | ");
            let (mark, efficiency) = self
                .efficiency(run)
                .map_or(("*", "-".to_owned()), |efficiency| {
                    ("", format!("{efficiency:.2}"))
                });
            text += &format!(
                "| {ranks}{mark} | {subdomains} | {cells} | {seconds:.2} | {phases} | {efficiency} | {iterations} | {messages} | {collectives} | {:.0} | {method} |\n",
                run.memory / 1e6
            );
        }
        text += "\nPhases are mean seconds over the ranks; messages, collectives and MB are those of the rank with the most.\n";
        if self.0.iter().any(|run| !run.has_cores) {
            text += "* More ranks than cores, or cores not recorded: its counts hold, but its times give no efficiency.\n";
        }
        text
    }

    pub fn draw(&self) -> Drawing {
        let points = |value: &dyn Fn(&ScalingRun) -> Option<f64>| {
            vec![
                self.0
                    .iter()
                    .filter_map(|run| Some([run.ranks, value(run)?]))
                    .collect(),
            ]
        };
        let chart = |title: &str, unit: &str, curves: Vec<(&str, Vec<Vec<[f64; 2]>>)>| {
            let series = curves
                .into_iter()
                .enumerate()
                .map(|(number, (label, runs))| ChartSeries {
                    label: label.to_owned(),
                    style: Style::marked(number),
                    runs,
                });
            let chart = Chart::of_lines(title, "", unit, series.collect());
            let highest = extent(
                chart
                    .series
                    .iter()
                    .flat_map(|series| series.runs.concat())
                    .map(|point| point[1]),
            )[1];
            Chart {
                x: AxisScale::doubling("ranks", extent(self.0.iter().map(|run| run.ranks))),
                y: AxisScale::linear(unit, [0.0, 1.08 * highest]),
                size: [340.0, 230.0],
                ..chart
            }
        };
        let mut times = vec![("total", points(&|run| Some(run.seconds)))];
        times.extend(
            PHASES
                .iter()
                .enumerate()
                .map(|(number, (name, _))| (*name, points(&|run| Some(run.phases[number])))),
        );
        let crowded = self.0.iter().find(|run| !run.has_cores);
        let title = crowded.map_or("Time by phase".to_owned(), |run| {
            format!("Time by phase; more ranks than cores from {}", run.ranks)
        });
        Chart::panels(&[
            chart(&title, "seconds", times),
            chart(
                "Efficiency, where each rank had a core",
                "efficiency",
                vec![("", points(&|run| self.efficiency(run)))],
            ),
            chart(
                "Iterations",
                "in all windows",
                vec![("", points(&|run| Some(run.iterations)))],
            ),
            chart(
                "Communication",
                "on the rank with the most",
                vec![
                    ("messages", points(&|run| Some(run.messages))),
                    ("collectives", points(&|run| Some(run.collectives))),
                ],
            ),
        ])
    }
}
