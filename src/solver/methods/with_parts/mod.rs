//! DNWR or NNWR between the body and its external parts, which are solvers that the user supplies. The cuts within the
//! body take NNWR's step at the same time.
//!
//! The trace lies on the body's nodes and stages. In the last solves of a window one side takes the very flows that the
//! other has given, so no heat is lost on the face, whatever the tolerance.

mod face;

use super::coupling::Coupling;
use crate::error::Result;
use crate::numerics::grid::Sides;
use crate::numerics::numeric::{
    add_scaled, greatest_common_divisor, max_abs, scale, show, show_digits, sum,
};
use crate::problem::{Acceleration, Case, DirichletSide, Method, Window};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::external::{Answer, Joined, Solves};
use crate::solver::interface::Waveform;
use crate::tuning::interface::ALIKE_PARTS;
use face::ExternalFace;

/// The size of the rise with which a part's stiffness is measured, relative to the field.
const PROBE: f64 = 1e-2;

struct CoupledPart<'a> {
    joined: Joined<'a>,
    face: ExternalFace,
    /// The solves that the part is asked for: both in NNWR, and one in DNWR.
    role: Solves,
    theta: f64,
}

pub struct WithParts<'a> {
    parts: Vec<CoupledPart<'a>>,
    /// Each subdomain's weight in NNWR's step, as a waveform of one step. `thetas` holds the relaxation parameters
    /// likewise.
    weights: Waveform,
    thetas: Waveform,
}

impl<'a> WithParts<'a> {
    /// Joins the external parts, and rounds `subdomains.steps` up to a first window in which all of them take whole
    /// steps.
    pub fn new(subdomains: &mut RankSubdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        let joined = std::mem::take(&mut subdomains.run.joined);
        let period = joined
            .iter()
            .map(Joined::period)
            .fold(1, |all, own| all / greatest_common_divisor(all, own) * own);
        if case.settings.window != Window::Auto && !subdomains.steps.end.is_multiple_of(period) {
            let remedy = format!(
                "make solver.window a multiple of {}",
                show(case.problem.time.time(period))
            );
            return Err(joined[0].external.origin.error(
                "the window does not end on a step of the external part",
                remedy,
            ));
        }
        subdomains.period = period;
        subdomains.steps.end = subdomains.steps.end.next_multiple_of(period);
        let parts = joined
            .into_iter()
            .map(|joined| CoupledPart::new(subdomains, joined))
            .collect::<Result<Vec<_>>>()?;
        let mut thetas = subdomains.zeros(1);
        let given = case.settings.theta.filter(|_| {
            case.settings.interface_method() == Method::Nnwr
                && case.settings.acceleration == Acceleration::None
        });
        thetas.fill(given.map_or(1.0, |theta| 4.0 * theta));
        parts.iter().for_each(|part| {
            part.face
                .for_entries(subdomains, &mut thetas, |_, _, theta| *theta = part.theta)
        });
        Ok(Self {
            parts,
            weights: subdomains.zeros(1),
            thetas,
        })
    }

    /// Returns a function that gives the sides on which a subdomain touches the parts that have this `role`.
    fn sides_against<'c>(&self, case: &'c Case, role: Solves) -> impl Fn(usize) -> Sides + use<'c> {
        let all: Sides = self
            .parts
            .iter()
            .filter(|part| part.role == role)
            .map(|part| part.face.side)
            .collect();
        move |subdomain| {
            let own = case.decomposition.cells(subdomain);
            let whole = case.problem.grid.cells();
            all.iter()
                .filter(|&side| own.line(side) == whole.line(side))
                .collect()
        }
    }

    /// Makes the subdomains' Neumann step for the `residual` of the flows, and adds its correction to `out`. `given`
    /// are the flows of their first solve.
    fn neumann_step(
        &self,
        subdomains: &mut RankSubdomains,
        trace: &Waveform,
        given: &Waveform,
        mut residual: Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let dirichlet_sides = self.sides_against(subdomains.case, Solves::Neumann);
        let is_nonlinear = subdomains.case.problem.is_nonlinear();
        let mut change = trace.zeros_like();
        residual.weigh(-1.0, &self.weights);
        if is_nonlinear {
            residual.add_scaled(1.0, given);
            for part in self
                .parts
                .iter()
                .filter(|part| part.role == Solves::Neumann)
            {
                let values = part.face.gather(subdomains, &mut trace.clone());
                part.face
                    .for_entries(subdomains, &mut residual, |_, place, input| {
                        *input = values[place]
                    });
            }
        }
        subdomains.solve(
            if is_nonlinear {
                SolveKind::Aside
            } else {
                SolveKind::Homogeneous
            },
            |number| Some(dirichlet_sides(number)),
            &residual,
            &mut change,
        )?;
        if is_nonlinear {
            subdomains.enthalpy.subtract(&mut change, trace);
        }
        change.weigh(1.0, &self.weights);
        subdomains.sum_shared(&mut change);
        out.add_scaled(1.0, &change);
        Ok(())
    }
}

