//! Finds the times at which a formula jumps or has a kink.

use super::{Binary, Enclosure, Formula, FormulaNode, TIME, Unary};
use crate::system::stop;

/// The search for the jumps of one formula gives up after so many enclosures. A jump takes about a hundred.
const MOST_ENCLOSURES: usize = 40_000_000;

impl Formula {
    fn arguments(&self) -> &[Self] {
        match &self.node {
            FormulaNode::Constant(_) | FormulaNode::Variable(_) => &[],
            FormulaNode::Series(_, a) | FormulaNode::Unary(_, a) => std::slice::from_ref(a),
            FormulaNode::Binary(_, ab) => &ab[..],
            FormulaNode::If(cab) => &cab[..],
        }
    }

    /// Returns the formula's largest parts that depend on time and on nothing else.
    pub fn parts_in_time(&self) -> Vec<&Self> {
        if self.uses == 1 << TIME {
            return vec![self];
        }
        let operands = self.arguments().iter();
        operands.flat_map(Self::parts_in_time).collect()
    }

    /// Returns an enclosure of a formula of time alone, between two times.
    pub fn enclose_between(&self, span: [f64; 2]) -> Enclosure {
        self.enclose(&[[0.0; 2], [0.0; 2], [0.0; 2], span])
    }

    /// Returns the rising times between 0 and `end` at which a formula of time alone may jump or have a kink.
    /// Returns `None` if they are too many to find.
    pub fn break_times(&self, end: f64) -> Option<Vec<f64>> {
        let mut rows = vec![0.0, end];
        for series in self.series() {
            rows.extend(&series.times[series.rows_within([0.0, end])]);
        }
        rows.sort_by(f64::total_cmp);
        rows.dedup();
        let mut switches = vec![self.clone()];
        self.collect_kinks(&mut switches);
        let mut search = JumpSearch {
            found: rows[1..rows.len() - 1].to_vec(),
            enclosures_left: MOST_ENCLOSURES,
            resolution: 1e-30 * end,
        };
        for switch in &switches {
            for pair in rows.windows(2) {
                search.bisect(switch, [pair[0], pair[1]])?;
            }
        }
        let mut times = search.found;
        times.sort_by(f64::total_cmp);
        Some(times)
    }

    /// Collects a comparison for each `abs`, `min` and `max`. The comparison jumps where that operation has its kink.
    fn collect_kinks(&self, comparisons: &mut Vec<Self>) {
        let less = |a: &Self, b: &Self| Self::binary(Binary::Less, a.clone(), b.clone());
        match &self.node {
            FormulaNode::Unary(Unary::Abs, a) => comparisons.push(less(a, &Self::constant(0.0))),
            FormulaNode::Binary(Binary::Min | Binary::Max, ab) => {
                comparisons.push(less(&ab[0], &ab[1]))
            }
            _ => {}
        }
        for operand in self.arguments() {
            operand.collect_kinks(comparisons);
        }
    }
}

struct JumpSearch {
    /// The times that have been found. One jump may be listed several times, within a few units in the last place.
    found: Vec<f64>,
    enclosures_left: usize,
    /// The length below which a span is not split again. It matters near t = 0, where floating-point numbers are far
    /// denser.
    resolution: f64,
}

impl JumpSearch {
    fn bisect(&mut self, formula: &Formula, [from, to]: [f64; 2]) -> Option<()> {
        self.enclosures_left = self.enclosures_left.checked_sub(1)?;
        if !formula.enclose_between([from, to]).may_jump {
            return Some(());
        }
        let middle = from.midpoint(to);
        if to - from <= self.resolution.max(4.0 * f64::EPSILON * to) {
            stop::poll();
            self.found.push(shortest_decimal_near(middle));
            return Some(());
        }
        // The halves overlap, since an enclosure does not see a jump at its very end.
        let overlap = 1e-9 * (to - from);
        self.bisect(formula, [from, middle + overlap])?;
        self.bisect(formula, [middle - overlap, to])
    }
}

/// Returns the number that the case has probably written, such as 1.02, or else the `time` itself.
fn shortest_decimal_near(time: f64) -> f64 {
    let rounded = format!("{time:.11e}").parse::<f64>().ok();
    let is_near = |rounded: &f64| (rounded - time).abs() <= 16.0 * f64::EPSILON * time;
    rounded.filter(is_near).unwrap_or(time)
}
