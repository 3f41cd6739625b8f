//! Which rows of a file belong to one partition's range of its bytes.

use std::ops::Range;

use crate::{Format, Part, RowSelection};

/// Cuts fall on multiples of ORC's usual row index stride, where a reader seeks without decoding.
const STRIDE: u64 = 10_000;
/// A smaller stripe is not worth fetching its dictionaries twice.
const LEAST_ROWS_TO_CUT: u64 = 10 * STRIDE;

/// The positions of the parts to read and, if some are read only in part, the rows. Ranges that tile the file
/// get each row exactly once, wherever its footer claims that the parts lie.
///
/// A row group goes whole to the range in which it starts, since many have no page index. Stripes are few and
/// large, so they are divided in proportion.
pub(super) fn share(
    format: Format,
    parts: &[Part],
    file_size: u64,
    bytes: Range<u64>,
) -> (Vec<usize>, Option<RowSelection>) {
    let mut positions = Vec::new();
    let mut rows = Vec::new();
    let mut is_cut = false;
    let mut first_row = 0u64;
    for (position, part) in parts.iter().enumerate() {
        let start = part.bytes.start.min(file_size.saturating_sub(1));
        let is_divisible = format == Format::Orc && part.rows >= LEAST_ROWS_TO_CUT;
        let length =
            if is_divisible { part.bytes.end.min(file_size).saturating_sub(start).max(1) } else { 1 };
        let rows_before = |byte: u64| match byte.saturating_sub(start) {
            passed if passed >= length => part.rows,
            passed => {
                (u128::from(part.rows) * u128::from(passed) / u128::from(length)) as u64 / STRIDE * STRIDE
            }
        };
        let own = rows_before(bytes.start)..rows_before(bytes.end);
        if !own.is_empty() {
            positions.push(position);
            is_cut |= own != (0..part.rows);
            rows.push(first_row.saturating_add(own.start)..first_row.saturating_add(own.end));
        }
        first_row = first_row.saturating_add(part.rows);
    }
    (positions, is_cut.then(|| rows.into_iter().collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_stripe_is_divided_and_a_row_group_is_not() {
        let parts = [Part { rows: 50, bytes: 0..10 }, Part { rows: 405_000, bytes: 10..90 }];
        assert_eq!(share(Format::Orc, &parts, 100, 0..50), (vec![0, 1], Some((0..200_050).into())));
        assert_eq!(share(Format::Orc, &parts, 100, 50..100), (vec![1], Some((200_050..405_050).into())));
        assert_eq!(share(Format::Parquet, &parts, 100, 0..50), (vec![0, 1], None));
        assert_eq!(share(Format::Parquet, &parts, 100, 50..100), (vec![], None));
    }

    #[test]
    fn no_row_is_lost_or_repeated_wherever_the_parts_claim_to_lie() {
        let places = [40..70, 0..0, 5..u64::MAX, 500..600, Range { start: 9, end: 3 }, 99..100];
        let parts = places.map(|bytes| Part { rows: 123_456, bytes });
        for (format, width) in
            [Format::Orc, Format::Parquet].into_iter().flat_map(|format| [(format, 1), (format, 25)])
        {
            let mut seen = RowSelection::default();
            let mut count = 0;
            for start in (0..100).step_by(width) {
                let (positions, rows) = share(format, &parts, 100, start..start + width as u64);
                let whole = positions.iter().map(|&at| at as u64 * 123_456..(at as u64 + 1) * 123_456);
                let rows = rows.unwrap_or_else(|| whole.collect());
                seen = seen.union(&rows);
                count += rows.row_count();
            }
            assert_eq!((seen, count), ((0..6 * 123_456).into(), 6 * 123_456));
        }
    }
}
