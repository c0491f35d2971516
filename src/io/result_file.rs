//! The HDF5 result file, as `docs/result-file.md` describes it.

use std::cell::OnceCell;

use hdf5::{Dataset, Extent, Group, Hyperslab, SliceOrIndex};
use ndarray::ArrayViewD;

use super::contents::Contents;
use super::datasets::{self, text, write_array, write_attribute, write_list};
use super::readings::{Rows, write_balance, write_readings};
use super::staged::Destination;
use super::{dimensions, mesh, xdmf};
use crate::error::{Error, Result};
use crate::grid::{AXIS_NAMES, Block};
use crate::problem::Case;
use crate::record::{History, Outcome, Profile, Row};

pub const FORMAT_VERSION: i64 = 1;
/// Values per chunk of `/solution/u`; it fits HDF5's default chunk cache.
const CHUNK_VALUES: usize = 1 << 16;

pub struct ResultFile<'a> {
    // Declared first, so that they are closed before a partial file is removed.
    field: Dataset,
    /// If a material has a latent heat.
    melted: Option<Dataset>,
    file: hdf5::File,
    /// Without one, the file is in memory.
    destination: Option<Destination>,
    case: &'a Case,
    /// The nodes that touch no solid.
    voids: Vec<Block>,
    /// After an error HDF5 may have dropped values that it had taken, so the first one stands.
    failure: OnceCell<Error>,
}

impl<'a> ResultFile<'a> {
    pub fn create(destination: Option<Destination>, case: &'a Case) -> Result<Self> {
        let create = || -> hdf5::Result<_> {
            let file = destination
                .as_ref()
                .map_or_else(datasets::create_in_memory, |to| {
                    datasets::create(&to.result.partial)
                })?;
            let grid = &case.problem.grid;
            let coordinates = file.create_group("grid")?;
            for (name, axis) in AXIS_NAMES.iter().zip(&grid.axes).take(grid.dimension) {
                write_list(&coordinates, name, axis.nodes.iter().copied())?;
            }
            // Resizable, so that a run that stops early holds no snapshot that it never reached.
            let mut extents = vec![Extent::resizable(if case.problem.is_steady_state {
                1
            } else {
                case.output.snapshots.len()
            })];
            extents.extend(
                grid.file_order(grid.nodes().shape())
                    .into_iter()
                    .map(Extent::fixed),
            );
            let chunk = [vec![1], grid.file_order(chunk_shape(case))].concat();
            let solution = file.create_group("solution")?;
            let new = |name: &str| {
                solution
                    .new_dataset::<f64>()
                    .chunk(chunk.clone())
                    .shape(extents.clone())
                    .create(name)
            };
            let melted =
                (!case.problem.materials.melting.is_empty()).then(|| new("melted_fraction"));
            Ok((new("u")?, melted.transpose()?, file))
        };
        let (field, melted, file) = create().map_err(|cause| failed(&destination, cause))?;
        Ok(Self {
            field,
            melted,
            file,
            destination,
            case,
            voids: case.problem.void_nodes(case.problem.grid.cells()),
            failure: OnceCell::new(),
        })
    }

    pub fn write_snapshot(&self, number: usize, nodes: Block, values: &[f64]) -> Result<()> {
        let mut values = std::borrow::Cow::from(values);
        for line in self
            .voids
            .iter()
            .flat_map(|void| nodes.lines_of(void.intersection(nodes)))
        {
            values.to_mut()[line].fill(f64::NAN);
        }
        let write = |dataset: &Dataset, values: &[f64]| {
            let values =
                ArrayViewD::from_shape(self.case.problem.grid.file_order(nodes.shape()), values)?;
            dataset.write_slice(values, self.slab(number, nodes))
        };
        self.checked(write(&self.field, &values))?;
        self.melted.iter().try_for_each(|melted| {
            self.checked(write(
                melted,
                &self.case.problem.melted_fraction(nodes, &values),
            ))
        })
    }

    fn snapshots(&self) -> impl Iterator<Item = &Dataset> {
        self.melted.iter().chain([&self.field])
    }

    pub(super) fn flush(&self) -> Result<()> {
        self.snapshots()
            .try_for_each(|dataset| self.checked(dataset.flush()))
    }

    fn checked<T>(&self, done: hdf5::Result<T>) -> Result<T> {
        match (done, self.failure.get()) {
            (_, Some(failure)) => Err(failure.clone()),
            (done, None) => done.map_err(|cause| {
                self.failure
                    .get_or_init(|| failed(&self.destination, cause))
                    .clone()
            }),
        }
    }

    pub(super) fn read_snapshot(&self, number: usize, nodes: Block) -> hdf5::Result<Vec<f64>> {
        let values = self.checked(
            self.field
                .read_slice::<f64, _, ndarray::IxDyn>(self.slab(number, nodes)),
        );
        Ok(values
            .map_err(|error| error.message)?
            .into_raw_vec_and_offset()
            .0)
    }

