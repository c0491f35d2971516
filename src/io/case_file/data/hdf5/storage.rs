//! Checks whether a dataset's values were ever written, and finds the other files that hold them. HDF5 itself silently
//! reads absent data as a fill value.

use std::path::{Path, PathBuf};

use hdf5::Dataset;
use hdf5::dataset::Layout;
use hdf5::plist::dataset_create::ExternalFile;

use super::mapping::{Mapping, mappings};
use crate::io::datasets;

/// The greatest depth to which virtual datasets may be nested.
const DEEPEST: usize = 8;

#[derive(Debug, Default)]
pub struct Storage {
    pub files: Vec<PathBuf>,
    /// The fraction of the values that was never written.
    pub unwritten: f64,
}

impl Storage {
    /// Inspects the storage of a `dataset`. `path` is the file through which it was opened, and is left out of `files`.
    pub fn of(dataset: &Dataset, path: &Path) -> Result<Self, String> {
        let mut storage = Self::default();
        storage.unwritten = storage.visit(dataset, 0)?;
        storage
            .files
            .retain(|file| std::fs::canonicalize(path).ok().as_ref() != Some(file));
        Ok(storage)
    }

    fn add_file(&mut self, path: &Path) {
        self.files.extend(
            std::fs::canonicalize(path)
                .ok()
                .filter(|path| !self.files.contains(path)),
        );
    }

    /// Records the files behind a `dataset`, and returns the fraction of its values that was never written.
    fn visit(&mut self, dataset: &Dataset, depth: usize) -> Result<f64, String> {
        let file = PathBuf::from(dataset.filename());
        let properties = dataset.dcpl().map_err(|cause| cause.to_string())?;
        self.add_file(&file);
        let written = match (dataset.layout(), dataset.chunk()) {
            _ if dataset.size() == 0 => 1.0,
            (Layout::Virtual, _) if depth == DEEPEST => {
                return Err("its virtual datasets refer to each other".into());
            }
            (Layout::Virtual, _) => {
                let mappings = mappings(&properties).map_err(|cause| {
                    format!("the sources of its virtual dataset cannot be checked: {cause}")
                })?;
                let counts = mappings
                    .iter()
                    .map(|mapping| self.visit_source(mapping, dataset, &file, depth));
                counts.sum::<Result<f64, _>>()? / dataset.size() as f64
            }
            (_, Some(chunk)) => {
                let chunks = dataset
                    .shape()
                    .into_iter()
                    .zip(chunk)
                    .map(|(length, chunk)| length.div_ceil(chunk) as f64);
                dataset
                    .num_chunks()
                    .map_or(1.0, |stored| stored as f64 / chunks.product::<f64>())
            }
            _ if !properties.external().is_empty() => {
                self.visit_raw_files(&properties.external(), dataset, &file)?
            }
            _ => f64::from(dataset.storage_size() > 0),
        };
        if written == 0.0 {
            return Err(format!("the dataset {} was never written", dataset.name()));
        }
        Ok(1.0 - written.min(1.0))
    }

    /// Checks the source of one `mapping` of a virtual dataset, and returns how many written values it supplies.
    fn visit_source(
        &mut self,
        mapping: &Mapping,
        whole: &Dataset,
        file: &Path,
        depth: usize,
    ) -> Result<f64, String> {
        let name = mapping.file.clone();
        // The candidates follow the order in which HDF5 searches. If an absolute name does not exist, HDF5 looks for
        // the file name without its folders.
        let short = if Path::new(&name).is_absolute() {
            Path::new(&name).file_name().unwrap_or_default().into()
        } else {
            PathBuf::from(&name)
        };
        let candidates = match &name[..] {
            "." => vec![file.to_owned()],
            _ => [
                Path::new(&name).is_absolute().then(|| name.clone().into()),
                prefix("HDF5_VDS_PREFIX", file).map(|folder| folder.join(&short)),
                Some(file.with_file_name("").join(&short)),
                Some(short),
            ]
            .into_iter()
            .flatten()
            .collect(),
        };
        let source = candidates
            .iter()
            .find(|path| path.is_file())
            .and_then(|path| datasets::open(path).ok()?.dataset(&mapping.dataset).ok());
        let source = source.ok_or_else(|| {
            format!(
                "the source {} in {name} of its virtual dataset is missing",
                mapping.dataset
            )
        })?;
        let within = |last: &Vec<u64>| {
            last.iter()
                .zip(source.shape())
                .all(|(last, length)| *last < length as u64)
        };
        if mapping.count.is_some_and(|count| count > source.size())
            || !mapping.last.iter().all(within)
        {
            return Err(format!(
                "the source {} in {name} is smaller than its virtual dataset needs",
                mapping.dataset
            ));
        }
        Ok(
            mapping.count.unwrap_or(whole.size()) as f64
                * (1.0 - self.visit(&source, depth + 1)?),
        )
    }

    fn visit_raw_files(
        &mut self,
        parts: &[ExternalFile],
        dataset: &Dataset,
        file: &Path,
    ) -> Result<f64, String> {
        let mut needed = dataset.size() * dataset.dtype().map_or(0, |dtype| dtype.size());
        for part in parts {
            let path = prefix("HDF5_EXTFILE_PREFIX", file)
                .unwrap_or_default()
                .join(&part.name);
            // A size of 0 stands for the rest of the file.
            let taken = if part.size == 0 {
                needed
            } else {
                needed.min(part.size)
            };
            let length = std::fs::metadata(&path)
                .map_err(|cause| {
                    format!(
                        "its external file {} is missing from the current folder: {cause}",
                        path.display()
                    )
                })?
                .len();
            if taken > 0 && length < (part.offset + taken) as u64 {
                return Err(format!(
                    "its external file {} is too short: {length} of {} bytes",
                    path.display(),
                    part.offset + taken
                ));
            }
            needed -= taken;
            self.add_file(&path);
        }
        Ok(1.0)
    }
}

/// Returns the folder that one of HDF5's environment variables names. `${ORIGIN}` stands for the folder of `file`.
fn prefix(variable: &str, file: &Path) -> Option<PathBuf> {
    let folder = std::path::absolute(file).ok()?.with_file_name("");
    Some(
        std::env::var(variable)
            .ok()?
            .replace("${ORIGIN}", &folder.to_string_lossy())
            .into(),
    )
}
