//! The warnings about shapes that the grid does not resolve.

use crate::numerics::geometry::{Feature, Finding, Point};
use crate::numerics::grid::AXIS_NAMES;
use crate::numerics::numeric::{show, show_digits};
use crate::problem::Material;
use crate::problem::remarks::named;

/// The number of shapes that get a warning each. Any others are named together.
const MOST_WARNINGS: usize = 8;

pub fn describe_point(point: Point, dimension: usize) -> String {
    let along = |axis: usize| format!("{} = {}", AXIS_NAMES[axis], show_digits(point[axis], 6));
    Vec::from_iter((0..dimension).map(along)).join(", ")
}

/// Rounds a size down to two digits.
pub fn rounded_down(size: f64) -> f64 {
    let unit = 10f64.powf(size.log10().floor() - 1.0);
    (1.001 * size / unit).floor() * unit
}

/// Returns the warnings about the `findings`, each of which comes with the number of its material.
pub fn of_findings(
    findings: &[(usize, Finding)],
    materials: &[Material],
    dimension: usize,
) -> Vec<String> {
    let name = |number: usize| &materials[number].name[..];
    let kind = |number: usize| {
        named(
            if materials[number].is_void {
                "void"
            } else {
                "material"
            },
            [name(number)],
        )
    };
    let (first, others) = findings.split_at(findings.len().min(MOST_WARNINGS));
    let warning = |(number, finding): &(usize, Finding)| {
        let size = show_digits(finding.thickness, 3);
        let feature = match finding.feature {
            Feature::Layer(Some(own)) if own == *number => format!("it is {size} thick"),
            Feature::Layer(Some(other)) => {
                format!("it leaves a layer of {} that is {size} thick", kind(other))
            }
            Feature::Layer(None) => format!("it leaves a gap that is {size} thick"),
            Feature::Rod => format!("it is only {size} across"),
            Feature::Hole => format!("it has a hole that is only {size} across"),
        };
        let effect = match finding.feature {
            Feature::Layer(_) => "it counts with its true thickness, but only to first order",
            Feature::Rod | Feature::Hole => "the heat flow around it may be off by several percent",
        };
        format!(
            "the grid does not resolve the shape of {}: {feature} at {}, where the cells are {}; {effect}, and cells of {} or less would resolve it",
            kind(*number),
            describe_point(finding.place, dimension),
            show_digits(finding.cell_size, 3),
            show(rounded_down(finding.resolving_size())),
        )
    };
    let sizes = others.iter().map(|(_, finding)| finding.resolving_size());
    let rest = sizes.reduce(f64::min).map(|size| {
        let names = Vec::from_iter(
            others
                .iter()
                .map(|(number, _)| format!("\"{}\"", name(*number))),
        );
        format!(
            "nor does the grid resolve the shapes of {}; cells of {} or less would",
            names.join(", "),
            show(rounded_down(size))
        )
    });
    first.iter().map(warning).chain(rest).collect()
}
