//! Boxes with integer corners, made by halving a cube along one coordinate after another.

/// The integer that stands for a coordinate of 1.
pub const ONE: i64 = 1 << HALVINGS;
/// A box this often halved along each side has a squared radius near the rounding of a float.
const HALVINGS: usize = 26;
pub const MOST_COORDINATES: usize = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    /// Which of a cover's whole cubes this is part of.
    pub root: usize,
    /// How often it was halved.
    pub depth: usize,
    pub centre: [i32; MOST_COORDINATES],
}

impl Cell {
    /// The cube from -1 to 1 in every coordinate.
    pub fn whole(root: usize) -> Self {
        Self { root, depth: 0, centre: [0; MOST_COORDINATES] }
    }

    /// Half the side along `axis`, in a cube with this many `coordinates`.
    #[inline]
    pub fn half_width(&self, axis: usize, coordinates: usize) -> i64 {
        ONE >> (self.depth / coordinates + usize::from(axis < self.depth % coordinates))
    }

    /// The squared distance from the centre to a corner.
    pub fn squared_radius(&self, coordinates: usize) -> i64 {
        let (wide, halved) = (ONE >> (self.depth / coordinates), self.depth % coordinates);
        wide * wide * (coordinates - halved) as i64 + (wide / 2) * (wide / 2) * halved as i64
    }

    /// Its two halves, unless it is too small to halve.
    pub fn halves(&self, coordinates: usize) -> Option<[Self; 2]> {
        if self.depth >= coordinates * HALVINGS {
            return None;
        }
        let axis = self.depth % coordinates;
        let step = (self.half_width(axis, coordinates) / 2) as i32;
        Some([-step, step].map(|step| {
            let mut half = Self { depth: self.depth + 1, ..*self };
            half.centre[axis] += step;
            half
        }))
    }

    /// Its root, and a 0 or 1 for each choice of a half since, as text such as `2:0110`.
    pub fn name(&self, coordinates: usize) -> String {
        let (mut name, mut cell) = (format!("{}:", self.root), Self::whole(self.root));
        while cell.depth < self.depth {
            let axis = cell.depth % coordinates;
            let is_upper = self.centre[axis] > cell.centre[axis];
            name.push(if is_upper { '1' } else { '0' });
            cell = cell.halves(coordinates).expect("it was halved")[usize::from(is_upper)];
        }
        name
    }

    pub fn named(name: &str, coordinates: usize) -> Option<Self> {
        let (root, choices) = name.split_once(':')?;
        choices.chars().try_fold(Self::whole(root.parse().ok()?), |cell, choice| {
            Some(cell.halves(coordinates)?[choice.to_digit(2)? as usize])
        })
    }
}
