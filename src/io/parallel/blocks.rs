//! Writes the subdomains' blocks of an array in long runs, by two-phase I/O.
//!
//! A block's lines along x are short, and lie far apart in the file. So the subdomains of one row along x first
//! trade values, until each has a portion of the row's whole lines, and then write those.
//!
//! ```text
//!    as computed        as written
//!   0 0 1 1 2 2        2 2 2 2 2 2
//!   0 0 1 1 2 2   ->   1 1 1 1 1 1
//!   0 0 1 1 2 2        0 0 0 0 0 0
//! ```
//!
//! Where the ranks share no file system, every portion is rank 0's, which takes one at a time.

use std::io;
use std::ops::Range;

use super::array::FlatArray;
use super::file::{LEAST_AT_ONCE, MOST_AT_ONCE, SharedFile};
use crate::numerics::grid::{Block, Tiling, rank_of_subdomain, subdomains_on_rank};
use crate::system::stop;

/// An array that the subdomains hold in blocks, and the place where it is to be written.
pub struct DistributedArray<'a> {
    /// The subdomains' blocks, which are disjoint and cover `whole`.
    pub tiling: &'a Tiling,
    pub whole: Block,
    /// Tells whether a subdomain takes part. All ranks must give the same answers.
    pub is_chosen: &'a dyn Fn(usize) -> bool,
    /// Returns the values of one of this rank's chosen subdomains.
    pub values: &'a dyn Fn(usize) -> &'a [f64],
    pub file: &'a SharedFile<'a>,
    pub array: &'a FlatArray,
    /// The index in `array` of the first value of `whole`.
    pub first: usize,
}

/// Chosen subdomains that follow each other along x, and the block that they make up.
struct SubdomainRow {
    subdomains: Range<usize>,
    block: Block,
    portions: usize,
}

/// A range of a row's values, with x fastest, and the rank that writes it.
struct Portion<'a> {
    row: &'a SubdomainRow,
    values: Range<usize>,
    writer: usize,
}

