//! Nothing that was left out of a table is in the bytes that are written for it.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, UnionFields, UnionMode};
use colbridge::{Compression, Format, ReadOptions, WriteOptions};

use super::{Encoded, written_formats};
use crate::support::random::{leaf_types, run_end_type};
use crate::support::{Random, assert_same_rows, read_all, table};

const ROWS: usize = 40;
const KEPT_ROWS: usize = 13;
/// What every value that is left out begins with, as text or as the bytes of a number.
const SECRET: &str = "zSECRETz";

fn has(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

/// Without a codec, and with statistics and bloom filters where the format has them.
fn written(format: Format, batches: &[RecordBatch]) -> Encoded {
    let options = match format {
        Format::Parquet | Format::Orc => {
            WriteOptions::new().with_compression(Compression::None).with_setting("bloom_filter", "true")
        }
        _ => WriteOptions::new(),
    };
    Encoded::with_options(format, batches, options.with_lossy(true)).unwrap()
}

/// Short and long text, in which `secret` stands in the rows that are left out. It sorts last.
fn text(is_left_out: impl Fn(usize) -> bool, secret: &str) -> StringArray {
    let value = |row: usize| {
        let start = if is_left_out(row) { secret } else { "public" };
        format!("{start}{}", ["", " and more than a view holds"][row % 2].repeat(1 + row % 3))
    };
    StringArray::from_iter_values((0..ROWS).map(value))
}

fn numbers(is_left_out: impl Fn(usize) -> bool, secret: &str) -> Int64Array {
    let secret = i64::from_le_bytes(secret.as_bytes().try_into().unwrap());
    Int64Array::from_iter_values((0..ROWS).map(|row| if is_left_out(row) { secret } else { row as i64 }))
}

fn field(name: &str, values: &ArrayRef) -> Arc<Field> {
    Arc::new(Field::new(name, values.data_type().clone(), true))
}

fn structure(fields: &[(&str, &ArrayRef)], nulls: Option<NullBuffer>) -> ArrayRef {
    let columns = fields.iter().map(|(_, values)| Arc::clone(values)).collect();
    Arc::new(StructArray::new(
        fields.iter().map(|(name, values)| field(name, values)).collect(),
        columns,
        nulls,
    ))
}

fn one_each() -> OffsetBuffer<i32> {
    OffsetBuffer::from_lengths([1; ROWS])
}

fn list(items: &ArrayRef, nulls: Option<NullBuffer>) -> ArrayRef {
    Arc::new(ListArray::new(field("item", items), one_each(), items.clone(), nulls))
}

/// Asserts that each target writes the same bytes whatever was left out, which covers its statistics,
/// bloom filters and encoded numbers too, and that the secret cannot be found.
#[track_caller]
fn assert_no_trace(
    targets: impl Iterator<Item = Format>,
    case: &str,
    rows: impl Fn(&str) -> Vec<RecordBatch>,
) {
    let with_secret = rows(SECRET);
    let with_another = rows("zANOTHER");
    for target in targets {
        let bytes = written(target, &with_secret).bytes;
        assert!(!has(&bytes, SECRET), "{case} to {target}");
        assert!(bytes == written(target, &with_another).bytes, "{case} to {target}");
    }
}

/// `secret` stands in the column `secret`, in the field `secret` at each depth, and past [`KEPT_ROWS`].
fn source_table(secret: &str) -> RecordBatch {
    let note: ArrayRef = Arc::new(text(|row| row >= KEPT_ROWS, secret));
    let count: ArrayRef = Arc::new(numbers(|row| row >= KEPT_ROWS, secret));
    let hidden: ArrayRef = Arc::new(text(|_| true, secret));
    let label = arrow_cast::cast(&note, &DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into()));
    let pair = structure(&[("note", &note), ("secret", &hidden), ("count", &count)], None);
    table([
        ("note", note),
        ("secret", hidden),
        ("count", count),
        ("label", label.unwrap()),
        ("pairs", list(&pair, None)),
        ("pair", pair),
    ])
}

