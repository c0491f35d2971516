//! The variable in which the trace of a nonlinear problem is corrected: `u + sum(latent * melted fraction)`.
//!
//! A node's flow leaps within a melting range, where `u` hardly moves. In this variable it rises evenly.

use super::layout::InterfaceLayout;
use super::waveform::Waveform;

/// The change between `u` and that variable. Without a melting range, the variable is `u` itself.
#[derive(Default)]
pub struct TraceEnthalpy {
    /// Each melting range, with one row of its latent heats, expressed as temperatures.
    pub ranges: Vec<([f64; 2], Waveform)>,
}

impl TraceEnthalpy {
    fn latent(&self, part: usize, column: usize, u: f64) -> f64 {
        let of_range = |([solidus, liquidus], heats): &([f64; 2], Waveform)| {
            heats.row(part, 0)[column] * ((u - solidus) / (liquidus - solidus)).clamp(0.0, 1.0)
        };
        self.ranges.iter().map(of_range).sum()
    }

    /// Returns how much the variable of an entry rises while `u` goes `from` one value `to` another.
    pub fn gain(&self, part: usize, column: usize, from: f64, to: f64) -> f64 {
        to - from + (self.latent(part, column, to) - self.latent(part, column, from))
    }

    /// Replaces each value of `target` by `entry`, which is given the part, the column, that value and the one of
    /// `other`.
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

    /// Turns `values` into their difference from the `trace`, measured in this variable.
    pub fn subtract(&self, values: &mut Waveform, trace: &Waveform) {
        if self.ranges.is_empty() {
            return values.add_scaled(-1.0, trace);
        }
        Self::for_entries(values, trace, |part, column, to, from| {
            self.gain(part, column, from, to)
        });
    }

    /// Moves the `trace` by a `step` in this variable, which is the reverse of `subtract`.
    pub fn add(&self, trace: &mut Waveform, step: &Waveform) {
        if self.ranges.is_empty() {
            return trace.add_scaled(1.0, step);
        }
        let ends = self.ends_of_ranges();
        Self::for_entries(trace, step, |part, column, from, step| {
            moved(&ends, from, step, |u| self.gain(part, column, from, u))
        });
    }

    /// Takes `rows` of a trace to a subdomain's own steps, `[own stage][node]`, by projecting this variable. A straight
    /// line in `u` would cross a narrow melting range between two short steps, and the flux would leap with the trace.
    pub fn project(&self, part: usize, layout: &InterfaceLayout, rows: &[f64]) -> Vec<f64> {
        let mut values = layout.to_own(rows);
        if self.ranges.is_empty() {
            return values;
        }
        let latent = |(entry, &u): (usize, &f64)| self.latent(part, entry % layout.width, u);
        let heats = layout.to_own(&Vec::from_iter(rows.iter().enumerate().map(latent)));
        let ends = self.ends_of_ranges();
        for (entry, (value, heat)) in values.iter_mut().zip(heats).enumerate() {
            let column = layout.entry(entry % layout.columns(), 0);
            let from = *value;
            let lacking = heat - self.latent(part, column, from);
            *value = moved(&ends, from, lacking, |u| self.gain(part, column, from, u));
        }
        values
    }

    fn ends_of_ranges(&self) -> Vec<f64> {
        let mut ends = Vec::from_iter(self.ranges.iter().flat_map(|(range, _)| *range));
        ends.sort_by(f64::total_cmp);
        ends
    }
}

/// Returns the `u` whose `gain` over the value `from` is this `step`. The gain is linear between the rising `ends`.
fn moved(ends: &[f64], from: f64, step: f64, gain: impl Fn(f64) -> f64) -> f64 {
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
}
