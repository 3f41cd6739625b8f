//! Mends checksums, so that changed bytes reach the decompressors and decoders behind them.

use colbridge::Format;

/// Parquet's are switched off by a setting, and the other formats have none.
pub(super) fn mend(format: Format, bytes: &mut [u8]) {
    let mend_one = match format {
        Format::Native => clickhouse_frame,
        Format::PrestoPage => presto_page,
        _ => return,
    };
    let mut start = 0;
    while let Some(size) = mend_one(&mut bytes[start..]) {
        start += size;
    }
}

fn size_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// Returns the size of the frame, if `bytes` start with one.
fn clickhouse_frame(bytes: &mut [u8]) -> Option<usize> {
    const METHODS: [u8; 3] = [0x02, 0x82, 0x90];
    let (checksum, rest) = bytes.split_first_chunk_mut::<16>()?;
    let covered =
        rest.get(..size_at(rest, 1)?).filter(|frame| frame.len() >= 9 && METHODS.contains(&frame[0]))?;
    *checksum = cityhash_rs::cityhash_102_128(covered).rotate_left(64).to_le_bytes();
    Some(16 + covered.len())
}

/// Returns the size of the page, whose header holds its rows, flags, plain size, stored size and checksum.
fn presto_page(bytes: &mut [u8]) -> Option<usize> {
    const CHECKSUMMED: u8 = 4;
    let (header, rest) = bytes.split_first_chunk_mut::<21>()?;
    let payload = rest.get(..size_at(header, 9)?)?;
    if header[4] & CHECKSUMMED != 0 {
        let crc = crc32fast::hash(&[payload, &header[4..5], &header[..4], &header[5..9]].concat());
        header[13..].copy_from_slice(&u64::from(crc).to_le_bytes());
    }
    Some(21 + payload.len())
}
