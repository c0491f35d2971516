//! Schwarz waveform relaxation: classical, and optimized with Robin or Ventcell conditions.
//!
//! Each subdomain has a widened box, solved with data `g` on its inner sides: `u = g`, or
//! `flux + B u = g` with `B` the transmission condition. The next `g` is what a neighbour's solution
//! gives in the same expression. As corrections, with `e` the neighbour's solution less the own one:
//!
//! ```text
//! classical            e
//! with overlap         (A + B) e, in the box's own rows
//! without overlap      2/m (B sum(e) - sum(flux)), where m boxes meet
//! ```
//!
//! The last is Lions's exchange on a face, and stays stable at cross points. `g` is kept divided by
//! the weight of `u` in `B`, which gives it the units of `u`.
//!
//! The values on the cuts are carried along as the first parts of the trace, so errors are measured where the other
//! methods measure them. A small Schwarz correction does not mean a small error. So the solve with output is one NNWR
//! correction of those values, which writes the result and *certifies* it: the size of that correction is the estimate
//! of the error.

mod optimise;
mod overlap;

use super::coupling::{Coupling, FurtherBox};
use super::nnwr::Nnwr;
use crate::discretisation::{Forcing, Medium, Robin, TimeLoop};
use crate::error::{Error, Result};
use crate::numerics::grid::Sides;
use crate::numerics::numeric::{add_scaled, counted};
use crate::problem::{Case, Transmission};
use crate::solver::distributed::{Neighbours, RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::solver::subdomain::{Coefficients, Solve, Subdomain};
use crate::system::clock::Phase;
use optimise::Modes;
use overlap::{Overlap, WideBox};

pub struct Schwarz<'a> {
    boxes: Vec<WideBox<'a>>,
    patches: Neighbours,
    halos: Neighbours,
    /// Each box's weight in the value at a node of a cut. `equal_weights` holds `1/m` there.
    cut_weights: Waveform,
    equal_weights: Waveform,
    certifier: Nnwr,
    certified_error: f64,
    choices: String,
}

impl<'a> Schwarz<'a> {
    /// Builds the widened boxes and their transmission conditions. `subdomains.steps` must be the first window.
    pub fn new(subdomains: &mut RankSubdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        let ranks = subdomains.world.size();
        let overlap = Overlap { case };
        let mut parameters = Vec::new();
        let mut condition =
            |medium| optimised(case, subdomains.steps.len(), medium, &mut parameters);
        let boxes = subdomains
            .states
            .iter()
            .map(|m| WideBox::new(&overlap, m.number, &m.geometry, &mut condition));
        let mut boxes = boxes.collect::<Result<Vec<_>>>()?;

        let patches = Neighbours::new(case, &subdomains.states, ranks, |state, other| {
            boxes[state].link(&overlap, subdomains.states[state].number, other)
        });
        let halos = Neighbours::new(case, &subdomains.states, ranks, |state, other| {
            let own = subdomains.states[state].number;
            let nodes = subdomains.states[state].geometry.nodes;
            let needed =
                |by: usize, from: usize| overlap.nodes(by).intersection(overlap.own_nodes(from));
            [
                nodes.offsets_of(needed(other, own)).collect(),
                overlap.nodes(own).offsets_of(needed(own, other)).collect(),
            ]
        });
        let equal_weights = subdomains.equal_weights();
        let mut cut_weights = equal_weights.clone();
        for (part, state) in subdomains
            .states
            .iter()
            .enumerate()
            .filter(|_| overlap.width() > 0)
        {
            let own = overlap.own_nodes(state.number);
            let nodes = state.geometry.nodes;
            let weights = cut_weights
                .part_mut(part)
                .iter_mut()
                .zip(&state.geometry.interface);
            weights.for_each(|(share, &node)| *share = f64::from(own.contains(nodes.index(node))));
        }
        let mut schwarz = Self {
            boxes,
            patches,
            halos,
            cut_weights,
            equal_weights,
            certifier: Nnwr::new(subdomains, None),
            certified_error: 0.0,
            choices: describe(case, parameters.first().map(|(_, robin)| *robin)),
        };
        schwarz.take_start_fields(subdomains);
        Ok(schwarz)
    }

    /// Starts all boxes from the subdomains' one certified field. From different starts they could never agree.
    fn take_start_fields(&mut self, subdomains: &mut RankSubdomains) {
        let overlap = Overlap {
            case: subdomains.case,
        };
        let fields = Waveform::of_parts(
            subdomains.states.iter().map(|m| m.start.clone()).collect(),
            1,
        );
        let mut wide = Waveform::zeros(self.boxes.iter().map(|b| b.geometry.nodes.len()), 1);
        let before = subdomains.run.clock.switch(Phase::Exchange);
        self.halos.deliver(subdomains.world, &fields, &mut wide);
        subdomains.run.clock.switch(before);
        for ((wide, field), state) in self
            .boxes
            .iter_mut()
            .zip(wide.into_parts())
            .zip(&subdomains.states)
        {
            let own = overlap.own_nodes(state.number);
            wide.start = field;
            for (to, from) in wide
                .geometry
                .nodes
                .lines_of(own)
                .zip(state.geometry.nodes.lines_of(own))
            {
                wide.start[to].copy_from_slice(&state.start[from]);
            }
        }
    }

