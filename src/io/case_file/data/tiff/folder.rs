//! The order of the slices in a folder.

use std::path::{Path, PathBuf};

use super::TiffFault;

/// Returns the TIFF files of a `folder` by the last number in their names. The numbers must rise in equal steps.
pub fn numbered_slices(folder: &Path) -> Result<Vec<PathBuf>, TiffFault> {
    const REMEDY: &str =
        "keep only the slices in the folder, numbered like slice_0.tif, slice_1.tif";
    let mut slices = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        let name = name_of(&path).to_lowercase();
        let stem = name.strip_suffix(".tif").or(name.strip_suffix(".tiff"));
        let Some(stem) = stem.filter(|_| path.is_file() && !name.starts_with('.')) else {
            continue;
        };
        let number = last_number(stem)
            .ok_or_else(|| TiffFault::new(format!("{} has no number", name_of(&path)), REMEDY))?;
        slices.push((number, path));
    }
    slices.sort();
    let steps = slices.windows(2).map(|pair| pair[1].0 - pair[0].0);
    let least_step = steps.min().unwrap_or(1);
    for pair in slices.windows(2) {
        let [lower, upper] = [0, 1].map(|place| name_of(&pair[place].1));
        let step = pair[1].0 - pair[0].0;
        if step == 0 {
            let cause = format!("{lower} and {upper} have the same number");
            return Err(TiffFault::new(cause, REMEDY));
        } else if step > least_step && least_step > 0 {
            let cause = format!("a slice is missing between {lower} and {upper}");
            return Err(TiffFault::new(
                cause,
                "restore it, or number the slices anew",
            ));
        }
    }
    match slices.is_empty() {
        true => Err(TiffFault::new("it holds no .tif or .tiff file", REMEDY)),
        false => Ok(slices.into_iter().map(|(_, path)| path).collect()),
    }
}

fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

fn last_number(stem: &str) -> Option<u128> {
    let mut numbers = stem.split(|letter: char| !letter.is_ascii_digit());
    numbers.rfind(|digits| !digits.is_empty())?.parse().ok()
}
