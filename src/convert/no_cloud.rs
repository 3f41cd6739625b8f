//! What stands for `object_store/cloud/` in a build without it.

use std::path::Path;

use super::{Cancellation, Folder, Input, NewObject, Opened};
use crate::Result;
use crate::error::unsupported;
use crate::io::ByteCount;
use crate::table::Listed;

fn lacking<T>() -> Result<T> {
    Err(unsupported!("this build lacks the cargo feature `cloud`, which URLs need"))
}

pub(crate) fn list(_: &Path) -> Result<Vec<Listed<Input>>> {
    lacking()
}

pub(crate) fn open(_: &Path, _: ByteCount) -> Result<Opened> {
    lacking()
}

pub(crate) fn create(_: &Path, _: Option<&str>, _: &Cancellation) -> Result<Box<dyn NewObject>> {
    lacking()
}

pub(crate) fn folder(_: &Path) -> Result<Box<dyn Folder>> {
    lacking()
}

#[cfg(feature = "datafusion")]
pub(crate) fn store_at(_: &url::Url) -> Result<std::sync::Arc<dyn object_store::ObjectStore>> {
    lacking()
}
