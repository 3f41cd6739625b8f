//! LEB128 and zigzag, as Parquet, ORC and ClickHouse use them.

/// Reads the number at `*at` and moves past it. `None` if it is cut off or exceeds 64 bits; see [`is_cut_off`].
#[inline(always)]
pub(crate) fn read(bytes: &[u8], at: &mut usize) -> Option<u64> {
    let first = *bytes.get(*at)?;
    if first < 0x80 {
        *at += 1;
        return Some(u64::from(first));
    }
    let (value, length) = read_long(&bytes[*at..])?;
    *at += length;
    Some(value)
}

#[inline]
fn read_long(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut value = 0;
    for (index, &byte) in bytes.iter().take(10).enumerate() {
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            return (index < 9 || byte <= 1).then_some((value, index + 1));
        }
    }
    None
}

/// After [`read`] failed at `at`: whether more bytes could still complete the number.
pub(crate) fn is_cut_off(bytes: &[u8], at: usize) -> bool {
    bytes.len().saturating_sub(at) < 10
}

#[inline]
pub(crate) fn write(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// The bytes that [`write`] appends.
#[inline]
pub(crate) fn encoded_len(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

#[inline(always)]
pub(crate) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

#[inline(always)]
pub(crate) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_at_every_length_round_trip_and_fail_when_cut() {
        for value in (0..64).flat_map(|bit| [1u64 << bit, u64::MAX >> bit, (1 << bit) - 1]) {
            let mut bytes = Vec::new();
            let mut at = 0;
            write(value, &mut bytes);
            assert_eq!((read(&bytes, &mut at), at, bytes.len()), (Some(value), encoded_len(value), at));
            bytes.pop();
            assert!(read(&bytes, &mut 0).is_none() && is_cut_off(&bytes, 0));
            assert_eq!(zigzag(unzigzag(value)), value);
        }
    }

    #[test]
    fn known_bytes() {
        assert_eq!(read(&[0xac, 0x02], &mut 0), Some(300));
        assert_eq!([0, -1, 1, -2].map(zigzag), [0, 1, 2, 3]);
        let too_wide = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02];
        assert!(read(&too_wide, &mut 0).is_none() && !is_cut_off(&too_wide, 0));
    }
}
