//! The pages of one file, as its directories and its description tell them.

use std::path::Path;

use tiff::decoder::{ChunkType, Decoder};
use tiff::tags::{ByteOrder, Tag};

use super::TiffFault;
use super::page::{Page, PageFormat};
use super::patched::{BytePatch, Patched};

pub const RESTORE: &str = "copy or export the file again";
pub const RESAVE: &str =
    "save it as grey values of 8, 16 or 32 bits, uncompressed or with LZW, Deflate or PackBits";
const ONE_CHANNEL: &str = "save one channel of labels or grey values: in ImageJ with Image > Type > 8-bit, \
                           and in tifffile with photometric=\"minisblack\"";

/// These are the values of the tags that the TIFF specification calls by the same names.
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const PALETTE: u16 = 3;
const UNCOMPRESSED: u16 = 1;
/// The supported compression codes: none, LZW, two codes for Deflate, and PackBits.
const COMPRESSIONS: [u16; 5] = [UNCOMPRESSED, 5, 8, 32946, 32773];
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

pub fn truncated() -> TiffFault {
    TiffFault::new(
        "it is truncated: the file ends before its pages do",
        RESTORE,
    )
}

struct Scanner<'a> {
    decoder: Decoder<Patched<'a>>,
    length: u64,
    is_big: bool,
}

/// Returns the pages of a file, of which there is at least one. Previews are left out.
pub fn pages(path: &Path) -> Result<Vec<Page>, TiffFault> {
    let mut decoder = Decoder::new(Patched::open(path, &[])?)?;
    decoder.goto_offset(2)?;
    let mut scanner = Scanner {
        is_big: decoder.read_short()? == 43,
        length: std::fs::metadata(path)?.len(),
        decoder,
    };
    let description = scanner.decoder.get_tag_ascii_string(Tag::ImageDescription);
    let declared = declared_pages(&description.unwrap_or_default())?;
    let mut pages = Vec::new();
    loop {
        if scanner.tag(Tag::NewSubfileType, 0)? & 1 == 0 {
            pages.push(scanner.page()?);
        }
        if !scanner.decoder.more_images() {
            break;
        }
        scanner.decoder.next_image()?;
    }
    match (&pages[..], declared) {
        ([], _) => Err(TiffFault::new("it holds only previews", RESTORE)),
        ([only], Some(count @ 2..)) => scanner.contiguous_pages(only, count),
        (_, Some(count)) if count > pages.len() => Err(truncated()),
        _ => Ok(pages),
    }
}

