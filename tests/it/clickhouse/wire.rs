//! Protocol revisions, serialization kinds, binary types, QBit and aggregate states.

use arrow_array::cast::AsArray;
use colbridge::clickhouse::PROTOCOL_REVISION;
use colbridge::{Compression, ErrorKind, Limits};

use super::*;
use crate::support::{assert_same_rows, column_values};

const END_OF_GRANULE: u64 = 1 << 62;
const SPARSE: u8 = 1;
const REPLICATED: u8 = 4;

fn newest() -> ReaderBuilder {
    let limits = Limits::default().with_max_decoded_bytes(1 << 20);
    ReaderBuilder::new().with_protocol_revision(PROTOCOL_REVISION).with_limits(limits)
}

/// A block of the newest revision whose one column has a serialization kind.
fn block_of_kind(type_name: &str, rows: u64, kind: u8, data: &[u8]) -> Vec<u8> {
    let info = [1, 0, 2, 0xff, 0xff, 0xff, 0xff, 3, 0, 0];
    [&info[..], &block(type_name, rows, &[&[1, kind], data].concat())].concat()
}

fn sparse() -> Vec<u8> {
    let places = [varint(1), varint(0), varint(END_OF_GRANULE | 2)].concat();
    block_of_kind("String", 5, SPARSE, &[places, words(&[1, 3]), b"abc".to_vec()].concat())
}

fn replicated() -> Vec<u8> {
    let indexes = [4, 1, 1, 0, 1, 1];
    block_of_kind("Array(UInt8)", 4, REPLICATED, &[&indexes[..], &[2], &words(&[1, 3]), &[7, 8, 9]].concat())
}

fn read_with(builder: ReaderBuilder, bytes: &[u8]) -> Result<Vec<RecordBatch>> {
    read_all(builder.build(bytes)?)
}

#[test]
fn sparse_and_replicated_columns_are_expanded() {
    let column = |bytes: Vec<u8>| column_values(&read_with(newest(), &bytes).unwrap(), 0);
    assert_eq!(column(sparse()), ["\"\"", "\"a\"", "\"bc\"", "\"\"", "\"\""]);
    assert_eq!(column(replicated()), ["[8, 9]", "[7]", "[8, 9]", "[8, 9]"]);
}

