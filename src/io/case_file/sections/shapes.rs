//! The keys `inside`, `polygon` and `mesh` of a `[[material]]` or a `[[surface]]`.

use std::rc::Rc;

use super::boundary::{surface_ends, surface_table};
use super::domain::per_axis;
use super::layout::{entries, name_of};
use super::materials::PROPERTIES;
use crate::error::Result;
use crate::io::case_file::data::stl;
use crate::io::case_file::item::{Item, Table};
use crate::numerics::geometry::{
    Bounds, MaterialLayer, Mesh, OutlineFault, Scene, Shape, ShapeRegion, slack,
};
use crate::numerics::grid::{AXIS_NAMES, Block, Grid};
use crate::numerics::numeric::{counted, show, show_digits};
use crate::problem::Material;
use crate::problem::measured::{MaterialContact, describe_point, rounded_down};
use crate::problem::remarks::named;

pub const SHAPE_KEYS: [&str; 3] = ["inside", "polygon", "mesh"];

/// A polygon or a mesh that is this many times larger than the grid is likely to be in other units.
const SUSPECT_SIZE: f64 = 50.0;

/// Returns the first key of the case that gives a shape.
pub fn first_key<'a>(root: &Table<'a>) -> Option<&'a Item> {
    let mut items = entries(root, "material")
        .iter()
        .chain(entries(root, "surface"));
    items.find_map(|item| SHAPE_KEYS.iter().find_map(|key| item.entry(key)))
}

/// Returns the region of a material that has a shape, and the cells that this may reach into.
pub fn read_material(
    table: &Table,
    name: &str,
    grid: &Grid,
    warnings: &mut Vec<String>,
) -> Result<Option<(ShapeRegion, Block)>> {
    let Some((item, shape)) = read_shape(table, &named("material", [name]), grid, warnings)? else {
        return Ok(None);
    };
    let mut bounds = Bounds::EVERYWHERE;
    for (ends, item) in bounds.0.iter_mut().zip(per_axis(table, grid)?) {
        let Some(item) = item else { continue };
        *ends = match item.list("[from, to]")? {
            [from, to] if from.number()? < to.number()? => [from.number()?, to.number()?],
            _ => {
                return Err(item.error(
                    "expected two ends in rising order",
                    "write it as [from, to]",
                ));
            }
        };
    }
    let region = ShapeRegion::new(bounds, Some(shape), grid);
    match region.hull(grid).filter(|_| region.has_part(grid, true)) {
        Some(hull) => Ok(Some((region, hull.grown(1, grid.cells())))),
        None => Err(item.error(
            format!("the shape of the material \"{name}\" misses its box within the grid"),
            "check its `x`, `y` and `z`, or remove them",
        )),
    }
}

/// Returns a layer of the scene for each of the `materials`. `regions` has the region of each material that has a
/// shape, and `tables` has their keys.
pub fn layers(
    tables: &[Table],
    materials: &[Material],
    regions: Vec<Option<ShapeRegion>>,
    grid: &Grid,
) -> Vec<MaterialLayer> {
    let layer = |((table, material), region): ((&Table, &Material), Option<ShapeRegion>)| {
        // `power` shares the bit of `source`, since it is a source too.
        let bit = |key: &str| {
            PROPERTIES
                .iter()
                .position(|own| *own == key.replace("power", "source"))
        };
        let given = PROPERTIES.iter().filter(|key| table.get(key).is_some());
        MaterialLayer {
            region: region.unwrap_or_else(|| ShapeRegion::of_cells(grid, material.cells)),
            is_void: material.is_void,
            properties: given
                .filter_map(|key| bit(key))
                .fold(0, |bits, bit| bits | 1 << bit),
        }
    };
    tables
        .iter()
        .zip(materials)
        .zip(regions)
        .map(layer)
        .collect()
}

/// Adds the surfaces and the contacts to the `layers` of the materials.
pub fn read_scene(
    root: &Table,
    grid: &Grid,
    layers: Vec<MaterialLayer>,
    contacts: &[MaterialContact],
    warnings: &mut Vec<String>,
) -> Result<Scene> {
    let surfaces = entries(root, "surface").iter().enumerate();
    let surfaces = surfaces.map(|(number, item)| read_surface(item, number, grid, warnings));
    let surfaces = surfaces.collect::<Result<_>>()?;
    let pairs = contacts.iter().flat_map(|contact| {
        let [ones, others] = &contact.between;
        ones.iter()
            .flat_map(move |&one| others.iter().map(move |&other| [one, other]))
    });
    Ok(Scene::new(grid, layers, surfaces, pairs.collect()))
}

