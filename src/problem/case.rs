//! All that a run needs: a problem, its cuts, and how to solve and report it.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::equation::Problem;
use super::remarks::grouped;
use super::settings::{Acceleration, Method, Settings};
use super::steady::{SolvedField, SteadyStart};
use super::validation;
use crate::error::{Origin, Result};
use crate::grid::{Block, Decomposition, TimeGrid};

pub struct OutputPlan {
    /// The levels of `snapshot_time` whose fields are stored, from 0.
    pub snapshots: Vec<usize>,
    /// The common steps, or the longest ones if those are too few.
    pub snapshot_time: TimeGrid,
    pub probes: Vec<[f64; 3]>,
    /// Seconds on the clock; infinite for "never".
    pub checkpoint_interval: f64,
    /// Whether the result lists the solid cells as an unstructured mesh.
    pub has_mesh: bool,
    /// How many copies of the snapshots this rank holds in memory, for a caller of the library.
    pub copies_in_memory: usize,
}

impl OutputPlan {
    /// The initial field and up to so many more `snapshots`, spread evenly; no probes.
    pub fn new(problem: &Problem, snapshots: usize) -> Self {
        let snapshots = if problem.is_steady_state {
            1
        } else {
            snapshots
        };
        let snapshot_time = if snapshots > problem.time.steps {
            problem.coarsest_time()
        } else {
            problem.time
        };
        let mut snapshots = snapshot_time.spread_levels(snapshots);
        if problem.is_steady_state && problem.is_nonlinear() {
            // The last step shows whether the field has settled.
            snapshots.insert(1, problem.time.steps - 1);
        }
        Self {
            snapshots,
            snapshot_time,
            probes: Vec::new(),
            checkpoint_interval: 600.0,
            has_mesh: !problem.layout.voids.is_empty(),
            copies_in_memory: 0,
        }
    }
}

/// A file's length and time, which tell cheaply whether it has changed.
pub type Stamp = Option<(u64, std::time::SystemTime)>;

/// An array within the case. The resolved case has a short text in place of its values.
pub struct GivenArray {
    pub stand_in: String,
    pub values: Arc<dyn AsRef<[f64]>>,
}

/// Where a case comes from. One that is built in code needs only the name.
#[derive(Default)]
pub struct Provenance {
    /// For messages.
    pub name: String,
    /// Whether the case leaves its cuts to the number of ranks.
    pub has_automatic_cuts: bool,
    /// The case as TOML that runs again, from any folder and on any number of ranks, once it has its `arrays`.
    pub resolved: String,
    pub arrays: Vec<GivenArray>,
    /// The case file and its data files.
    pub inputs: Vec<PathBuf>,
    pub stamps: Vec<Stamp>,
}

pub struct Case {
    pub problem: Problem,
    pub decomposition: Decomposition,
    pub settings: Settings,
    pub output: OutputPlan,
    pub provenance: Provenance,
    /// What was adjusted, to be told to the user.
    pub notes: Vec<String>,
    /// What may make the answer another than the one that was meant.
    pub warnings: Vec<String>,
    /// For `initial = "steady"`: the case to solve first, and where its field goes.
    pub steady_start: Option<(Box<Case>, Rc<SolvedField>)>,
}

impl Case {
    /// `cuts` names the decomposition in errors.
    pub fn new(
        mut problem: Problem,
        (decomposition, cuts): (Decomposition, &Origin),
        settings: Settings,
        output: OutputPlan,
    ) -> Result<Self> {
        validation::check(&problem, &decomposition, cuts, &settings)?;
        problem.check_drift(settings.tolerance)?;
        let notes = problem.choose_sampling(&decomposition);
        let of_data = problem.quantities().flat_map(|quantity| {
            let of_file = quantity.file().into_iter().flat_map(|file| file.warnings());
            quantity.warnings.iter().chain(of_file).map(String::as_str)
        });
        let warnings = grouped(of_data, |warning| *warning)
            .into_iter()
            .map(|same| same[0].to_owned())
            .chain(problem.corner_warning())
            .chain(problem.melting_point_warning())
            .collect();
        Ok(Self {
            problem,
            decomposition,
            settings,
            output,
            provenance: Provenance::default(),
            notes,
            warnings,
            steady_start: None,
        })
    }

    /// The steady state is solved on the same cuts, by the default method and ten times more accurately.
    pub fn start_from_steady_state(
        &mut self,
        SteadyStart { origin, field }: SteadyStart,
    ) -> Result<()> {
        let settings = Settings {
            tolerance: (0.1 * self.settings.tolerance).max(1e-12),
            ..Settings::default()
        };
        let problem = self.problem.steady_state(settings.tolerance, &origin)?;
        let output = OutputPlan::new(&problem, 1);
        let mut steady = Self::new(
            problem,
            (self.decomposition.clone(), &origin),
            settings,
            output,
        )?;
        steady.provenance.name.clone_from(&self.provenance.name);
        self.steady_start = Some((Box::new(steady), field));
        Ok(())
    }

    /// With other subdomains, or with external parts.
    pub fn has_interfaces(&self) -> bool {
        self.decomposition.count() > 1 || !self.problem.boundary.externals.is_empty()
    }

    /// The steps of a subdomain; any other box takes the shortest.
    pub fn time_of(&self, cells: Block) -> TimeGrid {
        let Problem { time, substeps, .. } = &self.problem;
        time.refined(
            self.decomposition
                .number_of(cells)
                .map_or(substeps.most, |number| substeps.of(number)),
        )
    }

    /// The unknowns that two subdomains share.
    pub fn shared_nodes(&self, one: usize, other: usize) -> Block {
        let unknowns = |number: usize| self.problem.unknowns(self.decomposition.cells(number));
        unknowns(one).intersection(unknowns(other))
    }

    /// Returns the method that runs where neither modal strips nor multigrid do. An external part may change it.
    pub fn stepping_method(&self) -> Method {
        if self.has_interfaces() {
            self.settings.interface_method()
        } else {
            Method::Monolithic
        }
    }

    /// Returns the name of a `method` that steps the subdomains in time, with its acceleration.
    pub fn describe_method(&self, method: Method, is_inexact: bool) -> String {
        match self.settings.acceleration {
            _ if method == Method::Monolithic => method.to_string(),
            _ if is_inexact => format!("{method} with Anderson's method and inexact solves"),
            Acceleration::Gmres if self.problem.needs_secants() => {
                format!("{method} with a quasi-Newton method")
            }
            Acceleration::Gmres => format!("{method} with GMRES"),
            Acceleration::None => format!("{method}, Richardson iteration"),
        }
    }

    /// Readings per step: the probes, the heat flow through each group of faces, and that from the sources.
    pub fn channels(&self) -> usize {
        self.output.probes.len() + self.problem.boundary.groups.len() + 1
    }
}
