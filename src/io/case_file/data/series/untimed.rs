//! Finds the rows of data in a file without a time column, such as a chip's power trace.
//!
//! A row's time is its count. So no row of data may be passed over, or all later ones would come too early.

use super::Keys;
use super::columns::ColumnKey;
use super::fault::TableFault;
use super::header::{DELIMITERS, PREAMBLE, no_such_column};
use super::numbers::looks_numeric;
use super::records::{CsvRecord, SPREADSHEET_ERRORS, raw_records, records, says_time};
use super::table::{Ordinary, RowText, SeriesTable, check_width};

/// No text holds this character, so with it for the delimiter each line is one field.
const NO_DELIMITER: char = '\u{1F}';
/// The layout of a file is inferred from this many lines that start with a number.
const SAMPLED_LINES: usize = 40;

/// Whether a cell holds text, and not the mark of a number that has gone wrong.
fn is_words(cell: &str) -> bool {
    super::table::is_words(cell)
        && cell.parse::<f64>().is_err()
        && !SPREADSHEET_ERRORS.contains(&cell)
}

fn has_number(record: &CsvRecord) -> bool {
    !record.is_comment() && record.fields.iter().any(|field| looks_numeric(field))
}

/// Returns the rows, and what is doubtful in them. A file of one column needs no `column`.
pub fn read(text: &str, keys: &Keys) -> Result<(SeriesTable, Vec<TableFault>), TableFault> {
    let Keys {
        column, decimal, ..
    } = *keys;
    let sample = beginning(text);
    let delimiter = find_delimiter(sample, decimal);
    let (header, first, place) = find_head(sample, delimiter, column)?;
    let width = match header.fields.len() {
        0 => first.fields.len(),
        width => width,
    };
    let is_reading =
        |record: &CsvRecord| record.line >= first.line && looks_numeric(record.field(place));
    let ordinary = Ordinary::of(records(sample, delimiter).filter(is_reading));
    let cells = |line: usize, value: &str, width: usize| RowText {
        line,
        time: String::new(),
        value: value.to_owned(),
        is_cut_off: false,
        width,
    };
    let leading = first.first_filled();
    let mut rows = Vec::new();
    // Rows such as `Total` start with words where the data have a number. They are a footer, unless data follow them.
    let mut labelled: Vec<CsvRecord> = Vec::new();
    for raw in raw_records(text, delimiter).filter(|raw| raw.line >= first.line) {
        if let Some(value) = raw
            .plain_field(place, width)
            .filter(|_| labelled.is_empty())
        {
            rows.push(cells(raw.line, value, width));
            continue;
        }
        let is_row = |record: &CsvRecord| {
            !record.is_comment() && record.fields != header.fields && !is_note(record, width)
        };
        let Some(record) = raw.cleaned().filter(is_row) else {
            continue;
        };
        if is_words(record.field(leading)) && !is_words(first.field(leading)) {
            labelled.push(record);
            continue;
        }
        for record in labelled.drain(..).chain([record]) {
            check_width(&record, width, delimiter, &ordinary)?;
            rows.push(cells(record.line, record.field(place), record.width));
        }
    }
    let last = rows.last_mut().ok_or_else(no_numbers)?;
    last.is_cut_off = last.width < width && last.width == place + 1 && !text.ends_with('\n');
    let doubts = [
        time_column(&header, place),
        labelled.first().filter(|_| keys.timing.repeats).map(footer),
        numbers_in_header(&header).filter(|_| !matches!(column, Some(ColumnKey::Named(_)))),
        empty_line(text, &header, &rows).filter(|_| width == 1),
        decimal_commas(&header, &first)
            .filter(|_| delimiter == ',' && decimal.is_none() && place == 0),
    ];
    let table = SeriesTable {
        delimiter,
        rows,
        remarks: Vec::new(),
    };
    Ok((table, doubts.into_iter().flatten().collect()))
}

/// Whether a row is a line of dashes or the like.
fn is_rule(record: &CsvRecord) -> bool {
    let text = record.fields.concat();
    text.len() > 2 && !text.contains(char::is_alphanumeric)
}

