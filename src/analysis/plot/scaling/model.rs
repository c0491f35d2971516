//! The cost model of `docs/scaling.md`: weak scaling to many ranks, against time stepping by PFMG and by CG.

use super::study::{ScalingRun, Study};
use crate::error::{Error, Result};
use crate::numerics::numeric::show_bytes;
use crate::solver::methods::CoarseWork;
use crate::tuning::multigrid::{LEAST_WIDTH, SMOOTHING_STEPS};

const LATENCIES: [(&str, f64); 3] = [("1 us", 1e-6), ("50 us", 5e-5), ("1 ms", 1e-3)];
/// The network's bandwidth, in bytes per second for each rank.
const BANDWIDTH: f64 = 1e9;

/// PFMG's exchanges per cycle on each of its grids, as `benches/peers/network.c` counts them on two ranks.
const PFMG_EXCHANGES: f64 = 2.5;

/// The cost of another solver that the model compares with: its iterations per time step, and the time of each.
pub struct Peer {
    pub iterations: f64,
    pub seconds_per_node: f64,
}

/// What one rank spends on a whole run, with one subdomain on each rank.
struct Costs {
    solves: f64,
    coarse: f64,
    /// The number of message exchanges that must wait for each other. `bytes` is the data that they carry.
    exchanges: f64,
    bytes: f64,
}

impl ScalingRun {
    fn cells_each(&self) -> f64 {
        self.cells / self.subdomains
    }

    /// Returns the bytes of one value on each node of a subdomain's surface.
    fn surface_bytes(&self) -> f64 {
        let dimension = self.dimension as f64;
        8.0 * 2.0 * dimension * self.cells_each().powf(1.0 - 1.0 / dimension)
    }

    fn project(&self, ranks: f64) -> Costs {
        let each = |seconds: f64| seconds * self.ranks / self.subdomains;
        let solves = each(self.phases[0] + self.phases[1]);
        let coarse = each(self.phases[4]);
        let passes = self.iterations + self.windows;
        let surfaces = self.steps / self.windows * self.surface_bytes();
        match self.iteration.as_str() {
            "multigrid" => {
                let grids = |cells: f64| cells.log2() / self.dimension as f64;
                let all = grids(self.cells_each() * ranks);
                // Each further grid gives the busiest rank one block of under twice the least width.
                let block = (2.0 * LEAST_WIDTH as f64).powi(self.dimension as i32);
                let further = (all - grids(self.cells)).max(0.0) * block / self.cells_each();
                Costs {
                    solves,
                    coarse: coarse + further * solves,
                    exchanges: passes * 2.0 * all,
                    // The field's halo is one layer deep. The cycle's are deeper, in single precision, on all grids.
                    bytes: passes * surfaces * (1.0 + 1.5 * SMOOTHING_STEPS as f64),
                }
            }
            // Each strip sends to every other and hears back.
            "strips" => Costs {
                solves,
                coarse,
                exchanges: passes + 2.0 * self.iterations * ranks,
                bytes: 2.0 * passes * surfaces,
            },
            // The measured coarse seconds of all ranks give the price of a unit of work.
            _ => {
                let [measured, projected] =
                    [self.subdomains, ranks].map(|count| CoarseWork::new(count, self.dimension));
                // A pass sums the fluxes and then the corrections, and a window first sums its forecasts.
                let exchanges = 2.0 * passes + self.windows;
                // Without a coarse level, DNWR's strips take their Neumann solves in turn, from the middle outward.
                let further_turns = match self.method == "dnwr" && coarse == 0.0 {
                    true => (0.5 * ranks - 1.0).max(0.0),
                    false => 0.0,
                };
                let coarse_solves = if coarse > 0.0 { passes } else { 0.0 };
                Costs {
                    solves: solves + further_turns * each(self.neumann_seconds),
                    coarse: coarse * self.subdomains * projected.critical_path / measured.total,
                    exchanges: exchanges
                        + further_turns * passes
                        + coarse_solves * projected.exchanges,
                    bytes: exchanges * surfaces,
                }
            }
        }
    }

