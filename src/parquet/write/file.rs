//! Gathers batches into row groups.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_schema::{Fields, Schema};

use super::column::Column;
use super::encryption::Encryption;
use super::footer::{Footer, RowGroup};
use super::levels::Levels;
use super::plan::Plan;
use super::settings::FileSettings;
use super::tree::{Context, Node, write_all};
use super::variants::Variants;
use crate::arrays::stored_items;
use crate::arrays::stored_schema::{self, portable};
use crate::codec::{Encode, OrderCheck};
use crate::io::Output;
use crate::parquet::types::EXACT_SCHEMA_KEY;
use crate::workers::Workers;
use crate::{ReadOptions, Result};

/// A large batch is taken this many rows at a time, so that what is made of them stays in the cache.
const STEP_ROWS: usize = 8192;

pub(super) struct FileEncoder {
    settings: FileSettings,
    workers: Workers,
    schema: Schema,
    stored_fields: Fields,
    variants: Option<Variants>,
    columns: Vec<Node>,
    order: OrderCheck,
    footer: Footer,
    tail: Option<Buffer>,
    /// Of the row group in progress.
    rows: usize,
    buffered_bytes: usize,
}

impl FileEncoder {
    pub(super) fn new(
        schema: &Schema,
        plan: Plan,
        order: OrderCheck,
        settings: FileSettings,
        workers: Workers,
        variants: Option<Variants>,
        encryption: Option<Encryption>,
    ) -> Self {
        let footer = Footer::new(
            settings.page_version.into(),
            plan.elements,
            order.keys(),
            plan.column_orders,
            encryption,
        );
        let mut columns = plan.columns;
        share_memory(&mut columns, settings.row_group_bytes);
        Self {
            settings,
            workers,
            schema: schema.clone(),
            stored_fields: plan.stored_fields,
            variants,
            columns,
            order,
            footer,
            tail: None,
            rows: 0,
            buffered_bytes: 0,
        }
    }

    /// How many rows to take before looking at the row group's size again. The first steps are short,
    /// because nothing is known yet about the size of a row.
    fn step_rows(&self) -> usize {
        let room = self.settings.row_group_bytes.saturating_sub(self.buffered_bytes);
        let by_bytes = room.div_ceil(self.buffered_bytes / self.rows.max(1) + 1);
        let by_experience = self.rows.saturating_mul(31).max(8);
        let by_rows = self.settings.row_group_rows - self.rows;
        by_rows.min(by_bytes).min(by_experience).clamp(1, STEP_ROWS)
    }

    fn begin(&self, out: &mut Output<'_>) -> Result<()> {
        if out.position() == 0 { out.write(self.footer.magic()) } else { Ok(()) }
    }

    fn sum(&self, measure: impl Fn(&Column) -> usize) -> usize {
        self.columns.iter().map(|column| column.sum(&measure)).sum()
    }
}

impl Encode for FileEncoder {
    fn write(&mut self, batch: &RecordBatch, out: &mut Output<'_>) -> Result<()> {
        let converted = self.variants.as_ref().map(|variants| variants.convert(batch)).transpose()?;
        let batch = converted.as_ref().unwrap_or(batch);
        let mut start = 0;
        while start < batch.num_rows() {
            let rows = self.step_rows().min(batch.num_rows() - start);
            let sliced = (rows < batch.num_rows()).then(|| batch.slice(start, rows));
            let context = Context { levels: &Levels::for_rows(rows), nulls: None, workers: &self.workers };
            write_all(&mut self.columns, sliced.as_ref().unwrap_or(batch).columns(), context)
                .map_err(|error| error.map_row(|row| start as u64 + row))?;
            self.order.watch(batch, start, rows)?;
            start += rows;
            self.rows += rows;
            self.buffered_bytes = self.sum(Column::buffered_bytes);
            if self.rows >= self.settings.row_group_rows
                || self.buffered_bytes >= self.settings.row_group_bytes
            {
                self.flush(out)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output<'_>) -> Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        self.begin(out)?;
        let mut columns = Vec::new();
        self.columns.iter_mut().for_each(|node| node.collect_columns(&mut columns));
        let mut chunks = self.workers.map(columns, Column::finish_chunk)?;
        let start = out.position();
        let plain_bytes = chunks.iter().map(|chunk| chunk.plain_bytes()).sum();
        chunks.iter_mut().try_for_each(|chunk| chunk.write_pages(out))?;
        let packed_bytes = out.position() - start;
        let chunks = chunks.into_iter().map(|chunk| chunk.complete(out)).collect::<Result<_>>()?;
        let sorted_keys = self.order.end_part();
        let group = RowGroup { chunks, rows: self.rows, start, plain_bytes, packed_bytes, sorted_keys };
        self.footer.row_groups.push(group);
        self.rows = 0;
        self.buffered_bytes = 0;
        Ok(())
    }

    fn finish(&mut self, out: &mut Output<'_>) -> Result<()> {
        self.begin(out)?;
        let key_values = key_values(&self.schema, self.settings.stored_schema.then_some(&self.stored_fields));
        self.tail = Some(self.footer.write(&key_values, out)?);
        Ok(())
    }

    fn set_key_value(&mut self, key: &str, value: &[u8]) -> Result<()> {
        stored_items::set(&mut self.schema.metadata, key, value);
        Ok(())
    }

    fn tail(&self) -> Option<Buffer> {
        self.tail.clone()
    }

    fn read_options(&self) -> ReadOptions {
        self.footer.encryption.as_ref().map(Encryption::read_options).unwrap_or_default()
    }

    fn memory_size(&self) -> usize {
        self.sum(Column::memory_size)
    }
}

/// The schema's metadata and, given the fields as they are stored, the Arrow schema.
fn key_values(schema: &Schema, stored_fields: Option<&Fields>) -> Vec<(String, Vec<u8>)> {
    let mut metadata = schema.metadata().clone();
    metadata.retain(|key, _| key != stored_schema::KEY && key != EXACT_SCHEMA_KEY);
    let items = stored_items::from_arrow(&metadata).into_iter();
    let mut items: Vec<_> = items.map(|(key, value)| (key.to_owned(), value.into_owned())).collect();
    let Some(stored_fields) = stored_fields.map(portable) else { return items };
    let encode =
        |fields| stored_schema::encode(&Schema::new_with_metadata(fields, metadata.clone())).into_bytes();
    // Other readers fail on a stored type that does not describe its column, such as a union.
    let exact_fields = portable(schema.fields());
    if exact_fields != stored_fields {
        items.push((EXACT_SCHEMA_KEY.to_owned(), encode(exact_fields)));
    }
    items.push((stored_schema::KEY.to_owned(), encode(stored_fields)));
    items
}

/// Open pages may take half of a row group's memory. They are not encoded yet, so in a wide table they
/// would otherwise fill it with a few rows of nothing but nulls.
fn share_memory(nodes: &mut [Node], row_group_bytes: usize) {
    let mut columns = Vec::new();
    nodes.iter_mut().for_each(|node| node.collect_columns(&mut columns));
    let share = row_group_bytes / 2 / columns.len().max(1);
    columns.into_iter().for_each(|column| column.limit_open_page(share));
}
