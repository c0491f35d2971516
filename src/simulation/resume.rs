//! Finds the checkpoint, and makes sure that it belongs to this case.

use std::path::Path;

use crate::error::{Error, Result};
use crate::io::Checkpoint;
use crate::io::case_file::Identity;
use crate::numerics::numeric::show;
use crate::problem::Case;
use crate::system::activity::Activity;
use crate::system::comm::World;

/// Whether the run writes checkpoints, and where it starts.
pub enum RunStart {
    WithoutCheckpoints,
    Afresh,
    /// The run goes on from a checkpoint, which only rank 0 holds.
    Resumed(Option<Box<Checkpoint>>),
}

impl RunStart {
    /// Collective: opens the checkpoint of a `result`, and returns the case with the checkpoint's cuts. `reload` loads
    /// the case again with further overrides. Without a checkpoint the run starts from the beginning, so that one
    /// command line serves a job and its requeues.
    pub fn resuming(
        mut case: Case,
        reload: impl Fn(&[String]) -> Result<Case>,
        result: &Path,
        world: &World,
    ) -> Result<(Case, Self)> {
        let _activity = Activity::begin("resuming");
        let path = Checkpoint::path_for(result);
        let checkpoint = (world.is_root() && path.exists()).then(|| Checkpoint::open(&path));
        let checkpoint = world.agree(checkpoint.transpose())?.map(Box::new);
        let mut exists = [f64::from(checkpoint.is_some())];
        world.max(&mut exists);
        if exists[0] == 0.0 {
            case.notes.push(format!(
                "there is no checkpoint {} to resume; started from t = 0",
                path.display()
            ));
            return Ok((case, RunStart::Afresh));
        }
        let identity = Identity::of(world, &case);
        let overrides = checkpoint
            .as_ref()
            .map(|checkpoint| overrides(checkpoint, &path, &case, &identity));
        let overrides = world.agree(overrides.transpose())?.unwrap_or_default();
        let overrides = world.broadcast_text(&overrides.join("\n"));
        let overrides = Vec::from_iter(overrides.lines().map(str::to_owned));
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
                show(checkpoint.start_time(&case))
            ));
        }
        Ok((case, RunStart::Resumed(checkpoint)))
    }
}

/// Returns the overrides that a `case` with this `identity` takes from the `checkpoint`. A checkpoint of another case
/// is an error.
fn overrides(
    checkpoint: &Checkpoint,
    path: &Path,
    case: &Case,
    identity: &Identity,
) -> Result<Vec<String>> {
    let takes_cuts = case.provenance.has_automatic_cuts;
    let differences = identity.differences(&checkpoint.identity, !takes_cuts);
    if differences.is_empty() {
        return Ok(identity.overrides_from(&checkpoint.identity, takes_cuts));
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
