//! An axis of a chart: its range, and round numbers to mark it with.

use crate::numerics::numeric::show;

pub struct AxisScale {
    pub label: String,
    /// The two ends of the scale, or their exponents to base 10 if it is logarithmic.
    range: [f64; 2],
    is_log: bool,
    spacing: f64,
}

/// Returns the least and the greatest of the finite values, or `[0, 1]` if there are none.
pub fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let ends = values
        .filter(|value| value.is_finite())
        .map(|value| [value; 2]);
    ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        .unwrap_or([0.0, 1.0])
}

/// Returns a spacing of 1, 2 or 5 times a power of ten that divides a `length` into at most about `count` intervals.
fn round_spacing(length: f64, count: f64) -> f64 {
    let least = length / count;
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|m| m * power)
        .find(|&spacing| spacing >= least)
        .unwrap_or(10.0 * power)
}

impl AxisScale {
    pub fn linear(label: &str, [low, high]: [f64; 2]) -> Self {
        let size = low.abs().max(high.abs());
        let is_flat = high - low <= 1e-8 * size + 1e-290;
        let pad = if !is_flat {
            0.0
        } else if size > 1e-280 {
            0.05 * size
        } else {
            1.0
        };
        let range = [low - pad, high + pad];
        Self {
            label: label.to_owned(),
            range,
            is_log: false,
            spacing: round_spacing(range[1] - range[0], 7.0),
        }
    }

    /// Returns a linear scale with a margin, so that no curve runs along the frame.
    pub fn padded(label: &str, [low, high]: [f64; 2]) -> Self {
        let margin = 0.04 * (high - low);
        Self::linear(label, [low - margin, high + margin])
    }

    /// Returns the same scale without a label or marks.
    pub fn unmarked(self) -> Self {
        Self {
            label: String::new(),
            spacing: f64::NAN,
            ..self
        }
    }

    pub fn counting(label: &str, last: f64) -> Self {
        let scale = Self::linear(label, [0.0, last.max(1.0)]);
        Self {
            spacing: round_spacing(last.max(1.0), 10.0).max(1.0),
            ..scale
        }
    }

    /// Returns a scale from 0 to `hours`, whose marks divide a day evenly.
    pub fn hours(label: &str, hours: f64) -> Self {
        let mut spacings = [1.0, 2.0, 3.0, 6.0, 12.0, 24.0].into_iter();
        let plain = Self::linear(label, [0.0, hours]);
        let spacing = spacings.find(|spacing| hours > 3.0 && hours <= 8.0 * spacing);
        Self {
            spacing: spacing.unwrap_or(plain.spacing),
            ..plain
        }
    }

    pub fn log(label: &str, [low, high]: [f64; 2]) -> Self {
        let range = [low.log10().floor(), high.log10().floor() + 1.0];
        Self {
            label: label.to_owned(),
            range,
            is_log: true,
            spacing: round_spacing(range[1] - range[0], 10.0).max(1.0),
        }
    }

    /// Returns a logarithmic scale that is marked at powers of two.
    pub fn doubling(label: &str, [low, high]: [f64; 2]) -> Self {
        let [low, high] = [low.log2().floor() - 0.2, high.log2().ceil() + 0.2];
        let octave = std::f64::consts::LOG10_2;
        Self {
            label: label.to_owned(),
            range: [low * octave, high * octave],
            is_log: true,
            spacing: ((high - low) / 8.0).ceil() * octave,
        }
    }

    /// Returns the place of a `value` on the scale, which is 0 at the lower end and 1 at the upper. A logarithmic scale
    /// puts zero and negative values at its lower end.
    pub fn fraction(&self, value: f64) -> f64 {
        let [low, high] = self.range;
        match self.is_log {
            true if value <= 0.0 => 0.0,
            true => (value.log10() - low) / (high - low),
            false => (value - low) / (high - low),
        }
    }

    pub fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Returns the values of a linear scale at its marks, and midway between them.
    pub fn halved_marks(&self) -> impl Iterator<Item = f64> + use<> {
        let spacing = 0.5 * self.spacing;
        let high = self.range[1];
        let first = (self.range[0] / spacing).ceil();
        (0..40)
            .map(move |i| (first + f64::from(i)) * spacing)
            .take_while(move |value| *value <= high)
    }

    /// Returns the place of each mark as a fraction of the scale, and its text.
    pub fn marks(&self) -> Vec<(f64, String)> {
        let first = (self.range[0] / self.spacing - 1e-9).ceil();
        let values = (0..20).map(|i| (first + f64::from(i)) * self.spacing + 0.0);
        let inside = values.take_while(|value| *value <= self.range[1] + 1e-9 * self.spacing);
        let text = |value: f64| {
            if self.is_log && self.spacing.fract() != 0.0 {
                show(10f64.powf(value).round())
            } else if self.is_log {
                power_of_ten(value)
            } else {
                show(value).replacen('-', "\u{2212}", usize::from(value < 0.0))
            }
        };
        inside
            .map(|value| ((value - self.range[0]) / self.length(), text(value)))
            .collect()
    }
}

fn power_of_ten(exponent: f64) -> String {
    let raised = |c: char| {
        c.to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
            .unwrap_or('⁻')
    };
    format!(
        "10{}",
        exponent.to_string().chars().map(raised).collect::<String>()
    )
}
