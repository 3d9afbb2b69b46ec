//! A complex number in each lane of a vector.

use fearless_simd::prelude::*;

#[derive(Clone, Copy)]
pub struct ComplexLanes<V> {
    pub re: V,
    pub im: V,
}

impl<V: Copy> ComplexLanes<V> {
    #[inline(always)]
    pub fn splat<S: Simd>(simd: S, re: V::Element, im: V::Element) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: V::splat(simd, re), im: V::splat(simd, im) }
    }

    /// `self` + a b.
    #[inline(always)]
    pub fn plus_product<S: Simd>(self, a: Self, b: Self) -> Self
    where
        V: SimdFloat<S>,
    {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// `self` + a b, for a real b.
    #[inline(always)]
    pub fn plus_scaled<S: Simd>(self, a: Self, b: V) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: a.re.mul_add(b, self.re), im: a.im.mul_add(b, self.im) }
    }

    #[inline(always)]
    pub fn scaled<S: Simd>(self, factor: V) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub fn conj<S: Simd>(self) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn norm_sqr<S: Simd>(self) -> V
    where
        V: SimdFloat<S>,
    {
        self.re.mul_add(self.re, self.im * self.im)
    }
}