    /// Returns the seconds that a `peer` takes to step through the same case, with this many `exchanges` in each
    /// iteration.
    fn stepping(&self, peer: &Peer, exchanges: f64, latency: f64) -> f64 {
        let iteration = self.cells_each() * peer.seconds_per_node
            + latency * exchanges
            + self.surface_bytes() / BANDWIDTH;
        self.steps * peer.iterations * iteration
    }

    /// Returns the seconds that this many `ranks` take to write the output to a file system of this `bandwidth`.
    ///
    /// Each rank trades its values with the others of its row along x, and then writes as many.
    fn output(&self, ranks: f64, bandwidth: f64, latency: f64) -> f64 {
        let bytes = self.bytes_written / self.subdomains;
        let trading = latency * self.snapshots + bytes / BANDWIDTH;
        trading + bytes / BANDWIDTH.min(bandwidth / ranks)
    }
}

impl Study {
    /// Returns the run from which the model takes its times, and the one from which it takes its count of collectives.
    fn fitted_runs(&self) -> Result<[&ScalingRun; 2]> {
        // Times count only where each rank had a core. The run with the most subdomains is most like a large one.
        let timed = self
            .0
            .iter()
            .filter(|run| run.has_cores && run.subdomains > 1.0);
        let timed = timed.max_by(|a, b| {
            (a.subdomains, a.ranks)
                .partial_cmp(&(b.subdomains, b.ranks))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let Some(run) = timed.filter(|_| self.0.iter().any(|run| run.ranks > 1.0)) else {
            return Err(Error::input(
                "the model needs a run on several ranks, and one of several subdomains with a core for each rank",
                "add such a result; one with several subdomains per rank serves as both",
            ));
        };
        Ok([
            run,
            if run.ranks > 1.0 {
                run
            } else {
                &self.0[self.0.len() - 1]
            },
        ])
    }

    /// Returns the text of the model's projection to this many `ranks`. `disk` is the bandwidth of the whole file
    /// system, in bytes per second.
    pub fn projection(&self, ranks: f64, disk: f64, cg: &Peer, pfmg: &Peer) -> Result<String> {
        let [run, counted] = self.fitted_runs()?;
        let Costs {
            solves,
            coarse,
            exchanges,
            bytes,
        } = run.project(ranks);
        let cells = run.cells_each();
        let tree = ranks.log2();
        let per_step = |peer: &Peer| {
            format!(
                "{} per step at {:.0} ns per cell",
                peer.iterations,
                1e9 * peer.seconds_per_node
            )
        };
        let mut text = format!(
            "\nA MODEL, not a measurement: {ranks} ranks with {cells:.0} cells each, for {} steps.\n\
             No run on so many ranks was made. The model assumes that the iterations stay as measured.\n\
             Fitted to {} subdomains on {} ranks (method: {}). It takes {exchanges:.0} exchanges and {} collectives.\n\
             CG's iterations: {}. PFMG's cycles: {}.\n\
             The output is {} for all three, on a file system that takes {} per second. Only the last two columns count it.\n\n\
             | latency | solves, s | coarse, s | messages, s | heatwave, s | CG stepping, s | CG over heatwave | PFMG stepping, s | PFMG over heatwave | output, s | PFMG over heatwave, with output |\n{}|\n",
            run.steps,
            run.subdomains,
            run.ranks,
            run.method,
            counted.collectives,
            per_step(cg),
            per_step(pfmg),
            show_bytes(run.bytes_written / run.subdomains * ranks),
            show_bytes(disk),
            "|---".repeat(11)
        );
        for (name, latency) in LATENCIES {
            let messages = latency * (exchanges + counted.collectives * tree) + bytes / BANDWIDTH;
            let output = run.output(ranks, disk, latency);
            let own = solves + coarse + messages;
            let by_cg = run.stepping(cg, 1.0 + 2.0 * tree, latency);
            // PFMG halves one axis at a time.
            let by_pfmg = run.stepping(
                pfmg,
                PFMG_EXCHANGES * (cells * ranks).log2() + 2.0 * tree,
                latency,
            );
            text += &format!(
                "| {name} | {solves:.2} | {coarse:.2} | {messages:.2} | {own:.2} | {by_cg:.2} | {:.2} | {by_pfmg:.2} | {:.2} | {output:.2} | {:.2} |\n",
                by_cg / own,
                by_pfmg / own,
                (by_pfmg + output) / (own + output)
            );
        }
        Ok(text)
    }
}
