//! How far a row's answer can be trusted.

/// How far a row's answer can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[non_exhaustive]
pub enum Status {
    /// The row is like those that the curve was trained on.
    Ok,
    /// It falls in a gap between them. The intervals are wider.
    Interpolated,
    /// An input lies outside them. The intervals are wider.
    Extrapolated,
    /// An input is missing or impossible, so the answer comes from the curve's axis alone,
    /// corrected for density if the row has one.
    Fallback,
    /// The wind is above cut-out, given or assumed, so no power is expected.
    AboveCutOut,
    /// The curve's axis is missing or impossible. Every number is NaN.
    Invalid,
    /// The curve reads earlier rows, and there are fewer than it was trained with. The oldest that
    /// there is stands in for the rest.
    ShortHistory,
}
