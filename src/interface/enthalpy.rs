//! The variable in which the trace of a nonlinear problem is corrected: `u + sum(latent * melted fraction)`.
//!
//! A node's flow leaps within a melting range, where `u` hardly moves. In this variable it rises evenly.

use super::waveform::Waveform;

/// Without a melting range, it is `u`.
#[derive(Default)]
pub struct TraceEnthalpy {
    /// Each range, with one row of latent heats as temperatures.
    pub ranges: Vec<([f64; 2], Waveform)>,
}

impl TraceEnthalpy {
    fn latent(&self, part: usize, column: usize, u: f64) -> f64 {
        let of_range = |([solidus, liquidus], heats): &([f64; 2], Waveform)| {
            heats.row(part, 0)[column] * ((u - solidus) / (liquidus - solidus)).clamp(0.0, 1.0)
        };
        self.ranges.iter().map(of_range).sum()
    }

    /// `entry` is given the part, the column, the value of `target` and that of `other`.
    fn for_entries(
        target: &mut Waveform,
        other: &Waveform,
        entry: impl Fn(usize, usize, f64, f64) -> f64,
    ) {
        for part in 0..other.parts().len() {
            for (step, row) in target.rows_mut(part).enumerate() {
                for (column, (value, other)) in
                    row.iter_mut().zip(other.row(part, step)).enumerate()
                {
                    *value = entry(part, column, *value, *other);
                }
            }
        }
    }

    /// Turns `values` into their difference from the `trace`.
    pub fn subtract(&self, values: &mut Waveform, trace: &Waveform) {
        if self.ranges.is_empty() {
            return values.add_scaled(-1.0, trace);
        }
        Self::for_entries(values, trace, |part, column, to, from| {
            to - from + (self.latent(part, column, to) - self.latent(part, column, from))
        });
    }

    /// The reverse of `subtract`. Between the ends of the ranges the variable is linear in `u`.
    pub fn add(&self, trace: &mut Waveform, step: &Waveform) {
        if self.ranges.is_empty() {
            return trace.add_scaled(1.0, step);
        }
        let mut ends = Vec::from_iter(self.ranges.iter().flat_map(|(range, _)| *range));
        ends.sort_by(f64::total_cmp);
        Self::for_entries(trace, step, |part, column, from, step| {
            let gain = |u: f64| {
                u - from + (self.latent(part, column, u) - self.latent(part, column, from))
            };
            let next = ends.partition_point(|&end| gain(end) < step);
            match (next.checked_sub(1).map(|last| ends[last]), ends.get(next)) {
                (Some(low), Some(&high)) => {
                    let near = from.clamp(low, high);
                    near + (step - gain(near)) * (high - low) / (gain(high) - gain(low))
                }
                (low, high) => {
                    let near = from.clamp(low.unwrap_or(f64::MIN), *high.unwrap_or(&f64::MAX));
                    near + (step - gain(near))
                }
            }
        });
    }
}
