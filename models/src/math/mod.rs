//! Numerical methods that know nothing of turbines.

pub(crate) mod boosting;
pub(crate) mod cusum;
pub(crate) mod gp;
pub(crate) mod knots;
pub(crate) mod profile;
pub(crate) mod segments;
pub(crate) mod stats;
pub(crate) mod vector;

/// The values at some rows, in their order.
pub(crate) fn gather<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}
