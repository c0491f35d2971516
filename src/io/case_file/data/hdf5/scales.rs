//! What a dataset says of its axes, by NetCDF's dimensions or by HDF5's dimension scales and labels.

use hdf5::types::VarLenArray;
use hdf5::{Dataset, ObjectReference1, ReferencedObject};

use super::conventions::texts;
use crate::io::case_file::data::labels::Label;

/// Returns one label for each axis of the dataset.
pub fn labels(dataset: &Dataset) -> Vec<Label> {
    let scales = dataset
        .attr("DIMENSION_LIST")
        .and_then(|list| list.read_raw::<VarLenArray<ObjectReference1>>())
        .unwrap_or_default();
    let names = texts(dataset, "DIMENSION_LABELS");
    let scale = |axis: usize| match dataset.dereference(scales.get(axis)?.first()?) {
        Ok(ReferencedObject::Dataset(scale)) => Some(scale),
        _ => None,
    };
    let label = |(axis, length): (usize, usize)| {
        let scale = scale(axis);
        let given = names.get(axis).filter(|name| !name.is_empty()).cloned();
        // A dimension without coordinates is a scale that was never written.
        let positions = scale
            .as_ref()
            .filter(|scale| scale.storage_size() > 0 && scale.shape() == [length])
            .and_then(|scale| positions(scale).ok());
        Label {
            name: given
                .or_else(|| scale.as_ref().map(name))
                .unwrap_or_default(),
            positions: positions.unwrap_or_default(),
        }
    };
    dataset.shape().into_iter().enumerate().map(label).collect()
}

/// Returns the name of the axis that a `scale` stands for. The attribute `axis` of the CF (Climate and Forecast)
/// conventions takes precedence over the scale's own name.
fn name(scale: &Dataset) -> String {
    match texts(scale, "axis").pop() {
        Some(axis) if ["X", "Y", "Z"].contains(&axis.as_str()) => axis,
        _ => scale.name().rsplit('/').next().unwrap_or("").to_owned(),
    }
}

fn positions(scale: &Dataset) -> hdf5::Result<Vec<f64>> {
    let number = |name: &str| scale.attr(name).ok()?.read_raw::<f64>().ok()?.pop();
    let factor = number("scale_factor").unwrap_or(1.0);
    let offset = number("add_offset").unwrap_or(0.0);
    let packed = scale.read_raw::<f64>()?;
    Ok(packed.iter().map(|value| offset + factor * value).collect())
}
