//! The factor of a covariance matrix that may be singular.

/// A matrix S with S S^T = C, and as few columns as the rank of C.
pub struct Factor {
    /// Each row stops where its zeros begin.
    rows: Vec<Vec<f64>>,
    pub rank: usize,
}

impl Factor {
    /// Cholesky's method with pivoting, until no row has more than `tolerance` of its variance unexplained.
    /// It asks only for the entries that it needs.
    pub fn new(size: usize, tolerance: f64, covariance: impl Fn(usize, usize) -> f64) -> Self {
        let mut rows = vec![Vec::new(); size];
        let mut unexplained: Vec<_> = (0..size).map(|row| (row, covariance(row, row))).collect();
        while let Some(largest) =
            (0..unexplained.len()).max_by(|a, b| unexplained[*a].1.total_cmp(&unexplained[*b].1))
            && unexplained[largest].1 > tolerance
        {
            let (pivot, variance) = unexplained.swap_remove(largest);
            let (mut pivot_row, deviation) = (std::mem::take(&mut rows[pivot]), variance.sqrt());
            for (row, variance) in &mut unexplained {
                let entry = (covariance(*row, pivot) - dot(&rows[*row], &pivot_row)) / deviation;
                rows[*row].push(entry);
                *variance -= entry * entry;
            }
            pivot_row.push(deviation);
            rows[pivot] = pivot_row;
        }
        Self { rows, rank: size - unexplained.len() }
    }

    /// An entry; 0 outside the matrix.
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.rows.get(row).and_then(|row| row.get(column)).copied().unwrap_or(0.0)
    }
}

/// Separate partial sums let the compiler use vectors.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_singular_matrix_is_rebuilt_from_as_many_columns_as_its_rank() {
        // Each of six sinusoids has rank 2.
        let covariance =
            |i: usize, j: usize| (1..=6).map(|k| (0.4 * f64::from(k) * (i as f64 - j as f64)).cos()).sum();
        let factor = Factor::new(30, 1e-12, covariance);
        assert_eq!(factor.rank, 12);
        for (i, j) in (0..900).map(|index| (index / 30, index % 30)) {
            let product: f64 = (0..12).map(|column| factor.at(i, column) * factor.at(j, column)).sum();
            assert!((product - covariance(i, j)).abs() < 1e-12);
        }
    }
}
