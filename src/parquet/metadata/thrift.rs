//! Reads Thrift's compact protocol. `None` means that the bytes are cut off or malformed.

use super::WireType;
use crate::kernels::varint;

/// Far deeper than Parquet's own structures go.
const DEEPEST_SKIP: u32 = 32;

pub(super) struct Thrift<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Thrift<'a> {
    pub(super) fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, at }
    }

    pub(super) fn position(&self) -> usize {
        self.at
    }

    #[inline(always)]
    pub(super) fn byte(&mut self) -> Option<u8> {
        let byte = *self.bytes.get(self.at)?;
        self.at += 1;
        Some(byte)
    }

    #[inline(always)]
    pub(super) fn i64(&mut self) -> Option<i64> {
        varint::read(self.bytes, &mut self.at).map(varint::unzigzag)
    }

    #[inline(always)]
    pub(super) fn i32(&mut self) -> Option<i32> {
        self.i64()?.try_into().ok()
    }

    pub(super) fn double(&mut self) -> Option<f64> {
        Some(f64::from_le_bytes(self.take(8)?.try_into().ok()?))
    }

    /// A 32-bit count or size, which cannot be negative.
    #[inline(always)]
    pub(super) fn size(&mut self) -> Option<usize> {
        self.i32()?.try_into().ok()
    }

    #[inline(always)]
    pub(super) fn binary(&mut self) -> Option<&'a [u8]> {
        let length = varint::read(self.bytes, &mut self.at)?.try_into().ok()?;
        self.take(length)
    }

    pub(super) fn string(&mut self) -> Option<String> {
        self.binary().map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    }

    /// Calls `each` with the number and type of every field of a struct. It reads or skips the value.
    #[inline(always)]
    pub(super) fn fields(
        &mut self,
        mut each: impl FnMut(&mut Self, i16, WireType) -> Option<()>,
    ) -> Option<()> {
        let mut id = 0i16;
        loop {
            let header = self.byte()?;
            let wire = WireType::from_id(i32::from(header & 15))?;
            if wire == WireType::Stop {
                return Some(());
            }
            id = if header < 16 { self.i64()? as i16 } else { id.wrapping_add(i16::from(header >> 4)) };
            each(self, id, wire)?;
        }
    }

    /// The number of a union's member, whose content is skipped.
    pub(super) fn member(&mut self) -> Option<i16> {
        let mut member = 0;
        self.fields(|thrift, id, wire| {
            member = id;
            thrift.skip(wire)
        })?;
        Some(member)
    }

    /// The length of a list whose items, of type `wanted`, follow. It is at most the bytes that remain.
    #[inline]
    pub(super) fn list_length(&mut self, wanted: WireType) -> Option<usize> {
        let (length, wire) = self.list_header()?;
        // Writers disagree on which of the two boolean types a list has.
        let wire = if wire == WireType::False as u8 { WireType::True as u8 } else { wire };
        (length == 0 || wire == wanted as u8).then_some(length)
    }

    pub(super) fn list<T>(
        &mut self,
        wanted: WireType,
        mut item: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        (0..self.list_length(wanted)?).map(|_| item(self)).collect()
    }

    /// Steps over a field's value.
    #[inline]
    pub(super) fn skip(&mut self, wire: WireType) -> Option<()> {
        self.at = skip_value(self.bytes, self.at, wire as u8, DEEPEST_SKIP)?;
        (self.at <= self.bytes.len()).then_some(())
    }

    #[inline(always)]
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let taken = self.bytes.get(self.at..)?.get(..length)?;
        self.at += length;
        Some(taken)
    }

    #[inline(always)]
    fn list_header(&mut self) -> Option<(usize, u8)> {
        let header = self.byte()?;
        let length = match header >> 4 {
            15 => varint::read(self.bytes, &mut self.at)?.try_into().ok()?,
            short => usize::from(short),
        };
        (length <= self.bytes.len() - self.at).then_some((length, header & 15))
    }
}

// Skipping is most of the work of opening a wide file, so these pass the position by value, in a register.
// It may end a few bytes past the input, which the next read notices.

