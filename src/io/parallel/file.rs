//! The bytes of one file, for all ranks if they share its file system, and otherwise for rank 0.

use std::cell::{Cell, RefCell};
use std::ffi::OsString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::system::comm::{MpiFile, World};

/// The length in bytes of the mark by which another rank tests that it sees the same file.
const MARK_BYTES: usize = 8;
/// The most values that a rank holds at a time while it writes a range of them.
pub const MOST_AT_ONCE: usize = 1 << 17;
/// The least share of values that is worth another rank's call to the file system.
pub const LEAST_AT_ONCE: usize = 1 << 12;

pub struct SharedFile<'a> {
    pub world: &'a World,
    access: Access<'a>,
    written: Cell<u64>,
}

enum Access<'a> {
    /// Every rank has the file open.
    Mpi(MpiFile<'a>),
    /// Rank 0 has the file open, and no other rank does.
    Local(File),
    /// Rank 0 keeps the bytes in its memory.
    Memory(RefCell<Vec<f64>>),
    /// Only rank 0 has the file, and this is another rank.
    Elsewhere,
}

impl<'a> SharedFile<'a> {
    /// Returns a file of this many `values` that touches no disk. Only rank 0 holds them.
    pub fn in_memory(world: &'a World, values: usize) -> Self {
        let access = match world.is_root() {
            true => Access::Memory(RefCell::new(vec![0.0; values])),
            false => Access::Elsewhere,
        };
        Self::with_access(world, access)
    }

    /// Collective: opens the file that rank 0 has created at `path`. The eight bytes at the address `mark` get a random
    /// value, by which the other ranks recognise the file. Only rank 0 can return an error.
    pub fn for_writing(world: &'a World, path: &Path, mark: u64) -> io::Result<Self> {
        let marked = || {
            let file = File::options().read(true).write(true).open(path)?;
            file.write_all_at(&RandomState::new().hash_one(0).to_ne_bytes(), mark)?;
            if world.ranks_on_this_machine() < world.size() {
                file.sync_data()?;
            }
            Ok(file)
        };
        Self::share(world, world.is_root().then(marked), path, mark, true)
    }

    /// Collective: opens the file that rank 0 has at `path`. The other ranks recognise it by the eight bytes at the
    /// address `mark`. Only rank 0 can return an error.
    pub fn for_reading(world: &'a World, path: &Path, mark: u64) -> io::Result<Self> {
        let file = world.is_root().then(|| File::open(path));
        Self::share(world, file, path, mark, false)
    }

    /// Collective: opens the file on all ranks if each finds rank 0's mark in it. Only rank 0 gives its `local` handle.
    fn share(
        world: &'a World,
        local: Option<io::Result<File>>,
        path: &Path,
        mark: u64,
        is_writable: bool,
    ) -> io::Result<Self> {
        let mut message = Vec::new();
        if let Some(Ok(file)) = &local
            && let Ok(path) = std::path::absolute(path)
        {
            message.resize(MARK_BYTES, 0);
            match file.read_exact_at(&mut message, mark) {
                Ok(()) => message.extend(path.into_os_string().into_vec()),
                Err(_) => message.clear(),
            }
        }
        let message = world.broadcast(0, message);
        let shared = message
            .split_at_checked(MARK_BYTES)
            .and_then(|(expected, path)| {
                let path = PathBuf::from(OsString::from_vec(path.to_vec()));
                let file = world.open_file(&path, is_writable).ok()?;
                let mut found = [0; MARK_BYTES];
                file.read_at(&mut found, mark).ok()?;
                (found == expected).then_some(file)
            });
        let mut is_missing = [f64::from(shared.is_none())];
        world.max(&mut is_missing);
        let access = match shared.filter(|_| is_missing[0] == 0.0) {
            Some(file) => Access::Mpi(file),
            None => local.transpose()?.map_or(Access::Elsewhere, Access::Local),
        };
        Ok(Self::with_access(world, access))
    }

    fn with_access(world: &'a World, access: Access<'a>) -> Self {
        Self {
            world,
            access,
            written: Cell::new(0),
        }
    }

    /// Whether every rank can read and write. All ranks give the same answer.
    pub fn is_shared(&self) -> bool {
        matches!(self.access, Access::Mpi(_))
    }

    /// Returns this rank's share of `count` items. The share is empty on a rank that lacks the file.
    pub fn share_of(&self, count: usize) -> Range<usize> {
        self.common_share(self, count)
    }

    /// Returns this rank's share of `count` items that are copied between this file and an `other`.
    pub fn common_share(&self, other: &SharedFile, count: usize) -> Range<usize> {
        let ranks = match self.is_shared() && other.is_shared() {
            true => self.world.size(),
            false => 1,
        };
        let each = count.div_ceil(ranks).max(LEAST_AT_ONCE);
        let start = count.min(self.world.rank() * each);
        start..count.min(start + each)
    }

    /// Returns the bytes that this rank has written.
    pub fn written(&self) -> u64 {
        self.written.get()
    }

    pub fn write_at(&self, bytes: &[u8], address: u64) -> io::Result<()> {
        self.written.update(|count| count + bytes.len() as u64);
        match &self.access {
            Access::Mpi(file) => file.write_at(bytes, address),
            Access::Local(file) => file.write_all_at(bytes, address),
            Access::Memory(values) => {
                let mut values = values.borrow_mut();
                let all: &mut [u8] = bytemuck::cast_slice_mut(&mut values);
                all[address as usize..][..bytes.len()].copy_from_slice(bytes);
                Ok(())
            }
            Access::Elsewhere => Err(io::ErrorKind::NotFound.into()),
        }
    }

    pub fn read_at(&self, bytes: &mut [u8], address: u64) -> io::Result<()> {
        match &self.access {
            Access::Mpi(file) => file.read_at(bytes, address),
            Access::Local(file) => file.read_exact_at(bytes, address),
            Access::Memory(_) | Access::Elsewhere => Err(io::ErrorKind::NotFound.into()),
        }
    }

    /// Waits until this rank's writes are on disk, where the other ranks can read them.
    pub fn sync(&self) -> io::Result<()> {
        match &self.access {
            Access::Mpi(file) => file.sync(),
            Access::Local(file) => file.sync_data(),
            Access::Memory(_) | Access::Elsewhere => Ok(()),
        }
    }

    /// Closes the file, and returns its values if it is in memory.
    pub fn into_memory(self) -> Option<Vec<f64>> {
        match self.access {
            Access::Memory(values) => Some(values.into_inner()),
            _ => None,
        }
    }
}
