//! Where each `[[material]]` lies, and the `[[contact]]` sections.

use std::collections::HashMap;

use super::domain::per_axis;
use super::materials::PROPERTIES;
use super::measured::{self, CLAIM_KEYS};
use super::shapes::{self, SHAPE_KEYS};
use crate::error::{Result, suggest};
use crate::io::case_file::item::{Item, Table};
use crate::numerics::grid::{AXIS_NAMES, Block, BlockList, Grid, Side, Site};
use crate::numerics::numeric::show;
use crate::problem::measured::{Image, MeasuredBody, Shapes};
use crate::problem::remarks::{grouped, named};
use crate::problem::{BodyLayout, Contact, Material};

pub fn entries<'a>(root: &Table<'a>, section: &str) -> &'a [Item] {
    root.get(section).map_or(&[], Item::one_or_many)
}

pub fn material_tables<'a>(root: &Table<'a>) -> Result<Vec<Table<'a>>> {
    let keys = [
        &["name", "void"],
        &AXIS_NAMES[..],
        &CLAIM_KEYS,
        &SHAPE_KEYS,
        &PROPERTIES,
    ]
    .concat();
    entries(root, "material")
        .iter()
        .map(|item| item.table(&keys))
        .collect()
}

/// Returns the table's `name`, or else its kind and number, as in "material 2".
pub fn name_of(table: &Table, kind: &str, number: usize) -> Result<String> {
    table
        .get("name")
        .map_or(Ok(format!("{kind} {number}")), |name| {
            name.text().map(str::to_owned)
        })
}

/// Reads the layout of the materials, and doubles the lines of the `grid` that contacts lie on.
pub fn read(
    root: &Table,
    grid: &mut Grid,
    image: Option<Image>,
    warnings: &mut Vec<String>,
) -> Result<BodyLayout> {
    let mut materials = BlockList::default();
    let mut misfits = Vec::new();
    let mut regions = Vec::new();
    let tables = material_tables(root)?;
    for (number, table) in tables.iter().enumerate() {
        let name = name_of(table, "material", number)?;
        let (region, hull) = shapes::read_material(table, &name, grid, warnings)?.unzip();
        regions.push(region);
        materials.push(Material {
            cells: hull.map_or_else(|| read_region(table, &name, grid, &mut misfits), Ok)?,
            is_void: is_void(table)?,
            name,
        });
    }
    warnings.extend(
        grouped(misfits, |misfit| misfit.axis)
            .iter()
            .map(|alike| Misfit::warning(alike)),
    );
    if let Some(key) = shapes::first_key(root) {
        if image.is_some() || grid.unknowns == Site::Cell {
            return Err(key.error(
                "a shape cuts the cells, so it needs node unknowns and no image",
                "remove grid.unknowns and grid.image, or draw the shape into the image",
            ));
        }
        let contacts = measured::read_contacts(root, &materials)?;
        let layers = shapes::layers(&tables, &materials, regions, grid);
        let scene = shapes::read_scene(root, grid, layers, &contacts, warnings)?;
        let body = MeasuredBody::new(Box::new(Shapes::new(scene)), key.origin(), contacts);
        return Ok(BodyLayout::of_measured(materials, body));
    }
    if let Some(body) = measured::read(root, grid, image, &tables, &materials)? {
        return Ok(BodyLayout::of_measured(materials, body));
    }
    let visible = visible_by_name(&materials, grid);
    let contacts = entries(root, "contact")
        .iter()
        .map(|item| read_contact(item, &materials, &visible, grid));
    let contacts = contacts.collect::<Result<Vec<_>>>()?.concat();
    let layout = BodyLayout::new(grid, materials, contacts);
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
            "a void has no body, and so cannot have this property",
            "remove it, or remove `void`",
        )),
        None => Ok(is_void),
    }
}

/// The cells of the solid materials of each name that no later material covers.
type VisibleByName<'a> = HashMap<&'a str, BlockList<Block>>;

