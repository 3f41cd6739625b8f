//! Whether new files can join those of a table and leave it readable.

use std::path::Path;

use super::staging::{inner_path, is_visible};
use crate::error::invalid;
use crate::format::by_name;
use crate::table::{Partitions, describes_data, merge_fields};
use crate::{Format, ReadOptions, Result};

fn data_files(present: &[String]) -> impl Iterator<Item = &String> {
    present.iter().filter(|path| is_visible(path) && !describes_data(path.rsplit('/').next().unwrap_or(path)))
}

/// What the paths of the `present` files show, and so can be checked before any row is converted.
pub(super) fn check_names(present: &[String], format: Format, partition_by: &[String]) -> Result<()> {
    for path in data_files(present) {
        let (directories, name) = path.rsplit_once('/').unwrap_or(("", path));
        if !Partitions::of(directories.split('/')).names().eq(partition_by) {
            return Err(invalid!(
                "{path:?} is not partitioned by {partition_by:?}, as the new files would be"
            ));
        }
        if by_name(Path::new(name)).is_some_and(|own| own != format) {
            return Err(invalid!(
                "{path:?} is in another format than {format}, and other tools read no such mixture"
            ));
        }
    }
    Ok(())
}

/// Holds the file `new` against the table's first. Only a finished file shows the types that its writer chose.
pub(super) fn check_types(root: &Path, present: &[String], new: &Path, format: Format) -> Result<()> {
    let Some(first) = data_files(present).min() else { return Ok(()) };
    let options = ReadOptions { marks_instants: true, ..ReadOptions::new().with_format(format) };
    let schema_of = |path: &Path| crate::open(path, &options).map(|reader| reader.schema()).ok();
    // A file that opens only with keys or settings cannot be checked.
    let Some((old, new)) = schema_of(&inner_path(root, first)).zip(schema_of(new)) else { return Ok(()) };
    for added in new.fields() {
        if let Some((_, known)) = old.column_with_name(added.name())
            && merge_fields(known, added).is_err()
        {
            let error = invalid!(
                "the new files' {} does not go with the {} of {first:?}, so they were not added",
                added.data_type(),
                known.data_type()
            );
            return Err(error.in_column(added.name()));
        }
    }
    Ok(())
}
