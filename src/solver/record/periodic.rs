//! The course of the search for a periodic state.

use super::timeline::{Span, Timeline};

/// The record of the search for a periodic state. It is empty for a case that is not periodic.
#[derive(Clone, Default)]
pub struct PeriodicSearch {
    /// The estimated error of the starting field in each period of the search, relative to the largest magnitude of the
    /// field.
    pub updates: Vec<f64>,
    /// Whether the search is still going on. The fields are then only a guess, and no step of the result has been
    /// taken.
    pub is_under_way: bool,
    /// Whether some piece of the body loses no heat, and so has a periodic state at any level.
    pub has_floating_piece: bool,
    /// The relative error that is left, if the search has failed.
    pub failure: Option<f64>,
    /// The steps that every period takes.
    pub spans: Vec<Span>,
}

impl PeriodicSearch {
    /// Returns the record as numbers that can be stored or sent. There are none if no search has begun.
    pub fn to_numbers(&self) -> Vec<f64> {
        if !self.is_under_way && self.updates.is_empty() {
            return Vec::new();
        }
        let mut numbers = vec![
            self.is_under_way.into(),
            self.has_floating_piece.into(),
            self.failure.unwrap_or(-1.0),
            self.updates.len() as f64,
        ];
        numbers.extend(&self.updates);
        let timeline = Timeline {
            spans: self.spans.clone(),
            ..Timeline::default()
        };
        numbers.extend(timeline.to_numbers());
        numbers
    }

    /// Restores the record from the result of `to_numbers`. Returns `None` if the `numbers` are cut short.
    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let Some((&[is_under_way, floats, failure, periods], rest)) = numbers.split_first_chunk()
        else {
            return numbers.is_empty().then(Self::default);
        };
        let (updates, timeline) = rest.split_at_checked(periods as usize)?;
        Some(Self {
            updates: updates.to_vec(),
            is_under_way: is_under_way != 0.0,
            has_floating_piece: floats != 0.0,
            failure: (failure >= 0.0).then_some(failure),
            spans: Timeline::from_numbers(timeline)?.spans,
        })
    }
}
