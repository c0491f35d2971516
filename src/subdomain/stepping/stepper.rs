//! Plain time stepping on a box, around any solver for one step's linear system.
//!
//! Each step solves for the change of the field, from a residual formed in differences. Round-off
//! is then relative to that change, and the fluxes balance even where conductances are huge.

use super::predictor::{Predictor, StagePredictor};
use crate::discretisation::{Model, Operator};
use crate::error::{Error, Result};
use crate::grid::{Block, Side};
use crate::numeric::{add_scaled, max_abs, vectorised};
use crate::subdomain::contract::{LocalSolver, Sweep};
use crate::subdomain::interface_map::InterfaceMap;

const MAX_REFINEMENTS: usize = 20;
/// The part of a step's tolerance that its iterative solve may use.
const ERROR_BUDGET: f64 = 0.5;
/// Above this stiffness, an error beside an interface can move the whole box by more than itself.
const HARMLESS_STIFFNESS: f64 = 1e4;

/// Solves `A change = residual` on the free nodes of a box.
pub trait StepSolver {
    /// The relative error of a solve, however well the matrix is conditioned.
    fn precision(&self) -> f64 {
        f64::EPSILON
    }

    /// Whether a solve is cheaper from a better start.
    fn is_iterative(&self) -> bool {
        false
    }

    /// Called before the first solve and whenever the matrix has changed.
    fn update(&mut self, operator: &Operator) -> Result<()>;

    /// Both arrays span the box; fixed nodes hold zero in both. Errors under `negligible` do no harm.
    fn solve(
        &mut self,
        operator: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        negligible: f64,
    ) -> Result<()>;
}

/// For a box one cell thick between fixed sides.
pub struct NoUnknowns;

impl StepSolver for NoUnknowns {
    fn update(&mut self, _: &Operator) -> Result<()> {
        Ok(())
    }

    fn solve(&mut self, _: &Operator, _: &mut [f64], _: &mut [f64], _: f64) -> Result<()> {
        Ok(())
    }
}

pub struct Stepper {
    solver: Box<dyn StepSolver>,
    interface_map: InterfaceMap,
    /// The error allowed in a step, relative to the change that it makes.
    accuracy: f64,
    fixed: Vec<usize>,
    /// From each fixed node that has a free neighbour: `(axis, fixed node, free node)`.
    borders: Vec<(usize, usize, usize)>,
    operator_step: usize,
    stiffness: f64,
    /// At the start of the window, and at the end of the last inhomogeneous sweep.
    pasts: [Past; 2],
}

/// What an inhomogeneous sweep knows of the steps before `next_step`.
#[derive(Clone, Default)]
struct Past {
    next_step: usize,
    /// The field before the last of them; empty if there was none.
    previous: Vec<f64>,
    predictor: Predictor,
    stages: [StagePredictor; 2],
}

/// Arrays over the box.
struct Work {
    previous: Vec<f64>,
    load: Vec<f64>,
    residual: Vec<f64>,
    change: Vec<f64>,
    fixed_residual: Vec<f64>,
    /// The error that an iterative solve may leave, relative to the field.
    allowance: f64,
    /// The largest magnitude in the field after the last step, or zero.
    size: f64,
}

impl Stepper {
    pub fn new(
        solver: Box<dyn StepSolver>,
        model: &Model,
        interface_map: InterfaceMap,
        accuracy: f64,
    ) -> Result<Self> {
        let mut stepper = Self {
            solver,
            fixed: model.nodes.offsets_outside(interface_map.free, model.nodes),
            borders: borders(model.nodes, interface_map.free),
            interface_map,
            accuracy,
            operator_step: 0,
            stiffness: 1.0,
            pasts: Default::default(),
        };
        stepper.follow(model)?;
        Ok(stepper)
    }

    /// A window is swept many times, each from the past that the window before it ended with.
    fn past_of(&mut self, sweep: &Sweep) -> Past {
        let [at_start, latest] = &mut self.pasts;
        let latest = std::mem::take(latest);
        if sweep.resumes {
            return latest;
        }
        if latest.next_step == sweep.steps.start {
            *at_start = latest;
        }
        if at_start.next_step == sweep.steps.start {
            at_start.clone()
        } else {
            Past::default()
        }
    }

    fn follow(&mut self, model: &Model) -> Result<()> {
        self.operator_step = model.operator_step;
        self.stiffness = model.operator.stiffness();
        self.solver.update(&model.operator)
    }

