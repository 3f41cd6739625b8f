//! The first byte of each type's binary encoding.
//! Integers and decimals have one for each doubling of their width.

pub(in crate::clickhouse) const NOTHING: u8 = 0x00;
pub(in crate::clickhouse) const UINT8: u8 = 0x01;
pub(in crate::clickhouse) const UINT256: u8 = 0x06;
pub(in crate::clickhouse) const INT8: u8 = 0x07;
pub(in crate::clickhouse) const INT256: u8 = 0x0c;
pub(in crate::clickhouse) const FLOAT32: u8 = 0x0d;
pub(in crate::clickhouse) const FLOAT64: u8 = 0x0e;
pub(in crate::clickhouse) const DATE: u8 = 0x0f;
pub(in crate::clickhouse) const DATE32: u8 = 0x10;
pub(in crate::clickhouse) const DATETIME: u8 = 0x11;
pub(in crate::clickhouse) const DATETIME_WITH_ZONE: u8 = 0x12;
pub(in crate::clickhouse) const DATETIME64: u8 = 0x13;
pub(in crate::clickhouse) const DATETIME64_WITH_ZONE: u8 = 0x14;
pub(in crate::clickhouse) const STRING: u8 = 0x15;
pub(in crate::clickhouse) const FIXED_STRING: u8 = 0x16;
pub(in crate::clickhouse) const ENUM8: u8 = 0x17;
pub(in crate::clickhouse) const ENUM16: u8 = 0x18;
pub(in crate::clickhouse) const DECIMAL32: u8 = 0x19;
pub(in crate::clickhouse) const DECIMAL256: u8 = 0x1c;
pub(in crate::clickhouse) const UUID: u8 = 0x1d;
pub(in crate::clickhouse) const ARRAY: u8 = 0x1e;
pub(in crate::clickhouse) const TUPLE: u8 = 0x1f;
pub(in crate::clickhouse) const NAMED_TUPLE: u8 = 0x20;
pub(in crate::clickhouse) const INTERVAL: u8 = 0x22;
pub(in crate::clickhouse) const NULLABLE: u8 = 0x23;
pub(in crate::clickhouse) const LOW_CARDINALITY: u8 = 0x26;
pub(in crate::clickhouse) const MAP: u8 = 0x27;
pub(in crate::clickhouse) const IPV4: u8 = 0x28;
pub(in crate::clickhouse) const IPV6: u8 = 0x29;
pub(in crate::clickhouse) const VARIANT: u8 = 0x2a;
pub(in crate::clickhouse) const DYNAMIC: u8 = 0x2b;
pub(in crate::clickhouse) const SPELLED_OUT: u8 = 0x2c;
pub(in crate::clickhouse) const BOOL: u8 = 0x2d;
pub(in crate::clickhouse) const SIMPLE_AGGREGATE: u8 = 0x2e;
pub(in crate::clickhouse) const NESTED: u8 = 0x2f;
pub(in crate::clickhouse) const JSON: u8 = 0x30;
pub(in crate::clickhouse) const BFLOAT16: u8 = 0x31;
pub(in crate::clickhouse) const TIME: u8 = 0x32;
pub(in crate::clickhouse) const TIME64: u8 = 0x34;

/// The tag of an aggregate function's parameter that is an unsigned integer.
pub(super) const COUNT_PARAMETER: u8 = 0x01;
