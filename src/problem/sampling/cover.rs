//! Boxes that cover a factor of a moving shape at one time, on each of which a fixed number of points integrates it.
//!
//! Enclosures cut away where the factor is flat, and tell whether a spike hides between the points.
//! Samples tell whether the points follow it. The boxes do not depend on the grid or its cuts.

use crate::numerics::formula::{BoundFormula, Cuboid, Enclosure, Formula, TIME, centre};
use crate::numerics::numeric::sum_abs;

/// A slab is cut off a box if the factor varies there by this share of what it does in the box.
const FLAT: f64 = 1e-6;
/// A slab's thickness is found to this share of what is left of the box, and more closely if it ends at a sharp edge.
const PRECISION: f64 = 0.03;
const PRECISION_AT_EDGE: f64 = 1e-4;
/// A jump counts as such an edge if it may have this share of the variation in the box.
const EDGE: f64 = 1e-3;
/// A box is left out if it holds less than this share of the integral of the magnitude.
const NEGLIGIBLE: f64 = 1e-6;
/// A box is not split if what is unresolved in it is less than this share of that integral.
const HARMLESS: f64 = 1e-3;
/// A box that holds less than this share of that integral gets a few points, and no samples.
const MINOR: f64 = 2e-4;
const FEWEST_POINTS: usize = 4;
/// The number of examined boxes after which none is trimmed or split any more.
const MOST_BOXES: usize = 2000;
/// The number of places that stand for the factor's heat.
pub const PLACES: usize = 24;

/// One box of a cover.
pub struct CoverTile {
    pub cuboid: Cuboid,
    /// The number of quadrature points that the factor needs along each of its axes; 0 where it is flat.
    pub points: usize,
}

pub struct Cover {
    pub tiles: Vec<CoverTile>,
    /// An estimate of the mean magnitude.
    pub magnitude: f64,
    /// The value from which the factor departs: the one nearest to zero that it may take.
    pub level: f64,
    /// Points that each stand for an equal share of the factor's departure from `level`.
    pub places: Vec<[f64; 4]>,
    pub may_jump: bool,
    pub is_sure: bool,
}

/// A box that waits to be examined, with its share of the whole cuboid's volume.
struct Pending {
    cuboid: Cuboid,
    share: f64,
    enclosure: Enclosure,
}

impl Pending {
    fn bound(&self) -> f64 {
        self.enclosure.magnitude().min(1e300) * self.share
    }
}

/// A factor's values on a lattice in a box, with x fastest. Those that are not finite count as zero.
struct LatticeSamples {
    coordinates: [Vec<f64>; 3],
    values: Vec<f64>,
}

impl LatticeSamples {
    /// Samples a `formula` at `count` points along each of the `axes`. The points are a little uneven, so that no fine
    /// pattern looks smooth on them.
    fn new(formula: &Formula, axes: &[usize], cuboid: &Cuboid, count: usize) -> Self {
        let coordinates = [0, 1, 2].map(|axis| {
            let [from, to] = cuboid[axis];
            let point = |number: usize| {
                let offset = 0.45 + 0.1 * (0.618_034 * (number * number) as f64).fract();
                from + (to - from) * (number as f64 + offset) / count as f64
            };
            Vec::from_iter((0..if axes.contains(&axis) { count } else { 1 }).map(point))
        });
        let mut values = BoundFormula::new(formula, &coordinates).into_values(cuboid[TIME][0]);
        for value in values.iter_mut().filter(|value| !value.is_finite()) {
            *value = 0.0;
        }
        Self {
            coordinates,
            values,
        }
    }

    fn stride(&self, axis: usize) -> usize {
        self.coordinates[..axis].iter().map(Vec::len).product()
    }

    fn point(&self, place: usize, t: f64) -> [f64; 4] {
        std::array::from_fn(|axis| match self.coordinates.get(axis) {
            Some(along) => along[place / self.stride(axis) % along.len()],
            None => t,
        })
    }

    /// Returns the sum of the magnitudes of the second differences along an `axis`.
    fn roughness(&self, axis: usize) -> f64 {
        let stride = self.stride(axis);
        let of_slab = |slab: &[f64]| {
            let triples = slab.iter().zip(&slab[stride..]).zip(&slab[2 * stride..]);
            triples
                .map(|((a, b), c)| (a - 2.0 * b + c).abs())
                .sum::<f64>()
        };
        self.values.chunks(self.stride(axis + 1)).map(of_slab).sum()
    }
}

