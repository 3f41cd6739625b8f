//! Looks indices up in a dictionary.

use super::simd::vectorized;
use crate::Result;
use crate::error::damaged;

/// Checks that every index is below `len`.
#[inline]
pub(crate) fn check_indices(indices: &[u32], len: usize) -> Result<()> {
    let largest = vectorized(
        #[inline(always)]
        || indices.iter().fold(0, |largest, &index| largest.max(index)),
    );
    if largest as usize >= len && !indices.is_empty() {
        return Err(damaged!("index {largest} lies outside the dictionary of {len} entries"));
    }
    Ok(())
}

/// Sets `out[i]` to `dictionary[indices[i]]`. `out` is as long as `indices`.
#[inline]
pub(crate) fn gather<T: Copy>(dictionary: &[T], indices: &[u32], out: &mut [T]) -> Result<()> {
    assert_eq!(indices.len(), out.len());
    check_indices(indices, dictionary.len())?;
    // SAFETY: every index was just checked.
    let entry = |index: u32| unsafe { *dictionary.get_unchecked(index as usize) };
    let ((groups, rest), (out_groups, out_rest)) = (indices.as_chunks::<4>(), out.as_chunks_mut::<4>());
    for (slots, group) in out_groups.iter_mut().zip(groups) {
        *slots = [entry(group[0]), entry(group[1]), entry(group[2]), entry(group[3])];
    }
    for (slot, &index) in out_rest.iter_mut().zip(rest) {
        *slot = entry(index);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::testing::at_each_level;

    #[test]
    fn gathers_and_finds_a_bad_index_anywhere() {
        at_each_level(|random| {
            let dictionary: Vec<u64> = (0..37).map(|_| random.next()).collect();
            for count in 1..100 {
                let mut indices: Vec<u32> = (0..count).map(|_| random.below(37) as u32).collect();
                let mut out = vec![0; count];
                gather(&dictionary, &indices, &mut out).unwrap();
                assert!(out.iter().eq(indices.iter().map(|&index| &dictionary[index as usize])));
                indices[random.below(count)] = 37;
                assert!(gather(&dictionary, &indices, &mut out).is_err());
            }
            assert!(gather::<u8>(&[], &[0], &mut [0]).is_err());
        });
    }
}
