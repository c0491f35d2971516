//! Every way to store an image gives the same voxels, and a damaged file gives one error.

use std::io::Cursor;

use tiff::encoder::{Compression, DeflateLevel, TiffEncoder, colortype};

use super::with_image;
use crate::support::harness::Job;

const WIDTH: usize = 21;
const HEIGHT: usize = 19;
const DEPTH: usize = 3;

/// Each voxel starts at its label, so the first snapshot shows what was read.
const SHOWS_LABELS: &str = r#"
grid.image = { file = "image.tif", voxel = 1 }
time = { end = 1, step = 1 }
material = [{ label = 0, initial = 0 }, { label = 1, initial = 1 }, { label = 2, initial = 2 }, { label = 3, initial = 3 }]
boundary.default = { flux = 0 }
decomposition.parts = [2, 2, 3]
"#;

fn labels() -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    Vec::from_iter((0..WIDTH * HEIGHT * DEPTH).map(|_| rng.u8(..4)))
}

fn with_tiff(bytes: &[u8]) -> Job {
    let job = Job::text(SHOWS_LABELS);
    std::fs::write(job.path("image.tif"), bytes).unwrap();
    job
}

#[track_caller]
fn assert_reads_labels(job: &Job) {
    let solved = job.solve();
    assert_eq!(solved.shape("solution/u"), [2, DEPTH, HEIGHT, WIDTH]);
    let mut pairs = labels().into_iter().zip(solved.field());
    assert!(
        pairs.all(|(label, u)| f64::from(label) == u),
        "{}",
        solved.run
    );
}

/// An uncompressed file, written from the TIFF specification with no library.
#[derive(Clone, Copy)]
struct Plain {
    is_big_endian: bool,
    is_big: bool,
    bits: usize,
    /// The format is 1 for an unsigned integer, 2 for a signed one, and 3 for a float.
    sample_format: u64,
    photometric: u64,
    /// The width and the height of a tile. If this is `None`, each page is one strip.
    tile: Option<usize>,
    description: &'static str,
    directories: usize,
}

const PLAIN: Plain = Plain {
    is_big_endian: false,
    is_big: false,
    bits: 8,
    sample_format: 1,
    photometric: 1,
    tile: None,
    description: "plain stack",
    directories: DEPTH,
};

impl Plain {
    fn number(&self, value: u64, bytes: usize) -> Vec<u8> {
        match self.is_big_endian {
            true => value.to_be_bytes()[8 - bytes..].to_vec(),
            false => value.to_le_bytes()[..bytes].to_vec(),
        }
    }

    fn row(&self, labels: &[u8]) -> Vec<u8> {
        let packed = |group: &[u8]| {
            let shifted = group
                .iter()
                .zip(1..)
                .map(|(label, place)| label << (8 - place * self.bits));
            shifted.sum()
        };
        let wide = |&label: &u8| match self.sample_format {
            3 => self.number(f32::from(label).to_bits().into(), 4),
            _ => self.number(label.into(), self.bits / 8),
        };
        match self.bits {
            ..8 => labels.chunks(8 / self.bits).map(packed).collect(),
            _ => labels.iter().flat_map(wide).collect(),
        }
    }

    /// Returns the strips or the tiles of a `page`.
    fn chunks(&self, page: &[u8]) -> Vec<Vec<u8>> {
        let [width, height] = self.tile.map_or([WIDTH, HEIGHT], |size| [size; 2]);
        let label = |x: usize, y: usize| {
            if x < WIDTH && y < HEIGHT {
                page[y * WIDTH + x]
            } else {
                0
            }
        };
        let chunk = |left: usize, top: usize| {
            let row = |y| self.row(&Vec::from_iter((left..left + width).map(|x| label(x, y))));
            (top..top + height).flat_map(row).collect()
        };
        let tops = (0..HEIGHT).step_by(height);
        tops.flat_map(|top| (0..WIDTH).step_by(width).map(move |left| chunk(left, top)))
            .collect()
    }

