//! An object from start to end.

use std::io::{Seek, Write};
use std::sync::Arc;

use ::object_store::path::Path;
use ::object_store::{GetResultPayload, ObjectStore, ObjectStoreExt};
use arrow_buffer::Buffer;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::background::Background;
use super::object::{Fetching, Object};
use super::store_error;
use crate::Result;

const FILE_CHUNK_BYTES: u64 = 1 << 20;

pub(super) type Chunks = BoxStream<'static, Result<Buffer>>;

pub(super) enum Content {
    Chunks(Chunks),
    #[cfg(feature = "datafusion")]
    File(std::fs::File),
}

/// Starts the one request that streams the object.
pub(super) async fn open(store: Arc<dyn ObjectStore>, path: &Path, fetching: Fetching) -> Result<Content> {
    let answer = store.get(path).await.map_err(store_error)?;
    match answer.payload {
        GetResultPayload::Stream(chunks) => {
            Ok(Content::Chunks(chunks.map_ok(Buffer::from).map_err(store_error).fuse().boxed()))
        }
        #[cfg(feature = "datafusion")]
        GetResultPayload::File(file, _) => Ok(Content::File(file)),
        // The store would stream a local file 8 KiB at a time, each on another thread.
        #[allow(unreachable_patterns, reason = "reached when object_store has its feature `fs`")]
        _ => {
            let object = Arc::new(Object::known(store, answer.meta, fetching));
            let starts = futures::stream::iter((0..object.size()).step_by(FILE_CHUNK_BYTES as usize));
            let chunks = starts.then(move |start| {
                let object = object.clone();
                async move { object.get(start..object.size().min(start + FILE_CHUNK_BYTES)).await }
            });
            Ok(Content::Chunks(chunks.fuse().boxed()))
        }
    }
}

/// The object as a local file, for a decompressor that cannot wait for bytes.
pub(super) async fn set_aside(content: Content) -> Result<std::fs::File> {
    match content {
        Content::Chunks(mut chunks) => {
            let mut file = tempfile::tempfile()?;
            while let Some(chunk) = chunks.try_next().await? {
                file =
                    Background::blocking(move || Ok(file.write_all(&chunk).map(|()| file)?)).result().await?;
            }
            file.rewind()?;
            Ok(file)
        }
        #[cfg(feature = "datafusion")]
        Content::File(file) => Ok(file),
    }
}
