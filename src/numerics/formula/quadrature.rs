//! Adaptive quadrature, led by enclosures and not by samples, so that no spike can hide between points.

use std::collections::BinaryHeap;

use super::enclosure::{Cuboid, Enclosure};
use super::{Formula, TIME};
use crate::system::stop;

/// Gauss's three points on (0, 1), and their weights.
const GAUSS: [[f64; 2]; 3] = [
    [0.112_701_665_379_258_3, 5.0 / 18.0],
    [0.5, 8.0 / 18.0],
    [0.887_298_334_620_741_7, 5.0 / 18.0],
];
/// A part that is this thin is not split again along that axis.
const THINNEST: f64 = 1e-13;

/// The stopping rule of the quadrature. A part is split while its unresolved variation, times its share of the cuboid,
/// is above `max(floor, min(share * mean|f|, ceiling))`.
#[derive(Clone, Copy)]
pub struct QuadratureAccuracy {
    pub floor: f64,
    pub share: f64,
    pub ceiling: f64,
    pub most_splits: usize,
}

pub fn centre(cuboid: &Cuboid) -> [f64; 4] {
    cuboid.map(|[from, to]| from.midpoint(to))
}

#[derive(Clone, Copy)]
struct Subregion {
    cuboid: Cuboid,
    /// The part's share of the whole cuboid's volume.
    share: f64,
    enclosure: Enclosure,
    /// The formula's value at the centre, once `valued` has set it.
    value: f64,
}

impl Subregion {
    fn doubt(&self) -> f64 {
        self.enclosure.unresolved.min(1e300) * self.share
    }

    /// Returns an estimate of the part's term in the mean magnitude.
    fn size(&self) -> f64 {
        match self.value.is_finite() {
            true => self.share * self.value.abs(),
            false => 0.0,
        }
    }
}

/// The parts that are not resolved, with the one of the highest rank first.
#[derive(Default)]
struct Queue {
    parts: Vec<Subregion>,
    /// A heap of each part's rank and its place in `parts`. A rank is stored as its bits, which have the same order
    /// since it is not negative.
    order: BinaryHeap<(u64, usize)>,
    /// The place of the part that was taken out last, until another part reuses it.
    vacant: Option<usize>,
}

impl Queue {
    fn push(&mut self, part: Subregion, rank: f64) {
        let place = self.vacant.take().unwrap_or(self.parts.len());
        match self.parts.get_mut(place) {
            Some(slot) => *slot = part,
            None => self.parts.push(part),
        }
        self.order.push((rank.abs().to_bits(), place));
    }

    fn pop(&mut self) -> Option<Subregion> {
        let (_, place) = self.order.pop()?;
        self.vacant = Some(place);
        Some(self.parts[place])
    }
}

impl Formula {
    /// Returns the axes along which the formula varies within the `cuboid`.
    pub fn axes_in(&self, cuboid: &Cuboid) -> impl Iterator<Item = usize> {
        (0..4).filter(|&axis| self.uses(axis) && cuboid[axis][0] < cuboid[axis][1])
    }

    /// Returns the mean over the `cuboid`, and whether it has reached the `accuracy`.
    pub fn mean(&self, cuboid: &Cuboid, accuracy: QuadratureAccuracy) -> (f64, bool) {
        let mut sum = 0.0;
        let is_sure = self.integrate(cuboid, accuracy, &mut |_, weight, value| {
            sum += weight * value
        });
        (sum, is_sure)
    }

    /// Gives each point of the rule to `take`, with its weight and its value. The weights add up to 1. Returns whether
    /// the rule has reached the `accuracy`.
    pub fn integrate(
        &self,
        cuboid: &Cuboid,
        accuracy: QuadratureAccuracy,
        take: &mut dyn FnMut([f64; 4], f64, f64),
    ) -> bool {
        stop::poll();
        let whole = self.valued(self.part(*cuboid, 1.0));
        let mut magnitude = whole.size();
        let mut worst = Some(whole);
        let mut queue = Queue::default();
        let mut splits = 0;
        let mut is_sure = true;
        while let Some(part) = worst {
            let allowed = accuracy
                .floor
                .max(accuracy.ceiling.min(accuracy.share * magnitude));
            let is_due = part.doubt() > allowed;
            match (is_due && splits < accuracy.most_splits)
                .then(|| self.split(&part, cuboid))
                .flatten()
            {
                Some([lower, upper]) => {
                    let halves = [self.valued(lower), self.valued(upper)];
                    magnitude += halves[0].size() + halves[1].size() - part.size();
                    for half in halves {
                        match half.doubt() > accuracy.floor {
                            true => queue.push(half, half.doubt()),
                            false => self.apply_gauss(&half, take),
                        }
                    }
                    splits += 1;
                }
                None => {
                    // A singularity can be left once its part holds next to nothing.
                    is_sure &= !is_due
                        || (splits < accuracy.most_splits && part.size() <= 1e-4 * magnitude);
                    self.apply_gauss(&part, take);
                }
            }
            worst = queue.pop();
        }
        is_sure
    }