#[inline(always)]
fn skip_value(bytes: &[u8], at: usize, wire: u8, depth: u32) -> Option<usize> {
    const fn bit(wire: WireType) -> u32 {
        1 << wire as u8
    }
    let kind = 1 << wire;
    if kind & (bit(WireType::I16) | bit(WireType::I32) | bit(WireType::I64)) != 0 {
        skip_varint(bytes, at)
    } else if kind == bit(WireType::Binary) {
        let mut thrift = Thrift::new(bytes, at);
        thrift.binary().map(|_| thrift.at)
    } else if kind == bit(WireType::Struct) {
        skip_struct(bytes, at, depth.checked_sub(1)?)
    } else if kind & (bit(WireType::True) | bit(WireType::False)) != 0 {
        Some(at)
    } else if kind & (bit(WireType::List) | bit(WireType::Set)) != 0 {
        skip_list(bytes, at, depth.checked_sub(1)?)
    } else {
        skip_rare(bytes, at, wire, depth.checked_sub(1)?)
    }
}

#[inline(always)]
fn skip_varint(bytes: &[u8], mut at: usize) -> Option<usize> {
    while *bytes.get(at)? >= 0x80 {
        at += 1;
    }
    Some(at + 1)
}

fn skip_struct(bytes: &[u8], mut at: usize, depth: u32) -> Option<usize> {
    loop {
        let header = *bytes.get(at)?;
        at += 1;
        if header < 16 {
            if header == 0 {
                return Some(at);
            }
            at = skip_varint(bytes, at)?;
        }
        at = skip_value(bytes, at, header & 15, depth)?;
    }
}

fn skip_list(bytes: &[u8], at: usize, depth: u32) -> Option<usize> {
    let mut thrift = Thrift::new(bytes, at);
    let (length, wire) = thrift.list_header()?;
    let wire = as_item(wire);
    let mut at = thrift.at;
    for _ in 0..length {
        at = skip_value(bytes, at, wire, depth)?;
    }
    Some(at)
}

/// In a collection a boolean takes a byte.
#[inline(always)]
fn as_item(wire: u8) -> u8 {
    if wire == WireType::True as u8 || wire == WireType::False as u8 { WireType::I8 as u8 } else { wire }
}

#[cold]
fn skip_rare(bytes: &[u8], mut at: usize, wire: u8, depth: u32) -> Option<usize> {
    let end = match WireType::from_id(wire.into())? {
        WireType::I8 => at + 1,
        WireType::Double => at + 8,
        WireType::Uuid => at + 16,
        WireType::Map => {
            let length = varint::read(bytes, &mut at)?;
            if length > 0 {
                let wires = *bytes.get(at)?;
                at += 1;
                for _ in 0..length {
                    at = skip_value(bytes, at, as_item(wires >> 4), depth)?;
                    at = skip_value(bytes, at, as_item(wires & 15), depth)?;
                }
            }
            at
        }
        _ => return None,
    };
    (end <= bytes.len()).then_some(end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skips_every_type_and_fails_at_every_cut() {
        let bytes = [
            &[0x11, 0x13, 7, 0x16, 0xff, 0x01, 0x18, 2, b'h', b'i'][..],
            &[0x17, 1, 2, 3, 4, 5, 6, 7, 8],
            &[0x19, 0x21, 1, 2, 0x1b, 1, 0x58, 2, 1, b'x', 0x1c, 0x15, 2, 0],
            &[0x05, 0xd0, 0x0f, 84, 0],
        ]
        .concat();
        let field_1000 = |bytes| {
            let mut found = None;
            Thrift::new(bytes, 0).fields(|thrift, id, wire| match id {
                1000 => thrift.i32().map(|value| found = Some(value)),
                _ => thrift.skip(wire),
            })?;
            found
        };
        assert_eq!(field_1000(&bytes), Some(42));
        assert_eq!(skip_struct(&bytes, 0, 4), Some(bytes.len()));
        for cut in 0..bytes.len() {
            assert_eq!((field_1000(&bytes[..cut]), skip_struct(&bytes[..cut], 0, 4)), (None, None));
        }
    }

    #[test]
    fn limit_on_depth_stops_endless_nesting() {
        assert_eq!(Thrift::new(&[0x1c; 1 << 20], 0).skip(WireType::Struct), None);
    }
}
