//! The linear assignment problem, by shortest augmenting paths.
//!
//! The branching rule needs the dual variables and exact wide integers, which the published
//! crates do not return.

use super::Integer;

const NONE: usize = usize::MAX;

/// Returns the least total cost of an assignment, and turns the `size` by `size` matrix `costs`
/// into reduced costs: putting row `i` in column `k` adds at least `costs[i][k]` to that total.
pub fn reduce<T: Integer>(costs: &mut [T], size: usize) -> T {
    let row_minimum = |row: &[T]| *row.iter().min().expect("a row is not empty");
    let mut row_price: Vec<T> = costs.chunks_exact(size).map(row_minimum).collect();
    let mut column_price = vec![T::ZERO; size];
    let mut row_in = vec![NONE; size];
    let mut distance = vec![T::MAX; size];
    let mut came_from = vec![NONE; size];
    let mut columns: Vec<usize> = (0..size).collect();

    for start in 0..size {
        distance.fill(T::MAX);
        // The first `open` entries of `columns` are those the path has not reached.
        let (mut open, mut row, mut last, mut reached) = (size, start, NONE, T::ZERO);
        loop {
            let base = reached - row_price[row];
            let line = &costs[row * size..][..size];
            let (mut nearest, mut least) = (0, T::MAX);
            for (place, &column) in columns[..open].iter().enumerate() {
                let through = base + line[column] - column_price[column];
                if through < distance[column] {
                    (distance[column], came_from[column]) = (through, last);
                }
                if distance[column] < least {
                    (nearest, least) = (place, distance[column]);
                }
            }
            open -= 1;
            columns.swap(nearest, open);
            (last, reached) = (columns[open], least);
            row = row_in[last];
            if row == NONE {
                break;
            }
        }
        row_price[start] += reached;
        for &column in &columns[open + 1..] {
            row_price[row_in[column]] += reached - distance[column];
            column_price[column] -= reached - distance[column];
        }
        while last != NONE {
            let previous = came_from[last];
            row_in[last] = if previous == NONE { start } else { row_in[previous] };
            last = previous;
        }
    }

    for (line, &row_price) in costs.chunks_exact_mut(size).zip(&row_price) {
        for (cost, &column_price) in line.iter_mut().zip(&column_price) {
            *cost -= row_price + column_price;
        }
    }
    row_price.iter().chain(&column_price).fold(T::ZERO, |sum, &price| sum + price)
}
