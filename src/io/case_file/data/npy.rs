//! Reads blocks from a NumPy array file (.npy) of any real type, byte order and memory order.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::numerics::grid::Block;
use crate::system::stop;

/// The longest header that is accepted. NumPy's own reader has the same limit.
const MAX_HEADER_BYTES: usize = 10_000;

/// Lines that follow each other in the file are read together, up to about this many bytes.
const BYTES_PER_READ: usize = 1 << 17;

#[derive(Clone, Debug)]
pub struct Npy {
    pub shape: Vec<usize>,
    data_start: u64,
    /// NumPy's letter for the type: `f` (float), `i` (signed integer), `u` (unsigned integer) or `b` (boolean).
    kind: char,
    size: usize,
    big_endian: bool,
    fortran_order: bool,
}

impl Npy {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut start = Vec::new();
        file.take(MAX_HEADER_BYTES as u64).read_to_end(&mut start)?;
        let (data_start, header) = header(&start)?;
        let damaged = || io::Error::other("its header is not that of a plain array");
        let descr = entry(&header, "descr")
            .and_then(quoted)
            .ok_or_else(damaged)?;
        let mut letters = descr.trim_start_matches(['<', '>', '|', '=']).chars();
        let (kind, size) = match (letters.next(), letters.as_str().parse()) {
            (Some(kind @ 'f'), Ok(size @ (4 | 8)))
            | (Some(kind @ 'b'), Ok(size @ 1))
            | (Some(kind @ ('i' | 'u')), Ok(size @ (1 | 2 | 4 | 8))) => (kind, size),
            _ => {
                let cause = format!("its type '{descr}' is not float32, float64 or an integer");
                return Err(io::Error::other(cause));
            }
        };
        let shape = entry(&header, "shape")
            .and_then(tuple)
            .ok_or_else(damaged)?;
        let values = shape
            .iter()
            .try_fold(size, |bytes: usize, &length| bytes.checked_mul(length));
        if values.ok_or_else(damaged)? as u64 > length - data_start as u64 {
            return Err(io::Error::other("the file ends before its array does"));
        }
        Ok(Self {
            shape,
            data_start: data_start as u64,
            kind,
            size,
            big_endian: descr.starts_with('>')
                || (cfg!(target_endian = "big") && !descr.starts_with('<')),
            fortran_order: match entry(&header, "fortran_order") {
                Some(rest) if rest.starts_with("True") => true,
                Some(rest) if rest.starts_with("False") => false,
                _ => return Err(damaged()),
            },
        })
    }

    /// Reads the values of `block` from the array, whose indices span `whole`. No other byte of the file is read.
    pub fn read(&self, path: &Path, whole: Block, block: Block) -> io::Result<Vec<f64>> {
        // In Fortran order it is z, not x, that runs fastest in the file.
        let order = if self.fortran_order {
            [2, 1, 0]
        } else {
            [0, 1, 2]
        };
        let file = File::open(path)?;
        let mut values = vec![0.0; block.len()];
        let stored = whole.permuted(order);
        let wanted = block.permuted(order);
        let line_bytes = wanted.shape()[0] * self.size;
        let lines_per_read = match wanted.range(0) == stored.range(0) {
            true => BYTES_PER_READ.div_ceil(line_bytes.max(1)),
            false => 1,
        };
        let mut bytes = Vec::new();
        for first in wanted.rows() {
            let place = (first[1] - wanted.start[1]) % lines_per_read;
            if place == 0 {
                stop::poll();
                bytes.resize(lines_per_read.min(wanted.end[1] - first[1]) * line_bytes, 0);
                let skipped = stored.offset(first) * self.size;
                file.read_exact_at(&mut bytes, self.data_start + skipped as u64)?;
            }
            // Both permutations of the axes are their own inverses, so `order` also maps the file's index back.
            let targets = &mut values[block.offset(order.map(|axis| first[axis]))..];
            let line = &bytes[place * line_bytes..][..line_bytes];
            self.decode_line(line, targets, block.strides()[order[0]]);
        }
        Ok(values)
    }

    /// Decodes a `line` of the file into `targets` that lie a `stride` apart.
    fn decode_line(&self, line: &[u8], targets: &mut [f64], stride: usize) {
        if (self.kind, self.size, self.big_endian, stride) == ('f', 8, false, 1) {
            // NumPy's default needs no decoding, and a large field is read several times faster without it.
            (targets.iter_mut().zip(line.as_chunks().0))
                .for_each(|(value, raw)| *value = f64::from_le_bytes(*raw));
        } else {
            let targets = targets.iter_mut().step_by(stride);
            (targets.zip(line.chunks_exact(self.size)))
                .for_each(|(value, raw)| *value = self.decode(raw));
        }
    }

    fn decode(&self, raw: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match self.big_endian {
            true => raw.iter().fold(0, push),
            false => raw.iter().rev().fold(0, push),
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            ('f', 8) => f64::from_bits(bits),
            ('f', _) => f64::from(f32::from_bits(bits as u32)),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

/// Recognises file formats that users often give by mistake from their first bytes, and returns the explanation.
pub fn other_format(start: &[u8]) -> Option<&'static str> {
    let known: [(&[u8], _); 4] = [
        (
            b"PK",
            "it is a zip archive, such as .npz; save the one array with numpy.save, or compressed with h5py",
        ),
        (b"\x1f\x8b", "it is gzipped; unpack it"),
        (
            b"MATLAB 5",
            "it is a MAT-file older than version 7.3; save it with -v7.3, which is HDF5",
        ),
        (b"\x93NUMPY", "it is a .npy file, which takes no `dataset`"),
    ];
    known
        .into_iter()
        .find(|(mark, _)| start.starts_with(mark))
        .map(|(_, told)| told)
}

/// Returns the byte at which the data start, and the text of the Python dictionary that precedes them.
fn header(start: &[u8]) -> io::Result<(usize, String)> {
    let length = match start.strip_prefix(b"\x93NUMPY") {
        Some([1, _, a, b, ..]) => 10 + usize::from(u16::from_le_bytes([*a, *b])),
        Some([2 | 3, _, a, b, c, d, ..]) => 12 + u32::from_le_bytes([*a, *b, *c, *d]) as usize,
        _ if start.starts_with(b"\x89HDF") || start.starts_with(b"MATLAB 7.3") => {
            return Err(io::Error::other(
                "it is an HDF5 file, and `dataset` is missing",
            ));
        }
        _ => {
            return Err(io::Error::other(
                other_format(start).unwrap_or("it is not a .npy file"),
            ));
        }
    };
    let text = start.get(10..length);
    let text = text.ok_or_else(|| {
        io::Error::other("its header is cut short, or too long for a plain array")
    })?;
    Ok((length, String::from_utf8_lossy(text).into_owned()))
}

/// Returns all the text of the `dictionary` that follows a `key` and its colon.
fn entry<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let after = |quote: char| dictionary.split_once(&format!("{quote}{key}{quote}"));
    let (_, rest) = after('\'').or_else(|| after('"'))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn quoted(text: &str) -> Option<&str> {
    let quotes = ['\'', '"'];
    Some(
        text.trim_start_matches('u')
            .strip_prefix(quotes)?
            .split_once(quotes)?
            .0,
    )
}

/// Parses a Python tuple of integers. Python 2 writes a long integer as `9L`.
fn tuple(text: &str) -> Option<Vec<usize>> {
    let (items, _) = text.strip_prefix(['(', '['])?.split_once([')', ']'])?;
    let items = items.trim().split_terminator(',');
    items
        .map(|item| item.trim().trim_end_matches('L').parse().ok())
        .collect()
}
