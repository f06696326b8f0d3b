//! The arithmetic of a transformer, on rows of `f32`.

use std::iter::zip;

/// A view of `values`, in which a step along a row or down a column has a stride of its own.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    values: &'a [f32],
    /// Rows and columns, as are `strides`.
    shape: [usize; 2],
    strides: [usize; 2],
}

impl<'a> Matrix<'a> {
    pub fn new(values: &'a [f32], width: usize) -> Matrix<'a> {
        Matrix { values, shape: [values.len() / width, width], strides: [width, 1] }
    }

    pub fn columns(self, first: usize, count: usize) -> Matrix<'a> {
        let values = &self.values[first * self.strides[1]..];
        Matrix { values, shape: [self.shape[0], count], ..self }
    }

    pub fn transposed(mut self) -> Matrix<'a> {
        self.shape.reverse();
        self.strides.reverse();
        self
    }

    /// Adds the product to `sums`, whose rows start `stride` apart.
    pub fn add_product(self, other: Matrix, sums: &mut [f32], stride: usize) {
        let ([rows, inner], columns) = (self.shape, other.shape[1]);
        let result = Matrix { values: sums, shape: [rows, columns], strides: [stride, 1] };
        assert!(inner == other.shape[0] && columns <= stride);
        assert!([self, other, result].iter().all(Matrix::is_in_bounds));
        let ([a_row, a_column], [b_row, b_column]) =
            (self.strides.map(|it| it as isize), other.strides.map(|it| it as isize));
        let (a, b, c) = (self.values.as_ptr(), other.values.as_ptr(), sums.as_mut_ptr());
        // SAFETY: all three lie within their slices, and no two places of the result are the same.
        unsafe {
            matrixmultiply::sgemm(
                rows,
                inner,
                columns,
                1.0,
                a,
                a_row,
                a_column,
                b,
                b_row,
                b_column,
                1.0,
                c,
                stride as isize,
                1,
            );
        }
    }

    fn is_in_bounds(&self) -> bool {
        let last = || zip(self.shape, self.strides).map(|(size, stride)| (size - 1) * stride).sum();
        self.shape.contains(&0) || self.values.len() > last()
    }
}

pub fn add(sums: &mut [f32], values: &[f32]) {
    zip(sums, values).for_each(|(sum, value)| *sum += value);
}

/// Of the scores times `scale`.
pub fn softmax(scores: &mut [f32], scale: f32) {
    let largest = scores.iter().copied().fold(f32::MIN, f32::max);
    scores.iter_mut().for_each(|score| *score = libm::expf((*score - largest) * scale));
    let sum: f32 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= sum);
}

/// The error function is Abramowitz and Stegun's 7.1.28, which has no branch and so is done for
/// several values at once.
#[inline]
pub fn gelu(value: f32) -> f32 {
    const TERMS: [f32; 7] =
        [4.30638e-5, 2.765672e-4, 1.520143e-4, 9.270527e-3, 4.228201e-2, 7.052308e-2, 1.0];
    let x = value.abs() * std::f32::consts::FRAC_1_SQRT_2;
    let polynomial = TERMS.iter().fold(0.0, |sum, term| sum * x + term);
    let erf = 1.0 - (1.0 / polynomial).powi(16);
    0.5 * (value + value.abs() * erf)
}