    /// Solves each widened box with its data from the `trace`. Returns the fields at the restricted nodes, which are
    /// those that the boxes report.
    fn solve(
        &mut self,
        subdomains: &mut RankSubdomains,
        inhomogeneous: bool,
        trace: &Waveform,
    ) -> Result<Waveform> {
        let mut restricted = Waveform::zeros(
            self.boxes.iter().map(|b| b.subdomain.restriction().len()),
            trace.steps(),
        );
        let data = &trace.parts()[self.boxes.len()..];
        for (part, (wide, data)) in self.boxes.iter_mut().zip(data).enumerate() {
            let is_dirichlet = wide.condition.is_empty();
            let dirichlet = if is_dirichlet {
                Sides::ALL
            } else {
                Sides::NONE
            };
            let mut input = data.clone();
            input
                .iter_mut()
                .zip(wide.condition.iter().cycle())
                .for_each(|(g, row)| *g *= row.robin);
            let mut field = if inhomogeneous {
                wide.start.clone()
            } else {
                vec![0.0; wide.start.len()]
            };
            let before = subdomains.run.clock.switch(Phase::Setup);
            let run = &subdomains.run;
            run.unless_stopped(|| wide.subdomain.prepare(dirichlet))
                .transpose()?;
            subdomains.run.clock.switch(if is_dirichlet {
                Phase::MainSolve
            } else {
                Phase::CorrectionSolve
            });
            let forcing = if inhomogeneous {
                Forcing::Inhomogeneous
            } else {
                Forcing::Homogeneous
            };
            let time_loop = TimeLoop {
                halts: &|_| subdomains.run.must_stop(),
                ..TimeLoop::new(subdomains.states[part].stages(&subdomains.steps), forcing)
            };
            let solve = Solve::new(time_loop, &mut field, &input, restricted.part_mut(part));
            if !subdomains.run.must_stop() {
                let run = &subdomains.run;
                run.unless_stopped(|| solve.on(&mut wide.subdomain, dirichlet))
                    .transpose()?;
            }
            subdomains.run.solves += 1;
            subdomains.run.clock.switch(before);
        }
        Ok(restricted)
    }

    fn correct_with_overlap(
        &mut self,
        subdomains: &mut RankSubdomains,
        restricted: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let mut differences = Waveform::zeros(
            self.boxes.iter().map(|b| b.patch_nodes.len()),
            restricted.steps(),
        );
        let before = subdomains.run.clock.switch(Phase::Exchange);
        self.patches
            .deliver(subdomains.world, restricted, &mut differences);
        subdomains.run.clock.switch(before);
        let count = self.boxes.len();
        let scheme = subdomains.case.problem.time.scheme;
        for (part, wide) in self.boxes.iter_mut().enumerate() {
            let mut previous = vec![0.0; wide.patch_nodes.len()];
            let mut rows = Vec::new();
            for (step, (difference, out)) in differences
                .rows_mut(part)
                .zip(out.rows_mut(count + part))
                .enumerate()
            {
                let own = restricted.row(part, step);
                difference
                    .iter_mut()
                    .zip(&wide.patch_places)
                    .for_each(|(value, &place)| *value -= own[place]);
                if step == 0 || !(wide.condition.is_empty() || wide.subdomain.has_constant_matrix())
                {
                    rows =
                        wide.rows_over_patches(subdomains.steps.start * scheme.stages() + step)?;
                }
                for (column, (out, row)) in out.iter_mut().zip(&rows).enumerate() {
                    *out = match wide.condition.get(column) {
                        Some(condition) => row.apply(&previous, difference) / condition.robin,
                        None => difference[row.node],
                    };
                }
                scheme.carry(step, &mut previous, difference);
            }
        }
        Ok(())
    }

