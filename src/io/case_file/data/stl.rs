//! STL files, binary or text.

use std::io::Cursor;

use super::paths::existing_file;
use crate::error::Result;
use crate::io::case_file::item::Item;
use crate::numerics::geometry::Point;

/// A binary file has a header of `HEADER` bytes, the number of its triangles, and `TRIANGLE` bytes for each.
const HEADER: usize = 80;
const TRIANGLE: usize = 50;

/// Returns the triangles of the file that an item names.
pub fn read(item: &Item) -> Result<Vec<[Point; 3]>> {
    let path = existing_file(item, item.text()?)?;
    let refuse = |cause: String| {
        item.error(
            format!("cannot read {} as STL: {cause}", path.display()),
            "export the part again, as binary or text STL",
        )
    };
    let bytes = std::fs::read(&path).map_err(|cause| refuse(cause.to_string()))?;
    let mut standard = Cursor::new(standardised(bytes).map_err(refuse)?);
    let corners =
        |triangle: stl_io::Triangle| triangle.vertices.map(|vertex| vertex.0.map(f64::from));
    let triangles: Vec<[Point; 3]> = stl_io::create_stl_reader(&mut standard)
        .and_then(|reader| reader.map(|triangle| triangle.map(corners)).collect())
        .map_err(|cause| refuse(cause.to_string()))?;
    if triangles.is_empty() {
        return Err(refuse("it has no triangle".into()));
    }
    match triangles
        .as_flattened()
        .as_flattened()
        .iter()
        .all(|position| position.is_finite())
    {
        true => Ok(triangles),
        false => Err(refuse("a corner is not finite".into())),
    }
}

/// Rewrites a file into standard STL. Exporters also write binary files that begin with `solid`, and text with
/// capitals, several solids or normals that are not numbers.
fn standardised(mut bytes: Vec<u8>) -> std::result::Result<Vec<u8>, String> {
    let count = bytes
        .get(HEADER..)
        .and_then(<[u8]>::first_chunk)
        .map(|count| u32::from_le_bytes(*count));
    let size = count.map(|count| HEADER + 4 + TRIANGLE * count as usize);
    if size.is_some_and(|size| size <= bytes.len()) {
        bytes[..HEADER].fill(0);
        return Ok(bytes);
    }
    let text = String::from_utf8_lossy(&bytes).to_ascii_lowercase();
    let text = text.trim_start_matches('\u{feff}').trim();
    if text.contains('\0') || !text.starts_with("solid") {
        return Err(match size {
            Some(size) => format!(
                "it does not begin with `solid` as a text STL does, and as a binary STL it has {} of its {size} bytes",
                bytes.len()
            ),
            None => "it is too short".into(),
        });
    }
    let mut standard = String::from("solid part\n");
    for line in text.lines() {
        match line.split_whitespace().next() {
            Some("solid" | "endsolid") => continue,
            Some("facet") => standard += "facet normal 0 0 0",
            _ => standard += line,
        }
        standard.push('\n');
    }
    Ok((standard + "endsolid\n").into_bytes())
}