impl<'a> CoupledPart<'a> {
    /// Chooses the part's role and its relaxation parameter. The side that takes less heat makes the better Dirichlet
    /// side, and two sides that are alike suit NNWR.
    fn new(subdomains: &mut RankSubdomains, joined: Joined<'a>) -> Result<Self> {
        let settings = &subdomains.case.settings;
        let face = ExternalFace::new(subdomains, joined.external.side);
        let ratio = stiffness_ratio(subdomains, &joined, &face)?;
        let is_alike = settings.theta.is_some() || ratio.max(ratio.recip()) < ALIKE_PARTS;
        let role = match (joined.solves, settings.method, settings.dirichlet_side) {
            (Solves::Both, Method::Nnwr, _) => Solves::Both,
            (Solves::Both, Method::Auto, _) if is_alike => Solves::Both,
            (Solves::Both, _, DirichletSide::Auto) if ratio < 1.0 => Solves::Dirichlet,
            (Solves::Both, _, side)
                if side != DirichletSide::Auto
                    && (side == DirichletSide::Upper) == face.side.upper =>
            {
                Solves::Dirichlet
            }
            (Solves::Both, ..) => Solves::Neumann,
            (only, ..) => only,
        };
        // The parameter is chosen as for two subdomains. An automatic one is Monge and Birken's. A given one is that of
        // Gander, Kwok and Mandal, whose best is 1/2 for DNWR and 1/4 for NNWR.
        let theta = match (
            settings
                .theta
                .filter(|_| settings.acceleration == Acceleration::None),
            role,
        ) {
            (Some(theta), Solves::Both) => 4.0 * theta,
            (Some(theta), _) => {
                theta
                    * if settings.interface_method() == Method::Nnwr {
                        2.0
                    } else {
                        1.0
                    }
            }
            (None, Solves::Both) => 4.0 / (2.0 + ratio + ratio.recip()),
            (None, Solves::Dirichlet) => 1.0 / (1.0 + ratio),
            (None, _) => 1.0 / (1.0 + ratio.recip()),
        };
        Ok(Self {
            joined,
            face,
            role,
            theta,
        })
    }

    /// Gives the part the `flows` that the body takes, with the other sign.
    fn take_flows(
        &self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        start: &[f64],
        mut flows: Vec<f64>,
    ) -> Result<Vec<f64>> {
        scale(&mut flows, -1.0);
        let Answer { values, taken } =
            self.joined
                .neumann(subdomains.world, &subdomains.steps, start, &flows)?;
        self.report(subdomains, kind, &taken, &flows);
        Ok(values)
    }

    fn report(
        &self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        taken: &[f64],
        flows: &[f64],
    ) {
        if kind == SolveKind::WithOutput {
            self.face
                .add_readings(subdomains, taken, &self.face.totals(subdomains, flows));
        }
    }

    /// Adds the part's correction of the face to `out`, given the `flows` that the body takes. In NNWR, the part's own
    /// flows are added to `flows`.
    fn answer(
        &self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        flows: &mut Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let face = &self.face;
        let values = face.values(subdomains, trace)?;
        let ours = face.gather(subdomains, flows);
        if self.role == Solves::Neumann {
            let reached = self.take_flows(subdomains, kind, &values[..face.width()], ours)?;
            let mut copy = trace.clone();
            face.for_entries(subdomains, &mut copy, |_, place, value| {
                *value = reached[place]
            });
            subdomains.enthalpy.subtract(&mut copy, trace);
            out.add_scaled(1.0, &copy);
            return Ok(());
        }
        let more = |theirs: &[f64]| {
            theirs
                .iter()
                .zip(&ours)
                .map(|(theirs, ours)| -0.5 * (theirs + ours))
                .collect()
        };
        let [theirs, changes] =
            self.joined
                .neumann_neumann(subdomains.world, &subdomains.steps, &values, more)?;
        face.for_entries(subdomains, flows, |_, place, flow| *flow += theirs[place]);
        face.for_entries(subdomains, out, |_, place, correction| {
            *correction += 0.5 * changes[place]
        });
        (kind == SolveKind::WithOutput)
            .then(|| self.take_flows(subdomains, kind, &values[..face.width()], ours))
            .transpose()
            .map(drop)
    }
}

