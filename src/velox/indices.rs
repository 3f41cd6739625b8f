//! Cuts a dictionary down to the entries that are in use.

use std::collections::HashMap;

use arrow_buffer::NullBuffer;

/// The distinct indices of the rows that are not null, all below `bound`, and for each row the position of
/// its index among them. A null row gets the position after the last.
pub(super) fn distinct(indices: &[u32], nulls: Option<&NullBuffer>, bound: usize) -> (Vec<u32>, Vec<u32>) {
    let index_of = |row: usize| nulls.is_none_or(|nulls| nulls.is_valid(row)).then(|| indices[row]);
    let rows = 0..indices.len();
    let mut used = Vec::new();
    // A table of every entry is quicker, but must not cost more than the rows do.
    if bound / 8 <= indices.len() {
        let mut positions = vec![0; bound];
        rows.clone().filter_map(index_of).for_each(|index| positions[index as usize] = 1);
        for (index, position) in positions.iter_mut().enumerate().filter(|(_, is_used)| **is_used == 1) {
            *position = used.len() as u32;
            used.push(index as u32);
        }
        let keys = rows
            .map(|row| index_of(row).map_or(used.len() as u32, |index| positions[index as usize]))
            .collect();
        return (used, keys);
    }
    let mut positions = HashMap::new();
    for index in rows.clone().filter_map(index_of) {
        positions.entry(index).or_insert_with(|| {
            used.push(index);
            used.len() as u32 - 1
        });
    }
    let keys = rows.map(|row| index_of(row).map_or(used.len() as u32, |index| positions[&index])).collect();
    (used, keys)
}
