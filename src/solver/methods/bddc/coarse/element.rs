//! An *element*: a subdomain or a group of them, as the next coarser level sees it.

/// One constraint at one stage of a *period*, which is a common step with all its stages.
#[derive(Clone, Copy)]
pub struct StageConstraint {
    /// The key is the same wherever the entry is shared.
    pub key: u64,
    /// Entries with the same number here stand for the same time within a period.
    pub stage: u64,
    /// The constraint's values for the constant 1 and for the three indices of the nodes.
    pub moments: [f64; 4],
}

pub struct Element {
    pub entries: Vec<StageConstraint>,
    /// The response to multipliers, as `[lag][row][column]`.
    pub kernel: Vec<f64>,
}

impl Element {
    pub fn encode(self) -> Vec<f64> {
        let mut message = self.kernel;
        message.reserve_exact(6 * self.entries.len() + 1);
        for entry in &self.entries {
            message.extend([entry.key as f64, entry.stage as f64]);
            message.extend(entry.moments);
        }
        message.push(self.entries.len() as f64);
        message
    }

    pub fn decode(mut message: Vec<f64>) -> Self {
        let size = message.pop().unwrap_or(0.0) as usize;
        let entries = message.split_off(message.len() - 6 * size);
        let entry = |&[key, stage, one, x, y, z]: &[f64; 6]| StageConstraint {
            key: key as u64,
            stage: stage as u64,
            moments: [one, x, y, z],
        };
        Self {
            entries: entries.as_chunks().0.iter().map(entry).collect(),
            kernel: message,
        }
    }
}
