//! Mistakes in shapes.

use super::meshes::{binary, cube, part};
use crate::support::harness::Job;

#[test]
fn each_mistake_in_a_case_is_told_by_name() {
    let job = Job::example("sloped-roof");
    for (settings, words) in [
        (
            "material.roof.polygon=[[0,0],[1,1],[1,0],[0,1]]",
            "crosses itself at x = 0.5, y = 0.5",
        ),
        (
            "material.roof.polygon=[[0,0],[0.5,0.5],[1,1],[1,0],[0.5,0.5],[0,1]]",
            "crosses itself",
        ),
        ("material.roof.polygon=[[0,0],[1,1],[0.5,0.5]]", "no area"),
        ("material.roof.polygon=[]", "no area"),
        (
            "material.roof.polygon=[[0,0,0],[1,1,0],[1,0,0]]",
            "a corner with x and y",
        ),
        (
            "material.roof.polygon=[[100,100],[900,100],[500,900]]",
            "\"roof\" misses the grid: it spans x = 100 to 900",
        ),
        (
            "material.roof.polygon=[[-900,-900],[900,-900],[0,900]]",
            "misses the grid",
        ),
        ("material.roof.x=[1.02,1.04]", "misses its box"),
        ("material.roof.inside=x<1", "both `inside` and `polygon`"),
        ("material.0.inside=x>7", "misses the grid"),
        ("material.0.inside=x<t", "`t` has no meaning here"),
        ("material.0.inside=z<1", "`z` has no meaning here"),
        (
            "material.0.mesh={file='a.stl'}",
            "needs the axes x, y and z",
        ),
        ("grid.unknowns=cells", "needs node unknowns"),
        ("solver.method=strips", "strips"),
        ("output.probes=[[0.5,0.49]]", "lies in the void \"room\""),
        (
            "surface=[{name='spot',inside='x+y<-0.1',flux=1}]",
            "\"spot\" holds",
        ),
        (
            "material.room.void=true material.outside.void=true",
            "nothing fixes the temperature of",
        ),
    ] {
        job.set(settings).run().expect_error(2, &[words]);
    }
}

#[test]
fn each_mistake_in_a_mesh_is_told_by_name() {
    let whole = binary(&cube(1000.0, 1));
    let mut infinite = cube(1000.0, 1);
    infinite[3][1][2] = f64::INFINITY;
    for (file, settings, words) in [
        (
            binary(&cube(1000.0, 1)[1..]),
            "",
            "the surface is open along 3 edges",
        ),
        (whole[..300].to_vec(), "", "it has 300 of its 684 bytes"),
        (binary(&[]), "", "no triangle"),
        (binary(&infinite), "", "not finite"),
        (
            b"solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0\n".to_vec(),
            "",
            "as STL",
        ),
        (Vec::new(), "", "too short"),
        (
            whole.clone(),
            "material.part.mesh.scale=1",
            "`scale = 1e-3` turns millimetres into metres",
        ),
        (
            whole.clone(),
            "material.part.mesh.offset=[5,0,0]",
            "misses the grid",
        ),
        (
            whole.clone(),
            "material.part.mesh.offset=[5,0]",
            "three numbers",
        ),
        (
            whole.clone(),
            "material.part.mesh.file=none.stl",
            "cannot open",
        ),
    ] {
        part(6, "value = 0", file)
            .set(settings)
            .run()
            .expect_error(2, &[words]);
    }
    let open = part(6, "value = 0", binary(&cube(1000.0, 1)[1..]));
    open.ranks(2)
        .without_grace()
        .run()
        .expect_error(2, &["is open"]);
    let tiny = part(6, "value = 0", whole)
        .set("material.part.mesh.scale=1e-5 material.air.void=false boundary.default={value=0}");
    let told = tiny.command("check").expect(0);
    assert!(told.stdout.contains("is smaller than a cell"), "{told}");
}