    /// Computes the correction of the data `g` for boxes that only touch. `mean` is the mean of the boxes' values on
    /// the cuts.
    fn correct_without_overlap(
        &self,
        subdomains: &mut RankSubdomains,
        inhomogeneous: bool,
        trace: &Waveform,
        restricted: &Waveform,
        mean: &Waveform,
        out: &mut Waveform,
    ) {
        let count = self.boxes.len();
        let scheme = subdomains.case.problem.time.scheme;
        let mut flux = mean.zeros_like();
        for (part, wide) in self.boxes.iter().enumerate() {
            let start = wide
                .subdomain
                .restriction()
                .iter()
                .map(|&node| if inhomogeneous { wide.start[node] } else { 0.0 });
            let mut previous: Vec<f64> = start.collect();
            for (step, flux) in flux.rows_mut(part).enumerate() {
                for ((flux, row), g) in flux
                    .iter_mut()
                    .zip(&wide.condition)
                    .zip(trace.row(count + part, step))
                {
                    *flux = g * row.robin - row.apply(&previous, restricted.row(part, step));
                }
                scheme.carry(step, &mut previous, restricted.row(part, step));
            }
        }
        subdomains.sum_shared(&mut flux);
        flux.weigh(1.0, &self.equal_weights);
        for (part, wide) in self.boxes.iter().enumerate() {
            let mut gap = vec![0.0; wide.subdomain.restriction().len()];
            let mut previous = gap.clone();
            for (step, out) in out.rows_mut(count + part).enumerate() {
                for (&place, mean) in wide.cut_places.iter().zip(mean.row(part, step)) {
                    gap[place] = mean - restricted.row(part, step)[place];
                }
                for ((out, row), flux) in out
                    .iter_mut()
                    .zip(&wide.condition)
                    .zip(flux.row(part, step))
                {
                    *out = 2.0 * (row.apply(&previous, &gap) - flux) / row.robin;
                }
                scheme.carry(step, &mut previous, &gap);
            }
        }
    }
}

impl Coupling for Schwarz<'_> {
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        if subdomains.steps.start > 0 {
            self.take_start_fields(subdomains);
        }
        self.certifier.begin_window(subdomains)
    }

    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let inhomogeneous = kind != SolveKind::Homogeneous;
        // From here on, a row of a waveform is one stage and not one step.
        let by_step = trace;
        let mut by_stage = trace.clone();
        by_stage.reshape(by_step.steps() * subdomains.case.problem.time.scheme.stages());
        out.reshape(by_stage.steps());
        let trace = &by_stage;
        let restricted = self
            .solve(subdomains, inhomogeneous, trace)
            .map_err(Error::while_running)?;
        let mut on_cuts = subdomains.node_zeros(trace.steps());
        for (part, wide) in self.boxes.iter().enumerate() {
            for (step, row) in on_cuts.rows_mut(part).enumerate() {
                row.iter_mut()
                    .zip(&wide.cut_places)
                    .for_each(|(value, &place)| *value = restricted.row(part, step)[place]);
            }
        }
        on_cuts.weigh(1.0, &self.cut_weights);
        subdomains.sum_shared(&mut on_cuts);
        if subdomains.case.settings.schwarz.overlap > 0 {
            self.correct_with_overlap(subdomains, &restricted, out)
                .map_err(Error::while_running)?;
        } else {
            self.correct_without_overlap(
                subdomains,
                inhomogeneous,
                trace,
                &restricted,
                &on_cuts,
                out,
            );
        }
        for (part, values) in on_cuts.parts().iter().enumerate() {
            out.part_mut(part).copy_from_slice(values);
            add_scaled(out.part_mut(part), -1.0, &trace.parts()[part]);
        }
        out.reshape(by_step.steps());
        if kind == SolveKind::WithOutput {
            on_cuts.reshape(by_step.steps());
            self.certifier
                .correction(subdomains, kind, by_step, &mut on_cuts)?;
            self.certified_error = on_cuts.peak();
        }
        Ok(())
    }

    fn certified_error(&self) -> Option<f64> {
        Some(self.certified_error)
    }

    fn further_boxes(&self) -> Vec<FurtherBox<'_>> {
        self.boxes
            .iter()
            .map(|wide| FurtherBox {
                geometry: &wide.geometry,
                start: &wide.start,
                seen: wide.subdomain.data_seen(),
            })
            .collect()
    }

    fn relax(&self, _: &mut Waveform) {}

    fn describe(&self) -> String {
        self.choices.clone()
    }
}

/// Returns the optimised parameters for a `medium`. They are cached in `known`, since most sides face the same medium.
fn optimised(
    case: &Case,
    window_steps: usize,
    medium: Medium,
    known: &mut Vec<(Medium, Robin)>,
) -> Robin {
    if let Some((_, robin)) = known.iter().find(|(other, _)| *other == medium) {
        return *robin;
    }
    let settings = &case.settings.schwarz;
    let q = if settings.transmission == Transmission::Ventcell {
        settings.q
    } else {
        Some(0.0)
    };
    let robin = Modes::new(
        medium,
        settings.overlap,
        case.problem.time.step(),
        window_steps,
    )
    .optimise(settings.p, q);
    known.push((medium, robin));
    robin
}

fn describe(case: &Case, first: Option<Robin>) -> String {
    let settings = &case.settings.schwarz;
    let parameters = match first {
        None => String::new(),
        Some(Robin { p, q: 0.0 }) => format!(" (p = {p:.4e} at the first cut)"),
        Some(Robin { p, q }) => format!(" (p = {p:.4e}, q = {q:.4e} at the first cut)"),
    };
    format!(
        "{} transmission{parameters}, overlap of {}",
        settings.transmission,
        counted(settings.overlap, "cell")
    )
}
