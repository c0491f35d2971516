//! Where a subdomain's interface values lie within one common step.
//!
//! A node has a value for each stage of the longest step among the subdomains that share it. Nodes
//! with the same step form a group, stored `[stage][node]`, and the groups follow each other. With one
//! step for all there is one group, and a waveform is `[stage][node]` throughout, as solves take it.

use super::projection::Projection;
use crate::numerics::grid::Scheme;

pub struct InterfaceLayout {
    pub scheme: Scheme,
    /// The subdomain's own steps per common step.
    pub substeps: usize,
    pub groups: Vec<ColumnGroup>,
    /// The group of each column, which is an interface node, and its place within that group.
    places: Vec<(usize, usize)>,
    /// The number of entries in a row.
    pub width: usize,
}

pub struct ColumnGroup {
    pub substeps: usize,
    /// The group's nodes, as places in the subdomain's interface.
    pub columns: Vec<usize>,
    start: usize,
    to_own: Projection,
    from_own: Projection,
}

impl ColumnGroup {
    /// Returns the entry of the group's node `number` at a stage.
    pub fn entry(&self, stage: usize, number: usize) -> usize {
        self.start + stage * self.columns.len() + number
    }
}

impl InterfaceLayout {
    /// `shared` gives the steps per common step of each interface node.
    pub fn new(scheme: Scheme, substeps: usize, shared: &[usize]) -> Self {
        let mut layout = Self {
            scheme,
            substeps,
            groups: Vec::new(),
            places: Vec::new(),
            width: 0,
        };
        for (column, &shared) in shared.iter().enumerate() {
            let number = layout
                .groups
                .iter()
                .position(|group| group.substeps == shared)
                .unwrap_or_else(|| {
                    let [to_own, from_own] = [[shared, substeps], [substeps, shared]]
                        .map(|[from, to]| Projection::new(scheme, from, to));
                    layout.groups.push(ColumnGroup {
                        substeps: shared,
                        columns: Vec::new(),
                        start: 0,
                        to_own,
                        from_own,
                    });
                    layout.groups.len() - 1
                });
            layout
                .places
                .push((number, layout.groups[number].columns.len()));
            layout.groups[number].columns.push(column);
        }
        for group in &mut layout.groups {
            group.start = layout.width;
            layout.width += group.substeps * scheme.stages() * group.columns.len();
        }
        layout
    }

    pub fn columns(&self) -> usize {
        self.places.len()
    }

    /// The subdomain's own stages per common step.
    pub fn stages(&self) -> usize {
        self.substeps * self.scheme.stages()
    }

    /// Returns a node's steps per common step.
    pub fn substeps_of(&self, column: usize) -> usize {
        self.groups[self.places[column].0].substeps
    }

    /// Returns a node's entries in a row, in the order of time.
    pub fn entries(&self, column: usize) -> impl DoubleEndedIterator<Item = usize> + Clone {
        let group = &self.groups[self.places[column].0];
        let number = self.places[column].1;
        (0..group.substeps * self.scheme.stages()).map(move |stage| group.entry(stage, number))
    }

    pub fn entry(&self, column: usize, stage: usize) -> usize {
        self.groups[self.places[column].0].entry(stage, self.places[column].1)
    }

    /// Returns a row with each node's value in all its entries.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.width];
        for (column, value) in values.iter().enumerate() {
            self.entries(column).for_each(|entry| row[entry] = *value);
        }
        row
    }

    /// Whether all nodes have the subdomain's own steps, so that it takes rows without a projection.
    pub fn is_own(&self) -> bool {
        self.groups
            .iter()
            .all(|group| group.substeps == self.substeps)
    }

    /// Projects `rows` onto the subdomain's own steps, stored `[own stage][node]`.
    pub fn to_own(&self, rows: &[f64]) -> Vec<f64> {
        let own_width = self.stages() * self.columns();
        let mut own = vec![0.0; rows.len() / self.width * own_width];
        for (row, own) in rows
            .chunks_exact(self.width)
            .zip(own.chunks_exact_mut(own_width))
        {
            for group in &self.groups {
                for &(to, from, weight) in &group.to_own.terms {
                    let own = &mut own[to * self.columns()..];
                    let values = &row[group.entry(from, 0)..];
                    group
                        .columns
                        .iter()
                        .zip(values)
                        .for_each(|(&column, value)| own[column] += weight * value);
                }
            }
        }
        own
    }

    /// Projects values on the subdomain's `own` steps into `rows`, the other way from `to_own`.
    pub fn fill_from_own(&self, own: &[f64], rows: &mut [f64]) {
        for (row, own) in rows
            .chunks_exact_mut(self.width)
            .zip(own.chunks_exact(self.stages() * self.columns()))
        {
            row.fill(0.0);
            for group in &self.groups {
                for &(to, from, weight) in &group.from_own.terms {
                    let own = &own[from * self.columns()..];
                    let sums = &mut row[group.entry(to, 0)..];
                    group
                        .columns
                        .iter()
                        .zip(sums)
                        .for_each(|(&column, sum)| *sum += weight * own[column]);
                }
            }
        }
    }
}
