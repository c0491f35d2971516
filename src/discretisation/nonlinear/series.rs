//! Paths through several materials in series, or across a contact.
//!
//! The flux `q` is the same in all legs. In each, `Phi(u_in) - Phi(u_out) = q r`, and a contact then takes `q R` off
//! `u`.

use std::ops::Range;
use std::rc::Rc;

use super::laws::transform;
use super::tile::{EquationTile, StageValues};
use crate::numerics::grid::{Block, Index};
use crate::problem::nonlinear::Curve;

/// Newton's method for the temperatures between the legs takes so many full steps, and then so many halved ones.
const FULL_STEPS: usize = 8;
const DAMPED_STEPS: usize = 52;

/// The iteration ends with a step below this share of the difference between the two nodes. The flux is then exact to
/// the square of that share.
const SETTLED: f64 = 1e-8;

pub(super) struct SeriesLeg {
    pub curve: Option<Rc<Curve>>,
    /// The resistance of a unit area at the typical conductivity.
    pub resistance: f64,
    /// The resistance of the contact at its upper end.
    pub contact: f64,
}

struct SeriesPath {
    /// The offset of the path's lower node.
    offset: usize,
    axis: usize,
    area: f64,
    legs: Range<usize>,
}

/// The flux along a path, and its derivatives by the values at the two ends.
struct Flow {
    flux: f64,
    by_lower: f64,
    by_upper: f64,
}

pub(super) struct SeriesPaths {
    nodes: Block,
    paths: Vec<SeriesPath>,
    legs: Vec<SeriesLeg>,
}

impl SeriesPaths {
    pub fn new(nodes: Block) -> Self {
        Self {
            nodes,
            paths: Vec::new(),
            legs: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    pub fn push(
        &mut self,
        node: Index,
        axis: usize,
        area: f64,
        legs: impl Iterator<Item = SeriesLeg>,
    ) {
        let first = self.legs.len();
        self.legs.extend(legs);
        self.paths.push(SeriesPath {
            offset: self.nodes.offset(node),
            axis,
            area,
            legs: first..self.legs.len(),
        });
    }

    /// Sorts the paths, and merges those that several cells share. It must follow the last `push`.
    pub fn finish(&mut self) {
        let legs = &self.legs;
        let traits = |path: &SeriesPath| {
            let own = legs[path.legs.clone()].iter();
            own.map(|leg| {
                (
                    leg.curve.as_ref().map(Rc::as_ptr),
                    leg.resistance,
                    leg.contact,
                )
            })
        };
        self.paths.sort_by_key(|path| (path.offset, path.axis));
        self.paths.dedup_by(|path, kept| {
            let is_same = (path.offset, path.axis) == (kept.offset, kept.axis)
                && traits(path).eq(traits(kept));
            kept.area += if is_same { path.area } else { 0.0 };
            is_same
        });
    }

    /// Adds the heat that is conducted into each node, or what these `changes` of the values add to that.
    pub fn add_to<const L: usize>(
        &self,
        tile: &mut EquationTile<L>,
        values: StageValues<L>,
        changes: Option<StageValues<L>>,
    ) {
        if self.is_empty() {
            return;
        }
        let around = tile.block.grown(1, self.nodes);
        let mut states = Vec::new();
        for (first, line) in around.rows().zip(self.nodes.lines_of(around)) {
            let later = &self.paths[self.paths.partition_point(|path| path.offset < line.start)..];
            for path in later.iter().take_while(|path| path.offset < line.end) {
                let mut ends = [[first[0] + path.offset - line.start, first[1], first[2]]; 2];
                ends[1][path.axis] += 1;
                if !ends.iter().any(|end| tile.block.contains(*end)) {
                    continue;
                }
                let [lower, upper] = ends.map(|end| values.row(end, 1)[0]);
                let changes = changes.map(|changes| ends.map(|end| changes.row(end, 1)[0]));
                let heats: [f64; L] = std::array::from_fn(|lane| {
                    let flow = flow(
                        &self.legs[path.legs.clone()],
                        lower[lane],
                        upper[lane],
                        &mut states,
                    );
                    let linearised = |[lower, upper]: [[f64; L]; 2]| {
                        flow.by_lower * lower[lane] + flow.by_upper * upper[lane]
                    };
                    path.area * changes.map_or(flow.flux, linearised)
                });
                for (end, sign) in ends.into_iter().zip([-1.0, 1.0]) {
                    if tile.block.contains(end) {
                        crate::numerics::numeric::add_scaled(
                            &mut tile.residual[tile.block.offset(end)],
                            sign,
                            &heats,
                        );
                    }
                }
            }
        }
    }
}

/// The temperature at the end of a leg. A Newton step changes it by `fixed - by_flux * q`.
#[derive(Clone, Copy)]
struct LegEnd {
    u: f64,
    fixed: f64,
    by_flux: f64,
}

/// Solves for the temperatures between the legs. The linearised legs are eliminated in their order, as in a ladder.
fn flow(legs: &[SeriesLeg], lower: f64, upper: f64, ends: &mut Vec<LegEnd>) -> Flow {
    let total: f64 = legs.iter().map(|leg| leg.resistance + leg.contact).sum();
    let mut flux = (lower - upper) / total;
    let mut u = lower;
    ends.clear();
    for leg in legs {
        u -= flux * leg.resistance;
        ends.push(LegEnd {
            u,
            fixed: 0.0,
            by_flux: 0.0,
        });
        u -= flux * leg.contact;
    }
    let within = |u: f64| u.max(lower.min(upper)).min(lower.max(upper));
    let mut step = 0;
    loop {
        // This is the temperature at which a leg begins, and `by_lower` is its derivative by the lower node's.
        let mut start = LegEnd {
            u: lower,
            fixed: 0.0,
            by_flux: 0.0,
        };
        let mut by_lower = 1.0;
        for (leg, end) in legs.iter().zip(&mut *ends) {
            let [before, slope_before] = transform(leg.curve.as_deref(), start.u);
            let [after, slope_after] = transform(leg.curve.as_deref(), end.u);
            end.fixed = (before - after + slope_before * start.fixed) / slope_after;
            end.by_flux = (leg.resistance + slope_before * start.by_flux) / slope_after;
            by_lower *= slope_before / slope_after;
            let u = within(end.u - flux * leg.contact);
            start = LegEnd {
                u,
                fixed: end.u - u + end.fixed,
                by_flux: end.by_flux + leg.contact,
            };
        }
        flux = (start.u - upper + start.fixed) / start.by_flux;
        let damping = if step < FULL_STEPS { 1.0 } else { 0.5 };
        let mut largest = 0.0f64;
        for end in &mut *ends {
            let change = end.fixed - end.by_flux * flux;
            largest = largest.max(change.abs());
            end.u = within(end.u + damping * change);
        }
        step += 1;
        let round_off = 16.0 * f64::EPSILON * lower.abs().max(upper.abs());
        if largest <= SETTLED * (lower - upper).abs() + round_off
            || step == FULL_STEPS + DAMPED_STEPS
        {
            return Flow {
                flux,
                by_lower: by_lower / start.by_flux,
                by_upper: -start.by_flux.recip(),
            };
        }
    }
}
