//! One run for a caller of the library.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::case::Case;
use super::error::Error;
use super::solution::Solution;
use crate::error;
use crate::io::contents::ResultContents;
use crate::simulation::summary::{self, Lines};
use crate::simulation::{self, Observer, Request, RunStart};
use crate::solver::external::{ExternalPart, ExternalParts, PartError};
use crate::solver::record::HistoryRow;
use crate::system::clock::Clock;
use crate::system::comm::{IsInterrupted, World};

/// The most values that an array may have to be sent to all ranks, which is 64 MB.
const MOST_SHARED: usize = 1 << 23;

/// How a [`Case`] is to be run. By default it is one process's work, and leaves no file.
#[must_use]
pub struct Run<'a> {
    case: &'a Case,
    output: Option<PathBuf>,
    communicator: Option<i32>,
    is_interrupted: Option<IsInterrupted>,
    parts: Vec<(String, &'a mut dyn ExternalPart)>,
}

impl<'a> Run<'a> {
    /// Prepares a run of this `case`.
    pub fn new(case: &'a Case) -> Self {
        Self {
            case,
            output: None,
            communicator: None,
            is_interrupted: None,
            parts: Vec::new(),
        }
    }

    /// Has rank 0 write this result file too, with its XDMF file beside it.
    pub fn output(self, path: impl Into<PathBuf>) -> Self {
        Self {
            output: Some(path.into()),
            ..self
        }
    }

    /// Runs on all ranks of a communicator, each of which must [`solve`](Self::solve) the same case.
    ///
    /// `handle` is what `MPI_Comm_c2f` gives, so that any binding of MPI will do. The caller starts MPI and ends
    /// it. The run works on a duplicate, and an error leaves the communicator fit for use. `examples/ranks.rs`
    /// shows this with the `mpi` crate.
    ///
    /// An integer that is no communicator's handle is refused, and so is a call that MPI's thread level forbids.
    /// Threads that run side by side need `MPI_THREAD_MULTIPLE`, and a communicator each.
    pub fn communicator(self, handle: i32) -> Self {
        Self {
            communicator: Some(handle),
            ..self
        }
    }

    /// Joins a `part` to the face that has `{ external = name }`. Only rank 0 needs to give it.
    pub fn external(mut self, name: impl Into<String>, part: &'a mut dyn ExternalPart) -> Self {
        let name = name.into();
        self.parts.retain(|(other, _)| *other != name);
        self.parts.push((name, part));
        self
    }

    /// Has the run call `is_wanted` at every step or iteration, and within long phases, to ask whether to give up. If
    /// it returns true on one rank, all get [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted), and no file is
    /// left.
    pub fn stop_when(self, is_wanted: impl Fn() -> bool + 'static) -> Self {
        Self {
            is_interrupted: Some(Rc::new(is_wanted)),
            ..self
        }
    }

    /// Checks the case, and solves it. Only a converged run returns `Ok`.
    pub fn solve(self) -> Result<Solution, Error> {
        let Self {
            case,
            output,
            communicator,
            is_interrupted,
            parts,
        } = self;
        let parts = Given {
            parts: RefCell::new(parts),
            error: RefCell::default(),
        };
        let solved = World::as_guest(communicator, is_interrupted, |world| {
            solve(world, case, output.as_deref(), &parts)
        });
        let contents = solved.map_err(|error| Error {
            source: parts.error.take(),
            ..Error::new(error)
        })?;
        let solution = Solution {
            contents: Arc::new(contents),
        };
        if solution.status() == "converged" {
            return Ok(solution);
        }
        let line = |label: &str| {
            solution
                .summary()
                .lines()
                .find_map(|line| line.strip_prefix(label))
                .unwrap_or_default()
                .trim()
        };
        let error = error::Error {
            exit_code: error::Error::NOT_CONVERGED,
            ..error::Error::input(line("status"), line("remedy"))
        };
        Err(Error {
            solution: Some(solution),
            ..Error::new(error)
        })
    }
}

/// Collective: loads, prepares and runs the case, and returns the result's contents with its summary.
fn solve(
    world: &World,
    case: &Case,
    output: Option<&Path>,
    parts: &dyn ExternalParts,
) -> error::Result<ResultContents> {
    let clock = Clock::start();
    let mut case = world.agree(case.load(world.size()))?;
    if world.is_root() {
        // Without an output, the file that the solution is read from lies in memory too.
        case.output.copies_in_memory = 1 + usize::from(output.is_none());
    }
    let case = simulation::prepare(world, case)?;
    let request = Request {
        output,
        start: RunStart::WithoutCheckpoints,
        parts: Some(parts),
    };
    let (_, outcome, contents) = simulation::run(world, &case, request, clock, Unobserved)?;
    let mut contents = contents.unwrap_or_default();
    if let Some(outcome) = outcome {
        let mut lines = Lines::default();
        summary::describe_plan(&mut lines, &case, world.size(), &outcome.local_solvers);
        summary::describe_outcome(&mut lines, &case, &outcome);
        contents.set_attribute("summary", lines.text);
    }
    contents.share(world, MOST_SHARED);
    Ok(contents)
}

#[derive(Clone)]
struct Unobserved;

impl Observer for Unobserved {
    fn show(&mut self, _: &HistoryRow, _: f64) {}

    fn clear(&self) {}
}

struct Given<'a> {
    parts: RefCell<Vec<(String, &'a mut dyn ExternalPart)>>,
    /// The error of the external part that has ended the run.
    error: RefCell<Option<PartError>>,
}

impl ExternalParts for Given<'_> {
    fn names(&self) -> Vec<String> {
        self.parts
            .borrow()
            .iter()
            .map(|(name, _)| name.clone())
            .collect()
    }

    fn with(
        &self,
        name: &str,
        work: &mut dyn FnMut(&mut dyn ExternalPart) -> Result<(), PartError>,
    ) -> Result<(), String> {
        let mut parts = self.parts.borrow_mut();
        let (_, part) = parts
            .iter_mut()
            .find(|(other, _)| other == name)
            .ok_or("it is not given")?;
        work(*part).map_err(|error| self.error.borrow_mut().insert(error).to_string())
    }
}
