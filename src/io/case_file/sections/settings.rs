//! The `[solver]` section.

use super::steps::whole_steps;
use crate::error::Result;
use crate::io::case_file::item::{Item, Table, Value};
use crate::io::case_file::quantity::Rules;
use crate::numeric::{counted, show};
use crate::problem::{
    Acceleration, Coarse, DirichletSide, Local, Method, Order, Problem, Quantity, Schwarz,
    Settings, Transmission, Window,
};

/// The first of `all` is the default.
fn read_choice<T: Copy>(table: &Table, key: &str, all: &[(&str, T)]) -> Result<T> {
    let chosen = table.read(key, |item| item.choice(all))?;
    Ok(chosen.unwrap_or(all[0].1))
}

/// Asked before the section is read, which reports its mistakes.
pub fn names_monolithic(section: &Item) -> bool {
    let Value::Table(entries) = &section.value else {
        return false;
    };
    entries
        .iter()
        .any(|(key, item)| key == "method" && item.is_word("monolithic"))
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
        "dirichlet_side",
        "order",
        "transmission",
        "overlap",
        "p",
        "q",
        "local",
    ])?;

    let read_guess = |item: &Item| Quantity::read(item, Rules::FORMULA, &problem.grid);
    let read_window = |item: &Item| read_window(item, problem, notes);

    let mut settings = Settings {
        method: read_choice(&table, "method", Method::ALL)?,
        theta: table.read("theta", read_theta)?.flatten(),
        acceleration: read_choice(&table, "acceleration", Acceleration::ALL)?,
        coarse: read_choice(&table, "coarse", Coarse::ALL)?,
        restart: table
            .read("restart", |item| {
                (!item.is_word("auto"))
                    .then(|| item.count(3, 10_000))
                    .transpose()
            })?
            .flatten(),
        tolerance: table.read("tolerance", read_tolerance)?.unwrap_or(1e-8),
        max_iterations: table
            .read("max_iterations", |item| item.count(1, 1_000_000_000))?
            .unwrap_or(200),
        measure_error: table.read("measure_error", Item::boolean)?.unwrap_or(false),
        local: read_choice(&table, "local", Local::ALL)?,
        local_origin: table.section("local").origin(),
        window: table.read("window", read_window)?.unwrap_or(Window::Auto),
        initial_guess: table.read("initial_guess", read_guess)?,
        dirichlet_side: read_choice(&table, "dirichlet_side", DirichletSide::ALL)?,
        order: read_choice(&table, "order", Order::ALL)?,
        schwarz: read_schwarz(&table)?,
    };
    if problem.substeps.differ() && settings.method == Method::Schwarz {
        return Err(problem.substeps.origin.error(
            "the Schwarz methods take one step for all subdomains",
            "give one step, or use method = \"nnwr\" or \"dnwr\"",
        ));
    }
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
        notes.push("solver.coarse is left out: the plain iteration with a numeric theta has no coarse level".into());
    }
    Ok(())
}

fn read_schwarz(table: &Table) -> Result<Schwarz> {
    let transmission = read_choice(table, "transmission", Transmission::ALL)?;
    let overlap = table
        .read("overlap", |item| item.count(0, 1_000_000))?
        .unwrap_or(2);
    let overlap_origin = table.section("overlap").origin();
    if overlap == 0 && transmission == Transmission::Dirichlet {
        return Err(overlap_origin.error(
            "classical Schwarz cannot converge without overlap",
            "give an overlap of 1 or more, or the transmission \"robin\" or \"ventcell\"",
        ));
    }
    let parameter = |item: &Item| (!item.is_word("auto")).then(|| item.positive()).transpose();
    Ok(Schwarz {
        transmission,
        overlap,
        overlap_origin,
        p: table.read("p", parameter)?.flatten(),
        q: table.read("q", parameter)?.flatten(),
    })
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

fn read_window(item: &Item, problem: &Problem, notes: &mut Vec<String>) -> Result<Window> {
    let time = problem.time;
    if item.is_word("auto") {
        return Ok(Window::Auto);
    }
    let length = match item.positive() {
        _ if item.is_word("whole") => time.end,
        Ok(length) => length.min(time.end),
        Err(_) => {
            let remedy = "give \"auto\", \"whole\" or a positive length of time";
            return Err(item.error("not a window", remedy));
        }
    };
    let (steps, divides) = whole_steps(length / time.step(), f64::floor);
    if !divides {
        let (asked, used) = (show(length), show(time.time(steps)));
        notes.push(match problem.substeps.differ() {
            true => format!(
                "solver.window = {asked} does not end on a step of every subdomain; using {used}"
            ),
            false => format!(
                "solver.window = {asked} is no whole number of steps; using {used} ({})",
                counted(steps, "step")
            ),
        });
    }
    Ok(Window::Steps(steps))
}
