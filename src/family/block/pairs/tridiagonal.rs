//! A quadratic form as a full matrix, and its reduction to three diagonals.

use super::lanes::{Field, Real, real};
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// The form c + 2 Re(b^H z) + z^H G z, as the lower triangle of the Hermitian matrix \[c b^H; b G\].
pub struct Bordered<T> {
    size: usize,
    /// Column after column.
    entries: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Copy> Bordered<T> {
    pub fn new(zero: T, dimension: usize) -> Self {
        let size = dimension + 1;
        Self { size, entries: vec![zero; size * size], scratch: vec![zero; size] }
    }

    pub fn dimension(&self) -> usize {
        self.size - 1
    }

    #[inline(always)]
    pub fn column_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.entries[index * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn fill(&mut self, value: T) {
        self.entries.fill(value);
    }
}

/// One row of a tridiagonal form.
#[derive(Clone, Copy)]
pub struct Row<S: Simd> {
    pub diagonal: Real<S>,
    /// The squared modulus of the entry left of the diagonal. In the first row that is |b|^2.
    pub coupling: Real<S>,
}

/// A form with the law of a [`Bordered`] one, whose G is tridiagonal and whose b lies along the first axis.
pub struct Tridiagonal<S: Simd> {
    pub offset: Real<S>,
    pub rows: Vec<Row<S>>,
}

impl<S: Simd> Tridiagonal<S> {
    pub fn new(simd: S, dimension: usize) -> Self {
        let zero = real(simd, 0.0);
        Self { offset: zero, rows: vec![Row { diagonal: zero, coupling: zero }; dimension] }
    }

    /// Householder's reduction. It leaves `form` as scrap.
    #[simd]
    pub fn reduce<T: Field<S>>(&mut self, simd: S, form: &mut Bordered<T>) {
        let size = form.size;
        self.offset = form.entries[0].re();
        for (index, row) in self.rows.iter_mut().enumerate() {
            let first = index + 1;
            let (done, trailing) = form.entries.split_at_mut(first * size);
            let (normal, image) = (&mut done[index * size + first..], &mut form.scratch[first..]);
            row.coupling = real(simd, 0.0);
            for entry in normal.iter() {
                row.coupling += entry.norm_sqr();
            }
            if normal.len() > 1 {
                let weight = make_normal(normal, row.coupling);
                reflect(simd, &mut trailing[first..], size, normal, weight, image);
            }
            row.diagonal = trailing[first].re();
        }
    }
}

/// Turns a vector into the v, and returns the weight, with which I - weight v v^H takes it to the first axis.
#[inline(always)]
fn make_normal<S: Simd, T: Field<S>>(vector: &mut [T], norm_sqr: Real<S>) -> Real<S> {
    let zero = real(norm_sqr.simd, 0.0);
    let (norm, head) = (norm_sqr.sqrt(), vector[0].norm_sqr().sqrt());
    let has_phase = head.simd_gt(1e-140);
    let stretch = has_phase.select(norm / head + 1.0, zero);
    vector[0] = vector[0].scale(stretch) + T::from_real(has_phase.select(zero, norm));
    norm.simd_gt(1e-100).select(head.mul_add(norm, norm_sqr).recip(), zero)
}

/// Reflects a Hermitian matrix on both sides. Its columns begin `stride` entries apart.
#[inline(always)]
fn reflect<S: Simd, T: Field<S>>(
    simd: S,
    matrix: &mut [T],
    stride: usize,
    normal: &[T],
    weight: Real<S>,
    image: &mut [T],
) {
    let size = normal.len();
    let mut overlap = real(simd, 0.0);
    image.fill(T::zero(simd));
    for (index, along) in normal.iter().enumerate() {
        let column = &matrix[index * stride..][index..size];
        let mut sum = image[index].plus_scaled(*along, column[0].re());
        for ((entry, image), normal) in
            column[1..].iter().zip(&mut image[index + 1..]).zip(&normal[index + 1..])
        {
            *image = image.plus_product(*entry, *along);
            sum = sum.plus_product(entry.conj(), *normal);
        }
        image[index] = sum.scale(-weight);
        overlap += (along.conj() * image[index]).re();
    }
    let correction = overlap * weight * -0.5;
    for (image, normal) in image.iter_mut().zip(normal) {
        *image = image.plus_scaled(*normal, correction);
    }
    for index in 0..size {
        let (along, across) = (normal[index].conj(), image[index].conj());
        let column = &mut matrix[index * stride..][index..size];
        for ((entry, image), normal) in column.iter_mut().zip(&image[index..]).zip(&normal[index..]) {
            *entry = entry.plus_product(*image, along).plus_product(*normal, across);
        }
    }
}
