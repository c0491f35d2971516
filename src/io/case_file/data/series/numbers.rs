//! Numbers with a decimal point or a decimal comma, and perhaps their thousands grouped.

use super::fault::TableFault;
use crate::io::case_file::item::shortened;

/// Characters that can only separate thousands: three kinds of space and two apostrophes.
const SPACERS: [char; 5] = [' ', '\u{A0}', '\u{202F}', '\'', '\u{2019}'];
const SETTLE: &str = "add `decimal = \",\"` or `decimal = \".\"` beside `column`, and use one decimal mark throughout";

pub struct Decimal {
    mark: char,
}

/// Returns whether a `cell` is a number with either a decimal point or a decimal comma.
pub fn looks_numeric(cell: &str) -> bool {
    let has_mark = |mark| Decimal { mark }.parse(cell).is_some();
    plain_number(cell).is_some()
        || (cell.contains(|c: char| c.is_ascii_digit()) && (has_mark('.') || has_mark(',')))
}

/// Reads a number as programs write it, which is far quicker than to allow for all other forms.
pub fn plain_number(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|number: &f64| number.is_finite())
}

impl Decimal {
    pub fn stated(mark: char) -> Self {
        Self { mark }
    }

    /// Infers the decimal mark from the `cells`, each given with its line. Cells that only one mark can read decide it;
    /// `1,500` and `1.500` are not among those.
    pub fn infer<'a>(
        cells: impl Iterator<Item = (usize, &'a str)>,
        delimiter: char,
    ) -> Result<Self, TableFault> {
        // `seen` holds the first cell of each of four kinds: readable only with a decimal point, readable only with a
        // decimal comma, ambiguous with a point in it, and ambiguous with a comma in it.
        let mut seen: [Option<(usize, &str)>; 4] = [None; 4];
        let mut shows_grouping = false;
        for (line, cell) in cells {
            // Once a point is known to mark decimals, further plain numbers tell nothing new.
            if seen[0].is_some() && seen[2].is_some() && plain_number(cell).is_some() {
                continue;
            }
            let kind = match ['.', ','].map(|mark| Self { mark }.parse(cell)) {
                [Some(_), None] => 0,
                [None, Some(_)] => 1,
                [Some(a), Some(b)] if a != b => 2 + usize::from(cell.contains(',')),
                _ => continue,
            };
            shows_grouping |= cell.contains('.') && cell.contains(',');
            seen[kind].get_or_insert((line, cell));
        }
        let mixed = |(line, one): (usize, &str), (other_line, other): (usize, &str)| {
            let cause = format!(
                "`{}` and `{}` on line {other_line} use different marks",
                shortened(one),
                shortened(other)
            );
            Err(TableFault::new(line, cause, SETTLE))
        };
        match seen {
            [Some(point), Some(comma), ..] => mixed(comma, point),
            [Some(_), ..] if shows_grouping => Ok(Self { mark: '.' }),
            [_, Some(_), ..] if shows_grouping => Ok(Self { mark: ',' }),
            [Some(point), _, _, Some(comma)]
            | [_, Some(comma), Some(point), _]
            | [_, _, Some(point), Some(comma)] => mixed(comma, point),
            [_, Some(_), ..] => Ok(Self { mark: ',' }),
            [.., Some(_)] if delimiter == ';' => Ok(Self { mark: ',' }),
            [None, _, Some((line, cell)), _] if delimiter == ';' => Err(TableFault::new(
                line,
                format!("the point in `{cell}` may mark decimals or thousands"),
                SETTLE,
            )),
            [.., Some((line, cell))] => Err(TableFault::new(
                line,
                format!("the comma in `{cell}` may mark decimals or thousands"),
                SETTLE,
            )),
            _ => Ok(Self { mark: '.' }),
        }
    }

    /// Parses a `cell` with this decimal mark. Returns `None` unless it is a finite number.
    pub fn parse(&self, cell: &str) -> Option<f64> {
        if let Some(number) = plain_number(cell).filter(|_| self.mark == '.') {
            return Some(number);
        }
        // Fortran writes 1.5D+01.
        let cell = cell.replace('\u{2212}', "-").replace('D', "e");
        let (whole, rest) = cell.split_at(cell.find([self.mark, 'e', 'E']).unwrap_or(cell.len()));
        let (sign, digits) = whole.split_at(usize::from(whole.starts_with(['-', '+'])));
        let groups: Vec<&str> = digits
            .split(|c: char| c == '.' || c == ',' || SPACERS.contains(&c))
            .collect();
        let is_grouped_well = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        if (groups.len() > 1 && !is_grouped_well) || (self.mark == ',' && rest.contains('.')) {
            return None;
        }
        let number: f64 = format!("{sign}{}{}", groups.concat(), rest.replace(self.mark, "."))
            .parse()
            .ok()?;
        number.is_finite().then_some(number)
    }
}
