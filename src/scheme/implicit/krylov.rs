//! Iterative solutions of linear systems that are given as functions.

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// For a symmetric positive matrix with about this diagonal, to rounding.
pub fn conjugate_gradients(mut apply: impl FnMut(&[f64]) -> Vec<f64>, diagonal: &[f64], right: &[f64]) -> Vec<f64> {
    const MAX_STEPS: usize = 500;
    let (mut solution, mut left, mut direction) = (vec![0.0; right.len()], right.to_vec(), vec![0.0; right.len()]);
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..MAX_STEPS {
        let mut scaled: Vec<f64> = left.iter().zip(diagonal).map(|(left, pivot)| left / pivot).collect();
        let size = dot(&left, &scaled);
        if size <= 1e-28 * *first.get_or_insert(size) {
            break;
        }
        add(&mut scaled, size / last, &direction);
        let image = apply(&scaled);
        let length = size / dot(&scaled, &image);
        add(&mut solution, length, &scaled);
        add(&mut left, -length, &image);
        (direction, last) = (scaled, size);
    }
    solution
}

/// GMRES from zero, without restarts. Also returns its steps, if the residual fell to the `fraction` within `most`.
pub fn gmres(
    mut apply: impl FnMut(&[f64]) -> Vec<f64>,
    right: &[f64],
    fraction: f64,
    most: usize,
) -> (Vec<f64>, Option<usize>) {
    let norm = dot(right, right).sqrt();
    let (mut basis, mut next, mut height) = (Vec::<Vec<f64>>::new(), right.to_vec(), norm);
    // The Hessenberg matrix by columns, made triangular by Givens rotations, and the right side under them.
    let (mut columns, mut rotations, mut targets) = (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new(), vec![norm]);
    while targets[basis.len()].abs() > fraction * norm && basis.len() < most {
        basis.push(next.iter().map(|entry| entry / height).collect());
        next = apply(&basis[basis.len() - 1]);
        let orthogonalise = |earlier: &Vec<f64>| {
            let part = dot(&next, earlier);
            add(&mut next, -part, earlier);
            part
        };
        let mut column: Vec<f64> = basis.iter().map(orthogonalise).collect();
        height = dot(&next, &next).sqrt();
        for (k, &(cosine, sine)) in rotations.iter().enumerate() {
            (column[k], column[k + 1]) =
                (cosine * column[k] + sine * column[k + 1], cosine * column[k + 1] - sine * column[k]);
        }
        let (last, pivot) = (rotations.len(), column[rotations.len()].hypot(height));
        rotations.push((column[last] / pivot, height / pivot));
        targets.push(-rotations[last].1 * targets[last]);
        (column[last], targets[last]) = (pivot, rotations[last].0 * targets[last]);
        columns.push(column);
    }
    let (mut solution, converged) = (vec![0.0; right.len()], targets[basis.len()].abs() <= fraction * norm);
    for (k, column) in columns.iter().enumerate().rev() {
        let weight = targets[k] / column[k];
        add(&mut targets[..k], -weight, column);
        add(&mut solution, weight, &basis[k]);
    }
    (solution, converged.then_some(basis.len()))
}

#[test]
fn both_agree_with_a_dense_solution() {
    use nalgebra::{DMatrix, DVector};
    let mut random = fastrand::Rng::with_seed(1);
    let skewed = DMatrix::from_fn(20, 20, |i, j| random.f64() - 0.5 + 3.0 * f64::from(i == j));
    let (positive, right) = (skewed.transpose() * &skewed, DVector::from_fn(20, |_, _| random.f64()));
    let times = |matrix: &DMatrix<f64>, vector: &[f64]| (matrix * DVector::from_row_slice(vector)).as_slice().to_vec();
    let (general, steps) = gmres(|vector| times(&skewed, vector), right.as_slice(), 1e-13, 20);
    let symmetric =
        conjugate_gradients(|vector| times(&positive, vector), positive.diagonal().as_slice(), right.as_slice());
    assert!(steps.is_some() && gmres(|vector| times(&skewed, vector), right.as_slice(), 1e-13, 3).1.is_none());
    for (matrix, found) in [(skewed, general), (positive, symmetric)] {
        assert!((matrix.lu().solve(&right).unwrap() - DVector::from_vec(found)).norm() < 1e-11);
    }
}
