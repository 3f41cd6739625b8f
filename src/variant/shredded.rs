//! Puts a Variant together from its binary and its shredded parts, as JSON.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal256Type, Float32Type, Float64Type, Int64Type, Time64MicrosecondType,
};
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};

use super::print::{Metadata, Printer};
use crate::arrays::fit::decimal_digits;
use crate::arrays::{ListParts, as_views, expand, list_item};
use crate::error::{damaged, out_of_range, unsupported};
use crate::json::write_quoted;
use crate::kernels::Pool;
use crate::kernels::views::Views;
use crate::{Limits, Result};

/// `variants` is a struct with a field `metadata`.
pub(super) fn to_json(variants: &ArrayRef, limits: Limits) -> Result<ArrayRef> {
    let metadata = variants.as_struct().column_by_name("metadata").map(as_views);
    let metadata = metadata.ok_or_else(|| damaged!("a Variant has no metadata"))??;
    let root = Group::new(variants)?;
    let mut printer = Printer { out: Vec::new(), limits };
    let mut lengths = Vec::with_capacity(variants.len());
    for row in 0..variants.len() {
        let start = printer.out.len();
        if variants.is_valid(row) {
            let keys = Metadata::parse(if metadata.is_valid(row) { metadata.value(row) } else { &[] });
            keys.and_then(|keys| root.print(row, keys, 0, &mut printer))
                .map_err(|error| error.at_row(row))?;
        }
        if limits.check_decoded(printer.out.len() as u64, 1)? > i32::MAX as usize {
            return Err(out_of_range!("the JSON of one batch exceeds 2 GiB; read smaller batches"));
        }
        lengths.push((printer.out.len() - start) as u32);
    }
    let mut texts = Views::new(&DataType::Utf8View, lengths.len(), &Pool::default());
    texts.extend_lengths(&Buffer::from_vec(printer.out), &lengths)?;
    // No other choice of strings would help with text that is not UTF-8.
    let invalid = |error: crate::Error| {
        damaged!("a Variant's text is not UTF-8").at_row(error.row().unwrap_or(0) as usize)
    };
    texts.finish(variants.nulls().cloned()).map_err(invalid)
}

/// A `value` and a `typed_value`, either of which may be left out.
struct Group {
    nulls: Option<NullBuffer>,
    value: Option<BinaryViewArray>,
    typed_value: Option<(Option<NullBuffer>, Typed)>,
}

type PrintScalar = Box<dyn Fn(usize, &mut Printer) -> Result<()>>;

enum Typed {
    /// Sorted by key.
    Object(Vec<(String, Group)>),
    Array(OffsetBuffer<i32>, Box<Group>),
    Scalar(PrintScalar),
}

fn is_valid(nulls: &Option<NullBuffer>, row: usize) -> bool {
    nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
}

impl Group {
    fn new(array: &ArrayRef) -> Result<Self> {
        let array = expand(array)?;
        let parts = array
            .as_struct_opt()
            .ok_or_else(|| damaged!("a shredded Variant has {} for a value", array.data_type()))?;
        let typed =
            |typed: &ArrayRef| Ok::<_, crate::Error>((typed.logical_nulls(), Typed::new(&expand(typed)?)?));
        let part = |name| parts.column_by_name(name).filter(|part| !part.data_type().is_null());
        Ok(Self {
            nulls: parts.nulls().cloned(),
            value: part("value").map(as_views).transpose()?,
            typed_value: part("typed_value").map(typed).transpose()?,
        })
    }

    /// Neither is there for a field that its object lacks.
    fn parts(&self, row: usize) -> (Option<&[u8]>, Option<&Typed>) {
        if !is_valid(&self.nulls, row) {
            return (None, None);
        }
        let value = self.value.as_ref().filter(|values| values.is_valid(row)).map(|values| values.value(row));
        (value, self.typed_value.as_ref().filter(|(nulls, _)| is_valid(nulls, row)).map(|(_, typed)| typed))
    }

    fn print(&self, row: usize, metadata: Metadata<'_>, depth: usize, printer: &mut Printer) -> Result<()> {
        match self.parts(row) {
            (None, None) => printer.print(format_args!("null")),
            (Some(value), None) => printer.value(value, metadata, depth)?,
            (others, Some(Typed::Object(fields))) => {
                print_object(fields, others, row, metadata, depth, printer)?
            }
            (Some(_), Some(_)) => return Err(damaged!("a Variant has both a binary and a shredded value")),
            (None, Some(Typed::Scalar(print))) => print(row, printer)?,
            (None, Some(Typed::Array(offsets, element))) => {
                printer.open(b'[', depth)?;
                for item in offsets[row]..offsets[row + 1] {
                    printer.separate()?;
                    element.print(item as usize, metadata, depth + 1, printer)?;
                }
                printer.out.push(b']');
            }
        }
        Ok(())
    }
}

