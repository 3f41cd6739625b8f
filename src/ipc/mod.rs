//! Arrow's own IPC files and streams, as further formats to convert between. The codec is `arrow-ipc`'s.

mod messages;
mod read;
mod tidy;
mod write;

pub(crate) use read::{decoder, open_file};
pub(crate) use write::encoder;

const MAGIC: &[u8] = b"ARROW1";
