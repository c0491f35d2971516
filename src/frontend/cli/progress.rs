//! A progress bar for a person at a terminal, and plain log lines for a batch job.
//!
//! Both show the iterations as they come. Between them, a heartbeat names what the process is busy with.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tracing::Level;

use crate::numerics::grid::TimeGrid;
use crate::numerics::numeric::show;
use crate::simulation::Observer;
use crate::solver::record::HistoryRow;
use crate::system::activity;
use crate::system::comm::{World, before_abort, launcher_has_terminal};

const BAR_LENGTH: u64 = 1000;
const BETWEEN_LINES: Duration = Duration::from_secs(2);
/// The time between the heartbeat's checks of whether it is due.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
/// While iterations come faster than this, the heartbeat leaves the next line to them.
const BRISK_ITERATION: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, clap::Args)]
pub struct Verbosity {
    /// Log every iteration, in place of the progress bar
    #[arg(short, long, conflicts_with = "quiet")]
    verbose: bool,
    /// Show no progress; the summary and errors are still printed
    #[arg(short, long)]
    quiet: bool,
}

impl Verbosity {
    /// The verbosity that gives log lines even on a terminal, for a command that has no progress to show in a bar.
    pub const LINES: Self = Self {
        verbose: true,
        quiet: false,
    };
}

/// What a command shows on standard error. The main thread and the heartbeat's thread share it.
struct Screen {
    wants_bar: bool,
    logs_every_row: bool,
    /// The bar appears when there is something to show.
    bar: Option<ProgressBar>,
    started: Instant,
    /// The heartbeat counts its silence from this moment.
    last_shown: Instant,
    last_row: Instant,
}

impl Screen {
    fn bar(&mut self) -> Option<&ProgressBar> {
        let elapsed = self.started.elapsed();
        self.wants_bar
            .then(|| &*self.bar.get_or_insert_with(|| new_bar(elapsed)))
    }

    fn beat_if_due(&mut self) {
        if self.last_shown.elapsed() < BETWEEN_LINES || self.last_row.elapsed() < BRISK_ITERATION {
            return;
        }
        let phase = activity::describe();
        if phase.is_empty() {
            return;
        }
        if let Some(bar) = self.bar() {
            bar.set_message(phase);
        } else {
            tracing::info!(phase, seconds = self.started.elapsed().as_secs(), "busy");
            self.last_shown = Instant::now();
        }
    }

    fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
        self.last_shown = Instant::now();
    }
}

fn lock(screen: &Mutex<Screen>) -> MutexGuard<'_, Screen> {
    screen.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Clears the screen unless another thread holds it. An abort or Ctrl-C must not wait for a thread that is stuck in
/// writing to a full pipe.
fn clear_unless_busy(screen: &Mutex<Screen>) {
    if let Ok(mut screen) = screen.try_lock() {
        screen.clear();
    }
}

/// The progress of a whole command. Dropping it clears the screen.
pub struct Display(Arc<Mutex<Screen>>);

impl Display {
    /// Starts the logger and the heartbeat. Only rank 0 shows anything.
    pub fn start(verbosity: Verbosity, world: &World) -> Self {
        let is_shown = world.is_root() && !verbosity.quiet;
        let is_terminal = || std::io::stderr().is_terminal() || launcher_has_terminal();
        let wants_bar = is_shown && !verbosity.verbose && is_terminal();
        if world.is_root() {
            start_logger(if is_shown && !wants_bar {
                Level::INFO
            } else {
                Level::WARN
            });
        }
        let now = Instant::now();
        let screen = Arc::new(Mutex::new(Screen {
            wants_bar,
            logs_every_row: verbosity.verbose,
            bar: None,
            started: now,
            last_shown: now,
            last_row: now,
        }));
        if is_shown {
            start_heartbeat(Arc::clone(&screen));
        }
        let shared = Arc::clone(&screen);
        before_abort(move || clear_unless_busy(&shared));
        Self(screen)
    }

    /// Returns the observer of one run, whose steps are those of `time`.
    pub fn observer(&self, time: TimeGrid) -> ProgressDisplay {
        ProgressDisplay {
            screen: Arc::clone(&self.0),
            time,
            next_line: 0.0,
        }
    }

    /// Leaves the screen to whatever is printed next.
    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.clear();
    }
}

fn start_logger(level: Level) {
    let logger = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    let _ = logger.with_max_level(level).with_target(false).try_init();
}

/// Starts the heartbeat's thread, which lasts as long as the process and is silent outside activities. If no thread can
/// be started, there is no heartbeat.
fn start_heartbeat(screen: Arc<Mutex<Screen>>) {
    activity::watch();
    let _ = std::thread::Builder::new().spawn(move || {
        loop {
            lock(&screen).beat_if_due();
            std::thread::sleep(BETWEEN_LOOKS);
        }
    });
}

/// The progress of one run.
#[derive(Clone)]
pub struct ProgressDisplay {
    screen: Arc<Mutex<Screen>>,
    time: TimeGrid,
    /// The time of the run, in seconds on the clock, after which the next row is logged.
    next_line: f64,
}

impl Observer for ProgressDisplay {
    fn show(&mut self, row: &HistoryRow, share: f64) {
        let [start, end] = row.times;
        let done = (start + share * (end - start)) / self.time.end;
        let update = row.relative(row.update);
        let mut screen = lock(&self.screen);
        screen.last_row = Instant::now();
        if let Some(bar) = screen.bar() {
            bar.set_position(bar.position().max((done * BAR_LENGTH as f64) as u64));
            bar.set_message(format!(
                "window {}, iteration {}, update {update:.1e}",
                row.window, row.iteration
            ));
        } else if screen.logs_every_row || row.seconds >= self.next_line {
            self.next_line = row.seconds + BETWEEN_LINES.as_secs_f64();
            tracing::info!(
                window = row.window,
                until = %show(end),
                iteration = row.iteration,
                update = %format_args!("{update:.3e}"),
                done = %format_args!("{:.0}%", 100.0 * done),
            );
        } else {
            return;
        }
        screen.last_shown = screen.last_row;
    }

    fn clear(&self) {
        clear_unless_busy(&self.screen);
    }
}

fn new_bar(elapsed: Duration) -> ProgressBar {
    // `term_like` draws even on the pipe through which a launcher passes this to the terminal.
    let target =
        ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::buffered_stderr()), 10);
    let bar = ProgressBar::with_draw_target(Some(BAR_LENGTH), target).with_elapsed(elapsed);
    if let Ok(style) = ProgressStyle::with_template("[{bar:20}] {percent:>3}% {elapsed:>3} {msg}") {
        bar.set_style(style.progress_chars("=> "));
    }
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}