#[test]
fn limit_sparse_and_replicated_counts_allocate_nothing_on_their_word() {
    let rows = 1 << 40;
    let many_defaults = block_of_kind("UInt64", rows, SPARSE, &varint(END_OF_GRANULE | rows));
    let indexes = [varint(30_000), vec![1], vec![0; 30_000]].concat();
    let one_long_array = [indexes, vec![1], words(&[200_000]), vec![0; 200_000]].concat();
    for bytes in [many_defaults, block_of_kind("Array(UInt8)", 30_000, REPLICATED, &one_long_array)] {
        assert_eq!(read_with(newest(), &bytes).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
fn every_type_passes_through_every_dialect() {
    for name in ["scalars", "containers", "dynamic", "states"] {
        let batches = read(&load(&format!("{name}.native"))).unwrap();
        for (revision, binary) in [(0, true), (54453, false), (54480, true), (PROTOCOL_REVISION, false)] {
            let builder = WriterBuilder::new().with_protocol_revision(revision).with_binary_types(binary);
            let bytes = write(builder, &batches).unwrap();
            let builder = ReaderBuilder::new().with_protocol_revision(revision).with_binary_types(binary);
            let plain = read(&write(WriterBuilder::new(), &batches).unwrap()).unwrap();
            assert_same_rows(&plain, &read_with(builder, &bytes).unwrap());
            let setting = if revision == 0 { "binary_types" } else { "protocol_revision" };
            let error = read(&bytes).unwrap_err().to_string();
            assert!(error.contains(setting), "{name} at {revision}: {error}");
        }
    }
    let error =
        ReaderBuilder::new().with_protocol_revision(PROTOCOL_REVISION + 1).build_decoder().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}

#[test]
fn binary_types_are_the_bytes_that_clickhouse_writes() {
    let theirs = load("containers.binary_types.native");
    let batches = read_with(ReaderBuilder::new().with_binary_types(true), &theirs).unwrap();
    assert_eq!(batches, read(&load("containers.native")).unwrap());
}

#[test]
fn states_and_vectors_come_back_byte_for_byte() {
    let theirs = load("states.native");
    let batches = read(&theirs).unwrap();
    assert_eq!(column_values(&batches, 0), ["x[02]", "x[01]"]);
    assert_eq!(column_values(&batches, 6), ["[0.5f, -1.0f, 0.0f]", "[0.5f, -1.0f, 1.0f]"]);
    assert_eq!(write(WriterBuilder::new(), &batches).unwrap(), theirs);
}

#[test]
fn bytes_that_are_not_one_state_are_not_written_as_one() {
    let states = arrow_array::BinaryArray::from_iter_values([&[0; 8][..], &[0; 9]]);
    let batch = crate::support::table([("s", std::sync::Arc::new(states) as ArrayRef)]);
    let builder = WriterBuilder::new().with_column_type("s", "AggregateFunction(sum, UInt8)");
    let error = write(builder, &[batch]).unwrap_err();
    assert_eq!((error.column(), error.row()), (Some("s"), Some(1)), "{error}");
}

#[test]
fn strings_as_offsets_stay_in_the_input() {
    let texts = arrow_array::StringArray::from_iter_values((0..9000).map(|row| format!("{row:>30}")));
    let batch = crate::support::table([("s", std::sync::Arc::new(texts) as ArrayRef)]);
    let block = WriterBuilder::new().with_protocol_revision(PROTOCOL_REVISION).encode_block(&batch).unwrap();
    let decoded = newest().build_block_decoder().unwrap().decode(&block).unwrap().1.unwrap();
    let texts = decoded.column(0).as_string_view();
    // A copy value by value would not leave them end to end in one buffer.
    assert_eq!(texts.data_buffers().len(), 1);
    assert_eq!(texts.value(8999).as_ptr() as usize - texts.value(0).as_ptr() as usize, 8999 * 30);
}

#[test]
fn the_block_decoder_says_where_each_block_ends_in_any_chunking() {
    let batches = [read(&load("containers.native")).unwrap(), read(&load("states.native")).unwrap()].concat();
    for codec in [None, Some(Compression::Lz4)] {
        let writer = codec.into_iter().fold(WriterBuilder::new(), WriterBuilder::with_compression);
        let writer = writer.with_protocol_revision(PROTOCOL_REVISION);
        for chunk in [1, 7, 100, 1 << 20] {
            let reader = codec.into_iter().fold(newest(), ReaderBuilder::with_compression);
            let mut decoder = reader.build_block_decoder().unwrap();
            for batch in &batches {
                let block = writer.encode_block(batch).unwrap();
                let received = [&block[..], &[0xee; 200]].concat();
                let mut used = 0;
                let decoded = received.chunks(chunk).find_map(|bytes| {
                    let (count, decoded) = decoder.decode(bytes).unwrap();
                    used += count;
                    decoded
                });
                assert_eq!(used, block.len());
                assert_same_rows(std::slice::from_ref(batch), &[decoded.unwrap()]);
            }
        }
    }
}

#[test]
fn a_changed_or_cut_block_gives_an_error_or_valid_arrays() {
    let containers = read(&load("containers.native")).unwrap();
    let with_offsets =
        write(WriterBuilder::new().with_protocol_revision(PROTOCOL_REVISION), &containers[..1]);
    let at_zero = || newest().with_protocol_revision(0);
    let cases = [
        (newest(), sparse()),
        (newest(), replicated()),
        (newest(), with_offsets.unwrap()),
        (at_zero(), load("states.native")),
        (at_zero().with_binary_types(true), load("containers.binary_types.native")),
    ];
    for (builder, intact) in cases {
        read_with(builder.clone(), &intact).unwrap();
        assert!(read_with(builder.clone(), &intact[..intact.len() - 1]).is_err());
        let mut refused = 0;
        for (at, change) in (0..intact.len()).flat_map(|at| [(at, 1), (at, 4), (at, 0x80)]) {
            let mut bytes = intact.clone();
            bytes[at] ^= change;
            refused += usize::from(read_with(builder.clone(), &bytes).is_err());
        }
        assert!((intact.len() / 2..3 * intact.len()).contains(&refused), "{refused} of {}", intact.len());
    }
}
