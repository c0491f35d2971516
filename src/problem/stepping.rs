//! How the steps of a run are chosen, and the case of one span of a run whose steps are not all equal.

use std::rc::Rc;

use super::case::{Case, Provenance};
use super::materials::Materials;
use super::quantity::Data;
use super::steady::SolvedField;
use crate::error::Result;
use crate::numerics::grid::TimeGrid;

/// The number of steps in `Problem::time` if the real steps are not equal. These stand for short steps wherever a
/// choice must hold for the whole run, such as that of the cuts, and of the data that are averaged.
pub const NOMINAL_STEPS: usize = 10_000;

#[derive(Clone, PartialEq)]
pub enum Stepping {
    /// The steps are those of `Problem::time`. A step with a snapshot inside it is split there.
    Equal,
    /// The case lists stretches of equal steps. Each starts where the one before it ends.
    Listed(Vec<TimeGrid>),
    /// The steps are chosen so that their error is this share of the range of the field.
    Automatic(f64),
}

impl Stepping {
    pub fn accuracy(&self) -> Option<f64> {
        match self {
            Self::Automatic(accuracy) => Some(*accuracy),
            Self::Equal | Self::Listed(_) => None,
        }
    }
}

impl Case {
    /// Whether the run is a sequence of spans, because its steps are not all those of `Problem::time`.
    pub fn has_spans(&self) -> bool {
        let is_within_step = |&time: &f64| self.problem.time.level_at(time).is_none();
        self.problem.stepping != Stepping::Equal || self.output.times.iter().any(is_within_step)
    }

    /// Refuses unequal steps beside an external part, whose windows can be neither split nor taken back.
    pub(super) fn check_spans(&self) -> Result<()> {
        match self.problem.boundary.externals.first() {
            Some(external) if self.has_spans() => Err(external.origin.error(
                "an external part can only be joined to a run with equal steps",
                "give time.step as a number, and let output.times be multiples of it",
            )),
            _ => Ok(()),
        }
    }

    /// Returns a copy that can take the equal steps of one span after the other. Each span is given its start, so the
    /// copy has no initial field to read.
    pub fn for_spans(&self) -> Self {
        let mut problem = self.problem.clone();
        problem.stepping = Stepping::Equal;
        problem.materials.initial = Materials::unit(&problem.grid, &problem.layout).initial;
        problem.materials.initial.layers[0].1.data = Data::File(Rc::new(SolvedField::default()));
        let mut output = self.output.clone();
        output.times.clear();
        output.copies_in_memory = 0;
        Self {
            problem,
            decomposition: self.decomposition.clone(),
            settings: self.settings.clone(),
            output,
            provenance: Provenance {
                name: self.provenance.name.clone(),
                ..Provenance::default()
            },
            notes: Vec::new(),
            warnings: Vec::new(),
            steady_start: None,
            inventory: self.inventory.clone(),
            is_periodic: false,
        }
    }
}
