//! Rows of text, aligned for the screen or written as CSV.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::io::Staged;

/// A table of text, whose first row is the header.
pub struct TextTable {
    pub rows: Vec<Vec<String>>,
}

impl TextTable {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            rows: vec![header.into_iter().map(Into::into).collect()],
        }
    }

    /// Returns the rows with each column as wide as its longest entry.
    pub fn aligned(&self) -> String {
        let width = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column].chars().count())
                .max()
        };
        let widths = Vec::from_iter((0..self.rows[0].len()).filter_map(width));
        let line = |row: &Vec<String>| {
            let cells = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:width$}"));
            format!("{}\n", Vec::from_iter(cells).join("  ").trim_end())
        };
        self.rows.iter().map(line).collect()
    }
}

/// Returns the shortest text that reads back as the same number, or an empty one for NaN.
pub fn csv_number(value: f64) -> String {
    match value.is_nan() {
        true => String::new(),
        false => format!("{:?}", value + 0.0),
    }
}

/// The place of a table in a study's folder.
pub struct CsvFile {
    pub path: PathBuf,
}

impl CsvFile {
    /// Names a file in a `folder`, and checks at once that it can be written. It must not be one of the case's
    /// `inputs`.
    pub fn new(folder: &Path, name: &str, inputs: &[PathBuf]) -> Result<Self> {
        let path = folder.join(name);
        if let Ok(real) = path.canonicalize()
            && inputs
                .iter()
                .any(|input| input.canonicalize().is_ok_and(|input| input == real))
        {
            return Err(Error::input(
                format!(
                    "writing {} would replace an input of the case",
                    path.display()
                ),
                "choose another folder with -o",
            ));
        }
        Staged::new(&path)?;
        Ok(Self { path })
    }

    /// Writes the `table`. An older file of that name stays until the new one is complete.
    pub fn write(&self, table: &TextTable) -> Result<()> {
        let file = Staged::new(&self.path).map_err(Error::while_running)?;
        let written = csv::Writer::from_path(&file.partial).and_then(|mut writer| {
            table
                .rows
                .iter()
                .try_for_each(|row| writer.write_record(row))?;
            Ok(writer.flush()?)
        });
        written.map_err(|cause| file.failed(cause))?;
        file.commit()
    }
}
