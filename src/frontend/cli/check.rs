//! `heatwave check`: all the validation of a run, and its plan, without the solve.

use super::CaseOptions;
use crate::discretisation::Model;
use crate::error::Result;
use crate::numerics::grid::{AXIS_NAMES, Block, Grid};
use crate::numerics::numeric::{show, show_bytes};
use crate::problem::landmarks::Landmarks;
use crate::problem::{Case, Method};
use crate::simulation::summary::{self, Lines};
use crate::simulation::{
    Footprint, ensure_fits_in_memory, examine_body, overhead, with_allocator_slack,
};
use crate::solver::iteration::interface::check_guess;
use crate::solver::methods::{
    Form, Levels, inexact_memory, interface_entries, multigrid_replaces, predict, predict_levels,
};
use crate::solver::subdomain::{GridBox, SolverKind, least_memory};
use crate::solver::theory;
use crate::system::comm::World;
use crate::tuning::inexact::solves_inexactly;

/// The most subdomains that the table lists. The rest are only counted.
const MAX_LISTED: usize = 32;

/// `check` examines only about `SAMPLED_NODES` nodes of a case that has more than `SAMPLED_FROM` subdomains.
const SAMPLED_FROM: usize = 64;
const SAMPLED_NODES: usize = 1_500_000;

#[derive(clap::Args)]
pub struct CheckOptions {
    #[command(flatten)]
    case: CaseOptions,
    /// Plan for this many MPI ranks [default: as launched, else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
    /// Examine every subdomain, however many and large they are
    #[arg(long)]
    all: bool,
}

pub fn report(options: &CheckOptions, launched: usize) -> Result<String> {
    let ranks = options.ranks.map_or(launched, |ranks| ranks as usize);
    let mut case = options.case.load(&[], ranks)?;
    let count = case.decomposition.count();
    if ranks == 1 {
        let footprint = Footprint::new(&case, ranks);
        ensure_fits_in_memory(
            &case,
            footprint.of_rank(0, footprint.least_for_solvers(0))[0],
            1,
        )?;
    }
    let numbers = to_examine(&case, options.all)?;
    examine_body(&World::alone(), &mut case, &numbers)?;
    if let Some(accuracy) = case.problem.stepping.accuracy() {
        Landmarks::of(&case, accuracy)?;
    }
    let mut form = predict(&case, &numbers)?;
    let mut examined = examine_all(&case, &numbers, form)?;
    if examined.iter().any(|part| part.is_replaced) {
        form = Some(Form::Multigrid);
        examined = examine_all(&case, &numbers, form)?;
    }

    let mut lines = Lines::default();
    let solvers: Vec<&str> = examined.iter().map(|part| part.solver.name()).collect();
    summary::describe_plan(&mut lines, &case, ranks, &solvers);
    let method = form.map_or(case.stepping_method(), Form::method);
    let is_coupled = !case.problem.boundary.externals.is_empty();
    let description = match form {
        Some(form) => form.describe(&case).to_owned(),
        None if is_coupled && method == Method::Nnwr => {
            "nnwr or dnwr, as suits the external part".to_owned()
        }
        None => case.describe_method(method, examined.iter().any(|part| part.is_inexact)),
    };
    lines.add("method", description);
    let footprint = Footprint::new(&case, ranks);
    let solvers = solver_memory(&case, ranks, &examined);
    let of_rank = |rank: usize| match form {
        Some(Form::Multigrid) => {
            [overhead(&case, rank, ranks) + with_allocator_slack(solvers[rank]); 2]
        }
        Some(_) => [overhead(&case, rank, ranks) + solvers[rank]; 2],
        None => footprint.of_rank(rank, solvers[rank]),
    };
    let per_rank = fullest_ranks(&case, &solvers).into_iter().map(of_rank);
    lines.add("memory", describe_memory(per_rank));
    theory::predictions(&case)
        .iter()
        .for_each(|prediction| lines.add("theory", prediction));
    summary::describe_notes(&mut lines, &case, method);
    let status = match examined.len() {
        some if some < count => format!(
            "valid, with the data examined on {some} of {count} subdomains; --all examines all"
        ),
        _ => "valid".to_owned(),
    };
    lines.add("status", status);
    Ok(lines.text + &table(&case, ranks, &examined))
}

/// Refuses a case that names "strips" or "multigrid", if that method cannot take it.
pub fn named_method(case: &Case) -> Result<()> {
    if case.settings.method.iterates_on_fields() {
        predict(case, &to_examine(case, false)?)?;
    }
    Ok(())
}

/// Returns the numbers of the subdomains to examine. It refuses a case whose largest subdomain does not fit in memory.
fn to_examine(case: &Case, takes_all: bool) -> Result<Vec<usize>> {
    let count = case.decomposition.count();
    let memory = |cells| least_memory(case.problem.grid.nodes_of(cells));
    let unlike = case.decomposition.unlike_subdomains();
    let largest = unlike
        .map(|number| memory(case.decomposition.cells(number)))
        .fold(0.0, f64::max);
    ensure_fits_in_memory(case, largest, 1)?;
    Ok(if takes_all || count <= SAMPLED_FROM {
        (0..count).collect()
    } else {
        sample(case)
    })
}

struct Examined {
    number: usize,
    solver: SolverKind,
    bytes: f64,
    /// Whether multigrid takes the place of its local solver.
    is_replaced: bool,
    is_inexact: bool,
}

