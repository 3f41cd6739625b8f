//! Evaluates expressions over a table's columns on what is read of one file.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use ::datafusion::common::ScalarValue;
use ::datafusion::common::cast::as_boolean_array;
use ::datafusion::error::Result;
use ::datafusion::physical_expr::{PhysicalExpr, PhysicalExprSimplifier};
use ::datafusion::physical_expr_adapter::{
    PhysicalExprAdapter, PhysicalExprAdapterFactory, replace_columns_with_literals,
};
use ::datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::{FieldRef, Schema, SchemaRef};

use super::matching::{Matched, renamed};
use crate::arrays::conform::conform;
use crate::table::holds;

/// One of a table's files.
pub(super) struct FileInTable {
    pub(super) path: PathBuf,
    pub(super) columns: Matched,
    /// The table's columns, without those of its partitions.
    pub(super) table: SchemaRef,
    pub(super) partition_values: Vec<(String, ScalarValue)>,
    pub(super) adapters: Arc<dyn PhysicalExprAdapterFactory>,
}

impl FileInTable {
    /// `filter` as it stands now, over all of the file's columns.
    pub(super) fn adapt_to_whole(&self, filter: &Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        let seen = &self.columns.seen;
        let adapted =
            self.adapters.create(self.table.clone(), seen.clone())?.rewrite(self.with_constants(filter)?)?;
        PhysicalExprSimplifier::new(seen).simplify(adapted)
    }

    /// Fills in the partitions' values, and the bounds that joins and top-k sorts have found so far.
    fn with_constants(&self, expr: &Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        let values: HashMap<_, _> =
            self.partition_values.iter().map(|(name, value)| (name.as_str(), value)).collect();
        replace_columns_with_literals(snapshot_physical_expr(expr.clone())?, &values)
    }

    /// The table's columns, with the structs cut down as they are in `read`.
    fn table_cut_as(&self, read: &Schema) -> SchemaRef {
        let structs = read.fields().iter().filter(|field| field.data_type().is_nested());
        let is_cut = |field: &&FieldRef| {
            self.columns
                .seen
                .field_with_name(field.name())
                .is_ok_and(|whole| whole.data_type() != field.data_type())
        };
        let cut: HashMap<_, _> =
            structs.filter(is_cut).map(|field| (field.name(), field.data_type())).collect();
        let fields = self.table.fields().iter().map(|field| match cut.get(field.name()) {
            Some(&data_type) => Arc::new(field.as_ref().clone().with_data_type(data_type.clone())),
            None => field.clone(),
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }
}

/// For batches that have some of a file's columns.
pub(super) struct Evaluator {
    file: Arc<FileInTable>,
    /// Those columns under the table's names, and then in the table's types where those are merely wider.
    seen: SchemaRef,
    pub(super) widened: SchemaRef,
    adapter: Arc<dyn PhysicalExprAdapter>,
}

impl Evaluator {
    pub(super) fn new(file: &Arc<FileInTable>, read: &Schema) -> Result<Self> {
        let seen = file.columns.seen_part(read);
        let table = file.table_cut_as(&seen);
        let widened = widened(&seen, &table);
        Ok(Self { adapter: file.adapters.create(table, widened.clone())?, file: file.clone(), seen, widened })
    }

    /// `expr` as it stands now, for what [`Self::prepare`] returns.
    pub(super) fn adapt(&self, expr: &Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        let adapted = self.adapter.rewrite(self.file.with_constants(expr)?);
        let simplified = adapted.and_then(|expr| PhysicalExprSimplifier::new(&self.widened).simplify(expr));
        simplified.map_err(|error| error.context(self.file.path.display().to_string()))
    }

    pub(super) fn prepare(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        Ok(conform(&renamed(batch, &self.seen)?, &self.widened)
            .map_err(|error| error.in_file(&self.file.path))?)
    }
}

/// What an adapted filter makes of a prepared batch.
pub(super) fn answers(filter: &Arc<dyn PhysicalExpr>, batch: &RecordBatch) -> Result<BooleanArray> {
    Ok(as_boolean_array(&filter.evaluate(batch)?.into_array(batch.num_rows())?)?.clone())
}

/// A file's columns in the table's types, where those are merely wider. DataFusion casts the others.
fn widened(file: &Schema, table: &Schema) -> SchemaRef {
    let in_table: HashMap<_, _> =
        table.fields().iter().map(|field| (field.name(), field.data_type())).collect();
    let fields = file.fields().iter().map(|field| match in_table.get(field.name()) {
        Some(&wide) if wide != field.data_type() && holds(wide, field.data_type()) => {
            let is_nullable = field.is_nullable() || field.data_type().is_null();
            Arc::new(field.as_ref().clone().with_data_type(wide.clone()).with_nullable(is_nullable))
        }
        _ => field.clone(),
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}