/// Returns the box without the slabs at its ends in which the `formula` is flat, and gives these to `take`.
pub fn trim(
    formula: &Formula,
    axes: &[usize],
    mut cuboid: Cuboid,
    enclosure: Enclosure,
    take: &mut dyn FnMut(Cuboid),
) -> Cuboid {
    let flat = Some(FLAT * enclosure.width()).filter(|flat| flat.is_finite());
    for &axis in axes {
        let ends = cuboid[axis];
        let length = ends[1] - ends[0];
        let slab = |a: f64, b: f64| {
            let mut slab = cuboid;
            slab[axis] = [a.min(b), a.max(b)];
            slab
        };
        // From each end, the formula is flat up to `flat_to`, and not up to `steep_at`.
        let mut flat_to = ends;
        let mut steep_at = [ends[1], ends[0]];
        let mut precision = [if enclosure.may_jump {
            PRECISION_AT_EDGE
        } else {
            PRECISION
        }; 2];
        for round in 0.. {
            let mut is_done = true;
            for end in 0..2 {
                let doubt = (steep_at[end] - flat_to[end]).abs();
                if doubt <= (precision[end] * (flat_to[1] - flat_to[0])).max(1e-10 * length) {
                    continue;
                }
                is_done = false;
                // Most boxes have nothing to cut off, which a thin slab shows at once.
                let next = match round {
                    0 => flat_to[end] + 0.5 * PRECISION * (steep_at[end] - flat_to[end]),
                    _ => flat_to[end].midpoint(steep_at[end]),
                };
                if next == flat_to[end] || next == steep_at[end] {
                    steep_at[end] = flat_to[end];
                    continue;
                }
                let within = formula.enclose(&slab(ends[end], next));
                if within.width() <= flat.unwrap_or(0.0) {
                    flat_to[end] = next;
                    continue;
                }
                steep_at[end] = next;
                let is_edge = enclosure.may_jump
                    && within.may_jump
                    && within.width() >= EDGE * enclosure.width();
                precision[end] = if is_edge {
                    PRECISION_AT_EDGE
                } else {
                    PRECISION
                };
            }
            if is_done {
                break;
            }
        }
        flat_to[1] = flat_to[1].max(flat_to[0]);
        for end in (0..2).filter(|&end| flat_to[end] != ends[end]) {
            take(slab(ends[end], flat_to[end]));
        }
        cuboid[axis] = flat_to;
    }
    cuboid
}

impl Cover {
    /// Covers the `whole` cuboid, whose span of time is a single instant. The `formula` varies along the `axes`, and
    /// along no other.
    pub fn new(formula: &Formula, axes: &[usize], whole: &Cuboid) -> Self {
        Self::with_edges(formula, axes, whole, true)
    }

