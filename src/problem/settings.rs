//! How a problem is to be solved.

use super::quantity::Quantity;
use crate::error::Origin;

/// An enum with the names that the case file gives its variants.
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
    /// The method that the case asks for. `Outcome::method` is the one that has run.
    pub method: Method,
    #[serde(skip)]
    pub method_origin: Origin,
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
            local: Local::Auto,
            local_origin: Origin("solver.local".into()),
            window: Window::Auto,
            initial_guess: None,
            dirichlet_side: DirichletSide::Auto,
            order: Order::Auto,
            schwarz: Schwarz {
                transmission: Transmission::Robin,
                overlap: 2,
                overlap_origin: Origin("solver.overlap".into()),
                p: None,
                q: None,
            },
        }
    }
}
