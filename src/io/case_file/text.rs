//! Reads a text file in whichever encoding an editor saved it.

use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::error::{Error, Result};

const MAX_CASE_MEBIBYTES: u64 = 16;

pub fn read(path: &Path) -> Result<String> {
    let read = read_at_most(path, MAX_CASE_MEBIBYTES).or_else(|cause| {
        // A case that was stored in a result contains its arrays, so it may exceed the usual limit.
        match cause.kind() == ErrorKind::FileTooLarge && path.is_file() && has_arrays(path)? {
            true => read_at_most(path, crate::system::memory::limit(4).min(1e12) as u64 >> 20),
            false => Err(cause),
        }
    });
    read.map_err(|cause| {
        Error::input(
            format!("{}: cannot read the case file: {cause}", path.display()),
            match cause.kind() {
                ErrorKind::FileTooLarge => {
                    "check that this is the case file; large fields belong in .npy or HDF5 files"
                }
                _ => "check the path; `heatwave example` lists cases to start from",
            },
        )
    })
}

fn has_arrays(path: &Path) -> std::io::Result<bool> {
    let mut start = Vec::new();
    let file = std::fs::File::open(path)?;
    file.take(MAX_CASE_MEBIBYTES << 20)
        .read_to_end(&mut start)?;
    Ok(super::arrays::are_in(&String::from_utf8_lossy(&start)))
}

pub fn read_at_most(path: &Path, mebibytes: u64) -> std::io::Result<String> {
    let file = std::fs::File::open(path)?;
    let limit = mebibytes << 20;
    let mut bytes = Vec::new();
    // A pipe does not tell its length.
    if file.metadata()?.len() > limit
        || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit
    {
        return Err(std::io::Error::new(
            ErrorKind::FileTooLarge,
            format!("it is larger than {mebibytes} MiB"),
        ));
    }
    Ok(decode(&bytes))
}

/// Decodes text and normalises its line ends. UTF-16 is recognised by its byte order mark or by a first ASCII letter.
/// Other text that is not valid UTF-8 is read as Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|pair| unit(*pair)).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => bytes.iter().copied().map(char::from).collect(),
        },
    };
    let text = text.trim_start_matches('\u{FEFF}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}