    /// A steady result keeps only its last snapshot.
    fn slab(&self, number: usize, nodes: Block) -> Hyperslab {
        let axes = (0..self.case.problem.grid.dimension)
            .rev()
            .map(|axis| SliceOrIndex::from(nodes.range(axis)));
        [if self.case.problem.is_steady_state {
            0
        } else {
            number
        }
        .into()]
        .into_iter()
        .chain(axes)
        .collect::<Vec<_>>()
        .into()
    }

    /// Completes both files, and only then gives them their names. Returns its contents if they are `wanted`.
    pub fn finish(self, outcome: &Outcome, wanted: bool) -> Result<Option<Contents>> {
        let case = self.case;
        let output = &case.output;
        let rows = Rows::of(self.case, outcome);
        let times = Vec::from_iter(
            output.snapshots[rows.snapshots.clone()]
                .iter()
                .map(|&level| rows.time(output.snapshot_time, level)),
        );
        self.flush()?;
        let written = self
            .write_rest(outcome, &times, &rows)
            .and_then(|()| self.file.flush())
            .and_then(|()| wanted.then(|| Contents::read(&self.file)).transpose());

        let Self {
            field,
            melted,
            file,
            destination,
            ..
        } = self;
        drop((field, melted));
        let contents = written
            .and_then(|contents| file.close().map(|()| contents))
            .map_err(|cause| failed(&destination, cause))?;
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

    fn write_rest(&self, outcome: &Outcome, times: &[f64], rows: &Rows) -> hdf5::Result<()> {
        let (file, case) = (&self.file, self.case);
        let mut shape = self.field.shape();
        shape[0] = times.len();
        self.snapshots()
            .try_for_each(|dataset| dataset.resize(shape.clone()))?;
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
        mesh::write(file, case)?;
        write_history(&file.create_group("convergence")?, case, &outcome.history)?;
        write_profile(&file.create_group("profile")?, &outcome.profile)?;
        let subdomains = file.create_group("subdomains")?;
        let rank_of = |number| case.decomposition.rank_of(number, outcome.ranks) as i64;
        write_list(
            &subdomains,
            "rank",
            (0..case.decomposition.count()).map(rank_of),
        )?;
        write_list(
            &subdomains,
            "step",
            case.decomposition
                .boxes()
                .map(|cells| case.time_of(cells).step()),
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

fn failed(destination: &Option<Destination>, cause: hdf5::Error) -> Error {
    match destination {
        Some(to) => to.result.failed(cause),
        None => Error::failure(
            format!("cannot keep the result in memory: {cause}"),
            "store fewer snapshots",
        ),
    }
}

/// About one subdomain across, so that writing one touches few chunks of the others.
fn chunk_shape(case: &Case) -> [usize; 3] {
    let (nodes, parts) = (
        case.problem.grid.nodes().shape(),
        case.decomposition.parts(),
    );
    let mut room = CHUNK_VALUES;
    [0, 1, 2].map(|axis| {
        let wanted = nodes[axis].div_ceil(parts[axis]).max(32).min(room);
        let length = nodes[axis].div_ceil(nodes[axis].div_ceil(wanted));
        room /= length;
        length
    })
}

fn write_history(group: &Group, case: &Case, history: &History) -> hdf5::Result<()> {
    let rows = || history.rows.iter();
    let time = |row: &Row, end: usize| case.problem.time.time(row.levels[end]);
    write_list(group, "window", rows().map(|row| row.window as i64))?;
    write_list(group, "iteration", rows().map(|row| row.iteration as i64))?;
    write_list(group, "update", rows().map(|row| row.relative(row.update)))?;
    write_list(group, "scale", rows().map(|row| row.scale))?;
    write_list(group, "seconds", rows().map(|row| row.seconds))?;
    write_list(
        group,
        "abandoned",
        rows().map(|row| i64::from(row.is_abandoned)),
    )?;
    write_list(group, "window_start", rows().map(|row| time(row, 0)))?;
    write_list(group, "window_end", rows().map(|row| time(row, 1)))?;
    if case.settings.measure_error {
        write_list(group, "error", rows().map(|row| row.error))?;
        if case.problem.grid.dimension > 1 {
            write_list(group, "error_l2", rows().map(|row| row.error_l2))?;
        }
        for curve in crate::theory::curves(case, history) {
            write_list(group, curve.name, curve.values.into_iter())?;
            let dataset = group.dataset(curve.name)?;
            write_attribute(&dataset, "compare_with", text(curve.compare_with))?;
            write_attribute(&dataset, "formula", text(curve.formula))?;
        }
    }
    let updates =
        rows().flat_map(|row| row.by_subdomain.iter().map(|&update| row.relative(update)));
    write_array(
        group,
        "by_subdomain",
        &[history.rows.len(), case.decomposition.count()],
        updates,
    )
}

fn write_profile(group: &Group, profile: &Profile) -> hdf5::Result<()> {
    for (phase, seconds) in &profile.seconds {
        write_list(group, &format!("seconds_{phase}"), seconds.iter().copied())?;
    }
    profile
        .counts
        .iter()
        .try_for_each(|(name, counts)| write_list(group, name, counts.iter().map(|&n| n as i64)))
}
