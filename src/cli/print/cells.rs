//! One column's values as text and as JSON.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use crate::Result;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, UnionArray, downcast_run_array};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer, i256};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Field, IntervalUnit};

use super::times;

type Spell<'a> = Box<dyn Fn(usize) -> String + 'a>;
type Items<'a> = Box<dyn Fn(usize) -> Range<usize> + 'a>;

pub(super) struct Column<'a> {
    nulls: Option<NullBuffer>,
    shape: Shape<'a>,
}

enum Shape<'a> {
    /// Quoted in JSON.
    Text(Spell<'a>),
    /// A number or boolean.
    Bare(Spell<'a>),
    /// JSON already.
    Json(Spell<'a>),
    List(Items<'a>, Box<Column<'a>>),
    Map(Items<'a>, Box<[Column<'a>; 2]>),
    Struct(Vec<(&'a str, Column<'a>)>),
    Union(&'a UnionArray, Vec<(i8, Column<'a>)>),
    /// A dictionary or runs: the position of each row's value.
    Indirect(Vec<usize>, Box<Column<'a>>),
}

impl<'a> Column<'a> {
    pub(super) fn new(field: &Field, array: &'a ArrayRef) -> Result<Self> {
        Ok(Self { nulls: array.logical_nulls(), shape: shape(field, array)? })
    }

    /// The value without quotes, or as JSON if it is nested. `None` for a null.
    pub(super) fn plain(&self, row: usize) -> Option<String> {
        let (column, row) = self.resolve(row)?;
        Some(match &column.shape {
            Shape::Text(spell) | Shape::Bare(spell) | Shape::Json(spell) => spell(row),
            _ => {
                let mut out = String::new();
                column.write_json(row, &mut out);
                out
            }
        })
    }

    /// The column and position that really hold a row's value, unless it is null.
    fn resolve(&self, row: usize) -> Option<(&Self, usize)> {
        match &self.shape {
            _ if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => None,
            Shape::Indirect(positions, values) => values.resolve(positions[row]),
            Shape::Union(union, children) => {
                children.iter().find(|(id, _)| *id == union.type_id(row))?.1.resolve(union.value_offset(row))
            }
            _ => Some((self, row)),
        }
    }

    fn write_json(&self, row: usize, out: &mut String) {
        let Some((column, row)) = self.resolve(row) else { return out.push_str("null") };
        match &column.shape {
            Shape::Text(spell) => write_quoted(&spell(row), out),
            Shape::Bare(spell) => match spell(row) {
                special if ["NaN", "inf", "-inf"].contains(&special.as_str()) => write_quoted(&special, out),
                number => out.push_str(&number),
            },
            Shape::Json(spell) => spell(row).chars().for_each(|character| write_visibly(character, out)),
            Shape::List(items, values) => {
                write_each(['[', ']'], items(row), out, |item, out| values.write_json(item, out))
            }
            Shape::Map(items, parts) => write_each(['{', '}'], items(row), out, |item, out| {
                write_quoted(&parts[0].plain(item).unwrap_or_default(), out);
                out.push(':');
                parts[1].write_json(item, out);
            }),
            Shape::Struct(fields) => {
                write_object(fields.iter().map(|(name, column)| (*name, column)), row, out)
            }
            Shape::Union(..) | Shape::Indirect(..) => unreachable!("`resolve` looks through these"),
        }
    }
}

pub(super) fn write_object<'a>(
    fields: impl Iterator<Item = (&'a str, &'a Column<'a>)>,
    row: usize,
    out: &mut String,
) {
    write_each(['{', '}'], fields, out, |(name, column), out| {
        write_quoted(name, out);
        out.push(':');
        column.write_json(row, out);
    });
}

fn write_each<T>(
    brackets: [char; 2],
    items: impl Iterator<Item = T>,
    out: &mut String,
    write: impl Fn(T, &mut String),
) {
    out.push(brackets[0]);
    for (index, item) in items.enumerate() {
        out.push_str(if index > 0 { "," } else { "" });
        write(item, out);
    }
    out.push(brackets[1]);
}

fn write_quoted(text: &str, out: &mut String) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
            _ => write_visibly(character, out),
        }
    }
    out.push('"');
}

fn write_visibly(character: char, out: &mut String) {
    match super::is_control(character) {
        true => out.push_str(&format!("\\u{:04x}", u32::from(character))),
        false => out.push(character),
    }
}

