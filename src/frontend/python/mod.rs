//! The extension module `heatwave._heatwave`, on which the package in `python/heatwave` builds Python's interface.
//!
//! Arrays are passed as bytes, so that the module depends on no version of NumPy.

mod fork;

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyDict, PyList, PyString, PyTuple};

use crate::analysis::plot::{self, Curves, Drawing, Figure, OverTime, StoredResult, Subject, View};
use crate::io::TimeUnit;
use crate::io::case_file::Measurement;
use crate::io::case_file::arrays;
use crate::io::case_file::data::labels::Label;
use crate::io::contents::{self, ArrayValues, ResultArray};
use crate::io::dimensions;
use crate::system::comm::CommunicatorClaim;
use crate::{Case, Error, ExternalPart, PartError, Run, Solution, Solves, Value};

/// The allocator of this module's own memory, which is the same as the command's. Python's allocator is not touched.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The least time between two checks of Python's signals, each of which takes the GIL.
const POLL: Duration = Duration::from_millis(50);

pyo3::create_exception!(
    _heatwave,
    Failure,
    pyo3::exceptions::PyException,
    "With its kind, its message, a solution and a cause."
);

fn failure(py: Python, mut error: Error) -> PyErr {
    let cause = error
        .source
        .take()
        .and_then(|source| source.downcast::<PyErr>().ok());
    let solution = error.solution.take().map(Contents);
    Failure::new_err((
        format!("{:?}", error.kind()),
        error.to_string(),
        solution,
        cause.map(|cause| cause.into_value(py)),
    ))
}

fn numbers(bytes: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    Ok(bytes
        .extract::<Cow<[u8]>>()?
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(f64::from_ne_bytes)
        .collect())
}

/// Converts a Python object to the value of a key. A tuple stands for an array: its shape, its bytes, its units, and
/// the name and the positions of each axis.
fn value(given: &Bound<PyAny>) -> PyResult<Value> {
    Ok(if let Ok(table) = given.cast::<PyDict>() {
        Value::table(
            table
                .iter()
                .map(|(key, entry)| Ok((key.extract::<String>()?, value(&entry)?)))
                .collect::<PyResult<Vec<_>>>()?,
        )
    } else if let Ok(list) = given.cast::<PyList>() {
        list.iter()
            .map(|entry| value(&entry))
            .collect::<PyResult<Vec<_>>>()?
            .into()
    } else if let Ok(array) = given.cast::<PyTuple>() {
        let axes: Vec<(String, Vec<f64>)> = array.get_item(3)?.extract()?;
        let label = |(name, positions)| Label { name, positions };
        Value::of_array(arrays::Array {
            shape: array.get_item(0)?.extract()?,
            values: numbers(&array.get_item(1)?)?,
            units: array.get_item(2)?.extract()?,
            labels: axes.into_iter().map(label).collect(),
        })
    } else if given.is_instance_of::<PyBool>() {
        given.extract::<bool>()?.into()
    } else if given.is_instance_of::<PyString>() {
        given.extract::<String>()?.into()
    } else {
        given
            .extract::<i64>()
            .map(Value::from)
            .or_else(|_| given.extract::<f64>().map(Value::from))?
    })
}

type PythonSettings<'py> = Vec<(String, Bound<'py, PyAny>)>;

fn case(path: Option<PathBuf>, settings: PythonSettings) -> PyResult<Case> {
    settings.iter().try_fold(
        path.map_or_else(Case::new, Case::from_file),
        |case, (key, given)| Ok(case.set(key, value(given)?)),
    )
}

/// An external part written in Python, as a `heatwave._parts.Adapter` presents it.
#[derive(FromPyObject)]
struct PythonPart {
    name: String,
    points: Vec<[f64; 3]>,
    step: f64,
    areas: Option<Vec<f64>>,
    solves: [bool; 2],
    solve: Py<PyAny>,
    accept: Py<PyAny>,
}

impl PythonPart {
    fn call(&self, kind: &str, times: &[f64], input: &[f64]) -> Result<Vec<f64>, PartError> {
        let call = |py: Python| {
            let [times, input] =
                [times, input].map(|array| PyByteArray::new(py, bytemuck::cast_slice(array)));
            numbers(&self.solve.bind(py).call1((kind, times, input))?)
        };
        Ok(fork::attach(call)?)
    }
}

impl ExternalPart for PythonPart {
    fn points(&self) -> Vec<[f64; 3]> {
        self.points.clone()
    }

    fn step(&self) -> f64 {
        self.step
    }

