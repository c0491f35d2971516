//! Lists of numbers that rank 0 stores through HDF5, in a row and with Fletcher's checksums.

use hdf5::{Dataset, Group};

use crate::io::datasets;

const CHUNK_VALUES: usize = 1 << 13;

pub struct Lists {
    values: Dataset,
    /// The offsets of the lists in `values`. The first entry is 0, and each other one is the end of a list.
    ends: Vec<u64>,
}

impl Lists {
    pub fn write(file: &Group, name: &str, lists: &[Vec<f64>]) -> hdf5::Result<()> {
        let group = file.create_group(name)?;
        let values = lists.concat();
        let dataset = group
            .new_dataset::<f64>()
            .chunk(CHUNK_VALUES.min(values.len().max(1)))
            .fletcher32()
            .shape(values.len()..)
            .create("values")?;
        dataset.write_raw(&values)?;
        dataset.flush()?;
        let ends = lists.iter().scan(0, |end, list| {
            *end += list.len() as u64;
            Some(*end)
        });
        datasets::write_list(&group, "ends", [0].into_iter().chain(ends))
    }

    pub fn open(file: &Group, name: &str) -> hdf5::Result<Self> {
        let group = file.group(name)?;
        Ok(Self {
            values: group.dataset("values")?,
            ends: group.dataset("ends")?.read_raw()?,
        })
    }

    pub fn count(&self) -> usize {
        self.ends.len().saturating_sub(1)
    }

    pub fn get(&self, number: usize) -> hdf5::Result<Vec<f64>> {
        match self.ends.get(number..number + 2) {
            Some(&[start, end]) if start == end => Ok(Vec::new()),
            Some(&[start, end]) if start < end && end <= self.values.size() as u64 => Ok(self
                .values
                .read_slice_1d(start as usize..end as usize)?
                .to_vec()),
            _ => Err("a record is missing".into()),
        }
    }
}
