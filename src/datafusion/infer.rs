//! A table's columns, from its files and directories.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use ::datafusion::catalog::Session;
use ::datafusion::common::plan_err;
use ::datafusion::error::Result;
use ::object_store::ObjectMeta;
use arrow_schema::{DataType, Schema, SchemaRef};
use datafusion_datasource::file_format::ensure_unique_field_names;
use futures::{StreamExt, TryStreamExt};

use super::files::Files;
use crate::Format;
use crate::table::{Listed, Merged};

pub(super) struct Inferred {
    pub(super) schema: SchemaRef,
    /// The files whose bytes show another format than the options would give them.
    pub(super) misnamed: BTreeMap<String, Format>,
}

/// The merged columns of `listed`. Those in `from_directories` get their values from partitions.
pub(super) async fn columns(
    state: &dyn Session,
    files: &Files,
    listed: &[Listed<ObjectMeta>],
    from_directories: &[String],
) -> Result<Inferred> {
    let listed: Vec<_> = listed.iter().filter(|listed| listed.file.size > 0).collect();
    let schemas: Vec<_> = listed.iter().map(|listed| files.identify(&listed.file)).collect();
    let concurrency = state.config_options().execution.meta_fetch_concurrency.get();
    let mut schemas = futures::stream::iter(schemas).buffered(concurrency);
    let mut merged = Merged::new();
    let mut misnamed = BTreeMap::new();
    for Listed { file, partitions } in listed {
        let Some((format, schema)) = schemas.try_next().await? else { break };
        let path = &file.location;
        ensure_unique_field_names(&schema, &mut HashSet::new())
            .map_err(|error| error.context(path.clone()))?;
        let is_only_stored = |name: &&String| {
            schema.column_with_name(name).is_some() && !partitions.names().any(|own| own == *name)
        };
        if let Some(name) = from_directories.iter().find(is_only_stored) {
            return plan_err!("{path} stores the column {name:?}, which other files have as a directory");
        }
        if format != files.options.format_of(path) {
            misnamed.insert(path.to_string(), format);
        }
        // A query's result is not what the files' own metadata describes.
        merged.add(&Arc::new(Schema::new(schema.fields().clone())), path.as_ref().as_ref())?;
    }
    merged.check(merged.schema().fields())?;
    Ok(Inferred { schema: merged.schema().clone(), misnamed })
}

/// The names of all partitions, in the order in which they first appear.
pub(super) fn partition_names(listed: &[Listed<ObjectMeta>]) -> Vec<String> {
    let mut seen = HashSet::new();
    let names = listed.iter().flat_map(|listed| listed.partitions.names());
    names.filter(|name| seen.insert(*name)).map(str::to_owned).collect()
}

/// Partition columns of the type that DataFusion gives those that are not declared.
pub(super) fn as_text(names: Vec<String>) -> Vec<(String, DataType)> {
    let text = DataType::Dictionary(Box::new(DataType::UInt16), Box::new(DataType::Utf8));
    names.into_iter().map(|name| (name, text.clone())).collect()
}
