//! Tells a file's format from its bytes and its name.

use std::path::Path;

use crate::compression::Wrapper;
use crate::error::invalid;
use crate::{Format, Result, WriteOptions};

/// Enough of an input's start to hold any magic number.
pub(crate) const HEAD_BYTES: u64 = 16;

/// The format of the extension, also before a suffix such as `.gz`.
pub(crate) fn by_name(path: &Path) -> Option<Format> {
    Format::from_path(path)
        .or_else(|| Wrapper::named_by(path).and_then(|_| Format::from_path(path.file_stem()?)))
}

/// The format to write to `path`, and `options` with the compression that its name asks for.
pub(crate) fn for_output(path: &Path, options: &WriteOptions) -> Result<(Format, WriteOptions)> {
    let format = options.format.or_else(|| by_name(path)).ok_or_else(|| {
        let known = Format::written_extensions();
        invalid!("the extension shows no format; name one with `--to` or `with_format`: {known}")
    })?;
    let mut options = options.clone();
    // With both format and codec named, the file's name has no say.
    let wrapper =
        Wrapper::named_by(path).filter(|_| options.format.is_none() || options.compression.is_none());
    match wrapper {
        // Other tools seek in such a file, and take the suffix for the codec inside it.
        Some(wrapper) if format.descriptor().has_footer && options.format.is_none() => {
            options.compression.get_or_insert(wrapper.compression);
        }
        Some(wrapper) if !format.descriptor().has_footer => {
            options.compression.take_if(|inner| *inner == wrapper.compression);
            options.wrapper = Some(wrapper);
        }
        _ => {}
    }
    Ok((format, options))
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
