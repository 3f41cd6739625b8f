//! Scanning one file, or one partition's share of it.

use std::collections::HashMap;
use std::sync::Arc;

use ::datafusion::common::not_impl_err;
use ::datafusion::error::Result;
use ::datafusion::physical_expr::projection::ProjectionExprs;
use ::datafusion::physical_expr::{PhysicalExpr, conjunction_opt};
use ::datafusion::physical_expr_adapter::PhysicalExprAdapterFactory;
use ::datafusion::physical_expr_adapter::rewrite::rewrite_input_file_name_in_projection;
use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use arrow_select::filter::filter_record_batch;
use datafusion_datasource::file_stream::{FileOpenFuture, FileOpener};
use datafusion_datasource::{PartitionedFile, TableSchema};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};

use super::columns::Wanted;
use super::evaluator::{Evaluator, FileInTable, answers};
use super::files::{Described, Files};
use super::matching::Matched;
use super::order::Order;
use super::share::share;
use super::supervisor::{Counts, FileSupervisor};
use super::terms;
use crate::arrays::paths::all_fields;
use crate::arrays::value_type;
use crate::io::SCHEMA_SUFFIX;
use crate::object_store::{AsyncReader, ReaderBuilder};
use crate::options::projection::Projection;
use crate::{ErrorKind, Format, ReadOptions, RowSelection};

#[derive(Clone)]
pub(super) struct Opener {
    pub(super) files: Files,
    pub(super) read: ReadOptions,
    pub(super) table: TableSchema,
    pub(super) output: SchemaRef,
    pub(super) projection: ProjectionExprs,
    pub(super) exact_filter: Option<Arc<dyn PhysicalExpr>>,
    pub(super) optional_filter: Option<Arc<dyn PhysicalExpr>>,
    pub(super) order: Option<Order>,
    pub(super) counts: Counts,
    pub(super) adapters: Arc<dyn PhysicalExprAdapterFactory>,
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        Ok(self.clone().scan(file).boxed())
    }
}

