//! A seeded rod with a source that varies in time, and its solution in modes, which has no error from steps.

use std::f64::consts::PI;

use fastrand::Rng;

use crate::support::harness::{Job, Solved};
use crate::support::random::decades;

const CELLS: usize = 32;
const PROBED_NODES: [usize; 2] = [2, 13];
/// A curved source is taken as straight between so many times. That is exact to 3e-7 of its size.
const KNOTS: usize = 8000;

#[derive(Clone, Copy, Debug)]
pub enum Source {
    None,
    Pulse {
        start: f64,
        length: f64,
    },
    PulseTrain {
        period: f64,
        duty: f64,
    },
    Gaussian {
        centre: f64,
        width: f64,
    },
    /// A triangle in a series that is flat otherwise.
    Spike {
        centre: f64,
        width: f64,
    },
    Sine {
        frequency: f64,
    },
}

impl Source {
    fn toml(self, size: f64) -> String {
        match self {
            Self::None => "0".to_owned(),
            Self::Pulse { start, length } => {
                format!("'{size:e}*(t >= {start:e})*(t < {:e})'", start + length)
            }
            Self::PulseTrain { period, duty } => {
                format!("'{size:e}*(mod(t, {period:e}) < {:e})'", duty * period)
            }
            Self::Gaussian { centre, width } => {
                format!("'{size:e}*exp(-((t - {centre:e})/{width:e})^2)'")
            }
            Self::Spike { .. } => "{ file = 'spike.csv', column = 'q' }".to_owned(),
            Self::Sine { frequency } => format!("'{size:e}*sin({frequency:e}*t)'"),
        }
    }

    fn at(self, t: f64) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Pulse { start, length } => f64::from(t > start && t < start + length),
            Self::PulseTrain { period, duty } => f64::from(t % period < duty * period),
            Self::Gaussian { centre, width } => (-((t - centre) / width).powi(2)).exp(),
            Self::Spike { centre, width } => (1.0 - (t - centre).abs() / width).max(0.0),
            Self::Sine { frequency } => (frequency * t).sin(),
        }
    }

    /// Returns times between which it is as good as straight.
    fn knots(self) -> Vec<f64> {
        let spread = |from: f64, to: f64, count: usize| {
            Vec::from_iter((0..=count).map(|knot| from + (to - from) * knot as f64 / count as f64))
        };
        match self {
            Self::None => Vec::new(),
            Self::Pulse { start, length } => vec![start, start + length],
            Self::PulseTrain { period, duty } => (0..=(1.0 / period) as usize)
                .flat_map(|pulse| [pulse as f64 * period, (pulse as f64 + duty) * period])
                .collect(),
            Self::Gaussian { centre, width } => {
                spread(centre - 6.0 * width, centre + 6.0 * width, KNOTS)
            }
            Self::Spike { centre, width } => spread(centre - width, centre + width, 2),
            Self::Sine { .. } => spread(0.0, 1.0, 4 * KNOTS),
        }
    }
}

/// The rod has the length 1, is held at 0 at both ends, and is solved until t = 1.
#[derive(Debug)]
pub struct Rod {
    diffusivity: f64,
    /// A start other than 0 does not suit the ends, and so is a stiff one.
    initial: f64,
    source: Source,
    size: f64,
}

