//! Each mistake in a case with an image gets one error, before the solve.

use super::exact::POROUS;
use super::{with_drawing, with_image};

const ROWS: [&str; 3] = ["0000", "1111", "1011"];

#[test]
fn mistakes_are_refused_with_their_remedies() {
    let job = with_drawing(POROUS, &ROWS);
    let two_solids = "material=[{name=\"a\",label=0},{name=\"b\",label=1},{name=\"c\",label=7}]";
    let contact = |other: &str| {
        format!("{two_solids} contact=[{{between=[\"a\",\"{other}\"],resistance=1}}]")
    };
    for (settings, parts) in [
        (
            "material.1.label=2",
            &["no material claims the value 1", "the values 0, 1"][..],
        ),
        (
            "material.0.threshold=[0,1]",
            &["both `label` and `threshold`"],
        ),
        ("material=[{threshold=[0,1]}]", &["claims the value 1"]),
        ("material=[{threshold=[1,0]}]", &["rising order"]),
        ("material=[{void=true}]", &["no solid cell"]),
        (
            "grid.x={from=0,to=1,cells=4}",
            &["the image gives the axes"],
        ),
        ("grid={x={from=0,to=1,cells=4}}", &["the grid has no image"]),
        ("grid.image={file=\"image.npy\"}", &["voxel"]),
        ("grid.image=image.npy", &["the size of its voxels"]),
        ("grid.image.voxel=[1,1,1]", &["3 widths", "[3, 4]"]),
        ("grid.image.refine=0", &["whole number from 1"]),
        ("grid.image.file=case.toml", &["neither a TIFF nor a .npy"]),
        ("grid.unknowns=faces", &["nodes", "cells"]),
        ("output.probes=[[1.9,0.8]]", &["lies in the void \"pore\""]),
        ("surface=[{x=0.2}]", &["no exposed face"]),
        (
            "boundary.x_min={flux=1} boundary.x_max={flux=0}",
            &["nothing fixes the temperature of the body"],
        ),
        (
            "time={end=1,step=1} equation.initial=steady",
            &["nothing fixes the temperature of the piece at x = 0.75, y = 1.25"],
        ),
        (
            "time={end=1,step=1} boundary.x_max={external=\"fin\"}",
            &["external part cannot be joined"],
        ),
        (
            "solver.method=strips decomposition.parts=[2,1]",
            &["strips cannot take this case"],
        ),
        (&contact("c"), &["share no face"]),
        (
            &format!("{} grid.unknowns=nodes", contact("b")),
            &["grid.unknowns = \"cells\""],
        ),
    ] {
        job.set(settings).run().expect_error(2, parts);
        job.set(settings).command("check").expect_error(2, parts);
    }
}

#[test]
fn a_value_that_only_one_rank_meets_is_one_error() {
    let mut labels = vec![0; 64];
    labels[63] = 9;
    let job = with_image(POROUS, &[64], &labels).set("decomposition.parts=3");
    let run = job.without_grace().ranks(3).run();
    run.expect_error(2, &["claims the value 9", "the values 0, 9"]);
}

#[test]
fn grey_values_are_told_by_their_range() {
    let job = with_image(POROUS, &[200], &Vec::from_iter(0..200));
    job.run().expect_error(2, &["from 0 to 199", "threshold"]);
}

#[test]
fn a_label_without_voxels_or_without_a_conductivity_gets_a_warning() {
    let job = with_drawing(POROUS, &ROWS)
        .set("material=[{label=0,conductivity=5},{name=\"bare\",label=1},{name=\"absent\",label=2,conductivity=1}]");
    let summary = job.solve().run.stdout;
    assert!(
        summary.contains("no voxel belongs to the material \"absent\""),
        "{summary}"
    );
    assert!(
        summary.contains("\"bare\" has no conductivity"),
        "{summary}"
    );
}
