//! The cost model of `docs/scaling.md`: weak scaling to many ranks, against CG time stepping.

use super::Study;
use crate::error::{Error, Result};

const LATENCIES: [(&str, f64); 3] = [("1 us", 1e-6), ("50 us", 5e-5), ("1 ms", 1e-3)];
/// Bytes per second and rank.
const BANDWIDTH: f64 = 1e9;

pub struct ConjugateGradients {
    pub iterations: f64,
    pub seconds_per_node: f64,
}

impl Study {
    pub fn projection(&self, ranks: f64, peer: &ConjugateGradients) -> Result<String> {
        // Times count only where each rank had a core; the most subdomains are most like a large run.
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
        let counted = if run.ranks > 1.0 {
            run
        } else {
            &self.0[self.0.len() - 1]
        };
        let cells = run.cells / run.subdomains;
        let sweeps = (run.phases[0] + run.phases[1]) * run.ranks / run.subdomains;
        let coarse = run.coarse_seconds / run.subdomains;
        let exchanges = 2.0 * (counted.iterations + 2.0 * counted.windows);
        let interface = 2.0 * run.dimension as f64 * cells.powf(1.0 - 1.0 / run.dimension as f64);
        let transfer = exchanges / counted.windows * run.steps * interface * 8.0 / BANDWIDTH;
        let peer_iterations = run.steps * peer.iterations;

        let mut text = format!(
            "\nA MODEL, not a measurement: {ranks} ranks with {cells:.0} cells each, for {} steps.\n\
             Fitted to {} subdomains on {} ranks ({:.1} MB sent by one): {sweeps:.3} s of sweeps per subdomain, {coarse:.2e} s of coarse\n\
             problem per subdomain, {exchanges} exchanges and {} collectives. CG: {} iterations per step at {:.0} ns per cell.\n\n\
             | latency | sweeps, s | coarse, s | messages, s | heatwave, s | CG stepping, s | CG over heatwave |\n{}|\n",
            run.steps,
            run.subdomains,
            run.ranks,
            counted.bytes / 1e6,
            counted.collectives,
            peer.iterations,
            1e9 * peer.seconds_per_node,
            "|---".repeat(7)
        );
        for (name, latency) in LATENCIES {
            let messages = latency * (exchanges + counted.collectives * ranks.log2()) + transfer;
            let own = sweeps + coarse * ranks + messages;
            let stepping = peer_iterations
                * (cells * peer.seconds_per_node
                    + latency * (1.0 + 2.0 * ranks.log2())
                    + interface * 8.0 / BANDWIDTH);
            text += &format!(
                "| {name} | {sweeps:.2} | {:.2} | {messages:.2} | {own:.2} | {stepping:.2} | {:.2} |\n",
                coarse * ranks,
                stepping / own
            );
        }
        if coarse > 0.0 {
            text += &format!(
                "\nThe coarse problem takes as long as the sweeps at about {:.0} ranks.\n",
                sweeps / coarse
            );
        }
        Ok(text)
    }
}