    fn solves(&self) -> Solves {
        match self.solves {
            [true, true] => Solves::Both,
            [true, false] => Solves::Dirichlet,
            [false, _] => Solves::Neumann,
        }
    }

    fn areas(&self) -> Option<Vec<f64>> {
        self.areas.clone()
    }

    fn dirichlet(&mut self, times: &[f64], values: &[f64]) -> Result<Vec<f64>, PartError> {
        self.call("dirichlet", times, values)
    }

    fn neumann(&mut self, times: &[f64], flows: &[f64]) -> Result<Vec<f64>, PartError> {
        self.call("neumann", times, flows)
    }

    fn accept(&mut self) -> Result<(), PartError> {
        Ok(fork::attach(|py| self.accept.call0(py).map(drop))?)
    }
}

/// An array's shape, whether it holds integers, and the bytes of its numbers as doubles, or its texts.
type PythonArray<'py> = (Vec<usize>, bool, Bound<'py, PyAny>);

#[pyclass(frozen)]
struct Contents(Solution);

#[pymethods]
impl Contents {
    /// Rebuilds the contents from each path and what `read` returns for it. Pickling needs this.
    #[new]
    fn new(entries: Vec<(String, PythonArray)>) -> PyResult<Self> {
        let array = |(path, (shape, is_whole, values)): (String, PythonArray)| {
            let values = match values.extract::<Vec<String>>() {
                Ok(texts) if values.is_instance_of::<PyList>() => ArrayValues::Texts(texts),
                _ if is_whole => ArrayValues::Integers(numbers(&values)?),
                _ => ArrayValues::Reals(numbers(&values)?),
            };
            Ok((path, ResultArray { shape, values }))
        };
        let contents =
            contents::ResultContents(entries.into_iter().map(array).collect::<PyResult<_>>()?);
        Ok(Self(Solution {
            contents: Arc::new(contents),
        }))
    }

    fn method(&self) -> &str {
        self.0.method()
    }

    /// Returns the paths of all arrays and attributes.
    fn paths(&self) -> Vec<&str> {
        self.0.contents.0.keys().map(String::as_str).collect()
    }

    /// Returns the name of each axis of an array, and the path of its coordinates if its own group lacks them.
    fn dimensions(&self, path: &str) -> Vec<(String, Option<String>)> {
        let rank = self.0.shape(path).map_or(0, <[usize]>::len);
        let names = dimensions::names(path, rank).into_iter();
        names
            .map(|name| (name.to_owned(), dimensions::original(name)))
            .collect()
    }

    fn read<'py>(&self, py: Python<'py>, path: &str) -> PyResult<PythonArray<'py>> {
        let array = self
            .0
            .array(path)
            .ok_or_else(|| PyKeyError::new_err(path.to_owned()))?;
        let values = match &array.values {
            ArrayValues::Reals(numbers) | ArrayValues::Integers(numbers) => {
                PyByteArray::new(py, bytemuck::cast_slice(numbers)).into_any()
            }
            ArrayValues::Texts(texts) => PyList::new(py, texts)?.into_any(),
        };
        Ok((
            array.shape.clone(),
            matches!(array.values, ArrayValues::Integers(_)),
            values,
        ))
    }
}

#[pyclass(frozen)]
struct Picture(Drawing);

#[pymethods]
impl Picture {
    fn svg(&self) -> String {
        self.0.to_svg()
    }

    fn png(&self) -> PyResult<Vec<u8>> {
        self.0
            .to_png()
            .map_err(|cause| PyValueError::new_err(cause.to_string()))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        Figure::new(&path)
            .and_then(|figure| figure.write(&self.0))
            .map_err(|error| failure(py, Error::new(error)))
    }
}

#[pyfunction]
fn run(
    py: Python,
    path: Option<PathBuf>,
    settings: PythonSettings,
    output: Option<PathBuf>,
    communicator: Option<i32>,
    mut parts: Vec<PythonPart>,
) -> PyResult<Contents> {
    let case = case(path, settings)?;
    let signalled = Arc::new(Mutex::new(None));
    let kept = signalled.clone();
    let solved = fork::detach(py, move || {
        let last = Cell::new(Instant::now());
        let mut run = Run::new(&case).stop_when(move || {
            let raised = (last.get().elapsed() > POLL).then(|| {
                (
                    fork::attach(|py| py.check_signals().err()),
                    last.set(Instant::now()),
                )
                    .0
            });
            raised
                .flatten()
                .is_some_and(|error| kept.lock().map(|mut kept| *kept = Some(error)).is_ok())
        });
        if let Some(output) = output {
            run = run.output(output);
        }
        if let Some(handle) = communicator {
            run = run.communicator(handle);
        }
        parts
            .iter_mut()
            .fold(run, |run, part| run.external(part.name.clone(), part))
            .solve()
    });
    let signalled = signalled.lock().ok().and_then(|mut error| error.take());
    solved
        .map(Contents)
        .map_err(|error| signalled.unwrap_or_else(|| failure(py, error)))
}

