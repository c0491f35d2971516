//! The values of the materials and the surfaces over time, as the result and the summary give them.

use super::balance::HeatBalance;
use super::part_sums::PartValues;
use super::progress::Progress;
use crate::problem::{Case, ReadingTimes};

/// The least, mean and greatest value of each part at some times.
pub struct PartHistory {
    pub times: Vec<f64>,
    /// The values are stored `[time][part]`.
    pub values: Vec<PartValues>,
    /// Whether the times are those of all steps, as for the probes. If not, they are those of the snapshots.
    pub is_by_step: bool,
}

/// The greatest value that any material reaches.
pub struct MaterialPeak {
    /// The material's place among the solid ones.
    pub material: usize,
    pub value: f64,
    pub time: f64,
}

impl PartHistory {
    /// Joins the snapshots of the `balance` and the steps of the `progress`, which a run has read if it `reads_steps`.
    /// A step with a snapshot gets that snapshot's values, so that the two agree in every bit.
    pub fn new(case: &Case, balance: &HeatBalance, progress: &Progress, reads_steps: bool) -> Self {
        let parts = case.problem.part_count();
        let snapshots = balance.stored.len();
        if case.problem.is_steady_state {
            return Self {
                times: vec![0.0],
                values: balance.parts[snapshots.saturating_sub(1) * parts..].to_vec(),
                is_by_step: case.output.readings != ReadingTimes::Snapshots,
            };
        }
        let steps = progress.readings.len() / case.channels();
        let mut times = progress.timeline.times(&case.output);
        times.truncate(steps + 1);
        let snapshot_times =
            Vec::from_iter((0..snapshots).map(|number| case.output.time_of(number)));
        let of_snapshots = |times| Self {
            times,
            values: balance.parts.clone(),
            is_by_step: false,
        };
        let is_auto = case.output.readings == ReadingTimes::Auto;
        let has_snapshot_at_each_step = snapshots == times.len();
        if !(reads_steps || (is_auto && has_snapshot_at_each_step)) {
            return of_snapshots(snapshot_times);
        }
        let mut values = vec![[f64::NAN; 3]; parts];
        values.extend(&progress.part_readings);
        values.resize(times.len() * parts, [f64::NAN; 3]);
        for (snapshot, &time) in snapshot_times.iter().enumerate() {
            let margin = 4.0 * f64::EPSILON * time;
            let row = times.partition_point(|&own| own < time - margin);
            if times.get(row).is_some_and(|&own| own <= time + margin) {
                let of_snapshot = &balance.parts[snapshot * parts..][..parts];
                values[row * parts..][..parts].copy_from_slice(of_snapshot);
            }
        }
        let by_step = Self {
            times,
            values,
            is_by_step: true,
        };
        // A history with unread steps is given only if the case has asked for readings at every step.
        match by_step.last_unread() {
            Some(_) if is_auto => of_snapshots(snapshot_times),
            _ => by_step,
        }
    }

    /// Returns each time with the values of all parts.
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = (f64, &[PartValues])> {
        let parts = self.values.len() / self.times.len().max(1);
        let row = move |(row, &time): (usize, &f64)| (time, &self.values[row * parts..][..parts]);
        self.times.iter().enumerate().map(row)
    }

    /// Returns the greatest value that any material reaches, at the first time that it does. The materials are the
    /// first `materials` parts. If several share the hottest point, the one with the highest mean counts.
    pub fn peak(&self, materials: usize) -> Option<MaterialPeak> {
        let mut peak: Option<MaterialPeak> = None;
        for (time, row) in self.rows() {
            let known = row[..materials].iter().enumerate();
            let hottest = known
                .filter(|(_, [_, _, greatest])| !greatest.is_nan())
                .max_by(|(_, one), (_, other)| {
                    (one[2].total_cmp(&other[2])).then(one[1].total_cmp(&other[1]))
                });
            if let Some((material, &[_, _, value])) = hottest
                && peak.as_ref().is_none_or(|peak| value > peak.value)
            {
                peak = Some(MaterialPeak {
                    material,
                    value,
                    time,
                });
            }
        }
        peak
    }

    /// Returns the time of the last step that was not read, as happens after a checkpoint without such readings.
    pub fn last_unread(&self) -> Option<f64> {
        let is_unread = |row: &[PartValues]| row.iter().all(|[_, mean, _]| mean.is_nan());
        let (_, first) = self.rows().next()?;
        let (time, _) = self.rows().rfind(|(_, row)| is_unread(row))?;
        (!is_unread(first)).then_some(time)
    }
}
