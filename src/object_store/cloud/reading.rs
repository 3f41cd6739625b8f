//! Listing and reading objects.

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use ::object_store::ObjectStoreExt;
use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use futures::{StreamExt, TryStreamExt};

use super::stores::Place;
use crate::codec::{FooterFormat, ReadBatches, Scan};
use crate::convert::{Input, Opened, Seekable};
use crate::io::{ByteCount, SCHEMA_SUFFIX};
use crate::object_store::chunks::Chunks;
use crate::object_store::object::{Fetching, Object};
use crate::object_store::prefetch::Prefetcher;
use crate::object_store::{Location, store_error};
use crate::table::Listed;
use crate::{ByteSource, Metadata, RangeDecoder, ReadOptions, Reader, Result, Step};

/// A stream is fetched in pieces that double from the first size to the second, since its schema may be all that is wanted.
const PIECE_BYTES: [u64; 2] = [128 << 10, 8 << 20];
const PIECES_IN_FLIGHT: usize = 3;

/// The objects that `url` stands for, with their sizes. A web server cannot list, so there it is always one file.
pub(crate) fn list(url: &Path) -> Result<Vec<Listed<Input>>> {
    let place = Place::of(url)?;
    if place.is_on_the_web() {
        return Ok(vec![Listed::alone(Input::at(url))]);
    }
    let is_directory = place.path.as_ref().is_empty() || url.to_string_lossy().ends_with('/');
    let location = Location { store: place.store.as_ref(), path: &place.path, is_directory, pattern: None };
    let mut objects = place.wait(location.list(None))?;
    // Hive's empty buckets, and the markers that some tools leave for directories.
    if objects.iter().any(|listed| listed.file.size > 0) {
        objects.retain(|listed| listed.file.size > 0);
    }
    if objects.is_empty() {
        return Err(io::Error::new(
            io::ErrorKind::NotFound,
            "no object has this name, lies beneath it or matches it",
        )
        .into());
    }
    let named = |object: ::object_store::ObjectMeta| {
        Input::sized(format!("{}/{}", place.origin, object.location), Some(object.size))
    };
    Ok(objects.into_iter().map(|listed| listed.map(named)).collect())
}

pub(crate) fn open(url: &Path, count: ByteCount) -> Result<Opened> {
    let place = Place::of(url)?;
    // An empty object has no tail to ask for, and some web servers have no ranges at all.
    let is_schema_file = place.path.as_ref().ends_with(SCHEMA_SUFFIX);
    let tail = || place.wait(Object::with_tail(place.store.clone(), &place.path, None, Fetching::default()));
    match (!is_schema_file).then(tail) {
        Some(Ok(mut object)) => {
            count.add(object.tail.len());
            object.count = count;
            Ok(Opened::File(Arc::new(RemoteFile { place, object })))
        }
        Some(Err(error)) if !is_about_ranges(&error) => Err(error),
        _ => {
            let answer = place.wait(place.store.get(&place.path)).map_err(store_error)?;
            let counted = answer.into_stream().inspect_ok(move |chunk| count.add(chunk.len()));
            let chunks = counted.map_ok(Buffer::from).map_err(store_error).fuse().boxed();
            Ok(Opened::Stream(Box::new(Download { place, chunks, unread: Buffer::default() })))
        }
    }
}

/// The store's crate keeps its reasons private, so only their words tell.
fn is_about_ranges(error: &crate::Error) -> bool {
    let words = error.to_string().to_ascii_lowercase();
    ["range request not supported", "non-partial response", "range not satisfiable"]
        .iter()
        .any(|sign| words.contains(sign))
}

struct RemoteFile {
    place: Place,
    object: Object,
}

impl ByteSource for RemoteFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.object.size())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let end = offset.checked_add(out.len() as u64).filter(|&end| end <= self.object.size());
        let range = offset..end.ok_or(io::ErrorKind::UnexpectedEof)?;
        out.copy_from_slice(&self.place.wait(self.object.get(range))?);
        Ok(())
    }
}

impl Seekable for RemoteFile {
    fn is_remote(&self) -> bool {
        true
    }

    fn stream(self: Arc<Self>) -> Result<Box<dyn Read + Send>> {
        let size = self.object.size();
        let [first, largest] = PIECE_BYTES;
        let pieces = std::iter::successors(Some(0..first.min(size)), move |last| {
            (last.end < size).then(|| last.end..size.min(last.end + last.end.min(largest)))
        });
        let file = self.clone();
        let fetch = move |range| {
            let object = file.object.clone();
            let mut task = crate::object_store::background::Background::Running(
                file.place.runtime.spawn(async move { object.get(range).await }),
            );
            async move { task.result().await }
        };
        let mut pieces = pieces.map(fetch);
        let first = futures::stream::iter(pieces.next()).buffered(1);
        let chunks = first.chain(futures::stream::iter(pieces).buffered(PIECES_IN_FLIGHT)).fuse().boxed();
        Ok(Box::new(Download { place: self.place.clone(), chunks, unread: Buffer::default() }))
    }

    fn by_ranges(
        self: Arc<Self>,
        footer: FooterFormat,
        options: ReadOptions,
        scan: Scan,
    ) -> Result<Reader<'static>> {
        let decoder = RangeDecoder::new(footer, options, scan, self.object.size())?;
        let mut ranges =
            Ranges { place: self.place.clone(), decoder, object: Prefetcher::new(self.object.clone()) };
        loop {
            if let Some(schema) = ranges.decoder.schema() {
                return Ok(Reader::new(footer.format, schema, Box::new(ranges)));
            }
            if let Step::Need(needed) = ranges.decoder.step()? {
                ranges.serve(&needed)?;
            }
        }
    }
}

struct Download {
    place: Place,
    chunks: Chunks,
    unread: Buffer,
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty()
            && let Some(chunk) = self.place.wait(self.chunks.try_next())?
        {
            self.unread = chunk;
        }
        self.unread.as_slice().read(out).inspect(|&count| self.unread.advance(count))
    }
}

struct Ranges {
    place: Place,
    decoder: RangeDecoder,
    object: Prefetcher,
}

impl Ranges {
    fn serve(&mut self, needed: &[std::ops::Range<u64>]) -> Result<()> {
        self.decoder.supply(self.place.wait(self.object.fetch(needed))?)
    }
}

impl ReadBatches for Ranges {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            let step = self.decoder.step()?;
            if let Step::Need(needed) = &step {
                self.serve(needed)?;
            }
            let _entered = self.place.runtime.enter();
            self.object.look_ahead(&mut self.decoder)?;
            match step {
                Step::Need(_) => {}
                Step::Batch(batch) => return Ok(Some(batch)),
                Step::End => return Ok(None),
            }
        }
    }

    fn source_types(&self) -> Vec<String> {
        self.decoder.source_types()
    }

    fn metadata(&self) -> Option<&Metadata> {
        self.decoder.metadata()
    }
}
