//! Sorts rows into sets that can be solved side by side. No result depends on the thread count.

use rustc_hash::FxHashMap;

use super::solver::Constraint;
use crate::geometry::DisjointSets;

/// In a block.
pub const MOST_ROWS: usize = 48;

/// Rows that share no node, directly or through others, are separate problems (Kane et al., fig. 10).
pub fn local_problems(constraints: Vec<Constraint>, nodes: usize) -> Vec<Vec<Constraint>> {
    // Each node remembers one row that uses it, and later rows join that one.
    let mut user = vec![u32::MAX; nodes];
    let mut sets = DisjointSets::new(constraints.len());
    for (row, constraint) in (0..).zip(&constraints) {
        let mut last_joined = row;
        for term in constraint.terms {
            let earlier = std::mem::replace(&mut user[term.node as usize], row);
            if earlier != u32::MAX && earlier != last_joined {
                sets.join([row, earlier]);
                last_joined = earlier;
            }
        }
    }
    let mut sizes = vec![0; constraints.len()];
    let roots: Vec<u32> = (0..constraints.len() as u32).map(|row| sets.root(row)).collect();
    roots.iter().for_each(|&root| sizes[root as usize] += 1);
    if sizes.first() == Some(&constraints.len()) {
        return vec![constraints];
    }
    let mut problems: Vec<Vec<Constraint>> = Vec::new();
    // Once a problem has its room, its size gives way to its place.
    let places = &mut sizes;
    for ((row, root), constraint) in (0..).zip(roots).zip(constraints) {
        if root == row {
            problems.push(Vec::with_capacity(std::mem::replace(&mut places[root as usize], problems.len())));
        }
        problems[places[root as usize]].push(constraint);
    }
    problems
}

/// Cuts a problem into blocks small enough for dense algebra, between families where it can.
pub fn blocks<'r, 'a>(mut rows: &'r mut [Constraint<'a>]) -> Vec<&'r mut [Constraint<'a>]> {
    let mut blocks = Vec::new();
    while rows.len() > MOST_ROWS {
        let size = (1..=MOST_ROWS).rfind(|&end| rows[end - 1].family != rows[end].family).unwrap_or(MOST_ROWS);
        blocks.extend(rows.split_off_mut(..size));
    }
    blocks.push(rows);
    blocks
}

/// Makes new families of the rows at these places, as far as they share nodes and fit in a block, and moves those to
/// the front. The first places are served first.
pub fn gather(rows: &mut [Constraint], places: Vec<usize>) {
    let (mut sets, mut sizes) = (DisjointSets::new(places.len()), vec![1; places.len()]);
    let mut users: FxHashMap<u32, u32> = FxHashMap::default();
    for (own, &place) in (0..).zip(&places) {
        for term in rows[place].terms {
            let [a, b] = [own, *users.entry(term.node).or_insert(own)].map(|row| sets.root(row) as usize);
            if a != b && sizes[a] + sizes[b] <= MOST_ROWS {
                sets.join([a as u32, b as u32]);
                sizes[a.min(b)] = sizes[a] + sizes[b];
            }
        }
    }
    rows.iter_mut().for_each(|row| row.family = row.family.saturating_add(places.len()));
    (0..).zip(&places).for_each(|(own, &place)| rows[place].family = sets.root(own) as usize);
    rows.sort_by_key(|row| row.family);
}

/// Deals blocks into colours, such that no two of a colour share a node.
pub fn colours<'r, 'a>(blocks: Vec<&'r mut [Constraint<'a>]>, nodes: usize) -> Vec<Vec<&'r mut [Constraint<'a>]>> {
    const FEW: usize = 8;
    if blocks.len() <= FEW {
        return blocks.into_iter().map(|rows| vec![rows]).collect();
    }
    let mut colours: Vec<Vec<_>> = std::iter::repeat_with(Vec::new).take(u64::BITS as usize).collect();
    let mut taken_at = vec![0_u64; nodes];
    for rows in blocks {
        let used = || rows.iter().flat_map(|row| row.terms).map(|term| term.node as usize);
        let colour = used().fold(0, |taken, node| taken | taken_at[node]).trailing_ones();
        if colour < u64::BITS {
            used().for_each(|node| taken_at[node] |= 1 << colour);
            colours[colour as usize].push(rows);
        } else {
            colours.push(vec![rows]);
        }
    }
    colours.retain(|blocks| !blocks.is_empty());
    colours
}
