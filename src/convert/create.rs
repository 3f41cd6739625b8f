//! Creates an output in whichever format is asked for.

use std::io::Write;
use std::path::Path;

use arrow_schema::SchemaRef;

use super::{Cancellation, OutputFile};
use crate::error::invalid;
use crate::{Format, Result, WriteOptions, Writer};

/// Creates a file or, for `-`, writes to standard output, in the format of `options` or the extension.
///
/// The file appears, and replaces an old one, only when [`Writer::finish`] succeeds. A format that stores
/// no schema gets `PATH.schema` beside it.
pub fn create(
    path: impl AsRef<Path>,
    schema: SchemaRef,
    options: &WriteOptions,
) -> Result<Writer<OutputFile>> {
    let format = output_format(path.as_ref(), options)?;
    let file = OutputFile::new(path.as_ref(), Cancellation::new());
    let mut writer = format.writer(file, schema.clone(), options.clone())?;
    writer.get_mut().start(format, &schema)?;
    Ok(writer.with_commit(OutputFile::commit))
}

/// Writes to anything, in the format named in `options`.
pub fn create_stream<W: Write>(sink: W, schema: SchemaRef, options: &WriteOptions) -> Result<Writer<W>> {
    let format =
        options.format.ok_or_else(|| invalid!("name the format with `WriteOptions::with_format`"))?;
    format.writer(sink, schema, options.clone())
}

pub(super) fn output_format(path: &Path, options: &WriteOptions) -> Result<Format> {
    options.format.or_else(|| Format::from_path(path)).ok_or_else(|| {
        let known = Format::written_extensions();
        invalid!("the extension shows no format; name one with `--to` or `with_format`: {known}")
            .in_file(path)
    })
}
