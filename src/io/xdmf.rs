//! The XDMF file that lets ParaView read the snapshots in place.

use std::fmt::Write;

use super::markup::escape;
use super::mesh;
use crate::grid::AXIS_NAMES;
use crate::problem::Problem;

const REALS: &str = r#"NumberType="Float" Precision="8""#;

fn spaced(numbers: &[usize]) -> String {
    numbers
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" ")
}

fn reference_to(result_name: &str) -> String {
    // VTK's reader trims a name's leading bytes unless they are ASCII, and takes what stands before a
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

/// The mesh is always three-dimensional, flat along absent axes: readers turn 2D meshes sideways.
fn describe_mesh(problem: &Problem, file: &str) -> String {
    let grid = &problem.grid;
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
    let (corners, kind) = (
        1 << grid.dimension,
        ["Polyline", "Quadrilateral", "Hexahedron"][grid.dimension - 1],
    );
    match mesh::cell_count(problem) {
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

pub fn describe(problem: &Problem, times: &[f64], result_name: &str) -> String {
    let grid = &problem.grid;
    let file = reference_to(result_name);
    let mesh = describe_mesh(problem, &file);
    let [nx, ny, nz] = grid.nodes().shape();
    let stored = grid.file_order([nx, ny, nz]);
    let values = if problem.layout.voids.is_empty() {
        format!("{nz} {ny} {nx}")
    } else {
        (nx * ny * nz).to_string()
    };
    let rank = stored.len() + 1;
    let (zeros, ones, shape) = (" 0".repeat(rank - 1), " 1".repeat(rank), spaced(&stored));

    let names = &["u", "melted_fraction"][..1 + usize::from(!problem.materials.melting.is_empty())];
    let mut snapshots = String::new();
    for (number, time) in times.iter().enumerate() {
        let attribute = |name: &&str| {
            format!(
                r#"
        <Attribute Name="{name}" AttributeType="Scalar" Center="Node">
          <DataItem ItemType="HyperSlab" Dimensions="{values}" {REALS}>
            <DataItem Dimensions="3 {rank}" NumberType="Int" Format="XML">{number}{zeros} {ones}  1 {shape}</DataItem>
            <DataItem Dimensions="{count} {shape}" {REALS} Format="HDF">{file}:/solution/{name}</DataItem>
          </DataItem>
        </Attribute>"#,
                count = times.len()
            )
        };
        let _ = write!(
            snapshots,
            r#"
      <Grid Name="snapshot {number}" GridType="Uniform">
        <Time Value="{time:?}"/>
        {mesh}{}
      </Grid>"#,
            String::from_iter(names.iter().map(attribute))
        );
    }
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="2.0">
  <Domain>
    <Grid Name="heatwave" GridType="Collection" CollectionType="Temporal">{snapshots}
    </Grid>
  </Domain>
</Xdmf>
"#
    )
}
