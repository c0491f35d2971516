//! Arrays that are part of a case. A calling program passes them in memory, and the case that is stored in the result
//! holds them in Base64, so that it can be run again.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::data::labels::{Label, Orientation, units_warning};
use super::item::{Item, ItemValue};
use crate::error::Result;
use crate::problem::GivenArray;

/// The key that holds an array's values, as little-endian doubles in Base64.
const VALUES: &str = "base64";

/// Numbers in the order of NumPy and C: the last index runs fastest.
#[derive(Debug, Default)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
    /// The labels of the axes: either one for each axis, or none at all.
    pub labels: Vec<Label>,
    pub units: String,
}

impl AsRef<[f64]> for Array {
    fn as_ref(&self) -> &[f64] {
        &self.values
    }
}

/// Decodes the arrays that are spelt out under this `item`, and orients those with labels.
pub fn prepare(item: &mut Item, warnings: &mut Vec<String>) -> Result<()> {
    if item.has(VALUES) {
        item.value = ItemValue::Array(Arc::new(decode(item)?));
    }
    if let Some(array) = item.as_array() {
        let origin = item.origin();
        let count = array
            .shape
            .iter()
            .try_fold(1, |count: usize, length| count.checked_mul(*length));
        if count != Some(array.values.len()) {
            return Err(origin.error(
                format!("it has {} values", array.values.len()),
                "give as many as its shape needs",
            ));
        }
        warnings.extend(units_warning(&array.units, &origin));
        if !array.labels.is_empty() {
            let orientation = Orientation::of(&array.labels, &array.shape, &origin)?;
            let stored = ndarray::ArrayD::from_shape_vec(array.shape.clone(), array.values.clone());
            item.value = ItemValue::Array(Arc::new(Array {
                shape: orientation.shape(&array.shape),
                values: orientation.apply(stored.expect("the values have been counted")),
                labels: orientation.labels,
                units: String::new(),
            }));
        }
    }
    let prepare = |child| prepare(child, warnings);
    match &mut item.value {
        ItemValue::List(items) => items.iter_mut().try_for_each(prepare),
        ItemValue::Table(entries) => entries
            .iter_mut()
            .map(|(_, child)| child)
            .try_for_each(prepare),
        ItemValue::Scalar(_) | ItemValue::Array(_) => Ok(()),
    }
}

fn decode(item: &Item) -> Result<Array> {
    const REMEDY: &str = "take the array whole from the result's attribute `case`";
    let table = item.table(&["shape", VALUES])?;
    let lengths = table.require("shape", REMEDY)?.list("[16, 24]")?;
    let shape = lengths
        .iter()
        .map(|length| length.count(0, u32::MAX as usize));
    let text = table.require(VALUES, REMEDY)?;
    let bytes = STANDARD
        .decode(text.text()?)
        .ok()
        .filter(|bytes| bytes.len() % 8 == 0);
    let bytes =
        bytes.ok_or_else(|| text.error("this text is not a list of doubles in Base64", REMEDY))?;
    Ok(Array {
        shape: shape.collect::<Result<_>>()?,
        values: Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes)),
        ..Array::default()
    })
}

/// Writes each array under the `item` into its `toml`, with a short text that stands in for the values.
pub fn stand_in(item: &Item, toml: &mut toml::Value, arrays: &mut Vec<GivenArray>) {
    match &item.value {
        ItemValue::Scalar(_) => {}
        ItemValue::List(items) => (0..)
            .zip(items)
            .for_each(|(i, child): (usize, _)| stand_in(child, &mut toml[i], arrays)),
        ItemValue::Table(entries) => entries
            .iter()
            .for_each(|(name, child)| stand_in(child, &mut toml[name], arrays)),
        ItemValue::Array(array) => {
            let checksum = crc32fast::hash(bytemuck::cast_slice(&array.values));
            let text = format!("the array {} with the checksum {checksum:08x}", item.key);
            let shape = Vec::from_iter(array.shape.iter().map(|&length| length as i64));
            let entries = [
                ("shape".to_owned(), shape.into()),
                (VALUES.to_owned(), text.clone().into()),
            ];
            *toml = toml::Value::Table(entries.into_iter().collect());
            arrays.push(GivenArray {
                stand_in: text,
                values: array.clone(),
            });
        }
    }
}

/// Returns the `text` of a resolved case with the values of its `arrays`.
pub fn spell_out(mut text: String, arrays: &[GivenArray]) -> String {
    for GivenArray { stand_in, values } in arrays {
        let bytes = Vec::from_iter(
            (**values)
                .as_ref()
                .iter()
                .flat_map(|value| value.to_le_bytes()),
        );
        text = text.replacen(stand_in, &STANDARD.encode(bytes), 1);
    }
    text
}

/// Returns whether `text`, the beginning of a case file, contains an array in Base64.
pub fn are_in(text: &str) -> bool {
    text.contains(&format!("\n{VALUES} = \""))
}
