//! The share of the prior variance that the rows explain, ‖R·c‖², in its cheapest form.
//!
//! Any rotation of R gives the same norm, so R is rotated until its row k reads only the first
//! m − k centres, which halves the work. It is kept in single precision, which halves it again.
//! Rounding moves the share by less than 2e-5.

use faer::{Mat, MatRef};
use pulp::{Simd, bytemuck};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The rows of R that are worked on together.
const PANEL: usize = 4;
/// Smaller entries are dropped, since their products would be subnormal and so slow.
const LEAST_ENTRY: f64 = 1e-12;

/// R, in panels of four rows. Panel p has an entry for each of the first m − 4p centres.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "ByteBuf", try_from = "ByteBuf")]
pub(super) struct Explained(Vec<[f32; PANEL]>);

/// It is most of a curve, and loads far sooner as little-endian bytes than as a list of numbers.
impl From<Explained> for ByteBuf {
    fn from(Explained(entries): Explained) -> Self {
        Self::from(
            entries.as_flattened().iter().flat_map(|entry| entry.to_le_bytes()).collect::<Vec<_>>(),
        )
    }
}

impl TryFrom<ByteBuf> for Explained {
    type Error = &'static str;

    fn try_from(bytes: ByteBuf) -> Result<Self, Self::Error> {
        let (numbers, odd) = bytes.as_chunks();
        let ((entries, []), []) = (numbers.as_chunks(), odd) else {
            return Err("a matrix is cut short");
        };
        Ok(Self(entries.iter().map(|entry| entry.map(f32::from_le_bytes)).collect()))
    }
}

impl Explained {
    /// From any R, with a column for each centre.
    pub fn of(root: MatRef<'_, f64>) -> Self {
        if root.nrows() == 0 {
            return Self::default();
        }
        let rotated: Mat<f64> = root.reverse_cols().qr().thin_R().to_owned();
        Self::of_staircase(rotated.as_ref().reverse_cols())
    }

    /// From an R whose row k is zero past its first m − k entries.
    pub fn of_staircase(root: MatRef<'_, f64>) -> Self {
        let entry = |row: usize, column: usize| {
            let value = if row < root.nrows() { root[(row, column)] } else { 0.0 };
            if value.abs() < LEAST_ENTRY { 0.0 } else { value as f32 }
        };
        let panel = |first: usize| {
            (0..root.ncols() - first)
                .map(move |column| std::array::from_fn(|row| entry(first + row, column)))
        };
        Self((0..root.nrows()).step_by(PANEL).flat_map(panel).collect())
    }

    /// The number of entries, each of which costs a multiplication and an addition for each row.
    pub fn len(&self) -> usize {
        self.0.len() * PANEL
    }

    /// Whether it is whole panels for that many centres.
    pub fn fits(&self, centres: usize) -> bool {
        let widths = (1..=centres).rev().step_by(PANEL);
        let mut ends = widths.scan(0, |end, width| {
            *end += width;
            Some(*end)
        });
        self.0.is_empty() || ends.any(|end| end == self.0.len())
    }

    /// ‖R·c‖² for the `V` registers of rows that `correlations` gives for each centre.
    #[inline(always)]
    pub fn share<S: Simd, const V: usize>(
        &self,
        simd: S,
        correlations: &[f32],
        shares: &mut [f32],
    ) {
        let (registers, _) = S::as_simd_f32s(correlations);
        let (mut correlations, _) = registers.as_chunks::<V>();
        let zero = [simd.splat_f32s(0.0); V];
        let mut rest = self.0.as_slice();
        let mut total = zero;
        while let Some((panel, later)) = rest.split_at_checked(correlations.len().max(1)) {
            let mut sums = [zero; PANEL];
            for (entries, correlation) in panel.iter().zip(correlations) {
                for (sums, &entry) in sums.iter_mut().zip(entries) {
                    for (sum, &correlation) in sums.iter_mut().zip(correlation) {
                        *sum = simd.mul_add_e_f32s(simd.splat_f32s(entry), correlation, *sum);
                    }
                }
            }
            for sums in sums {
                for (total, sum) in total.iter_mut().zip(sums) {
                    *total = simd.mul_add_e_f32s(sum, sum, *total);
                }
            }
            rest = later;
            correlations = &correlations[..correlations.len().saturating_sub(PANEL)];
        }
        shares.copy_from_slice(bytemuck::cast_slice(&total));
    }
}
