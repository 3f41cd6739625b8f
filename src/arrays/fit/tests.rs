use arrow_array::{Date64Array, TimestampMillisecondArray};
use arrow_buffer::i256;
use arrow_schema::TimeUnit::*;

use super::*;

fn fitter<'a>(losses: &'a Losses, pool: &'a Pool) -> Fitter<'a> {
    Fitter { format: "It", path: &"t", losses, pool }
}

#[test]
fn rounding_is_refused_or_counted_and_nulls_are_not_judged() {
    let pool = Pool::default();
    let ticks = TimestampMillisecondArray::from(vec![2000, 1, -1]);
    let nulls = NullBuffer::from(vec![true, false, true]);
    let seconds = Target::of::<i64>(Step::instant(Second));
    let round = |losses| fitter(losses, &pool).array::<i64>(&ticks, Some(&nulls), seconds);
    let exact = Losses::new(false);
    let lossy = Losses::new(true);
    assert_eq!(round(&exact).unwrap_err().row(), Some(2));
    assert_eq!(round(&lossy).unwrap()[..], [2, 0, -1]);
    assert_eq!(lossy.list()[0].to_string(), "column \"t\": 1 value rounded down to seconds");
}

#[test]
fn a_refusal_names_the_row_and_what_is_stored() {
    let dates = Date64Array::from(vec![0, i64::MAX]);
    let days = Target::of::<i32>(Step::DAY).held_in::<i64>();
    let error = fitter(&Losses::new(true), &Pool::default()).array::<i64>(&dates, None, days).unwrap_err();
    assert_eq!(error.row(), Some(1));
    assert!(error.to_string().contains("overflows It's 32-bit days"), "{error}");
}

#[test]
fn values_that_need_no_change_are_shared() {
    let bytes = Buffer::from_vec(vec![-999i128, 999]);
    let integers = Integers::new(&DataType::Decimal128(3, 1), Target::decimal(3, 1, 16)).unwrap();
    assert_eq!(integers.convert(&bytes, None, &Pool::default()).unwrap().values.as_ptr(), bytes.as_ptr());
}

/// Each path against plain arithmetic, on both sides of every power of two and ten.
#[test]
fn every_width_and_scale_agrees_with_plain_arithmetic() {
    use DataType::*;
    let pool = Pool::default();
    let powers = (0..100).map(|bits| 1i128 << bits).chain((0..30).map(|digits| 10i128.pow(digits)));
    let edges: Vec<i128> = powers.flat_map(|power| [power - 1, power, -power, -power - 1]).collect();
    let decimals = [Decimal32(9, 3), Decimal64(18, 6), Decimal128(38, 2), Decimal256(76, -2)];
    for source in [Int8, UInt16, Int32, UInt32, Int64, UInt64].into_iter().chain(decimals) {
        let width = source.primitive_width().unwrap();
        let own = Target::new(Step::Number(0), width, !source.is_unsigned_integer());
        let own_scale = decimal_digits(&source).map_or(0, |(_, scale)| scale);
        let integers = [1, 2, 4, 8, 16, 32]
            .into_iter()
            .flat_map(|width| [true, false].map(|signed| (Target::new(Step::Number(0), width, signed), 0)));
        let decimals = [(9, 2, 4), (18, 3, 8), (12, 2, 16), (29, 6, 16), (40, 2, 32)]
            .map(|(precision, scale, width)| (Target::decimal(precision, scale, width), i32::from(scale)));
        for (target, scale) in integers.chain(decimals) {
            let conversion = Integers::new(&source, target).unwrap();
            let multiplier = 10i128.pow((scale - own_scale).max(0) as u32);
            let divisor = 10i128.pow((own_scale - scale).max(0) as u32);
            for &value in edges.iter().filter(|&&value| own.holds(value)) {
                let stored =
                    |value: i128, width: usize| i256::from_i128(value).to_le_bytes()[..width].to_vec();
                let scaled = (value * multiplier).div_euclid(divisor);
                let expected =
                    target.holds(scaled).then(|| (stored(scaled, target.width), value % divisor != 0));
                let bytes = Buffer::from(&stored(value, width)[..]);
                let fitted = conversion.convert(&bytes, None, &pool).ok();
                let actual = fitted.map(|fitted| (fitted.values.to_vec(), fitted.rounded.is_some()));
                assert_eq!(actual, expected, "{value} from {source} to {target}");
            }
        }
    }
}

#[test]
fn only_entries_in_use_are_numbered() {
    let pool = Pool::default();
    let nulls = NullBuffer::from(vec![true, false, true, true]);
    let number = |largest_table| Numbering::by_key(&[7i16, -5, 2, 7], Some(&nulls), 9, largest_table, &pool);
    let by_table = number(9);
    assert_eq!(by_table.positions, [2, 7]);
    assert_eq!(by_table.keys[..], [2, 0, 1, 2]);
    let by_hash = number(8);
    assert_eq!(by_hash.positions, [7, 2]);
    assert!(by_hash.keys_from_zero(2).eq([0, 2, 1, 0]));
}
