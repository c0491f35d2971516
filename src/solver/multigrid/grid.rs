//! One grid on all of a rank's subdomains, and the set-up that leads from it to the next.

use super::level::{Level, LevelPart};
use super::matrix::{Matrix, Unknowns};
use super::planes::{self, AxisCoarsening, CoarseningChoice};
use super::smoother::TimeCoupling;
use super::system::System;
use super::value::NodeValue;
use crate::numerics::grid::{Field, Tiling};
use crate::numerics::numeric::vectorised;
use crate::solver::interface::{Exchange, Placement};
use crate::tuning::multigrid::{LAGGED_MASS, LEAST_WIDTH, SMOOTHING_STEPS, smoothed_interval};

/// One grid of the hierarchy. Every list has one entry for each of this rank's subdomains.
pub struct HierarchyGrid<const N: usize, V> {
    pub level: Level,
    pub parts: Vec<LevelPart<N>>,
    /// The right-hand sides. Each is filled where the finer grid restricts to it, and `load_exchange` brings it to
    /// where this grid is smoothed.
    pub loads: Vec<Field<V>>,
    pub load_exchange: Exchange,
    /// The solutions, which `solution_exchange` brings to where the finer grid interpolates from them. The finest grid
    /// has none.
    pub solutions: Vec<Field<V>>,
    pub solution_exchange: Exchange,
    /// The anisotropy that its coarsening by planes has to allow.
    pub anisotropy: f64,
}

impl<const N: usize, V: NodeValue> HierarchyGrid<N, V> {
    /// Collective: makes the `next` grid, and chooses the planes that the one after it leaves out.
    pub fn new(system: &System, next: &mut Coarsened<N>, is_finest: bool) -> Self {
        let placement = system.placement;
        let unknowns = next.unknowns;
        let owners = match is_finest {
            true => next.owners.clone(),
            false => next.owners.agglomerated(LEAST_WIDTH),
        };
        let fields = |sources: &Tiling, targets: &Tiling| {
            let blocks = placement.blocks(sources).zip(placement.blocks(targets));
            Vec::from_iter(blocks.map(|(source, target)| Field::zeros(source.hull(target))))
        };
        let exchange = |sources: &Tiling, targets: &Tiling| {
            (
                fields(sources, targets),
                placement.exchange(sources, targets),
            )
        };
        let smoothed = owners.grown(SMOOTHING_STEPS - 1, unknowns.block);
        let mut load_exchange = placement.exchange(&next.owners, &smoothed);
        // Scalar loads get the rows of the matrix, so that the smoother can take a plane as one run.
        let frames = owners.grown(SMOOTHING_STEPS + 1, unknowns.with_ghosts());
        let mut stored = smoothed;
        if V::STAGES == 1 {
            stored.ranges[0].clone_from(&frames.ranges[0]);
        }
        let loads = fields(&next.owners, &stored);
        if let Some(solid) = system.solid.as_ref().filter(|_| is_finest) {
            load_exchange = load_exchange.within(&**solid);
        }
        let nowhere = owners.map(|_, _| 0..0);
        let (solutions, solution_exchange) = match is_finest {
            true => exchange(&nowhere, &nowhere),
            false => exchange(&owners, &next.needed),
        };
        let parts = next.hand_over(placement, owners, is_finest);
        let no_copies = Default::default();
        let choice = planes::choose(
            system,
            unknowns,
            V::STAGES,
            if is_finest {
                &system.upper_copies
            } else {
                &no_copies
            },
            parts.iter().map(|part| (&part.matrix, part.own)),
        );
        Self {
            anisotropy: choice.anisotropy,
            level: Self::level(system, unknowns, choice),
            parts,
            loads,
            load_exchange,
            solutions,
            solution_exchange,
        }
    }

    fn level(system: &System, unknowns: Unknowns, choice: CoarseningChoice) -> Level {
        let may_lag = choice.mass_to_link_ratio <= LAGGED_MASS && !system.has_stage_masses;
        Level {
            unknowns,
            omegas: match choice.coarsenings.is_empty() {
                true => [1.0; SMOOTHING_STEPS],
                false => chebyshev(smoothed_interval(unknowns.block)),
            },
            coarsenings: choice.coarsenings,
            coupling: match system.scheme.stage_extrapolation(0) {
                _ if V::STAGES == 1 => TimeCoupling::Lagged,
                Some(stage_extrapolation) => TimeCoupling::Sdirk2(stage_extrapolation as f32),
                None if may_lag => TimeCoupling::Lagged,
                None => TimeCoupling::BackwardEuler,
            },
        }
    }

    /// Whether the smoother alone solves this grid, so that no coarser grid follows.
    pub fn is_coarsest(&self) -> bool {
        self.level.coarsenings.is_empty()
    }

    /// Collective: coarsens `next`, from which this grid was made, into the matrix of the next coarser grid.
    pub fn descend(&mut self, placement: Placement, next: &mut Coarsened<N>) {
        next.descend(placement, &self.level.coarsenings, &mut self.parts);
    }

    /// Forgets its coarsening by planes, and has the smoother damp this `interval` of the spectrum.
    pub fn drop_planes(&mut self, interval: [f64; 2]) {
        self.level.coarsenings.clear();
        self.level.omegas = chebyshev(interval);
        self.parts.iter_mut().for_each(|part| part.weights.clear());
    }

