//! The `[solver]` section.

use super::Problem;
use super::item::{Item, Origin, Table, Value};
use super::quantity::{Quantity, Rules};
use super::steps::whole_steps;
use crate::error::Result;
use crate::numeric::{counted, show};

/// Multigrid takes about ten iterations from a poor guess. A limit under this is meant for another method.
const MULTIGRID_ITERATIONS: usize = 20;

/// An enum with the names that the case file gives its variants. The first is the default.
macro_rules! choice {
    ($name:ident { $($variant:ident = $text:literal),+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
        pub enum $name {
            $(#[serde(rename = $text)] $variant),+
        }

        impl $name {
            const ALL: &[(&str, Self)] = &[$(($text, Self::$variant)),+];

            fn read(table: &Table, key: &str) -> Result<Self> {
                let chosen = table.read(key, |item| item.choice(Self::ALL))?;
                Ok(chosen.unwrap_or(Self::ALL[0].1))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(Self::ALL[*self as usize].0)
            }
        }
    };
}

choice!(Method { Nnwr = "nnwr", Dnwr = "dnwr", Schwarz = "schwarz", Monolithic = "monolithic" });
choice!(Acceleration { Gmres = "gmres", None = "none" });
choice!(Coarse { Auto = "auto", None = "none", Bddc = "bddc" });
choice!(DirichletSide { Auto = "auto", Lower = "lower", Upper = "upper" });
choice!(Local { Auto = "auto", Modal = "modal", Cholesky = "cholesky", Pcg = "pcg",
    Multigrid = "multigrid" });

choice!(Order { Auto = "auto", Outward = "outward", RedBlack = "red-black" });
choice!(Transmission { Robin = "robin", Dirichlet = "dirichlet", Ventcell = "ventcell" });

/// The keys of Schwarz waveform relaxation.
pub struct Schwarz {
    pub transmission: Transmission,
    /// The cells that two neighbours share.
    pub overlap: usize,
    pub overlap_origin: Origin,
    /// Of `du/dn + p u + q (c/k du/dt - tangential Laplacian of u)`; `None` is optimised.
    pub p: Option<f64>,
    pub q: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Window {
    Auto,
    Steps(usize),
}

impl Window {
    /// The most stages in a window of multigrid waveform relaxation.
    pub const MULTIGRID_STAGES: usize = 16;

    /// Those that the case asks for.
    pub fn steps(self) -> Option<usize> {
        match self {
            Self::Auto => None,
            Self::Steps(steps) => Some(steps),
        }
    }
}

/// Serialises to the keys whose defaults a resolved case spells out.
#[derive(serde::Serialize)]
pub struct Settings {
    pub method: Method,
    /// `None` is "auto".
    pub theta: Option<f64>,
    pub acceleration: Acceleration,
    pub coarse: Coarse,
    /// Iterations per GMRES cycle; `None` is "auto".
    pub restart: Option<usize>,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub measure_error: bool,
    pub local: Local,
    #[serde(skip)]
    pub local_origin: Origin,
    #[serde(skip)]
    pub window: Window,
    #[serde(skip)]
    pub initial_guess: Option<Quantity>,
    #[serde(skip)]
    pub dirichlet_side: DirichletSide,
    #[serde(skip)]
    pub order: Order,
    #[serde(skip)]
    pub schwarz: Schwarz,
}

impl Settings {
    /// Whether nothing asks for an iteration on the interface values.
    fn leaves_method_open(&self) -> bool {
        (self.method, self.acceleration) == (Method::Nnwr, Acceleration::Gmres)
            && self.theta.is_none()
            && self.initial_guess.is_none()
    }

    /// On more than two strips, the exact interface solve is a coarse level of its own.
    pub fn allows_modal_strips(&self, problem: &Problem, count: usize) -> bool {
        self.leaves_method_open()
            && !problem.substeps.differ()
            && (self.coarse == Coarse::Auto || (self.coarse, count) == (Coarse::None, 2))
            && matches!(self.local, Local::Auto | Local::Modal)
    }

    pub fn allows_multigrid(&self, problem: &Problem) -> bool {
        let stages = self.window.steps().unwrap_or(1) * problem.time.scheme.stages();
        self.leaves_method_open()
            && (self.coarse, self.local, self.restart) == (Coarse::Auto, Local::Auto, None)
            && stages <= Window::MULTIGRID_STAGES
            && self.max_iterations >= MULTIGRID_ITERATIONS
    }
}

/// Asked before the section is read, which reports its mistakes.
pub(super) fn names_monolithic(section: &Item) -> bool {
    let Value::Table(entries) = &section.value else {
        return false;
    };
    entries
        .iter()
        .any(|(key, item)| key == "method" && item.is_word("monolithic"))
}

pub(super) fn read(section: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<Settings> {
    let table = section.table(&[
        "method",
        "theta",
        "acceleration",
        "coarse",
        "restart",
        "window",
        "initial_guess",
        "tolerance",
        "max_iterations",
        "measure_error",
        "dirichlet_side",
        "order",
        "transmission",
        "overlap",
        "p",
        "q",
        "local",
    ])?;

    let read_guess = |item: &Item| Quantity::read(item, Rules::FORMULA, &problem.grid);
    let read_window = |item: &Item| read_window(item, problem, notes);

    let mut settings = Settings {
        method: Method::read(&table, "method")?,
        theta: table.read("theta", read_theta)?.flatten(),
        acceleration: Acceleration::read(&table, "acceleration")?,
        coarse: Coarse::read(&table, "coarse")?,
        restart: table
            .read("restart", |item| {
                (!item.is_word("auto"))
                    .then(|| item.count(3, 10_000))
                    .transpose()
            })?
            .flatten(),
        tolerance: table.read("tolerance", read_tolerance)?.unwrap_or(1e-8),
        max_iterations: table
            .read("max_iterations", |item| item.count(1, 1_000_000_000))?
            .unwrap_or(200),
        measure_error: table.read("measure_error", Item::boolean)?.unwrap_or(false),
        local: Local::read(&table, "local")?,
        local_origin: table.section("local").origin(),
        window: table.read("window", read_window)?.unwrap_or(Window::Auto),
        initial_guess: table.read("initial_guess", read_guess)?,
        dirichlet_side: DirichletSide::read(&table, "dirichlet_side")?,
        order: Order::read(&table, "order")?,
        schwarz: read_schwarz(&table)?,
    };
    if problem.substeps.differ() && settings.method == Method::Schwarz {
        return Err(problem.substeps.origin.error(
            "the Schwarz methods take one step for all subdomains",
            "give one step, or use method = \"nnwr\" or \"dnwr\"",
        ));
    }
    if problem.substeps.differ() && settings.measure_error {
        notes.push("the error is against the monolithic solve with the shortest step, so it includes that of the longer steps".into());
    }
    settle_coarse(&mut settings, &table, notes)?;
    Ok(settings)
}

fn settle_coarse(settings: &mut Settings, table: &Table, notes: &mut Vec<String>) -> Result<()> {
    if settings.coarse != Coarse::Bddc {
        return Ok(());
    }
    if settings.method == Method::Schwarz {
        return Err(table.section("coarse").error(
            "the Schwarz methods have no coarse level",
            "use method = \"nnwr\", or coarse = \"none\"",
        ));
    }
    if settings.acceleration == Acceleration::None && settings.theta.is_some() {
        settings.coarse = Coarse::None;
        notes.push("solver.coarse is left out: the plain iteration with a numeric theta has no coarse level".into());
    }
    Ok(())
}

fn read_schwarz(table: &Table) -> Result<Schwarz> {
    let transmission = Transmission::read(table, "transmission")?;
    let overlap = table
        .read("overlap", |item| item.count(0, 1_000_000))?
        .unwrap_or(2);
    let overlap_origin = table.section("overlap").origin();
    if overlap == 0 && transmission == Transmission::Dirichlet {
        return Err(overlap_origin.error(
            "classical Schwarz cannot converge without overlap",
            "give an overlap of 1 or more, or the transmission \"robin\" or \"ventcell\"",
        ));
    }
    let parameter = |item: &Item| (!item.is_word("auto")).then(|| item.positive()).transpose();
    Ok(Schwarz {
        transmission,
        overlap,
        overlap_origin,
        p: table.read("p", parameter)?.flatten(),
        q: table.read("q", parameter)?.flatten(),
    })
}

fn read_theta(item: &Item) -> Result<Option<f64>> {
    match item.number() {
        _ if item.is_word("auto") => Ok(None),
        Ok(theta) if theta > 0.0 && theta <= 1.0 => Ok(Some(theta)),
        _ => Err(item.error(
            "not a relaxation parameter",
            "give \"auto\", or a number above 0 and at most 1",
        )),
    }
}

fn read_tolerance(item: &Item) -> Result<f64> {
    match item.number()? {
        tolerance if tolerance > 0.0 && tolerance < 1.0 => Ok(tolerance),
        _ => Err(item.error(
            "the tolerance is relative, and must lie between 0 and 1",
            "give a number such as 1e-8",
        )),
    }
}

fn read_window(item: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<Window> {
    let time = problem.time;
    if item.is_word("auto") {
        return Ok(Window::Auto);
    }
    let length = match item.positive() {
        _ if item.is_word("whole") => time.end,
        Ok(length) => length.min(time.end),
        Err(_) => {
            let remedy = "give \"auto\", \"whole\" or a positive length of time";
            return Err(item.error("not a window", remedy));
        }
    };
    let (steps, divides) = whole_steps(length / time.step(), f64::floor);
    if !divides {
        let (asked, used) = (show(length), show(time.time(steps)));
        notes.push(match problem.substeps.differ() {
            true => format!(
                "solver.window = {asked} does not end on a step of every subdomain; using {used}"
            ),
            false => format!(
                "solver.window = {asked} is no whole number of steps; using {used} ({})",
                counted(steps, "step")
            ),
        });
    }
    Ok(Window::Steps(steps))
}
