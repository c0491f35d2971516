//! The `[solver]` section.

use super::steps::whole_steps;
use crate::error::Result;
use crate::io::case_file::item::{Item, Table};
use crate::io::case_file::quantity::Rules;
use crate::numerics::numeric::{counted, show};
use crate::problem::{
    Acceleration, Coarse, DirichletSide, Local, Method, Order, Problem, Quantity, Settings,
    Stepping, Transmission, Window,
};

/// Replaces a default, if the key is there.
fn set<T>(
    table: &Table,
    key: &str,
    value: &mut T,
    read: impl FnOnce(&Item) -> Result<T>,
) -> Result<()> {
    table
        .read(key, |item| read(item).map(|read| *value = read))
        .map(drop)
}

fn unless_auto<T>(item: &Item, read: impl FnOnce(&Item) -> Result<T>) -> Result<Option<T>> {
    (!item.is_word("auto")).then(|| read(item)).transpose()
}

/// Returns the tolerance before the section as a whole is read. An invalid one gives the default here, and `read`
/// reports it later.
pub fn tolerance(section: &Item) -> f64 {
    let given = section
        .entry("tolerance")
        .and_then(|item| read_tolerance(item).ok());
    given.unwrap_or(Settings::default().tolerance)
}

/// Returns whether the section asks for the monolithic method. This is needed before `read`, which reports mistakes.
pub fn names_monolithic(section: &Item) -> bool {
    section
        .entry("method")
        .is_some_and(|item| item.is_word("monolithic"))
}

pub fn read(section: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<Settings> {
    let table = section.table(&[
        "method",
        "theta",
        "acceleration",
        "coarse",
        "restart",
        "window",
        "initial_guess",
        "tolerance",
        "max_iterations",
        "measure_error",
        "multirate",
        "dirichlet_side",
        "order",
        "transmission",
        "overlap",
        "p",
        "q",
        "local",
    ])?;

    let mut settings = Settings {
        method_origin: table.section("method").origin(),
        local_origin: table.section("local").origin(),
        ..Settings::default()
    };
    read_keys(&table, &mut settings)?;
    set(&table, "multirate", &mut settings.multirate, Item::boolean)?;
    let length = table.read("window", |item| read_window(item, problem))?;
    match (length.flatten(), &problem.stepping) {
        (Some(length), Stepping::Equal) => settings.window = whole_window(length, problem, notes),
        (length, _) => settings.longest_window = length,
    }
    settings.initial_guess = table.read("initial_guess", |item| {
        Quantity::read(item, Rules::FORMULA, &problem.grid)
    })?;
    if problem.substeps.differ() && settings.measure_error {
        notes.push("the error is against the monolithic solve with the shortest step, so it includes that of the longer steps".into());
    }
    settle_coarse(&mut settings, &table, notes)?;
    Ok(settings)
}

fn settle_coarse(settings: &mut Settings, table: &Table, notes: &mut Vec<String>) -> Result<()> {
    if settings.coarse != Coarse::Bddc {
        return Ok(());
    }
    if settings.method == Method::Schwarz {
        return Err(table.section("coarse").error(
            "the Schwarz methods have no coarse level",
            "use method = \"nnwr\", or coarse = \"none\"",
        ));
    }
    if settings.acceleration == Acceleration::None && settings.theta.is_some() {
        settings.coarse = Coarse::None;
        notes.push("solver.coarse is left out: Richardson's iteration with a numeric theta has no coarse level".into());
    }
    Ok(())
}

#[rustfmt::skip]
fn read_keys(table: &Table, to: &mut Settings) -> Result<()> {
    set(table, "method", &mut to.method, |item| item.choice(Method::ALL))?;
    set(table, "theta", &mut to.theta, read_theta)?;
    set(table, "acceleration", &mut to.acceleration, |item| item.choice(Acceleration::ALL))?;
    set(table, "coarse", &mut to.coarse, |item| item.choice(Coarse::ALL))?;
    set(table, "restart", &mut to.restart, |item| unless_auto(item, |item| item.count(3, 10_000)))?;
    set(table, "tolerance", &mut to.tolerance, read_tolerance)?;
    set(table, "max_iterations", &mut to.max_iterations, |item| item.count(1, 1_000_000_000))?;
    set(table, "measure_error", &mut to.measure_error, Item::boolean)?;
    set(table, "local", &mut to.local, |item| item.choice(Local::ALL))?;
    set(table, "dirichlet_side", &mut to.dirichlet_side, |item| item.choice(DirichletSide::ALL))?;
    set(table, "order", &mut to.order, |item| item.choice(Order::ALL))?;
    let to = &mut to.schwarz;
    to.overlap_origin = table.section("overlap").origin();
    set(table, "transmission", &mut to.transmission, |item| item.choice(Transmission::ALL))?;
    set(table, "overlap", &mut to.overlap, |item| item.count(0, 1_000_000))?;
    set(table, "p", &mut to.p, |item| unless_auto(item, Item::positive))?;
    set(table, "q", &mut to.q, |item| unless_auto(item, Item::positive))
}

fn read_theta(item: &Item) -> Result<Option<f64>> {
    match item.number() {
        _ if item.is_word("auto") => Ok(None),
        Ok(theta) if theta > 0.0 && theta <= 1.0 => Ok(Some(theta)),
        _ => Err(item.error(
            "not a relaxation parameter",
            "give \"auto\", or a number above 0 and at most 1",
        )),
    }
}

fn read_tolerance(item: &Item) -> Result<f64> {
    match item.number()? {
        tolerance if tolerance > 0.0 && tolerance < 1.0 => Ok(tolerance),
        _ => Err(item.error(
            "the tolerance is relative, and must lie between 0 and 1",
            "give a number such as 1e-8",
        )),
    }
}

/// Returns the length of time that the case gives a window, or `None` for "auto".
fn read_window(item: &Item, problem: &Problem) -> Result<Option<f64>> {
    if item.is_word("auto") || (problem.is_steady_state && item.positive().is_ok()) {
        return Ok(None);
    }
    match item.positive() {
        _ if item.is_word("whole") => Ok(Some(problem.time.end)),
        Ok(length) => Ok(Some(length.min(problem.time.end))),
        Err(_) => {
            let remedy = "give \"auto\", \"whole\" or a positive length of time";
            Err(item.error("not a window", remedy))
        }
    }
}

/// Returns the window of whole steps that fits into a `length` of time.
fn whole_window(length: f64, problem: &Problem, notes: &mut Vec<String>) -> Window {
    let time = problem.time;
    let (steps, divides) = whole_steps(length / time.step(), f64::floor);
    if !divides {
        let asked = show(length);
        let used = show(time.time(steps));
        notes.push(match problem.substeps.differ() {
            true => format!(
                "solver.window = {asked} does not end on a step of every subdomain; using {used}"
            ),
            false => format!(
                "solver.window = {asked} is not a whole number of steps; using {used} ({})",
                counted(steps, "step")
            ),
        });
    }
    Window::Steps(steps)
}
