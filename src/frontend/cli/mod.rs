//! The commands, and their exit codes.

mod check;
mod examples;
mod no_effect;
mod plot;
mod progress;
mod refine;
mod run;
mod scaling;
mod signals;
mod sweep;
mod sweep_results;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::problem::Case;
use crate::system::activity::Activity;
use crate::system::comm::{World, ensure_joined, is_later_copy, launched_copies};
use progress::{Display, Verbosity};
use signals::OnSigterm;

const EXIT_CODES: &str = "Exit codes: 0 converged, 1 failed while running, 2 bad input, 3 not converged,\n75 stopped on SIGUSR1 or SIGTERM, with a checkpoint of any work done.";

/// Transient heat conduction in 1D, 2D and 3D by waveform relaxation, alone or under mpirun.
#[derive(Parser)]
#[command(name = "heatwave", version, after_help = EXIT_CODES)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a case, and write the result as HDF5 with an XDMF file beside it
    #[command(after_help = EXIT_CODES)]
    Run(run::RunOptions),
    /// Validate a case, and show its subdomains, local solvers and memory
    Check(check::CheckOptions),
    /// List the bundled cases, or print one
    Example {
        /// The case to print, or a data file that one names, such as site.epw
        name: Option<String>,
    },
    /// Draw convergence curves, a field or probes, as SVG or PNG
    Plot(plot::PlotOptions),
    /// Run a case once for each value of a key
    #[command(after_help = EXIT_CODES)]
    Sweep(sweep::SweepOptions),
    /// Run a case on other grids and steps, and estimate the error of each result
    #[command(after_help = EXIT_CODES)]
    Refine(refine::RefineOptions),
    /// Tabulate and draw a scaling study, and project it to many ranks
    Scaling(scaling::ScalingOptions),
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
struct CaseOptions {
    /// The case file
    #[arg(value_name = "CASE.toml")]
    path: PathBuf,
    /// Override a key of the case, as in --set solver.theta=0.25; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl CaseOptions {
    /// Loads the case, with `further` overrides after those of the command line.
    fn load(&self, further: &[String], ranks: usize) -> Result<Case> {
        let _activity = Activity::begin("reading the case");
        Case::load(&self.path, &[&self.overrides, further].concat(), ranks)
    }
}

/// Runs the `heatwave` command on this process's arguments.
///
/// Under an MPI launcher `run`, `sweep` and `refine` start and end MPI, so call it once, before any thread is spawned.
pub fn run_command_line() -> ExitCode {
    ExitCode::from(run_with(std::env::args_os().collect()))
}

/// Runs the command with these `arguments`, and returns the exit code.
pub fn run_with(arguments: Vec<std::ffi::OsString>) -> u8 {
    let line = CommandLine::try_parse_from(arguments);
    let command = line.as_ref().ok().map(|line| &line.command);
    match command {
        Some(Command::Run(_)) => crate::system::stop::catch_signals(),
        Some(Command::Sweep(_) | Command::Refine(_)) => {}
        _ => signals::obey_as_first_process(),
    }
    // A rank can start MPI only once, and then waits for all others. So only the commands that solve start it.
    let world = match command {
        Some(Command::Run(_) | Command::Sweep(_) | Command::Refine(_)) => World::start(),
        _ if is_later_copy() => return 0,
        _ => World::alone(),
    };
    let code = match line {
        Ok(line) => execute(line.command, &world).unwrap_or_else(|error| {
            if world.is_root() {
                let _ = writeln!(std::io::stderr(), "{error}");
            }
            error.exit_code
        }),
        Err(usage) => {
            if world.is_root() {
                let _ = usage.print();
            }
            usage.exit_code() as u8
        }
    };
    world.finish();
    code
}

/// Executes a command, and returns its exit code. Every rank gets the same error, or none.
fn execute(command: Command, world: &World) -> Result<u8> {
    let report = |text: Result<String>| print(&text?).map(|()| 0);
    match &command {
        Command::Run(options) => ensure_together(world, &options.course())?,
        Command::Sweep(options) => ensure_together(world, &options.course())?,
        Command::Refine(options) => ensure_together(world, &options.course())?,
        _ => {}
    }
    match command {
        Command::Run(options) => {
            signals::watch(OnSigterm::Stop(run::cut_off_report(world)));
            run::run(&options, world)
        }
        Command::Check(options) => {
            let _display = Display::start(Verbosity::LINES, world);
            let _activity = Activity::begin("checking");
            report(check::report(&options, launched_copies()))
        }
        Command::Example { name } => report(examples::show(name.as_deref())),
        Command::Plot(options) => report(plot::draw(&options)),
        Command::Scaling(options) => report(scaling::report(&options)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "heatwave", &mut script);
            report(Ok(String::from_utf8_lossy(&script).into_owned()))
        }
        Command::Sweep(options) => {
            signals::watch(OnSigterm::End);
            sweep::run(&options, world)
        }
        Command::Refine(options) => {
            signals::watch(OnSigterm::End);
            refine::run(&options, world)
        }
    }
}

/// Collective: checks that all launched copies of the program are ranks of one world, and have the same `course`, which
/// is the part of the command line that decides the collective calls. Each run compares its case later.
fn ensure_together(world: &World, course: &str) -> Result<()> {
    ensure_joined(world.size())?;
    let first = world.broadcast_text(course);
    world.agree(match first == course {
        true => Ok(()),
        false => Err(Error::input(
            format!("the ranks have been given different commands: `{course}` on rank {}, and `{first}` on rank 0", world.rank()),
            "give each rank the same command line",
        )),
    })
}

fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(
            format!("cannot make the folder {}: {cause}", folder.display()),
            "name a writable folder with -o",
        )
    })
}

/// Writes to standard output. A reader that has closed the pipe, as `head` does, is no failure.
fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::failure(
            format!("cannot write to standard output: {cause}"),
            "redirect it to a disk with free space",
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_and_option_has_help_and_is_documented() {
        let page = include_str!("../../../docs/commands.md");
        for command in CommandLine::command().get_subcommands() {
            assert!(
                command.get_about().is_some()
                    && page.contains(&format!("heatwave {}", command.get_name())),
                "{}",
                command.get_name()
            );
            for argument in command.get_arguments() {
                assert!(argument.get_help().is_some(), "{argument:?}");
                assert!(
                    argument
                        .get_long()
                        .is_none_or(|long| page.contains(&format!("--{long}"))),
                    "{argument:?}"
                );
            }
        }
    }
}
