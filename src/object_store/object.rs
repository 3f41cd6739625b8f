//! Byte ranges of one object, in few requests.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ::object_store::path::Path;
use ::object_store::{GetOptions, GetRange, GetResult, ObjectMeta, ObjectStore, ObjectStoreExt};
use arrow_buffer::Buffer;
use futures::{StreamExt, TryStreamExt};

use super::store_error;
use crate::Result;
use crate::io::ByteCount;
use crate::kernels::Pool;

/// Ranges are not joined past this size, so that a large read still runs as parallel requests.
const JOINED_BYTES: u64 = 8 << 20;
const PARALLEL_REQUESTS: usize = 10;

/// How bytes are traded for requests.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fetching {
    pub(super) tail_bytes: u64,
    pub(super) gap_bytes: u64,
    pub(super) prefetch_bytes: u64,
}

impl Default for Fetching {
    fn default() -> Self {
        Self { tail_bytes: 256 << 10, gap_bytes: 64 << 10, prefetch_bytes: 64 << 20 }
    }
}

/// One version of an object. If it is replaced meanwhile, reads keep to that version or else fail.
#[derive(Clone)]
pub(super) struct Object {
    store: Arc<dyn ObjectStore>,
    meta: ObjectMeta,
    pub(super) fetching: Fetching,
    /// The last bytes of the object, if they were fetched.
    pub(super) tail: Buffer,
    /// Whether the store has answered with a local file.
    is_file: Arc<AtomicBool>,
    pub(super) count: ByteCount,
    pool: Pool,
}

impl Object {
    pub(super) fn known(store: Arc<dyn ObjectStore>, meta: ObjectMeta, fetching: Fetching) -> Self {
        Self {
            store,
            meta,
            fetching,
            tail: Buffer::default(),
            is_file: Arc::default(),
            count: ByteCount::default(),
            pool: Pool::default(),
        }
    }

    pub(super) fn having_tail(self, tail: Buffer) -> Self {
        Self { tail, ..self }
    }

    /// Fetches the tail and, with the same request, the size if `meta` does not give it.
    pub(super) async fn with_tail(
        store: Arc<dyn ObjectStore>,
        path: &Path,
        meta: Option<ObjectMeta>,
        fetching: Fetching,
    ) -> Result<Self> {
        let meta = match meta {
            Some(meta) => meta,
            None => {
                let suffix = GetOptions::new().with_range(Some(GetRange::Suffix(fetching.tail_bytes)));
                match store.get_opts(path, suffix).await {
                    Ok(answer) => {
                        let mut object = Self::known(store, answer.meta.clone(), fetching);
                        object.tail = object.receive(answer, object.tail_range()).await?;
                        return Ok(object);
                    }
                    // Azure has no ranges from the end.
                    Err(::object_store::Error::NotSupported { .. }) => {
                        store.head(path).await.map_err(store_error)?
                    }
                    Err(error) => return Err(store_error(error)),
                }
            }
        };
        let mut object = Self::known(store, meta, fetching);
        object.tail = object.get(object.tail_range()).await?;
        Ok(object)
    }

    pub(super) fn release(&mut self) {
        self.tail = Buffer::default();
        self.pool = Pool::default();
    }

    pub(super) fn size(&self) -> u64 {
        self.meta.size
    }

    /// One buffer per range. The ranges lie within the object, in any order, and may overlap.
    pub(super) async fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Buffer>> {
        let requests = coalesce(ranges, self.fetching.gap_bytes);
        let answers = self.get_each(&requests).await?;
        let cut = |range: &Range<u64>| {
            if range.is_empty() {
                return Buffer::default();
            }
            let at = requests.partition_point(|request| request.end < range.end);
            answers[at].slice_with_length((range.start - requests[at].start) as usize, length(range))
        };
        Ok(ranges.iter().map(cut).collect())
    }

    async fn get_each(&self, ranges: &[Range<u64>]) -> Result<Vec<Buffer>> {
        // Each request would open the file anew, and go to another thread for that and again for the bytes.
        #[cfg(feature = "datafusion")]
        if let [first, _, ..] = ranges
            && self.is_file.load(Ordering::Relaxed)
            && let answer = self.ask(first).await?
            && let ::object_store::GetResultPayload::File(file, _) = answer.payload
            && answer.range == *first
        {
            let pool = self.pool.clone();
            let ranges = ranges.to_vec();
            let read = move || ranges.iter().map(|range| crate::io::fetch(&file, range, &pool)).collect();
            return super::background::Background::blocking(read).result().await;
        }
        let answers = futures::stream::iter(ranges.to_vec()).map(|range| self.get(range));
        answers.buffered(PARALLEL_REQUESTS).try_collect().await
    }