    /// Works like `new`, but `may_jump` can rule out sharp edges. The formula then needs fewer points, whatever its
    /// enclosures say.
    pub fn with_edges(formula: &Formula, axes: &[usize], whole: &Cuboid, may_jump: bool) -> Self {
        let enclose = |cuboid: &Cuboid| {
            let enclosure = formula.enclose(cuboid);
            Enclosure {
                may_jump: may_jump && enclosure.may_jump,
                ..enclosure
            }
        };
        let length = |cuboid: &Cuboid, axis: usize| {
            (cuboid[axis][1] - cuboid[axis][0]) / (whole[axis][1] - whole[axis][0])
        };
        let pending = |cuboid: Cuboid| Pending {
            share: axes.iter().map(|&axis| length(&cuboid, axis)).product(),
            enclosure: enclose(&cuboid),
            cuboid,
        };
        let first = pending(*whole);
        let mut cover = Self {
            tiles: Vec::new(),
            magnitude: 0.0,
            level: 0f64.max(first.enclosure.low).min(first.enclosure.high),
            places: Vec::new(),
            may_jump: first.enclosure.may_jump,
            is_sure: true,
        };
        let mut queue = vec![first];
        let mut sampled = Vec::new();
        let mut followed = Vec::new();
        let mut boxes = 0;
        while let Some(mut next) = take_greatest(&mut queue) {
            if next.bound() <= NEGLIGIBLE * cover.magnitude {
                break;
            }
            let Pending {
                cuboid,
                share,
                enclosure,
            } = next;
            if enclosure.width() <= FLAT * enclosure.magnitude().min(1e300)
                || enclosure.width() * share <= 10.0 * NEGLIGIBLE * cover.magnitude
            {
                cover.magnitude += next.bound();
                cover.tiles.push(CoverTile { cuboid, points: 0 });
                continue;
            }
            if next.bound() <= MINOR * cover.magnitude {
                cover.tiles.push(CoverTile {
                    cuboid,
                    points: FEWEST_POINTS,
                });
                continue;
            }
            boxes += 1;
            if boxes < MOST_BOXES {
                let take = &mut |slab| queue.push(pending(slab));
                next = pending(trim(formula, axes, cuboid, enclosure, take));
            }
            if next.bound() <= NEGLIGIBLE * cover.magnitude {
                continue;
            }
            let may_jump = next.enclosure.may_jump;
            let [count, points] = match (axes.len(), may_jump) {
                (1, _) => [24, 64],
                (2, false) => [14, 32],
                (2, true) => [16, 64],
                (_, false) => [12, 22],
                (_, true) => [12, 28],
            };
            let samples = LatticeSamples::new(formula, axes, &next.cuboid, count);
            let weight = next.share / samples.values.len() as f64;
            let magnitude = weight * sum_abs(&samples.values);
            let longest = greatest(axes, |axis| length(&next.cuboid, axis));
            let is_harmless = next.enclosure.unresolved * next.share
                <= HARMLESS * (cover.magnitude + magnitude)
                || length(&next.cuboid, longest) < 1e-9;
            let split = match is_harmless {
                true => None,
                false => axis_to_split(&samples, axes, next.enclosure, longest),
            };
            if let Some(axis) = split.filter(|_| boxes < MOST_BOXES) {
                let [from, to] = next.cuboid[axis];
                queue.extend(
                    [[from, from.midpoint(to)], [from.midpoint(to), to]].map(|ends| {
                        next.cuboid[axis] = ends;
                        pending(next.cuboid)
                    }),
                );
                continue;
            }
            cover.is_sure &= split.is_none();
            cover.magnitude += magnitude;
            sampled.push((weight, samples));
            followed.push((
                CoverTile {
                    cuboid: next.cuboid,
                    points,
                },
                magnitude,
                may_jump,
            ));
        }
        for (mut tile, magnitude, may_jump) in followed {
            if !may_jump && axes.len() > 1 {
                // The error of Gauss's rule of two points falls as the fourth power of their spacing.
                let share = (magnitude / cover.magnitude).powf(0.25).min(1.0);
                tile.points = FEWEST_POINTS.max((share * tile.points as f64).ceil() as usize);
            }
            cover.tiles.push(tile);
        }
        cover.choose_places(&sampled, whole[TIME][0]);
        cover
    }

    /// Chooses the `places`. Each set of samples comes with the weight of a single sample. A factor that is flat in all
    /// boxes has its places in their middles.
    fn choose_places(&mut self, sampled: &[(f64, LatticeSamples)], t: f64) {
        let level = self.level;
        let departure = |(weight, samples): &(f64, LatticeSamples)| {
            weight
                * samples
                    .values
                    .iter()
                    .map(|v| (v - level).abs())
                    .sum::<f64>()
        };
        let share = sampled.iter().map(departure).sum::<f64>() / PLACES as f64;
        let mut reached = 0.5 * share;
        for (weight, samples) in sampled.iter().filter(|_| share > 0.0) {
            for (place, value) in samples.values.iter().enumerate() {
                reached += weight * (value - level).abs();
                while reached >= share && self.places.len() < PLACES {
                    self.places.push(samples.point(place, t));
                    reached -= share;
                }
            }
        }
        let middles = self.tiles.iter().map(|tile| centre(&tile.cuboid)).cycle();
        self.places.extend(middles.take(PLACES - self.places.len()));
    }
}

fn take_greatest(queue: &mut Vec<Pending>) -> Option<Pending> {
    let place = (0..queue.len()).max_by(|&a, &b| queue[a].bound().total_cmp(&queue[b].bound()))?;
    Some(queue.swap_remove(place))
}

fn greatest(axes: &[usize], measure: impl Fn(usize) -> f64) -> usize {
    let measured = axes.iter().map(|&axis| (axis, measure(axis)));
    measured
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(axis, _)| axis)
}

/// Returns the axis along which to split a box, or `None` if the `samples` follow the factor. A box with one axis is
/// always split at a jump, since that is cheap to close in on.
fn axis_to_split(
    samples: &LatticeSamples,
    axes: &[usize],
    enclosure: Enclosure,
    longest: usize,
) -> Option<usize> {
    let [least, most] = [f64::min, f64::max]
        .map(|pick| samples.values.iter().copied().fold(samples.values[0], pick));
    let may_hide = most - least < 0.4 * enclosure.unresolved;
    if may_hide || (enclosure.may_jump && axes.len() == 1) {
        return Some(longest);
    }
    let roughest = greatest(axes, |axis| samples.roughness(axis));
    let allowed = if enclosure.may_jump { 0.7 } else { 1.0 };
    let magnitude = sum_abs(&samples.values);
    (samples.roughness(roughest) > allowed * magnitude).then_some(roughest)
}
