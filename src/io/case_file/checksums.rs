//! The CRC-32 of a case's data files, of which each rank reads only a share.
//!
//! A CRC is linear. That of a file is the exclusive or of those of its parts, each shifted past the bytes that follow
//! it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use crc32fast::Hasher;

use super::identity::stamp;
use crate::problem::{Case, FileStamp};
use crate::system::comm::World;

const BUFFER_BYTES: usize = 1 << 20;
/// The number of sums over the ranks for each file: one for each of the checksum's 32 bits, whose parity is the
/// exclusive or, and a last one that counts the shares that could not be read.
const SUMS: usize = 33;

/// The ranks that see the same files, and so divide their reading. The ranks of one machine are such a group,
/// where each machine has its own copies.
pub struct Readers {
    /// This rank's place in its group.
    place: usize,
    size: usize,
    /// The number of this rank's group.
    group: usize,
    groups: usize,
}

impl Readers {
    pub fn all(world: &World) -> Self {
        Self {
            place: world.rank(),
            size: world.size(),
            group: 0,
            groups: 1,
        }
    }

    /// Collective: groups the ranks that have the same `view` of the files.
    pub fn by_view(world: &World, view: &str) -> Self {
        let own = crc32fast::hash(view.as_bytes());
        let mut views = vec![0.0; world.size()];
        views[world.rank()] = f64::from(own);
        world.sum(&mut views);
        let alike = |views: &[f64]| views.iter().filter(|&&view| view as u32 == own).count();
        let distinct = std::collections::BTreeSet::from_iter(views.iter().map(|&view| view as u32));
        Self {
            place: alike(&views[..world.rank()]),
            size: alike(&views),
            group: distinct.range(..own).count(),
            groups: distinct.len(),
        }
    }

    /// Collective: returns the checksum of each data file, or 0 for one that has changed since the `case` was loaded.
    pub fn checksums(&self, world: &World, case: &Case) -> Vec<u32> {
        let provenance = &case.provenance;
        let files = provenance.inputs.iter().zip(&provenance.stamps).skip(1);
        // The ranks have not compared their cases yet, so they may have different numbers of files.
        let mut most = [files.len() as f64];
        world.max(&mut most);
        let most = most[0] as usize;
        let mut sums = vec![[0.0; SUMS]; self.groups * most];
        let own = self.group * most..self.group * most + files.len();
        for (sums, (path, loaded)) in sums[own.clone()].iter_mut().zip(files) {
            let bits = self.term(path, loaded).map_or(1 << 32, u64::from);
            *sums = std::array::from_fn(|bit| (bits >> bit & 1) as f64);
        }
        world.sum(sums.as_flattened_mut());
        let checksum = |[bits @ .., unread]: &[f64; SUMS]| match *unread > 0.0 {
            true => 0,
            false => bits
                .iter()
                .rfold(0, |higher, &ones| higher << 1 | ones as u32 & 1),
        };
        sums[own].iter().map(checksum).collect()
    }

    /// Returns what this rank's share adds to the checksum of a file.
    fn term(&self, path: &Path, loaded: &FileStamp) -> Option<u32> {
        let (length, _) = (*loaded)?;
        let share = length.div_ceil(self.size as u64);
        let [start, end] =
            [self.place, self.place + 1].map(|place| length.min(place as u64 * share));
        let mut file = File::open(path).ok()?;
        file.seek(SeekFrom::Start(start)).ok()?;
        let mut unread = file.take(end - start);
        let mut hasher = Hasher::new();
        let mut buffer = vec![0; BUFFER_BYTES];
        while let count @ 1.. = unread.read(&mut buffer).ok()? {
            hasher.update(&buffer[..count]);
        }
        hasher.combine(&Hasher::new_with_initial_len(0, length - end));
        (stamp(path) == *loaded).then(|| hasher.finalize())
    }
}
