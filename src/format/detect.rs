//! Tells a file's format from its bytes and its name.

use std::path::Path;

use crate::error::invalid;
use crate::{Format, Result};

/// Enough of an input's start to hold any magic number.
pub(crate) const HEAD_BYTES: u64 = 16;

pub(crate) fn by_name(path: &Path) -> Option<Format> {
    Format::from_path(path)
}

/// The format of the magic number at `start`, else the `named` one. `end` gives the last bytes, unless it is a pipe.
pub(crate) fn detect(start: &[u8], end: Option<[u8; 8]>, named: Option<Format>) -> Result<Format> {
    // A format without a magic number may begin with another's by chance, but hardly ends with it too.
    let start_decides = named.is_none_or(|format| format.descriptor().has_footer);
    let has_magic = |format: &Format| {
        format.descriptor().magic.as_ref().is_some_and(|magic| {
            magic.starts.iter().any(|known| start.starts_with(known))
                && (start_decides || end.is_none_or(magic.ends))
        })
    };
    Format::ALL.iter().copied().find(has_magic).or(named).ok_or_else(|| {
        invalid!(
            "neither the first bytes nor the extension show the format; name it with `--from` or \
             `with_format`, or leave the file out with a pattern such as 'data/**/*.orc'"
        )
    })
}
