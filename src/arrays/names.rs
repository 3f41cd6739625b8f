//! What a schema's names must be like in a format whose readers find columns by name.

use std::collections::HashSet;

use arrow_schema::SchemaRef;

use crate::Result;
use crate::error::unsupported;

/// Refuses a table without columns, which DuckDB, Spark and ClickHouse cannot open.
pub(crate) fn with_columns(schema: &SchemaRef) -> Result<&SchemaRef> {
    if schema.fields().is_empty() {
        return Err(unsupported!(
            "other readers cannot open a file without columns; the input has none, or none was chosen"
        ));
    }
    Ok(schema)
}

/// Refuses a table in which two columns have one name.
pub(crate) fn with_distinct_columns(schema: &SchemaRef) -> Result<&SchemaRef> {
    check_distinct(schema.fields().iter().map(|field| field.name().as_str()))?;
    Ok(schema)
}

/// Refuses a name that occurs twice among a table's columns or a struct's fields. The error names the column.
pub(crate) fn check_distinct<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = HashSet::new();
    let Some(repeated) = names.into_iter().find(|&name| !seen.insert(name)) else { return Ok(()) };
    Err(unsupported!(
        "the name occurs twice, so other readers could not open the file; rename one, or leave both out"
    )
    .in_column(repeated))
}
