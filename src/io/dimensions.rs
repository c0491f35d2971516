//! The names of a result's axes, and the HDF5 dimension scales by which NetCDF readers such as xarray learn them.
//!
//! NetCDF looks for a dimension in a dataset's own group, so each group has its own scales.

use std::collections::BTreeMap;

use hdf5::types::{FixedAscii, VarLenArray};
use hdf5::{Dataset, Group, H5Type, ObjectReference1};

use super::datasets::write_list;

/// These attributes tie datasets to their scales, and are no part of a result's contents.
pub const ATTRIBUTES: [&str; 4] = ["CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"];
/// The name of the group that repeats `/solution` for the XDMF file.
pub const SNAPSHOTS: &str = "snapshots";
/// The name of the dataset in `SNAPSHOTS` that marks what ParaView is to leave out.
pub const BLANKING: &str = "hidden";
/// The name of the subgroup in which the materials and the surfaces have their readings at every step.
const BY_STEP: &str = "by_step";
const BLANKING_AXES: [&str; 3] = ["hidden_z", "hidden_y", "hidden_x"];
/// NetCDF takes a scale with this `NAME` for a dimension that has no coordinates.
const WITHOUT_VALUES: &str = "This is a netCDF dimension but not a netCDF variable.";
/// The most references from a scale back to its datasets that are written, since an attribute holds at most 64 KiB.
/// Readers find a dataset's scales without those references.
const MOST_REFERENCES: usize = 4000;

/// Returns the names of the axes of the dataset at `path`, which has `rank` of them.
pub fn names(path: &str, rank: usize) -> Vec<&str> {
    let space = |count: usize| ["z", "y", "x"].into_iter().skip(3 - count.min(3));
    let (group, name) = path.split_once('/').unwrap_or_default();
    let names = match (group, name) {
        ("grid", _) | ("solution", "x" | "y" | "z") => vec![name],
        ("solution", _) => Vec::from_iter(["time"].into_iter().chain(space(rank.max(1) - 1))),
        (SNAPSHOTS, BLANKING) => BLANKING_AXES.to_vec(),
        (SNAPSHOTS, _) if rank == 1 => vec!["node"],
        (SNAPSHOTS, _) => space(rank).collect(),
        ("probes", "position") => vec!["probe", "axis"],
        ("probes", "probe" | "axis")
        | ("materials" | "surfaces", "name" | "step_time")
        | ("convergence", "subdomain") => vec![name],
        ("probes", _) => vec!["time", "probe"],
        ("materials" | "surfaces", "by_step/probe_time") => vec!["probe_time"],
        ("materials" | "surfaces", "by_step/min" | "by_step/mean" | "by_step/max") => {
            vec!["probe_time", "name"]
        }
        ("materials" | "surfaces", "by_step/name")
        | ("materials", "volume")
        | ("surfaces", "area") => vec!["name"],
        ("surfaces", "heat_flow") => vec!["step_time", "name"],
        ("materials" | "surfaces", _) => vec!["time", "name"],
        ("heat_flow" | "energy", _) => vec!["time"],
        ("mesh", "points") => vec!["node", "axis"],
        ("mesh", _) => vec!["cell", "corner"],
        ("convergence", _) => vec!["row", "subdomain"],
        ("subdomains", _) => vec!["subdomain"],
        ("periodic", _) => vec!["period"],
        ("profile", _) => vec!["rank"],
        _ => Vec::new(),
    };
    names.into_iter().take(rank).collect()
}

/// Returns the path of the dataset that a scale copies, where its group has none of that name. Returns `None` for the
/// scales that simply count from 0.
pub fn original(dimension: &str) -> Option<String> {
    match dimension {
        "x" | "y" | "z" => Some(format!("grid/{dimension}")),
        "time" => Some("solution/time".into()),
        "step_time" => Some("heat_flow/time".into()),
        _ => None,
    }
}

/// Whether this is the path of a scale that holds no values. The mesh's nodes and cells are too many to count out.
pub fn is_bare(path: &str) -> bool {
    let (group, name) = path.split_once('/').unwrap_or_default();
    [SNAPSHOTS, "mesh"].contains(&group)
        && (["node", "axis", "cell", "corner", "x", "y", "z"].contains(&name)
            || BLANKING_AXES.contains(&name))
}

