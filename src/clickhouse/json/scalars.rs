//! Fixed-width values as ClickHouse's `toJSONString` prints them.

use std::fmt::{Display, LowerExp};
use std::net::{Ipv4Addr, Ipv6Addr};

use super::text::{JsonText, Offsets};
use crate::Result;
use crate::arrays::time::offset_name;
use crate::clickhouse::types::Type;
use crate::clickhouse::types::zones::Zone;
use crate::clickhouse::values::times::{SECONDS_PER_DAY, print_date};
use crate::clickhouse::wire::reverse_halves;
use crate::error::damaged;
use crate::kernels::cast::load;

impl JsonText {
    /// `bytes` is one value of `scalar`, which is no alias.
    pub(in crate::clickhouse) fn scalar(&mut self, scalar: &Type, bytes: &[u8]) -> Result<()> {
        let [unsigned, ..] = limbs(bytes, false);
        let signed = limbs(bytes, true)[0] as i64;
        match scalar {
            Type::Bool => self.print(format_args!("{}", unsigned != 0)),
            Type::Int { signed, .. } => self.number(bytes, *signed, 0),
            Type::Interval(_) => self.number(bytes, true, 0),
            Type::Decimal { scale, .. } => self.number(bytes, true, usize::from(*scale)),
            Type::BFloat16 => self.float(f32::from_bits((unsigned as u32) << 16)),
            Type::Float32 => self.float(f32::from_bits(unsigned as u32)),
            Type::Float64 => self.float(f64::from_bits(unsigned)),
            Type::FixedString(_) => self.string(bytes),
            Type::Enum(members) => {
                let position = members.position_of(signed as i16);
                self.string(
                    &members.members[position.ok_or_else(|| damaged!("the Enum has no member {signed}"))?].0,
                );
            }
            Type::Uuid => {
                let hex = format!("{:032x}", reverse_halves(load(bytes, 0).unwrap_or(0)).swap_bytes());
                self.string(
                    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-").as_bytes(),
                );
            }
            Type::Ipv4 => self.print(format_args!("\"{}\"", Ipv4Addr::from(unsigned as u32))),
            Type::Ipv6 => match load::<u128>(bytes, 0).unwrap_or(0).swap_bytes() {
                bits @ 0x1_0000..=0xffff_ffff => {
                    self.print(format_args!("\"::{}\"", Ipv4Addr::from(bits as u32)))
                }
                bits => self.print(format_args!("\"{}\"", Ipv6Addr::from(bits))),
            },
            Type::Date => self.string(print_date(unsigned as i64).as_bytes()),
            Type::Date32 => self.string(print_date(signed).as_bytes()),
            Type::DateTime(zone) => self.instant(unsigned as i64, 0, zone.as_deref())?,
            Type::DateTime64(digits, zone) => self.instant(signed, *digits, zone.as_deref())?,
            Type::Time => self.time(signed, 0),
            Type::Time64(digits) => self.time(signed, *digits),
            _ => self.null(),
        }
        Ok(())
    }

    /// An integer of up to 256 bits, whose last `scale` digits are decimals.
    fn number(&mut self, bytes: &[u8], is_signed: bool, scale: usize) {
        let mut magnitude = limbs(bytes, is_signed);
        if is_signed && magnitude[3] >> 63 == 1 {
            self.bytes.push(b'-');
            let mut carry = true;
            for limb in &mut magnitude {
                (*limb, carry) = (!*limb).overflowing_add(u64::from(carry));
            }
        }
        let mut digits = [b'0'; 80];
        let mut start = 80;
        while magnitude != [0; 4] {
            start -= 1;
            digits[start] += divide_by_ten(&mut magnitude);
        }
        let (whole, mut decimals) = digits.split_at(digits.len() - scale);
        self.bytes.extend_from_slice(&whole[start.min(whole.len() - 1)..]);
        while let [rest @ .., b'0'] = decimals {
            decimals = rest;
        }
        if !decimals.is_empty() {
            self.bytes.push(b'.');
            self.bytes.extend_from_slice(decimals);
        }
    }

    fn float<F: Display + LowerExp + Into<f64> + Copy>(&mut self, value: F) {
        match value.into().abs() {
            size if !size.is_finite() => {
                let sign = if value.into().is_sign_negative() { "-" } else { "" };
                self.print(format_args!("\"{sign}{}\"", if size.is_nan() { "nan" } else { "inf" }));
            }
            0.0 | 1e-6..1e21 => self.print(format_args!("{value}")),
            _ => self.print(format_args!("{value:e}")),
        }
    }

    /// ClickHouse never prints an offset, so its text can stand for another instant.
    fn instant(&mut self, ticks: i64, digits: u8, zone_name: Option<&str>) -> Result<()> {
        let zone = Zone::new(zone_name)?;
        let per_second = 10i64.pow(digits.into());
        let seconds = ticks.div_euclid(per_second);
        let ahead = zone.ahead_at(seconds);
        let shown = seconds.saturating_add(ahead.into());
        self.print(format_args!("\"{} ", print_date(shown.div_euclid(SECONDS_PER_DAY))));
        self.clock(shown.rem_euclid(SECONDS_PER_DAY) as u64, ticks.rem_euclid(per_second) as u64, digits);
        let needs_offset = self.offsets == Offsets::All
            || self.offsets == Offsets::NotZero && ahead != 0
            || zone_name.is_some() && zone.ahead_when_showing(shown) != Ok(ahead);
        if needs_offset {
            self.bytes.extend_from_slice(offset_name(ahead).as_bytes());
            if ahead % 60 != 0 {
                self.print(format_args!(":{:02}", ahead.abs() % 60));
            }
        }
        self.bytes.push(b'"');
        Ok(())
    }

    fn time(&mut self, ticks: i64, digits: u8) {
        let per_second = 10u64.pow(digits.into());
        self.bytes.extend_from_slice(if ticks < 0 { b"\"-" } else { b"\"" });
        self.clock(ticks.unsigned_abs() / per_second, ticks.unsigned_abs() % per_second, digits);
        self.bytes.push(b'"');
    }

    fn clock(&mut self, seconds: u64, fraction: u64, digits: u8) {
        self.print(format_args!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60));
        if digits > 0 {
            self.print(format_args!(".{fraction:0width$}", width = usize::from(digits)));
        }
    }
}

/// The first 32 bytes as a 256-bit number, low limb first.
fn limbs(bytes: &[u8], is_signed: bool) -> [u64; 4] {
    let bytes = &bytes[..bytes.len().min(32)];
    let mut extended = [if is_signed && bytes.last().is_some_and(|top| *top >= 0x80) { 0xff } else { 0 }; 32];
    extended[..bytes.len()].copy_from_slice(bytes);
    std::array::from_fn(|limb| load(&extended, limb * 8).unwrap_or(0))
}

/// Returns the remainder.
fn divide_by_ten(limbs: &mut [u64; 4]) -> u8 {
    if let [low, 0, 0, 0] = limbs {
        return (std::mem::replace(low, *low / 10) % 10) as u8;
    }
    limbs.iter_mut().rev().fold(0, |carried, limb| {
        let dividend = u128::from(carried) << 64 | u128::from(*limb);
        *limb = (dividend / 10) as u64;
        (dividend % 10) as u8
    })
}
