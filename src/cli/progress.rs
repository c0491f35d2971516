//! A progress bar for a person at a terminal, and plain log lines for a batch job.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tracing::Level;

use crate::comm::launcher_has_terminal;
use crate::grid::TimeGrid;
use crate::numeric::show;
use crate::record::Row;
use crate::simulation::Observer;

const BAR_LENGTH: u64 = 1000;
const SECONDS_BETWEEN_LINES: f64 = 2.0;

#[derive(Clone, Copy, clap::Args)]
pub struct Verbosity {
    /// Log every iteration, in place of the progress bar
    #[arg(short, long, conflicts_with = "quiet")]
    verbose: bool,
    /// Show no progress; the summary and errors are still printed
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Clone)]
pub struct Progress {
    bar: Option<ProgressBar>,
    time: TimeGrid,
    every_row: bool,
    next_line: f64,
}

impl Progress {
    /// For rank 0 only: the other ranks log nothing.
    pub fn start(verbosity: Verbosity, time: TimeGrid) -> Self {
        let watched = std::io::stderr().is_terminal() || launcher_has_terminal();
        let bar = (watched && !verbosity.verbose && !verbosity.quiet).then(bar);
        let level = if bar.is_some() || verbosity.quiet {
            Level::WARN
        } else {
            Level::INFO
        };
        let logger = tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .log_internal_errors(false);
        let _ = logger.with_max_level(level).with_target(false).try_init();
        Self {
            bar,
            time,
            every_row: verbosity.verbose,
            next_line: 0.0,
        }
    }
}

impl Observer for Progress {
    fn show(&mut self, row: &Row, share: f64) {
        let [start, end] = row.levels;
        let done = (start as f64 + share * (end - start) as f64) / self.time.steps as f64;
        let update = row.relative(row.update);
        if let Some(bar) = &self.bar {
            bar.set_position(bar.position().max((done * BAR_LENGTH as f64) as u64));
            bar.set_message(format!(
                "window {}, iteration {}, update {update:.1e}",
                row.window, row.iteration
            ));
        } else if self.every_row || row.seconds >= self.next_line {
            self.next_line = row.seconds + SECONDS_BETWEEN_LINES;
            tracing::info!(
                window = row.window,
                until = %show(self.time.time(end)),
                iteration = row.iteration,
                update = %format_args!("{update:.3e}"),
                done = %format_args!("{:.0}%", 100.0 * done),
            );
        }
    }

    fn clear(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn bar() -> ProgressBar {
    // `term_like` draws even on the pipe through which a launcher passes this to the terminal.
    let target =
        ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::buffered_stderr()), 10);
    let bar = ProgressBar::with_draw_target(Some(BAR_LENGTH), target).with_message("setting up");
    if let Ok(style) = ProgressStyle::with_template("[{bar:20}] {percent:>3}% {elapsed:>3} {msg}") {
        bar.set_style(style.progress_chars("=> "));
    }
    bar.enable_steady_tick(std::time::Duration::from_millis(500));
    bar
}
