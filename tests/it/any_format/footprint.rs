//! The memory that batches report is about what their values take.

use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, Int64Array, ListArray, RecordBatch, StringViewArray};
use arrow_buffer::Buffer;
use arrow_select::concat::concat_batches;
use colbridge::{Compression, Format, ReadOptions, RowSelection, Step, Strings, WriteOptions};

use crate::support::{read_all, table};

const ROWS: usize = 100_000;

fn texts(distinct: usize) -> ArrayRef {
    let text = |row: usize| (!row.is_multiple_of(50)).then(|| format!("{:020}", row * 7919 % distinct));
    Arc::new((0..ROWS).map(text).collect::<StringViewArray>())
}

/// Each with the bytes that a row takes.
fn columns() -> [(ArrayRef, usize); 4] {
    let lists = (0..ROWS as i64).map(|row| Some([Some(row * row), Some(-row)]));
    [
        (Arc::new(Int64Array::from_iter_values((0..ROWS as i64).map(|row| row * row))), 8),
        (texts(ROWS), 36),
        // Parquet and ORC store one large dictionary.
        (texts(30_000), 36),
        (Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists)), 20),
    ]
}

fn written(format: Format, batch: &RecordBatch) -> Buffer {
    let options = WriteOptions::new().with_format(format).with_compression(Compression::None);
    let mut writer = colbridge::create_stream(Vec::new(), batch.schema(), &options).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap().into()
}

fn reported(batches: &[RecordBatch]) -> usize {
    batches.iter().map(RecordBatch::get_array_memory_size).sum()
}

#[test]
fn a_whole_scan_reports_at_most_twice_its_values() {
    for format in [Format::Parquet, Format::Orc, Format::Native, Format::PrestoPage, Format::ArrowStream] {
        for (column, row_bytes) in columns() {
            let batch = table([("v", column.clone())]);
            let file = written(format, &batch);
            for strings in [Strings::View, Strings::Utf8] {
                let mut options =
                    ReadOptions::new().with_format(format).with_batch_size(3001).with_strings(strings);
                if !format.stores_schema() {
                    options = options.with_schema(batch.schema());
                }
                let batches = read_all(colbridge::open_stream(file.as_slice(), &options).unwrap()).unwrap();
                let name = format!("{format}, {}, {strings:?}", column.data_type());
                let share = reported(&batches) as f64 / (ROWS * row_bytes) as f64;
                assert!((0.5..2.0).contains(&share), "{name}: {share}");
                let joined = concat_batches(&batches[0].schema(), &batches).unwrap();
                assert!(
                    arrow_cast::cast(joined.column(0), column.data_type()).unwrap() == column.clone(),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn a_few_rows_do_not_keep_their_pages_alive() {
    let batch = table([("v", texts(ROWS))]);
    for format in [Format::Parquet, Format::Orc] {
        let file = written(format, &batch);
        let size = file.len() as u64;
        let rows: RowSelection = (0..10).map(|step| step * 9000..step * 9000 + 5).collect();
        let mut decoder = match format {
            Format::Parquet => {
                colbridge::parquet::ReaderBuilder::new().with_row_selection(rows).build_decoder(size)
            }
            _ => colbridge::orc::ReaderBuilder::new().with_row_selection(rows).build_decoder(size),
        }
        .unwrap();
        let mut batches = Vec::new();
        loop {
            match decoder.step().unwrap() {
                Step::Need(ranges) => {
                    let cut = ranges
                        .into_iter()
                        .map(|range| file.slice_with_length(range.start as usize, range.count()));
                    decoder.supply(cut.collect()).unwrap();
                }
                Step::Batch(batch) => batches.push(batch),
                _ => break,
            }
        }
        drop(decoder);
        assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 50);
        assert_eq!(file.strong_count(), 1, "{format}");
        assert!(reported(&batches) < 10_000, "{format}");
    }
}
