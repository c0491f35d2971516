//! A box of cell or node indices. Arrays over a block are stored with x fastest.

use std::ops::Range;

use super::{Side, Sides};

pub type Index = [usize; 3];

/// A box of indices, which includes `start` and excludes `end` along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub start: Index,
    pub end: Index,
}

impl Block {
    pub fn of_shape(shape: Index) -> Self {
        Self {
            start: [0; 3],
            end: shape,
        }
    }

    /// Returns the block of one cell or node.
    pub fn at(start: Index) -> Self {
        let end = start.map(|i| i + 1);
        Self { start, end }
    }

    #[inline]
    pub fn range(&self, axis: usize) -> Range<usize> {
        self.start[axis]..self.end[axis]
    }

    #[inline]
    pub fn shape(&self) -> Index {
        [
            self.range(0).len(),
            self.range(1).len(),
            self.range(2).len(),
        ]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.shape().iter().product()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn strides(&self) -> Index {
        let [nx, ny, _] = self.shape();
        [1, nx, nx * ny]
    }

    pub fn contains(&self, index: Index) -> bool {
        (0..3).all(|axis| self.range(axis).contains(&index[axis]))
    }

    /// Returns the place of `index` in an array over this block.
    #[inline(always)]
    pub fn offset(&self, index: Index) -> usize {
        let [i, j, k] = index;
        let [x, y, z] = self.start;
        let [length, lines, _] = self.shape();
        i - x + length * (j - y + lines * (k - z))
    }

    /// Returns the index at a place in an array over this block, which is the inverse of `offset`.
    pub fn index(&self, offset: usize) -> Index {
        let shape = self.shape();
        let strides = self.strides();
        [0, 1, 2].map(|a| self.start[a] + offset / strides[a] % shape[a])
    }

    pub fn intersection(&self, other: Self) -> Self {
        Self {
            start: [0, 1, 2].map(|a| self.start[a].max(other.start[a])),
            end: [0, 1, 2].map(|a| self.end[a].min(other.end[a])),
        }
    }

    /// Returns the smallest block that holds both.
    pub fn hull(&self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => *self,
            _ => Self {
                start: [0, 1, 2].map(|a| self.start[a].min(other.start[a])),
                end: [0, 1, 2].map(|a| self.end[a].max(other.end[a])),
            },
        }
    }

    /// Returns the block without a `hole`, which must meet it, as up to six blocks with long rows.
    pub fn around(mut self, hole: Self) -> impl Iterator<Item = Self> {
        let hole = hole.intersection(self);
        let slabs = [2, 1, 0].into_iter().flat_map(move |axis| {
            let sides = [
                self.start[axis]..hole.start[axis],
                hole.end[axis]..self.end[axis],
            ]
            .map(|range| self.with_range(axis, range));
            self = self.with_range(axis, hole.range(axis));
            sides
        });
        slabs.filter(|slab| !slab.is_empty())
    }

    /// Returns the block without any of the `holes`, as disjoint blocks.
    pub fn minus(self, holes: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let holes = holes.into_iter().filter(|hole| self.meets(*hole));
        let blocks = Vec::from_iter([self].into_iter().chain(holes));
        let left = super::block_list::visible(&blocks, 1).into_iter();
        left.map(|(_, block)| block).collect()
    }

    #[inline]
    pub fn meets(&self, other: Self) -> bool {
        (0..3).all(|a| self.start[a].max(other.start[a]) < self.end[a].min(other.end[a]))
    }

    /// Whether all of `other` lies in this block.
    #[inline]
    pub fn covers(&self, other: Self) -> bool {
        (0..3).all(|a| self.start[a] <= other.start[a] && other.end[a] <= self.end[a])
    }

    /// Returns the grid line on a side of a block of cells.
    pub fn line(&self, side: Side) -> usize {
        if side.upper {
            self.end[side.axis]
        } else {
            self.start[side.axis]
        }
    }

    /// Returns the layer just outside a side, which is empty below index 0.
    pub fn beyond(&self, side: Side) -> Self {
        let line = self.line(side);
        self.with_range(
            side.axis,
            if side.upper {
                line..line + 1
            } else {
                line.saturating_sub(1)..line
            },
        )
    }

