//! All that a run needs: a problem, its cuts, and how to solve and report it.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::equation::Problem;
use super::measured::Inventory;
use super::remarks::grouped;
use super::settings::{Acceleration, Method, ReadingTimes, Settings};
use super::steady::{SolvedField, SteadyStart};
use super::validation;
use crate::error::{Origin, Result};
use crate::numerics::grid::{Block, Decomposition, TimeGrid};

/// The plan of what a run stores and reads: snapshots, probes and checkpoints.
#[derive(Clone)]
pub struct OutputPlan {
    /// The time levels of `snapshot_time` whose fields are stored. The first is level 0.
    pub snapshots: Vec<usize>,
    /// The time grid that `snapshots` refers to: the common steps, or the longest steps of any subdomain if there are
    /// fewer common steps than snapshots.
    pub snapshot_time: TimeGrid,
    /// The times of the snapshots, from 0, if the case gives them or its steps are not equal. `snapshots` then has only
    /// the nearest levels. The list is empty in any other case.
    pub times: Vec<f64>,
    pub probes: Vec<[f64; 3]>,
    /// The times at which the extremes and means of the materials and the surfaces are taken.
    pub readings: ReadingTimes,
    /// The wall-clock seconds between two checkpoints. Infinity means "never".
    pub checkpoint_interval: f64,
    /// Whether the result lists the solid cells as an unstructured mesh.
    pub has_mesh: bool,
    /// How many copies of the snapshots this rank holds in memory, for a caller of the library.
    pub copies_in_memory: usize,
}

impl OutputPlan {
    /// Returns a plan without probes that stores the initial field and up to `snapshots` more, spread evenly in time.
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
            times: Vec::new(),
            probes: Vec::new(),
            readings: ReadingTimes::Auto,
            checkpoint_interval: 600.0,
            has_mesh: problem.layout.has_voids()
                && problem
                    .measured()
                    .is_none_or(|body| body.geometry.is_of_boxes()),
            copies_in_memory: 0,
        }
    }

    /// Returns the plan with snapshots at 0 and at these rising `times`, in place of those that it has.
    pub fn at_times(self, problem: &Problem, mut times: Vec<f64>) -> Self {
        times.insert(0, 0.0);
        let level = |&time: &f64| problem.time.nearest_level(time);
        Self {
            snapshots: times.iter().map(level).collect(),
            snapshot_time: problem.time,
            times,
            ..self
        }
    }

    pub fn time_of(&self, snapshot: usize) -> f64 {
        let given = self.times.get(snapshot).copied();
        given.unwrap_or_else(|| self.snapshot_time.time(self.snapshots[snapshot]))
    }

    /// Returns how many snapshots lie at or before a `time`, in a run that is a sequence of spans of equal steps.
    pub fn snapshots_until(&self, time: f64) -> usize {
        self.times.partition_point(|&own| own <= time)
    }
}

/// A file's length and modification time, which tell cheaply whether it has changed.
pub type FileStamp = Option<(u64, std::time::SystemTime)>;

/// An array within the case. The resolved case has a short text in place of its values.
pub struct GivenArray {
    pub stand_in: String,
    pub values: Arc<dyn AsRef<[f64]>>,
}

/// The record of where a case comes from. A case that is built in code needs only the name.
#[derive(Default)]
pub struct Provenance {
    /// The name by which messages refer to the case.
    pub name: String,
    /// Whether the case leaves its cuts to the number of ranks.
    pub has_automatic_cuts: bool,
    /// The case as TOML that runs again, from any folder and on any number of ranks, once it has its `arrays`.
    pub resolved: String,
    pub arrays: Vec<GivenArray>,
    /// The case file and its data files.
    pub inputs: Vec<PathBuf>,
    pub stamps: Vec<FileStamp>,
}

pub struct Case {
    pub problem: Problem,
    pub decomposition: Decomposition,
    pub settings: Settings,
    pub output: OutputPlan,
    pub provenance: Provenance,
    /// Notes that tell the user what was adjusted.
    pub notes: Vec<String>,
    /// Warnings about anything that may make the answer differ from the one that the user meant.
    pub warnings: Vec<String>,
    /// The steady case that `initial = "steady"` solves first, and the field that receives its solution.
    pub steady_start: Option<(Box<Case>, Rc<SolvedField>)>,
    /// The volumes and the areas of a measured body. A run or a check sets this before it assembles anything.
    pub inventory: Option<Inventory>,
    /// Whether the result is the state that repeats with the run's length, for which the initial field is only a guess.
    pub is_periodic: bool,
}

impl Case {
    /// Checks that the problem, the decomposition and the settings agree, and joins them into a case. `cuts` names the
    /// decomposition in errors.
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
        let of_image = problem.measured().and_then(|body| body.geometry.image());
        let of_image = of_image
            .into_iter()
            .flat_map(|image| image.warnings())
            .map(String::as_str);
        let warnings = grouped(of_data.chain(of_image), |warning| *warning)
            .into_iter()
            .map(|same| same[0].to_owned())
            .chain(problem.corner_warning())
            .chain(problem.melting_point_warning())
            .collect();
        let case = Self {
            problem,
            decomposition,
            settings,
            output,
            provenance: Provenance::default(),
            notes,
            warnings,
            steady_start: None,
            inventory: None,
            is_periodic: false,
        };
        case.check_spans().map(|()| case)
    }

    /// Makes the run start from the steady state. That state is solved on the same cuts, by the default method and ten
    /// times more accurately.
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

    /// Whether there is any interface, either between subdomains or with an external part.
    pub fn has_interfaces(&self) -> bool {
        self.decomposition.count() > 1 || !self.problem.boundary.externals.is_empty()
    }

    /// Returns the time grid of the subdomain with these `cells`. A box that is no subdomain takes the shortest steps.
    pub fn time_of(&self, cells: Block) -> TimeGrid {
        let Problem { time, substeps, .. } = &self.problem;
        time.refined(
            self.decomposition
                .number_of(cells)
                .map_or(substeps.most, |number| substeps.of(number)),
        )
    }

    /// Returns one representative of each set of subdomains that need the same memory. If their steps differ, it
    /// returns every subdomain.
    pub fn unlike_subdomains(&self) -> Vec<usize> {
        match self.problem.substeps.differ() {
            true => (0..self.decomposition.count()).collect(),
            false => self.decomposition.unlike_subdomains().collect(),
        }
    }

    /// Returns the unknowns that two subdomains share.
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

    /// Returns the volume of each solid material, and then the area of each surface.
    pub fn sizes_of_parts(&self) -> Vec<f64> {
        let problem = &self.problem;
        let Some(inventory) = &self.inventory else {
            let mut sizes = vec![0.0; problem.part_count()];
            for (part, region) in problem.pieces_of_parts(problem.grid.cells()) {
                sizes[part] += region.size(&problem.grid);
            }
            return sizes;
        };
        let materials = problem.layout.materials.iter().zip(&inventory.volumes);
        let volumes = materials
            .filter(|(material, _)| !material.is_void)
            .map(|(_, &volume)| volume);
        let surfaces = 0..problem.boundary.surfaces.len();
        volumes
            .chain(surfaces.map(|surface| inventory.surface_area(&problem.boundary, surface)))
            .collect()
    }

    /// Returns the number of readings per step: one for each probe, one for the heat flow through each group of faces,
    /// and one for the heat from the sources.
    pub fn channels(&self) -> usize {
        self.output.probes.len() + self.problem.boundary.groups.len() + 1
    }
}