fn visible_by_name<'a>(materials: &'a BlockList<Material>, grid: &Grid) -> VisibleByName<'a> {
    let solids = materials.iter().filter(|material| !material.is_void);
    let mut visible: VisibleByName = solids
        .map(|solid| (&solid.name[..], BlockList::default()))
        .collect();
    for (number, cells) in materials.pieces(grid.cells(), []) {
        if !materials[number].is_void {
            visible
                .entry(&materials[number].name)
                .or_default()
                .push(cells);
        }
    }
    visible
}

/// Returns the pairs of one block from each list that touch, in the order of the lists.
fn touching(ones: &BlockList<Block>, others: &BlockList<Block>, grid: &Grid) -> Vec<[usize; 2]> {
    if ones.len() > others.len() {
        let mut pairs = touching(others, ones, grid);
        pairs.iter_mut().for_each(|pair| pair.reverse());
        pairs.sort_unstable();
        return pairs;
    }
    let pairs = ones.iter().enumerate().flat_map(|(one, cells)| {
        let near = others.numbered_meeting(cells.grown(1, grid.cells()));
        near.map(move |(other, _)| [one, other])
    });
    pairs.collect()
}

/// The contents of one `[[contact]]` section.
pub struct Pair<'a> {
    pub between: &'a Item,
    pub names: [&'a str; 2],
    pub resistance: f64,
}

/// Reads one `[[contact]]`. `is_solid` says whether a name belongs to a solid one of the `materials`.
pub fn read_pair<'a>(
    item: &'a Item,
    materials: &[Material],
    is_solid: impl Fn(&str) -> bool,
) -> Result<Pair<'a>> {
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
    let names = [one.text()?, other.text()?];
    if names[0] == names[1] {
        return Err(between.error(
            "both names are the same",
            "give the two sides names of their own",
        ));
    }
    if let Some(name) = names.into_iter().find(|name| !is_solid(name)) {
        let solids = materials.iter().filter(|material| !material.is_void);
        let known = Vec::from_iter(solids.map(|material| &material.name[..]));
        return Err(between.error(
            format!("no solid [[material]] is named \"{name}\""),
            suggest(name, &known),
        ));
    }
    Ok(Pair {
        between,
        names,
        resistance,
    })
}

fn read_contact(
    item: &Item,
    materials: &[Material],
    visible: &VisibleByName,
    grid: &Grid,
) -> Result<Vec<Contact>> {
    let Pair {
        between,
        names,
        resistance,
    } = read_pair(item, materials, |name| visible.contains_key(name))?;
    let [ones, others] = names.map(|name| &visible[name]);
    let mut contacts = Vec::new();
    let pairs = touching(ones, others, grid)
        .into_iter()
        .flat_map(|[one, other]| [[ones[one], others[other]], [others[other], ones[one]]]);
    for [lower, upper] in pairs {
        let touching = (0..grid.dimension).map(|axis| Contact {
            cells: lower.beyond(Side::upper(axis)).intersection(upper),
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

/// A material whose cells are thicker or thinner along an axis than the case asks for.
struct Misfit {
    name: String,
    axis: usize,
    meant: f64,
    given: f64,
    /// The advice on how to fit the grid along that axis.
    fitted: String,
}

impl Misfit {
    /// Returns one warning for several misfits along one axis. It describes the worst, and names the others.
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

/// Returns the cells whose centres lie in the material's box, and records the axes along which they miss its thickness.
fn read_region(table: &Table, name: &str, grid: &Grid, misfits: &mut Vec<Misfit>) -> Result<Block> {
    let mut cells = grid.cells();
    for (axis, item) in per_axis(table, grid)?.into_iter().enumerate() {
        let Some(item) = item else { continue };
        let [from, to] = item.list("[from, to]")? else {
            return Err(item.error("expected two ends", "write it as [from, to]"));
        };
        let along = &grid.axes[axis];
        let ends = [from.number()?, to.number()?];
        let [low, high] = along.ends();
        let range = along.centres_within(ends);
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
        let meant = ends[1].min(high) - ends[0].max(low);
        let given = grid.extent(cells, axis);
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
