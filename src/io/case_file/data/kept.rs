//! A rank's part of a field file, which stays in memory while a set-up samples it several times.

use crate::error::Result;
use crate::numerics::grid::Block;

#[derive(Debug, Default)]
pub struct KeptParts {
    /// The blocks to keep, each with its values. These stay empty until the first read that overlaps the block.
    parts: Vec<(Block, Vec<f64>)>,
    /// The number of calls of `keep` that have not yet been matched by a `release`.
    holders: usize,
}

impl KeptParts {
    pub fn keep(&mut self, blocks: impl Iterator<Item = Block>) {
        self.holders += 1;
        for block in blocks.filter(|block| !block.is_empty()) {
            if self.parts.iter().all(|(other, _)| *other != block) {
                self.parts.push((block, Vec::new()));
            }
        }
    }

    pub fn release(&mut self) {
        self.holders = self.holders.saturating_sub(1);
        if self.holders == 0 {
            self.parts.clear();
        }
    }

    /// Returns the values of a `block`. Whatever is not in memory comes from `read`.
    pub fn read(
        &mut self,
        block: Block,
        read: impl Fn(Block) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let mut met = Vec::from_iter((self.parts.iter_mut()).filter(|(part, _)| part.meets(block)));
        if met.is_empty() {
            return read(block);
        }
        let mut values = vec![0.0; block.len()];
        for (part, kept) in &mut met {
            if kept.is_empty() {
                *kept = read(*part)?;
            }
            block.copy_common(&mut values, *part, kept);
        }
        for rest in block.minus(met.iter().map(|(part, _)| *part)) {
            block.copy_common(&mut values, rest, &read(rest)?);
        }
        Ok(values)
    }
}
