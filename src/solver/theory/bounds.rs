//! The convergence bounds, as factors on the first error after `k` iterations.
//!
//! `a` is the width of the Dirichlet subdomain, `b` that of the Neumann one, `h` the least width,
//! and `T` the window's length times the diffusivity.

use crate::problem::Method;

pub struct TheoremSetting {
    pub method: Method,
    pub dimension: usize,
    pub theta: f64,
    pub diffusivity: f64,
    /// The widths of the subdomains. For DNWR on two subdomains, the Dirichlet one comes first.
    pub widths: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct ConvergenceBound {
    pub name: &'static str,
    pub formula: &'static str,
    /// The bound holds for the multiples of this number of iterations.
    pub stride: usize,
    /// The bound as a function of the setting, `k` and `T`.
    factor: fn(&TheoremSetting, f64, f64) -> f64,
}

impl ConvergenceBound {
    pub fn factor(&self, setting: &TheoremSetting, k: usize, window: f64) -> f64 {
        (self.factor)(setting, k as f64, setting.diffusivity * window).min(f64::MAX)
    }
}

const DNWR_EQUAL: ConvergenceBound = ConvergenceBound {
    name: "bound_linear",
    formula: "|1 - 2 theta|^k",
    stride: 1,
    factor: |s, k, _| (1.0 - 2.0 * s.theta).abs().powf(k),
};
const DNWR_WIDE_LINEAR: ConvergenceBound = ConvergenceBound {
    name: "bound_linear",
    formula: "(|a - b| / 2a)^k",
    stride: 1,
    factor: |s, k, _| (s.mismatch() / 2.0).powf(k),
};
const DNWR_WIDE_SUPERLINEAR: ConvergenceBound = ConvergenceBound {
    name: "bound_superlinear",
    formula: "((a - b) / a)^k erfc(k b / 2 sqrt T)",
    stride: 1,
    factor: |s, k, t| s.mismatch().powf(k) * libm::erfc(k * s.widths[1] / (2.0 * t.sqrt())),
};
const DNWR_NARROW_LINEAR: ConvergenceBound = ConvergenceBound {
    stride: 2,
    ..DNWR_WIDE_LINEAR
};
const DNWR_NARROW_SUPERLINEAR: ConvergenceBound = ConvergenceBound {
    name: "bound_superlinear",
    formula: "(sqrt 2 / (1 - exp(-(k + 1) a^2 / T)))^k exp(-k^2 a^2 / 4T)",
    stride: 2,
    factor: |s, k, t| superlinear(2.0, k / 2.0, s.widths[0].powi(2) / t),
};
const NNWR_SUPERLINEAR: ConvergenceBound = ConvergenceBound {
    name: "bound_superlinear",
    formula: "(sqrt 6 / (1 - exp(-(2k + 1) h^2 / T)))^2k exp(-k^2 h^2 / T)",
    stride: 1,
    factor: |s, k, t| {
        superlinear(
            6.0,
            k,
            s.widths.iter().copied().fold(f64::MAX, f64::min).powi(2) / t,
        )
    },
};
/// Kwok's estimate for two subdomains.
const NNWR_LINEAR: ConvergenceBound = ConvergenceBound {
    name: "bound_linear",
    formula: "((a - b)^2 / 4ab)^k",
    stride: 1,
    factor: |s, k, _| (s.mismatch().powi(2) * s.widths[0] / (4.0 * s.widths[1])).powf(k),
};

/// Returns `(sqrt(base) / (1 - exp(-(2k + 1) x)))^2k exp(-k^2 x)`. It uses logarithms, since the factors overflow.
fn superlinear(base: f64, k: f64, x: f64) -> f64 {
    let gap = -(-(2.0 * k + 1.0) * x).exp_m1();
    (k * (base.ln() - 2.0 * gap.ln() - k * x)).exp()
}

impl TheoremSetting {
    /// `|a - b| / a`.
    fn mismatch(&self) -> f64 {
        (self.widths[0] - self.widths[1]).abs() / self.widths[0]
    }

    /// Returns `[a, b]` if the setting is DNWR on two subdomains in 1D.
    pub fn dnwr_pair(&self) -> Option<[f64; 2]> {
        self.widths[..]
            .try_into()
            .ok()
            .filter(|_| self.method == Method::Dnwr && self.dimension == 1)
    }

    pub fn bounds(&self) -> Vec<ConvergenceBound> {
        match self.dnwr_pair() {
            Some(_) if self.mismatch() < 1e-12 => vec![DNWR_EQUAL],
            Some(_) if self.theta != 0.5 => vec![],
            Some([a, b]) if a > b => vec![DNWR_WIDE_LINEAR, DNWR_WIDE_SUPERLINEAR],
            Some(_) => vec![DNWR_NARROW_LINEAR, DNWR_NARROW_SUPERLINEAR],
            None if self.method != Method::Nnwr || self.theta != 0.25 || self.dimension == 3 => {
                vec![]
            }
            None if self.dimension == 1 && self.widths.len() == 2 => {
                vec![NNWR_LINEAR, NNWR_SUPERLINEAR]
            }
            None => vec![NNWR_SUPERLINEAR],
        }
    }
}