    fn write(&self, labels: &[u8]) -> Vec<u8> {
        let word = if self.is_big { 8 } else { 4 };
        let mut file = if self.is_big_endian { b"MM" } else { b"II" }.to_vec();
        let marks: &[u64] = if self.is_big { &[43, 8, 0] } else { &[42] };
        file.extend(marks.iter().flat_map(|&mark| self.number(mark, 2)));
        let mut link = file.len();
        file.resize(link + word, 0);
        let store = |chunk: Vec<u8>| {
            file.extend(&chunk);
            [file.len() - chunk.len(), chunk.len()].map(|number| number as u64)
        };
        let chunks = labels
            .chunks(WIDTH * HEIGHT)
            .flat_map(|page| self.chunks(page));
        let stored = Vec::from_iter(chunks.map(store));
        for page in stored
            .chunks(stored.len() * WIDTH * HEIGHT / labels.len())
            .take(self.directories)
        {
            let directory = self.directory(page, &mut file);
            let start = self.number(file.len() as u64, word);
            file[link..link + word].copy_from_slice(&start);
            file.extend(directory);
            link = file.len();
            file.resize(link + word, 0);
        }
        file
    }

    /// Returns the entries for `chunks` of these offsets and lengths. Long values go to the end of the `file`.
    fn directory(&self, chunks: &[[u64; 2]], file: &mut Vec<u8>) -> Vec<u8> {
        const TEXT: u64 = 2;
        const SHORT: u64 = 3;
        const LONG: u64 = 4;
        let [offsets, lengths] =
            [0, 1].map(|part| Vec::from_iter(chunks.iter().map(|chunk| chunk[part])));
        let mut entries = vec![
            (256, LONG, vec![WIDTH as u64]),
            (257, LONG, vec![HEIGHT as u64]),
            (258, SHORT, vec![self.bits as u64]),
            (262, SHORT, vec![self.photometric]),
            (
                270,
                TEXT,
                self.description.bytes().chain([0]).map(u64::from).collect(),
            ),
        ];
        entries.extend(match self.tile {
            None => vec![
                (273, LONG, offsets),
                (278, LONG, vec![HEIGHT as u64]),
                (279, LONG, lengths),
            ],
            Some(size) => {
                let size = vec![size as u64];
                vec![
                    (322, LONG, size.clone()),
                    (323, LONG, size),
                    (324, LONG, offsets),
                    (325, LONG, lengths),
                ]
            }
        });
        entries.push((339, SHORT, vec![self.sample_format]));
        let word = if self.is_big { 8 } else { 4 };
        let mut directory = self.number(entries.len() as u64, if self.is_big { 8 } else { 2 });
        for (tag, kind, values) in entries {
            let width = 1 << (kind - TEXT);
            let mut bytes =
                Vec::from_iter(values.iter().flat_map(|&value| self.number(value, width)));
            if bytes.len() > word {
                let place = self.number(file.len() as u64, word);
                file.extend(std::mem::replace(&mut bytes, place));
            }
            bytes.resize(word, 0);
            directory.extend(
                [
                    self.number(tag, 2),
                    self.number(kind, 2),
                    self.number(values.len() as u64, word),
                    bytes,
                ]
                .concat(),
            );
        }
        directory
    }
}

/// ImageJ writes a stack of over 4 GB like this.
const ONE_DIRECTORY: Plain = Plain {
    description: "ImageJ=1.54f\nimages=3\nslices=3\n",
    directories: 1,
    is_big_endian: true,
    ..PLAIN
};

fn compressed(compression: Compression) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file)
        .unwrap()
        .with_compression(compression);
    for page in labels().chunks(WIDTH * HEIGHT) {
        let mut image = encoder
            .new_image::<colortype::Gray16>(WIDTH as u32, HEIGHT as u32)
            .unwrap();
        image.rows_per_strip(4).unwrap();
        image
            .write_data(&Vec::from_iter(page.iter().map(|&label| u16::from(label))))
            .unwrap();
    }
    file.into_inner()
}

#[test]
fn every_kind_of_tiff_gives_the_stored_numbers() {
    for plain in [
        PLAIN,
        ONE_DIRECTORY,
        Plain {
            bits: 16,
            is_big_endian: true,
            ..PLAIN
        },
        Plain {
            bits: 32,
            sample_format: 2,
            is_big: true,
            ..PLAIN
        },
        Plain {
            bits: 32,
            sample_format: 3,
            is_big: true,
            is_big_endian: true,
            ..PLAIN
        },
        Plain { bits: 2, ..PLAIN },
        Plain {
            bits: 16,
            tile: Some(16),
            ..PLAIN
        },
        Plain {
            photometric: 0,
            is_big: true,
            ..PLAIN
        },
        Plain {
            photometric: 3,
            is_big_endian: true,
            ..PLAIN
        },
    ] {
        assert_reads_labels(&with_tiff(&plain.write(&labels())));
    }
    for compression in [
        Compression::Lzw,
        Compression::Packbits,
        Compression::Deflate(DeflateLevel::Fast),
    ] {
        assert_reads_labels(&with_tiff(&compressed(compression)).ranks(2));
    }
    let tiled = Plain {
        tile: Some(16),
        ..PLAIN
    };
    assert_reads_labels(&with_tiff(&tiled.write(&labels())).ranks(12));
}

