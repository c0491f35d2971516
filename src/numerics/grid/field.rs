//! An array over a block of indices, with x fastest.

use aligned_vec::AVec;
use bytemuck::Pod;

use super::{Block, Index};

pub struct Field<T> {
    block: Block,
    strides: Index,
    /// The bit mask on the places along each axis, which makes them wrap around in a ring.
    masks: Index,
    values: AVec<T>,
}

impl<T: Pod> Default for Field<T> {
    fn default() -> Self {
        Self::zeros(Block::of_shape([0; 3]))
    }
}

impl<T: Pod> Field<T> {
    /// The layers that a ring holds.
    const RING: usize = 4;

    pub fn zeros(block: Block) -> Self {
        let mut values = AVec::with_capacity(64, block.len());
        // The array has taken freed memory by now, if any fits.
        crate::system::memory::make_room(block.len() * size_of::<T>());
        values.resize(block.len(), T::zeroed());
        Self {
            block,
            strides: block.strides(),
            masks: [usize::MAX; 3],
            values,
        }
    }

    /// Turns the field into a ring buffer, which holds only the last few layers of `block` across `axis`. That must be
    /// the last axis with more than one layer, and not x. The values are left over from earlier use.
    pub fn make_ring(&mut self, block: Block, axis: usize) {
        self.block = block;
        self.strides = block.strides();
        self.masks = [usize::MAX; 3];
        self.masks[axis] = Self::RING - 1;
        let length = self.strides[axis] * block.shape()[axis].min(Self::RING);
        if self.values.len() < length {
            self.values.resize(length, T::zeroed());
        }
    }

    /// Returns the field of `entry` applied to each value. This field must not be a ring.
    pub fn map<U: Pod>(&self, entry: impl Fn(&T) -> U) -> Field<U> {
        let mut mapped = Field::zeros(self.block);
        mapped
            .values
            .iter_mut()
            .zip(self.values())
            .for_each(|(to, from)| *to = entry(from));
        mapped
    }

    pub fn block(&self) -> Block {
        self.block
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    #[inline(always)]
    pub fn offset(&self, [i, j, k]: Index) -> usize {
        let [x, y, z] = self.block.start;
        i - x
            + ((j - y) & self.masks[1]) * self.strides[1]
            + ((k - z) & self.masks[2]) * self.strides[2]
    }

    /// Returns `length` values along x, from `first` on.
    #[inline(always)]
    pub fn row(&self, first: Index, length: usize) -> &[T] {
        &self.values[self.offset(first)..][..length]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, first: Index, length: usize) -> &mut [T] {
        let offset = self.offset(first);
        &mut self.values[offset..][..length]
    }

    /// Returns the address of the node after `first` along y, for prefetching. That node need not exist.
    #[inline(always)]
    pub fn next_row(&self, first: Index) -> *const T {
        let offset = self.offset(first) + self.strides[1];
        self.values.as_ptr().wrapping_add(offset)
    }

    pub fn copy_from(&mut self, source: &Self, part: Block) {
        let length = part.shape()[0];
        for first in part.rows() {
            self.row_mut(first, length)
                .copy_from_slice(source.row(first, length));
        }
    }
}

impl<T: Pod> std::ops::Index<Index> for Field<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: Index) -> &T {
        &self.values[self.offset(index)]
    }
}

impl<T: Pod> std::ops::IndexMut<Index> for Field<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: Index) -> &mut T {
        let offset = self.offset(index);
        &mut self.values[offset]
    }
}
