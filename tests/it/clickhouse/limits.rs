//! Crafted counts and nesting are refused, and the deepest allowed nesting works on a small stack.

use colbridge::clickhouse::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Limits};

use super::{block, read, shared_dynamic, source_types, string, varint, words, write};
use crate::support::read_all;

#[track_caller]
fn assert_refused(limits: Limits, bytes: &[u8]) {
    let error =
        ReaderBuilder::new().with_limits(limits).build(bytes).and_then(read_all).map(drop).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
}

fn nest(open: &str, innermost: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), innermost, &close.repeat(depth)].concat()
}

/// One row each, with values `depth` levels deep.
fn deep_blocks(depth: usize) -> Vec<Vec<u8>> {
    let ends = words(&vec![1; depth]);
    let seven = vec![7];
    let dynamic_of = |listed: &str| [words(&[3]), vec![1], string(listed)].concat();
    let json_with_path = [words(&[3]), vec![1], string("a")].concat();
    let json_chain =
        [[json_with_path.clone(), dynamic_of("JSON")].concat().repeat(depth - 1), json_with_path];
    let dynamic_chain = [dynamic_of("Array(Dynamic)").repeat(depth), dynamic_of("UInt8")];
    let path = vec!["a"; depth].join(".");
    let shared =
        |level: &[u8]| block("Dynamic", 1, &shared_dynamic(&[level.repeat(depth), vec![0x01, 7]].concat()));
    vec![
        block(&nest("Array(", "UInt8", ")", depth), 1, &[ends.clone(), seven.clone()].concat()),
        block(&nest("Nullable(Tuple(a ", "UInt8", "))", depth), 1, &[vec![0; depth], seven.clone()].concat()),
        block(
            &nest("Map(UInt8, ", "UInt8", ")", depth),
            1,
            &[[words(&[1]), vec![0]].concat().repeat(depth), seven.clone()].concat(),
        ),
        block(&nest("SimpleAggregateFunction(any, ", "UInt8", ")", depth), 1, &seven),
        block(
            "Dynamic",
            1,
            &[dynamic_chain.concat(), [vec![0], words(&[1])].concat().repeat(depth), vec![0, 7]].concat(),
        ),
        block("JSON", 1, &[json_chain.concat(), dynamic_of("UInt8"), vec![0; depth], seven].concat()),
        block("JSON", 1, &[words(&[3]), vec![1], string(path), dynamic_of("UInt8"), vec![0, 7]].concat()),
        block("JSON", 1, &[words(&[1]), string(nest("{\"a\":", "7", "}", depth))].concat()),
        shared(&[0x1e, 0x2b, 32, 1]),
        shared(&[0x1f, 1]),
        shared(&[0x30, 0, 0, 0, 0, 0, 0, 1, 1, b'a']),
    ]
}

#[test]
fn limit_on_depth_allows_128_levels_on_a_small_stack() {
    let round_trips = || {
        for bytes in deep_blocks(128) {
            let batches =
                ReaderBuilder::new().build(&bytes[..]).unwrap().collect::<Result<Vec<_>, _>>().unwrap();
            let rewritten = write(WriterBuilder::new(), &batches).unwrap();
            assert_eq!(source_types(&rewritten), source_types(&bytes));
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(round_trips).unwrap().join().unwrap();
}

#[test]
fn limit_on_depth_refuses_types_and_values() {
    for depth in [129, 20_000] {
        deep_blocks(depth).iter().for_each(|bytes| assert_refused(Limits::default(), bytes));
    }
    let wrappers = [
        block(&nest("Nullable(", "UInt8", ")", 100_000), 1, &[]),
        block("Dynamic", 1, &shared_dynamic(&[0x23; 100_000])),
    ];
    assert!(wrappers.iter().all(|bytes| read(bytes).is_err()));
}

#[test]
fn limit_on_columns_counts_nested_ones_and_paths() {
    assert_refused(Limits::default(), &[varint(1 << 40), vec![1]].concat());
    assert_refused(Limits::default(), &block("JSON", 1, &[words(&[3]), varint(1 << 40)].concat()));
    assert_refused(Limits::default().with_max_columns(3), &block("Tuple(UInt8, UInt8, UInt8)", 1, &[0; 3]));
}

#[test]
fn limit_on_decoded_bytes_refuses_huge_counts() {
    let cases = [
        block("UInt8", u64::MAX, &[]),
        block("String", 1 << 30, &[]),
        block("String", 1, &varint(1 << 40)),
        block("FixedString(1000000)", 1 << 20, &[]),
        block("Array(Nothing)", 1, &words(&[u64::MAX])),
        block("LowCardinality(String)", 1, &words(&[1, 0x600, 1 << 60])),
        block("Variant(UInt8)", 1 << 30, &[words(&[1]), varint(1 << 30), vec![1, 255]].concat()),
        block("JSON", 1 << 30, &[words(&[3]), vec![0]].concat()),
        block("Dynamic", 1, &shared_dynamic(&[vec![0x1e, 0x1f, 0], varint(1 << 40)].concat())),
        [vec![1, 1], varint(1 << 40)].concat(),
    ];
    cases.iter().for_each(|bytes| assert_refused(Limits::default(), bytes));
}

#[test]
fn limit_on_decoded_bytes_bounds_json_text_that_outgrows_its_input() {
    let long_path =
        block(&format!("JSON({} UInt8)", "p".repeat(10_000)), 1000, &[words(&[3]), vec![0; 1001]].concat());
    assert_refused(Limits::default().with_max_decoded_bytes(1 << 20), &long_path);
    let keys_in_keys = [vec![0x27; 60], vec![0x01; 61], vec![1; 121]].concat();
    assert_refused(Limits::default(), &block("Dynamic", 1, &shared_dynamic(&keys_in_keys)));
}

#[test]
fn limit_is_not_needed_for_a_count_whose_bytes_never_come() {
    for bytes in [
        block("UInt64", 1 << 27, &[0; 9]),
        block("String", 1 << 26, &[0; 9]),
        block("String", 1, &varint(1 << 30)),
    ] {
        assert_eq!(read(&bytes).unwrap_err().kind(), ErrorKind::Damaged);
    }
}