impl Scanner<'_> {
    fn tag(&mut self, tag: Tag, default: u16) -> Result<u16, TiffFault> {
        let values = self.decoder.find_tag_unsigned_vec(tag)?;
        Ok(values
            .and_then(|all| all.first().copied())
            .unwrap_or(default))
    }

    /// Checks and describes the decoder's current page.
    fn page(&mut self) -> Result<Page, TiffFault> {
        let shown_as = self.tag(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
        let channels = self.tag(Tag::SamplesPerPixel, 1)?;
        if channels != 1 || ![WHITE_IS_ZERO, BLACK_IS_ZERO, PALETTE].contains(&shown_as) {
            return Err(colour(channels.into()));
        }
        let bits = self.tag(Tag::BitsPerSample, 1)?;
        let compression = self.tag(Tag::Compression, UNCOMPRESSED)?;
        if !bits.is_power_of_two() || bits > 64 {
            return Err(TiffFault::new(
                format!("its pixels have {bits} bits"),
                RESAVE,
            ));
        } else if !COMPRESSIONS.contains(&compression) {
            let cause = format!("its compression, number {compression}, is not supported");
            return Err(TiffFault::new(cause, RESAVE));
        } else if self.tag(IMAGE_DEPTH, 1)? > 1 {
            let remedy = "save it with one slice on each page";
            return Err(TiffFault::new("its pages are volumes", remedy));
        }
        self.stored_bytes()?;
        let directory = self.decoder.ifd_pointer().map_or(0, |pointer| pointer.0);
        let offset_bytes = if self.is_big { 8 } else { 4 };
        // The header holds the first directory's offset in 4 bytes from byte 4 on, or for BigTIFF in 8 from byte 8 on.
        let mut patches = vec![self.patch(offset_bytes as u64, directory, offset_bytes)];
        if shown_as != BLACK_IS_ZERO {
            patches.extend(self.grey_patch(directory)?);
        }
        let (width, height) = self.decoder.dimensions()?;
        let format = PageFormat {
            width: width as usize,
            height: height as usize,
            bits: bits.into(),
        };
        Ok(Page {
            format,
            patches,
            shift: 0,
        })
    }

    /// Returns where the current page's pixels end and how many bytes they have, if the file holds them all.
    fn stored_bytes(&mut self) -> Result<(u64, u64), TiffFault> {
        let [offsets, counts] = match self.decoder.get_chunk_type() {
            ChunkType::Strip => [Tag::StripOffsets, Tag::StripByteCounts],
            ChunkType::Tile => [Tag::TileOffsets, Tag::TileByteCounts],
        };
        let offsets = self.decoder.get_tag_u64_vec(offsets)?;
        let counts = self.decoder.get_tag_u64_vec(counts)?;
        let ends = offsets.iter().zip(&counts);
        let end = ends.map(|(offset, count)| offset.saturating_add(*count));
        match end.max().filter(|&end| end <= self.length) {
            Some(end) => Ok((end, counts.iter().sum())),
            None => Err(truncated()),
        }
    }

    /// ImageJ gives a stack of over 4 GB one directory, and stores the other pages right behind the `first`.
    fn contiguous_pages(&mut self, first: &Page, count: usize) -> Result<Vec<Page>, TiffFault> {
        let (end, bytes) = self.stored_bytes()?;
        let last_end = end.saturating_add(bytes.saturating_mul(count as u64 - 1));
        let is_compressed = self.tag(Tag::Compression, UNCOMPRESSED)? != UNCOMPRESSED;
        if last_end > self.length || is_compressed || bytes == 0 {
            return Err(truncated());
        }
        let page = |number: u64| Page {
            shift: number * bytes,
            ..first.clone()
        };
        Ok((0..count as u64).map(page).collect())
    }

    /// Returns a patch that puts `value` at `position`, in this many `bytes` and in the file's byte order.
    fn patch(&self, position: u64, value: u64, bytes: usize) -> BytePatch {
        let bytes = match self.decoder.byte_order() {
            ByteOrder::LittleEndian => value.to_le_bytes()[..bytes].to_vec(),
            ByteOrder::BigEndian => value.to_be_bytes()[8 - bytes..].to_vec(),
        };
        BytePatch { position, bytes }
    }

    /// Finds the photometric interpretation among the entries of a `directory`, and sets it to plain grey.
    fn grey_patch(&mut self, directory: u64) -> Result<Option<BytePatch>, TiffFault> {
        self.decoder.goto_offset_u64(directory)?;
        let entries = match self.is_big {
            true => self.decoder.read_long8()?,
            false => self.decoder.read_short()?.into(),
        };
        // An entry has a tag and a type of two bytes each, and then a count and a value of one word each.
        let word = if self.is_big { 8 } else { 4 };
        let first = directory + if self.is_big { 8 } else { 2 };
        for entry in (0..entries).map(|number| first + number * (4 + 2 * word)) {
            self.decoder.goto_offset_u64(entry)?;
            if self.decoder.read_short()? == Tag::PhotometricInterpretation.to_u16() {
                let is_short = self.decoder.read_short()? == tiff::tags::Type::SHORT.to_u16();
                let bytes = if is_short { 2 } else { 4 };
                return Ok(Some(self.patch(
                    entry + 4 + word,
                    BLACK_IS_ZERO.into(),
                    bytes,
                )));
            }
        }
        Ok(None)
    }
}

fn colour(channels: usize) -> TiffFault {
    let cause = format!("it is a colour image, with {channels} channels for each pixel");
    TiffFault::new(cause, ONE_CHANNEL)
}

/// Returns the number of pages that ImageJ's or tifffile's `description` gives. They must form one volume.
fn declared_pages(description: &str) -> Result<Option<usize>, TiffFault> {
    let several_volumes = || {
        let remedy = "save one volume, such as one frame of the series";
        TiffFault::new("it holds several volumes, along a fourth axis", remedy)
    };
    if description.starts_with("ImageJ=") {
        let number = |key: &str| {
            let value = description.lines().find_map(|line| line.strip_prefix(key));
            value.and_then(|value| value.trim().parse::<usize>().ok())
        };
        // tifffile calls the first axis of a plain stack its channels, so one axis of any name is taken for z.
        let axes = ["channels=", "slices=", "frames="].map(|key| number(key).unwrap_or(1));
        return match axes {
            _ if axes.iter().filter(|&&length| length > 1).count() < 2 => Ok(number("images=")),
            [channels, ..] if channels > 1 => Err(colour(channels)),
            _ => Err(several_volumes()),
        };
    }
    let Some((shape, _)) =
        (description.strip_prefix("{\"shape\": [")).and_then(|rest| rest.split_once(']'))
    else {
        return Ok(None);
    };
    let lengths = shape.split(',').filter_map(|text| text.trim().parse().ok());
    let lengths: Vec<usize> = lengths.filter(|&length| length > 1).collect();
    match lengths[..] {
        [depth, _, _] if description.contains("\"truncated\": true") => Ok(Some(depth)),
        // A last axis of up to four values may be the channels of a colour, which the check of each page reports.
        [_, _, _, .., last] if last > 4 => Err(several_volumes()),
        _ => Ok(None),
    }
}