impl DistributedArray<'_> {
    /// Collective: writes the blocks of the chosen subdomains. An error is returned on this rank only.
    pub fn write(&self) -> io::Result<()> {
        let world = self.file.world;
        if !self.file.is_shared() {
            let rows = match world.is_root() {
                true => self.rows(0..self.count()),
                false => self.rows(self.own()),
            };
            return rows.iter().try_for_each(|row| {
                (0..row.portions).try_for_each(|number| self.pass(&[self.portion(row, number)]))
            });
        }
        // A rank handles all its rows in each round. If it went row by row, each rank would wait for the one before it.
        let rows = self.rows(self.own());
        for round in 0.. {
            let mut portions = Vec::new();
            for row in &rows {
                let each_round = row.subdomains.len();
                let numbers = round * each_round..row.portions.min((round + 1) * each_round);
                portions.extend(numbers.map(|number| self.portion(row, number)));
            }
            if portions.is_empty() {
                break;
            }
            self.pass(&portions)?;
        }
        Ok(())
    }

    fn count(&self) -> usize {
        self.tiling.ranges.iter().map(Vec::len).product()
    }

    fn own(&self) -> Range<usize> {
        let world = self.file.world;
        subdomains_on_rank(self.count(), world.rank(), world.size())
    }

    fn rank_of(&self, subdomain: usize) -> usize {
        rank_of_subdomain(self.count(), subdomain, self.file.world.size())
    }

    fn along_x(&self, subdomain: usize) -> &Range<usize> {
        let ranges = &self.tiling.ranges[0];
        &ranges[subdomain % ranges.len()]
    }

    /// Returns the rows that have any of these `subdomains`.
    fn rows(&self, subdomains: Range<usize>) -> Vec<SubdomainRow> {
        let [x, y, z] = &self.tiling.ranges;
        let is_chosen = |subdomain: &usize| (self.is_chosen)(*subdomain);
        let mut rows = Vec::new();
        let mut next = subdomains.start;
        while let Some(member) = (next..subdomains.end).find(is_chosen) {
            let line = member / x.len();
            let before = (line * x.len()..member).rev().take_while(is_chosen).count();
            let after = (member..(line + 1) * x.len()).take_while(is_chosen).count();
            let members = member - before..member + after;
            let along_x = self.along_x(members.start).start..self.along_x(members.end - 1).end;
            let block = (self.whole.with_range(0, along_x))
                .with_range(1, y[line % y.len()].clone())
                .with_range(2, z[line / y.len()].clone());
            let rounds = block.len().div_ceil(members.len() * MOST_AT_ONCE);
            next = members.end;
            rows.push(SubdomainRow {
                portions: usize::min(rounds * members.len(), block.len().div_ceil(LEAST_AT_ONCE)),
                subdomains: members,
                block,
            });
        }
        rows
    }

    fn portion<'r>(&self, row: &'r SubdomainRow, number: usize) -> Portion<'r> {
        let bound = |number: usize| number * row.block.len() / row.portions;
        let subdomain = row.subdomains.start + number % row.subdomains.len();
        Portion {
            row,
            values: bound(number)..bound(number + 1),
            writer: if self.file.is_shared() {
                self.rank_of(subdomain)
            } else {
                0
            },
        }
    }

    /// Returns the values of a subdomain's block that lie in a `portion`. They are a range, as both have x fastest.
    fn overlap(&self, portion: &Portion, subdomain: usize) -> Range<usize> {
        let row = portion.row.block.range(0);
        let own = self.along_x(subdomain);
        let own_before = |index: usize| {
            let x = row.start + index % row.len();
            index / row.len() * own.len() + x.clamp(own.start, own.end) - own.start
        };
        own_before(portion.values.start)..own_before(portion.values.end)
    }

    /// Sends this rank's values of these `portions` to their writers, and writes those that are its own.
    fn pass(&self, portions: &[Portion]) -> io::Result<()> {
        stop::poll();
        let world = self.file.world;
        let own = self.own();
        let mut sends = Vec::new();
        let mut received = Vec::new();
        for portion in portions {
            let members = portion.row.subdomains.clone();
            if portion.writer == world.rank() {
                let others = members.filter(|subdomain| !own.contains(subdomain));
                received.extend(others.map(|subdomain| {
                    let room = vec![0.0; self.overlap(portion, subdomain).len()];
                    (self.rank_of(subdomain), room)
                }));
            } else {
                let held = members.start.max(own.start)..members.end.min(own.end);
                sends.extend(held.map(|subdomain| {
                    let values = &(self.values)(subdomain)[self.overlap(portion, subdomain)];
                    (portion.writer, values)
                }));
            }
        }
        let rooms = received
            .iter_mut()
            .map(|(rank, room)| (*rank, &mut room[..]));
        world.transfer(&sends, rooms.collect());

        let mut received = received.iter().map(|(_, values)| &values[..]);
        let mut assembled = Vec::new();
        for portion in portions
            .iter()
            .filter(|portion| portion.writer == world.rank())
        {
            assembled.resize(portion.values.len(), 0.0);
            for subdomain in portion.row.subdomains.clone() {
                let values = match own.contains(&subdomain) {
                    true => &(self.values)(subdomain)[self.overlap(portion, subdomain)],
                    false => received.next().unwrap_or_default(),
                };
                self.insert(portion, subdomain, values, &mut assembled);
            }
            self.store(portion, &assembled)?;
        }
        Ok(())
    }

    /// Copies a subdomain's `values` of a portion to their places among the `assembled` ones.
    fn insert(
        &self,
        portion: &Portion,
        subdomain: usize,
        mut values: &[f64],
        assembled: &mut [f64],
    ) {
        let row = portion.row.block.range(0);
        let own = self.along_x(subdomain);
        for line in lines(self.overlap(portion, subdomain), own.len()) {
            let x = own.start + line.start % own.len() - row.start;
            let place = line.start / own.len() * row.len() + x - portion.values.start;
            let (head, rest) = values.split_at(line.len());
            assembled[place..][..head.len()].copy_from_slice(head);
            values = rest;
        }
    }

    /// Writes a portion, with one call for each run of lines that follow each other in the file.
    fn store(&self, portion: &Portion, mut assembled: &[f64]) -> io::Result<()> {
        let block = portion.row.block;
        let mut runs: Vec<Range<usize>> = Vec::new();
        for line in lines(portion.values.clone(), block.shape()[0]) {
            let start = self.first + self.whole.offset(block.index(line.start));
            match runs.last_mut() {
                Some(run) if run.end == start => run.end += line.len(),
                _ => runs.push(start..start + line.len()),
            }
        }
        for run in runs {
            let (values, rest) = assembled.split_at(run.len());
            self.array.write(self.file, run.start, values)?;
            assembled = rest;
        }
        Ok(())
    }
}

/// Cuts a range of `indices` at each multiple of `length`.
fn lines(indices: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let mut start = indices.start;
    std::iter::from_fn(move || {
        (start < indices.end).then(|| {
            let end = indices.end.min((start / length + 1) * length);
            std::mem::replace(&mut start, end)..end
        })
    })
}
