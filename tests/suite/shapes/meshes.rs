//! STL files.

use super::{assert_near, assert_order, error_within, steady};
use crate::support::harness::Job;

pub type Triangle = [[f64; 3]; 3];

/// The rows are the axes of the rotated cube.
const AXES: [[f64; 3]; 3] = [
    [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0],
    [3.0 / 7.0, -6.0 / 7.0, 2.0 / 7.0],
    [6.0 / 7.0, 2.0 / 7.0, -3.0 / 7.0],
];

/// Returns a rotated cube around the origin, with so many squares along each edge.
pub fn cube(edge: f64, squares: u32) -> Vec<Triangle> {
    let mut triangles = Vec::new();
    for (normal, sign) in (0..3).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
        let corner = |i: u32, j: u32| {
            let mut own = [0.5 * sign; 3];
            own[(normal + 1) % 3] = sign * (f64::from(i) / f64::from(squares) - 0.5);
            own[(normal + 2) % 3] = f64::from(j) / f64::from(squares) - 0.5;
            [0, 1, 2].map(|axis| (0..3).map(|row| edge * own[row] * AXES[row][axis]).sum())
        };
        for (i, j) in (0..squares).flat_map(|i| (0..squares).map(move |j| (i, j))) {
            triangles.push([corner(i, j), corner(i + 1, j), corner(i + 1, j + 1)]);
            triangles.push([corner(i, j), corner(i + 1, j + 1), corner(i, j + 1)]);
        }
    }
    triangles
}

/// Returns a binary STL file. Its header begins with `solid`, as the headers of many exporters do.
pub fn binary(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = format!("{:79}\n", "solid part").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend([0; 12]);
        bytes.extend(
            triangle
                .as_flattened()
                .iter()
                .flat_map(|position| (*position as f32).to_le_bytes()),
        );
        bytes.extend([0; 2]);
    }
    bytes
}

fn text(triangles: &[Triangle]) -> String {
    let facet = |triangle: &Triangle| {
        let corners = triangle.map(|[x, y, z]| format!("  VERTEX {x:e} {y:e} {z:e}\r\n"));
        format!(
            "FACET NORMAL nan nan nan\r\n OUTER LOOP\r\n{} ENDLOOP\r\nENDFACET\r\n",
            corners.concat()
        )
    };
    format!(
        "SOLID\r\n{}ENDSOLID\r\n",
        triangles.iter().map(facet).collect::<String>()
    )
}

/// Returns a part from a file in millimetres, in a void with a `condition`.
pub fn part(cells: usize, condition: &str, file: impl AsRef<[u8]>) -> Job {
    let rest = format!(
        "[[material]]\nname = 'air'\nvoid = {{ {condition} }}
        [[material]]\nname = 'part'\nmesh = {{ file = 'part.stl', scale = 1e-3, offset = [0.01, 0, 0] }}"
    );
    let job = Job::text(steady(3, cells, &rest));
    std::fs::write(job.path("part.stl"), file).unwrap();
    job
}

#[test]
fn a_rotated_cube_has_its_field_to_second_order() {
    // A product of cosines with this wave number has the same film coefficient on all faces.
    let wave = 1.5;
    let own = AXES.map(|[a, b, c]| format!("cos({wave}*((x - 0.01)*({a}) + y*({b}) + z*({c})))"));
    let condition = format!("convection = '{wave}*tan({wave}*0.6)', ambient = 0");
    let errors = [12, 36].map(|cells| {
        let job = part(cells, &condition, binary(&cube(1200.0, 1))).arg("--set");
        let solved = job
            .arg(&format!(
                "material.part.source=3*{wave}^2*{}",
                own.join("*")
            ))
            .ranks(cells / 12)
            .solve();
        assert_near(solved.last("materials/volume"), 1.728, 1e-6);
        assert_near(solved.last("surfaces/area"), 8.64, 1e-6);
        error_within(&solved, |[x, y, z]| {
            let own = AXES.map(|[a, b, c]| a * (x - 0.01) + b * y + c * z);
            own.iter()
                .all(|position| position.abs() < 0.6)
                .then(|| own.iter().map(|position| (wave * position).cos()).product())
        })
    });
    assert_order("rotated cube", errors, 3.0, 1.6, 3e-3);
}

