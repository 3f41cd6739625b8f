//! ORC: each encoding beside a plain copy, and whole files.

mod support;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_buffer::Buffer;
use arrow_schema::DataType;
use colbridge::orc::{ReaderBuilder, encoding};
use colbridge::{Compression, Format};
use criterion::Criterion;
use support::{BATCH_ROWS, columns, files, tables, time_encoding};

fn encodings(criterion: &mut Criterion) {
    for (name, version, column) in columns::orc(BATCH_ROWS) {
        let name = &format!("orc/{name}");
        match *column.data_type() {
            DataType::Boolean => {
                let encode = || encoding::encode_booleans(column.as_boolean());
                let bytes = Buffer::from(encode());
                let decode = || encoding::decode_booleans(bytes.clone(), BATCH_ROWS).unwrap();
                time_encoding(criterion, name, &column, decode, encode);
            }
            DataType::Int8 => {
                let encode = || encoding::encode_bytes(column.as_primitive());
                let bytes = Buffer::from(encode());
                let decode = || encoding::decode_bytes(bytes.clone(), BATCH_ROWS).unwrap();
                time_encoding(criterion, name, &column, decode, encode);
            }
            DataType::Int64 => {
                let encode = || encoding::encode_integers::<Int64Type>(column.as_primitive(), version);
                let bytes = Buffer::from(encode());
                let decode =
                    || encoding::decode_integers::<Int64Type>(bytes.clone(), BATCH_ROWS, version).unwrap();
                time_encoding(criterion, name, &column, decode, encode);
            }
            DataType::Decimal128(precision, scale) => {
                let encode = || encoding::encode_decimals(column.as_primitive(), version);
                let streams = <[_; 2]>::from(encode()).map(Buffer::from);
                let decode = || {
                    let [data, scales] = streams.clone();
                    encoding::decode_decimals(data, scales, BATCH_ROWS, version, precision, scale as u8)
                        .unwrap()
                };
                time_encoding(criterion, name, &column, decode, encode);
            }
            ref text => {
                let encode = || encoding::encode_dictionary(&column, version).unwrap();
                let streams = encode();
                let decode = || encoding::decode_dictionary(&streams, BATCH_ROWS, version, text).unwrap();
                time_encoding(criterion, name, &column, decode, encode);
            }
        }
    }
}

fn main() {
    let criterion = &mut support::criterion();
    encodings(criterion);
    for table in tables::all() {
        for compression in [Compression::None, Compression::Zstd] {
            files::time(criterion, &table, Format::Orc, compression, |bytes, _| {
                ReaderBuilder::new().build(bytes).unwrap()
            });
        }
    }
}