    /// Whether the formula's values on a face of the `cuboid` differ by more than `least` from those just inside, as
    /// those of `t < 1` do at `t = 1`. The start in time is left out, since no step takes it.
    pub fn jumps_on_surface(&self, cuboid: &Cuboid, least: f64) -> bool {
        let jumps_at = |axis: usize, end: usize| {
            let face = cuboid[axis][end];
            let margin = 1e-9 * (cuboid[axis][1 - end] - face);
            let across = [face - margin.abs(), face + margin.abs()];
            let [on, inside, around] = [[face; 2], [face + margin; 2], across].map(|ends| {
                let mut slab = *cuboid;
                slab[axis] = ends;
                self.enclose(&slab)
            });
            let change = (on.low - inside.low)
                .abs()
                .max((on.high - inside.high).abs());
            around.may_jump && change > least
        };
        self.axes_in(cuboid)
            .any(|axis| jumps_at(axis, 1) || (axis != TIME && jumps_at(axis, 0)))
    }

    /// Whether the formula may jump by more than `least` within the `cuboid`.
    pub fn jumps(&self, cuboid: &Cuboid, least: f64) -> bool {
        let mut queue = Queue::default();
        let mut worst = Some(self.part(*cuboid, 1.0));
        for _ in 0..2000 {
            let Some(part) = worst else { return false };
            if part.enclosure.may_jump && part.enclosure.unresolved > least {
                let Some(halves) = self.split(&part, cuboid) else {
                    return true;
                };
                for half in halves {
                    // The halves are made to overlap, or a jump just between them would be in neither.
                    let widened = std::array::from_fn(|axis| {
                        let [from, to] = half.cuboid[axis];
                        let [least, most] = part.cuboid[axis];
                        let margin = 1e-3 * (to - from);
                        [least.max(from - margin), most.min(to + margin)]
                    });
                    let half = self.part(widened, half.share);
                    queue.push(half, half.enclosure.unresolved);
                }
            }
            worst = queue.pop();
        }
        true
    }

    fn part(&self, cuboid: Cuboid, share: f64) -> Subregion {
        Subregion {
            cuboid,
            share,
            enclosure: self.enclose(&cuboid),
            value: f64::NAN,
        }
    }

    fn valued(&self, part: Subregion) -> Subregion {
        let value = self.at(centre(&part.cuboid));
        Subregion { value, ..part }
    }

    /// Splits a `part` along the axis that leaves the least unresolved. Among axes that are about equal, it takes the
    /// one along which the part is longest relative to the `whole`. Returns `None` if the part is too thin to split.
    fn split(&self, part: &Subregion, whole: &Cuboid) -> Option<[Subregion; 2]> {
        let length = |axis: usize| {
            (part.cuboid[axis][1] - part.cuboid[axis][0]) / (whole[axis][1] - whole[axis][0])
        };
        let mut best: Option<(f64, [Subregion; 2])> = None;
        for axis in self
            .axes_in(&part.cuboid)
            .filter(|&axis| length(axis) > THINNEST)
        {
            let [from, to] = part.cuboid[axis];
            let at = (axis == TIME)
                .then(|| self.middle_row([from, to]))
                .flatten()
                .unwrap_or(from.midpoint(to));
            let half = |ends: [f64; 2]| {
                let mut cuboid = part.cuboid;
                cuboid[axis] = ends;
                self.part(cuboid, part.share * (ends[1] - ends[0]) / (to - from))
            };
            let halves = [half([from, at]), half([at, to])];
            if self.axes_in(&part.cuboid).count() == 1 {
                return (from < at && at < to).then_some(halves);
            }
            let cost = (halves[0].doubt() + halves[1].doubt()) * length(axis).powf(-0.02);
            if from < at && at < to && best.is_none_or(|(least, _)| cost < least) {
                best = Some((cost, halves));
            }
        }
        best.map(|(_, halves)| halves)
    }

    /// Returns the time of the middle row of a series within the `span`, if there is one. A series is linear between
    /// its rows, so splits on rows soon leave nothing unresolved.
    fn middle_row(&self, span: [f64; 2]) -> Option<f64> {
        self.series().into_iter().find_map(|series| {
            let rows = series.rows_within(span);
            (!rows.is_empty()).then(|| series.times[rows.start + rows.len() / 2])
        })
    }

    fn apply_gauss(&self, part: &Subregion, take: &mut dyn FnMut([f64; 4], f64, f64)) {
        if part.enclosure.width() == 0.0 {
            return take(centre(&part.cuboid), part.share, part.value);
        }
        let axes = || self.axes_in(&part.cuboid);
        for mut digits in 0..3usize.pow(axes().count() as u32) {
            let mut point = centre(&part.cuboid);
            let mut weight = part.share;
            for axis in axes() {
                let [from, to] = part.cuboid[axis];
                let [position, share] = GAUSS[digits % 3];
                (point[axis], weight, digits) =
                    (from + position * (to - from), weight * share, digits / 3);
            }
            take(point, weight, self.at(point));
        }
    }
}
