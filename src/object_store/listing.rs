//! The objects of a table, and their formats.

use ::object_store::path::Path;
use ::object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use futures::TryStreamExt;

use super::{in_object, store_error};
use crate::format::{HEAD_BYTES, by_name, detect};
use crate::table::{Listed, Partitions, Pattern, has_wildcard, select};
use crate::{Format, Result};

/// An object, a directory or a pattern.
pub(crate) struct Location<'a> {
    pub(crate) store: &'a dyn ObjectStore,
    pub(crate) path: &'a Path,
    /// It is known to be no object, which spares a request.
    pub(crate) is_directory: bool,
    /// What to take from beneath `path`.
    pub(crate) pattern: Option<&'a str>,
}

/// Whether a directory with these partitions can hold wanted rows.
type MayMatch<'a> = &'a (dyn Fn(&Partitions) -> bool + Sync);

impl Location<'_> {
    /// The objects in reading order. A path is a pattern only if nothing has that very name.
    pub(crate) async fn list(&self, may_match: Option<MayMatch<'_>>) -> Result<Vec<Listed<ObjectMeta>>> {
        if !self.is_directory {
            match self.store.head(self.path).await {
                Ok(file) => return Ok(vec![Listed::alone(file)]),
                Err(::object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(in_object(store_error(error), self.path)),
            }
        }
        let found = self.beneath(self.path, self.pattern.unwrap_or_default(), may_match).await?;
        let names: Vec<_> = self.path.as_ref().split('/').collect();
        match names.iter().position(|name| has_wildcard(name)) {
            Some(first) if found.is_empty() && self.pattern.is_none() => {
                let directory = Path::parse(names[..first].join("/")).map_err(|e| store_error(e.into()))?;
                self.beneath(&directory, &names[first..].join("/"), may_match).await
            }
            _ => Ok(found),
        }
    }

    async fn beneath(
        &self,
        directory: &Path,
        pattern: &str,
        may_match: Option<MayMatch<'_>>,
    ) -> Result<Vec<Listed<ObjectMeta>>> {
        let pattern = Pattern::new(pattern)?;
        let skipped = directory.as_ref().len();
        let objects = self.objects(directory, may_match).await;
        let objects = objects.map_err(|error| in_object(store_error(error), directory))?;
        Ok(select(objects, |object| object.location.as_ref()[skipped..].trim_start_matches('/'), &pattern))
    }

    /// One listing of everything takes the fewest requests, so it goes level by level only while that leaves one
    /// directory.
    async fn objects(
        &self,
        root: &Path,
        may_match: Option<MayMatch<'_>>,
    ) -> ::object_store::Result<Vec<ObjectMeta>> {
        let mut directory = root.clone();
        let mut objects = Vec::new();
        while let Some(may_match) = may_match {
            let mut level = self.store.list_with_delimiter(Some(&directory)).await?;
            level.common_prefixes.retain(|inner| {
                let relative = &inner.as_ref()[root.as_ref().len()..];
                may_match(&Partitions::of(relative.split('/')))
            });
            if level.common_prefixes.len() > 1 {
                break;
            }
            objects.append(&mut level.objects);
            let Some(only) = level.common_prefixes.pop() else { return Ok(objects) };
            directory = only;
        }
        objects.extend(self.store.list(Some(&directory)).try_collect::<Vec<_>>().await?);
        Ok(objects)
    }
}

/// An object's format as [`open`](crate::open) would tell it, at the cost of requests.
pub(crate) async fn sniff(store: &dyn ObjectStore, object: &ObjectMeta) -> Result<Format> {
    let ranges = [0..HEAD_BYTES.min(object.size), object.size.saturating_sub(8)..object.size];
    let format = async {
        let bytes = store.get_ranges(&object.location, &ranges).await.map_err(store_error)?;
        let end = bytes[1].as_ref().try_into().unwrap_or_default();
        detect(&bytes[0], Some(end), by_name(object.location.as_ref().as_ref()))
    };
    format.await.map_err(|error| in_object(error, &object.location))
}
