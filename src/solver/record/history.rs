//! The convergence history: one row per iterate.

use crate::numerics::grid::Decomposition;
use crate::system::comm::World;

#[derive(Clone, Debug)]
pub struct HistoryRow {
    pub window: usize,
    /// The number of the iterate within its window. Iterate 0 is the guess.
    pub iteration: usize,
    /// The time levels at which the window starts and ends. A run in spans counts them from the start of the span.
    pub levels: [usize; 2],
    /// The times of those levels.
    pub times: [f64; 2],
    /// The largest correction computed for this iterate, in the units of the field.
    pub update: f64,
    /// The size of the field that `update` is relative to.
    pub scale: f64,
    /// The largest error against the monolithic trace, where that is measured.
    pub error: f64,
    /// The same error in the L2 norm, over one side of a subdomain.
    pub error_l2: f64,
    /// The error at each step. It is empty except for the guess on a single interface node.
    pub error_by_step: Vec<f64>,
    pub seconds: f64,
    /// Whether its window failed, and was tried again.
    pub is_abandoned: bool,
    /// The `update` on each of this rank's subdomains.
    pub by_subdomain: Vec<f64>,
}

impl HistoryRow {
    /// Returns the numbers that a checkpoint stores of the row, but for its times and its two lists.
    pub fn to_columns(&self) -> [f64; 10] {
        let [window, iteration, start, end] =
            [self.window, self.iteration, self.levels[0], self.levels[1]].map(|count| count as f64);
        [
            window,
            iteration,
            start,
            end,
            self.update,
            self.scale,
            self.error,
            self.error_l2,
            self.seconds,
            self.is_abandoned.into(),
        ]
    }

    pub fn of_columns(columns: [f64; 10]) -> Self {
        let [
            window,
            iteration,
            start,
            end,
            update,
            scale,
            error,
            error_l2,
            seconds,
            abandoned,
        ] = columns;
        Self {
            window: window as usize,
            iteration: iteration as usize,
            levels: [start as usize, end as usize],
            times: [0.0; 2],
            update,
            scale,
            error,
            error_l2,
            seconds,
            is_abandoned: abandoned != 0.0,
            error_by_step: Vec::new(),
            by_subdomain: Vec::new(),
        }
    }

    pub fn relative(&self, update: f64) -> f64 {
        if update == 0.0 || self.scale == 0.0 {
            update
        } else {
            update / self.scale
        }
    }
}

#[derive(Clone, Default)]
pub struct History {
    pub rows: Vec<HistoryRow>,
}

impl History {
    /// Adds a `row`. If the last row is of the same iterate, the new one replaces it.
    pub fn record(&mut self, row: HistoryRow) {
        self.rows
            .pop_if(|last| (last.window, last.iteration) == (row.window, row.iteration));
        self.rows.push(row);
    }

    pub fn windows(&self) -> impl Iterator<Item = &[HistoryRow]> {
        self.rows.chunk_by(|a, b| a.window == b.window)
    }

    fn last_window(&mut self) -> Option<&mut [HistoryRow]> {
        self.rows
            .chunk_by_mut(|a, b| a.window == b.window)
            .next_back()
    }

    /// Gives all rows of the last window one scale, so that their curve is that of the updates.
    /// An iterate that has not converged may be far too large, so then the least scale is taken.
    pub fn settle_scale(&mut self, converged: bool) {
        let Some(rows) = self.last_window() else {
            return;
        };
        let least = rows
            .iter()
            .map(|row| row.scale)
            .filter(|&scale| scale > 0.0)
            .reduce(f64::min);
        let last = rows[rows.len() - 1].scale;
        let scale = least.filter(|_| !converged).unwrap_or(last);
        rows.iter_mut().for_each(|row| row.scale = scale);
    }

    pub fn abandon_window(&mut self) {
        self.settle_scale(false);
        self.last_window()
            .into_iter()
            .flatten()
            .for_each(|row| row.is_abandoned = true);
    }

    /// Returns each row's update on one of this rank's subdomains, which are counted from 0.
    pub fn updates_of(&self, part: usize) -> impl Iterator<Item = f64> {
        self.rows.iter().map(move |row| row.by_subdomain[part])
    }

    /// Adds a further subdomain with these `updates`, and says whether there is one for each row.
    pub fn add_updates(&mut self, updates: &[f64]) -> bool {
        for (row, &update) in self.rows.iter_mut().zip(updates) {
            row.by_subdomain.push(update);
        }
        self.rows.len() == updates.len()
    }

    /// Collective: returns on rank 0 the subdomain with the largest update in the last row.
    pub fn worst_subdomain(&self, world: &World, decomposition: &Decomposition) -> Option<usize> {
        let own = self.rows.last()?.by_subdomain.clone();
        let all = world.gather(own, |rank| decomposition.on_rank(rank, world.size()).len())?;
        let updates = all.into_iter().flatten().enumerate();
        updates
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(number, _)| number)
    }
}
