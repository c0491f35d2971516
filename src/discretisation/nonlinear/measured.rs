//! The terms of the nonlinear equation on a box of a measured body.

use std::rc::Rc;

use super::conduction::{Conduction, Conductor, ThinLink};
use super::enthalpy::Store;
use super::facets::FacetInput;
use super::inputs::Input;
use super::laws::Laws;
use super::series::{SeriesLeg, SeriesPaths};
use super::ties::Ties;
use crate::discretisation::assembly::take_part;
use crate::discretisation::measured::{FacetSet, facet_sets};
use crate::discretisation::support::Support;
use crate::error::Result;
use crate::numerics::grid::Index;
use crate::problem::measured::{Leg, Measures, StackNumber, StackValues};
use crate::problem::nonlinear::{Curve, HeatInput, HeatInputPlace, Temperatures};
use crate::problem::{Patch, Problem};

/// Returns the sensible and then the latent heats of the `chosen` stacks.
pub(super) fn stores<'a>(
    problem: &'a Problem,
    measures: &Measures,
    temperatures: Temperatures,
    chosen: &dyn Fn(StackNumber) -> bool,
) -> Result<Vec<Store<'a>>> {
    let capacity = &problem.materials.capacity;
    let typical = measures.values(capacity, 0.0)?;
    let laws = Laws::new(measures, capacity, 0.0, temperatures);
    let mut masses = Vec::from_iter(laws.all.iter().map(|law| vec![0.0; law.nodes.len()]));
    measures.visit_volumes(|stack, cell, node, volume| {
        if chosen(stack) {
            let law = laws.number(stack, cell);
            masses[law][laws.all[law].nodes.offset(measures.nodes.index(node))] +=
                typical.at(stack, cell) * volume;
        }
    });
    let sensible = laws.all.into_iter().zip(masses);
    let mut stores = Vec::from_iter(
        sensible.map(|(law, masses)| Store::new(law.nodes, law.quantity, law.curve, None, masses)),
    );
    let hulls = measures.stack_hulls();
    for melting in problem
        .materials
        .melting
        .iter()
        .filter(|_| !problem.is_steady_state)
    {
        let melts = |stack: StackNumber| chosen(stack) && measures.melts(melting, stack);
        let own = (0..)
            .zip(&hulls)
            .filter_map(|(stack, hull)| hull.filter(|_| melts(stack)));
        let Some(cells) = own.reduce(|a, b| a.hull(b)) else {
            continue;
        };
        let heats = measures.on_cells(&melting.latent_heat, melts, 0.0)?;
        let are_melting =
            Vec::from_iter((0..hulls.len()).map(|stack| f64::from(melts(stack as StackNumber))));
        let masses = measures.volumes(|stack, cell| {
            are_melting[usize::from(stack)] * heats[measures.fill.cells.offset(cell)]
        });
        let nodes = measures.grid.nodes_of(cells).intersection(measures.nodes);
        let curve = Some(Rc::new(Curve::of_melting(melting.range)));
        let masses = take_part(&masses, measures.nodes, nodes);
        stores.push(Store::new(
            nodes,
            &melting.latent_heat,
            curve,
            Some(melting.range),
            masses,
        ));
    }
    stores.retain(|store| !store.nodes.is_empty());
    Ok(stores)
}

/// The conductivities of a box at one time, for each axis or for all.
pub(super) struct Conductivities<'a> {
    typical: Vec<StackValues>,
    pub laws: Vec<Laws<'a>>,
}

impl<'a> Conductivities<'a> {
    pub fn new(
        problem: &'a Problem,
        measures: &Measures,
        temperatures: Temperatures,
        t: f64,
    ) -> Result<Self> {
        let properties = problem.materials.distinct_conductivities().iter();
        Ok(Self {
            typical: properties
                .clone()
                .map(|k| measures.values(k, t))
                .collect::<Result<_>>()?,
            laws: properties
                .map(|k| Laws::new(measures, k, t, temperatures))
                .collect(),
        })
    }

