//! Checks that a problem, its cuts and its settings agree with each other.

use super::body::{External, Patch};
use super::equation::Problem;
use super::settings::{Coarse, Local, Method, Settings, Transmission};
use crate::error::{Origin, Result};
use crate::numerics::grid::Decomposition;
use crate::numerics::numeric::counted;

pub const MAX_SUBDOMAINS: usize = 1 << 20;

pub fn check(
    problem: &Problem,
    decomposition: &Decomposition,
    cuts: &Origin,
    settings: &Settings,
) -> Result<()> {
    check_measured(problem, settings)?;
    check_nonlinear(problem, settings)?;
    check_externals(problem, settings)?;
    check_schwarz(problem, decomposition, settings)?;
    let count = decomposition.count();
    let listed = problem.substeps.each.len();
    if listed > 0 && listed != count {
        return Err(problem.substeps.origin.error(
            format!("{} for {}", counted(listed, "step"), counted(count, "subdomain")),
            "give one step for each subdomain of [decomposition], with x running fastest, or one number for all",
        ));
    }
    if count > MAX_SUBDOMAINS {
        return Err(cuts.error(
            format!("{count} subdomains are over the limit of {MAX_SUBDOMAINS}"),
            "use fewer parts",
        ));
    }
    if settings.method == Method::Dnwr
        && problem.grid.joined.is_empty()
        && decomposition.cut_axes().len() > 1
    {
        return Err(cuts.error(
            "dnwr works on strips, but these cuts cross",
            "cut along one axis only, or use method = \"nnwr\"",
        ));
    }
    Ok(())
}

fn check_measured(problem: &Problem, settings: &Settings) -> Result<()> {
    const KIND: &str = "an image, a shape or cell unknowns";
    let Some(body) = problem.measured() else {
        return Ok(());
    };
    if let Some(external) = problem.boundary.externals.first() {
        return Err(external.origin.error(
            format!("an external part cannot be joined to a body with {KIND}"),
            "build the body of boxes with node unknowns, or give this side a condition",
        ));
    }
    if settings.method == Method::Schwarz
        && settings.schwarz.transmission != Transmission::Dirichlet
    {
        return Err(body.origin.error(
            format!("the optimised Schwarz methods cannot take a body with {KIND}"),
            "set solver.transmission = \"dirichlet\" with an overlap, or use another solver.method",
        ));
    }
    Ok(())
}

fn check_nonlinear(problem: &Problem, settings: &Settings) -> Result<()> {
    let Some(origin) = problem.first_nonlinear_key() else {
        return Ok(());
    };
    let (what, remedy) = if settings.method == Method::Schwarz {
        (
            "the Schwarz methods take",
            "use solver.method = \"nnwr\" or \"dnwr\"",
        )
    } else if settings.local == Local::Modal {
        ("the modal solver takes", "set solver.local = \"auto\"")
    } else {
        return Ok(());
    };
    Err(origin.error(
        format!("this makes the case nonlinear, and {what} only linear cases"),
        remedy,
    ))
}

fn check_externals(problem: &Problem, settings: &Settings) -> Result<()> {
    let grid = &problem.grid;
    let externals = &problem.boundary.externals;
    for (number, External { name, side, origin }) in externals.iter().enumerate() {
        let cells = grid.cells().face(*side);
        let earlier = &externals[..number];
        let is_covered = |patch: &Patch| {
            patch.side == *side && patch.cells.meets(cells) && !patch.is_insulated()
        };
        let is_whole = problem.layout.solid(cells) == [cells]
            && !problem.boundary.patches.iter().any(is_covered)
            && !problem
                .pinning_patches(grid.nodes_of(cells))
                .any(|patch| patch.cells.meets(cells))
            && (0..3).all(|axis| axis == side.axis || grid.axes[axis].thin.is_empty());
        let (cause, remedy) = if !matches!(settings.interface_method(), Method::Nnwr | Method::Dnwr)
        {
            (
                "an external part is joined by DNWR or NNWR",
                "use solver.method = \"nnwr\" or \"dnwr\"",
            )
        } else if settings.measure_error || settings.coarse == Coarse::Bddc {
            (
                "neither the monolithic solve nor the coarse level can include an external part",
                "leave solver.measure_error and solver.coarse out",
            )
        } else if problem.substeps.differ() {
            (
                "with an external part, all subdomains must take the same time step",
                "give one time.step; the part may still have its own",
            )
        } else if earlier
            .iter()
            .any(|other| other.name == *name || other.side.axis != side.axis)
        {
            (
                "two external faces must be opposite each other, and have parts of their own",
                "join each part to one side",
            )
        } else if !is_whole {
            (
                "a void, a contact, a surface or a value on part of a side reaches this face",
                "keep them a cell away from it",
            )
        } else {
            continue;
        };
        return Err(origin.error(cause, remedy));
    }
    Ok(())
}

fn check_schwarz(
    problem: &Problem,
    decomposition: &Decomposition,
    settings: &Settings,
) -> Result<()> {
    let schwarz = &settings.schwarz;
    if schwarz.overlap == 0 && schwarz.transmission == Transmission::Dirichlet {
        return Err(schwarz.overlap_origin.error(
            "classical Schwarz cannot converge without overlap",
            "give an overlap of 1 or more, or the transmission \"robin\" or \"ventcell\"",
        ));
    }
    if problem.substeps.differ() && settings.method == Method::Schwarz {
        return Err(problem.substeps.origin.error(
            "the Schwarz methods take one step for all subdomains",
            "give one step, or use method = \"nnwr\" or \"dnwr\"",
        ));
    }
    if settings.method == Method::Schwarz && schwarz.overlap < 2 && problem.has_inactive_nodes() {
        return Err(schwarz.overlap_origin.error(
            "with voids, or values on part of a side, the Schwarz methods need an overlap of a cell on both sides of a cut",
            "set solver.overlap to 2 or more",
        ));
    }
    if let Some(width) = decomposition.least_width()
        && settings.method == Method::Schwarz
        && schwarz.overlap.div_ceil(2) >= width
    {
        return Err(schwarz.overlap_origin.error(
            format!(
                "an overlap of {} reaches across a subdomain of {}",
                schwarz.overlap,
                counted(width, "cell")
            ),
            format!(
                "set solver.overlap to at most {}, or use wider subdomains",
                2 * (width - 1)
            ),
        ));
    }
    Ok(())
}
