//! The data that depend on the temperature: conductivities, capacities, latent heats, sources and faces.

mod collect;
mod cursor;
mod curve;
mod growth;
mod heat_input;
mod law;
mod piece;
mod suggested;
mod temperatures;
mod typical;

pub use collect::STEFAN_BOLTZMANN;
pub use curve::Curve;
pub use growth::Approach;
pub use heat_input::{HeatInput, HeatInputPlace, HeatTerm, Nonlinearity};
pub use law::Law;
pub use temperatures::Temperatures;

use super::equation::Problem;
use super::materials::Materials;
use super::measured::StackNumber;
use super::remarks::named;
use crate::error::{Origin, Result};
use crate::numerics::grid::{Axis, Block};
use crate::numerics::numeric::show;

/// A melting point is spread over this share of the temperatures' size. The field alone then tells the
/// melted fraction, to ten digits.
const LEAST_MELTING_RANGE: f64 = 1.0 / (1 << 18) as f64;

impl Problem {
    pub fn is_nonlinear(&self) -> bool {
        self.nonlinearity.is_some()
    }

    pub fn heat_inputs(&self) -> &[HeatInput] {
        self.nonlinearity.as_ref().map_or(&[], |all| &all.inputs)
    }

    /// Whether a source or a face has a law, a user's formula in `u`.
    pub fn has_input_laws(&self) -> bool {
        self.heat_inputs().iter().any(HeatInput::has_law)
    }

    /// Returns the data that decide which steady state is reached, or `None` unless the problem is nonlinear and
    /// steady.
    pub fn approach(&self) -> Option<&Approach> {
        self.nonlinearity.as_ref()?.approach.as_ref()
    }

    /// Returns the temperatures of a nonlinear steady problem, whose initial field says nothing of the size of its
    /// result.
    pub fn steady_temperatures(&self) -> Option<Temperatures> {
        let laws = self.nonlinearity.as_ref().filter(|_| self.is_steady_state);
        laws.map(|laws| laws.temperatures)
    }

    pub fn first_nonlinear_key(&self) -> Option<&Origin> {
        let materials = &self.materials;
        let cells = self.grid.cells();
        let properties = materials.coefficients().chain([&materials.source]);
        let layers = properties
            .flat_map(|property| property.within(cells))
            .map(|(_, quantity)| quantity);
        let on_faces = self
            .conditions()
            .flat_map(|condition| condition.quantities())
            .map(|(_, quantity)| quantity);
        let radiating = self
            .conditions()
            .filter_map(|condition| Some(&condition.radiation()?.emissivity));
        let melting = materials
            .melting
            .iter()
            .filter(|_| !self.is_steady_state)
            .map(|melting| &melting.latent_heat);
        let mut all = layers
            .chain(on_faces)
            .filter(|quantity| quantity.law.is_some())
            .chain(radiating)
            .chain(melting);
        all.next().map(|quantity| &quantity.origin)
    }

    /// Collects the heat inputs, widens the melting points, and takes the typical values of the laws. It must be called
    /// after the last change to the problem's data.
    pub fn prepare_laws(&mut self) -> Result<()> {
        let is_nonlinear = self.first_nonlinear_key().is_some();
        if !is_nonlinear && self.materials.melting.is_empty() {
            return Ok(());
        }
        let inputs = self.collect_heat_inputs();
        let temperatures = Temperatures::of(self, &inputs);
        let Materials {
            conductivity,
            capacity,
            melting,
            ..
        } = &mut self.materials;
        for [solidus, liquidus] in melting.iter_mut().map(|melting| &mut melting.range) {
            *liquidus = liquidus.max(*solidus + LEAST_MELTING_RANGE * temperatures.scale);
        }
        for (cells, quantity) in conductivity
            .iter_mut()
            .chain([capacity])
            .flat_map(|property| &mut property.layers)
        {
            quantity.take_typical_value(&self.grid, *cells, temperatures)?;
        }
        self.nonlinearity = is_nonlinear.then_some(Nonlinearity {
            temperatures,
            inputs,
            approach: None,
        });
        Ok(())
    }

    /// Returns the melted fraction of a `field` on some `nodes`. It is NaN at the nodes that touch no material with a
    /// latent heat.
    pub fn melted_fraction(&self, nodes: Block, field: &[f64]) -> Vec<f64> {
        let mut fractions = vec![f64::NAN; nodes.len()];
        // The assembly of these cells reports any error.
        if let Ok(Some(measures)) = self.measures(nodes.grown(1, self.grid.cells())) {
            let all = &self.materials.melting;
            let stacks = 0..measures.fill.stacks.len() as StackNumber;
            let meltings = Vec::from_iter(
                stacks.map(|stack| all.iter().find(|melting| measures.melts(melting, stack))),
            );
            measures.visit_volumes(|stack, _, offset, _| {
                let node = measures.nodes.index(offset);
                if let Some(melting) = meltings[usize::from(stack)].filter(|_| nodes.contains(node))
                {
                    fractions[nodes.offset(node)] = melting.fraction(field[nodes.offset(node)]);
                }
            });
            return fractions;
        }
        for melting in self
            .materials
            .melting
            .meeting(nodes.grown(1, self.grid.cells()))
        {
            let cells = self.grid.mapped(melting.cells, Axis::trimmed);
            for node in nodes
                .offsets_of(self.grid.nodes_of(cells).intersection(nodes))
                .filter(|_| !cells.is_empty())
            {
                fractions[node] = melting.fraction(field[node]);
            }
        }
        fractions
    }

    pub(super) fn melting_point_warning(&self) -> Option<String> {
        let initial = &self.materials.initial;
        self.materials.melting.iter().filter(|_| !self.is_steady_state).find_map(|melting| {
            let [solidus, liquidus] = melting.range;
            let is_point = liquidus - solidus <= 1.01 * LEAST_MELTING_RANGE * self.nonlinearity.as_ref()?.temperatures.scale;
            let mut starts = initial.pieces(melting.cells).into_iter().map(|(layer, _)| initial.layers[layer].1.as_constant());
            (is_point && starts.any(|start| start == Some(solidus))).then(|| {
                format!(
                    "{} starts at its melting point, and counts as solid; for a liquid, start it at {} or above",
                    melting.latent_heat.owner.as_ref().map_or("the body".to_owned(), |owner| named(owner.kind, [&owner.name[..]])),
                    show(solidus + 10f64.powf((liquidus - solidus).log10().ceil()))
                )
            })
        })
    }
}
