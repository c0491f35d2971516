//! Stacks of grey TIFF pages, in one file or in a folder of numbered slices.

mod folder;
mod page;
mod patched;
mod scan;

use std::path::{Path, PathBuf};

use crate::numerics::grid::Block;
use crate::system::stop;
use page::Page;

/// Why a stack cannot be read, and what to do about it.
pub struct TiffFault {
    pub cause: String,
    pub remedy: &'static str,
}

impl TiffFault {
    fn new(cause: impl Into<String>, remedy: &'static str) -> Self {
        Self {
            cause: cause.into(),
            remedy,
        }
    }

    fn in_file(self, path: &Path) -> Self {
        let cause = format!("cannot read {}: {}", path.display(), self.cause);
        Self { cause, ..self }
    }
}

impl From<tiff::TiffError> for TiffFault {
    fn from(error: tiff::TiffError) -> Self {
        match error {
            tiff::TiffError::IoError(error) => error.into(),
            tiff::TiffError::UnsupportedError(error) => Self::new(error.to_string(), scan::RESAVE),
            other => Self::new(format!("it is damaged ({other})"), scan::RESTORE),
        }
    }
}

impl From<std::io::Error> for TiffFault {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::UnexpectedEof => scan::truncated(),
            _ => Self::new(error.to_string(), scan::RESTORE),
        }
    }
}

#[derive(Debug)]
pub struct TiffStack {
    pub files: Vec<PathBuf>,
    /// The pages, each with the number of its file.
    pages: Vec<(usize, Page)>,
}

/// Whether a file starts as a TIFF or a BigTIFF does, in either byte order.
pub fn is_tiff(path: &Path) -> bool {
    let mut start = [0; 4];
    let read = std::fs::File::open(path)
        .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
    read.is_ok() && matches!(&start, b"II*\0" | b"MM\0*" | b"II+\0" | b"MM\0+")
}

impl TiffStack {
    /// Checks the directory of each page, and reads no pixel.
    pub fn open(path: &Path) -> Result<Self, TiffFault> {
        let files = match path.is_dir() {
            true => folder::numbered_slices(path).map_err(|fault| fault.in_file(path))?,
            false => vec![path.to_owned()],
        };
        let mut pages: Vec<(usize, Page)> = Vec::new();
        for (number, file) in files.iter().enumerate() {
            stop::poll();
            for page in scan::pages(file).map_err(|fault| fault.in_file(file))? {
                if let Some((_, first)) = pages.first()
                    && first.format != page.format
                {
                    let cause = format!(
                        "its pages are unequal: page {} has {}, but the first has {}",
                        pages.len() + 1,
                        page.format,
                        first.format
                    );
                    let remedy = "give all slices the same size and type";
                    return Err(TiffFault::new(cause, remedy).in_file(file));
                }
                pages.push((number, page));
            }
        }
        Ok(Self { files, pages })
    }

    /// Returns the shape as `[z, y, x]`, or as `[y, x]` for a single page.
    pub fn shape(&self) -> Vec<usize> {
        let format = self.pages[0].1.format;
        let depth = Some(self.pages.len()).filter(|&pages| pages > 1);
        depth
            .into_iter()
            .chain([format.height, format.width])
            .collect()
    }

    /// Returns the values of a `block`, and decodes only the strips or tiles that it meets.
    pub fn read(&self, block: Block) -> Result<Vec<f64>, TiffFault> {
        let mut values = vec![0.0; block.len()];
        let slices = values.chunks_exact_mut(block.strides()[2]);
        for ((file, page), slice) in self.pages[block.range(2)].iter().zip(slices) {
            stop::poll();
            let path = &self.files[*file];
            page.read(path, block.with_range(2, 0..1), slice)
                .map_err(|fault| fault.in_file(path))?;
        }
        Ok(values)
    }
}