/// Whether a row is a note, in a file of this `width`. A single word, such as `ERR`, may stand for a value that is missing.
fn is_note(record: &CsvRecord, width: usize) -> bool {
    let first = record.field(record.first_filled());
    let is_phrase = is_words(first) && (first.contains(' ') || record.fields.len() != width);
    let has_value = has_number(record) || (width == 1 && first.split(' ').any(looks_numeric));
    is_rule(record) || (is_phrase && !has_value)
}

/// Returns the part of the `text` that holds its header and its first rows of data.
fn beginning(text: &str) -> &str {
    let mut length = 0;
    let mut numeric = 0;
    for line in text.split_inclusive('\n').take(2 * PREAMBLE) {
        length += line.len();
        let start = line.trim_start_matches([' ', '"', '-', '.']);
        numeric += usize::from(start.starts_with(|c: char| c.is_ascii_digit()));
        if numeric == SAMPLED_LINES {
            break;
        }
    }
    &text[..length]
}

fn no_numbers() -> TableFault {
    TableFault::new(
        1,
        "the file has no row of numbers",
        "give one value in each row, below the header if there is one",
    )
}

/// Returns the delimiter that splits most rows into several fields with a number among them.
fn find_delimiter(text: &str, decimal: Option<char>) -> char {
    let sample = |delimiter| records(text, delimiter);
    let count = |delimiter| {
        let is_split = |record: &CsvRecord| delimiter == NO_DELIMITER || record.width > 1;
        let split = sample(delimiter).filter(|record| is_split(record) && has_number(record));
        split.count()
    };
    let candidates = DELIMITERS.into_iter().filter(|&mark| Some(mark) != decimal);
    let best = candidates.min_by_key(|&delimiter| std::cmp::Reverse(count(delimiter)));
    let best = best.unwrap_or(NO_DELIMITER);
    // A row such as `1,5` is one number if the row above the data has one name.
    let has_one_name = || {
        let above = sample(best).take_while(|record| !has_number(record)).last();
        above.is_some_and(|header| header.width == 1 && !header.is_comment())
    };
    match count(NO_DELIMITER).cmp(&count(best)) {
        std::cmp::Ordering::Greater => NO_DELIMITER,
        std::cmp::Ordering::Equal if has_one_name() => NO_DELIMITER,
        _ => best,
    }
}

/// Returns the header, which has no fields in a file without one, the first row of data, and the column's place.
fn find_head(
    text: &str,
    delimiter: char,
    column: Option<ColumnKey>,
) -> Result<(CsvRecord, CsvRecord, usize), TableFault> {
    let mut rows = Vec::from_iter(records(text, delimiter));
    let has_name = |row: &CsvRecord| match column {
        Some(ColumnKey::Named(name)) => !row.any_columns_named(name).is_empty(),
        _ => false,
    };
    let (first, width) = find_data(&rows, has_name).ok_or_else(no_numbers)?;
    let first_row = rows.swap_remove(first);
    rows.truncate(first);
    let header = match rows.iter().rposition(has_name) {
        Some(number) => rows.swap_remove(number),
        None => rows
            .pop_if(|row| row.fields.len() == width)
            .unwrap_or_default(),
    };
    let number = match column {
        Some(ColumnKey::Named(name)) if has_name(&header) => {
            header.sole_column(header.any_columns_named(name), name)? + 1
        }
        Some(ColumnKey::Named(name)) => (name.parse().ok().filter(|number| *number > 0))
            .ok_or_else(|| no_such_column(text, name, ""))?,
        Some(ColumnKey::Numbered(number)) => number,
        None if width == 1 => 1,
        None => {
            return Err(TableFault::new(
                first_row.line,
                format!("the file has {width} columns, and `column` is missing"),
                "give the column's name, or its number from 1",
            ));
        }
    };
    if number > width.max(header.fields.len()) {
        return Err(TableFault::new(
            first_row.line,
            format!("there is no column {number}: the last one is {width}"),
            "count the columns from 1",
        ));
    }
    Ok((header, first_row, number - 1))
}

