//! Each rank reads the case and its data for itself. Ranks that differ would hang, or mix two problems in one field.

use crate::error::{Error, Result};
use crate::io::case_file::{Identity, Readers};
use crate::problem::Case;
use crate::system::comm::World;

/// Collective: refuses a `case` that is not rank 0's in every key and in the contents of its data files.
pub fn ensure_same_case(world: &World, case: &Case) -> Result<()> {
    if world.size() == 1 {
        return Ok(());
    }
    // Data files are read only where the ranks see them under other names, lengths or times.
    let files = case.provenance.inputs.iter().zip(&case.provenance.stamps);
    let files = format!("{:?}", Vec::from_iter(files.skip(1)));
    let mut differs = [f64::from(world.broadcast_text(&files) != files)];
    world.max(&mut differs);
    let own = Identity {
        text: case.provenance.resolved.clone(),
        checksums: match differs[0] > 0.0 {
            true => Readers::by_view(world, &files).checksums(world, case),
            false => Vec::new(),
        },
    };
    let checksums = world.broadcast_values(own.checksums.iter().copied().map(f64::from).collect());
    let first = Identity {
        text: world.broadcast_text(&own.text),
        checksums: checksums.into_iter().map(|sum| sum as u32).collect(),
    };
    let difference = own.first_difference(&first).map(|[key, here, there]| {
        Error::input(
            format!(
                "the ranks have been given different cases: {key} is {here} on rank {}, and {there} on rank 0",
                world.rank()
            ),
            "give each rank the same case and data files; different cases need launches or communicators of their own",
        )
    });
    world.agree(difference.map_or(Ok(()), Err))
}
