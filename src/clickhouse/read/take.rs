//! Takes a part's bytes from the input: shared if they are many, copied if few.

use arrow_buffer::Buffer;

use crate::clickhouse::wire::{Step, Stop};
use crate::io::Input;
use crate::kernels::Pool;

/// Fewer bytes are copied, so that they do not keep a whole input buffer alive.
pub(super) const SHARED_BYTES: usize = 16 << 10;

/// The next `size` bytes. Asking the input for just so many has them read into a buffer of their own.
pub(super) fn take(input: &mut Input, size: usize, pool: &Pool) -> Step<Buffer> {
    let bytes = input.bytes().get(..size).ok_or(Stop::needs(size))?;
    if size >= SHARED_BYTES {
        return Ok(input.take(size));
    }
    let mut copy = pool.take(size);
    copy.copy_from_slice(bytes);
    input.skip(size);
    Ok(copy.into_buffer())
}
