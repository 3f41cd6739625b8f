//! The zone ids of TIMESTAMP WITH TIME ZONE.

use std::sync::LazyLock;

use crate::arrays::time::{offset_name, offset_seconds};

/// Ids from 1 stand for each minute from -14:00 to +14:00, but for 0.
const LARGEST_OFFSET: i16 = 14 * 60;
const FIRST_NAMED: i16 = 2 * LARGEST_OFFSET + 1;

/// The named zones in order of id. In the file, a word that ends in `/` is the region of the words after
/// it, and `-` is an id that is not in use.
static NAMED: LazyLock<Vec<Option<String>>> = LazyLock::new(|| {
    let mut region = "";
    let mut names = Vec::new();
    for word in include_str!("zones.txt").split_whitespace() {
        match word {
            "-" => names.push(None),
            _ if word.ends_with('/') => region = word.trim_start_matches('/'),
            _ => names.push(Some(format!("{region}{word}"))),
        }
    }
    names
});

/// The zone that an id stands for: `UTC`, an offset such as `+05:30`, or a name.
///
/// ```
/// use colbridge::velox::{zone_id, zone_name};
///
/// assert_eq!(zone_name(1825).as_deref(), Some("America/Los_Angeles"));
/// assert_eq!(zone_id("+05:30"), Some(1170));
/// ```
pub fn zone_name(id: i16) -> Option<String> {
    match id {
        ..0 => None,
        0 => Some("UTC".to_owned()),
        FIRST_NAMED.. => NAMED.get((id - FIRST_NAMED) as usize)?.clone(),
        _ => {
            let minutes = if id <= LARGEST_OFFSET { id - LARGEST_OFFSET - 1 } else { id - LARGEST_OFFSET };
            Some(offset_name(i32::from(minutes) * 60))
        }
    }
}

/// The id of a zone's name, in any letter case, or of an offset written `+05:30`, `+0530` or `+05`.
pub fn zone_id(name: &str) -> Option<i16> {
    let lower = name.to_ascii_lowercase();
    let bare = lower.strip_prefix("etc/").unwrap_or(&lower);
    if ["utc", "uct", "ut", "z", "zulu", "universal", "greenwich", "gmt", "gmt0", "gmt+0", "gmt-0"]
        .contains(&bare)
    {
        return Some(0);
    }
    if name.starts_with(['+', '-']) {
        return offset_id(offset_seconds(name)?);
    }
    // The signs in these names are POSIX's: `Etc/GMT+5` is five hours west.
    if let Some(offset) = lower.strip_prefix("etc/gmt") {
        return offset_id(-offset_seconds(offset)?);
    }
    let is_it = |known: &Option<String>| known.as_ref().is_some_and(|known| known.eq_ignore_ascii_case(name));
    NAMED.iter().position(is_it).map(|position| FIRST_NAMED + position as i16)
}

fn offset_id(seconds: i32) -> Option<i16> {
    match (seconds / 60) as i16 {
        minutes if seconds % 60 != 0 || minutes.abs() > LARGEST_OFFSET => None,
        0 => Some(0),
        minutes @ ..0 => Some(LARGEST_OFFSET + 1 + minutes),
        minutes => Some(LARGEST_OFFSET + minutes),
    }
}