/// Returns the heat that a rise of the whole face drives into the part in the first window, divided by the heat that it
/// drives into the body.
fn stiffness_ratio(
    subdomains: &mut RankSubdomains,
    joined: &Joined,
    face: &ExternalFace,
) -> Result<f64> {
    let world = subdomains.world;
    let steps = subdomains.steps.clone();
    let mut rise = subdomains.zeros(steps.len());
    let mut flows = subdomains.zeros(steps.len());
    let mut values = face.values(subdomains, &rise)?;
    let start = values[..face.width()].to_vec();
    let size = PROBE
        * Some(max_abs(&start))
            .filter(|size| *size > 0.0)
            .unwrap_or(1.0);
    face.for_entries(subdomains, &mut rise, |_, _, value| *value = size);
    subdomains.solve(
        SolveKind::Homogeneous,
        |_| Some(Sides::ALL),
        &rise,
        &mut flows,
    )?;
    subdomains.sum_shared(&mut flows);
    let rise = face.gather(subdomains, &mut rise);
    let flows = face.gather(subdomains, &mut flows);
    let ratio = if joined.solves == Solves::Neumann {
        let before = joined.neumann(world, &steps, &start, &vec![0.0; flows.len()])?;
        let after = joined.neumann(world, &steps, &start, &flows)?;
        sum(&rise)
            / (sum(&face.totals(subdomains, &after.values))
                - sum(&face.totals(subdomains, &before.values)))
    } else {
        values
            .chunks_exact_mut(start.len())
            .for_each(|row| row.copy_from_slice(&start));
        let before = joined.dirichlet(world, &steps, &values)?;
        add_scaled(&mut values[start.len()..], 1.0, &rise);
        let after = joined.dirichlet(world, &steps, &values)?;
        (sum(&face.totals(subdomains, &after.values))
            - sum(&face.totals(subdomains, &before.values)))
            / sum(&flows)
    };
    if ratio < 0.0 {
        let cause = format!(
            "the external part \"{}\" takes less heat the warmer its face is",
            joined.external.name
        );
        return Err(joined.external.origin.error(cause, "count a flow as positive where heat enters the part, and start each solve from the accepted state"));
    }
    Ok(if ratio.is_nan() {
        1.0
    } else {
        ratio.clamp(1e-12, 1e12)
    })
}

impl Coupling for WithParts<'_> {
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        let diagonals = subdomains.interface_diagonals(subdomains.steps.start)?;
        let weights = subdomains.weights_from(diagonals);
        self.weights = subdomains.spread(&weights);
        for CoupledPart { face, role, .. } in &self.parts {
            face.for_entries(subdomains, &mut self.weights, |entry, _, weight| {
                *weight *= match role {
                    Solves::Both => 0.5,
                    Solves::Dirichlet => f64::from(entry.is_shared),
                    Solves::Neumann => 0.0,
                }
            });
        }
        Ok(())
    }

    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        let mut input = trace.clone();
        let mut given = trace.zeros_like();
        let mut taken = Vec::new();
        for part in self
            .parts
            .iter()
            .filter(|part| part.role == Solves::Dirichlet)
        {
            let values = part.face.values(subdomains, trace)?;
            let answer = part
                .joined
                .dirichlet(subdomains.world, &subdomains.steps, &values)?;
            part.report(subdomains, kind, &answer.taken, &answer.values);
            part.face
                .for_entries(subdomains, &mut input, |entry, place, input| {
                    *input = if entry.is_shared {
                        *input
                    } else {
                        -answer.values[place]
                    }
                });
            taken.push((&part.face, answer.values));
        }
        let loaded = self.sides_against(subdomains.case, Solves::Dirichlet);
        let dirichlet = |number: usize| {
            Some(
                Sides::ALL
                    .iter()
                    .filter(|side| !loaded(number).contains(*side))
                    .collect(),
            )
        };
        subdomains.solve(kind, dirichlet, &input, &mut given)?;
        let mut flows = given.clone();
        subdomains.sum_shared(&mut flows);
        out.clone_from(trace);
        for (face, taken) in &taken {
            // Where the solve has taken flows, it has given values.
            let mut reached = vec![0.0; taken.len()];
            face.for_entries(subdomains, &mut given, |entry, place, output| {
                if !entry.is_shared {
                    reached[place] = std::mem::replace(output, -taken[place]);
                }
            });
            face.for_entries(subdomains, out, |entry, place, value| {
                *value = if entry.is_shared {
                    *value
                } else {
                    reached[place]
                }
            });
            face.for_entries(subdomains, &mut flows, |_, place, flow| {
                *flow += taken[place]
            });
        }
        subdomains.enthalpy.subtract(out, trace);
        for part in self
            .parts
            .iter()
            .filter(|part| part.role != Solves::Dirichlet)
        {
            part.answer(subdomains, kind, trace, &mut flows, out)?;
        }
        if subdomains.case.decomposition.count() > 1
            || self.parts.iter().any(|part| part.role == Solves::Both)
        {
            self.neumann_step(subdomains, trace, &given, flows, out)?;
        }
        Ok(())
    }

    fn end_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        self.parts
            .iter()
            .try_for_each(|part| part.joined.accept(subdomains.world))
    }

    fn relax(&self, correction: &mut Waveform) {
        correction.weigh(1.0, &self.thetas);
    }

    fn method(&self) -> Option<Method> {
        let is_nnwr = self.parts.iter().all(|part| part.role == Solves::Both);
        Some(if is_nnwr { Method::Nnwr } else { Method::Dnwr })
    }

    fn describe(&self) -> String {
        let describe = |CoupledPart {
                            joined,
                            role,
                            theta,
                            ..
                        }: &CoupledPart| match role {
            Solves::Both => format!(
                "\"{}\" by NNWR, theta = {}",
                joined.external.name,
                show_digits(0.25 * theta, 4)
            ),
            _ => format!(
                "\"{}\" as the {role:?} side of DNWR, theta = {}",
                joined.external.name,
                show_digits(*theta, 4)
            ),
        };
        Vec::from_iter(self.parts.iter().map(describe)).join("; ")
    }
}
