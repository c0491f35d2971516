//! A plane section through a scene, for pictures.

use super::convex::{Plane, Polygon};
use super::partition::Partition;
use super::scene::{Local, Scene};
use super::space::{Bounds, Point, along, difference};
use crate::numerics::grid::Side;

/// The share of its length at which the window is divided. It is a little off the middle, at a place where no case puts
/// a surface.
const DIVISION: f64 = 0.501_37;

/// The areas and the borders of the materials in a section. In both lists, a material is `None` where only `[equation]`
/// holds.
#[derive(Default)]
pub struct Section {
    /// Convex polygons, each with its material. They all run the same way round.
    pub areas: Vec<(Option<usize>, Vec<Point>)>,
    /// The lines between two materials.
    pub borders: Vec<([Option<usize>; 2], [Point; 2])>,
}

impl Scene {
    /// Returns the section across an axis through the middle of a thin `window`. Curved surfaces are fitted by planes
    /// in boxes that have at most this size along each axis.
    pub fn section(&self, window: Bounds, normal: usize, size: Point) -> Section {
        let mut section = Section::default();
        self.add_section(&self.everywhere(), window, normal, size, &mut section);
        section
    }

    fn add_section(
        &self,
        wider: &Local,
        window: Bounds,
        normal: usize,
        size: Point,
        section: &mut Section,
    ) {
        let local = self.narrow(wider, &window.widened(0.1));
        let is_uniform = local.layers.iter().all(|(_, region)| region.fills_box());
        let excess = |axis: &usize| window.size()[*axis] / size[*axis];
        let axes = (0..self.grid.dimension).filter(|&axis| axis != normal);
        let longest = axes.max_by(|a, b| excess(a).total_cmp(&excess(b)));
        if let Some(axis) = longest.filter(|axis| !is_uniform && excess(axis) > 1.0) {
            for half in window.divided(axis, window.at([DIVISION; 3])[axis]) {
                self.add_section(&local, half, normal, size, section);
            }
            return;
        }
        let (partition, stacks) = self.paint(&local, window);
        let top = |leaf: usize| self.top(stacks[leaf]);
        let position = window.centre()[normal];
        let [lower_half, _] = window.divided(normal, position);
        let whole = Polygon::side(&lower_half, Side::upper(normal));
        partition.distribute(Partition::WHOLE, whole, &mut |leaf, polygon| {
            section.areas.push((top(leaf), polygon.0))
        });
        let plane = Plane::across(normal, position);
        partition.visit_joints(|cut, leaves, polygon| {
            let following = polygon.0.iter().cycle().skip(1);
            let mut crossings = polygon.0.iter().zip(following).filter_map(|(&from, &to)| {
                let [start, end] = [from, to].map(|corner| plane.height(corner));
                ((start > 0.0) != (end > 0.0))
                    .then(|| along(from, difference(to, from), start / (start - end)))
            });
            let materials = leaves.map(top);
            if let Some((from, to)) = crossings.next().zip(crossings.next())
                && !cut.is_halving
                && materials[0] != materials[1]
            {
                section.borders.push((materials, [from, to]));
            }
        });
    }
}
