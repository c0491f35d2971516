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
//! The values on the cuts ride along as the first parts of the trace, so errors are measured where
//! the other methods measure them. A small Schwarz correction does not mean a small error, so the
//! recorded pass is one NNWR correction of those values: it writes the result and certifies it.

mod optimise;
mod overlap;

use super::coupling::Coupling;
use super::nnwr::Nnwr;
use crate::clock::Phase;
use crate::discretisation::{Medium, Robin};
use crate::distributed::{Neighbours, Pass, Team};
use crate::error::{Error, Result};
use crate::grid::Sides;
use crate::interface::Waveform;
use crate::numeric::{add_scaled, counted};
use crate::problem::{Case, Transmission};
use crate::subdomain::{Subdomain, Sweep};
use optimise::Modes;
use overlap::{Overlap, WideBox};

pub struct Schwarz<'a> {
    boxes: Vec<WideBox<'a>>,
    patches: Neighbours,
    halos: Neighbours,
    /// Each box's part in the value at a node of a cut, and `1/m` there.
    cut_shares: Waveform,
    equal_shares: Waveform,
    certifier: Nnwr,
    certified_error: f64,
    choices: String,
}

impl<'a> Schwarz<'a> {
    /// `team.steps` must be the first window.
    pub fn new(team: &mut Team<'a>) -> Result<Self> {
        let (case, ranks) = (team.case, team.world.size());
        let overlap = Overlap { case };
        let mut parameters = Vec::new();
        let mut condition = |medium| optimised(case, team.steps.len(), medium, &mut parameters);
        let boxes = team
            .members
            .iter()
            .map(|m| WideBox::new(&overlap, m.number, &*m.subdomain, &mut condition));
        let mut boxes = boxes.collect::<Result<Vec<_>>>()?;

        let patches = Neighbours::new(case, &team.members, ranks, |member, other| {
            boxes[member].link(&overlap, team.members[member].number, other)
        });
        let halos = Neighbours::new(case, &team.members, ranks, |member, other| {
            let (own, nodes) = (
                team.members[member].number,
                team.members[member].subdomain.nodes(),
            );
            let needed =
                |by: usize, from: usize| overlap.nodes(by).intersection(overlap.own_nodes(from));
            [
                nodes.offsets_of(needed(other, own)).collect(),
                overlap.nodes(own).offsets_of(needed(own, other)).collect(),
            ]
        });
        let equal_shares = team.equal_shares();
        let mut cut_shares = equal_shares.clone();
        for (part, member) in team
            .members
            .iter()
            .enumerate()
            .filter(|_| overlap.width() > 0)
        {
            let (own, nodes) = (overlap.own_nodes(member.number), member.subdomain.nodes());
            let shares = cut_shares
                .part_mut(part)
                .iter_mut()
                .zip(member.subdomain.interface());
            shares.for_each(|(share, &node)| *share = f64::from(own.contains(nodes.index(node))));
        }
        let mut schwarz = Self {
            boxes,
            patches,
            halos,
            cut_shares,
            equal_shares,
            certifier: Nnwr::new(team),
            certified_error: 0.0,
            choices: describe(case, parameters.first().map(|(_, robin)| *robin)),
        };
        schwarz.take_start_fields(team);
        Ok(schwarz)
    }

    /// All boxes start a window from the one certified field, or they could never agree.
    fn take_start_fields(&mut self, team: &mut Team) {
        let overlap = Overlap { case: team.case };
        let fields = Waveform::of_parts(team.members.iter().map(|m| m.start.clone()).collect(), 1);
        let mut wide = Waveform::zeros(self.boxes.iter().map(|b| b.subdomain.nodes().len()), 1);
        let before = team.run.clock.switch(Phase::Exchange);
        self.halos.deliver(team.world, &fields, &mut wide);
        team.run.clock.switch(before);
        for ((wide, field), member) in self
            .boxes
            .iter_mut()
            .zip(wide.into_parts())
            .zip(&team.members)
        {
            let own = overlap.own_nodes(member.number);
            wide.start = field;
            for (to, from) in wide
                .subdomain
                .nodes()
                .lines_of(own)
                .zip(member.subdomain.nodes().lines_of(own))
            {
                wide.start[to].copy_from_slice(&member.start[from]);
            }
        }
    }

    /// The fields at the taps.
    fn sweep(&mut self, team: &mut Team, driven: bool, trace: &Waveform) -> Result<Waveform> {
        let mut tapped = Waveform::zeros(
            self.boxes.iter().map(|b| b.subdomain.taps().len()),
            trace.steps(),
        );
        let data = &trace.parts()[self.boxes.len()..];
        for (part, (wide, data)) in self.boxes.iter_mut().zip(data).enumerate() {
            let is_held = wide.condition.is_empty();
            let held = if is_held { Sides::ALL } else { Sides::NONE };
            let mut input = data.clone();
            input
                .iter_mut()
                .zip(wide.condition.iter().cycle())
                .for_each(|(g, row)| *g *= row.leak);
            let mut field = if driven {
                wide.start.clone()
            } else {
                vec![0.0; wide.start.len()]
            };
            let before = team.run.clock.switch(Phase::Setup);
            wide.subdomain.prepare(held)?;
            team.run.clock.switch(if is_held {
                Phase::Dirichlet
            } else {
                Phase::Neumann
            });
            let sweep = Sweep::new(
                held,
                team.members[part].stages(&team.steps),
                driven,
                &mut field,
                &input,
                tapped.part_mut(part),
            );
            wide.subdomain.sweep(Sweep {
                halts: &|_| team.run.must_stop(),
                ..sweep
            })?;
            team.run.sweeps += 1;
            team.run.clock.switch(before);
        }
        Ok(tapped)
    }

