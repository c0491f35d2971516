//! The warnings about shapes that the grid does not resolve.

use super::layers::wall;
use super::steady;
use crate::support::harness::Job;

fn checked(case: String) -> String {
    Job::text(case).command("check").expect(0).stdout
}

#[test]
fn check_and_run_name_the_cell_size_that_resolves_a_layer() {
    let layers = "[[material]]\nname = 'pad'\ninside = 'abs(@ - 0.4) < 0.0125'\nconductivity = 0.1";
    let job = Job::text(wall(0.7, 30, layers));
    for finished in [job.command("check"), job.run()] {
        let told = finished.expect(0).stdout;
        assert!(
            told.contains("the material \"pad\": it is 0.025 thick")
                && told.contains("cells of 0.025 or less"),
            "{told}"
        );
    }
    let resolved = Job::text(wall(0.7, 88, layers)).command("check").expect(0);
    assert!(!resolved.stdout.contains("resolve"), "{resolved}");
}

#[test]
fn a_pipe_is_named_until_it_is_four_cells_wide() {
    let pipe = "[[material]]\nname = 'pipe'\ninside = '(x - 0.013)^2 + (y - 0.2*@)^2 < 0.11^2'\nvoid = { value = 1 }";
    for (dimension, along) in [(2, "0"), (3, "z")] {
        let rest = pipe.replace('@', along);
        let told = checked(steady(dimension, 20, &rest));
        assert!(
            told.contains("the void \"pipe\": it is only 0.2") && told.contains("cells of 0.05"),
            "{told}"
        );
        let told = checked(steady(dimension, 41, &rest));
        assert!(!told.contains("resolve"), "{told}");
    }
}

#[test]
fn a_narrow_hole_is_named_and_a_sharp_tip_is_not() {
    let solid = |shape: &str| {
        format!("[[material]]\nvoid = {{ value = 0 }}\n[[material]]\nname = 'part'\n{shape}")
    };
    let told = checked(steady(
        2,
        22,
        &solid("inside = '(x^2 + y^2 < 1)*(x^2 + y^2 > 0.15^2)'"),
    ));
    assert!(
        told.contains("\"part\": it has a hole that is only 0.3 across"),
        "{told}"
    );
    let told = checked(steady(
        3,
        20,
        &solid("inside = '(sqrt(x^2 + y^2) < 0.5*(0.9 - z))*(z > -0.9)'"),
    ));
    assert!(!told.contains("resolve"), "{told}");
}

#[test]
fn one_small_fin_on_a_large_part_is_named_on_any_ranks() {
    let rest = "[[material]]\nvoid = { value = 0 }\n[[material]]\nname = 'part'
        inside = '(x^2 + y^2 + z^2 < 0.81) + (abs(x - 0.53) < 0.005)*(abs(y - 0.55) < 0.04)*(abs(z - 0.55) < 0.04)'";
    let job = Job::text(steady(3, 48, rest));
    for finished in [job.command("check"), job.ranks(2).run()] {
        let told = finished.expect(0).stdout;
        assert!(told.contains("\"part\": it is 0.01 thick"), "{told}");
    }
}
