//! Tests whether a window of the interface iteration has ended at a stable solution.
//!
//! No subdomain can tell that alone, since the fixed values on its interfaces stabilise it.

use crate::error::{Error, Result};
use crate::solver::distributed::RankSubdomains;
use crate::solver::methods::{Subdomains, WholeBody};
use crate::solver::record::StopReason;

#[derive(Default)]
pub struct Stability<'a> {
    /// The equations of the whole body, which are made when they are first needed.
    body: Option<WholeBody<'a>>,
}

impl<'a> Stability<'a> {
    /// Collective: returns a reason to stop if the converged window is unstable. Only its last field is at hand, so
    /// that field is tested with the data of each stage, if those change.
    pub fn review(&mut self, subdomains: &RankSubdomains<'a>) -> Result<Option<StopReason>> {
        let case = subdomains.case;
        let problem = &case.problem;
        if !problem.has_input_laws()
            || problem.is_steady_state
            || case.decomposition.count() == 1
            || !problem.boundary.externals.is_empty()
        {
            return Ok(None);
        }
        let world = subdomains.run.world;
        let body = match &mut self.body {
            Some(body) => body,
            empty => {
                let body = WholeBody::new(Subdomains { world, case });
                empty.insert(body.map_err(Error::while_running)?)
            }
        };
        let per_step = problem.most_stages();
        let end = subdomains.steps.end * per_step;
        let first = match problem
            .heat_inputs()
            .iter()
            .any(|own| own.has_law_in_time())
        {
            true => subdomains.steps.start * per_step,
            false => end - 1,
        };
        let fields = Vec::from_iter(subdomains.states.iter().map(|state| &state.end[..]));
        body.review(&fields, first..end)
            .map_err(Error::while_running)
    }
}
