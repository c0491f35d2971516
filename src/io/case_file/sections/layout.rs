//! Where each `[[material]]` lies, and the `[[contact]]` sections.

use super::domain::per_axis;
use super::materials::PROPERTIES;
use crate::error::{Result, suggest};
use crate::grid::{AXIS_NAMES, Block, Grid, Side};
use crate::io::case_file::item::{Item, Table};
use crate::numeric::show;
use crate::problem::remarks::{grouped, named};
use crate::problem::{Contact, Layout, Material, pieces};

pub fn entries<'a>(root: &Table<'a>, section: &str) -> &'a [Item] {
    root.get(section).map_or(&[], Item::one_or_many)
}

pub fn material_tables<'a>(root: &Table<'a>) -> Result<Vec<Table<'a>>> {
    let keys = [&["name", "void"], &AXIS_NAMES[..], &PROPERTIES].concat();
    entries(root, "material")
        .iter()
        .map(|item| item.table(&keys))
        .collect()
}

/// Its `name`, or else its kind and number.
pub fn name_of(table: &Table, kind: &str, number: usize) -> Result<String> {
    table
        .get("name")
        .map_or(Ok(format!("{kind} {number}")), |name| {
            name.text().map(str::to_owned)
        })
}

/// Doubles the lines of the `grid` that contacts lie on.
pub fn read(root: &Table, grid: &mut Grid, warnings: &mut Vec<String>) -> Result<Layout> {
    let mut materials = Vec::new();
    let mut misfits = Vec::new();
    for (number, table) in material_tables(root)?.iter().enumerate() {
        let name = name_of(table, "material", number)?;
        materials.push(Material {
            cells: read_region(table, &name, grid, &mut misfits)?,
            is_void: is_void(table)?,
            name,
        });
    }
    warnings.extend(
        grouped(misfits, |misfit| misfit.axis)
            .iter()
            .map(|alike| Misfit::warning(alike)),
    );
    let contacts = entries(root, "contact")
        .iter()
        .map(|item| read_contact(item, &materials, grid));
    let contacts = contacts.collect::<Result<Vec<_>>>()?.concat();
    let layout = Layout::new(grid, materials, contacts);
    match layout.voids.last() {
        Some(&(number, _)) if layout.solid(grid.cells()).is_empty() => {
            Err(entries(root, "material")[number].error(
                "the voids leave no solid cell",
                "give this one its box, or list a solid material after it",
            ))
        }
        _ => Ok(layout),
    }
}

fn is_void(table: &Table) -> Result<bool> {
    let is_void = table.read("void", |item| {
        if item.is_table() {
            Ok(true)
        } else {
            item.boolean()
        }
    })? == Some(true);
    match PROPERTIES
        .iter()
        .find_map(|key| table.get(key))
        .filter(|_| is_void)
    {
        Some(stray) => Err(stray.error(
            "a void has no body to have this",
            "remove it, or remove `void`",
        )),
        None => Ok(is_void),
    }
}