#[test]
fn dropped_columns_fields_and_rows_are_in_no_target_from_any_source() {
    let kept = ["note", "count", "label", "pairs.note", "pair.note", "pair.count"];
    for source in written_formats() {
        for dictionaries in [false, true] {
            let choose = |options: ReadOptions| {
                options.with_columns(kept).with_limit(KEPT_ROWS as u64).with_dictionaries(dictionaries)
            };
            assert_no_trace(written_formats(), source.extension(), |secret| {
                let file = written(source, &[source_table(secret)]);
                assert!(has(&file.bytes, secret), "the search would not find it in {source}");
                let reader = colbridge::open_stream(file.bytes.as_slice(), &choose(file.options.clone()));
                let batches = read_all(reader.unwrap()).unwrap();
                assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), KEPT_ROWS);
                batches
            });
        }
    }
}

/// Each kind of leaf, with `secret` in the rows that are left out.
fn leaves(is_left_out: impl Fn(usize) -> bool + Copy, secret: &str) -> Vec<ArrayRef> {
    let text = text(is_left_out, secret);
    let numbers = numbers(is_left_out, secret);
    let flags = BooleanArray::from_iter((0..ROWS).map(|row| Some(is_left_out(row) && secret == SECRET)));
    let fixed = FixedSizeBinaryArray::new(8, numbers.values().inner().clone(), None);
    let cast = |data_type| arrow_cast::cast(&text, &data_type).unwrap();
    let mut leaves = vec![cast(DataType::Utf8View), cast(DataType::LargeBinary)];
    leaves.extend([Arc::new(text) as ArrayRef, Arc::new(numbers), Arc::new(flags), Arc::new(fixed)]);
    leaves
}

/// `values` inside each kind of array that has `nulls`, a value to a row.
fn containers(values: &ArrayRef, nulls: Option<NullBuffer>) -> Vec<ArrayRef> {
    let item = field("item", values);
    let rows = || 0..ROWS as i32;
    let large = OffsetBuffer::from_lengths([1; ROWS]);
    let keys: ArrayRef = Arc::new(Int32Array::from_iter_values(rows()));
    let key = Arc::new(Field::new("key", DataType::Int32, false));
    let pairs = StructArray::from(vec![(key, keys), (field("value", values), values.clone())]);
    let entries = Arc::new(Field::new("entries", pairs.data_type().clone(), false));
    vec![
        structure(&[("field", values)], nulls.clone()),
        list(values, nulls.clone()),
        Arc::new(LargeListArray::new(item.clone(), large, values.clone(), nulls.clone())),
        Arc::new(ListViewArray::new(
            item.clone(),
            rows().collect(),
            vec![1; ROWS].into(),
            values.clone(),
            nulls.clone(),
        )),
        Arc::new(FixedSizeListArray::new(item, 1, values.clone(), nulls.clone())),
        Arc::new(MapArray::new(entries, one_each(), pairs, nulls.clone(), false)),
        Arc::new(DictionaryArray::new(Int32Array::new(rows().collect(), nulls), values.clone())),
    ]
}

fn runs(values: &ArrayRef) -> ArrayRef {
    Arc::new(RunArray::<Int32Type>::try_new(&Int32Array::from_iter_values(1..=ROWS as i32), values).unwrap())
}

/// A dense and a sparse union, which have `values` in the rows that are `chosen`.
fn unions(values: &ArrayRef, chosen: impl Fn(usize) -> bool) -> [ArrayRef; 2] {
    let other: ArrayRef = Arc::new(Int8Array::from(vec![1; ROWS]));
    let fields = UnionFields::try_new([0, 1], [field("other", &other), field("values", values)]).unwrap();
    [Some((0..ROWS as i32).collect()), None].map(|offsets| {
        let type_ids = (0..ROWS).map(|row| i8::from(chosen(row))).collect();
        let union =
            UnionArray::try_new(fields.clone(), type_ids, offsets, vec![other.clone(), values.clone()]);
        Arc::new(union.unwrap()) as ArrayRef
    })
}

fn batch_of(columns: Vec<ArrayRef>) -> RecordBatch {
    let names: Vec<_> = (0..columns.len()).map(|column| format!("c{column}")).collect();
    table(names.iter().map(String::as_str).zip(columns))
}

