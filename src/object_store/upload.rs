//! Bytes on their way into one object.

use std::io;
use std::sync::Arc;

use ::object_store::path::Path;
use ::object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload};
use bytes::Bytes;
use tokio::task::JoinSet;

use super::{in_object, schema_path, store_error};
use crate::Result;

const PARALLEL_PARTS: usize = 4;
/// Some stores demand that parts are equal, so they stay so for most of the 10,000 that S3 allows.
const EQUAL_PARTS: usize = 8000;
/// This takes parts of the default size to S3's largest object.
const PARTS_PER_DOUBLING: usize = 125;
const LARGEST_PART: u64 = 5 << 30;

/// The size of the part after `sent_parts` others, of which the first had `first_bytes`.
pub(super) fn part_size(first_bytes: usize, sent_parts: usize) -> usize {
    let doublings = sent_parts.checked_sub(EQUAL_PARTS).map_or(0, |later| later / PARTS_PER_DOUBLING + 1);
    let grown = (first_bytes as u64).saturating_mul(1 << doublings.min(32)).min(LARGEST_PART);
    usize::try_from(grown).unwrap_or(usize::MAX).max(first_bytes)
}

/// One request for an object that fits a part, else a multipart upload. Nothing is visible before `complete`.
pub(super) struct Upload {
    store: Arc<dyn ObjectStore>,
    path: Path,
    multipart: Option<Box<dyn MultipartUpload>>,
    in_flight: JoinSet<::object_store::Result<()>>,
}

impl Upload {
    pub(super) fn new(store: Arc<dyn ObjectStore>, path: Path) -> Self {
        Self { store, path, multipart: None, in_flight: JoinSet::new() }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) async fn put_part(&mut self, part: Bytes) -> Result<()> {
        self.wait_until(PARALLEL_PARTS - 1).await?;
        let multipart = match &mut self.multipart {
            Some(multipart) => multipart,
            none => none.insert(self.store.put_multipart(&self.path).await.map_err(store_error)?),
        };
        self.in_flight.spawn(multipart.put_part(part.into()));
        Ok(())
    }

    /// Sends the last bytes if the upload has begun, and otherwise returns them.
    pub(super) async fn end_parts(&mut self, rest: Bytes) -> Result<Bytes> {
        if self.multipart.is_none() {
            return Ok(rest);
        }
        if !rest.is_empty() {
            self.put_part(rest).await?;
        }
        self.wait_until(0).await.map(|()| Bytes::new())
    }

    async fn complete(&mut self, whole: Bytes) -> Result<()> {
        match &mut self.multipart {
            Some(multipart) => multipart.complete().await.map_err(store_error)?,
            None => self.store.put(&self.path, whole.into()).await.map_err(store_error)?,
        };
        self.multipart = None;
        Ok(())
    }

    pub(super) async fn abort(&mut self) -> Result<()> {
        abort(std::mem::take(&mut self.in_flight), self.multipart.take()).await
    }

    async fn wait_until(&mut self, parts_in_flight: usize) -> Result<()> {
        while self.in_flight.len() > parts_in_flight
            && let Some(sent) = self.in_flight.join_next().await
        {
            sent.map_err(io::Error::other)?.map_err(store_error)?;
        }
        Ok(())
    }
}

async fn abort(
    mut in_flight: JoinSet<::object_store::Result<()>>,
    multipart: Option<Box<dyn MultipartUpload>>,
) -> Result<()> {
    // S3 may keep a part that arrives after the abort.
    while in_flight.join_next().await.is_some() {}
    match multipart {
        Some(mut multipart) => multipart.abort().await.map_err(store_error),
        None => Ok(()),
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let (Some(multipart), Ok(runtime)) = (self.multipart.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(abort(std::mem::take(&mut self.in_flight), Some(multipart)));
        }
    }
}

/// A complete output that is not visible yet.
pub(crate) struct Staged {
    pub(super) upload: Upload,
    /// All of an output that needs no multipart upload.
    pub(super) whole: Bytes,
    pub(super) schema_file: Option<String>,
}

impl Staged {
    pub(crate) fn memory_size(&self) -> usize {
        self.whole.len()
    }

    /// Makes the object visible, then its schema file. The other order would leave an old object unreadable
    /// if the new one failed.
    pub(crate) async fn commit(mut self) -> Result<()> {
        let outcome = self.publish().await;
        if outcome.is_err() {
            // The first failure is the one to report.
            let _ = self.upload.abort().await;
        }
        outcome.map_err(|error| in_object(error, &self.upload.path))
    }

    pub(crate) async fn abort(mut self) -> Result<()> {
        self.upload.abort().await
    }

    async fn publish(&mut self) -> Result<()> {
        self.upload.complete(std::mem::take(&mut self.whole)).await?;
        if let Some(text) = self.schema_file.take() {
            let path = schema_path(&self.upload.path)?;
            let put = self.upload.store.put(&path, PutPayload::from(text)).await;
            put.map_err(|error| in_object(store_error(error), &path))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_parts_reach_the_largest_object() {
        let sizes: Vec<_> = (0..10_000).map(|sent| part_size(10 << 20, sent) as u64).collect();
        assert!(sizes[..EQUAL_PARTS].iter().all(|&size| size == 10 << 20));
        assert_eq!(sizes.iter().max(), Some(&LARGEST_PART));
        assert!(sizes.iter().sum::<u64>() >= 5 << 40);
    }
}
