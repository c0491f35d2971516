//! The places in a file at which the values of a dataset lie.

use std::io;
use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use hdf5::dataset::{AllocTime, FillTime};
use hdf5::{Dataset, Extent, Group, H5Type};

use super::file::{MOST_AT_ONCE, SharedFile};
use crate::system::stop;

/// The most values in one chunk, which is 1 GiB. HDF5 allows 4 GiB.
const LARGEST_CHUNK: usize = 1 << 27;
/// Small layers share chunks, so that there are at most about this many chunks. The time that HDF5 takes to tell their
/// addresses grows with the square of their number.
const MOST_SMALL_CHUNKS: usize = 64;

/// Creates a dataset of this `shape` that lies in one piece. With `is_allocated` it has its room in the file at once.
pub fn create_contiguous<T: H5Type>(
    group: &Group,
    name: &str,
    shape: &[usize],
    is_allocated: bool,
) -> hdf5::Result<Dataset> {
    group
        .new_dataset::<T>()
        .alloc_time(is_allocated.then_some(AllocTime::Early))
        .fill_time(FillTime::Never)
        .shape(shape)
        .create(name)
}

/// Creates a dataset of `layers` arrays of this `shape`, whose last layers can be cut off later.
///
/// Only a chunked dataset can shrink. Each chunk is a run of whole layers, or a slab of one, so that it is a contiguous
/// range of the flat array.
pub fn create_layered(
    group: &Group,
    name: &str,
    layers: usize,
    shape: &[usize],
    is_allocated: bool,
) -> hdf5::Result<Dataset> {
    let chunk = chunk_shape(layers, shape, LARGEST_CHUNK);
    let mut extents = vec![Extent::resizable(layers)];
    extents.extend(shape.iter().copied().map(Extent::fixed));
    group
        .new_dataset::<f64>()
        .alloc_time(is_allocated.then_some(AllocTime::Early))
        .fill_time(FillTime::Never)
        .chunk(chunk)
        .shape(extents)
        .create(name)
}

/// Returns the shape of a chunk of about `largest` values at most, which cuts no axis but the slowest of a layer.
fn chunk_shape(layers: usize, shape: &[usize], largest: usize) -> Vec<usize> {
    let length: usize = shape.iter().product();
    let joined = layers.div_ceil(MOST_SMALL_CHUNKS).min(largest / length);
    let thickness = shape[0].div_ceil(length.div_ceil(largest));
    [&[joined.max(1), thickness], &shape[1..]].concat()
}

/// A dataset as one row of values, with its last axis fastest.
///
/// The row falls into groups of equal length, and each group into chunks, of which the last may be shorter.
#[derive(Clone, Default)]
pub struct FlatArray {
    group_length: usize,
    chunk_length: usize,
    /// The byte in the file at which each chunk starts.
    addresses: Vec<u64>,
}

impl FlatArray {
    /// Describes `length` values that lie in one piece from this `address` on.
    pub fn contiguous(address: u64, length: usize) -> Self {
        Self {
            group_length: length,
            chunk_length: length,
            addresses: vec![address],
        }
    }

    /// Describes a dataset that `create_contiguous` or `create_layered` has allocated.
    pub fn of(dataset: &Dataset) -> hdf5::Result<Self> {
        const NO_ROOM: &str = "HDF5 has set no room aside for an array";
        let Some(chunk) = dataset.chunk() else {
            let address = dataset.offset().ok_or(NO_ROOM)?;
            return Ok(Self::contiguous(address, dataset.size()));
        };
        let count = dataset.num_chunks().ok_or(NO_ROOM)?;
        let chunks = (0..count).map(|number| dataset.chunk_info(number).ok_or(NO_ROOM));
        let mut chunks = chunks.collect::<Result<Vec<_>, _>>()?;
        chunks.sort_by(|a, b| a.offset.cmp(&b.offset));
        Ok(Self {
            group_length: chunk[0] * dataset.shape()[1..].iter().product::<usize>(),
            chunk_length: chunk.iter().product(),
            addresses: chunks.iter().map(|chunk| chunk.addr).collect(),
        })
    }

    /// Returns the address of the first value.
    pub fn start(&self) -> u64 {
        self.addresses.first().copied().unwrap_or(0)
    }

    /// Returns the `arrays` as numbers that can be sent and stored.
    pub fn to_numbers(arrays: &[Self]) -> Vec<f64> {
        let mut numbers = Vec::new();
        for array in arrays {
            let lengths = [
                array.group_length,
                array.chunk_length,
                array.addresses.len(),
            ];
            numbers.extend(lengths.map(|length| length as f64));
            numbers.extend(array.addresses.iter().map(|&address| address as f64));
        }
        numbers
    }

