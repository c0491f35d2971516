//! Formats 1 and 2, which hold every snapshot by subdomain. Rank 0 reads them for all ranks.

use std::borrow::Cow;
use std::path::Path;

use hdf5::Group;

use super::lists::Lists;
use super::records::deal_out;
use super::{Checkpoint, Restored, damaged, snapshots_before};
use crate::discretisation::Model;
use crate::error::Result;
use crate::io::result_file::ResultFile;
use crate::problem::Case;
use crate::solver::distributed::Readings;
use crate::solver::record::{Bookmark, HeatTally, Snapshot};
use crate::system::comm::World;

pub struct EarlierPayload {
    /// The updates of the convergence history, ordered by row and then by subdomain.
    updates: Vec<f64>,
    snapshots: Lists,
    states: Lists,
}

impl EarlierPayload {
    pub fn open(file: &Group, updates: Vec<f64>) -> hdf5::Result<Self> {
        Ok(Self {
            updates,
            snapshots: Lists::open(file, "snapshots")?,
            states: Lists::open(file, "states")?,
        })
    }
}

/// Collective: does the work of `Checkpoint::restore`. Only rank 0 gives the `body`.
pub fn restore<'a>(
    body: Option<&EarlierPayload>,
    mut bookmark: Bookmark,
    path: &Path,
    case: &'a Case,
    result: &mut ResultFile,
) -> Result<Restored<'a>> {
    let world: &World = result.values.world;
    let count = case.decomposition.count();
    let subdomains = case.decomposition.on_rank(world.rank(), world.size());
    let deal = |read: &dyn Fn(&EarlierPayload, usize) -> hdf5::Result<Vec<f64>>| {
        let read = |subdomain| body.map_or(Ok(Vec::new()), |body| read(body, subdomain));
        let records = deal_out(world, &case.decomposition, 1, read);
        world.agree(records.map_err(|cause| damaged(path, cause)))
    };

    let updates = deal(&|body, subdomain| {
        Ok(body
            .updates
            .iter()
            .copied()
            .skip(subdomain)
            .step_by(count)
            .collect())
    })?;
    let history = &mut bookmark.progress.history;
    let fit = updates.iter().all(|updates| history.add_updates(updates));
    world.agree(Checkpoint::ensure_sizes_match(fit, path))?;

    let mut tally = HeatTally::default();
    for number in 0..snapshots_before(case, &bookmark) {
        let stored = deal(&|body, subdomain| {
            let field = body.snapshots.get(number * count + subdomain)?;
            let nodes = case
                .problem
                .grid
                .nodes_of(case.decomposition.cells(subdomain));
            match field.len() == nodes.len() {
                true => Ok(field),
                false => Err("a snapshot has the wrong size".into()),
            }
        })?;
        let fields = Vec::from_iter(subdomains.clone().zip(stored.into_iter().map(Cow::from)));
        let counted = (fields.iter())
            .try_for_each(|(subdomain, field)| tally.count(case, number, *subdomain, field));
        world.agree(counted)?;
        let snapshot = Snapshot {
            number,
            is_chosen: &|_| true,
            fields,
        };
        result
            .write_snapshot(snapshot)
            .map_err(|error| world.fail(error))?;
    }
    Ok(Restored {
        states: deal(&|body, subdomain| body.states.get(subdomain))?,
        bookmark,
        tally,
    })
}

/// Adds the power of the sources to the readings of format 1, which lacks it.
pub fn add_sources(case: &Case, bookmark: &mut Bookmark) -> Result<()> {
    let steps = bookmark.steps.start;
    let channels = case.channels();
    let readings = &bookmark.progress.readings;
    if steps > case.problem.time.steps
        || readings.len() != steps * case.problem.substeps.most * (channels - 1)
    {
        return Ok(());
    }
    let mut sources = Readings::default();
    for (number, cells) in case.decomposition.boxes().enumerate() {
        let mut model = Model::new(&case.problem, case.time_of(cells), cells, &[])?;
        let rows = sources.include(case, number, steps, || vec![0.0; model.nodes.len()].into());
        for (stage, row) in rows.chunks_exact_mut(channels).enumerate() {
            model.source.update(stage)?;
            row[channels - 1] += model.source.power();
        }
    }
    let mut rows = sources.on_finest_steps(case, steps);
    for (row, known) in rows
        .chunks_exact_mut(channels)
        .zip(readings.chunks_exact(channels - 1))
    {
        row[..known.len()].copy_from_slice(known);
    }
    bookmark.progress.readings = rows;
    Ok(())
}