fn shape<'a>(field: &Field, array: &'a ArrayRef) -> Result<Shape<'a>> {
    use DataType::*;
    let child = |field: &Field, array| Column::new(field, array).map(Box::new);
    Ok(match array.data_type() {
        List(item) => Shape::List(
            between(array.as_list::<i32>().offsets()),
            child(item, array.as_list::<i32>().values())?,
        ),
        LargeList(item) => Shape::List(
            between(array.as_list::<i64>().offsets()),
            child(item, array.as_list::<i64>().values())?,
        ),
        ListView(item) => {
            let list = array.as_list_view::<i32>();
            Shape::List(sized(list.offsets(), list.sizes()), child(item, list.values())?)
        }
        LargeListView(item) => {
            let list = array.as_list_view::<i64>();
            Shape::List(sized(list.offsets(), list.sizes()), child(item, list.values())?)
        }
        FixedSizeList(item, size) => {
            let size = *size as usize;
            Shape::List(
                Box::new(move |row| row * size..(row + 1) * size),
                child(item, array.as_fixed_size_list().values())?,
            )
        }
        Map(..) => {
            let map = array.as_map();
            let (key, value) = array.as_map().entries_fields();
            Shape::Map(
                between(map.offsets()),
                Box::new([Column::new(key, map.keys())?, Column::new(value, map.values())?]),
            )
        }
        Struct(_) if let Some(spell) = zoned_times(array) => Shape::Text(spell),
        Struct(fields) => {
            let columns = fields.iter().zip(array.as_struct().columns());
            Shape::Struct(
                columns
                    .map(|(field, array)| Ok((field.name().as_str(), Column::new(field, array)?)))
                    .collect::<Result<_>>()?,
            )
        }
        Union(fields, _) => {
            let union = array.as_union();
            Shape::Union(
                union,
                fields
                    .iter()
                    .map(|(id, field)| Ok((id, Column::new(field, union.child(id))?)))
                    .collect::<Result<_>>()?,
            )
        }
        Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let positions =
                if dictionary.values().is_empty() { Vec::new() } else { dictionary.normalized_keys() };
            Shape::Indirect(positions, child(field, dictionary.values())?)
        }
        RunEndEncoded(_, values) => {
            let array = array.as_ref();
            downcast_run_array!(
                array => {
                    let positions = (0..array.len()).map(|row| array.get_physical_index(row)).collect();
                    Shape::Indirect(positions, child(values, array.values())?)
                },
                _ => unreachable!("the type was just matched")
            )
        }
        _ => leaf(field, array)?,
    })
}

fn between<O: ArrowNativeType>(offsets: &[O]) -> Items<'_> {
    Box::new(|row| offsets[row].as_usize()..offsets[row + 1].as_usize())
}

fn sized<'a, O: ArrowNativeType>(starts: &'a [O], sizes: &'a [O]) -> Items<'a> {
    Box::new(|row| starts[row].as_usize()..starts[row].as_usize() + sizes[row].as_usize())
}

fn leaf<'a>(field: &Field, array: &'a ArrayRef) -> Result<Shape<'a>> {
    use DataType::*;
    let text = |spell: Spell<'a>| Ok(Shape::Text(spell));
    let from_ticks = |spell: Box<dyn Fn(i64) -> String>| {
        let ticks = ticks(array);
        text(Box::new(move |row| spell(ticks[row])))
    };
    match *array.data_type() {
        UInt32 if has_source_type(field, &["IPv4"]) => {
            text(Box::new(|row| Ipv4Addr::from(array.as_primitive::<UInt32Type>().value(row)).to_string()))
        }
        Utf8View if field.metadata().get("colbridge.parquet.type").is_some_and(|name| name == "VARIANT") => {
            Ok(Shape::Json(Box::new(|row| array.as_string_view().value(row).to_owned())))
        }
        FixedSizeBinary(width) => Ok(fixed_bytes(field, array, width)),
        Binary => text(Box::new(|row| bytes(array.as_binary::<i32>().value(row)))),
        LargeBinary => text(Box::new(|row| bytes(array.as_binary::<i64>().value(row)))),
        BinaryView => text(Box::new(|row| bytes(array.as_binary_view().value(row)))),
        Date32 => from_ticks(Box::new(|days| times::date(days.into()))),
        Date64 => from_ticks(Box::new(|millis| times::date(millis.div_euclid(86_400_000).into()))),
        Time32(unit) | Time64(unit) | Duration(unit) => {
            from_ticks(Box::new(move |ticks| times::clock(times::nanos(ticks, unit))))
        }
        Timestamp(unit, ref zone) => {
            let zone = zone.as_deref().map(times::zone);
            from_ticks(Box::new(move |ticks| times::timestamp(times::nanos(ticks, unit), zone.as_ref())))
        }
        Interval(IntervalUnit::YearMonth) => {
            from_ticks(Box::new(|months| times::interval(months as i32, 0, 0)))
        }
        Interval(IntervalUnit::DayTime) => text(Box::new(|row| {
            let value = array.as_primitive::<IntervalDayTimeType>().value(row);
            times::interval(0, value.days, i128::from(value.milliseconds) * 1_000_000)
        })),
        Interval(IntervalUnit::MonthDayNano) => text(Box::new(|row| {
            let value = array.as_primitive::<IntervalMonthDayNanoType>().value(row);
            times::interval(value.months, value.days, value.nanoseconds.into())
        })),
        ref other => {
            const OPTIONS: FormatOptions<'_> = FormatOptions::new();
            let formatter = ArrayFormatter::try_new(array.as_ref(), &OPTIONS)?;
            let spell = Box::new(move |row| formatter.value(row).to_string());
            Ok(if other.is_string() { Shape::Text(spell) } else { Shape::Bare(spell) })
        }
    }
}