fn read_surface(
    item: &Item,
    number: usize,
    grid: &Grid,
    warnings: &mut Vec<String>,
) -> Result<ShapeRegion> {
    let table = surface_table(item)?;
    let name = named("surface", [&name_of(&table, "surface", number)?[..]]);
    let shape = read_shape(&table, &name, grid, warnings)?;
    let ends = surface_ends(&table, grid)?;
    let mut region = ShapeRegion::new(Bounds::EVERYWHERE, shape.map(|(_, shape)| shape), grid);
    for (axis, [from, to]) in ends.into_iter().enumerate().take(grid.dimension) {
        // A plane needs some thickness, and an end on a side of the grid bounds nothing.
        let [low, high] = grid.axes[axis].ends();
        let margin = if from.max(low) < to.min(high) {
            0.0
        } else {
            3.0 * slack(grid)
        };
        region.bounds.0[axis] = [
            if from <= low {
                f64::NEG_INFINITY
            } else {
                from - margin
            },
            if to >= high {
                f64::INFINITY
            } else {
                to + margin
            },
        ];
    }
    Ok(region)
}

/// Reads the shape that a `table` gives, if any, and returns it with its key's item. `owner` names the material or the
/// surface in messages.
fn read_shape<'a>(
    table: &Table<'a>,
    owner: &str,
    grid: &Grid,
    warnings: &mut Vec<String>,
) -> Result<Option<(&'a Item, Shape)>> {
    let mut given = SHAPE_KEYS
        .into_iter()
        .filter_map(|key| Some((key, table.get(key)?)));
    let Some((key, item)) = given.next() else {
        return Ok(None);
    };
    if let Some((other, item)) = given.next() {
        return Err(item.error(
            format!("both `{key}` and `{other}` are given"),
            "keep one; a later material or void can cut a piece out of it",
        ));
    }
    let shape = match key {
        "inside" => Shape::inside(&item.formula(&[0, 1, 2][..grid.dimension])?),
        "polygon" => Shape::Mesh(Rc::new(read_polygon(item, grid)?.snapped_to(grid))),
        _ => Shape::Mesh(Rc::new(read_mesh(item, grid)?.snapped_to(grid))),
    };
    warnings.extend(check_place(item, &shape, owner, grid)?);
    Ok(Some((item, shape)))
}

fn read_polygon(item: &Item, grid: &Grid) -> Result<Mesh> {
    const FORM: &str = "[[0, 0], [1, 0], [1, 1]]";
    if grid.dimension < 2 {
        return Err(item.error(
            "a polygon needs the axes x and y",
            "add `y` to [grid], or use `inside`",
        ));
    }
    let corner = |corner: &Item| match corner.list("a corner, as [x, y]")? {
        [x, y] => Ok([x.number()?, y.number()?]),
        _ => Err(corner.error(
            "expected a corner with x and y",
            format!("write the polygon as {FORM}; in 3D it is a prism along z"),
        )),
    };
    let corners = match item.as_array() {
        Some(array) if matches!(array.shape[..], [_, 2]) => array.values.as_chunks().0.to_vec(),
        _ => item.list(FORM)?.iter().map(corner).collect::<Result<_>>()?,
    };
    if !corners
        .as_flattened()
        .iter()
        .all(|position| position.abs() < 1e100)
    {
        return Err(item.error("a corner is not finite", "give finite numbers"));
    }
    Mesh::prism(&corners, grid).map_err(|fault| match fault {
        OutlineFault::NoArea => item.error(
            "the polygon has no area",
            format!("give three corners or more that are not in one line, as {FORM}"),
        ),
        OutlineFault::CrossesItself([x, y]) => item.error(
            format!(
                "the polygon crosses itself at {}",
                describe_point([x, y, 0.0], 2)
            ),
            "list its corners in their order around it, and make a hole with a later void",
        ),
    })
}

