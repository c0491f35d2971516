//! HDF5 files, and the lists, arrays and attributes in them.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type};

/// The cause and the remedy to report for a file for which `is_in_use` holds.
pub const IN_USE: [&str; 2] = [
    "another program has it open for writing, and has locked it",
    "close it there first; in h5py, call close() or leave the `with` block",
];

pub fn is_in_use(path: &Path) -> bool {
    let lock = std::fs::File::open(path).map(|file| file.try_lock_shared());
    matches!(lock, Ok(Err(std::fs::TryLockError::WouldBlock)))
}

/// Opens a file for reading without HDF5's locks, which some cluster file systems lack.
///
/// A file that the process has open already, as through an h5py on the same library, opens only with the same settings.
/// So the default settings are tried next.
pub fn open(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open(path)
        .or_else(|cause| hdf5::File::open(path).map_err(|_| cause))
}

/// Opens a file without locks and without buffers, so that a read takes only the bytes that are asked for. Compressed
/// chunks are still read whole.
pub fn open_unbuffered(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options()
        .with_fapl(|access| {
            access
                .file_locking(false)
                .sieve_buf_size(0)
                .chunk_cache(1, 0, 1.0)
        })
        .open(path)
}

/// Creates a file without HDF5's locks. HDF5 writes what it has buffered when a dataset closes, and an error there is
/// lost. So lists get no buffer, and a dataset in chunks must be flushed before it is dropped.
///
/// The file has the oldest format, as is the default before HDF5 2. In the later formats, HDF5 crashes when it closes a
/// file after a failed write.
pub fn create(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options()
        .with_fapl(|access| {
            access
                .libver_earliest()
                .file_locking(false)
                .sieve_buf_size(0)
        })
        .create(path)
}

/// Creates a file that lives in memory and touches no disk.
pub fn create_in_memory() -> hdf5::Result<hdf5::File> {
    // HDF5 treats files with the same name as one file, so each gets its own number.
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let name = format!("heatwave result {}", COUNT.fetch_add(1, Ordering::Relaxed));
    hdf5::File::with_options()
        .with_fapl(|access| access.core_options(1 << 18, false))
        .create(name)
}

pub fn write_list<T: H5Type>(
    group: &Group,
    name: &str,
    values: impl Iterator<Item = T>,
) -> hdf5::Result<()> {
    let values: Vec<T> = values.collect();
    write_array(group, name, &[values.len()], values.into_iter())
}

pub fn write_array<T: H5Type>(
    group: &Group,
    name: &str,
    shape: &[usize],
    values: impl Iterator<Item = T>,
) -> hdf5::Result<()> {
    let values: Vec<T> = values.collect();
    group
        .new_dataset::<T>()
        .shape(shape)
        .create(name)?
        .write_raw(&values)
}

pub fn write_attribute<T: H5Type>(
    place: &hdf5::Location,
    name: &str,
    value: T,
) -> hdf5::Result<()> {
    place.new_attr::<T>().create(name)?.write_scalar(&value)
}

/// HDF5 strings end at a NUL, the only character that they cannot hold.
pub fn text(text: &str) -> VarLenUnicode {
    text.replace('\0', "").parse().unwrap_or_default()
}

pub fn read_text(place: &hdf5::Location, name: &str) -> hdf5::Result<String> {
    Ok(place
        .attr(name)?
        .read_scalar::<VarLenUnicode>()?
        .to_string())
}
