//! The HDF5 result file, as `docs/result-file.md` describes it.

use std::cell::{Cell, OnceCell};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use hdf5::{Dataset, Group};

use super::contents::ResultContents;
use super::datasets::{self, text, write_attribute, write_list};
use super::parallel::{FlatArray, SharedFile, create_layered};
use super::readings::{KeptRows, write_balance, write_effective, write_readings};
use super::snapshots::{Snapshots, field_names, layers, stored_block};
use super::staged::{Destination, write_failure};
use super::{blanking, dimensions, history, mesh, xdmf};
use crate::error::{Error, Result};
use crate::numerics::grid::{AXIS_NAMES, Site};
use crate::problem::Case;
use crate::solver::record::{History, Outcome, Snapshot, TimingProfile};
use crate::system::comm::World;

pub const FORMAT_VERSION: i64 = 1;

/// One rank's handle on the result file while the run lasts.
pub struct ResultFile<'a> {
    /// The file's raw bytes, through which every rank writes its part of the large arrays.
    pub(super) values: SharedFile<'a>,
    pub(super) snapshots: Snapshots<'a>,
    /// The arrays of the mesh (points and cells) and then that of the blanking marks, as far as the result has them.
    geometry: Vec<FlatArray>,
    /// The HDF5 side of the file, which only rank 0 has.
    structure: Option<Structure<'a>>,
    case: &'a Case,
    /// The file that errors name, or `None` if the result is in memory.
    target: Option<PathBuf>,
    /// The first write error. It stands for good, since the system may have dropped values that it had accepted before.
    failure: OnceCell<Error>,
    /// The number of bytes that this rank has written into checkpoints.
    written_elsewhere: Cell<u64>,
}

/// The file as HDF5 sees it.
struct Structure<'a> {
    // The datasets and the file are declared before `destination`, so that they are closed before it removes a partial
    // file.
    fields: Vec<Dataset>,
    geometry: Vec<Dataset>,
    file: hdf5::File,
    /// The files on disk, or `None` if the result is in memory.
    destination: Option<Destination>,
    case: &'a Case,
}

impl<'a> ResultFile<'a> {
    /// Collective: creates the result. Only rank 0 gives the `destination`; without one the result stays in its memory.
    pub fn create(
        world: &'a World,
        destination: Option<Destination>,
        case: &'a Case,
    ) -> Result<Self> {
        let target = destination
            .as_ref()
            .map(|to| to.result.target.to_string_lossy());
        let target = world.broadcast_text(&target.unwrap_or_default());
        let target = (!target.is_empty()).then(|| PathBuf::from(target));
        let created = world
            .is_root()
            .then(|| Structure::create(destination, case))
            .transpose();
        let (structure, arrays) = world
            .agree(created.map_err(|cause| failed(target.as_deref(), cause)))?
            .unzip();
        let arrays = FlatArray::to_numbers(&arrays.unwrap_or_default());
        let mut arrays = FlatArray::from_numbers(&world.broadcast_values(arrays));
        let values = match &target {
            Some(target) => {
                let partial = structure.as_ref().and_then(Structure::partial_path);
                let opened =
                    SharedFile::for_writing(world, partial.unwrap_or(target), arrays[0].start());
                world.agree(opened.map_err(|cause| write_failure(target, cause)))?
            }
            None => {
                let large = structure.iter().flat_map(Structure::large_datasets);
                SharedFile::in_memory(world, large.map(|dataset| dataset.size()).sum())
            }
        };
        if target.is_some() && world.size() > 1 && !values.is_shared() {
            tracing::info!("the ranks cannot all open the result, so rank 0 writes it for them");
        }
        Ok(Self {
            values,
            geometry: arrays.split_off(field_names(case).len()),
            snapshots: Snapshots::new(case, arrays),
            structure,
            case,
            target,
            failure: OnceCell::new(),
            written_elsewhere: Cell::new(0),
        })
    }

    /// Collective: writes one snapshot. An error is returned on this rank only.
    pub fn write_snapshot(&mut self, snapshot: Snapshot) -> Result<()> {
        let written = self.snapshots.write(&self.values, snapshot);
        self.checked(written)
    }

    /// Writes `values` into the dataset of a `field`, from its index `first` on.
    pub(super) fn write_values(&self, field: usize, first: usize, values: &[f64]) -> Result<()> {
        self.checked(self.snapshots.arrays[field].write(&self.values, first, values))
    }

    /// Waits until this rank's writes are on disk.
    pub(super) fn sync(&self) -> Result<()> {
        self.checked(self.values.sync())
    }

    /// Returns the temporary name of the file on rank 0.
    pub(super) fn partial_path(&self) -> Option<&Path> {
        self.structure.as_ref()?.partial_path()
    }

    pub(super) fn count_written(&self, bytes: u64) {
        self.written_elsewhere.update(|count| count + bytes);
    }

