//! An object as a `Write`.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::stores::Place;
use crate::convert::{Cancellation, NewObject, Undo};
use crate::error::invalid;
use crate::object_store::Staged;
use crate::object_store::upload::{Upload, part_size};
use crate::{Error, Result};

/// Many files of a table are written at once, so this is little more than S3's least.
const PART_BYTES: usize = 8 << 20;

/// `schema_file` is the text that goes beside it, for a format that needs one.
pub(crate) fn create(
    url: &Path,
    schema_file: Option<&str>,
    cancellation: &Cancellation,
) -> Result<Box<dyn NewObject>> {
    let place = writable(url)?;
    let upload = Shared(Arc::new(Mutex::new(Some(Upload::new(place.store.clone(), place.path.clone())))));
    let abort = {
        let place = place.clone();
        let upload = upload.clone();
        // There is nobody to tell of a failure, and a bucket's own rules can clear what is left.
        move || drop(upload.lock().take().map(|mut upload| place.wait(upload.abort())))
    };
    Ok(Box::new(Sink {
        _undo: cancellation.undo(abort),
        cancellation: cancellation.clone(),
        place,
        upload,
        pending: Vec::new(),
        sent_parts: 0,
        schema_file: schema_file.map(str::to_owned),
    }))
}

pub(super) fn writable(url: &Path) -> Result<Place> {
    let place = Place::of(url)?;
    if place.is_on_the_web() {
        return Err(invalid!("a web address can only be read; write to s3://, gs:// or az://"));
    }
    Ok(place)
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Option<Upload>>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Option<Upload>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Sink {
    place: Place,
    upload: Shared,
    pending: Vec<u8>,
    sent_parts: usize,
    schema_file: Option<String>,
    cancellation: Cancellation,
    _undo: Undo,
}

fn closed() -> Error {
    io::Error::other("the upload has ended").into()
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let size = part_size(PART_BYTES, self.sent_parts);
        let taken = bytes.len().min(size - self.pending.len());
        self.pending.extend_from_slice(&bytes[..taken]);
        if self.pending.len() == size {
            let part = std::mem::take(&mut self.pending).into();
            self.place.wait(self.upload.lock().as_mut().ok_or_else(closed)?.put_part(part))?;
            self.sent_parts += 1;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl NewObject for Sink {
    fn commit(&mut self) -> Result<()> {
        let rest = std::mem::take(&mut self.pending).into();
        let whole = self.place.wait(self.upload.lock().as_mut().ok_or_else(closed)?.end_parts(rest))?;
        let _uninterrupted = self.cancellation.hold()?;
        let upload = self.upload.lock().take().ok_or_else(closed)?;
        self.place.wait(Staged { upload, whole, schema_file: self.schema_file.take() }.commit())
    }
}