    /// A path within one law belongs to that law's conductor, and any other is one of the series.
    pub fn conduction(&self, measures: &Measures) -> Conduction<'a> {
        let mut series = SeriesPaths::new(measures.nodes);
        let mut thin_links = Vec::new();
        let mut conductors = Vec::new();
        for (own_axis, (laws, typical)) in self.laws.iter().zip(&self.typical).enumerate() {
            let mut own = Vec::from_iter(
                laws.all
                    .iter()
                    .map(|law| Conductor::new(law.nodes, law.quantity, law.curve.clone())),
            );
            let is_own = |axis: &usize| self.laws.len() == 1 || *axis == own_axis;
            for axis in (0..measures.grid.dimension).filter(is_own) {
                own.iter_mut().for_each(|conductor| {
                    conductor.links[axis] = vec![0.0; 1 + conductor.nodes.len()]
                });
                measures.visit_paths(axis, |node, area, legs| {
                    let law = |leg: &Leg| laws.number(leg.stack, leg.cell);
                    let resistance = |leg: &Leg| leg.length / typical.at(leg.stack, leg.cell);
                    let conductance = area
                        / legs
                            .iter()
                            .map(|leg| resistance(leg) + leg.contact)
                            .sum::<f64>();
                    let first = law(&legs[0]);
                    let mut next = node;
                    next[axis] += 1;
                    own[first].add_share(node, conductance);
                    own[law(&legs[legs.len() - 1])].add_share(next, conductance);
                    let has_contact = legs.iter().any(|leg| leg.contact > 0.0);
                    if has_contact {
                        thin_links.push(ThinLink {
                            node,
                            axis,
                            conductance,
                        });
                    }
                    let conductor = &mut own[first];
                    if legs.iter().all(|leg| law(leg) == first)
                        && !(has_contact && conductor.curve.is_some())
                    {
                        conductor.links[axis][1 + conductor.nodes.offset(node)] += conductance;
                        return;
                    }
                    let leg = |leg: &Leg| SeriesLeg {
                        curve: laws.all[law(leg)].curve.clone(),
                        resistance: resistance(leg),
                        contact: leg.contact,
                    };
                    series.push(node, axis, area, legs.iter().map(leg));
                });
            }
            conductors.extend(
                own.into_iter()
                    .filter(|conductor| !conductor.nodes.is_empty()),
            );
        }
        series.finish();
        Conductor::normalise_shares(&mut conductors, measures.nodes);
        Conduction {
            conductors: conductors.into(),
            series,
            thin_links,
            ties: Ties::default(),
        }
    }

    /// Returns the inputs of the faces, and of the sources that depend on `u`.
    pub fn inputs<const L: usize>(
        &self,
        problem: &'a Problem,
        measures: &Rc<Measures<'a>>,
    ) -> Vec<Input<'a, L>> {
        let is_wanted = |patch: &Patch| !patch.is_insulated();
        let sets = facet_sets(
            problem,
            measures,
            &self.typical,
            is_wanted,
            |patch, facet| problem.is_natural(patch, facet),
        );
        let of_faces = sets.into_iter().filter_map(|set| {
            let input = input_on(problem, &set)?;
            Some(Input::of_facets(
                input,
                FacetInput::new(input, set, measures, &self.laws),
            ))
        });
        let mut inputs = Vec::from_iter(of_faces);
        let source = &problem.materials.source;
        for input in problem.heat_inputs() {
            let HeatInputPlace::Source(layer) = input.place else {
                continue;
            };
            let support = || {
                let mut supports =
                    Support::all(source, &problem.grid, measures.cells, Some(measures)).into_iter();
                let own =
                    supports.find(|(quantity, _)| std::ptr::eq(*quantity, &source.layers[layer].1));
                own.map(|(_, support)| support)
            };
            let supports = input
                .terms
                .iter()
                .map(|_| support())
                .collect::<Option<Vec<_>>>();
            inputs.extend(
                supports.and_then(|supports| Input::of_supports(input, &problem.grid, supports)),
            );
        }
        inputs
    }
}

pub(super) fn input_on<'a>(problem: &'a Problem, set: &FacetSet) -> Option<&'a HeatInput> {
    problem
        .heat_inputs()
        .iter()
        .find(|input| match input.place {
            HeatInputPlace::Patch(number) => {
                std::ptr::eq(&problem.boundary.patches[number], set.patch)
            }
            HeatInputPlace::Source(_) => false,
        })
}

impl Conductor<'_> {
    fn add_share(&mut self, node: Index, conductance: f64) {
        self.shares[self.nodes.offset(node)] += conductance;
    }
}
