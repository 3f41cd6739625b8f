//! The objects beneath a prefix, as the directory of a table that is being written.

use ::object_store::ObjectStoreExt;
use ::object_store::path::Path;
use futures::{StreamExt, TryStreamExt};

use super::stores::Place;
use crate::Result;
use crate::convert::Folder;
use crate::object_store::store_error;

const PARALLEL_COPIES: usize = 32;

pub(crate) fn folder(url: &std::path::Path) -> Result<Box<dyn Folder>> {
    Ok(Box::new(super::writing::writable(url)?))
}

impl Place {
    fn inner(&self, relative: &str) -> Result<Path> {
        Path::parse(format!("{}/{relative}", self.path)).map_err(|error| store_error(error.into()))
    }
}

impl Folder for Place {
    fn files(&self, beneath: &str) -> Result<Vec<String>> {
        let prefix = self.inner(beneath)?;
        let objects = self.wait(async { self.store.list(Some(&prefix)).try_collect::<Vec<_>>().await });
        let skipped = self.path.as_ref().len();
        let relative = |object: ::object_store::ObjectMeta| {
            object.location.as_ref()[skipped..].trim_start_matches('/').to_owned()
        };
        Ok(objects.map_err(store_error)?.into_iter().map(relative).filter(|name| !name.is_empty()).collect())
    }

    fn make_directory(&self, _: &str) -> Result<()> {
        Ok(())
    }

    /// A store has no renaming, so they are copied.
    fn publish(&self, pairs: &[(String, String)], _: bool) -> Result<()> {
        let copy = async |(from, to): &(String, String)| {
            self.store.copy(&self.inner(from)?, &self.inner(to)?).await.map_err(store_error)
        };
        // After a failure the others still run to their end, so that none lands after the clearing up.
        pairs.chunks(4 * PARALLEL_COPIES).try_for_each(|pairs| {
            let copies = futures::stream::iter(pairs).map(copy).buffer_unordered(PARALLEL_COPIES);
            self.wait(copies.collect::<Vec<_>>()).into_iter().collect()
        })
    }

    fn remove(&self, files: &[String]) -> Result<()> {
        let paths = files.iter().map(|file| self.inner(file)).collect::<Result<Vec<_>>>()?;
        let outcomes = self.wait(async {
            self.store.delete_stream(futures::stream::iter(paths).map(Ok).boxed()).collect::<Vec<_>>().await
        });
        let is_failure =
            |error: &::object_store::Error| !matches!(error, ::object_store::Error::NotFound { .. });
        outcomes
            .into_iter()
            .filter_map(|outcome| outcome.err())
            .find(is_failure)
            .map_or(Ok(()), |error| Err(store_error(error)))
    }

    fn remove_directory(&self, relative: &str) -> Result<()> {
        self.remove(&self.files(relative)?)
    }
}