impl Rod {
    /// The seeds go through the kinds of sources in turn.
    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let diffusivity = decades(rng, -2.0, 1.5);
        let centre = 0.1 + 0.7 * rng.f64();
        let width = decades(rng, -5.0, -2.0);
        let (source, duration) = match seed % 6 {
            0 => (Source::None, 1.0),
            1 => {
                let pulse = Source::Pulse {
                    start: centre,
                    length: width,
                };
                (pulse, width)
            }
            2 => (Source::Gaussian { centre, width }, width),
            3 => (Source::Spike { centre, width }, width),
            4 => {
                let period = [0.1, 0.125, 0.173][rng.usize(..3)];
                let duty = [0.5, 0.2, 0.037][rng.usize(..3)];
                (Source::PulseTrain { period, duty }, duty)
            }
            _ => {
                let frequency = decades(rng, 0.5, 1.7);
                (Source::Sine { frequency }, frequency.recip())
            }
        };
        let is_stiff = matches!(source, Source::None) || rng.bool();
        Self {
            diffusivity,
            initial: f64::from(is_stiff),
            source,
            // The source raises the rod by about 1.
            size: duration.recip() + 8.0 * diffusivity,
        }
    }

    /// Returns about how often its field sets off anew.
    pub fn transients(&self) -> f64 {
        self.initial
            + match self.source {
                Source::None => 0.0,
                Source::Pulse { .. } | Source::Gaussian { .. } | Source::Spike { .. } => 3.0,
                Source::PulseTrain { period, .. } => 2.0 / period,
                Source::Sine { frequency } => 1.0 + frequency / PI,
            }
    }

    pub fn job(&self) -> Job {
        let job = Job::text(self.toml());
        if let Source::Spike { centre, width } = self.source {
            let [before, after] = [centre - width, centre + width];
            let size = self.size;
            let rows = format!("t,q\n0,0\n{before:e},0\n{centre:e},{size:e}\n{after:e},0\n1,0\n");
            std::fs::write(job.path("spike.csv"), rows).unwrap();
        }
        job
    }

    fn toml(&self) -> String {
        let [near, inner] = PROBED_NODES.map(|node| node as f64 / CELLS as f64);
        format!(
            "grid.x = {{ from = 0, to = 1, cells = {CELLS} }}
time = {{ end = 1, step = 'auto' }}
equation = {{ conductivity = {:e}, initial = {}, source = {} }}
boundary.default = {{ value = 0 }}
output = {{ snapshots = 4, probes = [[{near}], [{inner}]] }}",
            self.diffusivity,
            self.initial,
            self.source.toml(self.size)
        )
    }

    /// Returns the field at each of the rising `times`, and the range of the field over the whole run.
    fn fields(&self, times: &[f64]) -> (Vec<Vec<f64>>, f64) {
        let shape = |mode: usize, node: usize| (PI * (mode * node) as f64 / CELLS as f64).sin();
        // A uniform field has only odd modes, with these amplitudes.
        let modes = Vec::from_iter((1..CELLS).step_by(2));
        let uniform = |&mode: &usize| {
            (1..CELLS).map(|node| shape(mode, node)).sum::<f64>() * 2.0 / CELLS as f64
        };
        let uniform = Vec::from_iter(modes.iter().map(uniform));
        let rate = |&mode: &usize| {
            let half_angle = 0.5 * PI * mode as f64 / CELLS as f64;
            self.diffusivity * (2.0 * CELLS as f64 * half_angle.sin()).powi(2)
        };
        let rates = Vec::from_iter(modes.iter().map(rate));
        let value = |amplitudes: &[f64], node: usize| -> f64 {
            let terms = modes.iter().zip(&uniform).zip(amplitudes);
            terms
                .map(|((&mode, share), amplitude)| share * amplitude * shape(mode, node))
                .sum()
        };

        let mut knots = [self.source.knots(), times.to_vec()].concat();
        knots.retain(|knot| (0.0..=1.0).contains(knot));
        knots.sort_by(f64::total_cmp);
        let mut amplitudes = vec![self.initial; modes.len()];
        let mut fields = Vec::new();
        let mut extremes = [0.0, self.initial];
        let mut from = 0.0;
        for to in knots {
            let length = to - from;
            let [early, late] = [0.25, 0.75].map(|share| self.source.at(from + share * length));
            let start = self.size * (1.5 * early - 0.5 * late);
            let rise = self.size * 2.0 * (late - early);
            for (amplitude, rate) in amplitudes.iter_mut().zip(&rates).filter(|_| length > 0.0) {
                let z = rate * length;
                let of_start = -(-z).exp_m1() / z;
                let of_rise = if z < 1e-5 { 0.5 } else { (1.0 - of_start) / z };
                *amplitude = *amplitude * (-z).exp() + length * (start * of_start + rise * of_rise);
            }
            from = to;
            let middle = value(&amplitudes, CELLS / 2);
            extremes = [extremes[0].min(middle), extremes[1].max(middle)];
            if times.get(fields.len()) == Some(&to) {
                fields.push((0..=CELLS).map(|node| value(&amplitudes, node)).collect());
            }
        }
        (fields, extremes[1] - extremes[0])
    }

    /// Returns the error of a result at its snapshots and its probes, as a share of the range of the field.
    pub fn error_of(&self, solved: &Solved) -> f64 {
        let (at_steps, range) = self.fields(&solved.get("probes/time"));
        let (at_snapshots, _) = self.fields(&solved.get("solution/time"));
        let probed = at_steps
            .iter()
            .flat_map(|field| PROBED_NODES.map(|node| field[node]));
        let exact = at_snapshots.concat().into_iter().chain(probed);
        let computed = [solved.field(), solved.get("probes/u")].concat();
        crate::support::harness::distance(&computed, &Vec::from_iter(exact)) / range
    }

    /// Returns how far the greatest value that the inner probe shows lies below the true one, as a share of the range.
    pub fn missed_peak(&self, solved: &Solved) -> f64 {
        let mut times = [self.source.knots(), solved.get("probes/time")].concat();
        times.retain(|time| (0.0..=1.0).contains(time));
        times.sort_by(f64::total_cmp);
        let times = Vec::from_iter(times.into_iter().step_by(7));
        let (fields, range) = self.fields(&times);
        let true_values = fields.iter().map(|field| field[PROBED_NODES[1]]);
        let shown = solved.get("probes/u").into_iter().skip(1).step_by(2);
        (true_values.fold(0.0, f64::max) - shown.fold(0.0, f64::max)) / range
    }
}
