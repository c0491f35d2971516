//! The keys `grid.image` and `grid.unknowns`, and a material's `label` or `threshold`. They make a body a measured one:
//! its volumes and areas are measured cell by cell, instead of following from a list of boxes.

use super::layout::{entries, read_pair};
use crate::error::Result;
use crate::io::case_file::data::image::{FORM, ImageFile};
use crate::io::case_file::item::{Item, ItemValue, Table};
use crate::numerics::grid::{Grid, Segment, Site};
use crate::numerics::numeric::counted;
use crate::problem::Material;
use crate::problem::measured::{Image, MaterialContact, MeasuredBody, VoxelClaim, Voxels};

pub const CLAIM_KEYS: [&str; 2] = ["label", "threshold"];
pub const MAX_REFINE: usize = 1000;

/// Returns the image, and one segment for each axis of its grid.
pub fn read_image(item: &Item) -> Result<(Image, Vec<Segment>)> {
    if !item.is_table() {
        return Err(item.error(
            "the image needs the size of its voxels too",
            format!("{FORM}, or from Python `{{\"array\": labels, \"voxel\": 2e-6}}`"),
        ));
    }
    let table = item.table(&[
        "file", "dataset", "array", "formula", "voxels", "voxel", "refine",
    ])?;
    let file = ImageFile::open(item, &table)?;
    let voxel = table.require(
        "voxel",
        "add the width of a voxel, as `voxel = 2e-6`, or a list for x, y and z",
    )?;
    let widths = voxel.one_or_many().iter().map(Item::positive);
    let widths = widths.collect::<Result<Vec<_>>>()?;
    if voxel.as_list().is_some() && widths.len() != file.shape.len() {
        return Err(voxel.error(
            format!(
                "{} for an image of shape {:?}",
                counted(widths.len(), "width"),
                file.shape
            ),
            "give one number, or one for each axis in the order x, y, z",
        ));
    }
    let refine = table
        .read("refine", |item| item.count(1, MAX_REFINE))?
        .unwrap_or(1);
    let segment = |(&voxels, width): (&usize, &f64)| Segment {
        from: 0.0,
        to: voxels as f64 * width,
        cells: voxels.saturating_mul(refine),
    };
    let segments = Vec::from_iter(
        file.shape
            .iter()
            .rev()
            .zip(widths.iter().cycle())
            .map(segment),
    );
    if widths.iter().any(|width| !(1e-40..1e40).contains(width)) {
        return Err(voxel.error(
            "voxels of this width cannot be resolved in double precision",
            "use other units",
        ));
    }
    let image = Image {
        values: Box::new(file),
        refine,
        origin: item.origin(),
    };
    Ok((image, segments))
}

/// Reads the measured body, or returns `None` for a body of boxes with node unknowns. `tables` holds the keys of the
/// `materials`.
pub fn read(
    root: &Table,
    grid: &Grid,
    image: Option<Image>,
    tables: &[Table],
    materials: &[Material],
) -> Result<Option<MeasuredBody>> {
    let claims = tables
        .iter()
        .map(|table| read_claim(table, image.is_some()));
    let claims = claims.collect::<Result<Vec<_>>>()?;
    let section = root.section("grid");
    let Some(key) = section.entry("image").or(section
        .entry("unknowns")
        .filter(|_| grid.unknowns == Site::Cell))
    else {
        return Ok(None);
    };
    let contacts = read_contacts(root, materials)?;
    if let (Some(contact), Site::Node) = (contacts.first(), grid.unknowns) {
        return Err(contact.origin.error(
            "the voxels on both sides of a contact would share their nodes",
            "set grid.unknowns = \"cells\"",
        ));
    }
    let boxes = materials.iter().map(|material| material.cells);
    let voxels = Voxels::new(grid, image, boxes.zip(claims).collect(), key.origin());
    Ok(Some(MeasuredBody::new(
        Box::new(voxels),
        key.origin(),
        contacts,
    )))
}

pub fn read_contacts(root: &Table, materials: &[Material]) -> Result<Vec<MaterialContact>> {
    let named = |name: &str| {
        let is_named =
            |&number: &usize| materials[number].name == name && !materials[number].is_void;
        Vec::from_iter((0..materials.len()).filter(is_named))
    };
    let contact = |item: &Item| {
        let pair = read_pair(item, materials, |name| !named(name).is_empty())?;
        Ok(MaterialContact {
            between: pair.names.map(named),
            resistance: pair.resistance,
            origin: pair.between.origin(),
        })
    };
    entries(root, "contact").iter().map(contact).collect()
}

fn read_claim(table: &Table, has_image: bool) -> Result<VoxelClaim> {
    match CLAIM_KEYS.map(|key| table.get(key)) {
        [None, None] => Ok(VoxelClaim::All),
        [Some(item), _] | [_, Some(item)] if !has_image => Err(item.error(
            "this key selects voxels, but the grid has no image",
            format!("under [grid], {FORM}; or give the material a box"),
        )),
        [Some(_), Some(threshold)] => Err(threshold.error(
            "both `label` and `threshold` are given",
            "keep `label` for a segmented image, or `threshold` for grey values",
        )),
        [Some(labels), None] => {
            let labels = labels.one_or_many().iter().map(Item::number);
            labels.collect::<Result<_>>().map(VoxelClaim::Labels)
        }
        [None, Some(threshold)] => read_threshold(threshold),
    }
}

fn read_threshold(item: &Item) -> Result<VoxelClaim> {
    let end = |item: &Item| match item.value {
        ItemValue::Scalar(toml::Value::Float(end)) if end.is_infinite() => Ok(end),
        _ => item.number(),
    };
    match item.one_or_many() {
        [lower, upper] if end(lower)? < end(upper)? => Ok(VoxelClaim::Threshold([end(lower)?, end(upper)?])),
        _ => Err(item.error(
            "expected two ends in rising order",
            "write [lower, upper], which includes the lower end and not the upper; an end may be -inf or inf",
        )),
    }
}
