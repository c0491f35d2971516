//! A view of a TIFF file in which a few bytes are replaced for the decoder.
//!
//! The decoder walks to a page from the first one, inverts "white is zero", and refuses palettes. But a voxel's label
//! is the stored number, whatever colour it is shown in. So the decoder gets a file whose first page is the wanted one,
//! in plain grey.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

/// Bytes that stand in for those at a position of the file.
#[derive(Clone, Debug)]
pub struct BytePatch {
    pub position: u64,
    pub bytes: Vec<u8>,
}

pub struct Patched<'a> {
    file: BufReader<File>,
    position: u64,
    patches: &'a [BytePatch],
    /// The number of bytes added to the position of each seek from the start.
    pub shift: u64,
}

impl<'a> Patched<'a> {
    pub fn open(path: &Path, patches: &'a [BytePatch]) -> io::Result<Self> {
        Ok(Self {
            file: BufReader::new(File::open(path)?),
            position: 0,
            patches,
            shift: 0,
        })
    }
}

impl Read for Patched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let read = self.position..self.position + count as u64;
        for patch in self.patches {
            for (position, byte) in (patch.position..).zip(&patch.bytes) {
                if read.contains(&position) {
                    buffer[(position - read.start) as usize] = *byte;
                }
            }
        }
        self.position = read.end;
        Ok(count)
    }
}

impl Seek for Patched<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(match target {
            SeekFrom::Start(position) => SeekFrom::Start(position.saturating_add(self.shift)),
            relative => relative,
        })?;
        Ok(self.position)
    }
}
