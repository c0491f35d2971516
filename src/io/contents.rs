//! The contents of a result file in memory, without the parts that only guide other readers such as ParaView.

use std::collections::BTreeMap;

use hdf5::types::{TypeDescriptor, VarLenUnicode};
use hdf5::{Container, Group, Location};

use super::dimensions::{self, SNAPSHOTS};
use crate::system::comm::World;

#[derive(Clone, Debug)]
pub struct ResultArray {
    pub shape: Vec<usize>,
    pub values: ArrayValues,
}

#[derive(Clone, Debug)]
pub enum ArrayValues {
    Reals(Vec<f64>),
    /// Integers, held as doubles. That is exact, since all are far below 2^53.
    Integers(Vec<f64>),
    Texts(Vec<String>),
}

impl ResultArray {
    pub fn numbers(&self) -> Option<&[f64]> {
        match &self.values {
            ArrayValues::Reals(numbers) | ArrayValues::Integers(numbers) => Some(numbers),
            ArrayValues::Texts(_) => None,
        }
    }

    pub fn texts(&self) -> Option<&[String]> {
        match &self.values {
            ArrayValues::Texts(texts) => Some(texts),
            _ => None,
        }
    }

    fn read(container: &Container) -> hdf5::Result<Self> {
        let bytes = 8.0 * container.size() as f64;
        if bytes > 1e6 && bytes > crate::system::memory::limit(1) {
            let needed = crate::numerics::numeric::show_bytes(bytes);
            return Err(format!(
                "an array of {needed} does not fit in memory, and h5py can read it in parts"
            )
            .into());
        }
        let values = match container.dtype()?.to_descriptor()? {
            TypeDescriptor::VarLenUnicode => ArrayValues::Texts(
                container
                    .read_raw::<VarLenUnicode>()?
                    .iter()
                    .map(ToString::to_string)
                    .collect(),
            ),
            TypeDescriptor::Integer(_) => ArrayValues::Integers(container.read_raw()?),
            _ => ArrayValues::Reals(container.read_raw()?),
        };
        Ok(Self {
            shape: container.shape(),
            values,
        })
    }

    /// Returns the array in a form that can be sent: its kind and its shape as numbers, and its values as bytes.
    fn flatten(&self) -> (Vec<f64>, Vec<u8>) {
        let (kind, bytes) = match &self.values {
            ArrayValues::Reals(numbers) => (0, bytemuck::cast_slice(numbers).to_vec()),
            ArrayValues::Integers(numbers) => (1, bytemuck::cast_slice(numbers).to_vec()),
            ArrayValues::Texts(texts) => (
                2,
                texts
                    .iter()
                    .flat_map(|text| text.bytes().chain([0]))
                    .collect(),
            ),
        };
        (
            [kind]
                .iter()
                .chain(&self.shape)
                .map(|&count| count as f64)
                .collect(),
            bytes,
        )
    }

    fn unflatten(head: &[f64], bytes: &[u8]) -> Self {
        let numbers = || {
            bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(f64::from_ne_bytes)
                .collect()
        };
        let values = match head[0] {
            0.0 => ArrayValues::Reals(numbers()),
            1.0 => ArrayValues::Integers(numbers()),
            _ => ArrayValues::Texts(
                String::from_utf8_lossy(bytes)
                    .split_terminator('\0')
                    .map(str::to_owned)
                    .collect(),
            ),
        };
        Self {
            shape: head[1..].iter().map(|&length| length as usize).collect(),
            values,
        }
    }
}

/// The datasets and attributes of a result, by their paths without a leading slash. An attribute has the key
/// `path@name`, and an attribute of the file itself has `@name`.
#[derive(Clone, Debug, Default)]
pub struct ResultContents(pub BTreeMap<String, ResultArray>);

impl ResultContents {
    pub fn read(file: &Group) -> hdf5::Result<Self> {
        let mut contents = Self::default();
        contents.add_attributes("", file)?;
        let mut groups = file.groups()?;
        groups.retain(|group| group.name().trim_start_matches('/') != SNAPSHOTS);
        while let Some(group) = groups.pop() {
            groups.extend(group.groups()?);
            for dataset in group.datasets()? {
                let path = dataset.name().trim_start_matches('/').to_owned();
                if dimensions::is_bare(&path) {
                    continue;
                }
                contents.add_attributes(&path, &dataset)?;
                contents.0.insert(path, ResultArray::read(&dataset)?);
            }
        }
        Ok(contents)
    }

    fn add_attributes(&mut self, path: &str, place: &Location) -> hdf5::Result<()> {
        let mut names = place.attr_names()?;
        names.retain(|name| !dimensions::ATTRIBUTES.contains(&name.as_str()));
        for name in names {
            self.0.insert(
                format!("{path}@{name}"),
                ResultArray::read(&*place.attr(&name)?)?,
            );
        }
        Ok(())
    }

    pub fn attribute(&self, path: &str, name: &str) -> Option<&str> {
        Some(self.0.get(&format!("{path}@{name}"))?.texts()?.first()?)
    }

    pub fn set_attribute(&mut self, name: &str, text: String) {
        self.0.insert(
            format!("@{name}"),
            ResultArray {
                shape: Vec::new(),
                values: ArrayValues::Texts(vec![text]),
            },
        );
    }

    /// Collective: sends rank 0's arrays to the other ranks, except those with more than `most` values.
    pub fn share(&mut self, world: &World, most: usize) {
        let small = self
            .0
            .iter()
            .filter(|(_, array)| world.size() > 1 && array.shape.iter().product::<usize>() <= most);
        let paths = world.broadcast(
            0,
            small
                .flat_map(|(path, _)| path.bytes().chain([0]))
                .collect(),
        );
        for path in String::from_utf8_lossy(&paths).split_terminator('\0') {
            let (head, bytes) = self
                .0
                .get(path)
                .map(ResultArray::flatten)
                .unwrap_or_default();
            let head = world.broadcast_values(head);
            let bytes = world.broadcast(0, bytes);
            self.0
                .entry(path.to_owned())
                .or_insert_with(|| ResultArray::unflatten(&head, &bytes));
        }
    }
}
