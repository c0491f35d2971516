//! What was made for the last few steps, kept for the next sweep through them.

use std::collections::VecDeque;

pub struct Recent<T> {
    /// How many steps are kept; none unless it is set.
    pub capacity: usize,
    kept: VecDeque<(usize, T)>,
}

impl<T> Recent<T> {
    pub fn new() -> Self {
        Self {
            capacity: 0,
            kept: VecDeque::new(),
        }
    }

    /// Keeps what was made for one step, and gives out that for the step `wanted` if it has it.
    pub fn trade(&mut self, done: (usize, T), wanted: usize) -> Option<T> {
        let place = self.kept.iter().position(|(step, _)| *step == wanted);
        let found = place.and_then(|place| self.kept.remove(place));
        self.kept.push_front(done);
        self.kept.truncate(self.capacity);
        found.map(|(_, value)| value)
    }
}