    fn checked(&self, done: std::result::Result<(), impl Display>) -> Result<()> {
        if let Err(cause) = done {
            self.failure
                .get_or_init(|| failed(self.target.as_deref(), cause));
        }
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Lets other machines see this rank's writes. Those on rank 0's machine are synced with the whole file at the end.
    fn publish(&self) {
        let world = self.values.world;
        if world.ranks_on_this_machine() < world.size() {
            let _ = self.sync();
        }
    }

    /// Collective: writes the subdomains' updates and the body's geometry. Returns the bytes that this rank has written
    /// in the run. An error is kept for `finish`.
    pub fn conclude(&self, history: &History) -> u64 {
        let file = self.structure.as_ref().map(|structure| &*structure.file);
        let _ = self.checked(history::write_updates(
            self.values.world,
            file,
            self.case,
            history,
        ));
        if let [points, cells, ..] = &self.geometry[..] {
            let _ = self.checked(mesh::write(&self.values, points, cells, self.case));
        }
        if let [marks] | [_, _, marks] = &self.geometry[..] {
            // The marks are made from values that other ranks may have written.
            self.publish();
            self.values.world.max(&mut [0.0]);
            let field = &self.snapshots.arrays[0];
            let _ = self.checked(blanking::write(&self.values, field, marks, self.case));
        }
        self.publish();
        self.values.written() + self.written_elsewhere.get()
    }

    /// Collective: completes both files, and only then gives them their names. Only rank 0 gives the `outcome`,
    /// and gets the result's contents if they are `wanted`. All ranks get the same error.
    pub fn finish(self, outcome: Option<&Outcome>, wanted: bool) -> Result<Option<ResultContents>> {
        let world = self.values.world;
        let memory = self.values.into_memory();
        world.agree(self.failure.into_inner().map_or(Ok(()), Err))?;
        let finished = self
            .structure
            .zip(outcome)
            .map(|(structure, outcome)| structure.finish(outcome, memory, wanted));
        world.agree(finished.transpose()).map(Option::flatten)
    }
}

impl<'a> Structure<'a> {
    /// Creates the file, and returns it with the places of its `large_datasets`. For a result in memory, their values
    /// follow each other in a separate array.
    fn create(
        destination: Option<Destination>,
        case: &'a Case,
    ) -> hdf5::Result<(Self, Vec<FlatArray>)> {
        let is_on_disk = destination.is_some();
        let file = match &destination {
            Some(to) => datasets::create(&to.result.partial)?,
            None => datasets::create_in_memory()?,
        };
        let grid = &case.problem.grid;
        let coordinates = file.create_group("grid")?;
        for (name, axis) in AXIS_NAMES.iter().zip(&grid.axes).take(grid.dimension) {
            write_list(&coordinates, name, axis.nodes.iter().copied())?;
        }
        let solution = file.create_group("solution")?;
        if grid.unknowns == Site::Cell {
            let centres = grid.coordinates(Site::Cell, grid.cells());
            for (name, centres) in AXIS_NAMES.iter().zip(centres).take(grid.dimension) {
                write_list(&solution, name, centres.into_iter())?;
            }
        }
        let layers = layers(case, case.output.snapshots.len());
        let shape = grid.file_order(stored_block(case).shape());
        let fields = (field_names(case).iter())
            .map(|name| create_layered(&solution, name, layers, &shape, is_on_disk));
        let mut geometry = mesh::create(&file, case, is_on_disk)?;
        if is_on_disk {
            file.create_group(dimensions::SNAPSHOTS)?;
            if blanking::is_needed(case) {
                geometry.push(blanking::create(&file, case)?);
            }
        }
        let structure = Self {
            fields: fields.collect::<hdf5::Result<_>>()?,
            geometry,
            file,
            destination,
            case,
        };
        let mut arrays = Vec::new();
        let mut address = 0;
        for dataset in structure.large_datasets() {
            arrays.push(match is_on_disk {
                true => FlatArray::of(dataset)?,
                false => FlatArray::contiguous(address, dataset.size()),
            });
            address += 8 * dataset.size() as u64;
        }
        Ok((structure, arrays))
    }

    fn large_datasets(&self) -> impl Iterator<Item = &Dataset> {
        self.fields.iter().chain(&self.geometry)
    }

    fn partial_path(&self) -> Option<&Path> {
        Some(&self.destination.as_ref()?.result.partial)
    }

