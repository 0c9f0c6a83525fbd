//! Intervals that always hold the exact result.
//!
//! IEEE arithmetic is right to the nearest float, so the next float outwards is a safe end. A NaN
//! stays in an end once it is there, and makes every comparison fail.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Interval {
    #[inline]
    fn from(exact: f64) -> Self {
        Self { low: exact, high: exact }
    }
}

impl Interval {
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };
    const UNKNOWN: Self = Self { low: f64::NAN, high: f64::NAN };

    /// What a float may have been before it was rounded.
    #[inline]
    pub fn around(rounded: f64) -> Self {
        Self { low: rounded.next_down(), high: rounded.next_up() }
    }

    #[inline]
    pub fn integer(exact: i128) -> Self {
        // Converting 64 bits is one instruction, and converting 128 is a slow call.
        match i64::try_from(exact) {
            Ok(0) => Self::ZERO,
            Ok(short) => Self::around(short as f64),
            Err(_) => Self::around(exact as f64),
        }
    }

    /// Whether every number here is at least every number in `other`.
    #[inline]
    pub fn is_at_least(self, other: impl Into<Self>) -> bool {
        self.low >= other.into().high
    }

    #[inline]
    pub fn is_at_most(self, other: impl Into<Self>) -> bool {
        other.into().is_at_least(self)
    }

    /// Holds the greater of a number from each.
    pub fn max(self, other: Self) -> Self {
        if self.is_known() && other.is_known() {
            Self { low: self.low.max(other.low), high: self.high.max(other.high) }
        } else {
            Self::UNKNOWN
        }
    }

    pub fn abs(self) -> Self {
        self.max(-self).max(Self::ZERO)
    }

    /// The root of a number that is known not to be negative.
    pub fn sqrt(self) -> Self {
        match self.max(Self::ZERO) {
            Self::ZERO => Self::ZERO,
            Self { low, high } => Self { low: low.sqrt().next_down(), high: high.sqrt().next_up() },
        }
    }

    /// The Euclidean length of a vector.
    pub fn length(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().map(|part| part * part).sum::<Self>().sqrt()
    }

    /// The sum of `term` over `range`, by halves, so that its width hardly grows with the count.
    pub fn total(range: std::ops::Range<usize>, term: &impl Fn(usize) -> Self) -> Self {
        if range.len() <= 2 {
            return range.map(term).sum();
        }
        let middle = range.start + range.len() / 2;
        Self::total(range.start..middle, term) + Self::total(middle..range.end, term)
    }

    #[inline]
    fn is_known(self) -> bool {
        self.low <= self.high
    }

    #[inline]
    fn spanning([a, b, c, d]: [f64; 4]) -> Self {
        if (a + b + c + d).is_nan() {
            return Self::UNKNOWN;
        }
        Self { low: a.min(b).min(c.min(d)).next_down(), high: a.max(b).max(c.max(d)).next_up() }
    }
}

impl Neg for Interval {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl<T: Into<Self>> Add<T> for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: T) -> Self {
        // A sum of floats is zero only if it is exactly so. Keeping it spares slow subnormals.
        let (low, high) = {
            let other = other.into();
            (self.low + other.low, self.high + other.high)
        };
        Self {
            low: if low == 0.0 { low } else { low.next_down() },
            high: if high == 0.0 { high } else { high.next_up() },
        }
    }
}

impl<T: Into<Self>> Sub<T> for Interval {
    type Output = Self;

    #[inline]
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Self>> Mul<T> for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: T) -> Self {
        let (a, b) = (self, other.into());
        if (a == Self::ZERO && b.is_known()) || (b == Self::ZERO && a.is_known()) {
            return Self::ZERO;
        }
        Self::spanning([a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high])
    }
}

impl<T: Into<Self>> Div<T> for Interval {
    type Output = Self;

    /// The quotient by a positive number; unknown for any other.
    fn div(self, other: T) -> Self {
        match (self, other.into()) {
            (a, b) if b.low > 0.0 => {
                Self::spanning([a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high])
            }
            _ => Self::UNKNOWN,
        }
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or(Self::ZERO)
    }
}