fn read_contact(item: &Item, materials: &[Material], grid: &Grid) -> Result<Vec<Contact>> {
    let table = item.table(&["between", "resistance"])?;
    let between = table.require(
        "between",
        "name two materials, as `between = [\"die\", \"sink\"]`",
    )?;
    let resistance = table
        .require(
            "resistance",
            "add the resistance of a unit area, as `resistance = 1e-5`",
        )?
        .positive()?;
    let [one, other] = between.list("two names, such as [\"die\", \"sink\"]")? else {
        return Err(between.error(
            "expected two names",
            "give one [[contact]] for each pair of materials",
        ));
    };
    let visible = pieces(
        materials.iter().map(|material| material.cells),
        grid.cells(),
    );
    let blocks_of = |item: &Item| {
        let (name, solids) = (
            item.text()?,
            materials.iter().filter(|material| !material.is_void),
        );
        let names: Vec<&str> = solids.map(|material| &material.name[..]).collect();
        if !names.contains(&name) {
            return Err(between.error(
                format!("no solid [[material]] is named \"{name}\""),
                suggest(name, &names),
            ));
        }
        let own = visible
            .iter()
            .filter(|(number, _)| materials[*number].name == name && !materials[*number].is_void);
        Ok(Vec::from_iter(own.map(|(_, cells)| *cells)))
    };
    if one.text()? == other.text()? {
        return Err(between.error(
            "both names are the same",
            "give the two sides names of their own",
        ));
    }
    let (ones, others, mut contacts) = (blocks_of(one)?, blocks_of(other)?, Vec::new());
    let pairs = ones.iter().flat_map(|one| {
        others
            .iter()
            .flat_map(move |other| [[one, other], [other, one]])
    });
    for [lower, upper] in pairs {
        let touching = (0..grid.dimension).map(|axis| Contact {
            cells: lower.beyond(Side::upper(axis)).intersection(*upper),
            axis,
            resistance,
        });
        contacts.extend(touching.filter(|contact| !contact.cells.is_empty()));
    }
    match contacts.is_empty() {
        true => Err(between.error("the two materials share no face", "check their boxes, and those of later materials; `heatwave plot` draws the case without this contact")),
        false => Ok(contacts),
    }
}

/// A material whose cells miss its thickness along an axis.
struct Misfit {
    name: String,
    axis: usize,
    meant: f64,
    given: f64,
    /// This says how to fit that axis.
    fitted: String,
}

impl Misfit {
    /// Tells of the worst of several along one axis, and names the others.
    fn warning(alike: &[Self]) -> String {
        let miss = |misfit: &Self| (misfit.given / misfit.meant - 1.0).abs();
        let mut sorted = Vec::from_iter(alike);
        sorted.sort_by(|a, b| miss(b).total_cmp(&miss(a)));
        let Self {
            name,
            axis,
            meant,
            given,
            fitted,
        } = sorted[0];
        let others = match &sorted[1..] {
            [] => String::new(),
            others => format!(
                ", and those of {} miss by over 1 % too",
                named("material", others.iter().map(|other| &other.name[..]))
            ),
        };
        format!(
            "the material \"{name}\" is {} thick along {}, but its cells are {}{others}; {fitted}, or put grid lines on its edges",
            show(*meant),
            AXIS_NAMES[*axis],
            show(*given)
        )
    }
}

/// The cells whose centres the material holds.
fn read_region(table: &Table, name: &str, grid: &Grid, misfits: &mut Vec<Misfit>) -> Result<Block> {
    let mut cells = grid.cells();
    for (axis, item) in per_axis(table, grid)?.into_iter().enumerate() {
        let Some(item) = item else { continue };
        let [from, to] = item.list("[from, to]")? else {
            return Err(item.error("expected two ends", "write it as [from, to]"));
        };
        let (along, ends) = (&grid.axes[axis], [from.number()?, to.number()?]);
        let ([low, high], range) = (along.ends(), along.centres_within(ends));
        let fitted = format!(
            "fit the grid with `{} = {{ from = {}, to = {}, size = ... }}`",
            AXIS_NAMES[axis],
            show(low),
            show(high)
        );
        if range.is_empty() {
            return Err(item.error(
                    format!("the material \"{name}\" holds no cell centre"),
                    format!("give [from, to] in rising order within the grid ({} to {}), and refine the grid there, or {fitted}", show(low), show(high)),
                ));
        }
        cells = cells.with_range(axis, range);
        let (meant, given) = (
            ends[1].min(high) - ends[0].max(low),
            grid.extent(cells, axis),
        );
        if (given - meant).abs() > 0.01 * meant {
            misfits.push(Misfit {
                name: name.to_owned(),
                axis,
                meant,
                given,
                fitted,
            });
        }
    }
    Ok(cells)
}
