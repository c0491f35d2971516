//! Lists, arrays and attributes in HDF5 files.

use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type};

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
