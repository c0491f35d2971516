//! Reads a result file back.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdf5::types::VarLenUnicode;
use hdf5::{Hyperslab, SliceOrIndex};

use crate::error::{Error, Result};
use crate::io::case_file::layout_of;
use crate::io::contents::ResultContents;
use crate::io::datasets::{self, read_text};
use crate::io::{FORMAT_VERSION, TimeUnit, recorded_method};
use crate::numerics::grid::{AXIS_NAMES, Axis, Block, Grid, Site};
use crate::problem::{BodyLayout, Method};

const REMEDY: &str = "give a result file that `heatwave run` wrote";

pub struct StoredResult {
    pub path: PathBuf,
    pub label: String,
    pub case: toml::Table,
    /// The node coordinates of the axes that exist.
    pub axes: Vec<Vec<f64>>,
    method: Option<Method>,
    source: ResultSource,
}

enum ResultSource {
    File(hdf5::File),
    #[cfg_attr(
        not(feature = "python"),
        expect(dead_code, reason = "only Python draws these")
    )]
    Memory(Arc<ResultContents>),
}

impl StoredResult {
    pub fn open(path: &Path) -> Result<Self> {
        let refuse =
            |cause: &dyn Display| Error::input(format!("{}: {cause}", path.display()), REMEDY);
        std::fs::File::open(path).map_err(|cause| refuse(&cause))?;
        let file = datasets::open(path).map_err(|cause| refuse(&cause))?;
        let version = file
            .attr("format_version")
            .and_then(|attribute| attribute.read_scalar::<i64>());
        let version = version
            .map_err(|_| refuse(&"it is not a heatwave result: `format_version` is missing"))?;
        if version > FORMAT_VERSION {
            return Err(Error::input(
                format!(
                    "{}: its format version {version} is newer than this program",
                    path.display()
                ),
                "update heatwave",
            ));
        }
        Self::new(path, ResultSource::File(file))
    }

    /// Wraps a result that is in memory. `name` takes the place of its path.
    #[cfg(feature = "python")]
    pub fn of_contents(name: &str, contents: Arc<ResultContents>) -> Result<Self> {
        Self::new(name.as_ref(), ResultSource::Memory(contents))
    }

    pub fn into_contents(self) -> Result<Arc<ResultContents>> {
        match &self.source {
            ResultSource::File(file) => ResultContents::read(file)
                .map(Arc::new)
                .map_err(|cause| self.error(cause, REMEDY)),
            ResultSource::Memory(contents) => Ok(contents.clone()),
        }
    }

    fn new(path: &Path, source: ResultSource) -> Result<Self> {
        let mut result = Self {
            path: path.to_owned(),
            label: String::new(),
            case: toml::Table::new(),
            axes: Vec::new(),
            method: None,
            source,
        };
        result.method = recorded_method(|name| result.attribute("", name));
        result.case = result
            .attribute("", "case")
            .and_then(|text| text.parse().ok())
            .unwrap_or_default();
        for (axis, name) in AXIS_NAMES.iter().enumerate() {
            let path = format!("grid/{name}");
            if axis == 0 || result.has(&path) {
                result.axes.push(result.list(&path)?);
            }
        }
        if !result
            .axes
            .iter()
            .all(|nodes| nodes.len() > 1 && nodes.is_sorted() && nodes[0] < nodes[nodes.len() - 1])
        {
            return Err(result.error("its grid is damaged", REMEDY));
        }
        Ok(result)
    }

    pub fn error(&self, cause: impl Display, remedy: &str) -> Error {
        Error::input(format!("{}: {cause}", self.path.display()), remedy)
    }

    pub fn has(&self, path: &str) -> bool {
        match &self.source {
            ResultSource::File(file) => file.link_exists(path),
            ResultSource::Memory(contents) => contents.0.contains_key(path),
        }
    }

    pub fn list(&self, path: &str) -> Result<Vec<f64>> {
        let values = match &self.source {
            ResultSource::File(file) => file.dataset(path).and_then(|dataset| dataset.read_raw()),
            ResultSource::Memory(contents) => numbers(contents, path).map(<[f64]>::to_vec),
        };
        values.map_err(|cause| self.error(format!("cannot read /{path}: {cause}"), REMEDY))
    }

    pub fn names(&self, path: &str) -> Result<Vec<String>> {
        let names = match &self.source {
            ResultSource::File(file) => {
                let names = file
                    .dataset(path)
                    .and_then(|list| list.read_raw::<VarLenUnicode>());
                names
                    .ok()
                    .map(|names| names.iter().map(ToString::to_string).collect())
            }
            ResultSource::Memory(contents) => contents
                .0
                .get(path)
                .and_then(|list| Some(list.texts()?.to_vec())),
        };
        names.ok_or_else(|| self.error(format!("cannot read /{path}"), REMEDY))
    }

