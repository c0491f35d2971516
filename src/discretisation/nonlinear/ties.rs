//! Nodes that a tie or a very good contact holds at one value.
//!
//! Newton's method solves for the change `w = slope * du`. Its symmetric matrix makes `w` equal across a tie, so tied
//! nodes must share one slope. A step would otherwise open the tie, whose huge flux would drown all other residuals.

use std::collections::BTreeMap;

use crate::numerics::grid::Index;

/// Groups of tied nodes. Each node has its share of its group's conductances.
#[derive(Default)]
pub struct Ties {
    pub groups: Vec<Vec<(Index, f64)>>,
}

impl Ties {
    /// Forms the groups from the `pairs` of tied nodes, and each node's sum of `conductances` without its ties.
    pub fn new(pairs: &[[Index; 2]], conductances: impl Fn(Index) -> f64) -> Self {
        let mut neighbours = BTreeMap::<Index, Vec<Index>>::new();
        for &[one, other] in pairs {
            neighbours.entry(one).or_default().push(other);
            neighbours.entry(other).or_default().push(one);
        }
        let mut groups = Vec::new();
        while let Some((first, mut waiting)) = neighbours.pop_first() {
            let mut members = vec![first];
            while let Some(node) = waiting.pop() {
                if let Some(further) = neighbours.remove(&node) {
                    members.push(node);
                    waiting.extend(further);
                }
            }
            let total: f64 = members.iter().map(|&node| conductances(node)).sum();
            if total > 0.0 {
                groups.push(
                    members
                        .into_iter()
                        .map(|node| (node, conductances(node) / total))
                        .collect(),
                );
            }
        }
        Self { groups }
    }
}
