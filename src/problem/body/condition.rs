//! The conditions that a face of the body can have.

use crate::problem::quantity::Quantity;

#[derive(Clone)]
pub enum Condition {
    Value(Quantity),
    /// A given heat flux into the body.
    Flux(Quantity),
    /// A heat flux of `coefficient * (ambient - u)` into the body, plus the `flux` and the `radiation` if they are
    /// given.
    Convection {
        coefficient: Quantity,
        ambient: Quantity,
        flux: Option<Box<Quantity>>,
        radiation: Option<Box<Radiation>>,
    },
}

/// A radiative heat flux of `emissivity * sigma * (radiant^4 - u^4)` into the body, in absolute temperatures.
#[derive(Clone)]
pub struct Radiation {
    pub emissivity: Quantity,
    pub radiant: Quantity,
}

impl Condition {
    /// Returns the condition's quantities, each with its key in the case.
    pub fn quantities(&self) -> Vec<(&'static str, &Quantity)> {
        match self {
            Self::Value(value) => vec![("value", value)],
            Self::Flux(flux) => vec![("flux", flux)],
            Self::Convection {
                coefficient,
                ambient,
                flux,
                radiation,
            } => {
                let mut all = Vec::from_iter(flux.as_deref().map(|flux| ("flux", flux)));
                if radiation.is_none() || !coefficient.is_zero() || coefficient.law.is_some() {
                    all.extend([("convection", coefficient), ("ambient", ambient)]);
                }
                if let Some(Radiation {
                    emissivity,
                    radiant,
                }) = radiation.as_deref()
                {
                    all.extend([("emissivity", emissivity), ("radiant", radiant)]);
                }
                all
            }
        }
    }

    pub fn quantities_mut(&mut self) -> Vec<&mut Quantity> {
        match self {
            Self::Value(only) | Self::Flux(only) => vec![only],
            Self::Convection {
                coefficient,
                ambient,
                flux,
                radiation,
            } => {
                let radiation = radiation
                    .iter_mut()
                    .flat_map(|both| [&mut both.emissivity, &mut both.radiant]);
                [coefficient, ambient]
                    .into_iter()
                    .chain(flux.as_deref_mut())
                    .chain(radiation)
                    .collect()
            }
        }
    }

    pub fn flux(&self) -> Option<&Quantity> {
        match self {
            Self::Value(_) => None,
            Self::Flux(flux) => Some(flux),
            Self::Convection { flux, .. } => flux.as_deref(),
        }
    }

    pub fn radiation(&self) -> Option<&Radiation> {
        match self {
            Self::Convection { radiation, .. } => radiation.as_deref(),
            _ => None,
        }
    }
}
