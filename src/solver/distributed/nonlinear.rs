//! What the subdomains of a nonlinear problem must agree on.

use super::state::SubdomainState;
use super::subdomains::RankSubdomains;
use crate::discretisation::nonlinear::{Enthalpy, heat_weight};
use crate::error::Result;
use crate::solver::interface::Waveform;
use crate::solver::record::StopReason;

impl RankSubdomains<'_> {
    /// Sets `enthalpy`. Each latent heat is divided by the heat that warms its node and the surroundings by one degree
    /// in one stage.
    pub fn weigh_latent_heats(&mut self) -> Result<()> {
        let problem = &self.case.problem;
        let Some(nonlinearity) = problem
            .nonlinearity
            .as_ref()
            .filter(|_| !problem.is_steady_state && self.case.has_interfaces())
        else {
            return Ok(());
        };
        let mut ranges = Vec::from_iter(
            problem
                .materials
                .melting
                .iter()
                .map(|melting| melting.range),
        );
        ranges.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        ranges.dedup();
        let mut sums = self.node_zeros(2 + ranges.len());
        for (part, state) in self.states.iter_mut().enumerate() {
            let own = state.diagonals_and_masses(0)?;
            let SubdomainState {
                geometry, layout, ..
            } = &*state;
            let enthalpy = Enthalpy::new(
                problem,
                geometry.cells,
                nonlinearity.temperatures,
                problem.time.stage_step().recip(),
            )?;
            let latent = ranges
                .iter()
                .map(|range| enthalpy.latent_heats(*range))
                .flat_map(|heats| {
                    // These are heats over a common step, which may hold several steps of the node.
                    let nodes = geometry.interface.iter().enumerate();
                    nodes
                        .map(move |(column, &node)| heats[node] * layout.substeps_of(column) as f64)
                });
            let rows = [0, 1]
                .into_iter()
                .flat_map(|row| own.iter().map(move |pair| pair[row]))
                .chain(latent);
            sums.part_mut(part)
                .iter_mut()
                .zip(rows)
                .for_each(|(sum, value)| *sum = value);
        }
        self.sum_shared(&mut sums);
        let weighed = |row: usize, part: usize| -> Vec<f64> {
            let nodes = sums
                .row(part, 0)
                .iter()
                .zip(sums.row(part, 1))
                .zip(sums.row(part, row));
            nodes
                .map(|((diagonal, mass), latent)| latent * heat_weight(*mass, *diagonal))
                .collect()
        };
        let parts = |row: usize| {
            Waveform::of_parts(
                (0..self.states.len())
                    .map(|part| self.states[part].layout.spread(&weighed(row, part)))
                    .collect(),
                1,
            )
        };
        self.enthalpy.ranges = ranges.into_iter().zip((2..).map(parts)).collect();
        Ok(())
    }

    /// Returns the first failure of Newton's method on any rank since the last call.
    pub fn take_unsolved(&mut self) -> Option<StopReason> {
        let nodes = Some(&self.case.problem)
            .filter(|problem| problem.is_nonlinear())?
            .grid
            .nodes();
        let problem = &self.case.problem;
        let own = self.states.iter_mut().filter_map(|state| {
            let (stage, node) = state.subdomain.trouble()?.unsolved.take()?;
            let own_time = problem.time.refined(state.layout.substeps);
            Some((problem.finest_time().stage_matching(&own_time, stage), node))
        });
        let mut first = [own
            .map(|(stage, node)| -((stage * nodes.len() + nodes.offset(node)) as f64))
            .fold(f64::MIN, f64::max)];
        self.run.max(&mut first);
        let code = Some(-first[0] as usize).filter(|_| first[0] > f64::MIN)?;
        Some(StopReason::Unsolved {
            stage: code / nodes.len(),
            node: nodes.index(code % nodes.len()),
        })
    }

    /// Returns an error if the last solve with output has reached an invalid field on this rank. It is not collective.
    pub fn check_validity(&mut self) -> Result<()> {
        let invalid = self
            .states
            .iter_mut()
            .find_map(|state| state.subdomain.trouble()?.invalid.take());
        invalid.map_or(Ok(()), |error| Err(error.while_running()))
    }
}
