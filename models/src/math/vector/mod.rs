//! Arithmetic on SIMD registers: AVX-512, AVX2 or NEON, whichever the processor has.
//!
//! A formula is written once, on [`Lanes`]. Everything is inlined into its caller, which pulp
//! compiles for each instruction set. No lane's result depends on its place or on its neighbours.

mod elementary;

use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::{Arch, Simd, WithSimd, bytemuck};

/// `N` registers of numbers. Each step is taken on all of them before the next, which keeps the
/// processor busy through a long chain such as a polynomial.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd, const N: usize> {
    simd: S,
    registers: [S::f64s; N],
}

/// Sets each register of `$lanes` to `$value`, which may use the register's `$index`.
macro_rules! each {
    ($lanes:ident, $index:ident => $value:expr) => {{
        let mut result = $lanes;
        for $index in 0..N {
            result.registers[$index] = $value;
        }
        result
    }};
}

impl<S: Simd, const N: usize> Lanes<S, N> {
    pub const LEN: usize = N * S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, registers: [simd.splat_f64s(value); N] }
    }

    /// The first [`Self::LEN`] of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        lanes.values_mut().copy_from_slice(&values[..Self::LEN]);
        lanes
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        bytemuck::cast_slice(&self.registers)
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.registers)
    }

    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    /// self·factor + term, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        let simd = self.simd;
        each!(self, i => simd.mul_add_e_f64s(self.registers[i], factor.registers[i], term.registers[i]))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each!(self, i => self.simd.sqrt_f64s(self.registers[i]))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        each!(self, i => self.simd.abs_f64s(self.registers[i]))
    }

    /// What NaN becomes depends on the processor.
    #[inline(always)]
    pub fn at_least(self, least: f64) -> Self {
        each!(self, i => self.simd.max_f64s(self.registers[i], self.simd.splat_f64s(least)))
    }

    /// Changes the bits of each number, given those of `other`'s.
    #[inline(always)]
    fn with_bits(mut self, other: Self, change: impl Fn(u64, u64) -> u64) -> Self {
        for (value, other) in self.values_mut().iter_mut().zip(other.values()) {
            *value = f64::from_bits(change(value.to_bits(), other.to_bits()));
        }
        self
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd, const N: usize> $operator for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, i => self.simd.$instruction(self.registers[i], other.registers[i]))
            }
        }

        impl<S: Simd, const N: usize> $operator<f64> for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.all(other))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd, const N: usize> Neg for Lanes<S, N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        each!(self, i => self.simd.neg_f64s(self.registers[i]))
    }
}

/// A function of one number. Its `of` must be `#[inline(always)]`.
pub(crate) trait Formula: Copy {
    fn of<S: Simd, const N: usize>(self, x: Lanes<S, N>) -> Lanes<S, N>;

    /// Replaces each of `values` by its result.
    fn apply(self, values: &mut [f64]) {
        Arch::new().dispatch(Apply(self, values));
    }

    /// The same, within code that is already compiled for `simd`.
    #[inline(always)]
    fn apply_with<S: Simd>(self, simd: S, values: &mut [f64]) {
        let mut blocks = values.chunks_exact_mut(Lanes::<S, 4>::LEN);
        for block in &mut blocks {
            block.copy_from_slice(self.of(Lanes::<S, 4>::load(simd, block)).values());
        }
        for rest in blocks.into_remainder().chunks_mut(S::F64_LANES) {
            let lanes = Lanes { simd, registers: [simd.partial_load_f64s(rest)] };
            simd.partial_store_f64s(rest, self.of(lanes).registers[0]);
        }
    }
}

struct Apply<'a, F>(F, &'a mut [f64]);

impl<F: Formula> WithSimd for Apply<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0.apply_with(simd, self.1);
    }
}

/// Declares a [`Formula`] without parameters.
macro_rules! formula {
    ($(#[$doc:meta])* $visibility:vis $name:ident($x:ident) = $value:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        $visibility struct $name;

        impl $crate::math::vector::Formula for $name {
            #[inline(always)]
            fn of<S: pulp::Simd, const N: usize>(
                self,
                $x: $crate::math::vector::Lanes<S, N>,
            ) -> $crate::math::vector::Lanes<S, N> {
                $value
            }
        }
    };
}
pub(crate) use formula;

/// Runs `work` on the scalar path, on portable code of NEON's width, and on each instruction set
/// that this processor has.
#[cfg(test)]
macro_rules! on_every_instruction_set {
    ($work:expr) => {{
        use pulp::Simd;
        let mut results = vec![pulp::Scalar.vectorize($work), pulp::Scalar128b.vectorize($work)];
        #[cfg(target_arch = "x86_64")]
        results.extend(pulp::x86::V3::try_new().map(|simd| Simd::vectorize(simd, $work)));
        results.push(pulp::Arch::new().dispatch($work));
        results
    }};
}
#[cfg(test)]
pub(crate) use on_every_instruction_set;
