//! A signal as straight pieces that have all its features, and the stops and limits that these ask for.

use super::signal::Signal;
use super::{SAME_TIME, StepLimit, Stop};
use crate::system::stop;

/// A signal that needs more vertices than this is refused.
const MOST_VERTICES: usize = 8_000_000;
/// A piece that is this share of the run is not split again.
const SHORTEST_PIECE: f64 = 1e-11;
/// The shortest piece of an envelope, as a share of the run, that a small hidden feature still splits. The enclosures
/// of an envelope converge slowly, and a spot that moves keeps its size.
const SHORTEST_FLAT_PIECE: f64 = 1e-4;
/// The most passes of tracing. The tolerance is found by tracing again with a smaller one.
const MOST_PASSES: usize = 12;

#[derive(Clone, Copy)]
struct Vertex {
    time: f64,
    /// The values just before and just after the time.
    before: f64,
    after: f64,
    /// Whether the signal may jump or have a kink here. Any other vertex only samples a curve.
    is_break: bool,
}

/// How far a straight piece may lie from the signal.
#[derive(Clone, Copy)]
struct Tolerance {
    /// The allowed distance, which is a share of the signal's range.
    height: f64,
    /// The allowed area between piece and signal, which is the same share of the signal's integral. It keeps a weak but
    /// long pulse from being lost beside a strong and short one.
    area: f64,
}

impl Tolerance {
    fn over(self, length: f64) -> f64 {
        self.height.min(self.area / length)
    }
}

/// A piecewise linear approximation of a signal, which may jump at its vertices.
pub struct Polyline {
    vertices: Vec<Vertex>,
    tolerance: Tolerance,
    /// The greatest value less the least.
    pub range: f64,
}

impl Polyline {
    /// Traces a `signal` from 0 to `end`, to this `share` of its size. Returns `None` if that takes too many vertices.
    pub fn trace(signal: &Signal, end: f64, share: f64) -> Option<Self> {
        let breaks = break_vertices(signal, end)?;
        // The size is known only once the features are found, so the first pass starts from a bound on it.
        let bound = signal.enclose([0.0, end]).width().min(1e30);
        let mut tolerance = Tolerance {
            height: share * bound.max(range_of(&breaks)),
            area: f64::INFINITY,
        };
        let mut polyline = Self::measured(breaks.clone(), share);
        for _ in 0..MOST_PASSES {
            let mut tracer = Tracer {
                signal,
                tolerance,
                end,
                vertices: vec![breaks[0]],
            };
            for &next in &breaks[1..] {
                tracer.extend_to(next)?;
            }
            polyline = Self::measured(tracer.vertices, share);
            let wanted = polyline.tolerance;
            if tolerance.height <= 2.0 * wanted.height && tolerance.area <= 2.0 * wanted.area {
                break;
            }
            let height = wanted.height.max(1e-4 * tolerance.height);
            tolerance = Tolerance {
                height,
                area: match height == wanted.height {
                    true => wanted.area,
                    false => f64::INFINITY,
                },
            };
        }
        Some(polyline)
    }

    fn measured(vertices: Vec<Vertex>, share: f64) -> Self {
        let start = vertices[0].after;
        let area = |pair: &[Vertex]| {
            let heights = (pair[0].after - start).abs() + (pair[1].before - start).abs();
            0.5 * heights * (pair[1].time - pair[0].time)
        };
        let range = range_of(&vertices);
        let round_off = 1e-12 * start.abs();
        let end = vertices[vertices.len() - 1].time;
        Self {
            tolerance: Tolerance {
                height: share * range + round_off,
                area: share * vertices.windows(2).map(area).sum::<f64>() + round_off * end,
            },
            range,
            vertices,
        }
    }

    /// Returns a stop at each sharp corner, and at each jump of more than the share `least_jump` of the range.
    pub fn stops(&self, least_jump: f64) -> Vec<Stop> {
        let slope = |from: &Vertex, to: &Vertex| (to.before - from.after) / (to.time - from.time);
        // This lists each break at which the signal really jumps or bends, as its time, its jump and its change of
        // slope.
        let mut breaks = vec![[0.0; 3]];
        for triple in self.vertices.windows(3).filter(|triple| triple[1].is_break) {
            let jump = (triple[1].after - triple[1].before).abs();
            let slopes = [slope(&triple[0], &triple[1]), slope(&triple[1], &triple[2])];
            let kink = (slopes[1] - slopes[0]).abs();
            if jump > least_jump * self.range || kink > 1e-6 * slopes[0].abs() {
                breaks.push([triple[1].time, jump, kink]);
            }
        }
        breaks.push([self.vertices[self.vertices.len() - 1].time, 0.0, 0.0]);
        let stop = |triple: &[[f64; 3]]| {
            let [time, jump, kink] = triple[1];
            let gap = f64::min(time - triple[0][0], triple[2][0] - time);
            let is_jump = jump > least_jump * self.range;
            let is_corner = 0.5 * kink * gap > self.tolerance.height;
            (is_jump || is_corner).then_some(Stop {
                time,
                is_jump,
                is_snapshot: false,
            })
        };
        breaks.windows(3).filter_map(stop).collect()
    }

