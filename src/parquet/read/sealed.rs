//! The pages of an encrypted column chunk, whose headers and bodies are modules of their own.

use arrow_buffer::Buffer;

use crate::Result;
use crate::error::damaged;
use crate::parquet::crypto::{Cipher, Module, module_length};
use crate::parquet::metadata::{PageHeader, PageType};

/// The header at the start of `bytes`, or `None` if it is cut off. `ordinal` is that of the next data page.
pub(super) fn header(cipher: &Cipher, bytes: &[u8], ordinal: usize) -> Result<Option<PageHeader>> {
    let Some(sealed) = module_length(bytes).and_then(|length| bytes.get(..length)) else { return Ok(None) };
    let plain = match cipher.decrypt(Module::DataPageHeader(ordinal), sealed) {
        Err(_) if ordinal == 0 => cipher.decrypt(Module::DictionaryPageHeader, sealed),
        plain => plain,
    };
    let header = PageHeader::parse(&plain?).ok_or_else(|| damaged!("a page header does not parse"))?;
    Ok(Some(PageHeader { header_bytes: sealed.len(), ..header }))
}

/// Decrypts a page's body, and makes its header that of a plain page.
pub(super) fn body(
    cipher: &Cipher,
    header: &mut PageHeader,
    stored: &[u8],
    ordinal: usize,
) -> Result<Buffer> {
    // In CTR mode nothing else would notice a change, so no setting turns this off.
    if header.crc.take().is_some_and(|crc| crc32fast::hash(stored) != crc) {
        return Err(damaged!("an encrypted page does not match its checksum"));
    }
    let module = if header.is_data() { Module::DataPage(ordinal) } else { Module::DictionaryPage };
    // Some writers leave the levels of a version 2 page outside the module.
    let is_whole = header.page_type != Some(PageType::DataV2) || module_length(stored) == Some(stored.len());
    let level_bytes =
        if is_whole { 0 } else { header.content.level_bytes.into_iter().fold(0, usize::saturating_add) };
    let (levels, sealed) = stored.split_at(level_bytes.min(stored.len()));
    let mut plain = cipher.decrypt(module, sealed)?;
    plain.splice(..0, levels.iter().copied());
    header.stored_bytes = plain.len();
    Ok(Buffer::from_vec(plain))
}