fn formats_with_unions() -> impl Iterator<Item = Format> {
    [Format::Parquet, Format::Orc, Format::Native, Format::ArrowFile, Format::ArrowStream].into_iter()
}

#[test]
fn rows_around_a_slice_are_in_no_target_whatever_their_layout() {
    let is_outside = |row| !(8..8 + KEPT_ROWS).contains(&row);
    assert_no_trace(written_formats(), "a slice", |secret| {
        let mut columns = leaves(is_outside, secret);
        columns.extend(columns.iter().map(runs).collect::<Vec<_>>());
        let nested: Vec<_> = columns.iter().flat_map(|values| containers(values, None)).collect();
        columns.extend(nested.iter().map(|values| list(values, None)).chain(nested.clone()));
        vec![batch_of(columns).slice(8, KEPT_ROWS)]
    });
    assert_no_trace(formats_with_unions(), "a slice of unions", |secret| {
        let columns = leaves(is_outside, secret).iter().flat_map(|values| unions(values, |_| true)).collect();
        vec![batch_of(columns).slice(8, KEPT_ROWS)]
    });
}

#[test]
fn entries_and_variants_that_no_row_has_are_in_no_target() {
    let is_unused = |row| row % 3 == 0;
    assert_no_trace(written_formats(), "unused entries", |secret| {
        let nulls: NullBuffer = (0..ROWS).map(|row| !is_unused(row)).collect();
        let keys = Int32Array::new((0..ROWS as i32).collect(), Some(nulls));
        let dictionary = |entries| Arc::new(DictionaryArray::new(keys.clone(), entries)) as ArrayRef;
        vec![batch_of(leaves(is_unused, secret).into_iter().map(dictionary).collect())]
    });
    assert_no_trace(formats_with_unions(), "other variants", |secret| {
        let leaves = leaves(is_unused, secret);
        vec![batch_of(leaves.iter().flat_map(|values| unions(values, |row| !is_unused(row))).collect())]
    });
}

#[test]
fn values_under_nulls_are_not_written() {
    let is_null = |row| row % 3 == 0;
    let nulls = || Some((0..ROWS).map(|row| !is_null(row)).collect::<NullBuffer>());
    let hidden =
        |values: Vec<ArrayRef>| values.iter().flat_map(|values| containers(values, nulls())).collect();
    assert_no_trace(written_formats(), "nulls", |secret| {
        let mut values = leaves(is_null, secret);
        let own =
            |values: &ArrayRef| make_array(values.to_data().into_builder().nulls(nulls()).build().unwrap());
        let with_own_nulls: Vec<_> = values.iter().map(own).collect();
        let mut nested = containers(&values[0], None);
        // Arrow IPC has no dictionaries of dictionaries.
        nested.retain(|values| !matches!(values.data_type(), DataType::Dictionary(..)));
        values.extend(values.iter().map(runs).chain(nested).collect::<Vec<_>>());
        vec![batch_of([with_own_nulls, hidden(values)].concat())]
    });
    assert_no_trace([Format::ArrowFile, Format::ArrowStream].into_iter(), "unions under nulls", |secret| {
        vec![batch_of(hidden(
            leaves(is_null, secret).iter().flat_map(|values| unions(values, |_| true)).collect(),
        ))]
    });
}

#[test]
fn arrow_output_keeps_every_value_of_random_tables() {
    let variants = [
        Field::new("text", DataType::Utf8View, true),
        Field::new("runs", run_end_type(DataType::Int8), true),
    ];
    let variants = UnionFields::try_new([4, 2], variants).unwrap();
    let mut types = leaf_types();
    types.extend([UnionMode::Dense, UnionMode::Sparse].map(|mode| DataType::Union(variants.clone(), mode)));
    for seed in 0..400 {
        let mut random = Random::new(seed);
        let schema = random.schema(&types, 3);
        let batches = [random.batch(&schema, 30), random.batch(&schema, 1), random.batch(&schema, 9)];
        for format in [Format::ArrowFile, Format::ArrowStream] {
            let file = Encoded::new(format, &batches).unwrap_or_else(|error| panic!("{seed}: {error}"));
            assert_same_rows(&batches, &file.read().unwrap_or_else(|error| panic!("{seed}: {error}")));
        }
    }
}
