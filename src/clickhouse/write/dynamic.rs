//! The layouts in which JSON text needs no columns for its paths or types.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::Buffer;

use super::sink::{Present, Sink};
use super::strings::prefixed_views;
use super::transpose::Column;
use crate::arrays::as_views;
use crate::arrays::fit::Changed;
use crate::clickhouse::json::parse_dynamic;
use crate::clickhouse::types::Type;
use crate::clickhouse::values::Fit;
use crate::clickhouse::wire::{JSON_AS_TEXT, NULL_DISCRIMINATOR, write_string};
use crate::error::out_of_range;
use crate::json::{Scanner, Token};
use crate::kernels::views::inline_view;
use crate::{Limits, Result};

/// ClickHouse parses the text itself, and wants an object even beneath a NULL.
pub(super) fn json_as_text(array: &ArrayRef, present: Present<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let strings = as_views(array)?;
    let mut scanner = Scanner::default();
    for row in (0..strings.len()).filter(|&row| present.has(row)) {
        let tokens =
            scanner.scan(strings.value(row), 0, &Limits::default()).map_err(|error| error.at_row(row))?;
        if !matches!(tokens[0], Token::Object(_)) {
            return Err(
                out_of_range!("the JSON type holds only objects; write Dynamic or String").at_row(row)
            );
        }
    }
    let mut views = strings.views().to_vec();
    present.for_each_missing(|row| views[row] = inline_view(b"{}"));
    sink.prefixes.extend(JSON_AS_TEXT.to_le_bytes());
    sink.push(prefixed_views(&views, strings.data_buffers(), sink)?)
}

/// Every value goes to a Dynamic's shared alternative, with the type that its text suggests.
pub(super) fn all_shared(array: &ArrayRef, present: Present<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let strings = as_views(array)?;
    let mut scanner = Scanner::default();
    let mut discriminators = vec![NULL_DISCRIMINATOR; strings.len()];
    let mut out = Vec::new();
    let mut value = Vec::new();
    let mut rounded = Vec::new();
    for row in (0..strings.len()).filter(|&row| present.has(row)) {
        let tokens =
            scanner.scan(strings.value(row), 0, &Limits::default()).map_err(|error| error.at_row(row))?;
        if tokens == [Token::Null] {
            continue;
        }
        value.clear();
        if parse_dynamic(tokens, &mut value).map_err(|error| error.at_row(row))? == Fit::Rounded {
            rounded.push(row);
        }
        discriminators[row] = 0;
        write_string(&value, &mut out);
        sink.check_room(out.len())?;
    }
    sink.lose("written with a number rounded to Float64", Changed::count(rounded.into_iter()))?;
    sink.push_no_values(&Type::Dynamic(None));
    sink.push(Buffer::from_vec(discriminators))?;
    let shared = sink.finish(Column::String(out));
    sink.push(shared)
}