    /// Returns the longest steps over which the polyline is nearly straight, given that steps end on its `stops`.
    pub fn limits(&self, stops: &[Stop]) -> Vec<StepLimit> {
        let mut limits = Vec::new();
        let mut rest = &self.vertices[..];
        let end = rest[rest.len() - 1].time;
        for time in stops.iter().map(|stop| stop.time).chain([end]) {
            let last = rest.partition_point(|vertex| vertex.time < time);
            self.add_limits(&rest[..=last], &mut limits);
            rest = &rest[last..];
        }
        limits
    }

    /// Adds the limits along some `vertices`, which lead from one stop to the next.
    fn add_limits(&self, mut vertices: &[Vertex], limits: &mut Vec<StepLimit>) {
        let mut length_before = f64::INFINITY;
        while vertices.len() > 1 {
            let last = self.straight_until(vertices);
            let length = vertices[last].time - vertices[0].time;
            // The piece before a stop is only what is left over, and may be short for no other reason.
            let is_left_over = last == vertices.len() - 1;
            limits.push(StepLimit {
                until: vertices[last].time,
                longest_step: match is_left_over {
                    true => length.max(length_before),
                    false => length,
                },
            });
            length_before = length;
            vertices = &vertices[last..];
        }
    }

    /// Returns the index of a late vertex such that all before it lie near the chord from the first vertex. The search
    /// doubles the index, and then bisects.
    fn straight_until(&self, vertices: &[Vertex]) -> usize {
        let is_straight = |last: usize| {
            let (from, to) = (vertices[0], vertices[last]);
            let length = to.time - from.time;
            let allowed = self.tolerance.over(length);
            vertices[1..last].iter().all(|vertex| {
                let chord =
                    from.after + (to.before - from.after) * (vertex.time - from.time) / length;
                (vertex.before - chord)
                    .abs()
                    .max((vertex.after - chord).abs())
                    <= allowed
            })
        };
        let mut straight = 1;
        let mut bent = vertices.len();
        while straight + 1 < bent {
            let tried = match bent == vertices.len() {
                true => (2 * straight).min(bent - 1),
                false => straight.midpoint(bent),
            };
            match is_straight(tried) {
                true => straight = tried,
                false => bent = tried,
            }
        }
        straight
    }
}

/// Returns the vertices at 0, at each break and at the `end`.
fn break_vertices(signal: &Signal, end: f64) -> Option<Vec<Vertex>> {
    let mut times = signal.break_times(end)?;
    times.retain(|&time| time > 1e-25 * end && time < (1.0 - 2.0 * SAME_TIME) * end);
    times.dedup_by(|later, earlier| *later - *earlier <= SAME_TIME * *later);
    let vertex = |time: f64| {
        let before = signal.at(time * (1.0 - 0.5 * SAME_TIME));
        let after = signal.at((time * (1.0 + 0.5 * SAME_TIME)).max(1e-25 * end));
        Vertex {
            time,
            before: if time > 0.0 { before } else { after },
            after: if time < end { after } else { before },
            is_break: true,
        }
    };
    Some(
        [0.0]
            .into_iter()
            .chain(times)
            .chain([end])
            .map(vertex)
            .collect(),
    )
}

fn range_of(vertices: &[Vertex]) -> f64 {
    let values = || {
        vertices
            .iter()
            .flat_map(|vertex| [vertex.before, vertex.after])
    };
    values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
}

/// Bisects the pieces between the breaks of a signal, until each is straight and hides nothing.
struct Tracer<'a> {
    signal: &'a Signal<'a>,
    tolerance: Tolerance,
    end: f64,
    vertices: Vec<Vertex>,
}

impl Tracer<'_> {
    fn extend_to(&mut self, to: Vertex) -> Option<()> {
        let from = self.vertices[self.vertices.len() - 1];
        let length = to.time - from.time;
        let time = from.time.midpoint(to.time);
        let value = self.signal.at(time);
        let bend = (value - from.after.midpoint(to.before)).abs();
        // The margins keep the breaks at the two ends out of the enclosure.
        let inside = [from.time * (1.0 + SAME_TIME), to.time * (1.0 - SAME_TIME)];
        let hidden = || self.signal.hidden(inside, [from.after, to.before]);
        let allowed = self.tolerance.over(length) + 1e-12 * value.abs();
        let may_hide = || match self.signal {
            Signal::Envelope(..) if length < SHORTEST_FLAT_PIECE * self.end => {
                hidden() > allowed.max(0.1 * value)
            }
            _ => hidden() > allowed,
        };
        // A quarter of the tolerance leaves `limits` a choice of where its pieces end.
        if length > SHORTEST_PIECE * self.end && (bend > 0.25 * allowed || may_hide()) {
            stop::poll();
            self.extend_to(Vertex {
                time,
                before: value,
                after: value,
                is_break: false,
            })?;
            return self.extend_to(to);
        }
        self.vertices.push(to);
        (self.vertices.len() <= MOST_VERTICES).then_some(())
    }
}