#[test]
fn every_form_of_a_file_gives_the_same_body() {
    let turned = |triangles: Vec<Triangle>, every: usize| {
        let flip = |(number, [a, b, c]): (usize, Triangle)| {
            if number % every == 0 {
                [a, c, b]
            } else {
                [a, b, c]
            }
        };
        Vec::from_iter(triangles.into_iter().enumerate().map(flip))
    };
    let moved = Vec::from_iter(cube(700.0, 1).into_iter().map(|triangle| {
        triangle.map(|corner| [0, 1, 2].map(|axis| corner[axis] + 350.0 * AXES[0][axis]))
    }));
    for (file, volume, area) in [
        (text(&cube(1000.0, 2)).into_bytes(), 1.0, 6.0),
        (binary(&cube(1000.0, 30)), 1.0, 6.0),
        (binary(&turned(cube(1000.0, 3), 1)), 1.0, 6.0),
        (binary(&turned(cube(1000.0, 3), 5)), 1.0, 6.0),
        (
            binary(&[cube(1000.0, 1), turned(cube(500.0, 1), 1)].concat()),
            0.875,
            7.5,
        ),
        (
            (text(&cube(1000.0, 1)) + &text(&cube(500.0, 1))).into_bytes(),
            0.875,
            7.5,
        ),
        (binary(&[cube(1000.0, 1), moved].concat()), 1.098, 6.56),
    ] {
        let solved = part(8, "convection = 1, ambient = 0", file).solve();
        assert_near(solved.last("materials/volume"), volume, 1e-5);
        assert_near(solved.last("surfaces/area"), area, 1e-5);
    }
}

#[test]
fn a_ball_of_small_triangles_has_their_measures_and_no_slivers() {
    let to_sphere = |corner: [f64; 3]| {
        corner.map(|position| 1000.0 * position / corner[0].hypot(corner[1]).hypot(corner[2]))
    };
    let triangles = Vec::from_iter(
        cube(1.0, 20)
            .into_iter()
            .map(|triangle| triangle.map(to_sphere)),
    );
    let area = |[a, b, c]: &Triangle| {
        let cross =
            |i: usize, j: usize| (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i]);
        0.5e-6 * cross(0, 1).hypot(cross(1, 2)).hypot(cross(2, 0))
    };
    let solved = part(14, "value = 0", binary(&triangles))
        .set("material.part.mesh.offset=[0,0,0]")
        .solve();
    assert_near(
        solved.last("surfaces/area"),
        triangles.iter().map(area).sum(),
        1e-4,
    );
    assert!(!solved.run.stdout.contains("resolve"), "{}", solved.run);
}

#[test]
fn a_checkpoint_resumes_unless_the_mesh_has_changed() {
    let job = part(10, "convection = 2, ambient = 1", binary(&cube(1200.0, 1)));
    let job = job
        .set("time={end=0.2,step=0.02} decomposition.count=2 solver.method=nnwr solver.window=0.1");
    let whole = job.solve();
    let interrupt = || {
        job.set("output.checkpoint_interval=1e-9 solver.max_iterations=1")
            .run()
            .expect(3)
    };
    interrupt();
    let resumed = job.arg("--resume").ranks(2).solve();
    crate::support::harness::assert_promise(&resumed, &whole.field(), 1e-8);
    interrupt();
    std::fs::write(job.path("part.stl"), binary(&cube(1100.0, 1))).unwrap();
    job.arg("--resume")
        .run()
        .expect_error(2, &["mesh.file", "checksum"]);
}