/// Calls `work`, which may use the `communicator` itself, after checking that this thread may call MPI on it.
#[pyfunction]
fn claiming<'py>(
    py: Python,
    communicator: i32,
    work: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let _claim =
        CommunicatorClaim::new(communicator).map_err(|error| failure(py, Error::new(error)))?;
    work.call0()
}

#[pyfunction]
fn load(py: Python, path: PathBuf) -> PyResult<Contents> {
    fork::detach(py, || Solution::open(path))
        .map(Contents)
        .map_err(|error| failure(py, error))
}

/// The slice, and the zoom along each axis.
type GivenView = (Option<(usize, f64)>, [Option<[f64; 2]>; 3]);

/// The time, the view, and whether to draw the bounds and the updates.
type Choices = (Option<f64>, GivenView, bool, bool);

#[pyfunction]
fn draw(
    py: Python,
    results: Vec<Py<Contents>>,
    subject: &str,
    choices: Choices,
    labels: Vec<String>,
    title: Option<&str>,
) -> PyResult<Picture> {
    let (time, (slice, zoom), bounds, updates) = choices;
    let subject = match subject {
        "field" => Subject::Field {
            time,
            view: View { slice, zoom },
        },
        _ => Subject::Convergence { bounds, updates },
    };
    picture(py, &results, &subject, &labels, title)
}

/// The names of the curves to show, the readings, the measured series and the unit of time.
type TimeChoices<'py> = (
    Vec<String>,
    Vec<String>,
    Vec<Bound<'py, PyAny>>,
    Option<String>,
);

#[pyfunction]
fn draw_over_time(
    py: Python,
    results: Vec<Py<Contents>>,
    subject: &str,
    choices: TimeChoices,
    labels: Vec<String>,
    title: Option<&str>,
) -> PyResult<Picture> {
    let (only, readings, measured, unit) = choices;
    let measured = measured
        .iter()
        .map(|given| Ok(Measurement::of_value(&value(given)?)));
    let unit = unit.as_deref().map(TimeUnit::named).transpose();
    let figure = OverTime {
        curves: match subject {
            "heat_flows" => Curves::HeatFlows,
            "materials" => Curves::Materials,
            "surfaces" => Curves::Surfaces,
            _ => Curves::Probes,
        },
        only,
        readings,
        measured: measured.collect::<PyResult<_>>()?,
        unit: unit.map_err(|error| failure(py, Error::new(error)))?,
    };
    picture(py, &results, &Subject::OverTime(figure), &labels, title)
}

fn picture(
    py: Python,
    results: &[Py<Contents>],
    subject: &Subject,
    labels: &[String],
    title: Option<&str>,
) -> PyResult<Picture> {
    let stored = results.iter().enumerate().map(|(number, result)| {
        StoredResult::of_contents(&format!("result {number}"), result.get().0.contents.clone())
    });
    let drawn = stored
        .collect::<Result<_, _>>()
        .and_then(|stored| plot::draw(stored, subject, labels, title));
    drawn
        .map(|(drawing, _)| Picture(drawing))
        .map_err(|error| failure(py, Error::new(error)))
}

#[pyfunction]
fn draw_case(
    py: Python,
    path: Option<PathBuf>,
    settings: PythonSettings,
    ranks: usize,
    view: GivenView,
    title: Option<&str>,
) -> PyResult<Picture> {
    let (slice, zoom) = view;
    let drawn = case(path, settings)?
        .load(ranks.max(1))
        .and_then(|case| plot::draw_case(&case, View { slice, zoom }, title));
    drawn
        .map(Picture)
        .map_err(|error| failure(py, Error::new(error)))
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::frontend::cli::run_with(arguments))
}

#[pymodule]
mod _heatwave {
    #[pymodule_export]
    use super::{
        Contents, Failure, Picture, claiming, command, draw, draw_case, draw_over_time, load, run,
    };

    #[pymodule_export]
    use super::fork::{after_fork_in_child, after_fork_in_parent, before_fork};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
