//! Runs the program in a scratch folder, with a time-out, and reads what it wrote.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use hdf5::types::VarLenUnicode;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_heatwave");
const TIME_OUT_SECONDS: &str = "300";

/// These settings let Open MPI run any number of ranks on one machine, as root too, and without the network.
pub const MPI_SETTINGS: [(&str, &str); 9] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
    // Reading the PCI devices slows every start.
    ("HWLOC_COMPONENTS", "-pci,-linuxio"),
    // MPICH needs this setting.
    ("UCX_TLS", "self,sm"),
];

/// Returns the launcher of the MPI library that the program was built with.
pub fn launcher() -> String {
    std::env::var("HEATWAVE_MPIRUN").unwrap_or("mpirun".into())
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[derive(Clone)]
pub struct Job {
    folder: Rc<TempDir>,
    case: PathBuf,
    arguments: Vec<String>,
    environment: Vec<(String, String)>,
    /// `None` runs without a launcher.
    ranks: Option<usize>,
}

impl Job {
    pub fn file(case: PathBuf) -> Self {
        Self {
            folder: Rc::new(TempDir::new().unwrap()),
            case,
            arguments: Vec::new(),
            environment: Vec::new(),
            ranks: None,
        }
    }

    pub fn example(name: &str) -> Self {
        Self::file(project(&format!("configs/examples/{name}.toml")))
    }

    pub fn text(toml: impl AsRef<[u8]>) -> Self {
        let job = Self::file("case.toml".into());
        std::fs::write(job.path("case.toml"), toml).unwrap();
        job
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.folder.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|e| e.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn arg(&self, argument: &str) -> Self {
        let mut job = self.clone();
        job.arguments.push(argument.to_owned());
        job
    }

    pub fn env(&self, name: &str, value: &str) -> Self {
        let mut job = self.clone();
        job.environment.push((name.to_owned(), value.to_owned()));
        job
    }

    /// Returns the job without the two seconds that Open MPI waits for the ranks after an exit code other than 0.
    pub fn without_grace(&self) -> Self {
        self.env("OMPI_MCA_odls_base_sigkill_timeout", "0")
    }

    /// Returns the job with a `--set` for each of the `KEY=VALUE` `pairs`, which are separated by blanks.
    pub fn set(&self, pairs: &str) -> Self {
        pairs
            .split_whitespace()
            .fold(self.clone(), |job, pair| job.arg("--set").arg(pair))
    }

    /// Returns a job in the same folder, without arguments.
    pub fn bare(&self) -> Self {
        let arguments = Vec::new();
        Self {
            arguments,
            ..self.clone()
        }
    }

    pub fn ranks(&self, ranks: usize) -> Self {
        let ranks = Some(ranks);
        Self {
            ranks,
            ..self.clone()
        }
    }

    /// Returns the same job without a launcher.
    pub fn alone(&self) -> Self {
        Self {
            ranks: None,
            ..self.clone()
        }
    }

    /// Runs any program in the job's folder.
    pub fn execute(&self, words: &[&str]) -> Finished {
        self.start(words).wait()
    }

    pub fn start(&self, words: &[&str]) -> Running {
        // Open MPI's jobs fail if one removes their common session folder while another makes it.
        let session = TempDir::new().unwrap();
        let mut command = Command::new("timeout");
        command.args(["--kill-after=5", TIME_OUT_SECONDS]);
        if let Some(ranks) = self.ranks {
            command.args([&launcher(), "-n", &ranks.to_string()]);
        }
        command
            .args(words)
            .args(&self.arguments)
            .envs(MPI_SETTINGS)
            .env("OMPI_MCA_orte_tmpdir_base", session.path())
            .envs(self.environment.clone());
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        let logs = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        command
            .stdout(logs[0].reopen().unwrap())
            .stderr(logs[1].reopen().unwrap());
        Running {
            child: command.spawn().unwrap(),
            logs,
            job: self.clone(),
            _session: session,
        }
    }

    pub fn start_run(&self) -> Running {
        self.arg("-o")
            .arg("result.h5")
            .start(&[PROGRAM, "run", self.case.to_str().unwrap()])
    }

    pub fn command(&self, name: &str) -> Finished {
        self.execute(&[PROGRAM, name, self.case.to_str().unwrap()])
    }

    pub fn run(&self) -> Finished {
        self.arg("-o").arg("result.h5").command("run")
    }

    /// Runs the job, which must converge, and returns its result.
    pub fn solve(&self) -> Solved {
        self.run().expect(0).result()
    }
}

pub struct Running {
    /// The child is the program `timeout`, which runs the launcher or heatwave.
    child: Child,
    logs: [tempfile::NamedTempFile; 2],
    job: Job,
    _session: TempDir,
}

fn children(process: u32) -> Vec<u32> {
    let tasks = std::fs::read_dir(format!("/proc/{process}/task"))
        .into_iter()
        .flatten()
        .flatten();
    let lists: Vec<String> = tasks
        .filter_map(|task| std::fs::read_to_string(task.path().join("children")).ok())
        .collect();
    lists
        .iter()
        .flat_map(|list| list.split_whitespace())
        .map(|id| id.parse().unwrap())
        .collect()
}

pub fn signal(name: &str, process: u32) {
    Command::new("sh")
        .args(["-c", &format!("kill -{name} {process}")])
        .stderr(Stdio::null())
        .status()
        .unwrap();
}

impl Running {
    fn log(&self, stream: usize) -> String {
        String::from_utf8_lossy(&std::fs::read(self.logs[stream].path()).unwrap()).into_owned()
    }

    /// Waits until the run has logged `text`.
    #[track_caller]
    pub fn await_log(&mut self, text: &str) {
        while !self.log(1).contains(text) {
            let has_ended = self.child.try_wait().unwrap().is_some();
            assert!(
                !has_ended || self.log(1).contains(text),
                "no `{text}` in: {}",
                self.log(1)
            );
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn launcher(&self) -> u32 {
        children(self.child.id())[0]
    }

    /// Returns the process ids of the ranks.
    pub fn ranks(&self) -> Vec<u32> {
        let (mut ranks, mut open) = (Vec::new(), children(self.child.id()));
        while let Some(process) = open.pop() {
            match std::fs::read_to_string(format!("/proc/{process}/comm")) {
                Ok(name) if name.trim() == "heatwave" => ranks.push(process),
                _ => open.extend(children(process)),
            }
        }
        ranks.sort_unstable();
        ranks
    }

    pub fn wait(mut self) -> Finished {
        let code = self.child.wait().unwrap().code().unwrap_or(-1);
        let finished = Finished {
            code,
            stdout: self.log(0),
            stderr: self.log(1),
            job: self.job,
        };
        assert_ne!(finished.code, 124, "timed out: {finished}");
        assert!(!finished.stderr.contains("panicked"), "{finished}");
        finished
    }
}

pub struct Finished {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    job: Job,
}

impl std::fmt::Display for Finished {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Job {
            case,
            arguments,
            ranks,
            ..
        } = &self.job;
        let text = std::fs::read_to_string(self.job.path("case.toml")).unwrap_or_default();
        writeln!(
            f,
            "{case:?} {arguments:?} on {ranks:?} ranks gave exit {}",
            self.code
        )?;
        write!(f, "{text}\n{}\n{}", self.stdout, self.stderr)
    }
}

impl Finished {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{self}");
        self
    }

    /// Checks the exit `code`, and that there is exactly one error, with a remedy and all these `parts`.
    #[track_caller]
    pub fn expect_error(self, code: i32, parts: &[&str]) {
        assert_eq!(self.stderr.matches("error: ").count(), 1, "{self}");
        for part in parts.iter().chain(&["remedy: "]) {
            assert!(self.stderr.contains(part), "no `{part}` in: {self}");
        }
        self.expect(code);
    }

    pub fn result(self) -> Solved {
        // The result is read from a copy. Other tests fork, and a child would hold on to HDF5's lock on the original.
        let copy = tempfile::NamedTempFile::new().unwrap();
        std::fs::copy(self.job.path("result.h5"), copy.path()).unwrap();
        Solved {
            file: hdf5::File::open(copy.path()).unwrap(),
            run: self,
        }
    }
}

pub struct Solved {
    pub file: hdf5::File,
    pub run: Finished,
}

impl Solved {
    pub fn get(&self, path: &str) -> Vec<f64> {
        self.file.dataset(path).unwrap().read_raw().unwrap()
    }

    pub fn shape(&self, path: &str) -> Vec<usize> {
        self.file.dataset(path).unwrap().shape()
    }

    pub fn last(&self, path: &str) -> f64 {
        *self.get(path).last().unwrap()
    }

    pub fn text(&self, attribute: &str) -> String {
        self.file
            .attr(attribute)
            .unwrap()
            .read_scalar::<VarLenUnicode>()
            .unwrap()
            .to_string()
    }

    pub fn integer(&self, attribute: &str) -> i64 {
        self.file.attr(attribute).unwrap().read_scalar().unwrap()
    }

    pub fn local_solvers(&self) -> Vec<String> {
        let names = self.file.dataset("subdomains/local_solver").unwrap();
        names
            .read_raw::<VarLenUnicode>()
            .unwrap()
            .iter()
            .map(ToString::to_string)
            .collect()
    }

    pub fn field(&self) -> Vec<f64> {
        self.get("solution/u")
    }

    pub fn final_field(&self) -> Vec<f64> {
        let mut field = self.field();
        field.split_off(field.len() - field.len() / self.shape("solution/u")[0])
    }

    /// Returns `[x, y, z]` of every node, in the order of the field.
    pub fn points(&self) -> Vec<[f64; 3]> {
        let [x, y, z] =
            ["grid/x", "grid/y", "grid/z"].map(|path| match self.file.link_exists(path) {
                true => self.get(path),
                false => vec![0.0],
            });
        let lines = z.iter().flat_map(|z| y.iter().map(move |y| (*y, *z)));
        lines
            .flat_map(|(y, z)| x.iter().map(move |x| [*x, y, z]))
            .collect()
    }

    /// Returns the largest error over all snapshots against `exact([x, y, z], t)`.
    pub fn error_against(&self, exact: impl Fn([f64; 3], f64) -> f64) -> f64 {
        let (points, times) = (self.points(), self.get("solution/time"));
        let exact: Vec<f64> = times
            .iter()
            .flat_map(|t| points.iter().map(|p| exact(*p, *t)))
            .collect();
        distance(&self.field(), &exact)
    }

    /// Returns the most iterations that any window took.
    pub fn iterations(&self) -> usize {
        peak(&self.get("convergence/iteration")) as usize
    }
}

pub fn peak(values: &[f64]) -> f64 {
    assert!(values.iter().all(|value| value.is_finite()));
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}

/// Returns the `field` without the NaN values of the voids.
pub fn solid(field: &[f64]) -> Vec<f64> {
    field.iter().copied().filter(|u| !u.is_nan()).collect()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    peak(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>())
}

/// Checks that the field is within `10 * tolerance * max|u|` of the `reference`.
#[track_caller]
pub fn assert_promise(solved: &Solved, reference: &[f64], tolerance: f64) {
    let field = solved.field();
    assert!(
        field
            .iter()
            .map(|u| u.is_nan())
            .eq(reference.iter().map(|u| u.is_nan())),
        "other voids: {}",
        solved.run
    );
    let (error, size) = (
        distance(&solid(&field), &solid(reference)),
        peak(&solid(reference)),
    );
    assert!(
        error <= 10.0 * tolerance * size,
        "error {error:e} of {size:e}: {}",
        solved.run
    );
}