    /// Returns a time `t` of the run in words, with hours or days where those suit it.
    pub fn describe_time(&self, t: f64) -> String {
        let times = self.list("solution/time").unwrap_or_default();
        TimeUnit::suiting(*times.last().unwrap_or(&t), || &self.case).describe(t)
    }

    /// Returns the text attribute `name` of the dataset at `path`, or of the file itself if `path` is empty.
    pub fn attribute(&self, path: &str, name: &str) -> Option<String> {
        match &self.source {
            ResultSource::File(file) if path.is_empty() => read_text(file, name).ok(),
            ResultSource::File(file) => read_text(&*file.dataset(path).ok()?, name).ok(),
            ResultSource::Memory(contents) => contents.attribute(path, name).map(str::to_owned),
        }
    }

    /// Returns the status in words if the run has not converged, and otherwise `None`.
    pub fn failure(&self) -> Option<String> {
        let status = self
            .attribute("", "status")
            .filter(|status| status != "converged");
        status.map(|status| status.replace('-', " "))
    }

    /// Returns the name of the method that ran.
    pub fn method(&self) -> &'static str {
        self.method.map_or("unknown", Method::name)
    }

    /// Returns the kind of iteration that ran. Files without that attribute were solved by the interface iteration.
    pub fn iteration(&self) -> String {
        self.attribute("", "iteration")
            .unwrap_or_else(|| "interface".to_owned())
    }

    /// Returns where the values of the field lie.
    pub fn site(&self) -> Site {
        let count = match &self.source {
            ResultSource::File(file) => file.dataset("solution/u").map(|u| u.size()),
            ResultSource::Memory(contents) => numbers(contents, "solution/u").map(<[f64]>::len),
        };
        let cells: usize = self.axes.iter().map(|lines| lines.len() - 1).product();
        match (count, self.list("solution/time")) {
            (Ok(count), Ok(times)) if count == cells * times.len() => Site::Cell,
            _ => Site::Node,
        }
    }

    /// Returns the nodes or the cells that have the values of the field.
    pub fn sites(&self) -> Block {
        let fewer = usize::from(self.site() == Site::Cell);
        Block::of_shape(
            [0, 1, 2].map(|axis| self.axes.get(axis).map_or(1, |lines| lines.len() - fewer)),
        )
    }

    pub fn snapshot(&self, number: usize, nodes: Block) -> Result<Vec<f64>> {
        self.slab("solution/u", number, nodes)
    }

    /// Returns the melted fraction in one snapshot, or `None` if the case has no latent heat.
    pub fn melted_fraction(&self, number: usize, nodes: Block) -> Result<Option<Vec<f64>>> {
        let path = "solution/melted_fraction";
        self.has(path)
            .then(|| self.slab(path, number, nodes))
            .transpose()
    }

    fn slab(&self, path: &str, number: usize, nodes: Block) -> Result<Vec<f64>> {
        let mut slab = vec![SliceOrIndex::from(number)];
        slab.extend(
            (0..self.axes.len())
                .rev()
                .map(|axis| SliceOrIndex::from(nodes.range(axis))),
        );
        let all = self.sites();
        let values = |array: ndarray::ArrayD<f64>| array.into_raw_vec_and_offset().0;
        let values = match &self.source {
            ResultSource::File(file) => file
                .dataset(path)
                .and_then(|u| u.read_slice(Hyperslab::from(slab)))
                .map(values),
            ResultSource::Memory(contents) => numbers(contents, path).map(|u| {
                all.offsets_of(nodes)
                    .map(|node| *u.get(number * all.len() + node).unwrap_or(&f64::NAN))
                    .collect()
            }),
        };
        values.map_err(|cause| self.error(format!("cannot read /{path}: {cause}"), REMEDY))
    }

    pub fn is_steady(&self) -> bool {
        self.case
            .get("time")
            .and_then(|time| time.get("steady")?.as_bool())
            == Some(true)
    }

    /// Returns the grid and the layout of the materials. The layout is empty if the result's case cannot be read, or no
    /// longer gives the result's grid.
    pub fn layout(&self) -> (Grid, BodyLayout) {
        let own = Grid::new(
            self.axes
                .iter()
                .map(|lines| Axis::of_lines(lines))
                .collect(),
        );
        let given = layout_of(&self.case.to_string()).ok();
        given
            .filter(|(grid, _)| grid.cells() == own.cells())
            .unwrap_or((own, BodyLayout::default()))
    }

    pub fn cuts(&self, axis: usize) -> Vec<f64> {
        let cuts = self
            .case
            .get("decomposition")
            .and_then(|table| table.get(AXIS_NAMES[axis])?.as_array());
        cuts.into_iter()
            .flatten()
            .filter_map(toml::Value::as_float)
            .collect()
    }
}

fn numbers<'a>(contents: &'a ResultContents, path: &str) -> hdf5::Result<&'a [f64]> {
    contents
        .0
        .get(path)
        .and_then(|array| array.numbers())
        .ok_or_else(|| "it is not there".into())
}