    /// Cuts off the snapshots that the run has not reached. A result in `memory` then gets its values from there.
    fn complete_arrays(&self, snapshots: usize, memory: Option<Vec<f64>>) -> hdf5::Result<()> {
        let sizes = Vec::from_iter(self.large_datasets().map(|dataset| dataset.size()));
        for dataset in &self.fields {
            let mut shape = dataset.shape();
            shape[0] = snapshots;
            dataset.resize(shape)?;
            dataset.flush()?;
        }
        let Some(mut memory) = memory.as_deref() else {
            return Ok(());
        };
        for (dataset, size) in self.large_datasets().zip(sizes) {
            let values = &memory[..dataset.size()];
            match dataset.dtype()?.is::<i64>() {
                true => dataset.write_raw(bytemuck::cast_slice::<f64, i64>(values))?,
                false => dataset.write_raw(values)?,
            }
            memory = &memory[size..];
        }
        Ok(())
    }

    fn finish(
        self,
        outcome: &Outcome,
        memory: Option<Vec<f64>>,
        wanted: bool,
    ) -> Result<Option<ResultContents>> {
        let case = self.case;
        let output = &case.output;
        let rows = KeptRows::of(case, outcome);
        let snapshots = rows.snapshots.clone();
        let times = Vec::from_iter(snapshots.map(|number| rows.time(output.time_of(number))));
        let written = self
            .complete_arrays(times.len(), memory)
            .and_then(|()| self.write_rest(outcome, &times, &rows))
            .and_then(|()| self.file.flush())
            .and_then(|()| wanted.then(|| ResultContents::read(&self.file)).transpose());

        let Self {
            fields,
            geometry,
            file,
            destination,
            ..
        } = self;
        drop((fields, geometry));
        let target = destination.as_ref().map(|to| to.result.target.as_path());
        let contents = written
            .and_then(|contents| file.close().map(|()| contents))
            .map_err(|cause| failed(target, cause))?;
        let Some(Destination { result, xdmf }) = &destination else {
            return Ok(contents);
        };
        let name = result
            .target
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let description = xdmf::describe(case, &times, &name);
        std::fs::write(&xdmf.partial, description).map_err(|cause| xdmf.failed(cause))?;
        result.flush()?;
        xdmf.flush()?;
        result.commit_or_keep()?;
        xdmf.commit().map(|()| contents)
    }

    fn write_rest(&self, outcome: &Outcome, times: &[f64], rows: &KeptRows) -> hdf5::Result<()> {
        let file = &self.file;
        let case = self.case;
        write_list(&file.group("solution")?, "time", times.iter().copied())?;

        write_attribute(file, "format_version", FORMAT_VERSION)?;
        write_attribute(file, "status", text(outcome.stop_reason.status()))?;
        write_attribute(file, "method", text(outcome.method.name()))?;
        write_attribute(file, "iteration", text(outcome.iteration()))?;
        write_attribute(file, "ranks", outcome.ranks as i64)?;
        write_attribute(file, "subdomains", case.decomposition.count() as i64)?;
        write_attribute(file, "version", text(env!("CARGO_PKG_VERSION")))?;
        write_attribute(file, "case", text(&case.resolved_with(outcome.method)))?;

        write_readings(file, case, outcome, rows)?;
        write_balance(file, case, outcome, rows)?;
        super::by_step::write_by_step(file, case, &outcome.part_history)?;
        write_effective(file, case, outcome)?;
        history::write_periodic_search(file, case, &outcome.periodic)?;
        history::write_rows(&file.group(history::GROUP)?, case, &outcome.history)?;
        write_profile(&file.create_group("profile")?, &outcome.profile)?;
        let subdomains = file.create_group("subdomains")?;
        let rank_of = |number| case.decomposition.rank_of(number, outcome.ranks) as i64;
        write_list(
            &subdomains,
            "rank",
            (0..case.decomposition.count()).map(rank_of),
        )?;
        let timeline = &outcome.timeline;
        let mean_step = |number| timeline.reached() / timeline.count_of(number) as f64;
        write_list(
            &subdomains,
            "step",
            (0..case.decomposition.count()).map(mean_step),
        )?;
        let steps_of = |number| timeline.count_of(number) as i64;
        write_list(
            &subdomains,
            "steps",
            (0..case.decomposition.count()).map(steps_of),
        )?;
        write_list(
            &subdomains,
            "local_solver",
            outcome.local_solvers.iter().map(|name| text(name)),
        )?;
        if self.destination.is_some() {
            xdmf::write_snapshots(file, case)?;
        }
        dimensions::write(file, self.destination.is_some())
    }
}

fn failed(target: Option<&Path>, cause: impl Display) -> Error {
    match target {
        Some(target) => write_failure(target, cause),
        None => Error::failure(
            format!("cannot keep the result in memory: {cause}"),
            "store fewer snapshots",
        ),
    }
}

fn write_profile(group: &Group, profile: &TimingProfile) -> hdf5::Result<()> {
    for (phase, seconds) in &profile.seconds {
        write_list(group, &format!("seconds_{phase}"), seconds.iter().copied())?;
    }
    profile
        .counts
        .iter()
        .try_for_each(|(name, counts)| write_list(group, name, counts.iter().map(|&n| n as i64)))
}