fn examine_all(case: &Case, numbers: &[usize], form: Option<Form>) -> Result<Vec<Examined>> {
    let levels = match form {
        Some(Form::Multigrid) => predict_levels(case)?,
        None if solves_inexactly(case, case.decomposition.cells(0), false) => predict_levels(case)?,
        _ => Levels::LEANEST,
    };
    let Some(form) = form else {
        return numbers
            .iter()
            .map(|&number| examine(case, number, levels))
            .collect();
    };
    let memory = form.memory(case, levels);
    let examine = |&number: &usize| {
        let cells = case.decomposition.cells(number);
        Model::new(&case.problem, case.problem.time, cells, &[])?.initial_field()?;
        Ok(Examined {
            number,
            solver: form.kind(),
            bytes: memory(cells) + case.problem.cut_cell_memory(cells)?,
            is_replaced: false,
            is_inexact: false,
        })
    };
    numbers.iter().map(examine).collect()
}

/// Returns the memory of each rank's solvers. A subdomain that was not examined is taken to need as much per node as
/// the next one that was.
fn solver_memory(case: &Case, ranks: usize, examined: &[Examined]) -> Vec<f64> {
    let decomposition = &case.decomposition;
    let nodes = |number: usize| {
        case.problem
            .grid
            .nodes_of(decomposition.cells(number))
            .len() as f64
    };
    let mut bytes = vec![0.0; ranks.min(decomposition.count())];
    for number in 0..decomposition.count() {
        let like = &examined[examined
            .partition_point(|other| other.number < number)
            .min(examined.len() - 1)];
        bytes[decomposition.rank_of(number, ranks)] +=
            like.bytes / nodes(like.number) * nodes(number);
    }
    bytes
}

/// Returns the ranks that may need the most memory: the first, those whose `solvers` need the most, and those with the
/// largest interfaces. If there are only a few ranks, it returns them all.
fn fullest_ranks(case: &Case, solvers: &[f64]) -> Vec<usize> {
    let mut interfaces = vec![0.0; solvers.len()];
    for number in 0..case.decomposition.count() {
        interfaces[case.decomposition.rank_of(number, solvers.len())] +=
            interface_entries(case, number);
    }
    let fullest = |sizes: &[f64]| {
        let mut ranks = Vec::from_iter(0..sizes.len());
        ranks.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        ranks.truncate(SAMPLED_FROM);
        ranks
    };
    [vec![0], fullest(solvers), fullest(&interfaces)].concat()
}

/// Returns the text on the memory, from each rank's usual and greatest number of bytes.
fn describe_memory(per_rank: impl Iterator<Item = [f64; 2]>) -> String {
    let [usual, most] = per_rank.fold([0.0; 2], |a: [f64; 2], b| [a[0].max(b[0]), a[1].max(b[1])]);
    let mut text = format!("about {} per rank", show_bytes(usual));
    if most > 1.2 * usual {
        text += &format!(
            "; up to {} if GMRES needs many iterations",
            show_bytes(most)
        );
    }
    text
}

fn table(case: &Case, ranks: usize, examined: &[Examined]) -> String {
    let mut table = format!(
        "\n{:>9} {:>5}  {:<9} {:>8}  cells\n",
        "subdomain", "rank", "solver", "memory"
    );
    for &Examined {
        number,
        solver,
        bytes,
        ..
    } in examined.iter().take(MAX_LISTED)
    {
        table += &format!(
            "{number:>9} {:>5}  {:<9} {:>8}  {}\n",
            case.decomposition.rank_of(number, ranks),
            solver.name(),
            show_bytes(bytes),
            describe_box(&case.problem.grid, case.decomposition.cells(number))
        );
    }
    match case.decomposition.count() - examined.len().min(MAX_LISTED) {
        0 => table,
        more => table + &format!("and {more} more\n"),
    }
}

/// Checks the data of a subdomain that is stepped in time.
fn examine(case: &Case, number: usize, levels: Levels) -> Result<Examined> {
    let cells = case.decomposition.cells(number);
    let (subdomain, _) = GridBox::new(case, cells, case.settings.local)?;
    check_guess(case, cells)?;
    let is_inexact = solves_inexactly(case, cells, subdomain.solver_kind() == SolverKind::Modal);
    let (solver, bytes) = match is_inexact {
        true => (SolverKind::Multigrid, inexact_memory(case, cells, levels)),
        false => (subdomain.solver_kind(), subdomain.memory()),
    };
    Ok(Examined {
        number,
        solver,
        bytes: bytes + case.problem.cut_cell_memory(cells)?,
        is_inexact,
        is_replaced: multigrid_replaces(case, &subdomain),
    })
}

/// Returns the numbers of a sample of the subdomains, in rising order. They are spread by the golden ratio, so that
/// they do not all fall in one row of the decomposition.
fn sample(case: &Case) -> Vec<usize> {
    let count = case.decomposition.count();
    // Setting up a box costs about as much as 200 nodes do.
    let affordable = SAMPLED_NODES / (case.problem.grid.nodes().len() / count + 200);
    if affordable >= count {
        return (0..count).collect();
    }
    let mut numbers: Vec<usize> = (0..affordable.max(1))
        .map(|i| ((i as f64 * 0.618_033_988_75).fract() * count as f64) as usize)
        .collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

fn describe_box(grid: &Grid, cells: Block) -> String {
    let spans = (0..grid.dimension).map(|axis| {
        let [from, to] =
            [cells.start, cells.end].map(|corner| show(grid.axes[axis].nodes[corner[axis]]));
        format!(", {} {from} to {to}", AXIS_NAMES[axis])
    });
    grid.describe_shape(
        grid.mapped(cells, |axis, range| {
            axis.plain(range.start)..axis.plain(range.end)
        })
        .shape(),
    ) + &spans.collect::<String>()
}
