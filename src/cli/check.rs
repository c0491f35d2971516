//! `heatwave check`: all the validation of a run, and its plan, without the solve.

use super::CaseOptions;
use super::footprint::{Footprint, ensure_fit};
use super::summary::{self, Lines};
use crate::case::Case;
use crate::error::Result;
use crate::grid::{AXIS_NAMES, Block, Grid};
use crate::numeric::{show, show_bytes};
use crate::relax::check_guess;
use crate::subdomain::{GridBox, least_memory};
use crate::theory;

/// More subdomains than this are only summed up.
const MAX_LISTED: usize = 32;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    case: CaseOptions,
    /// Plan for this many MPI ranks [default: as launched, else 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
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

    let mut kinds = Vec::new();
    let mut solver_memory = vec![0.0; ranks.min(decomposition.count())];
    let mut table = format!(
        "\n{:>9} {:>5}  {:<8} {:>8}  cells\n",
        "subdomain", "rank", "solver", "memory"
    );
    for (number, cells) in decomposition.boxes().enumerate() {
        let (subdomain, _) = GridBox::new(&case, cells, case.settings.local)?;
        let (rank, kind, memory) = (
            decomposition.rank_of(number, ranks),
            subdomain.solver_kind(),
            subdomain.memory(),
        );
        check_guess(&case, &subdomain)?;
        solver_memory[rank] += memory;
        kinds.push(kind);
        if number < MAX_LISTED {
            let (name, memory) = (kind.name(), show_bytes(memory));
            table += &format!(
                "{number:>9} {rank:>5}  {name:<8} {memory:>8}  {}\n",
                describe_box(grid, cells)
            );
        }
    }
    if decomposition.count() > MAX_LISTED {
        table += &format!("and {} more\n", decomposition.count() - MAX_LISTED);
    }
    let per_rank = solver_memory
        .iter()
        .enumerate()
        .map(|(rank, bytes)| footprint.of_rank(rank, *bytes));
    let [usual, most] = per_rank.fold([0.0; 2], |a: [f64; 2], b| [a[0].max(b[0]), a[1].max(b[1])]);

    let mut lines = Lines::default();
    summary::describe_plan(&mut lines, path, &case, ranks, &kinds);
    lines.add("method", summary::method(&case));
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
    lines.add("status", "valid");
    Ok(lines.text + &table)
}

fn describe_box(grid: &Grid, cells: Block) -> String {
    let spans = (0..grid.dimension).map(|axis| {
        let [from, to] =
            [cells.start, cells.end].map(|corner| show(grid.axes[axis].nodes[corner[axis]]));
        format!(", {} {from} to {to}", AXIS_NAMES[axis])
    });
    grid.describe_shape(cells.shape()) + &spans.collect::<String>()
}
