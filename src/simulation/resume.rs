//! Finds the checkpoint, and makes sure that it is of this case.

use std::path::Path;

use crate::comm::World;
use crate::error::{Error, Result};
use crate::io::Checkpoint;
use crate::io::case_file::Identity;
use crate::numeric::show;
use crate::problem::Case;

/// Whether the run writes checkpoints, and where it starts.
pub enum Start {
    WithoutCheckpoints,
    Afresh,
    /// Only rank 0 has the checkpoint.
    Resumed(Option<Box<Checkpoint>>),
}

impl Start {
    /// Collective. The case comes back with the checkpoint's cuts: `reload` gives it with further overrides.
    /// Without a checkpoint the run starts from the beginning, so that one command line serves a job and its requeues.
    pub fn resuming(
        mut case: Case,
        reload: impl Fn(&[String]) -> Result<Case>,
        result: &Path,
        world: &World,
    ) -> Result<(Case, Self)> {
        let path = Checkpoint::path_for(result);
        let checkpoint = (world.is_root() && path.exists()).then(|| open(&path, &case));
        let checkpoint = world.agree(checkpoint.transpose())?;
        let cuts = checkpoint
            .as_ref()
            .map(|checkpoint| checkpoint.identity.cuts().join("\n"));
        let cuts = world.broadcast(0, cuts.unwrap_or_default().into_bytes());
        if cuts.is_empty() {
            case.notes.push(format!(
                "there is no checkpoint {} to resume; started from t = 0",
                path.display()
            ));
            return Ok((case, Start::Afresh));
        }
        if case.provenance.has_automatic_cuts {
            let cuts: Vec<String> = String::from_utf8_lossy(&cuts)
                .lines()
                .map(str::to_owned)
                .collect();
            case = world.agree(reload(&cuts))?;
        }
        if let Some(checkpoint) = &checkpoint {
            case.notes.push(format!(
                "resumed in the window from t = {}, with the checkpoint's cuts",
                show(case.problem.time.time(checkpoint.start()))
            ));
        }
        Ok((case, Start::Resumed(checkpoint)))
    }
}

fn open(path: &Path, case: &Case) -> Result<Box<Checkpoint>> {
    let checkpoint = Checkpoint::open(path)?;
    let differences =
        Identity::of(case).differences(&checkpoint.identity, !case.provenance.has_automatic_cuts);
    if differences.is_empty() {
        return Ok(Box::new(checkpoint));
    }
    Err(Error::input(
        format!(
            "{} is the checkpoint of another case: {}",
            path.display(),
            differences.join("; ")
        ),
        "restore those values, or run without --resume, or name another result with -o",
    ))
}