/// The stored numbers of a temporal array of four or eight bytes per value.
fn ticks(array: &ArrayRef) -> ScalarBuffer<i64> {
    let data = array.to_data();
    match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0).iter().map(|&tick| i64::from(tick)).collect(),
        _ => ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len()),
    }
}

/// Whether the source type that a reader kept for this field is one of `names`, wrappers aside.
fn has_source_type(field: &Field, names: &[&str]) -> bool {
    let kept = ["colbridge.clickhouse.type", "colbridge.velox.type"]
        .into_iter()
        .filter_map(|key| field.metadata().get(key));
    kept.flat_map(|text| text.split(|character: char| !character.is_alphanumeric()))
        .any(|word| names.contains(&word))
}

fn fixed_bytes<'a>(field: &Field, array: &'a ArrayRef, width: i32) -> Shape<'a> {
    let value = |row| array.as_fixed_size_binary().value(row);
    let big_endian = move |row| value(row).iter().fold(0u128, |number, &byte| number << 8 | u128::from(byte));
    let is_signed = has_source_type(field, &["Int128", "Int256", "HUGEINT"]);
    match width {
        16 if field.extension_type_name() == Some("arrow.uuid") => Shape::Text(Box::new(move |row| {
            let hex = format!("{:032x}", big_endian(row));
            [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
        })),
        16 if has_source_type(field, &["IPv6", "IPADDRESS"]) => {
            Shape::Text(Box::new(move |row| Ipv6Addr::from(big_endian(row)).to_string()))
        }
        16 | 32 if is_signed || has_source_type(field, &["UInt128", "UInt256"]) => {
            Shape::Bare(Box::new(move |row| wide_integer(value(row), is_signed)))
        }
        _ => Shape::Text(Box::new(move |row| bytes(value(row)))),
    }
}

fn wide_integer(little_endian: &[u8], is_signed: bool) -> String {
    let is_negative = is_signed && little_endian.last().is_some_and(|&byte| byte >= 0x80);
    let mut wide = [if is_negative { 0xff } else { 0 }; 32];
    wide[..little_endian.len()].copy_from_slice(little_endian);
    let number = i256::from_le_bytes(wide);
    if is_signed || !number.is_negative() {
        return number.to_string();
    }
    // The upper half of UInt256 does not fit; halving it first does, and then a fifth of that is its tens.
    let tens = (number >> 1u8 & i256::MAX) / i256::from_i128(5);
    format!("{tens}{}", number.wrapping_sub(tens.wrapping_mul(i256::from_i128(10))))
}

/// Bytes as text where they are UTF-8, and as `\xNN` where they are not.
fn bytes(value: &[u8]) -> String {
    let mut text = String::new();
    for chunk in value.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text
}

/// Presto's TIMESTAMP WITH TIME ZONE, in which each value has its own zone.
#[cfg(any(feature = "velox", feature = "gitdb"))]
fn zoned_times(array: &ArrayRef) -> Option<Spell<'_>> {
    let parts = Some(array.as_struct()).filter(|parts| parts.column_names() == ["timestamp", "zone_id"])?;
    let instants = parts.column(0);
    let zone_ids = parts.column(1).as_primitive_opt::<Int16Type>()?;
    let &DataType::Timestamp(unit, Some(_)) = instants.data_type() else { return None };
    let has_inner_nulls = parts.columns().iter().any(|part| part.null_count() > parts.null_count());
    let ticks = ticks(instants);
    let spell = move |row| {
        let zone = times::zone(&crate::velox::zone_name(zone_ids.value(row)).unwrap_or_default());
        times::timestamp(times::nanos(ticks[row], unit), Some(&zone))
    };
    (!has_inner_nulls).then(|| Box::new(spell) as Spell<'_>)
}

#[cfg(not(any(feature = "velox", feature = "gitdb")))]
fn zoned_times(_: &ArrayRef) -> Option<Spell<'_>> {
    None
}