impl Opener {
    async fn scan(mut self, file: PartitionedFile) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let location = &file.object_meta.location;
        self.projection = rewrite_input_file_name_in_projection(self.projection, location.as_ref())?;
        let format = self.files.options.format_of(location);
        self.read.format = Some(format);
        let selection = file.extension::<RowSelection>().filter(|_| format.is_read_by_ranges());
        if file.extensions.len() > usize::from(selection.is_some()) {
            return not_impl_err!(
                "{location} has an extension that may choose its rows; the only one known is a colbridge::RowSelection, \
                 for Parquet and ORC"
            );
        }
        // Beside files that can be divided, a stream goes whole to the range that has its first byte.
        let is_elsewhere = file.range.as_ref().is_some_and(|range| range.start > 0 || range.end == 0);
        let opened = match format.is_read_by_ranges() {
            true => self.open_with_footer(&file, format, selection).await?,
            false if is_elsewhere || location.as_ref().ends_with(SCHEMA_SUFFIX) => None,
            false => Some(self.open_stream(&file, format).await?),
        };
        let Some((reader, in_table)) = opened else { return Ok(futures::stream::empty().boxed()) };
        let evaluator = Evaluator::new(&in_table, &reader.schema())?;
        let projector = self
            .projection
            .try_map_exprs(|expr| evaluator.adapt(&expr))?
            .make_projector(&evaluator.widened)?;
        // The reader of a stream cannot filter.
        let filter = self.exact_filter.filter(|_| !format.is_read_by_ranges());
        let filter = filter.map(|filter| evaluator.adapt(&filter)).transpose()?;
        let output = self.output;
        let project = move |batch: crate::Result<RecordBatch>| {
            let mut batch = evaluator.prepare(&batch?)?;
            if let Some(filter) = &filter {
                batch = filter_record_batch(&batch, &answers(filter, &batch)?)?;
            }
            let (_, columns, rows) = projector.project_batch(&batch)?.into_parts();
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(output.clone(), columns, &rows)?)
        };
        Ok(reader.into_stream().map(project).boxed())
    }

    fn in_table(&self, file: &PartitionedFile, schema: &SchemaRef, format: Format) -> Arc<FileInTable> {
        let table = self.table.file_schema().clone();
        let names = self.table.table_partition_cols().iter().map(|field| field.name().clone());
        Arc::new(FileInTable {
            path: file.path().as_ref().into(),
            columns: Matched::new(schema, &table, format),
            partition_values: names.zip(file.partition_values.iter().cloned()).collect(),
            adapters: self.adapters.clone(),
            table,
        })
    }

    async fn open_with_footer(
        &self,
        file: &PartitionedFile,
        format: Format,
        selection: Option<&RowSelection>,
    ) -> Result<Option<(AsyncReader, Arc<FileInTable>)>> {
        let object = &file.object_meta;
        let Described { schema, metadata: Some(metadata), tail } =
            self.files.describe(object, format).await?
        else {
            return Ok(None);
        };
        let in_table = self.in_table(file, &schema, format);
        let wanted =
            Wanted::by(self.projection.iter().map(|output| &output.expr), self.table.table_partition_cols());
        let builder = self.files.builder(object, self.options_for(&wanted, &in_table, &in_table.table)?);
        let bytes = file.range.as_ref().map_or(0..object.size, |range| range.start as u64..range.end as u64);
        let (mut parts, own_rows) = share(format, metadata.parts(), object.size, bytes);
        if let Some(order) = &self.order {
            order.sort_parts(&mut parts, &metadata, &in_table.columns);
        }
        let rows =
            own_rows.into_iter().chain(selection.cloned()).reduce(|own, chosen| own.intersect(&chosen));
        let builder = rows.into_iter().fold(builder.with_parts(parts), ReaderBuilder::with_row_selection);
        let terms = terms::for_reader(
            self.exact_filter.as_ref(),
            self.optional_filter.as_ref(),
            &in_table,
            self.table.table_partition_cols(),
        )?;
        let builder = terms.into_iter().fold(builder, ReaderBuilder::with_filter);
        let filter = conjunction_opt(self.exact_filter.iter().chain(&self.optional_filter).cloned());
        let supervisor = FileSupervisor::new(filter, in_table.clone(), self.counts.clone());
        let builder = builder.with_supervisor(Arc::new(supervisor)).with_metadata(metadata).with_tail(tail);
        Ok(Some((self.files.open(object, builder).await?, in_table)))
    }

    /// How to read the wanted columns of a file. Structs that are like those of `like` may be cut down.
    fn options_for(&self, wanted: &Wanted<'_>, file: &FileInTable, like: &Schema) -> Result<ReadOptions> {
        let paths = wanted.within(&file.columns, like).map_err(|error| error.in_file(&file.path))?;
        let mut options = ReadOptions { projection: Projection::Names(paths), ..self.read.clone() };
        take_declared_units(&mut options, &file.columns, &file.table);
        Ok(options)
    }

    /// Learning a stream's columns costs a block, so that is done only when it turns out to differ from the table.
    async fn open_stream(
        &self,
        file: &PartitionedFile,
        format: Format,
    ) -> Result<(AsyncReader, Arc<FileInTable>)> {
        let object = &file.object_meta;
        let open = |options: ReadOptions| {
            let limit = options.limit.filter(|_| self.exact_filter.is_none());
            let builder = self.files.builder(object, ReadOptions { limit, ..options });
            self.files.open(object, builder.with_last_resort_schema(self.table.file_schema().clone()))
        };
        let exprs = self.projection.iter().map(|output| &output.expr).chain(&self.exact_filter);
        let wanted = Wanted::by(exprs, self.table.table_partition_cols());
        let (first, has_wanted_columns) =
            match open(ReadOptions { projection: wanted.by_name(), ..self.read.clone() }).await {
                Err(error) if error.kind() == ErrorKind::InvalidArgument => {
                    (open(self.read.clone()).await?, false)
                }
                reader => (reader?, true),
            };
        let in_table = self.in_table(file, &first.schema(), format);
        let options = self.options_for(&wanted, &in_table, &Schema::empty())?;
        let reader =
            if has_wanted_columns && !options.cuts_timestamps { first } else { open(options).await? };
        Ok((reader, in_table))
    }
}

/// Has timestamps decoded in the table's unit where that is coarser, since the file's may not reach them.
/// Finer digits are dropped, as they are by a cast.
fn take_declared_units(options: &mut ReadOptions, file: &Matched, table: &Schema) {
    let unit = |field: &FieldRef| match value_type(field.data_type()) {
        DataType::Timestamp(unit, _) => Some(*unit),
        _ => None,
    };
    let declared = all_fields(table.fields()).into_iter();
    let declared: HashMap<_, _> = declared.filter_map(|(path, field)| Some((path, unit(field)?))).collect();
    // These two refuse the digits that a unit lacks.
    let can_cut = !matches!(options.format, Some(Format::GitDb | Format::Native));
    if declared.is_empty() || options.timestamp_units.all.is_some() || !can_cut {
        return;
    }
    let stored = all_fields(file.stored.fields()).into_iter();
    for ((path, field), (seen_path, _)) in stored.zip(all_fields(file.seen.fields())) {
        if let Some(&wanted) = declared.get(&seen_path)
            && unit(field).is_some_and(|own| wanted < own)
        {
            options.timestamp_units.named.push((path, wanted));
            options.cuts_timestamps = true;
        }
    }
}
