//! Cells between grid lines that are given: even ones, or ones that grow from both ends.

use super::Segment;

#[derive(Clone, Copy)]
pub struct Spacing {
    /// The width of the widest cell. `finest` is that beside a given line, and `growth` the factor from one cell to the
    /// next.
    pub size: f64,
    pub finest: f64,
    pub growth: f64,
}

impl Spacing {
    /// Returns the fewest cells that are nowhere wider than the spacing asks. Each growing cell is a segment of its
    /// own. Returns `None` if more than `most` cells grow from one end.
    pub fn fill(self, from: f64, to: f64, most: usize) -> Option<Vec<Segment>> {
        let size = if self.growth > 1.0 {
            self.size
        } else {
            self.finest
        };
        let gap = (to - from) * (1.0 - 1e-9);
        // The growing cells are laid from both ends in turn.
        let mut ends = [Vec::new(), Vec::new()];
        let mut covered = 0.0;
        let mut width = self.finest;
        while covered < gap && width < size {
            let side = usize::from(ends[1].len() < ends[0].len());
            ends[side].push(width);
            covered += width;
            width *= if side == 1 { self.growth } else { 1.0 };
            if ends[0].len() > most {
                return None;
            }
        }
        let even = ((gap - covered) / size).ceil().max(0.0);
        let shrink = (to - from) / (covered + even * size);
        let [lower, upper] = ends.map(|widths| widths.into_iter().map(|width| (width, 1)));
        let runs = lower
            .chain((even > 0.0).then_some((even * size, even as usize)))
            .chain(upper.rev());
        let mut start = from;
        let segment = |(length, cells): (f64, usize)| {
            let from = start;
            start += shrink * length;
            Segment {
                from,
                to: start,
                cells,
            }
        };
        let mut segments: Vec<Segment> = runs.map(segment).collect();
        segments.last_mut()?.to = to;
        Some(segments)
    }
}