/// Gives each group the scales that it lacks. They are attached to their datasets only if the file is `for_readers`,
/// that is, for other programs.
pub fn write(file: &Group, for_readers: bool) -> hdf5::Result<()> {
    let mut group_names = file.member_names()?;
    while let Some(group_name) = group_names.pop() {
        let group = file.group(&group_name)?;
        let mut scales: BTreeMap<String, Vec<ScaleReference>> = BTreeMap::new();
        for name in group.member_names()? {
            let path = format!("{group_name}/{name}");
            if name == BY_STEP {
                group_names.push(path);
                continue;
            }
            let is_known = |dimension: &&str| scales.contains_key(*dimension);
            if !for_readers && names(&path, usize::MAX).iter().all(is_known) {
                continue;
            }
            let dataset = group.dataset(&name)?;
            let shape = dataset.shape();
            let dimensions = names(&path, shape.len());
            if dimensions.is_empty() || dimensions.len() != shape.len() {
                continue;
            }
            for (axis, (&dimension, length)) in dimensions.iter().zip(shape).enumerate() {
                if !scales.contains_key(dimension) && !group.link_exists(dimension) {
                    let is_bare = is_bare(&format!("{group_name}/{dimension}"));
                    create_scale(file, &group, dimension, length, is_bare)?;
                }
                let users = scales.entry(dimension.to_owned()).or_default();
                if for_readers && dimension != name {
                    users.push(ScaleReference {
                        dataset: group.reference(&name)?,
                        dimension: axis as i32,
                    });
                }
            }
            if for_readers && dimensions != [&name] {
                attach(&group, &dataset, &dimensions)?;
            }
        }
        for (name, users) in scales.iter().filter(|_| for_readers) {
            let is_bare = is_bare(&format!("{group_name}/{name}"));
            let label = if is_bare { WITHOUT_VALUES } else { name };
            mark_as_scale(&group.dataset(name)?, label, users)?;
        }
    }
    Ok(())
}

/// One axis of a dataset that uses a scale. HDF5's specification of dimension scales fixes the members' names.
#[derive(Clone, Copy, H5Type)]
#[repr(C)]
struct ScaleReference {
    dataset: ObjectReference1,
    dimension: i32,
}

fn create_scale(
    file: &Group,
    group: &Group,
    name: &str,
    length: usize,
    is_bare: bool,
) -> hdf5::Result<()> {
    match original(name) {
        _ if is_bare => group
            .new_dataset::<f32>()
            .shape([length])
            .create(name)
            .map(drop),
        Some(path) => write_list(
            group,
            name,
            file.dataset(&path)?.read_raw::<f64>()?.into_iter(),
        ),
        None => write_list(group, name, 0..length as i64),
    }
}

fn attach(group: &Group, dataset: &Dataset, dimensions: &[&str]) -> hdf5::Result<()> {
    let scale = |name: &&str| {
        Ok(VarLenArray::from([
            group.reference::<ObjectReference1>(name)?
        ]))
    };
    let scales = dimensions
        .iter()
        .map(scale)
        .collect::<hdf5::Result<Vec<_>>>()?;
    write_attribute_list(dataset, "DIMENSION_LIST", &scales)
}

fn mark_as_scale(scale: &Dataset, label: &str, users: &[ScaleReference]) -> hdf5::Result<()> {
    write_terminated::<16>(scale, "CLASS", "DIMENSION_SCALE")?;
    write_terminated::<64>(scale, "NAME", label)?;
    if (1..=MOST_REFERENCES).contains(&users.len()) {
        write_attribute_list(scale, "REFERENCE_LIST", users)?;
    }
    Ok(())
}

fn write_attribute_list<T: H5Type>(place: &Dataset, name: &str, values: &[T]) -> hdf5::Result<()> {
    let attribute = place.new_attr::<T>().shape([values.len()]).create(name)?;
    attribute.write_raw(values)
}

/// Writes a C string of `N` bytes. HDF5 1.12 and later know a scale only by this type, which the `hdf5` crate lacks.
#[allow(unsafe_code)]
fn write_terminated<const N: usize>(place: &Dataset, name: &str, text: &str) -> hdf5::Result<()> {
    use hdf5_sys::{h5a, h5p::H5P_DEFAULT, h5t};
    let mut bytes = [0u8; N];
    bytes[..text.len()].copy_from_slice(text.as_bytes());
    let kind = hdf5::Datatype::from_type::<FixedAscii<N>>()?;
    let space = hdf5::Dataspace::try_new(())?;
    let name = std::ffi::CString::new(name).unwrap_or_default();
    // SAFETY: the library's lock is held, all handles are alive, and the buffer has the type's size.
    hdf5::sync::sync(|| unsafe {
        hdf5::h5check(h5t::H5Tset_strpad(
            kind.id(),
            h5t::H5T_str_t::H5T_STR_NULLTERM,
        ))?;
        let id = h5a::H5Acreate2(
            place.id(),
            name.as_ptr(),
            kind.id(),
            space.id(),
            H5P_DEFAULT,
            H5P_DEFAULT,
        );
        let attribute: hdf5::Attribute = hdf5::from_id(hdf5::h5check(id)?)?;
        hdf5::h5check(h5a::H5Awrite(
            attribute.id(),
            kind.id(),
            bytes.as_ptr().cast(),
        ))
        .map(drop)
    })
}
