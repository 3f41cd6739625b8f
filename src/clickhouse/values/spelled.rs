//! The scalar that a text spells.

use std::net::{IpAddr, Ipv4Addr};

use super::times::{self, Moment};
use super::{Fit, numbers};
use crate::Error;
use crate::clickhouse::types::zones::Zone;
use crate::clickhouse::types::{Type, readable};
use crate::clickhouse::wire::{reverse_halves, write_string};
use crate::error::out_of_range;

/// Appends the value of the scalar type `target` that `text` spells, if there is one.
pub(in crate::clickhouse) fn parse(text: &[u8], target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    match target {
        Type::String => write_string(text, out),
        &Type::FixedString(width) => {
            let padding = width.checked_sub(text.len())?;
            out.extend(text.iter().copied().chain(std::iter::repeat_n(0, padding)));
        }
        Type::Enum(members) => match members.members.iter().find(|(name, _)| name == text) {
            Some((_, value)) => out.extend_from_slice(&value.to_le_bytes()[..members.width]),
            None => return number(std::str::from_utf8(text).ok()?, target, out),
        },
        _ => return parse_text(std::str::from_utf8(text).ok()?, target, out),
    }
    Some(Fit::Exact)
}

fn parse_text(text: &str, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    match target {
        Type::Bool if text.eq_ignore_ascii_case("true") => out.push(1),
        Type::Bool if text.eq_ignore_ascii_case("false") => out.push(0),
        Type::Uuid => out.extend(reverse_halves(uuid(text)?.swap_bytes()).to_le_bytes()),
        Type::Ipv4 => out.extend(ipv4(text)?.to_bits().to_le_bytes()),
        Type::Ipv6 => match text.parse().ok()? {
            IpAddr::V4(address) => out.extend(address.to_ipv6_mapped().octets()),
            IpAddr::V6(address) => out.extend(address.octets()),
        },
        Type::Date | Type::Date32 => return Moment::parse(text)?.write_date(target, out),
        Type::DateTime(zone) | Type::DateTime64(_, zone) => {
            return Moment::parse(text)?.write_instant(target, &Zone::new(zone.as_deref()).ok()?, out);
        }
        Type::Time | Type::Time64(_) => return times::write_time(text, target, out),
        _ => return number(text, target, out),
    }
    Some(Fit::Exact)
}

/// Appends a number as `target`. To a time it is seconds, and to an Enum a member's value.
pub(in crate::clickhouse) fn number(text: &str, target: &Type, out: &mut Vec<u8>) -> Option<Fit> {
    use Type::*;
    match target {
        BFloat16 | Float32 | Float64 => numbers::float(text, target.width()?, out).map(|(_, fit)| fit),
        String | FixedString(_) => parse(text.as_bytes(), target, out),
        Int { .. } | Decimal { .. } | Bool | Enum(_) | Ipv4 | Interval(_) => {
            numbers::integer(text, target, out)
        }
        DateTime(_) | DateTime64(..) | Time | Time64(_) => numbers::integer(text, target, out),
        _ => None,
    }
}

/// Thirty-two hexadecimal digits, with the four hyphens or none.
fn uuid(text: &str) -> Option<u128> {
    const HYPHENS: [usize; 4] = [8, 13, 18, 23];
    let has_hyphens = text.len() == 36;
    (has_hyphens || text.len() == 32).then_some(())?;
    text.bytes().enumerate().try_fold(0, |bits, (at, byte)| match has_hyphens && HYPHENS.contains(&at) {
        true => (byte == b'-').then_some(bits),
        false => Some(bits << 4 | u128::from(char::from(byte).to_digit(16)?)),
    })
}

fn ipv4(text: &str) -> Option<Ipv4Addr> {
    match text.parse().ok()? {
        IpAddr::V4(address) => Some(address),
        IpAddr::V6(address) => address.to_ipv4_mapped(),
    }
}

/// The error for a value, shown as `text`, that `target` has no room for.
#[cold]
pub(in crate::clickhouse) fn misfit(text: &[u8], target: &Type) -> Error {
    out_of_range!(
        "the value `{:.120}` does not fit {}; write another type with `--set column_type.<column>=...` or \
         `with_column_type`",
        readable(text).replace(char::is_control, " "),
        target.brief()
    )
}
