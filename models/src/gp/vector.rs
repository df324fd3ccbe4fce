//! The exponential and the logarithm on SIMD registers, from arithmetic alone.
//!
//! Every function is inlined into its caller, which is compiled once for each instruction set.

use pulp::Simd;

/// 1/n! from n = 11 down to 0.
const TAYLOR: [f64; 12] = {
    let mut terms = [1.0; 12];
    let mut n = 1;
    while n < 12 {
        terms[11 - n] = terms[12 - n] / n as f64;
        n += 1;
    }
    terms
};

/// eˣ for x ≤ 0, as (e^(x/128))¹²⁸, to an absolute error of 3e-14. Below −40 it gives e⁻⁴⁰,
/// which is nothing beside 1 and keeps subnormal numbers out of the products that follow.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let x = simd.mul_f64s(simd.max_f64s(x, simd.splat_f64s(-40.0)), simd.splat_f64s(1.0 / 128.0));
    let mut value = simd.splat_f64s(TAYLOR[0]);
    for &term in &TAYLOR[1..] {
        value = simd.mul_add_e_f64s(value, x, simd.splat_f64s(term));
    }
    for _ in 0..7 {
        value = simd.mul_f64s(value, value);
    }
    value
}

/// ln x for 1 ≤ x ≤ 1e9, as 128·artanh((y − 1)/(y + 1)) with y = x^(1/64).
#[inline(always)]
pub(super) fn ln<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let one = simd.splat_f64s(1.0);
    let mut root = x;
    for _ in 0..6 {
        root = simd.sqrt_f64s(root);
    }
    let ratio = simd.div_f64s(simd.sub_f64s(root, one), simd.add_f64s(root, one));
    let square = simd.mul_f64s(ratio, ratio);
    let mut series = simd.splat_f64s(0.0);
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = simd.mul_add_e_f64s(series, square, simd.splat_f64s(128.0 / odd));
    }
    simd.mul_f64s(series, ratio)
}
