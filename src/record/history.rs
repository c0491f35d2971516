//! The convergence history: one row per iterate.

use crate::comm::World;
use crate::grid::Decomposition;

#[derive(Clone, Debug)]
pub struct Row {
    pub window: usize,
    /// Iterate 0 is the guess.
    pub iteration: usize,
    /// The time levels at which the window starts and ends.
    pub levels: [usize; 2],
    /// The largest correction computed for this iterate, in the units of the field.
    pub update: f64,
    /// What `update` is relative to.
    pub scale: f64,
    /// The largest error against the monolithic trace, where that is measured.
    pub error: f64,
    /// The same in L2 over one side of a subdomain.
    pub error_l2: f64,
    /// The error at each step, for the guess on a single interface node; else empty.
    pub error_by_step: Vec<f64>,
    pub seconds: f64,
    /// Whether its window failed, and was tried again.
    pub is_abandoned: bool,
    /// `update` on each subdomain: this rank's until gathered, then all.
    pub by_subdomain: Vec<f64>,
}

impl Row {
    /// The columns of a stored history, but for the two that are lists.
    pub const COLUMNS: [&str; 10] = [
        "window",
        "iteration",
        "start",
        "end",
        "update",
        "scale",
        "error",
        "error_l2",
        "seconds",
        "abandoned",
    ];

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
    pub rows: Vec<Row>,
}

impl History {
    /// A second look at the same iterate replaces the first.
    pub fn record(&mut self, row: Row) {
        self.rows
            .pop_if(|last| (last.window, last.iteration) == (row.window, row.iteration));
        self.rows.push(row);
    }

    pub fn windows(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| a.window == b.window)
    }

    fn last_window(&mut self) -> Option<&mut [Row]> {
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

    /// Collective: the reverse of `gather`, from rank 0's history.
    pub fn scatter(self, world: &World, decomposition: &Decomposition) -> Self {
        let columns = world.broadcast_values(self.rows.iter().flat_map(Row::to_columns).collect());
        let local = |rank: usize| decomposition.on_rank(rank, world.size());
        let count = columns.len() / Row::COLUMNS.len();
        let ranks = || (0..world.size()).filter(|_| world.is_root()).map(local);
        let updates = ranks().flat_map(|local| {
            self.rows
                .iter()
                .flat_map(move |row| &row.by_subdomain[local.clone()])
        });
        let lengths: Vec<usize> = ranks().map(|local| count * local.len()).collect();
        let own = local(world.rank()).len();
        let updates = world.scatter(updates.copied().collect(), &lengths, count * own);
        let row = |(number, columns): (usize, &[f64; 10])| Row {
            by_subdomain: updates[number * own..][..own].to_vec(),
            error_by_step: self
                .rows
                .get(number)
                .map_or(Vec::new(), |row| row.error_by_step.clone()),
            ..Row::of_columns(*columns)
        };
        Self {
            rows: columns.as_chunks().0.iter().enumerate().map(row).collect(),
        }
    }

    /// Collective: rank 0 gets the history with every subdomain's updates.
    pub fn gather(mut self, world: &World, decomposition: &Decomposition) -> Option<Self> {
        let local = |rank: usize| decomposition.on_rank(rank, world.size()).len();
        let own = self
            .rows
            .iter()
            .flat_map(|row| &row.by_subdomain)
            .copied()
            .collect();
        let ranks = world.gather(own, |rank| local(rank) * self.rows.len())?;
        for (rank, values) in ranks
            .iter()
            .enumerate()
            .skip(1)
            .filter(|(rank, _)| local(*rank) > 0)
        {
            let rows = self.rows.iter_mut().zip(values.chunks_exact(local(rank)));
            rows.for_each(|(row, values)| row.by_subdomain.extend(values));
        }
        Some(self)
    }
}
