//! The XDMF file that lets ParaView and meshio read the snapshots in place.
//!
//! ParaView's default reader and meshio cannot take a slice of a dataset. So each snapshot is a virtual dataset too.

use std::fmt::Write;
use std::path::Path;

use hdf5::{Group, Hyperslab, SliceOrIndex};

use super::dimensions::{BLANKING, SNAPSHOTS};
use super::markup::escape;
use super::snapshots::{field_names, stored_block};
use super::{blanking, mesh};
use crate::numerics::grid::{AXIS_NAMES, Site};
use crate::problem::Case;

const REALS: &str = r#"NumberType="Float" Precision="8""#;

fn spaced(numbers: &[usize]) -> String {
    numbers
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" ")
}

fn reference_to(result_name: &str) -> String {
    // VTK's legacy reader trims a name's leading bytes unless they are ASCII, and takes what stands before a
    // first of two colons for the kind of storage.
    let storage = if result_name.contains(':') {
        "FILE:"
    } else {
        ""
    };
    let folder = if result_name.starts_with(|c: char| c.is_ascii_graphic()) {
        ""
    } else {
        "./"
    };
    format!("{storage}{folder}{}", escape(result_name))
}

/// Returns a warning if the name of a `result` contains `:` or `|`, which XDMF has no way to escape.
pub fn name_warning(result: &Path) -> Option<String> {
    let name = result.file_name()?.to_string_lossy();
    let sign = name.chars().find(|sign| ":|".contains(*sign))?;
    Some(format!(
        "ParaView's default reader cannot open a result whose name has `{sign}`; choose another name, or its \"XDMF Reader\""
    ))
}

/// Returns whether the XDMF file places the snapshots on `/mesh`. Snapshots of cell unknowns have values in the voids
/// too, and so lie on the whole grid.
pub fn shows_mesh(case: &Case) -> bool {
    case.output.has_mesh && case.problem.grid.unknowns == Site::Node
}

/// Returns the XML of the topology and the geometry. The mesh is always three-dimensional, and flat along absent axes,
/// because readers turn 2D meshes sideways.
fn describe_mesh(case: &Case, file: &str) -> String {
    let grid = &case.problem.grid;
    let [nx, ny, nz] = grid.nodes().shape();
    let coordinates = (0..3).map(|axis| {
        let (format, content) = match axis < grid.dimension {
            true => ("HDF", format!("{file}:/grid/{}", AXIS_NAMES[axis])),
            false => ("XML", "0".to_owned()),
        };
        let length = grid.axes[axis].nodes.len();
        format!("\n          <DataItem Dimensions=\"{length}\" {REALS} Format=\"{format}\">{content}</DataItem>")
    });
    let coordinates: String = coordinates.collect();
    let corners = 1 << grid.dimension;
    let kind = ["Polyline", "Quadrilateral", "Hexahedron"][grid.dimension - 1];
    match shows_mesh(case).then(|| mesh::cell_count(case)).flatten() {
        None => format!(
            r#"<Topology TopologyType="3DRectMesh" Dimensions="{nz} {ny} {nx}"/>
        <Geometry GeometryType="VXVYVZ">{coordinates}
        </Geometry>"#
        ),
        Some(cells) => format!(
            r#"<Topology TopologyType="{kind}" NumberOfElements="{cells}" NodesPerElement="{corners}">
          <DataItem Dimensions="{cells} {corners}" NumberType="Int" Precision="8" Format="HDF">{file}:/mesh/cells</DataItem>
        </Topology>
        <Geometry GeometryType="XYZ">
          <DataItem Dimensions="{} 3" {REALS} Format="HDF">{file}:/mesh/points</DataItem>
        </Geometry>"#,
            nx * ny * nz
        ),
    }
}

/// Returns the shape that a snapshot has on the mesh of `describe_mesh`.
fn snapshot_shape(case: &Case) -> Vec<usize> {
    let stored = stored_block(case);
    match shows_mesh(case) {
        true => vec![stored.len()],
        false => stored.shape().into_iter().rev().collect(),
    }
}

/// Adds the virtual datasets, which hold no values of their own.
pub fn write_snapshots(file: &Group, case: &Case) -> hdf5::Result<()> {
    let group = file.group(SNAPSHOTS)?;
    let shape = snapshot_shape(case);
    for name in field_names(case) {
        let source = format!("/solution/{name}");
        let whole = file.dataset(&source)?.shape();
        for number in 0..whole[0] {
            let mut ranges =
                Vec::from_iter(whole.iter().map(|&length| SliceOrIndex::from(0..length)));
            ranges[0] = (number..number + 1).into();
            // The file "." is this one, under whatever name.
            group
                .new_dataset::<f64>()
                .virtual_map(".", &source, &whole, Hyperslab::from(ranges), &shape, ..)
                .shape(&shape)
                .create(&*format!("{name}_{number}"))?;
        }
    }
    Ok(())
}

fn describe_blanking(case: &Case, file: &str) -> String {
    if !blanking::is_needed(case) {
        return String::new();
    }
    let centre = centre_of(blanking::site(case));
    let shape = spaced(&blanking::shape(case));
    format!(
        r#"
        <Attribute Name="vtkGhostType" AttributeType="Scalar" Center="{centre}">
          <DataItem Dimensions="{shape}" NumberType="UChar" Precision="1" Format="HDF">{file}:/{SNAPSHOTS}/{BLANKING}</DataItem>
        </Attribute>"#
    )
}

/// Returns XDMF's word for where values lie.
fn centre_of(site: Site) -> &'static str {
    match site {
        Site::Node => "Node",
        Site::Cell => "Cell",
    }
}

pub fn describe(case: &Case, times: &[f64], result_name: &str) -> String {
    let file = reference_to(result_name);
    let mesh = describe_mesh(case, &file);
    let shape = spaced(&snapshot_shape(case));
    let names = field_names(case);
    let hidden = describe_blanking(case, &file);
    let centre = centre_of(case.problem.grid.unknowns);
    let mut snapshots = String::new();
    for (number, time) in times.iter().enumerate() {
        let attribute = |name: &&str| {
            format!(
                r#"
        <Attribute Name="{name}" AttributeType="Scalar" Center="{centre}">
          <DataItem Dimensions="{shape}" {REALS} Format="HDF">{file}:/{SNAPSHOTS}/{name}_{number}</DataItem>
        </Attribute>"#
            )
        };
        let _ = write!(
            snapshots,
            r#"
      <Grid Name="snapshot {number}" GridType="Uniform">
        <Time Value="{time:?}"/>
        {mesh}{}{hidden}
      </Grid>"#,
            String::from_iter(names.iter().map(attribute))
        );
    }
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="3.0">
  <Domain>
    <Grid Name="heatwave" GridType="Collection" CollectionType="Temporal">{snapshots}
    </Grid>
  </Domain>
</Xdmf>
"#
    )
}
