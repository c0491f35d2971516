//! The settings that say how a problem is to be solved.

use super::quantity::Quantity;
use crate::error::Origin;

/// Round-off can keep a solve from any tighter tolerance than this, so the promise of accuracy ends here.
pub const LEAST_TOLERANCE: f64 = 1e-11;

/// Defines an enum, with the names that the case file gives its variants.
macro_rules! choice {
    ($name:ident { $($variant:ident = $text:literal),+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
        pub enum $name {
            $(#[serde(rename = $text)] $variant),+
        }

        impl $name {
            pub const ALL: &[(&str, Self)] = &[$(($text, Self::$variant)),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(Self::ALL[*self as usize].0)
            }
        }
    };
}

choice!(Method { Auto = "auto", Nnwr = "nnwr", Dnwr = "dnwr", Schwarz = "schwarz",
    Multigrid = "multigrid", Strips = "strips", Monolithic = "monolithic" });
choice!(Acceleration { Gmres = "gmres", None = "none" });
choice!(Coarse { Auto = "auto", None = "none", Bddc = "bddc" });
choice!(DirichletSide { Auto = "auto", Lower = "lower", Upper = "upper" });
choice!(Local { Auto = "auto", Modal = "modal", Cholesky = "cholesky", Pcg = "pcg",
    Multigrid = "multigrid" });

choice!(Sampling { Auto = "auto", Point = "point", Average = "average" });
choice!(ReadingTimes { Auto = "auto", Steps = "steps", Snapshots = "snapshots" });
choice!(Order { Auto = "auto", Outward = "outward", RedBlack = "red-black" });
choice!(Transmission { Robin = "robin", Dirichlet = "dirichlet", Ventcell = "ventcell" });

impl Method {
    pub fn from_name(name: &str) -> Option<Self> {
        let found = Self::ALL.iter().find(|(own, _)| *own == name);
        found.map(|(_, method)| *method)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// Whether the method iterates on the values at the cuts, and so needs two subdomains.
    pub fn iterates_on_traces(self) -> bool {
        matches!(self, Self::Nnwr | Self::Dnwr | Self::Schwarz)
    }

    /// Whether the method keeps its own iterate, as a `WindowMethod`.
    pub fn iterates_on_fields(self) -> bool {
        matches!(self, Self::Multigrid | Self::Strips)
    }
}

/// The keys of Schwarz waveform relaxation.
#[derive(Clone)]
pub struct SchwarzSettings {
    pub transmission: Transmission,
    /// The number of layers of cells that two neighbours share.
    pub overlap: usize,
    pub overlap_origin: Origin,
    /// The parameters `p` and `q` of the transmission condition `du/dn + p u + q (c/k du/dt - tangential Laplacian of
    /// u)`. A parameter that is `None` is optimised.
    pub p: Option<f64>,
    pub q: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Window {
    Auto,
    Steps(usize),
}

impl Window {
    /// Returns the steps per window that the case asks for, or `None` under "auto".
    pub fn steps(self) -> Option<usize> {
        match self {
            Self::Auto => None,
            Self::Steps(steps) => Some(steps),
        }
    }
}

/// The solver's settings. They serialise to the keys whose defaults a resolved case spells out.
#[derive(Clone, serde::Serialize)]
pub struct Settings {
    /// The method that the case asks for. `Outcome::method` is the one that has run.
    pub method: Method,
    #[serde(skip)]
    pub method_origin: Origin,
    /// The relaxation parameter of the interface iteration; `None` is "auto".
    pub theta: Option<f64>,
    pub acceleration: Acceleration,
    pub coarse: Coarse,
    /// Iterations per GMRES cycle; `None` is "auto".
    pub restart: Option<usize>,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub measure_error: bool,
    /// Whether automatic steps may differ between the subdomains of DNWR and NNWR.
    #[serde(skip)]
    pub multirate: bool,
    pub local: Local,
    #[serde(skip)]
    pub local_origin: Origin,
    #[serde(skip)]
    pub window: Window,
    /// The window as a length of time, which is how the case gives it if the steps are not equal. `window` is then left
    /// open.
    #[serde(skip)]
    pub longest_window: Option<f64>,
    #[serde(skip)]
    pub initial_guess: Option<Quantity>,
    #[serde(skip)]
    pub dirichlet_side: DirichletSide,
    #[serde(skip)]
    pub order: Order,
    #[serde(skip)]
    pub schwarz: SchwarzSettings,
}

impl Settings {
    /// Returns the method that iterates on the interfaces: the one that is named, or NNWR under "auto".
    pub fn interface_method(&self) -> Method {
        match self.method {
            Method::Auto => Method::Nnwr,
            named => named,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            method_origin: Origin("solver.method".into()),
            theta: None,
            acceleration: Acceleration::Gmres,
            coarse: Coarse::Auto,
            restart: None,
            tolerance: 1e-8,
            max_iterations: 200,
            measure_error: false,
            multirate: true,
            local: Local::Auto,
            local_origin: Origin("solver.local".into()),
            window: Window::Auto,
            longest_window: None,
            initial_guess: None,
            dirichlet_side: DirichletSide::Auto,
            order: Order::Auto,
            schwarz: SchwarzSettings {
                transmission: Transmission::Robin,
                overlap: 2,
                overlap_origin: Origin("solver.overlap".into()),
                p: None,
                q: None,
            },
        }
    }
}
