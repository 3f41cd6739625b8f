//! ClickHouse's own types come back from a detour through Parquet or ORC.

use super::*;

/// One Native block of two rows, assembled by hand.
fn native_block() -> Vec<u8> {
    let wide: Vec<u8> = (0..32).map(|byte| byte * 7).collect();
    let numbers = |values: &[u64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let dictionary = [&numbers(&[1, 0x600, 2])[..], b"\0\x02ab", &numbers(&[2]), &[1, 0]].concat();
    let columns: [(&str, Vec<u8>); 9] = [
        ("Enum8('down' = -1, 'up' = 7)", vec![7, 0xff]),
        ("LowCardinality(String)", dictionary),
        ("IPv4", wide[..8].to_vec()),
        ("UUID", wide.clone()),
        ("Int128", wide.clone()),
        ("DateTime64(2, 'Asia/Tokyo')", numbers(&[123_456, 7])),
        ("Nullable(UInt64)", [vec![0, 1], numbers(&[u64::MAX, 0])].concat()),
        ("Array(IPv6)", [numbers(&[0, 2]), wide].concat()),
        ("Date", vec![1, 0, 0xff, 0xff]),
    ];
    let mut block = vec![columns.len() as u8, 2];
    for (index, (type_name, data)) in columns.into_iter().enumerate() {
        block.extend([1, b'a' + index as u8, type_name.len() as u8]);
        block.extend([type_name.as_bytes(), &data].concat());
    }
    block
}

pub(super) fn clickhouse_table() -> RecordBatch {
    Encoded { bytes: native_block(), options: ReadOptions::new().with_format(Format::Native) }
        .read()
        .unwrap()
        .remove(0)
}

#[test]
fn native_types_survive_parquet_orc_and_arrow() {
    let types =
        |bytes: &[u8]| colbridge::clickhouse::ReaderBuilder::new().build(bytes).unwrap().source_types();
    let original = [clickhouse_table()];
    for detour in [Format::Parquet, Format::Orc, Format::ArrowFile] {
        let between = Encoded::new(detour, &original).unwrap().read().unwrap();
        let back = Encoded::new(Format::Native, &between).unwrap();
        assert_eq!(types(&back.bytes), types(&native_block()), "{detour}");
        crate::support::assert_same_rows(&original, &back.read().unwrap());
    }
}
