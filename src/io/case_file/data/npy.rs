//! Blocks out of a NumPy array file of any real type, byte order and memory order.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::grid::Block;

/// NumPy's own reader stops at 10,000 bytes.
const MAX_HEADER_BYTES: usize = 10_000;

#[derive(Clone, Debug)]
pub struct Npy {
    pub shape: Vec<usize>,
    data_start: u64,
    kind: TypeChar,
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
        let mut rest = checked_header(&start)?;
        let data_start = rest.len() as u64;
        let header = NpyHeader::from_reader(&mut rest)?;
        let unsupported = || {
            let name = header.dtype().descr();
            io::Error::other(format!("its type {name} is no float32, float64 or integer"))
        };
        let DType::Plain(dtype) = header.dtype() else {
            return Err(unsupported());
        };
        let (kind, size) = (dtype.type_char(), dtype.size_field() as usize);
        match (kind, size) {
            (TypeChar::Float, 4 | 8) | (TypeChar::Bool, 1) => {}
            (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8) => {}
            _ => return Err(unsupported()),
        }
        let values: f64 = header.shape().iter().map(|&n| n as f64).product();
        if data_start as f64 + values * size as f64 > length as f64 {
            return Err(io::Error::other("the file ends before its array does"));
        }
        Ok(Self {
            shape: header.shape().iter().map(|&n| n as usize).collect(),
            data_start,
            kind,
            size,
            big_endian: dtype.endianness() == Endianness::Big,
            fortran_order: header.order() == Order::Fortran,
        })
    }

    /// The values of `block`, out of an array over `whole`.
    pub fn read(&self, path: &Path, whole: Block, block: Block) -> io::Result<Vec<f64>> {
        // In Fortran order it is z, not x, that runs fastest in the file.
        let order = if self.fortran_order {
            [2, 1, 0]
        } else {
            [0, 1, 2]
        };
        let mut file = BufReader::new(File::open(path)?);
        file.seek(SeekFrom::Start(self.data_start))?;
        let mut position = 0;
        let mut values = vec![0.0; block.len()];
        let mut targets = block.indices_by(order).map(|index| block.offset(index));
        let mut bytes = Vec::new();
        for line in whole.permuted(order).lines_of(block.permuted(order)) {
            file.seek_relative(((line.start - position) * self.size) as i64)?;
            bytes.resize(line.len() * self.size, 0);
            file.read_exact(&mut bytes)?;
            position = line.end;
            for (raw, target) in bytes.chunks_exact(self.size).zip(&mut targets) {
                values[target] = self.decode(raw);
            }
        }
        Ok(values)
    }

    fn decode(&self, raw: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match self.big_endian {
            true => raw.iter().fold(0, push),
            false => raw.iter().rev().fold(0, push),
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (TypeChar::Float, 8) => f64::from_bits(bits),
            (TypeChar::Float, _) => f64::from(f32::from_bits(bits as u32)),
            (TypeChar::Int, _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

/// What to tell of a file that starts like this, if it is of a kind that is often mistaken for another.
pub fn other_format(start: &[u8]) -> Option<&'static str> {
    let known: [(&[u8], _); 4] = [
        (
            b"PK",
            "it is a zip archive, such as .npz; save the one array with numpy.save, or compressed with h5py",
        ),
        (b"\x1f\x8b", "it is gzipped; unpack it"),
        (
            b"MATLAB 5",
            "it is a MAT-file of before version 7.3; save it with -v7.3, which is HDF5",
        ),
        (b"\x93NUMPY", "it is a .npy file, which takes no `dataset`"),
    ];
    known
        .into_iter()
        .find(|(mark, _)| start.starts_with(mark))
        .map(|(_, told)| told)
}

/// The header at the start of a file. Its parser trusts the stated length and the shape, and
/// backtracks on nested brackets, so those are looked at first.
fn checked_header(start: &[u8]) -> io::Result<&[u8]> {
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
    let plausible = |header: &&[u8]| {
        let text = &header[10..];
        let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
        let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
        brackets <= 3 && digits <= 19
    };
    let header = start.get(..length).filter(plausible);
    header.ok_or_else(|| io::Error::other("its header is not that of a plain array"))
}
