//! An external part as the iteration sees it: its solves, on our nodes of the face and at our stages.
//!
//! In time, values are interpolated linearly, and flows are averaged over steps, which keeps the heat.

use std::ops::Range;

use super::contract::{ExternalPart, ExternalParts, PartError, Solves};
use super::face::{FacePlane, Flows, Refusal};
use super::weights::TransferWeights;
use crate::error::{Error, Result, suggest};
use crate::numerics::grid::TimeGrid;
use crate::numerics::numeric::{greatest_common_divisor, show};
use crate::problem::{Case, External};
use crate::system::comm::World;

/// An external part that is joined to a face. Arrays are `[stage][node]`, over all nodes of the face. Every method that
/// takes a `World` is collective.
pub struct Joined<'a> {
    pub external: &'a External,
    pub solves: Solves,
    /// The case's time grid.
    our_time: TimeGrid,
    /// The part's time grid.
    their_time: TimeGrid,
    /// The part itself, which only rank 0 has.
    part: Option<PartWithTransfers<'a>>,
}

/// The caller's parts, and the transfers in space for one of them. The inward ones lead to the part, and
/// the outward ones back.
struct PartWithTransfers<'a> {
    parts: &'a dyn ExternalParts,
    inward_values: TransferWeights,
    outward_values: TransferWeights,
    inward_flows: Flows,
    outward_flows: Flows,
}

/// What a solve has given. Rank 0 also gets the heat per time that has entered the part at each of our stages.
pub struct Answer {
    pub values: Vec<f64>,
    pub taken: Vec<f64>,
}

const SOLVES: [Solves; 3] = [Solves::Dirichlet, Solves::Neumann, Solves::Both];

