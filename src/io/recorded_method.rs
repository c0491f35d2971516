//! Tells which method has written a result file of any release.

use toml::{Table, Value};

use crate::problem::Method;

/// Returns the method that ran, from the file's attributes. Earlier releases have stored the method that was
/// asked for, "nnwr" by default, and only `iteration` and the cuts show what ran in its place.
pub fn recorded_method(attribute: impl Fn(&str) -> Option<String>) -> Option<Method> {
    let method_in = |name: &str| Method::from_name(&attribute(name)?);
    let method = method_in("iteration").or_else(|| method_in("method"))?;
    let is_whole = || {
        let case = attribute("case").and_then(|text| text.parse().ok());
        case.is_some_and(|case| has_no_interface(&case))
    };
    Some(if method.iterates_on_traces() && is_whole() {
        Method::Monolithic
    } else {
        method
    })
}

fn has_no_interface(case: &Table) -> bool {
    let entries = |section: &str| {
        let table = case.get(section).and_then(Value::as_table);
        table.into_iter().flat_map(Table::values)
    };
    entries("decomposition").all(|cuts| cuts.as_array().is_some_and(Vec::is_empty))
        && entries("boundary").all(|face| face.get("external").is_none())
}