/// Returns the place of the first row of data among the `rows`, and the usual number of fields.
/// `has_name` tells whether a row names the column that is wanted.
fn find_data(rows: &[CsvRecord], has_name: impl Fn(&CsvRecord) -> bool) -> Option<(usize, usize)> {
    // The rows of data have no words in the places where most rows have their numbers.
    let pattern =
        |row: &CsvRecord| Vec::from_iter(row.fields.iter().map(|field| looks_numeric(field)));
    let patterns = Vec::from_iter(rows.iter().filter(|row| has_number(row)).map(pattern));
    let frequency = |own: &&Vec<bool>| patterns.iter().filter(|other| other == own).count();
    let usual = patterns.iter().max_by_key(frequency)?;
    let width = usual.len();
    let is_data = |row: &CsvRecord| {
        let mut numeric = (0..width).filter(|&place| usual[place]);
        !row.is_comment() && !is_rule(row) && !numeric.any(|place| is_words(row.field(place)))
    };
    let mut first = rows
        .iter()
        .position(|row| has_number(row) && is_data(row))?;

    // A row with a bad value is data too: one that only marks its values as missing, or one with some number below a header.
    let is_faulty = |number: usize| {
        let row = &rows[number];
        let has_digits = match width {
            1 => !row.is_comment() && row.field(0).split(' ').any(looks_numeric),
            _ => has_number(row),
        };
        let is_header = |above: &CsvRecord| {
            above.width == row.width && !has_number(above) && !above.is_comment()
        };
        let is_below_header = rows[..number].last().is_some_and(is_header);
        row.width >= width && !has_name(row) && (is_data(row) || (has_digits && is_below_header))
    };
    while first > 0 && is_faulty(first - 1) {
        first -= 1;
    }

    // Programs such as pandas name the columns by numbers, from 0.
    let filled = rows[first].fields.iter().filter(|field| !field.is_empty());
    let counts_up = width > 1
        && filled
            .zip(0..)
            .all(|(field, number)| field.parse() == Ok(number));
    let is_header = counts_up && rows.iter().position(has_name) == Some(first);
    Some((
        first + usize::from(is_header && first + 1 < rows.len()),
        width,
    ))
}

/// A header with numbers in it may be a first row of data, with a word in place of a value.
fn numbers_in_header(header: &CsvRecord) -> Option<TableFault> {
    has_number(header).then(|| {
        TableFault::new(
            header.line,
            "this row is taken for the header, although it has numbers",
            "if it is a row of data, correct its other fields; if not, give `column` by its name",
        )
    })
}

/// A last row that is taken for a footer by mistake shortens the period of a repeated series.
fn footer(record: &CsvRecord) -> TableFault {
    TableFault::new(
        record.line,
        "this row is taken for a footer, and is no part of the period",
        "correct it if it is a row of data, and otherwise remove it",
    )
}

fn time_column(header: &CsvRecord, place: usize) -> Option<TableFault> {
    let mut others = header
        .fields
        .iter()
        .enumerate()
        .filter(|(other, _)| *other != place);
    let (_, name) = others.find(|(_, name)| says_time(name))?;
    Some(TableFault::new(
        header.line,
        format!("the column `{name}` is passed over, since `interval` gives the times"),
        "remove `interval` if that column has them",
    ))
}

/// In a file of one column, a spreadsheet saves a gap as an empty line.
fn empty_line(text: &str, header: &CsvRecord, rows: &[RowText]) -> Option<TableFault> {
    let above = (!header.fields.is_empty()).then_some(header.line);
    let filled = Vec::from_iter(above.into_iter().chain(rows.iter().map(|row| row.line)));
    let least = filled.windows(2).map(|pair| pair[1] - pair[0]).min()?;
    let lines = Vec::from_iter(text.lines());
    let is_followed_by_gap = |pair: &&[usize]| {
        let next = lines.get(pair[0]);
        pair[1] - pair[0] > least
            && next.is_some_and(|line| line.trim_matches([' ', '"']).is_empty())
    };
    let pair = filled.windows(2).find(is_followed_by_gap)?;
    Some(TableFault::new(
        pair[0] + 1,
        "this line is empty, and is not counted as a row",
        "if a value is missing here, fill it in, or all later ones come too early",
    ))
}

/// Without a header, `1,5` may be two columns or one number.
fn decimal_commas(header: &CsvRecord, first: &CsvRecord) -> Option<TableFault> {
    let row = first.fields.join(",");
    (header.fields.is_empty() && first.width == 2 && !row.contains('.') && looks_numeric(&row))
        .then(|| {
            TableFault::new(
                first.line,
                format!("`{row}` is read as two columns"),
                "add `decimal = \",\"` if it is one number, or else `decimal = \".\"`",
            )
        })
}
