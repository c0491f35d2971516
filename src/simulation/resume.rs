//! Finds the checkpoint, and makes sure that it is of this case.

use std::path::Path;

use crate::activity::Activity;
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
        let _activity = Activity::begin("resuming");
        let path = Checkpoint::path_for(result);
        let checkpoint = (world.is_root() && path.exists()).then(|| open(&path, &case));
        let checkpoint = world.agree(checkpoint.transpose())?;
        let overrides = checkpoint
            .as_ref()
            .map(|(_, overrides)| format!("\n{}", overrides.join("\n")));
        let (checkpoint, overrides) = (
            checkpoint.map(|(checkpoint, _)| checkpoint),
            world.broadcast(0, overrides.unwrap_or_default().into_bytes()),
        );
        if overrides.is_empty() {
            case.notes.push(format!(
                "there is no checkpoint {} to resume; started from t = 0",
                path.display()
            ));
            return Ok((case, Start::Afresh));
        }
        let overrides: Vec<String> = String::from_utf8_lossy(&overrides)
            .lines()
            .skip(1)
            .map(str::to_owned)
            .collect();
        if !overrides.is_empty() {
            case = world.agree(reload(&overrides))?;
        }
        if overrides
            .iter()
            .any(|key| key.starts_with("equation.sampling"))
        {
            case.notes.push(
                "the data are taken at points, as in the run that wrote the checkpoint".into(),
            );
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

/// With the overrides that the case takes from it.
fn open(path: &Path, case: &Case) -> Result<(Box<Checkpoint>, Vec<String>)> {
    let (checkpoint, identity, takes_cuts) = (
        Checkpoint::open(path)?,
        Identity::of(case),
        case.provenance.has_automatic_cuts,
    );
    let differences = identity.differences(&checkpoint.identity, !takes_cuts);
    if differences.is_empty() {
        let overrides = identity.overrides_from(&checkpoint.identity, takes_cuts);
        return Ok((Box::new(checkpoint), overrides));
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