    fn correct_with_overlap(
        &mut self,
        team: &mut Team,
        tapped: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let mut differences = Waveform::zeros(
            self.boxes.iter().map(|b| b.patch_nodes.len()),
            tapped.steps(),
        );
        let before = team.run.clock.switch(Phase::Exchange);
        self.patches.deliver(team.world, tapped, &mut differences);
        team.run.clock.switch(before);
        let (count, scheme) = (self.boxes.len(), team.case.problem.time.scheme);
        for (part, wide) in self.boxes.iter_mut().enumerate() {
            let mut previous = vec![0.0; wide.patch_nodes.len()];
            let mut rows = Vec::new();
            for (step, (difference, out)) in differences
                .rows_mut(part)
                .zip(out.rows_mut(count + part))
                .enumerate()
            {
                let own = tapped.row(part, step);
                difference
                    .iter_mut()
                    .zip(&wide.patch_taps)
                    .for_each(|(value, &tap)| *value -= own[tap]);
                if step == 0 || !(wide.condition.is_empty() || wide.subdomain.is_steady()) {
                    rows = wide.rows_over_patches(team.steps.start * scheme.stages() + step)?;
                }
                for (column, (out, row)) in out.iter_mut().zip(&rows).enumerate() {
                    *out = match wide.condition.get(column) {
                        Some(condition) => row.apply(&previous, difference) / condition.leak,
                        None => difference[row.node],
                    };
                }
                scheme.carry(step, &mut previous, difference);
            }
        }
        Ok(())
    }

    /// `mean` is the mean of the boxes' values on the cuts.
    fn correct_without_overlap(
        &self,
        team: &mut Team,
        driven: bool,
        [trace, tapped, mean]: [&Waveform; 3],
        out: &mut Waveform,
    ) {
        let (count, scheme) = (self.boxes.len(), team.case.problem.time.scheme);
        let mut flux = mean.zeros_like();
        for (part, wide) in self.boxes.iter().enumerate() {
            let start = wide
                .subdomain
                .taps()
                .iter()
                .map(|&node| if driven { wide.start[node] } else { 0.0 });
            let mut previous: Vec<f64> = start.collect();
            for (step, flux) in flux.rows_mut(part).enumerate() {
                for ((flux, row), g) in flux
                    .iter_mut()
                    .zip(&wide.condition)
                    .zip(trace.row(count + part, step))
                {
                    *flux = g * row.leak - row.apply(&previous, tapped.row(part, step));
                }
                scheme.carry(step, &mut previous, tapped.row(part, step));
            }
        }
        team.sum_shared(&mut flux);
        flux.weigh(1.0, &self.equal_shares);
        for (part, wide) in self.boxes.iter().enumerate() {
            let mut gap = vec![0.0; wide.subdomain.taps().len()];
            let mut previous = gap.clone();
            for (step, out) in out.rows_mut(count + part).enumerate() {
                for (&tap, mean) in wide.cut_taps.iter().zip(mean.row(part, step)) {
                    gap[tap] = mean - tapped.row(part, step)[tap];
                }
                for ((out, row), flux) in out
                    .iter_mut()
                    .zip(&wide.condition)
                    .zip(flux.row(part, step))
                {
                    *out = 2.0 * (row.apply(&previous, &gap) - flux) / row.leak;
                }
                scheme.carry(step, &mut previous, &gap);
            }
        }
    }
}

impl Coupling for Schwarz<'_> {
    fn begin_window(&mut self, team: &mut Team) -> Result<()> {
        if team.steps.start > 0 {
            self.take_start_fields(team);
        }
        self.certifier.begin_window(team)
    }

    fn correction(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let driven = pass != Pass::Homogeneous;
        // Here a row is a stage.
        let (by_step, mut by_stage) = (trace, trace.clone());
        by_stage.reshape(by_step.steps() * team.case.problem.time.scheme.stages());
        out.reshape(by_stage.steps());
        let trace = &by_stage;
        let tapped = self
            .sweep(team, driven, trace)
            .map_err(Error::while_running)?;
        let mut on_cuts = team.node_zeros(trace.steps());
        for (part, wide) in self.boxes.iter().enumerate() {
            for (step, row) in on_cuts.rows_mut(part).enumerate() {
                row.iter_mut()
                    .zip(&wide.cut_taps)
                    .for_each(|(value, &tap)| *value = tapped.row(part, step)[tap]);
            }
        }
        on_cuts.weigh(1.0, &self.cut_shares);
        team.sum_shared(&mut on_cuts);
        if team.case.settings.schwarz.overlap > 0 {
            self.correct_with_overlap(team, &tapped, out)
                .map_err(Error::while_running)?;
        } else {
            self.correct_without_overlap(team, driven, [trace, &tapped, &on_cuts], out);
        }
        for (part, values) in on_cuts.parts().iter().enumerate() {
            out.part_mut(part).copy_from_slice(values);
            add_scaled(out.part_mut(part), -1.0, &trace.parts()[part]);
        }
        out.reshape(by_step.steps());
        if pass == Pass::Recorded {
            on_cuts.reshape(by_step.steps());
            self.certifier
                .correction(team, pass, by_step, &mut on_cuts)?;
            self.certified_error = on_cuts.peak();
        }
        Ok(())
    }

    fn certified_error(&self) -> Option<f64> {
        Some(self.certified_error)
    }

    fn further_boxes(&self) -> Vec<(&dyn Subdomain, &[f64])> {
        self.boxes
            .iter()
            .map(|wide| (&*wide.subdomain as &dyn Subdomain, &wide.start[..]))
            .collect()
    }

    fn relax(&self, _: &mut Waveform) {}

    fn describe(&self) -> String {
        self.choices.clone()
    }
}

/// Remembers each medium's parameters in `known`: most sides face the same one.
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
