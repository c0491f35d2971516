//! The attributes by which NetCDF, whose files are HDF5, marks values as missing or as unsigned.

use hdf5::Dataset;
use hdf5::types::{
    FixedAscii, FixedUnicode, FloatSize, TypeDescriptor, VarLenAscii, VarLenUnicode,
};

/// NetCDF's default fill value, which is the same in single and double precision.
const FLOAT_FILL: f64 = 9.969_209_968_386_869e36;

#[derive(Debug)]
pub struct Marks {
    /// The amount added to a negative stored value: 2^bits if the attribute `_Unsigned` is true, and 0 otherwise.
    wrap: f64,
    missing: Vec<f64>,
    valid: [f64; 2],
    /// The names of the attributes that set `missing` and `valid`, for use in messages.
    names: Vec<&'static str>,
}

/// Returns the strings of an attribute, whichever of HDF5's types they have.
pub fn texts(dataset: &Dataset, name: &str) -> Vec<String> {
    fn all<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
        let text = |text: &T| String::from_utf8_lossy(text.as_ref()).into_owned();
        Some(attribute.read_raw::<T>().ok()?.iter().map(text).collect())
    }
    let readers = [
        all::<FixedAscii<64>>,
        all::<FixedUnicode<64>>,
        all::<VarLenAscii>,
        all::<VarLenUnicode>,
    ];
    let attribute = dataset.attr(name).ok();
    let texts = attribute.and_then(|attribute| readers.iter().find_map(|read| read(&attribute)));
    texts.unwrap_or_default()
}

fn says_true(dataset: &Dataset, name: &str) -> bool {
    let texts = texts(dataset, name);
    texts
        .first()
        .is_some_and(|text| text.eq_ignore_ascii_case("true"))
}

/// Returns the value that NetCDF leaves where nothing was written. One-byte types have no value to spare for it.
fn default_fill(dataset: &Dataset, kind: &TypeDescriptor) -> Option<f64> {
    let is_netcdf = ["DIMENSION_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"]
        .iter()
        .any(|name| dataset.attr(name).is_ok())
        || dataset
            .file()
            .is_ok_and(|file| file.attr("_NCProperties").is_ok());
    let range = 256f64.powi(kind.size() as i32);
    match kind {
        TypeDescriptor::Float(_) => Some(FLOAT_FILL),
        _ if kind.size() == 1 || !(is_netcdf || kind.size() >= 4) => None,
        TypeDescriptor::Integer(_) => Some(1.0 - range / 2.0),
        _ => Some(range - 1.0),
    }
}

impl Marks {
    pub fn of(dataset: &Dataset) -> Result<Self, String> {
        let kind = dataset
            .dtype()
            .and_then(|dtype| dtype.to_descriptor())
            .unwrap_or(TypeDescriptor::Float(FloatSize::U8));
        let is_unsigned =
            matches!(kind, TypeDescriptor::Integer(_)) && says_true(dataset, "_Unsigned");
        let wrap = f64::from(is_unsigned) * 256f64.powi(kind.size() as i32);
        let raw = |name: &str| {
            dataset
                .attr(name)
                .and_then(|attribute| attribute.read_raw::<f64>())
                .unwrap_or_default()
        };
        if raw("scale_factor").iter().any(|&factor| factor != 1.0)
            || raw("add_offset").iter().any(|&offset| offset != 0.0)
        {
            return Err("its values are packed with `scale_factor` or `add_offset`".into());
        }
        // An attribute may have a wider type than the values that it must match, so it is converted to their type.
        let as_stored = |value: f64| match kind {
            TypeDescriptor::Float(FloatSize::U4) => f64::from(value as f32),
            _ => {
                if value < 0.0 {
                    value + wrap
                } else {
                    value
                }
            }
        };
        let mut names = Vec::new();
        let mut read = |name: &'static str| {
            let values = Vec::from_iter(raw(name).into_iter().map(as_stored));
            names.extend((!values.is_empty()).then_some(name));
            values
        };
        let mut missing = read("_FillValue");
        let others = read("missing_value");
        let range = read("valid_range");
        let least = read("valid_min");
        let most = read("valid_max");
        if missing.is_empty()
            && let Some(fill) = default_fill(dataset, &kind)
        {
            missing.push(as_stored(fill));
            names.push("NetCDF's default fill value");
        }
        missing.extend(others);
        let valid = [
            *range
                .first()
                .or(least.first())
                .unwrap_or(&f64::NEG_INFINITY),
            *range.get(1).or(most.first()).unwrap_or(&f64::INFINITY),
        ];
        Ok(Self {
            wrap,
            missing,
            valid,
            names,
        })
    }

    /// Converts unsigned values, and replaces missing or invalid ones by NaN.
    pub fn apply(&self, values: &mut [f64]) {
        for value in values {
            *value += if *value < 0.0 { self.wrap } else { 0.0 };
            if self.missing.contains(value) || *value < self.valid[0] || *value > self.valid[1] {
                *value = f64::NAN;
            }
        }
    }

    pub fn describe(&self) -> Option<String> {
        (!self.names.is_empty()).then(|| format!("NaN or {}", self.names.join(" or ")))
    }
}
