//! The materials that lie over each other at a point.

use std::rc::Rc;

use super::shape::{LocalRegion, ShapeRegion};
use super::space::Bounds;

/// The number of a *stack*, a list of materials that lie over each other. Only its identity means anything, since its
/// value depends on the order of the queries.
pub type StackId = u32;

/// A material as a scene sees it. Later ones cover earlier ones.
pub struct MaterialLayer {
    pub region: ShapeRegion,
    pub is_void: bool,
    /// A mask with one bit for each property that the material gives. The others show through from the solids below.
    pub properties: u32,
}

/// The empty stack. No material lies there, so only `[equation]` holds.
pub(super) const BARE: StackId = 0;

/// The stacks that have been met so far. Each is found from the top down, one layer after the other.
pub(super) struct Stacks(Vec<StackEntry>);

#[derive(Default)]
struct StackEntry {
    /// The numbers of its materials, in rising order.
    materials: Rc<[usize]>,
    /// A mask with one bit for each property that its materials give.
    properties: u32,
    /// The stacks that it becomes with one more layer below, each with that layer's number and sorted by it.
    deeper: Vec<(usize, StackId)>,
}

impl Stacks {
    pub fn new() -> Self {
        Self(vec![StackEntry::default()])
    }

    /// Returns whether a layer would show below a stack.
    pub fn shows(&self, stack: StackId, layer: &MaterialLayer) -> bool {
        let given = self.0[stack as usize].properties;
        stack == BARE || (!layer.is_void && layer.properties & !given != 0)
    }

    /// Returns what a stack becomes with the `layer` of this `number` below it.
    pub fn with_layer(&mut self, stack: StackId, number: usize, layer: &MaterialLayer) -> StackId {
        if !self.shows(stack, layer) {
            return stack;
        }
        let new = self.0.len() as StackId;
        let upper = &mut self.0[stack as usize];
        match upper
            .deeper
            .binary_search_by_key(&number, |(known, _)| *known)
        {
            Ok(place) => upper.deeper[place].1,
            Err(place) => {
                upper.deeper.insert(place, (number, new));
                let own = if layer.is_void {
                    u32::MAX
                } else {
                    layer.properties
                };
                let deeper = StackEntry {
                    materials: [number]
                        .into_iter()
                        .chain(upper.materials.iter().copied())
                        .collect(),
                    properties: upper.properties | own,
                    deeper: Vec::new(),
                };
                self.0.push(deeper);
                new
            }
        }
    }

    /// Returns the numbers of the materials in rising order.
    #[inline]
    pub fn list(&self, stack: StackId) -> &Rc<[usize]> {
        &self.0[stack as usize].materials
    }
}

/// Returns those of the `wider` layers that may show within a box. Both lists go from the top down.
pub(super) fn showing(
    wider: &[(usize, LocalRegion)],
    layers: &[MaterialLayer],
    within: &Bounds,
) -> Vec<(usize, LocalRegion)> {
    let mut showing = Vec::with_capacity(wider.len().min(4));
    let mut is_covered = false;
    // The properties that some point of the box still lacks.
    let mut lacking = 0;
    for (number, region) in wider {
        let layer = &layers[*number];
        if is_covered && (layer.is_void || layer.properties & lacking == 0) {
            continue;
        }
        let Some(region) = region.narrow(within) else {
            continue;
        };
        if !layer.is_void && !is_covered {
            lacking |= !layer.properties;
        }
        if !layer.is_void && region.fills_box() {
            lacking &= !layer.properties;
        }
        is_covered |= region.fills_box();
        showing.push((*number, region));
    }
    showing
}
