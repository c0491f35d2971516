//! The pixels of one page.

use std::fmt;
use std::path::Path;

use tiff::decoder::{Decoder, DecodingResult, Limits};

use super::TiffFault;
use super::patched::{BytePatch, Patched};
use crate::numerics::grid::Block;

/// What all pages of a stack must have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PageFormat {
    pub width: usize,
    pub height: usize,
    pub bits: usize,
}

impl fmt::Display for PageFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            width,
            height,
            bits,
        } = self;
        write!(f, "{width} x {height} pixels of {bits} bits")
    }
}

#[derive(Clone, Debug)]
pub struct Page {
    pub format: PageFormat,
    /// The patches that make the decoder see this page as the first of its file, in plain grey.
    pub patches: Vec<BytePatch>,
    /// The number of bytes by which the page's pixels lie after the place that its directory names. This is not 0 where
    /// one directory serves a whole stack.
    pub shift: u64,
}

impl Page {
    /// Fills `values` with the pixels of a `part` of the page.
    pub fn read(&self, path: &Path, part: Block, values: &mut [f64]) -> Result<(), TiffFault> {
        let mut limits = Limits::default();
        // A scanner may store a whole page as one strip.
        let page_bytes = 8 * self.format.width * self.format.height;
        limits.decoding_buffer_size = limits.decoding_buffer_size.max(page_bytes);
        limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(2 * page_bytes);
        let mut decoder = Decoder::new(Patched::open(path, &self.patches)?)?.with_limits(limits);
        decoder.inner().shift = self.shift;
        let (width, height) = decoder.chunk_dimensions();
        let size = [width as usize, height as usize, 1];
        let chunks_across = self.format.width.div_ceil(size[0]);
        let met = Block {
            start: [0, 1, 2].map(|axis| part.start[axis] / size[axis]),
            end: [0, 1, 2].map(|axis| part.end[axis].div_ceil(size[axis])),
        };
        for [column, row, _] in met.indices() {
            let number = (row * chunks_across + column) as u32;
            let pixels = decoder.read_chunk(number)?;
            let (width, height) = decoder.chunk_data_dimensions(number);
            let start = [column * size[0], row * size[1], 0];
            let chunk = Block {
                start,
                end: [start[0] + width as usize, start[1] + height as usize, 1],
            };
            let pixels = self.numbers(pixels, width as usize);
            let common = chunk.intersection(part);
            for (to, from) in part.lines_of(common).zip(chunk.lines_of(common)) {
                values[to].copy_from_slice(&pixels[from]);
            }
        }
        Ok(())
    }

    /// Converts the `pixels` of a chunk of this `width`.
    fn numbers(&self, pixels: DecodingResult, width: usize) -> Vec<f64> {
        fn widened<T: Into<f64>>(pixels: Vec<T>) -> Vec<f64> {
            pixels.into_iter().map(Into::into).collect()
        }
        match pixels {
            DecodingResult::U8(bytes) if self.format.bits < 8 => {
                unpack(&bytes, self.format.bits, width)
            }
            DecodingResult::U8(pixels) => widened(pixels),
            DecodingResult::U16(pixels) => widened(pixels),
            DecodingResult::U32(pixels) => widened(pixels),
            DecodingResult::I8(pixels) => widened(pixels),
            DecodingResult::I16(pixels) => widened(pixels),
            DecodingResult::I32(pixels) => widened(pixels),
            DecodingResult::F16(pixels) => widened(pixels),
            DecodingResult::F32(pixels) => widened(pixels),
            DecodingResult::F64(pixels) => pixels,
            DecodingResult::U64(pixels) => pixels.into_iter().map(|pixel| pixel as f64).collect(),
            DecodingResult::I64(pixels) => pixels.into_iter().map(|pixel| pixel as f64).collect(),
        }
    }
}

/// Unpacks pixels of fewer than 8 `bits`. Each row starts at a whole byte, and has its first pixel in the highest bits.
fn unpack(bytes: &[u8], bits: usize, width: usize) -> Vec<f64> {
    let pixel = |row: &[u8], place: usize| {
        let first_bit = place * bits;
        f64::from((row[first_bit / 8] << (first_bit % 8)) >> (8 - bits))
    };
    bytes
        .chunks_exact((width * bits).div_ceil(8))
        .flat_map(|row| (0..width).map(move |place| pixel(row, place)))
        .collect()
}