#[test]
fn so_do_npy_and_hdf5() {
    let job = with_image(SHOWS_LABELS, &[DEPTH, HEIGHT, WIDTH], &labels());
    assert_reads_labels(&job.set("grid.image.file=image.npy"));
    let scratch = tempfile::NamedTempFile::new().unwrap();
    let file = hdf5::File::create(scratch.path()).unwrap();
    let dataset = file
        .new_dataset::<u8>()
        .shape([DEPTH, HEIGHT, WIDTH])
        .create("labels");
    dataset.unwrap().write_raw(&labels()).unwrap();
    file.close().unwrap();
    std::fs::copy(scratch.path(), job.path("image.h5")).unwrap();
    assert_reads_labels(
        &job.set("grid.image.file=image.h5 grid.image.dataset=labels")
            .ranks(2),
    );
}

#[test]
fn a_folder_is_read_in_the_order_of_its_numbers_and_may_have_no_gap() {
    let job = Job::text(SHOWS_LABELS).set("grid.image.file=slices");
    std::fs::create_dir(job.path("slices")).unwrap();
    job.run().expect_error(2, &["holds no .tif"]);
    std::fs::write(job.path("slices/scan.log"), "").unwrap();
    for (number, page) in (9..).zip(labels().chunks(WIDTH * HEIGHT)) {
        std::fs::write(
            job.path(&format!("slices/scan2_{number}.TIF")),
            PLAIN.write(page),
        )
        .unwrap();
    }
    assert_reads_labels(&job);
    std::fs::rename(
        job.path("slices/scan2_11.TIF"),
        job.path("slices/scan2_12.TIF"),
    )
    .unwrap();
    job.run()
        .expect_error(2, &["missing between scan2_10.TIF and scan2_12.TIF"]);
}

#[test]
fn a_truncated_file_is_refused_wherever_it_ends() {
    for whole in [PLAIN.write(&labels()), compressed(Compression::Lzw)] {
        for kept in [0.01, 0.3, 0.6, 0.95, 0.99] {
            let length = (kept * whole.len() as f64) as usize;
            with_tiff(&whole[..length])
                .run()
                .expect_error(2, &["image.tif", "truncated"]);
        }
    }
    let short = Plain {
        description: "ImageJ=1.54f\nimages=30\n",
        ..ONE_DIRECTORY
    };
    with_tiff(&short.write(&labels()))
        .run()
        .expect_error(2, &["truncated"]);
}

#[test]
fn unequal_pages_colours_and_series_are_refused() {
    let mut unequal = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut unequal).unwrap();
    encoder
        .write_image::<colortype::Gray8>(2, 2, &[0; 4])
        .unwrap();
    encoder
        .write_image::<colortype::Gray8>(3, 2, &[0; 6])
        .unwrap();
    with_tiff(unequal.get_ref())
        .run()
        .expect_error(2, &["page 2 has 3 x 2", "the first has 2 x 2"]);
    let mut colour = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut colour).unwrap();
    encoder
        .write_image::<colortype::RGB8>(2, 2, &[0; 12])
        .unwrap();
    with_tiff(colour.get_ref())
        .run()
        .expect_error(2, &["colour image", "3 channels"]);
    let series = Plain {
        description: "ImageJ=1.54f\nimages=6\nslices=3\nframes=2\n",
        ..PLAIN
    };
    with_tiff(&series.write(&labels()))
        .run()
        .expect_error(2, &["several volumes"]);
}

#[test]
fn no_damaged_byte_makes_it_panic() {
    let mut rng = fastrand::Rng::with_seed(2);
    let wholes = [
        Plain {
            tile: Some(16),
            ..PLAIN
        }
        .write(&labels()),
        compressed(Compression::Lzw),
    ];
    for round in 0..60 {
        let mut bytes = wholes[round % 2].clone();
        // The last directory lies at the end.
        let place = bytes.len() - rng.usize(1..200);
        bytes[place] = rng.u8(..);
        let run = with_tiff(&bytes).command("check");
        assert!([0, 2].contains(&run.code), "{run}");
    }
}