    /// Returns the block with its axes taken in this `order`.
    pub fn permuted(&self, order: [usize; 3]) -> Self {
        Self {
            start: order.map(|axis| self.start[axis]),
            end: order.map(|axis| self.end[axis]),
        }
    }

    pub fn with_range(mut self, axis: usize, range: Range<usize>) -> Self {
        (self.start[axis], self.end[axis]) = (range.start, range.end);
        self
    }

    /// Returns the outermost layer on a side.
    pub fn face(&self, side: Side) -> Self {
        let layer = match side.upper {
            true => self.end[side.axis] - 1,
            false => self.start[side.axis],
        };
        self.with_range(side.axis, layer..layer + 1)
    }

    /// Returns the block without its outermost layer on each of these `sides`.
    pub fn without(mut self, sides: Sides) -> Self {
        for side in sides.iter() {
            match side.upper {
                true => self.end[side.axis] -= 1,
                false => self.start[side.axis] += 1,
            }
        }
        self
    }

    /// Returns the block with so many more `layers` on every side, as far as `bounds` reaches.
    pub fn grown(&self, layers: usize, bounds: Self) -> Self {
        bounds.intersection(Self {
            start: self.start.map(|start| start.saturating_sub(layers)),
            end: self.end.map(|end| end + layers),
        })
    }

    #[inline(always)]
    pub fn indices(self) -> Indices {
        Indices {
            block: self,
            next: self.start,
            left: self.len(),
        }
    }

    /// Returns every index, with the axis `order[0]` running fastest.
    pub fn indices_by(self, order: [usize; 3]) -> impl Iterator<Item = Index> {
        self.permuted(order).indices().map(move |permuted| {
            let mut index = [0; 3];
            (index[order[0]], index[order[1]], index[order[2]]) = permuted.into();
            index
        })
    }

    /// Returns the first index of each line along x.
    #[inline(always)]
    pub fn rows(self) -> impl Iterator<Item = Index> {
        let [length, lines, planes] = self.shape();
        let mut next = self.start;
        let mut left = length.min(1) * lines * planes;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                left = left.checked_sub(1)?;
                let row = next;
                next[1] += 1;
                if next[1] == self.end[1] {
                    next = [row[0], self.start[1], row[2] + 1];
                }
                Some(row)
            },
        )
    }

    /// Returns the range that each x-line of `part` takes in an array over this block.
    pub fn lines_of(self, part: Self) -> impl Iterator<Item = Range<usize>> {
        let length = part.shape()[0];
        part.rows().map(move |index| {
            let start = self.offset(index);
            start..start + length
        })
    }

    /// Returns the place of each index of `part` in an array over this block.
    pub fn offsets_of(self, part: Self) -> impl Iterator<Item = usize> {
        self.lines_of(part).flatten()
    }

    /// Copies the values at the common indices from an array over the block `source` into an array over this block.
    pub fn copy_common(self, values: &mut [f64], source: Self, of_source: &[f64]) {
        let common = self.intersection(source);
        for (to, from) in self.lines_of(common).zip(source.lines_of(common)) {
            values[to].copy_from_slice(&of_source[from]);
        }
    }

    /// Returns the indices of `self` that are not in its part `inner`, as rising offsets into an array over `frame`.
    pub fn offsets_outside(self, inner: Self, frame: Self) -> Vec<usize> {
        let mut offsets = Vec::new();
        for line in frame.lines_of(self) {
            let [_, j, k] = frame.index(line.start);
            if inner.contains([inner.start[0], j, k]) {
                offsets.extend(line.start..line.start + inner.start[0] - self.start[0]);
                offsets.extend(line.end - (self.end[0] - inner.end[0])..line.end);
            } else {
                offsets.extend(line);
            }
        }
        offsets
    }
}

/// An iterator over the indices of a block, with x fastest.
pub struct Indices {
    block: Block,
    next: Index,
    left: usize,
}

impl Iterator for Indices {
    type Item = Index;

    #[inline(always)]
    fn next(&mut self) -> Option<Index> {
        self.left = self.left.checked_sub(1)?;
        let index = self.next;
        let Block { start, end } = self.block;
        self.next = match index {
            [i, j, k] if i + 1 < end[0] => [i + 1, j, k],
            [_, j, k] if j + 1 < end[1] => [start[0], j + 1, k],
            [_, _, k] => [start[0], start[1], k + 1],
        };
        Some(index)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}