impl<'a> Joined<'a> {
    /// Collective: returns a joined part for each external face.
    pub fn all(
        world: &World,
        case: &'a Case,
        parts: Option<&'a dyn ExternalParts>,
    ) -> Result<Vec<Self>> {
        let externals = &case.problem.boundary.externals;
        let names = parts.map_or(Vec::new(), ExternalParts::names);
        let join = |external: &'a External| {
            let own = world
                .is_root()
                .then(|| PartWithTransfers::new(case, external, parts, &names));
            let (part, numbers) = world.agree(own.transpose())?.unzip();
            let numbers = world.broadcast_values(numbers.unwrap_or_default());
            let time = case.problem.time;
            Ok(Self {
                external,
                solves: SOLVES[numbers[0] as usize],
                our_time: time,
                their_time: TimeGrid {
                    steps: numbers[1] as usize,
                    ..time
                },
                part,
            })
        };
        let all = externals.iter().map(join).collect::<Result<Vec<_>>>()?;
        if let Some(stray) = names
            .iter()
            .find(|name| !externals.iter().any(|external| external.name == **name))
        {
            return Err(Error::input(
                format!("no face of the case is joined to the external part \"{stray}\""),
                format!(
                    "give it one under [boundary], as in `x_max = {{ external = \"{stray}\" }}`"
                ),
            ));
        }
        Ok(all)
    }

    /// Returns the number of our steps in the shortest time that holds whole steps of both sides.
    pub fn period(&self) -> usize {
        self.our_time.steps / greatest_common_divisor(self.our_time.steps, self.their_time.steps)
    }

    /// Returns the time levels of our `steps` and those of the part's, counted from their start in a unit that makes
    /// all of them whole numbers.
    fn ticks(&self, steps: &Range<usize>) -> [Vec<f64>; 2] {
        let ours = self.our_time.steps;
        let theirs = self.their_time.steps;
        [(steps.len(), theirs), (steps.len() * theirs / ours, ours)]
            .map(|(count, length)| (0..=count).map(|level| (level * length) as f64).collect())
    }

    /// Returns the map from the flows at our stages to their means over the part's steps.
    fn flows_to_part(&self, steps: &Range<usize>) -> TransferWeights {
        let [ours, theirs] = self.ticks(steps);
        let scheme = self.our_time.scheme;
        let means =
            TransferWeights::overlapping(&ours, &theirs, |_, [from, to]| (to - from) / theirs[1]);
        let by_stage = |&(to, from, share): &(usize, usize, f64)| {
            (from * scheme.stages()..)
                .zip(scheme.weights())
                .map(move |(stage, weight)| (to, stage, share * weight))
        };
        TransferWeights {
            terms: means.terms.iter().flat_map(by_stage).collect(),
            ..means
        }
    }

    fn flows_from_part(&self, steps: &Range<usize>) -> TransferWeights {
        let [ours, theirs] = self.ticks(steps);
        let stages = self.our_time.scheme.stages();
        let means =
            TransferWeights::overlapping(&theirs, &ours, |_, [from, to]| (to - from) / ours[1]);
        let terms = means.terms.iter().flat_map(|&(to, from, share)| {
            (0..stages).map(move |stage| (to * stages + stage, from, share))
        });
        TransferWeights {
            terms: terms.collect(),
            targets: means.targets * stages,
        }
    }

    /// Takes `values` to the part's nodes and steps. They have a first row for the start of the window.
    fn values_to_part(
        &self,
        part: &PartWithTransfers,
        steps: &Range<usize>,
        values: &[f64],
    ) -> Vec<f64> {
        let [ours, theirs] = self.ticks(steps);
        let width = part.outward_values.targets;
        let mut weights = TransferWeights::interpolating(&ours, &theirs[1..]);
        weights
            .terms
            .iter_mut()
            .for_each(|(_, from, _)| *from *= self.our_time.scheme.stages());
        part.inward_values
            .along_rows(&weights.across_rows(values, width), width)
    }

    fn values_from_part(
        &self,
        part: &PartWithTransfers,
        steps: &Range<usize>,
        start: &[f64],
        values: &[f64],
    ) -> Vec<f64> {
        let [ours, theirs] = self.ticks(steps);
        let positions = self.our_time.scheme.positions();
        let stages = Vec::from_iter(ours[..steps.len()].iter().flat_map(|start| {
            positions
                .iter()
                .map(|position| *start + position * ours[1])
                .collect::<Vec<_>>()
        }));
        let rows = [
            start,
            &part
                .outward_values
                .along_rows(values, part.inward_values.targets),
        ]
        .concat();
        TransferWeights::interpolating(&theirs, &stages).across_rows(&rows, start.len())
    }

    /// Solves the part with these `values`, and gives the flows into it. `values` has a first row for the start of the
    /// window.
    pub fn dirichlet(&self, world: &World, steps: &Range<usize>, values: &[f64]) -> Result<Answer> {
        self.on_root(world, steps, |part| {
            let flows = self.call(
                part,
                Solves::Dirichlet,
                steps,
                &self.values_to_part(part, steps, values),
            )?;
            let values = self.flows_from_part(steps).across_rows(
                &part.outward_flows.along_rows(&flows),
                part.outward_values.targets,
            );
            Ok([values, flows])
        })
    }

    /// Solves the part with these `flows` into it, and gives its values. `start` holds the values before the window.
    pub fn neumann(
        &self,
        world: &World,
        steps: &Range<usize>,
        start: &[f64],
        flows: &[f64],
    ) -> Result<Answer> {
        self.on_root(world, steps, |part| {
            let flows = part
                .inward_flows
                .along_rows(&self.flows_to_part(steps).across_rows(flows, start.len()));
            Ok([
                self.values_from_part(
                    part,
                    steps,
                    start,
                    &self.call(part, Solves::Neumann, steps, &flows)?,
                ),
                flows,
            ])
        })
    }

    /// Does a Dirichlet solve with these `values`, and then a Neumann solve with its flows plus the flows that `more`
    /// returns for them. Returns the flows of the first, and the change in the values that the second makes.
    pub fn neumann_neumann(
        &self,
        world: &World,
        steps: &Range<usize>,
        values: &[f64],
        more: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Result<[Vec<f64>; 2]> {
        let mut changes = Vec::new();
        let flows = self.on_root(world, steps, |part| {
            let imposed = self.values_to_part(part, steps, values);
            let width = part.outward_values.targets;
            let own = self.call(part, Solves::Dirichlet, steps, &imposed)?;
            let flows = self
                .flows_from_part(steps)
                .across_rows(&part.outward_flows.along_rows(&own), width);
            let mut given = part
                .inward_flows
                .along_rows(&self.flows_to_part(steps).across_rows(&more(&flows), width));
            crate::numerics::numeric::add_scaled(&mut given, 1.0, &own);
            let mut reached = self.call(part, Solves::Neumann, steps, &given)?;
            crate::numerics::numeric::add_scaled(&mut reached, -1.0, &imposed);
            changes = self.values_from_part(part, steps, &vec![0.0; width], &reached);
            Ok([flows, own])
        })?;
        Ok([flows.values, world.broadcast_values(changes)])
    }

    pub fn accept(&self, world: &World) -> Result<()> {
        let accepted = self.part.as_ref().map(|part| {
            part.parts
                .with(&self.external.name, &mut |part| part.accept())
        });
        world.agree(
            accepted
                .transpose()
                .map(drop)
                .map_err(|cause| self.failure(&format!("has failed to accept a window: {cause}"))),
        )
    }

    /// Runs `solve` on rank 0, and sends the answer's values to all ranks. `solve` gives those values, and the part's
    /// own flows.
    fn on_root(
        &self,
        world: &World,
        steps: &Range<usize>,
        solve: impl FnOnce(&PartWithTransfers) -> Result<[Vec<f64>; 2]>,
    ) -> Result<Answer> {
        let [values, flows] = world
            .agree(self.part.as_ref().map(solve).transpose())?
            .unwrap_or_default();
        let taken = self.part.as_ref().map_or(Vec::new(), |part| {
            let totals = Vec::from_iter(
                flows
                    .chunks_exact(part.inward_values.targets)
                    .map(|row| row.iter().sum::<f64>()),
            );
            self.flows_from_part(steps).across_rows(&totals, 1)
        });
        Ok(Answer {
            values: world.broadcast_values(values),
            taken,
        })
    }

    fn call(
        &self,
        part: &PartWithTransfers,
        solve: Solves,
        steps: &Range<usize>,
        input: &[f64],
    ) -> Result<Vec<f64>> {
        let ours = self.our_time;
        let theirs = self.their_time;
        let width = part.inward_values.targets;
        let times = Vec::from_iter(
            (1..=input.len() / width)
                .map(|level| theirs.time(steps.start * theirs.steps / ours.steps + level)),
        );
        let mut output = Vec::new();
        let kind = if solve == Solves::Dirichlet {
            "Dirichlet"
        } else {
            "Neumann"
        };
        let what = format!(
            "in its {kind} solve from t = {} to {}",
            show(ours.time(steps.start)),
            show(ours.time(steps.end))
        );
        let called = part.parts.with(&self.external.name, &mut |part| {
            output = if solve == Solves::Dirichlet {
                part.dirichlet(&times, input)
            } else {
                part.neumann(&times, input)
            }?;
            Ok(())
        });
        called.map_err(|cause| self.failure(&format!("has failed {what}: {cause}")))?;
        if output.len() != input.len() {
            return Err(self.failure(&format!(
                "has returned {} values {what}, and not {} x {width}",
                output.len(),
                times.len()
            )));
        }
        match output.iter().position(|value| !value.is_finite()) {
            Some(place) => Err(self.failure(&format!(
                "has returned {} {what}, at t = {} and its node {}",
                output[place],
                show(times[place / width]),
                place % width
            ))),
            None => Ok(output),
        }
    }

    fn failure(&self, what: &str) -> Error {
        Error::failure(
            format!("the external part \"{}\" {what}", self.external.name),
            "let each solve return a finite value for each time and each of its points",
        )
    }
}

