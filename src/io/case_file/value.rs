//! The value of a key, as a program gives it.

use std::sync::Arc;

use super::item::{self, Array, Item, ItemPlace};

/// What a key of a case holds: a number, a formula or word, a list, a table, or an array.
///
/// Numbers, booleans, strings, Rust's arrays and vectors convert to it.
#[derive(Clone, Debug)]
pub struct Value(ValueKind);

#[derive(Clone, Debug)]
enum ValueKind {
    Scalar(toml::Value),
    List(Vec<Value>),
    Table(Vec<(String, Value)>),
    Array(Arc<Array>),
}

impl Value {
    /// Makes a table, such as a whole `[[material]]`.
    pub fn table<K: Into<String>>(entries: impl IntoIterator<Item = (K, Self)>) -> Self {
        Self(ValueKind::Table(
            entries
                .into_iter()
                .map(|(key, value)| (key.into(), value))
                .collect(),
        ))
    }

    /// An array in place of a data file, with the last index running fastest.
    ///
    /// A field has the shape `[z, y, x]`, with one value per cell, or per node for `initial`. A series has the
    /// shape `[rows, 2]`, and each row holds a time and a value.
    pub fn array(shape: &[usize], values: Vec<f64>) -> Self {
        Self::of_array(Array {
            shape: shape.to_vec(),
            values,
            ..Array::default()
        })
    }

    pub(crate) fn of_array(array: Array) -> Self {
        Self(ValueKind::Array(Arc::new(array)))
    }

    /// Converts this into the value of `item`, whose dotted key is the prefix of its children's keys.
    pub(super) fn of_item(&self, item: &Item) -> item::ItemValue {
        let child = |name: &str, value: &Self| {
            let child = item.child(name, ItemPlace::Program);
            Item {
                value: value.of_item(&child),
                ..child
            }
        };
        match &self.0 {
            ValueKind::Scalar(scalar) => item::ItemValue::Scalar(scalar.clone()),
            ValueKind::List(values) => item::ItemValue::List(
                values
                    .iter()
                    .enumerate()
                    .map(|(number, value)| child(&number.to_string(), value))
                    .collect(),
            ),
            ValueKind::Table(entries) => item::ItemValue::Table(
                entries
                    .iter()
                    .map(|(name, value)| (name.clone(), child(name, value)))
                    .collect(),
            ),
            ValueKind::Array(array) => item::ItemValue::Array(array.clone()),
        }
    }
}

macro_rules! scalars {
    ($($scalar:ty),+) => {
        $(impl From<$scalar> for Value {
            fn from(scalar: $scalar) -> Self {
                Self(ValueKind::Scalar(scalar.into()))
            }
        })+
    };
}

scalars!(f64, i32, i64, bool, &str, String);

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        i64::try_from(count).map_or((count as f64).into(), Self::from)
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(values: Vec<T>) -> Self {
        Self(ValueKind::List(values.into_iter().map(T::into).collect()))
    }
}

impl<T: Into<Self>, const N: usize> From<[T; N]> for Value {
    fn from(values: [T; N]) -> Self {
        Vec::from(values).into()
    }
}