    /// Ends the set-up. The grid's matrix then no longer serves for coarsening.
    pub fn prepare_smoother(&mut self, system: &System, is_finest: bool) {
        for part in self.parts.iter_mut().filter(|part| !part.own.is_empty()) {
            if system.solid.is_some() {
                part.skip_voids(&self.level, is_finest);
            }
            part.prepare_smoother(&self.level, V::STAGES == 1);
        }
    }
}

/// The matrix of a grid that is still being set up. It is coarsened one axis at a time.
pub struct Coarsened<const N: usize> {
    unknowns: Unknowns,
    owners: Tiling,
    /// The matrices, which are filled on the blocks of `owners` with their lower ghosts, and have room for the
    /// `frames`.
    matrices: Vec<Matrix<N>>,
    /// The nodes of this grid that each subdomain needs, to interpolate to the next finer grid that is smoothed.
    needed: Tiling,
}

impl<const N: usize> Coarsened<N> {
    /// Begins with the finest grid, whose `matrices` have their halos already.
    pub fn finest(system: &System, matrices: Vec<Matrix<N>>) -> Self {
        Self {
            unknowns: system.unknowns,
            owners: system.owners.clone(),
            matrices,
            needed: system.owners.clone(),
        }
    }

    /// The `needed` blocks, and one layer more.
    fn frames(&self) -> Tiling {
        self.needed.grown(1, self.unknowns.with_ghosts())
    }

    /// Collective: the matrix on the `needed` blocks and one layer more.
    fn gather(&self, placement: Placement) -> Vec<Matrix<N>> {
        let frames = self.frames();
        let mut matrices = placement.zeros(&frames);
        placement
            .exchange(&self.unknowns.with_lower_ghosts(&self.owners), &frames)
            .copy(placement.world, &self.matrices, &mut matrices);
        matrices
    }

    /// Collective: returns what `gather` does, without a copy. The owners must not have changed since the matrices were
    /// made.
    fn with_halos(&mut self, placement: Placement) -> Vec<Matrix<N>> {
        let stored = self.unknowns.with_lower_ghosts(&self.owners);
        placement
            .exchange(&stored, &self.frames())
            .fill_halos(placement.world, &mut self.matrices);
        std::mem::take(&mut self.matrices)
    }

    /// Collective: hands the matrix to its new `owners`, and returns their parts of this grid.
    fn hand_over(
        &mut self,
        placement: Placement,
        owners: Tiling,
        has_halos: bool,
    ) -> Vec<LevelPart<N>> {
        self.needed = owners.grown(SMOOTHING_STEPS, self.unknowns.block);
        let matrices = match has_halos {
            true => std::mem::take(&mut self.matrices),
            false => self.gather(placement),
        };
        self.matrices.clear();
        self.owners = owners;
        let parts = placement.blocks(&self.owners).zip(matrices);
        parts
            .map(|(own, matrix)| LevelPart::new(own, matrix))
            .collect()
    }

    /// Collective: goes on to the next grid, and gives this one's `parts` their weights.
    fn descend(
        &mut self,
        placement: Placement,
        coarsenings: &[AxisCoarsening],
        parts: &mut [LevelPart<N>],
    ) {
        for (number, coarsening) in coarsenings.iter().enumerate() {
            let gathered = (number > 0).then(|| self.with_halos(placement));
            self.coarsen(placement, coarsening, gathered, parts);
        }
        for (part, restricted) in parts.iter_mut().zip(placement.blocks(&self.owners)) {
            part.restricted = restricted;
        }
    }

    /// Coarsens along one axis, and gives the `parts` their interpolation weights. The fine matrices are the `gathered`
    /// ones if there are any, and else those of the `parts`.
    fn coarsen(
        &mut self,
        placement: Placement,
        coarsening: &AxisCoarsening,
        gathered: Option<Vec<Matrix<N>>>,
        parts: &mut [LevelPart<N>],
    ) {
        *self = Self {
            unknowns: coarsening.unknowns(self.unknowns),
            owners: coarsening.owners(&self.owners),
            matrices: Vec::new(),
            needed: coarsening.sources(&self.needed),
        };
        let stored = self.unknowns.with_lower_ghosts(&self.owners);
        let dimension = self.unknowns.dimension;
        let frames = self.frames();
        let blocks = placement
            .blocks(&stored)
            .zip(placement.blocks(&self.needed));
        for (place, (part, (stored, needed))) in parts.iter_mut().zip(blocks).enumerate() {
            let fine = gathered
                .as_ref()
                .map_or(&part.matrix, |matrices| &matrices[place]);
            let room = stored.hull(frames.block(placement.numbers().start + place));
            let (matrix, weights) = vectorised(
                #[inline(always)]
                || {
                    (
                        coarsening.matrix(fine, stored, room, dimension),
                        coarsening.weights(fine, needed),
                    )
                },
            );
            self.matrices.push(matrix);
            part.weights.push(weights);
        }
    }
}

/// Returns the damping factors of the smoothing steps: the reciprocals of the roots of the Chebyshev polynomial on an
/// interval of the spectrum.
fn chebyshev([low, high]: [f64; 2]) -> [f32; SMOOTHING_STEPS] {
    std::array::from_fn(|step| {
        let angle = std::f64::consts::PI * (step as f64 + 0.5) / SMOOTHING_STEPS as f64;
        (0.5 * (high + low + (high - low) * libm::cos(angle))).recip() as f32
    })
}
