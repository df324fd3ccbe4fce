//! The exponential, the logarithm and the normal tail, from arithmetic alone.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

use super::Lanes;

/// Adding this rounds a number to an integer, and leaves that in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const FRACTION_BITS: u32 = 52;

/// eʳ for |r| ≤ ½·ln 2, interpolated at Chebyshev's nodes. The highest power comes first.
const EXP: [f64; 10] = [
    2.76494059758538e-6,
    2.4885022797049967e-5,
    1.9841147895541356e-4,
    1.3888800476772423e-3,
    8.333333403076093e-3,
    4.166666704928857e-2,
    0.16666666666506608,
    0.49999999999420225,
    1.0000000000000107,
    1.0,
];

/// ln(2Φ(−z)/t) + z²/2 for t = 4/(4 + z), in powers of 2t − 1, found likewise.
const TAIL: [f64; 17] = [
    2.4127844231463e-6,
    2.3527538654921e-6,
    -1.8114660187961e-5,
    -2.3549644537111e-5,
    7.1993114232683e-5,
    1.4021295673882e-4,
    -1.9102280113482e-4,
    -6.6860027538401e-4,
    1.9145330023989e-4,
    2.751563285689e-3,
    2.0657033901947e-3,
    -9.2193942175565e-3,
    -2.3031829562972e-2,
    8.2031160417697e-3,
    0.18867367296821,
    0.80485715598586,
    -0.9738071254074,
];

impl<S: Simd, const N: usize> Lanes<S, N> {
    #[inline(always)]
    fn polynomial<const TERMS: usize>(self, terms: [f64; TERMS]) -> Self {
        let mut value = self.all(terms[0]);
        for &term in &terms[1..] {
            value = value.mul_add(self, self.all(term));
        }
        value
    }

    /// eˣ for |x| ≤ 700, as 2ᵏ·eʳ, to a relative error of 1e-13.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let rounded = self.mul_add(self.all(LOG2_E), self.all(ROUNDER));
        let rest = (rounded - ROUNDER).mul_add(self.all(-LN_2), self);
        rest.polynomial(EXP).with_bits(rounded, |bits, k| bits.wrapping_add(k << FRACTION_BITS))
    }

    /// ln x for a positive, normal x = 2ᵏ·m, as k·ln 2 + 2·artanh((m − 1)/(m + 1)).
    #[inline(always)]
    pub fn ln(self) -> Self {
        // This moves the step from one power of two to the next to √2, so that m is near one.
        const SHIFT: u64 = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
        let power = self.with_bits(self, |bits, _| {
            ROUNDER.to_bits() | bits.wrapping_add(SHIFT) >> FRACTION_BITS
        });
        let m = self.with_bits(self, |bits, _| {
            (bits.wrapping_add(SHIFT) & ((1 << FRACTION_BITS) - 1)) + FRAC_1_SQRT_2.to_bits()
        });
        let ratio = (m - 1.0) / (m + 1.0);
        let odd = [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0];
        let series = (ratio * ratio).polynomial(odd.map(|odd| 2.0 / odd));
        (power - (ROUNDER + 1023.0)).mul_add(self.all(LN_2), series * ratio)
    }

    /// ln 2Φ(−|z|), the log of a normal score's two-sided p-value, to 2e-11. It keeps NaN.
    #[inline(always)]
    pub fn ln_normal_tails(self) -> Self {
        let t = self.all(4.0) / (self.abs() + 4.0);
        t.ln() + (t * 2.0 - 1.0).polynomial(TAIL) - self * self * 0.5
    }

    /// The same numbers, but NaN wherever `source` is not finite.
    #[inline(always)]
    pub fn where_finite(self, source: Self) -> Self {
        self + source * 0.0
    }
}

#[cfg(test)]
mod tests {
    use pulp::WithSimd;

    use super::super::{Formula, formula, on_every_instruction_set};
    use super::*;

    struct Results<F>(F, Vec<f64>);

    impl<F: Formula> WithSimd for Results<F> {
        type Output = Vec<f64>;

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, simd: S) -> Vec<f64> {
            self.0.apply_with(simd, &mut self.1);
            self.1
        }
    }

    /// At 1,003 places from 0 to 1, which no register's width divides.
    fn check(formula: impl Formula, place: fn(f64) -> f64, is_right: fn(f64, f64) -> bool) {
        let places: Vec<_> = (0..=1002).map(|step| place(f64::from(step) / 1002.0)).collect();
        for found in on_every_instruction_set!(Results(formula, places.clone())) {
            for (&x, &y) in places.iter().zip(&found) {
                assert!(is_right(x, y), "{y} at {x}");
            }
        }
    }

    #[test]
    fn every_instruction_set_agrees_with_the_standard_library() {
        formula!(Exp(x) = x.exp());
        formula!(Ln(x) = x.ln());
        check(Exp, |u| 1400.0 * u - 700.0, |x, y| (y / x.exp() - 1.0).abs() < 2e-13);
        check(Ln, |u| (80.0 * u - 40.0).exp(), |x, y| (y - x.ln()).abs() < 2e-14);
    }

    #[test]
    fn the_normal_tail_agrees_with_statrs_and_keeps_nan() {
        formula!(Tails(z) = z.ln_normal_tails());
        let is_right = |z: f64, y: f64| {
            (y - (2.0 * crate::math::stats::normal_cdf(-z.abs())).ln()).abs() < 1e-9
        };
        check(Tails, |u| 60.0 * u - 30.0, is_right);
        check(Tails, |_| f64::NAN, |_, y| y.is_nan());
    }
}