    /// Rebuilds the arrays from the `numbers` that `to_numbers` has made of them.
    pub fn from_numbers(mut numbers: &[f64]) -> Vec<Self> {
        let mut arrays = Vec::new();
        while let [group_length, chunk_length, count, rest @ ..] = numbers
            && let Some((addresses, rest)) = rest.split_at_checked(*count as usize)
        {
            arrays.push(Self {
                group_length: *group_length as usize,
                chunk_length: *chunk_length as usize,
                addresses: addresses.iter().map(|&address| address as u64).collect(),
            });
            numbers = rest;
        }
        arrays
    }

    /// Writes `values` from the index `first` on.
    pub fn write<T: Pod>(&self, file: &SharedFile, first: usize, values: &[T]) -> io::Result<()> {
        self.for_each_piece::<T>(first..first + values.len(), |piece, address| {
            file.write_at(cast_slice(&values[piece]), address)
        })
    }

    /// Reads `values` from the index `first` on.
    pub fn read(&self, file: &SharedFile, first: usize, values: &mut [f64]) -> io::Result<()> {
        self.for_each_piece::<f64>(first..first + values.len(), |piece, address| {
            file.read_at(cast_slice_mut(&mut values[piece]), address)
        })
    }

    /// Visits each part of these `indices` that lies in one chunk, counted from their first, with its address.
    fn for_each_piece<T>(
        &self,
        indices: Range<usize>,
        mut visit: impl FnMut(Range<usize>, u64) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut index = indices.start;
        while index < indices.end {
            let place = self.locate(index, size_of::<T>());
            let (address, room) = place.ok_or(io::ErrorKind::UnexpectedEof)?;
            let end = indices.end.min(index + room);
            visit(index - indices.start..end - indices.start, address)?;
            index = end;
        }
        Ok(())
    }

    /// Returns the address of the value at `index`, and the number of values from it to the end of its chunk. `bytes`
    /// is the size of one value.
    fn locate(&self, index: usize, bytes: usize) -> Option<(u64, usize)> {
        let in_group = index.checked_rem(self.group_length)?;
        let in_chunk = in_group.checked_rem(self.chunk_length)?;
        let chunks_per_group = self.group_length.div_ceil(self.chunk_length);
        let chunk = index / self.group_length * chunks_per_group + in_group / self.chunk_length;
        let room = usize::min(self.chunk_length - in_chunk, self.group_length - in_group);
        Some((self.addresses.get(chunk)? + (in_chunk * bytes) as u64, room))
    }
}

/// Returns the checksum of the `values` of an array from the index `first` on.
///
/// Each value is mixed with its index, one to one, and the results are added modulo 2^64. The checksums of the
/// parts of an array thus add up to that of the whole, however the ranks have divided it.
pub fn checksum(first: usize, values: &[f64]) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let mut sum = 0u64;
    for (index, value) in (first as u64..).zip(values) {
        let bits = value.to_bits() ^ index.wrapping_mul(ODD);
        let product = (bits ^ (bits >> 32)).wrapping_mul(ODD);
        sum = sum.wrapping_add(product ^ (product >> 32));
    }
    sum
}

/// Hands a `share` of the values of a `source` array to `write`, piece by piece, each with its first index.
/// Returns the checksum of that share. `fail` turns an error in reading into the caller's.
pub fn copy_array<E>(
    source: &FlatArray,
    file: &SharedFile,
    share: Range<usize>,
    mut write: impl FnMut(usize, &[f64]) -> Result<(), E>,
    fail: impl Fn(io::Error) -> E,
) -> Result<u64, E> {
    let mut room = vec![0.0; share.len().min(MOST_AT_ONCE)];
    let mut sum = 0u64;
    for first in share.clone().step_by(MOST_AT_ONCE) {
        stop::poll();
        let values = &mut room[..MOST_AT_ONCE.min(share.end - first)];
        source.read(file, first, values).map_err(&fail)?;
        sum = sum.wrapping_add(checksum(first, values));
        write(first, values)?;
    }
    Ok(sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::comm::World;

    #[test]
    fn hdf5_reads_what_was_written_behind_its_back() {
        let world = World::alone();
        // The chunks are slabs of a layer, whole layers, and runs of layers.
        for (layers, largest) in [(3, 40), (3, 1000), (200, 1000)] {
            let shape = [7, 5, 3];
            let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
            let file = crate::io::datasets::create(&path).unwrap();
            let dataset = file
                .new_dataset::<f64>()
                .alloc_time(Some(AllocTime::Early))
                .fill_time(FillTime::Never)
                .chunk(chunk_shape(layers, &shape, largest))
                .shape([layers, 7, 5, 3])
                .create("u")
                .unwrap();
            let array = FlatArray::of(&dataset).unwrap();
            let array = FlatArray::from_numbers(&FlatArray::to_numbers(&[array])).remove(0);
            let raw = SharedFile::for_writing(&world, &path, array.start()).unwrap();
            let values = Vec::from_iter((0..dataset.size()).map(|index| index as f64));
            for (number, piece) in values.chunks(64).enumerate() {
                array.write(&raw, 64 * number, piece).unwrap();
            }
            assert_eq!(dataset.read_raw::<f64>().unwrap(), values);
        }
    }
}