/// Merges the shredded `fields` with the binary object of the `others`, in the order of their keys.
fn print_object<'a>(
    fields: &[(String, Group)],
    others: Option<&'a [u8]>,
    row: usize,
    metadata: Metadata<'a>,
    depth: usize,
    printer: &mut Printer,
) -> Result<()> {
    let not_an_object = || damaged!("a Variant has shredded fields, but its value is no object");
    let others = others.map(|others| metadata.members(others)?.ok_or_else(not_an_object)).transpose()?;
    let mut others = others.into_iter().flatten().collect::<Result<Vec<_>>>()?;
    let is_shredded = |key: &[u8]| fields.binary_search_by(|(name, _)| name.as_bytes().cmp(key)).is_ok();
    if others.iter().any(|(key, _)| is_shredded(key)) {
        return Err(damaged!("a Variant has one field both in binary and shredded"));
    }
    others.sort_by_key(|(key, _)| *key);
    let mut others = others.into_iter().peekable();
    let present = fields.iter().filter(|(_, field)| !matches!(field.parts(row), (None, None)));
    printer.open(b'{', depth)?;
    for field in present.map(Some).chain([None]) {
        let name = field.map(|(name, _)| name.as_bytes());
        while let Some((key, value)) = others.next_if(|(key, _)| name.is_none_or(|name| *key < name)) {
            printer.key(key)?;
            printer.value(value, metadata, depth + 1)?;
        }
        if let Some((name, field)) = field {
            printer.key(name.as_bytes())?;
            field.print(row, metadata, depth + 1, printer)?;
        }
    }
    printer.out.push(b'}');
    Ok(())
}

impl Typed {
    fn new(array: &ArrayRef) -> Result<Self> {
        match array.data_type() {
            DataType::Struct(fields) => {
                let groups = fields.iter().zip(array.as_struct().columns());
                let groups = groups.map(|(field, array)| Ok((field.name().clone(), Group::new(array)?)));
                let mut groups = groups.collect::<Result<Vec<_>>>()?;
                groups.sort_by(|a, b| a.0.cmp(&b.0));
                Ok(Self::Object(groups))
            }
            list if list_item(list).is_some() && !matches!(list, DataType::Map(..)) => {
                let ListParts { offsets, items, .. } = ListParts::new(array)?;
                Ok(Self::Array(offsets, Box::new(Group::new(&items)?)))
            }
            _ => scalar(array).map(Self::Scalar),
        }
    }
}

#[inline(never)]
fn scalar(array: &ArrayRef) -> Result<PrintScalar> {
    use DataType::*;
    fn each<T: 'static>(values: T, print: impl Fn(&T, usize, &mut Printer) + 'static) -> PrintScalar {
        Box::new(move |row, printer| {
            print(&values, row, printer);
            Ok(())
        })
    }
    let cast = |to| cast_with_options(array, &to, &CastOptions { safe: false, ..CastOptions::default() });
    Ok(match array.data_type() {
        Boolean => each(array.as_boolean().clone(), |flags, row, out| {
            out.print(format_args!("{}", flags.value(row)))
        }),
        Int8 | Int16 | Int32 | Int64 => {
            each(cast(Int64)?.as_primitive::<Int64Type>().clone(), |numbers, row, out| {
                out.print(format_args!("{}", numbers.value(row)));
            })
        }
        Float32 => {
            each(array.as_primitive::<Float32Type>().clone(), |floats, row, out| out.float(floats.value(row)))
        }
        Float64 => {
            each(array.as_primitive::<Float64Type>().clone(), |floats, row, out| out.float(floats.value(row)))
        }
        decimal if let Some((_, scale @ 0..)) = decimal_digits(decimal) => {
            let wide = cast(Decimal256(76, scale as i8))?.as_primitive::<Decimal256Type>().clone();
            each(wide, move |numbers, row, out| out.decimal(numbers.value(row), scale as usize))
        }
        Utf8 | LargeUtf8 | Utf8View => {
            each(as_views(array)?, |texts, row, out| write_quoted(texts.value(row), &mut out.out))
        }
        Binary | LargeBinary | BinaryView => {
            each(as_views(array)?, |values, row, out| out.binary(values.value(row)))
        }
        FixedSizeBinary(16) => {
            let uuids = array.as_fixed_size_binary().clone();
            Box::new(move |row, out: &mut Printer| out.uuid(uuids.value(row)))
        }
        Date32 => {
            let days = array.as_primitive::<Date32Type>().clone();
            Box::new(move |row, out: &mut Printer| out.date(days.value(row)))
        }
        Time64(TimeUnit::Microsecond) => {
            let micros = array.as_primitive::<Time64MicrosecondType>().clone();
            Box::new(move |row, out: &mut Printer| out.time(micros.value(row)))
        }
        &Timestamp(unit, ref zone) => {
            let ticks = cast(Int64)?.as_primitive::<Int64Type>().clone();
            let is_utc = zone.is_some();
            Box::new(move |row, out: &mut Printer| out.timestamp(ticks.value(row), unit, is_utc))
        }
        other => return Err(unsupported!("a Variant cannot be shredded as {other}")),
    })
}
