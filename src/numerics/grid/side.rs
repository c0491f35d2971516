//! The six sides of a box, and sets of them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Side {
    pub axis: usize,
    pub upper: bool,
}

impl Side {
    pub const NAMES: [&str; 6] = ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"];
    pub const ALL: [Self; 6] = [
        Self::lower(0),
        Self::upper(0),
        Self::lower(1),
        Self::upper(1),
        Self::lower(2),
        Self::upper(2),
    ];

    pub const fn lower(axis: usize) -> Self {
        Self { axis, upper: false }
    }

    pub const fn upper(axis: usize) -> Self {
        Self { axis, upper: true }
    }

    pub fn opposite(self) -> Self {
        Self {
            upper: !self.upper,
            ..self
        }
    }

    /// Returns the side's place in `ALL` and `NAMES`.
    pub fn number(self) -> usize {
        2 * self.axis + usize::from(self.upper)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self.number()]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sides(u8);

impl Sides {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(0b11_1111);

    pub fn contains(self, side: Side) -> bool {
        self.0 & (1 << side.number()) != 0
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Side> {
        Side::ALL
            .into_iter()
            .filter(move |side| self.contains(*side))
    }
}

impl FromIterator<Side> for Sides {
    fn from_iter<I: IntoIterator<Item = Side>>(sides: I) -> Self {
        Self(
            sides
                .into_iter()
                .fold(0, |bits, side| bits | 1 << side.number()),
        )
    }
}
