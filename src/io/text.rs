//! Small text files that people write or redirect.

/// The text of a file as editors and shells save it. Such a text starts with an ASCII character, so the zero
/// bytes of UTF-16 and UTF-32 show them even without a byte-order mark.
pub(crate) fn saved_text(bytes: &[u8]) -> Option<String> {
    let units = |width: usize, big_endian: bool| {
        let number = move |unit: &[u8]| {
            let join = |number, byte: &u8| number << 8 | u32::from(*byte);
            if big_endian { unit.iter().fold(0, join) } else { unit.iter().rev().fold(0, join) }
        };
        bytes.len().is_multiple_of(width).then(|| bytes.chunks(width).map(number))
    };
    let utf16 = |big_endian| {
        char::decode_utf16(units(2, big_endian)?.map(|unit| unit as u16)).map(Result::ok).collect()
    };
    let utf32 = |big_endian| units(4, big_endian)?.map(char::from_u32).collect();
    let text: Option<String> = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(false),
        [0, 0, ..] => utf32(true),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(false),
        [0xfe, 0xff, ..] | [0, ..] => utf16(true),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    // Some Windows tools end a file with Ctrl-Z.
    Some(text?.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned())
}
