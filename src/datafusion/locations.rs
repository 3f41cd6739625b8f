//! Where a table's files are.

use std::collections::HashSet;
use std::path::Path;

use ::datafusion::catalog::Session;
use ::datafusion::common::plan_datafusion_err;
use ::datafusion::datasource::listing::ListingTableUrl;
use ::datafusion::error::Result;
use ::object_store::ObjectMeta;
use url::Url;

use crate::format::by_name;
use crate::object_store::Location;
use crate::table::{Listed, Partitions, split_pattern};

/// As DataFusion parses it, except that a local name may have wildcards in it without being a pattern.
pub(super) fn parse(text: &str) -> Result<ListingTableUrl> {
    if !Path::new(text).is_absolute() && Url::parse(text).is_ok() {
        return ListingTableUrl::parse(text);
    }
    let whole = std::env::current_dir()?.join(text);
    let (path, pattern) = split_pattern(&whole).map_or((&*whole, None), |(path, rest)| (path, Some(rest)));
    let is_directory =
        pattern.is_some() || path.is_dir() || !path.exists() && text.ends_with(std::path::is_separator);
    let url = if is_directory { Url::from_directory_path(path) } else { Url::from_file_path(path) };
    let url = url.map_err(|()| plan_datafusion_err!("{text} is not a path"))?;
    // Parsing it again resolves `.` and `..`.
    let url = ListingTableUrl::parse(url)?;
    match pattern {
        Some(pattern) => url.with_glob(&pattern),
        None => Ok(url),
    }
}

/// The files at `urls` as they are now, each once. With an `extension`, a directory's files that have another
/// are left out. Directories whose partitions fail `may_match` need not be listed.
pub(super) async fn list(
    state: &dyn Session,
    urls: &[ListingTableUrl],
    extension: &str,
    may_match: Option<&(dyn Fn(&Partitions) -> bool + Sync)>,
) -> Result<Vec<Listed<ObjectMeta>>> {
    let mut files = Vec::new();
    for url in urls {
        let store = state.runtime_env().object_store(url)?;
        let pattern = url.get_glob().as_ref().map(|glob| glob.as_str());
        let location = Location {
            store: store.as_ref(),
            path: url.prefix(),
            is_directory: url.is_collection(),
            pattern,
        };
        files.extend(location.list(may_match).await?);
    }
    let wanted = extension.trim_start_matches('.');
    let has_extension = |object: &ObjectMeta| {
        let named = by_name(object.location.as_ref().as_ref());
        wanted.is_empty()
            || object.location.extension().is_none()
            || named.is_some_and(|own| own.extension() == wanted)
    };
    let mut seen = HashSet::new();
    files.retain(|Listed { file, .. }| has_extension(file) && seen.insert(file.location.clone()));
    Ok(files)
}
