//! The subdomains' own records in a checkpoint. Each rank writes and reads those of its subdomains.
//!
//! The records follow each other in one array. Its first value is reserved for the mark by which a `SharedFile` tests
//! that all ranks see the same file.

use std::io;

use crate::io::parallel::{FlatArray, SharedFile, checksum};
use crate::numerics::grid::Decomposition;
use crate::system::comm::World;

/// The number of records of a subdomain: its updates in the history, its tally of the snapshots, and its state.
pub const PER_SUBDOMAIN: usize = 3;

/// One record's entry in the index of the array: the position of its first value, its length and its checksum.
pub type IndexEntry = [f64; 3];

/// Returns a checksum that a floating-point number holds exactly.
fn short_checksum(record: &[f64]) -> f64 {
    (checksum(0, record) >> 11) as f64
}

/// Returns the numbers of a rank's records.
fn on_rank(world: &World, decomposition: &Decomposition, rank: usize) -> std::ops::Range<usize> {
    let subdomains = decomposition.on_rank(rank, world.size());
    PER_SUBDOMAIN * subdomains.start..PER_SUBDOMAIN * subdomains.end
}

/// Returns the rank that has a record.
fn rank_of(world: &World, decomposition: &Decomposition, record: usize) -> usize {
    decomposition.rank_of(record / PER_SUBDOMAIN, world.size())
}

/// Returns the length of the array that has this `index`.
pub fn array_length(index: &[IndexEntry]) -> usize {
    index
        .last()
        .map_or(1, |[first, length, _]| (first + length) as usize)
}

/// Collective: returns the index of all ranks' `records` on rank 0, and nothing elsewhere.
pub fn gather_index(
    world: &World,
    decomposition: &Decomposition,
    records: &[Vec<f64>],
) -> Vec<IndexEntry> {
    let own = records
        .iter()
        .flat_map(|record| [record.len() as f64, short_checksum(record)]);
    let all = world.gather(own.collect(), |rank| {
        2 * on_rank(world, decomposition, rank).len()
    });
    let mut end = 1.0;
    let mut index = Vec::new();
    for &[length, sum] in all.unwrap_or_default().concat().as_chunks().0 {
        index.push([end, length, sum]);
        end += length;
    }
    index
}

/// The records of one checkpoint.
pub struct Records<'a> {
    pub file: &'a SharedFile<'a>,
    pub array: &'a FlatArray,
    pub decomposition: &'a Decomposition,
    /// The index of the records, which only rank 0 has.
    pub index: &'a [IndexEntry],
}

impl Records<'_> {
    /// Collective: returns this rank's entries of the index.
    fn own_entries(&self) -> Vec<IndexEntry> {
        let world = self.file.world;
        let length = |rank: usize| 3 * on_rank(world, self.decomposition, rank).len();
        let lengths = Vec::from_iter((0..world.size()).filter(|_| world.is_root()).map(length));
        let own = world.scatter(
            self.index.as_flattened().to_vec(),
            &lengths,
            length(world.rank()),
        );
        own.as_chunks().0.to_vec()
    }

    /// Collective: writes the `records` of this rank's subdomains. An error is returned on this rank only, and every
    /// rank still completes its messages.
    pub fn write(&self, records: &[Vec<f64>]) -> io::Result<()> {
        let world = self.file.world;
        let write = |entry: &IndexEntry, record: &[f64]| {
            self.array.write(self.file, entry[0] as usize, record)
        };
        let own = self.own_entries();
        if !self.file.is_shared() && !world.is_root() {
            records
                .iter()
                .for_each(|record| world.transfer(&[(0, record)], Vec::new()));
            return Ok(());
        }
        let mut written = own
            .iter()
            .zip(records)
            .try_for_each(|(entry, record)| write(entry, record));
        if !self.file.is_shared() {
            for (number, entry) in self.index.iter().enumerate().skip(own.len()) {
                let mut record = vec![0.0; entry[1] as usize];
                let sender = rank_of(world, self.decomposition, number);
                world.transfer(&[], vec![(sender, &mut record)]);
                written = written.and_then(|()| write(entry, &record));
            }
        }
        written
    }

    /// Collective: returns the records of this rank's subdomains. An error is returned on this rank only.
    pub fn read(&self) -> io::Result<Vec<Vec<f64>>> {
        let read = |&[first, length, sum]: &IndexEntry| {
            let mut record = vec![0.0; length as usize];
            self.array.read(self.file, first as usize, &mut record)?;
            match short_checksum(&record) == sum {
                true => Ok(record),
                false => Err(io::Error::other("a subdomain's record fails its checksum")),
            }
        };
        if self.file.is_shared() {
            return self.own_entries().iter().map(read).collect();
        }
        deal_out(
            self.file.world,
            self.decomposition,
            PER_SUBDOMAIN,
            |number| read(&self.index[number]),
        )
    }
}

/// Collective: rank 0 calls `read` for every record, of which a subdomain has `each`, and sends it to the subdomain's
/// rank. Returns this rank's records. Only rank 0 returns an error; a record that failed is sent empty.
pub fn deal_out<E>(
    world: &World,
    decomposition: &Decomposition,
    each: usize,
    read: impl Fn(usize) -> Result<Vec<f64>, E>,
) -> Result<Vec<Vec<f64>>, E> {
    if !world.is_root() {
        let count = each * decomposition.on_rank(world.rank(), world.size()).len();
        return Ok((0..count).map(|_| world.receive(0)).collect());
    }
    let mut own = Vec::new();
    let mut failure = None;
    for number in 0..each * decomposition.count() {
        let record = read(number).unwrap_or_else(|error| {
            failure.get_or_insert(error);
            Vec::new()
        });
        match decomposition.rank_of(number / each, world.size()) {
            0 => own.push(record),
            rank => world.send(rank, &record),
        }
    }
    failure.map_or(Ok(own), Err)
}
