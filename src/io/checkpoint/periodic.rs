//! The part of a checkpoint that holds the search for a periodic state.

use hdf5::Group;

use super::lists::Lists;
use crate::solver::record::PeriodicSearch;

const GROUP: &str = "periodic";

/// Writes the state of the `search`, or nothing for a case that is not periodic.
pub fn write(file: &Group, search: &PeriodicSearch) -> hdf5::Result<()> {
    let numbers = search.to_numbers();
    if numbers.is_empty() {
        return Ok(());
    }
    Lists::write(file, GROUP, &[numbers])
}

pub fn read(file: &Group) -> hdf5::Result<PeriodicSearch> {
    if !file.link_exists(GROUP) {
        return Ok(PeriodicSearch::default());
    }
    let numbers = Lists::open(file, GROUP)?.get(0)?;
    Ok(PeriodicSearch::from_numbers(&numbers)
        .ok_or("its record of the search for the periodic state is incomplete")?)
}