fn read_mesh(item: &Item, grid: &Grid) -> Result<Mesh> {
    const FORM: &str = "write it as { file = \"part.stl\", scale = 1e-3 }";
    if grid.dimension < 3 {
        return Err(item.error(
            "a mesh needs the axes x, y and z",
            "add them to [grid], or use `polygon` or `inside`",
        ));
    }
    if !item.is_table() {
        return Err(item.error("expected a table", FORM));
    }
    let table = item.table(&["file", "scale", "offset"])?;
    let scale = table.read("scale", Item::positive)?.unwrap_or(1.0);
    let offset = table.read("offset", |offset| match offset.list("[x, y, z]")? {
        [x, y, z] => Ok([x.number()?, y.number()?, z.number()?]),
        _ => Err(offset.error("expected three numbers", "write it as [x, y, z]")),
    })?;
    let offset = offset.unwrap_or_default();
    let file = table.require("file", FORM)?;
    let mut triangles = stl::read(file)?;
    for corner in triangles.as_flattened_mut() {
        *corner = [0, 1, 2].map(|axis| scale * corner[axis] + offset[axis]);
    }
    if !triangles
        .as_flattened()
        .as_flattened()
        .iter()
        .all(|position| position.abs() < 1e50)
    {
        return Err(item.error(
            "the mesh is too large for double precision",
            "check `scale` and `offset`",
        ));
    }
    Mesh::closed(&triangles).map_err(|open| {
        let [from, to] = open.first.map(|end| describe_point([0, 1, 2].map(|axis| (end[axis] - offset[axis]) / scale), 3));
        file.error(
            format!("the surface is open along {}, such as that from {from} to {to} in the file", counted(open.count, "edge")),
            "close it in the program that made it or with a mesh repair tool, so that two triangles meet at each edge",
        )
    })
}

fn describe_span(bounds: &Bounds, dimension: usize) -> String {
    let along = |axis: usize| {
        let [from, to] = bounds.0[axis].map(|end| show_digits(end, 4));
        format!("{} = {from} to {to}", AXIS_NAMES[axis])
    };
    Vec::from_iter((0..dimension).map(along)).join(", ")
}

/// Refuses a shape that misses the grid, and returns a warning if its place or size is doubtful.
fn check_place(item: &Item, shape: &Shape, owner: &str, grid: &Grid) -> Result<Option<String>> {
    let region = ShapeRegion::new(Bounds::EVERYWHERE, Some(shape.clone()), grid);
    let whole = Bounds::of_cells(grid, grid.cells());
    let mesh = match shape {
        Shape::Mesh(mesh) => mesh,
        Shape::Formula(_) if !region.has_part(grid, true) => {
            return Err(item.error(
                format!("the shape of {owner} misses the grid, which spans {}", describe_span(&whole, grid.dimension)),
                "check the formula and its units; refine the grid if the shape is far smaller than a cell",
            ));
        }
        Shape::Formula(implicit) => {
            let is_idle = implicit.formula.varies_in_space() && !region.has_part(grid, false);
            return Ok(is_idle.then(|| format!("the formula of {owner} holds on the whole grid; check its units, and that it compares, as \"x^2 + y^2 < 1\" does")));
        }
    };
    let dimension = mesh.dimension;
    let spans = format!(
        "it spans {}, and the grid {}",
        describe_span(&mesh.bounds, dimension),
        describe_span(&whole, dimension)
    );
    let units = match dimension {
        2 => "check the units of its corners",
        _ => "check its units: `scale = 1e-3` turns millimetres into metres, and `offset` moves it",
    };
    let size = mesh.bounds.greatest_size(dimension);
    let is_huge = size > SUSPECT_SIZE * whole.greatest_size(dimension);
    if !region.has_part(grid, true) || (is_huge && !region.has_part(grid, false)) {
        return Err(item.error(
            format!("the shape of {owner} misses the grid: {spans}"),
            units,
        ));
    }
    let widths = (0..dimension)
        .map(|axis| grid.axes[axis].widths[grid.axes[axis].locate(mesh.bounds.centre()[axis]).0]);
    let is_tiny = size < widths.fold(f64::INFINITY, f64::min);
    Ok(match (is_huge, is_tiny) {
        (true, _) => Some(format!(
            "the shape of {owner} is far larger than the grid: {spans}; {units}"
        )),
        (_, true) => Some(format!(
            "the shape of {owner} is smaller than a cell: {spans}; {units}, or use cells of {} or less",
            show(rounded_down(0.5 * size))
        )),
        _ => None,
    })
}