    pub(super) async fn get(&self, range: Range<u64>) -> Result<Buffer> {
        if range.is_empty() {
            return Ok(Buffer::default());
        }
        let tail_start = self.size() - self.tail.len() as u64;
        if let Some(start) = range.start.checked_sub(tail_start) {
            return Ok(self.tail.slice_with_length(start as usize, length(&range)));
        }
        if range.end <= tail_start {
            return self.request(range).await;
        }
        let front = self.request(range.start..tail_start).await?;
        let mut joined = self.pool.take::<u8>(length(&range));
        let (before, within) = joined.split_at_mut(front.len());
        before.copy_from_slice(&front);
        within.copy_from_slice(&self.tail[..within.len()]);
        Ok(joined.into_buffer())
    }

    async fn request(&self, range: Range<u64>) -> Result<Buffer> {
        self.receive(self.ask(&range).await?, range.clone()).await.map_err(|error| error.at_byte(range.start))
    }

    async fn ask(&self, range: &Range<u64>) -> Result<GetResult> {
        // A weak tag never matches, by HTTP's rules.
        let tag = self.meta.e_tag.clone().filter(|tag| !tag.starts_with("W/"));
        let options = GetOptions::new()
            .with_range(Some(range.clone()))
            .with_if_match(tag)
            .with_version(self.meta.version.clone());
        let answer = self.store.get_opts(&self.meta.location, options).await;
        answer.map_err(|error| store_error(error).at_byte(range.start))
    }

    fn tail_range(&self) -> Range<u64> {
        self.size().saturating_sub(self.fetching.tail_bytes)..self.size()
    }

    async fn receive(&self, answer: GetResult, range: Range<u64>) -> Result<Buffer> {
        self.count.add(length(&range));
        // The store would read a local file into fresh memory.
        #[cfg(feature = "datafusion")]
        if let ::object_store::GetResultPayload::File(file, _) = answer.payload {
            self.is_file.store(true, Ordering::Relaxed);
            let pool = self.pool.clone();
            let read = move || whole(crate::io::fetch(&file, &answer.range, &pool)?, &range);
            return super::background::Background::blocking(read).result().await;
        }
        whole(answer.bytes().await.map_err(store_error)?.into(), &range)
    }
}

fn whole(bytes: Buffer, range: &Range<u64>) -> Result<Buffer> {
    if bytes.len() == length(range) {
        return Ok(bytes);
    }
    let text = format!("the store answered a request for bytes {range:?} with {} bytes", bytes.len());
    Err(io::Error::new(io::ErrorKind::UnexpectedEof, text).into())
}

fn length(range: &Range<u64>) -> usize {
    (range.end - range.start) as usize
}

/// Ascending requests that do not overlap, each range within one of them.
fn coalesce(ranges: &[Range<u64>], gap: u64) -> Vec<Range<u64>> {
    let mut requests: Vec<_> = ranges.iter().filter(|range| !range.is_empty()).cloned().collect();
    requests.sort_unstable_by_key(|range| range.start);
    requests.dedup_by(|next, kept| {
        let joins = match next.start.checked_sub(kept.end) {
            Some(between) => between <= gap && next.end - kept.start <= JOINED_BYTES,
            None => true,
        };
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    requests
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_ranges_share_a_request() {
        assert_eq!(coalesce(&[40..50, 0..10, 7..7, 15..20, 2..4, 26..30], 5), [0..20, 26..30, 40..50]);
    }

    #[test]
    fn large_ranges_are_joined_only_if_they_overlap() {
        let end = JOINED_BYTES;
        assert_eq!(coalesce(&[0..end, end..end + 9], 5), [0..end, end..end + 9]);
        assert_eq!(
            coalesce(&[0..end, end - 1..end + 9, 2 * end..3 * end], 5),
            [0..end + 9, 2 * end..3 * end]
        );
    }
}
