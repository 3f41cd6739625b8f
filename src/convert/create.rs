//! Creates an output in whichever format is asked for.

use std::io::Write;
use std::path::Path;

use arrow_schema::SchemaRef;

use super::{Cancellation, OutputFile};
use crate::error::invalid;
use crate::format::for_output;
use crate::{Result, WriteOptions, Writer};

/// Creates a file or, for `-`, writes to standard output, in the format of `options` or the extension.
///
/// The file appears, and replaces an old one, only when [`Writer::finish`] succeeds. A format that stores
/// no schema gets `PATH.schema` beside it. A name such as `a.native.gz`, `.zst` or `.lz4` compresses the file.
///
/// ```
/// # #[cfg(feature = "orc")] {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ids.orc");
/// let batch = arrow_array::record_batch!(("id", Int64, [1, 2, 3]))?;
/// let mut writer = colbridge::create(&path, batch.schema(), &colbridge::WriteOptions::new())?;
/// writer.write(&batch)?;
/// assert!(!path.exists());
/// writer.finish()?;
/// assert!(path.exists());
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn create(
    path: impl AsRef<Path>,
    schema: SchemaRef,
    options: &WriteOptions,
) -> Result<Writer<OutputFile>> {
    let (format, options) =
        for_output(path.as_ref(), options).map_err(|error| error.in_file(path.as_ref()))?;
    let file = OutputFile::new(path.as_ref(), Cancellation::new());
    let mut writer = format.writer(file, schema.clone(), options)?;
    writer.get_mut().start(format, &schema)?;
    Ok(writer.with_commit(OutputFile::commit))
}

/// Writes to anything, in the format named in `options`.
///
/// ```
/// # #[cfg(feature = "clickhouse")] {
/// use colbridge::{Format, WriteOptions};
///
/// let batch = arrow_array::record_batch!(("n", UInt8, [7]))?;
/// let options = WriteOptions::new().with_format(Format::Native);
/// let mut writer = colbridge::create_stream(Vec::new(), batch.schema(), &options)?;
/// writer.write(&batch)?;
/// assert!(writer.into_inner()?.ends_with(&[7]));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn create_stream<W: Write>(sink: W, schema: SchemaRef, options: &WriteOptions) -> Result<Writer<W>> {
    let format =
        options.format.ok_or_else(|| invalid!("name the format with `WriteOptions::with_format`"))?;
    format.writer(sink, schema, options.clone())
}