impl<'a> PartWithTransfers<'a> {
    /// Returns the part, and two numbers for the other ranks: its place in `SOLVES`, and its count of steps.
    fn new(
        case: &Case,
        External { name, side, origin }: &External,
        parts: Option<&'a dyn ExternalParts>,
        names: &[String],
    ) -> Result<(Self, Vec<f64>)> {
        let Some(parts) = parts.filter(|_| names.contains(name)) else {
            let remedy = match names {
                [] => "run the case from Python or Rust, and give the part there; docs/coupling.md shows how".to_owned(),
                _ => suggest(name, &Vec::from_iter(names.iter().map(String::as_str))),
            };
            return Err(origin.error(format!("no external part \"{name}\" is given"), remedy));
        };
        let problem = &case.problem;
        let mut said = (Vec::new(), None, 0.0, Solves::Both);
        let refuse = |Refusal { cause, remedy }| {
            origin.error(format!("the external part \"{name}\": {cause}"), remedy)
        };
        let mut ask = |part: &mut dyn ExternalPart| -> std::result::Result<(), PartError> {
            said = (part.points(), part.areas(), part.step(), part.solves());
            Ok(())
        };
        parts.with(name, &mut ask).map_err(|cause| {
            refuse(Refusal {
                cause,
                remedy: "check the part".into(),
            })
        })?;
        let (points, areas, step, solves) = said;
        let steps = problem.time.end / step;
        if !((1.0..=1e8).contains(&steps.round()) && (steps / steps.round() - 1.0).abs() < 1e-9) {
            return Err(refuse(Refusal {
                cause: format!(
                    "its step {} does not divide the end time {}",
                    show(step),
                    show(problem.time.end)
                ),
                remedy: "change one of them".into(),
            }));
        }
        let plane = FacePlane::new(&problem.grid, *side, problem.boundary.valued);
        let ours = plane.own_nodes();
        let theirs = plane.nodes(&points, areas).map_err(refuse)?;
        let part = Self {
            parts,
            inward_values: plane.values(&ours, &theirs),
            outward_values: plane.values(&theirs, &ours),
            inward_flows: plane.flows(&ours, &theirs),
            outward_flows: plane.flows(&theirs, &ours),
        };
        Ok((
            part,
            vec![
                SOLVES
                    .iter()
                    .position(|other| *other == solves)
                    .unwrap_or(0) as f64,
                steps.round(),
            ],
        ))
    }
}
