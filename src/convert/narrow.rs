//! Chooses rows and columns for a reader that cannot do so itself.

use std::sync::Arc;

use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::{Fields, Schema, SchemaRef};
use arrow_select::filter::filter_record_batch;

use crate::codec::ReadBatches;
use crate::options::projection::Pick;
use crate::prune::Matcher;
use crate::{ReadOptions, Reader, Result, arrays};

/// Has `open` make a reader without the filter, and applies that to its batches.
pub(super) fn open_filtered<'a>(
    options: ReadOptions,
    open: impl FnOnce(ReadOptions) -> Result<Reader<'a>>,
) -> Result<Reader<'a>> {
    let Some(predicate) = &options.filter else { return open(options) };
    let projection = options.projection.and(predicate.columns());
    narrow(open(ReadOptions { projection, filter: None, limit: None, ..options.clone() })?, &options)
}

/// `reader` under the filter, projection and row limit of `options`.
pub(super) fn narrow<'a>(reader: Reader<'a>, options: &ReadOptions) -> Result<Reader<'a>> {
    let all = reader.schema();
    // An empty Native file has no columns to test, and no rows either.
    let predicate = options.filter.as_ref().filter(|_| !all.fields().is_empty());
    let matcher = predicate.map(|predicate| Matcher::new(predicate, all.fields())).transpose()?;
    let picks = options.projection.resolve(all.fields())?;
    let fields: Fields = picks.iter().map(|pick| pick.trim_field(&all.fields()[pick.index])).collect();
    let schema = Arc::new(Schema::new_with_metadata(fields, all.metadata().clone()));
    let format = reader.format();
    Ok(Reader::from_batches(
        format,
        schema.clone(),
        options,
        Box::new(Narrowed { reader, matcher, picks, schema }),
    ))
}

struct Narrowed<'a> {
    reader: Reader<'a>,
    matcher: Option<Matcher>,
    picks: Vec<Pick>,
    schema: SchemaRef,
}

impl ReadBatches for Narrowed<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(all) = self.reader.next_batch()? else { return Ok(None) };
        let columns = self.picks.iter().map(|pick| pick.trim_array(all.column(pick.index)));
        let picked = arrays::batch(&self.schema, columns.collect::<Result<_>>()?, all.num_rows())?;
        let Some(matcher) = &self.matcher else { return Ok(Some(picked)) };
        Ok(Some(filter_record_batch(&picked, &BooleanArray::new(matcher.matching(&all)?, None))?))
    }

    fn source_types(&self) -> Vec<String> {
        let all = self.reader.source_types();
        self.picks.iter().map(|pick| all[pick.index].clone()).collect()
    }
}