    /// Solves one step, with iterative refinement where the matrix is too stiff for one solve.
    /// Leaves the residual of the fixed rows in `work.residual`.
    fn step(&mut self, operator: &Operator, field: &mut [f64], work: &mut Work) -> Result<()> {
        let size = if work.size > 0.0 {
            work.size
        } else {
            max_abs(field)
        };
        let rounding = self.solver.precision().max(f64::EPSILON * self.stiffness);
        let excess = self.stiffness / HARMLESS_STIFFNESS;
        let negligible = f64::EPSILON * size;
        let harmless = f64::max(0.01 * negligible, work.allowance * size / excess.max(1.0));
        let (mut allowed, mut last) = (0.0, 0.0);
        for pass in 0..MAX_REFINEMENTS {
            operator.residual(&work.load, &work.previous, field, size, &mut work.residual);
            for (&node, kept) in self.fixed.iter().zip(&mut work.fixed_residual) {
                *kept = std::mem::take(&mut work.residual[node]);
            }
            self.solver
                .solve(operator, &mut work.residual, &mut work.change, harmless)?;
            let change;
            [work.size, change] = add_and_measure(field, &work.change);
            let contraction = if pass == 0 {
                allowed = f64::max(self.accuracy * change, 4.0 * negligible);
                if self.solver.is_iterative() {
                    allowed = allowed.max(harmless);
                }
                rounding
            } else {
                rounding.min(change / last)
            };
            last = change;
            if !change.is_finite() || contraction.min(1.0) * change <= allowed {
                for (&node, kept) in self.fixed.iter().zip(&work.fixed_residual) {
                    work.residual[node] = *kept;
                }
                for &(axis, fixed, free) in &self.borders {
                    work.residual[fixed] +=
                        operator.conductance[axis][fixed.min(free)] * work.change[free];
                }
                return Ok(());
            }
        }
        Err(too_stiff())
    }
}

fn borders(nodes: Block, free: Block) -> Vec<(usize, usize, usize)> {
    let is_fixed = |side: &Side| {
        !free.is_empty() && free.face(*side).start[side.axis] != nodes.face(*side).start[side.axis]
    };
    let under = |side: Side| {
        let stride = nodes.strides()[side.axis];
        nodes.offsets_of(free.face(side)).map(move |node| {
            (
                side.axis,
                if side.upper {
                    node + stride
                } else {
                    node - stride
                },
                node,
            )
        })
    };
    Side::ALL
        .into_iter()
        .filter(is_fixed)
        .flat_map(under)
        .collect()
}

/// `field += change`. Returns the largest magnitude in each, found while they are in cache.
fn add_and_measure(field: &mut [f64], change: &[f64]) -> [f64; 2] {
    let mut sizes = [0.0; 2];
    for (field, change) in field.chunks_mut(1024).zip(change.chunks(1024)) {
        vectorised(
            #[inline(always)]
            || add_scaled(field, 1.0, change),
        );
        sizes = [
            max_abs(&[sizes[0], max_abs(field)]),
            max_abs(&[sizes[1], max_abs(change)]),
        ];
    }
    sizes
}

pub fn too_stiff() -> Error {
    Error::failure(
        "a subdomain's matrix is singular in double precision: conduction outweighs its heat \
         capacity too far in one step",
        "use a shorter time step, or a milder contrast in conductivity or cell size",
    )
}

impl LocalSolver for Stepper {
    fn sweep(&mut self, model: &mut Model, mut sweep: Sweep<'_>) -> Result<()> {
        let array = || vec![0.0; model.nodes.len()];
        let remembers = self.solver.is_iterative() && sweep.inhomogeneous;
        let mut past = if remembers {
            self.past_of(&sweep)
        } else {
            Past::default()
        };
        let has_past = !past.previous.is_empty();
        let mut work = Work {
            previous: if has_past {
                std::mem::take(&mut past.previous)
            } else {
                array()
            },
            load: array(),
            residual: array(),
            change: array(),
            fixed_residual: vec![0.0; self.fixed.len()],
            size: 0.0,
            allowance: ERROR_BUDGET * sweep.tolerance,
        };

        for (number, step) in sweep.steps.clone().enumerate() {
            let scheme = model.time.scheme;
            if sweep.halts_before(number, scheme) {
                sweep.steps.end = step;
                break;
            }
            let predicts_stage = self.solver.is_iterative() && scheme.stages() > 1;
            if self.solver.is_iterative() && !predicts_stage && (number > 0 || has_past) {
                past.predictor.advance(&mut work.previous, sweep.field);
            } else if number > 0 {
                scheme.carry(step - 1, &mut work.previous, sweep.field);
            } else {
                work.previous.copy_from_slice(sweep.field);
            }
            if predicts_stage {
                past.stages[step % 2].predict(sweep.field);
            }
            model.update_operator(sweep.frozen.unwrap_or(step))?;
            if model.operator_step != self.operator_step {
                self.follow(model)?;
            }
            if sweep.inhomogeneous {
                model.update_data(step)?;
                model.impose_values(sweep.field);
            }
            model.set_loads(&mut work.load, sweep.inhomogeneous);
            let input = &sweep.input[self.interface_map.row(number)];
            self.interface_map.impose_values(input, sweep.field);
            self.interface_map.add_loads(input, &mut work.load);

            self.step(&model.operator, sweep.field, &mut work)?;
            if predicts_stage {
                past.stages[step % 2].record(sweep.field);
            }

            self.interface_map
                .read(sweep.field, &work.residual, sweep.output, number);
            if let Some(readings) = &mut sweep.readings {
                let readings = &mut readings[number * model.channels()..];
                model.read_probes(|node| sweep.field[model.nodes.offset(node)], readings);
                for face in &model.faces {
                    let source = if face.is_value {
                        &work.residual
                    } else {
                        &*sweep.field
                    };
                    readings[model.flow_channel(face.side)] +=
                        face.heat_flow(&face.offsets, source);
                }
            }
        }
        if remembers {
            self.pasts[1] = Past {
                next_step: sweep.steps.end,
                previous: work.previous,
                ..past
            };
        }
        Ok(())
    }
}
