//! What a nonlinear stage starts from: the heat before it, its sources, and a guess at its field.

use super::equations::StageEquations;
use crate::discretisation::Model;
use crate::discretisation::nonlinear::StageValues;
use crate::solver::subdomain::predictor::StagePredictor;

/// The state from which a stage starts. The arrays span the box. In the methods, a stage's `number` counts from the
/// first stage of any time step.
pub struct StageStart {
    /// The result of the stage before.
    pub previous: Vec<f64>,
    /// Each node's load from the sources that do not depend on `u`. The caller may add the flows on an interface.
    pub load: Vec<f64>,
    predictors: [StagePredictor; 2],
}

impl StageStart {
    pub fn new(model: &Model) -> Self {
        Self {
            previous: vec![0.0; model.nodes.len()],
            load: vec![0.0; model.nodes.len()],
            predictors: Default::default(),
        }
    }

    /// Drops the history of the predictors, for a stage that does not follow those that were recorded.
    pub fn forget(&mut self) {
        self.predictors = Default::default();
    }

    /// Begins the stage that the `model` is at, from the `field` that the stage before has left. It sets the enthalpy
    /// at the start, and the loads of the sources.
    pub fn begin(
        &mut self,
        equations: &mut StageEquations,
        model: &Model,
        number: usize,
        field: &[f64],
    ) {
        let stage_extrapolation = number
            .checked_sub(1)
            .and_then(|stage| model.time.scheme.stage_extrapolation(stage));
        (equations.nonlinear.enthalpy)
            .start_from(StageValues::of(field, model.nodes), stage_extrapolation);
        self.previous.copy_from_slice(field);
        self.load.fill(0.0);
        model.source.add_loads(&mut self.load);
    }

    /// Extrapolates the `field` in time, but not across a steeper part of any law.
    pub fn predict(
        &mut self,
        equations: &StageEquations,
        model: &Model,
        number: usize,
        field: &mut [f64],
    ) {
        if !model.problem.is_steady_state {
            self.predictors[number % model.time.scheme.stages()].predict(field);
            let previous = StageValues::of(&self.previous, model.nodes);
            equations
                .nonlinear
                .limit(previous, model.nodes, field.as_chunks_mut().0);
        }
    }

    /// Keeps a stage's result for later predictions.
    pub fn record(&mut self, model: &Model, number: usize, field: &[f64]) {
        self.predictors[number % model.time.scheme.stages()].record(field);
    }
}
