//! Sizes that must take linear time and bounded memory.

use arrow_array::cast::AsArray;
use colbridge::Strings;
use colbridge::parquet::ReaderBuilder;

use super::crafted::Thrift::I32;
use super::crafted::*;
use super::{read, row_count};

#[test]
fn scale_depth_128_on_a_small_stack() {
    // Definition levels pass 255 here, so each takes two bytes.
    let list = [group("a", OPTIONAL, Some(3)), group("list", REPEATED, None)];
    let schema =
        std::iter::repeat_n(list, 128).flatten().chain([leaf("a", OPTIONAL, INT32, vec![])]).collect();
    let definition = [&[6, 0, 0, 0, 4][..], &257_u16.to_le_bytes(), &[2, 0, 0]].concat();
    let body = [runs(&[(1, 0), (1, 128), (1, 0)]), definition, integers(&[7, 8])].concat();
    let file =
        Crafted { schema, pages: page(3, PLAIN, &body), rows: 2, levels: 3, ..Crafted::default() }.build();
    let check = move || {
        let mut reader = ReaderBuilder::new().build(file).unwrap();
        assert_eq!(reader.source_types()[0].matches("LIST").count(), 128);
        let mut array = reader.next_batch().unwrap().unwrap().column(0).clone();
        assert_eq!((array.len(), array.null_count()), (2, 1));
        for _ in 0..128 {
            array = array.as_list::<i32>().values().clone();
        }
        assert_eq!(array.as_primitive::<arrow_array::types::Int32Type>().values(), &[7, 8]);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
#[ignore = "slow in a debug build"]
fn scale_a_million_tiny_pages() {
    let pages = page(1, PLAIN, &[runs(&[(1, 1)]), integers(&[5])].concat()).repeat(1_000_000);
    let file = Crafted::flat(leaf("a", OPTIONAL, INT32, vec![]), 1_000_000, pages).build();
    assert_eq!(row_count(&read(ReaderBuilder::new(), &file).unwrap()), 1_000_000);
}

#[test]
#[ignore = "copies 3 GiB"]
fn scale_a_batch_of_utf8_ends_before_its_offsets_overflow() {
    let entry = [&(1_u32 << 20).to_le_bytes()[..], &vec![b'x'; 1 << 20]].concat();
    let pages =
        [dictionary_page(1, &entry), page(3000, DICTIONARY, &[&[0], &varint(3000 << 1)[..]].concat())]
            .concat();
    let file = Crafted::flat(leaf("a", REQUIRED, BYTE_ARRAY, vec![(6, I32(0))]), 3000, pages).build();
    let reader = ReaderBuilder::new().with_strings(Strings::Utf8).build(file).unwrap();
    let bytes: usize = reader.map(|batch| batch.unwrap().column(0).as_string::<i32>().values().len()).sum();
    assert_eq!(bytes, 3000 << 20);
}

#[test]
fn scale_batches_of_long_rows_are_cut_short() {
    // Forty rows of half a million nulls, which take 160 MB as doubles.
    let repetition = [(1, 0), (499_999, 1)].repeat(40);
    let pages = page(20_000_000, PLAIN, &[runs(&repetition), runs(&[(20_000_000, 1)])].concat());
    let schema = vec![group("a", REPEATED, None), leaf("b", OPTIONAL, DOUBLE, vec![])];
    let file = Crafted { schema, pages, rows: 40, levels: 20_000_000, ..Crafted::default() }.build();
    let rows: Vec<_> =
        ReaderBuilder::new().build(file).unwrap().map(|batch| batch.unwrap().num_rows()).collect();
    assert_eq!(rows, [34, 6]);
}
