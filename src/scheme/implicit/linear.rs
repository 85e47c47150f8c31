//! Solves with the tangent, which is nearly symmetric: by GMRES, with the sparse factors of its symmetric part.
//!
//! Those take far less time and memory than LU factors, and serve several iterations of Newton's method.

use bytemuck::cast_slice;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::Perm;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};
use glam::DVec3;

use super::matrix::Matrix;
use super::{dissection, krylov};
use crate::limits;
use crate::model::Model;

/// The most steps of GMRES with old factors, and with new ones.
const MAX_STEPS: [usize; 2] = [8, 100];
/// Old factors that have needed more steps than this are not used again. New ones cost as much as a dozen steps.
const WORN: usize = 4;

pub struct Linear {
    pub matrix: Matrix,
    /// For each node and axis, its place among the unknowns, or `None` if it is held or absent.
    unknowns: Vec<[Option<u32>; 3]>,
    /// The sparsity pattern of the lower triangle.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    factors: Vec<f64>,
    /// Whether they still serve. Those of an earlier step would make a resumed run differ.
    is_factored: bool,
    /// The part of `matrix` that is not contact, and the moves for which it was made in this step.
    pub bulk: Option<(Matrix, Vec<DVec3>)>,
}

/// Visits the lower triangle by columns: each entry's row, and its node and axis with those of its column.
fn lower_triangle(
    matrix: &Matrix,
    unknowns: &[[Option<u32>; 3]],
    mut visit: impl FnMut([u32; 2], [u32; 2], [usize; 2]),
) {
    for ((node, row), of_node) in (0..).zip(&matrix.rows).zip(unknowns) {
        for (axis, column) in of_node.iter().enumerate().filter_map(|(axis, place)| Some((axis, (*place)?))) {
            for &(other, _) in row.iter().filter(|entry| entry.0 >= node) {
                let below =
                    unknowns[other as usize].iter().enumerate().filter_map(|(axis, place)| Some((axis, (*place)?)));
                below
                    .filter(|entry| entry.1 >= column)
                    .for_each(|(other_axis, place)| visit([place, column], [other, node], [other_axis, axis]));
            }
        }
    }
}

impl Linear {
    /// Orders the unknowns and finds the pattern of the factors, which holds for as long as the `groups` do.
    pub fn new(model: &Model, groups: &[Vec<u32>]) -> Result<Self, String> {
        let (matrix, mut count) = (Matrix::new(model, groups), 0);
        let mut number = |node: usize| {
            let is_free = |axis: usize| {
                axis < model.section.dimension() && !model.boundary_conditions.dirichlet_axes(node).test(axis)
            };
            [0, 1, 2].map(|axis| {
                let place = is_free(axis).then_some(count);
                count += u32::from(is_free(axis));
                place
            })
        };
        let unknowns: Vec<[Option<u32>; 3]> = (0..model.nodes.len()).map(&mut number).collect();
        let (count, mut rows) = (count as usize, Vec::new());
        let mut starts = vec![0; count + 1];
        lower_triangle(&matrix, &unknowns, |[row, column], _, _| {
            rows.push(row as usize);
            starts[column as usize + 1] = rows.len();
        });
        let pattern = SymbolicSparseColMat::new_checked(count, count, starts, None, rows);
        let order = dissection::order(&matrix, &model.nodes.rest).into_iter();
        let order: Box<[usize]> =
            order.flat_map(|node| unknowns[node as usize]).flatten().map(|place| place as usize).collect();
        let mut places: Box<[usize]> = order.clone();
        order.iter().enumerate().for_each(|(place, &unknown)| places[unknown] = place);
        let order = Perm::new_checked(order, places, count);
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Lower,
            SymmetricOrdering::Custom(order.as_ref()),
            Default::default(),
        );
        let too_large = |cause: String| format!("the tangent of {count} unknowns cannot be factored: {cause}");
        let symbolic = symbolic.map_err(|cause| too_large(cause.to_string()))?;
        limits::fits_in_memory(8.0 * symbolic.len_val() as f64).map_err(too_large)?;
        Ok(Self { matrix, unknowns, pattern, symbolic, factors: Vec::new(), is_factored: false, bulk: None })
    }

    pub fn start_step(&mut self) {
        (self.is_factored, self.bulk) = (false, None);
    }

    /// One thread factors, so that the bits do not depend on their number.
    fn factor(&mut self) -> Option<()> {
        let (matrix, mut values) = (&self.matrix, Vec::with_capacity(self.pattern.row_idx().len()));
        lower_triangle(matrix, &self.unknowns, |_, [a, b], [i, j]| {
            values.push(matrix.get(a, b).col(j)[i].midpoint(matrix.get(b, a).col(i)[j]))
        });
        self.factors.resize(self.symbolic.len_val(), 0.0);
        let mut memory =
            MemBuffer::new(self.symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()));
        let (lower, stack) = (SparseColMatRef::new(self.pattern.as_ref(), &values), MemStack::new(&mut memory));
        let factored = self.symbolic.factorize_numeric_ldlt(
            &mut self.factors,
            lower,
            Side::Lower,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        );
        self.is_factored = factored.is_ok();
        self.is_factored.then_some(())
    }

    /// Zero along held axes, whatever the forces there.
    fn by_factors(&self, forces: &[DVec3]) -> Vec<f64> {
        let places = self.unknowns.as_flattened();
        let mut packed: Vec<f64> = places
            .iter()
            .zip(cast_slice::<DVec3, f64>(forces))
            .filter_map(|(place, &force)| place.map(|_| force))
            .collect();
        let (count, mut memory) =
            (packed.len(), MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
        let column = MatMut::from_column_major_slice_mut(&mut packed, count, 1);
        LdltRef::<usize, f64>::new(&self.symbolic, &self.factors).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut memory),
        );
        places.iter().map(|place| place.map_or(0.0, |place| packed[place as usize])).collect()
    }

    /// The moves of the free axes that `matrix` turns into these forces. `None` if it is singular.
    /// The `tolerance` is of the residual after the factors, which is about the relative error of the moves.
    pub fn solve(&mut self, forces: &[DVec3], tolerance: f64) -> Option<Vec<DVec3>> {
        loop {
            let is_old = self.is_factored;
            if !is_old {
                self.factor()?;
            }
            let apply = |moves: &[f64]| self.by_factors(&self.matrix.times(cast_slice(moves)));
            let (moves, steps) =
                krylov::gmres(apply, &self.by_factors(forces), tolerance, MAX_STEPS[usize::from(!is_old)]);
            self.is_factored = !is_old || steps.is_some_and(|steps| steps <= WORN);
            if steps.is_some() || !is_old {
                return moves.iter().all(|entry| entry.is_finite()).then(|| cast_slice(&moves).to_vec());
            }
        }
    }
}
