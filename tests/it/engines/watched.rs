//! A store in memory that counts what is asked of it and fails on demand.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::*;

/// Streams arrive in pieces of this size, which fits no format's blocks.
const CHUNK_BYTES: usize = 997;

#[derive(Debug, Default)]
pub(crate) struct Watched {
    inner: InMemory,
    log: Arc<Log>,
}

#[derive(Debug, Default)]
struct Log {
    requests: Mutex<Vec<&'static str>>,
    bytes_read: AtomicUsize,
    /// The version that each read named.
    versions: Mutex<Vec<Option<String>>>,
    failing: Mutex<Option<(&'static str, usize)>>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Traffic {
    pub(crate) requests: Vec<&'static str>,
    pub(crate) bytes_read: usize,
}

impl Log {
    fn record(&self, request: &'static str) -> Result<()> {
        let mut requests = self.requests.lock().unwrap();
        let earlier = requests.iter().filter(|&&earlier| earlier == request).count();
        requests.push(request);
        match *self.failing.lock().unwrap() == Some((request, earlier)) {
            false => Ok(()),
            true if request == "suffix" => Err(Error::NotSupported { source: "no suffix ranges".into() }),
            true => Err(Error::Generic { store: "watched", source: "injected failure".into() }),
        }
    }
}

impl Watched {
    pub(crate) fn new() -> Arc<Self> {
        Arc::default()
    }

    /// What was asked since the last call.
    pub(crate) fn traffic(&self) -> Traffic {
        let requests = std::mem::take(&mut *self.log.requests.lock().unwrap());
        Traffic { requests, bytes_read: self.log.bytes_read.swap(0, SeqCst) }
    }

    /// Fails the request of this kind that follows `earlier` others since the last [`traffic`](Self::traffic).
    pub(crate) fn fail(&self, request: &'static str, earlier: usize) {
        *self.log.failing.lock().unwrap() = Some((request, earlier));
    }

    pub(crate) fn versions(&self) -> Vec<Option<String>> {
        std::mem::take(&mut self.log.versions.lock().unwrap())
    }

    pub(crate) async fn size(&self, path: &str) -> Option<usize> {
        self.inner.head(&path.into()).await.ok().map(|meta| meta.size as usize)
    }

    pub(crate) async fn count(&self) -> usize {
        self.inner.list(None).count().await
    }
}

impl fmt::Display for Watched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("watched")
    }
}

#[async_trait]
impl ObjectStore for Watched {
    async fn put_opts(&self, path: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.log.record("put")?;
        self.inner.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.log.record("begin")?;
        Ok(Box::new(Upload(self.inner.put_multipart_opts(path, options).await?, self.log.clone())))
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.log.record(match options.range {
            _ if options.head => "head",
            Some(GetRange::Suffix(_)) => "suffix",
            _ => "get",
        })?;
        self.log.versions.lock().unwrap().push(options.version.clone());
        let mut answer = self.inner.get_opts(path, options).await?;
        answer.meta.version = Some("v1".to_owned());
        let payload = std::mem::replace(
            &mut answer.payload,
            GetResultPayload::Stream(futures::stream::empty().boxed()),
        );
        let GetResultPayload::Stream(stream) = payload else { unreachable!("the store is in memory") };
        let bytes = collect_bytes(stream, None).await?;
        let log = self.log.clone();
        let chunks = (0..bytes.len()).step_by(CHUNK_BYTES).map(move |start| {
            let chunk = bytes.slice(start..bytes.len().min(start + CHUNK_BYTES));
            log.bytes_read.fetch_add(chunk.len(), SeqCst);
            Ok(chunk)
        });
        Ok(GetResult { payload: GetResultPayload::Stream(futures::stream::iter(chunks).boxed()), ..answer })
    }

    fn delete_stream(&self, paths: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

#[derive(Debug)]
struct Upload(Box<dyn MultipartUpload>, Arc<Log>);

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        match self.1.record("part") {
            Ok(()) => self.0.put_part(data),
            failed => std::future::ready(failed).boxed(),
        }
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.1.record("complete")?;
        self.0.complete().await
    }

    async fn abort(&mut self) -> Result<()> {
        self.1.record("abort")?;
        self.0.abort().await
    }
}
