//! Estimates a rank's memory, and refuses what cannot fit before it is allocated.

use crate::error::{Error, Result};
use crate::numerics::numeric::show_bytes;
use crate::problem::{Case, Method, ReadingTimes};
use crate::solver::methods::{coarse_memory_at_most, interface_entries, interface_memory};
use crate::solver::subdomain::least_memory;
use crate::tuning::periodic::NODE_BYTES;

/// The memory of the program itself, with MPI and HDF5.
const BASE_BYTES: f64 = 30e6;

/// Returns the bytes that one `rank` out of `ranks` needs besides its subdomains, whatever the method.
pub fn overhead(case: &Case, rank: usize, ranks: usize) -> f64 {
    let held = super::spans::held_memory(case, case.decomposition.on_rank(rank, ranks));
    let readings = 24.0 * case.problem.finest_time().stages() as f64 * case.channels() as f64;
    // Each material and surface has three values per step, which are held up to four times over. With `readings =
    // "auto"` they are too few to count.
    let is_asked = case.output.readings == ReadingTimes::Steps;
    let values = case.problem.finest_time().steps as f64 * case.problem.part_count() as f64;
    let readings = readings + 96.0 * values * f64::from(is_asked);
    let reference =
        f64::from(case.settings.measure_error) * least_memory(case.problem.grid.nodes());
    let nodes = |number| {
        case.problem
            .grid
            .nodes_of(case.decomposition.cells(number))
            .len() as f64
    };
    let search = match case.is_periodic {
        true => {
            NODE_BYTES
                * case
                    .decomposition
                    .on_rank(rank, ranks)
                    .map(nodes)
                    .sum::<f64>()
        }
        false => 0.0,
    };
    BASE_BYTES + held + search + if rank == 0 { readings + reference } else { 0.0 }
}

/// Returns the memory of a process that keeps this many `bytes` after a set-up with many short-lived arrays. The
/// allocator holds on to some of those, and rounds to huge pages.
pub fn with_allocator_slack(bytes: f64) -> f64 {
    bytes + (2.0 * bytes).min(30e6)
}

/// An estimate of the memory that the interface iteration needs.
pub struct Footprint<'a> {
    case: &'a Case,
    ranks: usize,
    per_interface_node: [f64; 2],
}

impl<'a> Footprint<'a> {
    pub fn new(case: &'a Case, ranks: usize) -> Self {
        let per_interface_node = interface_memory(case);
        Self {
            case,
            ranks,
            per_interface_node,
        }
    }

    /// Returns the bytes that a `rank` needs with the GMRES basis of an easy case, and with a full basis. `solvers` is
    /// the memory of the local solvers of all its subdomains.
    pub fn of_rank(&self, rank: usize, solvers: f64) -> [f64; 2] {
        let Case {
            decomposition,
            settings,
            ..
        } = self.case;
        let local = decomposition.on_rank(rank, self.ranks);
        let coarse = coarse_memory_at_most(self.case, local.clone());
        let interface: f64 = local
            .map(|number| interface_entries(self.case, number))
            .sum();
        // Schwarz has a second, wider box for each subdomain, with a waveform of its own.
        let copies = if settings.method == Method::Schwarz {
            2.0
        } else {
            1.0
        };
        let fixed = overhead(self.case, rank, self.ranks) + copies * solvers + coarse;
        self.per_interface_node
            .map(|bytes| fixed + copies * bytes * interface)
    }

    /// Returns the least memory that the rank's subdomains need, whatever their solver.
    pub fn least_for_solvers(&self, rank: usize) -> f64 {
        let Case {
            problem,
            decomposition,
            ..
        } = self.case;
        let local = decomposition.on_rank(rank, self.ranks);
        local
            .map(|number| least_memory(problem.grid.nodes_of(decomposition.cells(number))))
            .sum()
    }
}

/// Returns the bytes of the result that this rank hands to a caller of the library.
fn result_in_memory(case: &Case) -> f64 {
    let Case {
        problem, output, ..
    } = case;
    let snapshots = if problem.is_steady_state {
        1
    } else {
        output.snapshots.len()
    };
    let fields = snapshots * (1 + usize::from(!problem.materials.melting.is_empty()));
    let mesh = usize::from(output.has_mesh) * (3 + (1 << problem.grid.dimension));
    let arrays = case.provenance.arrays.iter();
    let given: usize = arrays.map(|array| (*array.values).as_ref().len()).sum();
    // The stored case has the given arrays as text, which HDF5 copies.
    let values = (fields + mesh) as f64 * problem.grid.nodes().len() as f64 + 3.0 * given as f64;
    8.0 * output.copies_in_memory as f64 * values
}

/// Refuses the case if it does not fit in memory when `sharers` ranks on this machine need about `bytes` each.
pub fn ensure_fits_in_memory(case: &Case, bytes: f64, sharers: usize) -> Result<()> {
    let kept = result_in_memory(case);
    if bytes <= crate::system::memory::limit_beside(kept, sharers) {
        return Ok(());
    }
    let limit = crate::system::memory::limit(sharers);
    if bytes <= limit {
        return Err(Error::input(
            format!(
                "{}: the snapshots need about {} of memory, beside {} for each rank, and there are {} here",
                case.provenance.name,
                show_bytes(kept),
                show_bytes(bytes),
                show_bytes(crate::system::memory::limit(1))
            ),
            "lower output.snapshots, or use the command, which keeps none in memory",
        ));
    }
    Err(Error::input(
        format!(
            "{}: a rank needs about {} of memory, and can have {} here",
            case.provenance.name,
            show_bytes(bytes),
            show_bytes(limit)
        ),
        "use fewer cells in [grid], fewer steps, a shorter solver.window, or ranks on more machines",
    ))
}
