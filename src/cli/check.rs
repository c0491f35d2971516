//! `heatwave check`: all the validation of a run, and its plan, without the solve.

use super::footprint::{Footprint, ensure_fit, overhead};
use super::summary::Lines;
use super::{CaseOptions, summary};
use crate::discretisation::Model;
use crate::error::Result;
use crate::grid::{AXIS_NAMES, Block, Grid};
use crate::iteration::check_guess;
use crate::methods::{Form, predict};
use crate::numeric::{place_in, show, show_bytes};
use crate::problem::Case;
use crate::subdomain::{GridBox, SolverKind, least_memory};
use crate::theory;

/// More subdomains than this are only summed up.
const MAX_LISTED: usize = 32;

/// Of more subdomains than the first of these, only so many nodes' worth are examined.
const SAMPLED_FROM: usize = 64;
const SAMPLED_NODES: usize = 1_500_000;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    case: CaseOptions,
    /// Plan for this many MPI ranks [default: as launched, else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
    /// Examine every subdomain, however many and large they are
    #[arg(long)]
    all: bool,
}

pub fn report(options: &Options, launched: usize) -> Result<String> {
    let ranks = options.ranks.map_or(launched, |ranks| ranks as usize);
    let path = &options.case.path;
    let case = Case::load(path, &options.case.overrides, ranks)?;
    let (grid, decomposition) = (&case.problem.grid, &case.decomposition);
    let footprint = Footprint::new(&case, ranks);
    if ranks == 1 {
        ensure_fit(
            path,
            footprint.of_rank(0, footprint.least_for_solvers(0))[0],
            1,
        )?;
    }
    let largest = decomposition
        .boxes()
        .map(|cells| least_memory(grid.nodes_of(cells)));
    ensure_fit(path, largest.fold(0.0, f64::max), 1)?;

    let count = decomposition.count();
    let examined = if options.all || count <= SAMPLED_FROM {
        (0..count).collect()
    } else {
        sample(&case)
    };
    let form = predict(&case, &examined)?;
    let (mut kinds, mut bytes_per_node) = (Vec::new(), Vec::new());
    let mut table = format!(
        "\n{:>9} {:>5}  {:<9} {:>8}  cells\n",
        "subdomain", "rank", "solver", "memory"
    );
    for &number in &examined {
        let cells = decomposition.cells(number);
        let (kind, memory) = examine(&case, cells, form)?;
        bytes_per_node.push(memory / grid.nodes_of(cells).len() as f64);
        kinds.push(kind);
        if kinds.len() <= MAX_LISTED {
            let (rank, name, memory) = (
                decomposition.rank_of(number, ranks),
                kind.name(),
                show_bytes(memory),
            );
            table += &format!(
                "{number:>9} {rank:>5}  {name:<9} {memory:>8}  {}\n",
                describe_box(grid, cells)
            );
        }
    }
    if count > examined.len().min(MAX_LISTED) {
        table += &format!("and {} more\n", count - examined.len().min(MAX_LISTED));
    }
    let mut solver_memory = vec![0.0; ranks.min(count)];
    for (number, cells) in decomposition.boxes().enumerate() {
        // One that was not examined is taken to be like the next one that was.
        let like = place_in(&examined, number).min(examined.len() - 1);
        solver_memory[decomposition.rank_of(number, ranks)] +=
            bytes_per_node[like] * grid.nodes_of(cells).len() as f64;
    }
    let per_rank = solver_memory
        .iter()
        .enumerate()
        .map(|(rank, bytes)| match form {
            Some(_) => [overhead(&case, rank) + bytes; 2],
            None => footprint.of_rank(rank, *bytes),
        });
    let [usual, most] = per_rank.fold([0.0; 2], |a: [f64; 2], b| [a[0].max(b[0]), a[1].max(b[1])]);

    let mut lines = Lines::default();
    summary::describe_plan(&mut lines, path, &case, ranks, &kinds);
    lines.add(
        "method",
        form.map_or(case.describe_method(), |form| form.name().to_owned()),
    );
    let mut memory = format!("about {} per rank", show_bytes(usual));
    if most > 1.2 * usual {
        memory += &format!(
            "; up to {} if GMRES needs many iterations",
            show_bytes(most)
        );
    }
    lines.add("memory", memory);
    theory::predictions(&case)
        .iter()
        .for_each(|prediction| lines.add("theory", prediction));
    summary::describe_notes(&mut lines, &case);
    match examined.len() {
        some if some < count => lines.add(
            "status",
            format!(
                "valid, with the data examined on {some} of {count} subdomains; --all examines all"
            ),
        ),
        _ => lines.add("status", "valid"),
    }
    Ok(lines.text + &table)
}

/// Checks a subdomain's data. Returns its local solver and its bytes.
fn examine(case: &Case, cells: Block, form: Option<Form>) -> Result<(SolverKind, f64)> {
    let Some(form) = form else {
        let (subdomain, _) = GridBox::new(case, cells, case.settings.local)?;
        check_guess(case, &subdomain)?;
        return Ok((subdomain.solver_kind(), subdomain.memory()));
    };
    Model::new(&case.problem, case.problem.time, cells, &[])?.initial_field()?;
    Ok((form.kind(), form.memory(case, cells)))
}

/// Rising numbers of subdomains, spread by the golden ratio so that they follow no row of the cuts.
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
    grid.describe_shape(cells.shape()) + &spans.collect::<String>()
}
