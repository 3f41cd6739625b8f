//! Parquet: each encoding beside a plain copy, and whole files.

mod support;

use arrow_array::{Array, Float64Array};
use arrow_buffer::Buffer;
use colbridge::parquet::{Encoding, ReaderBuilder, encoding};
use colbridge::{Compression, Format};
use criterion::Criterion;
use support::{BATCH_ROWS, columns, files, group, tables, time_copy, time_encoding};

fn values(criterion: &mut Criterion) {
    for (encoding, name, column) in columns::parquet() {
        let name = &format!("parquet/{encoding}/{name}");
        let data_type = column.data_type();
        if encoding == Encoding::RleDictionary {
            let encode = || encoding::encode_dictionary(&column).unwrap();
            let pages = encode();
            let stored = [pages.entries(), pages.indices()].map(Buffer::from);
            let decode = || {
                let [entries, indices] = stored.clone();
                encoding::decode_dictionary(entries, pages.entry_count(), indices, data_type, BATCH_ROWS)
                    .unwrap()
            };
            time_encoding(criterion, name, &column, decode, encode);
        } else {
            let encode = || encoding::encode(encoding, &column).unwrap();
            // Values follow a page header, so they are seldom aligned.
            let bytes = Buffer::from([vec![0], encode()].concat()).slice(1);
            let decode = || encoding::decode(encoding, bytes.clone(), data_type, BATCH_ROWS).unwrap();
            time_encoding(criterion, name, &column, decode, encode);
        }
    }
}

fn levels(criterion: &mut Criterion) {
    for width in [1, 2, 12, 16] {
        let levels = columns::levels(width);
        let encode = || encoding::encode_hybrid(&levels, width).unwrap();
        let bytes = Buffer::from(encode());
        let decode = || encoding::decode_hybrid(bytes.clone(), width, BATCH_ROWS).unwrap();
        time_encoding(criterion, &format!("parquet/RLE/{width} bits"), &levels, decode, encode);

        let encode = || encoding::encode_bit_packed(&levels, width).unwrap();
        let bytes = Buffer::from(encode());
        let decode = || encoding::decode_bit_packed(bytes.clone(), width, BATCH_ROWS).unwrap();
        time_encoding(criterion, &format!("parquet/BIT_PACKED/{width} bits"), &levels, decode, encode);
    }
}

/// ALP is only read, so its page is made here: one vector of 2^13 values with two places, in 16 bits each.
fn alp(criterion: &mut Criterion) {
    let digits = || columns::numbers(1 << 16).map(|number| number as u16);
    let header = [0, 0, 13, 0, 0x20, 0, 0, 4, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 16];
    let page: Buffer = header.into_iter().chain(digits().flat_map(u16::to_le_bytes)).collect();
    let floats = Float64Array::from_iter_values(digits().map(|number| f64::from(number) * 1e-2));
    let decode = || encoding::decode(Encoding::Alp, page.clone(), floats.data_type(), BATCH_ROWS).unwrap();
    assert_eq!(decode().as_ref(), &floats as &dyn Array);
    let mut group = group(criterion, "parquet/ALP/double", BATCH_ROWS);
    time_copy(&mut group, floats.values().inner().len());
    group.bench_function("decode", |bencher| bencher.iter(decode));
}

fn main() {
    let criterion = &mut support::criterion();
    values(criterion);
    levels(criterion);
    alp(criterion);
    for table in tables::all() {
        for compression in [Compression::None, Compression::Snappy] {
            files::time(criterion, &table, Format::Parquet, compression, |bytes, _| {
                ReaderBuilder::new().build(bytes).unwrap()
            });
        }
    }
}
