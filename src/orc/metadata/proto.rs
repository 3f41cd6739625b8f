//! The little of Protocol Buffers that ORC's metadata uses.

use crate::error::damaged;
use crate::kernels::cast::load;
use crate::kernels::varint;
use crate::{Error, Result};

/// The value of one field.
#[derive(Clone, Copy)]
pub(in crate::orc) enum Value<'a> {
    Varint(u64),
    Fixed(u64),
    Bytes(&'a [u8]),
}

#[cold]
fn malformed() -> Error {
    damaged!("the metadata is not a valid protobuf message")
}

impl<'a> Value<'a> {
    pub(in crate::orc) fn unsigned(self) -> Result<u64> {
        if let Self::Varint(number) = self { Ok(number) } else { Err(malformed()) }
    }

    pub(in crate::orc) fn signed(self) -> Result<i64> {
        self.unsigned().map(varint::unzigzag)
    }

    pub(in crate::orc) fn double(self) -> Result<f64> {
        if let Self::Fixed(bits) = self { Ok(f64::from_bits(bits)) } else { Err(malformed()) }
    }

    pub(in crate::orc) fn bytes(self) -> Result<&'a [u8]> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(malformed()) }
    }

    pub(in crate::orc) fn text(self) -> Result<&'a str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| damaged!("a name in the metadata is not UTF-8"))
    }

    /// Appends the numbers of a repeated field, packed or not, of which there may be `most` in all.
    pub(in crate::orc) fn append_to(self, numbers: &mut Vec<u64>, most: usize) -> Result<()> {
        if let Self::Bytes(packed) = self {
            let mut at = 0;
            while at < packed.len() && numbers.len() <= most {
                numbers.push(varint::read(packed, &mut at).ok_or_else(malformed)?);
            }
        } else {
            numbers.push(self.unsigned()?);
        }
        if numbers.len() > most { Err(damaged!("a list in the metadata is too long")) } else { Ok(()) }
    }
}

/// Calls `visit` with the number and value of each field of `message`.
pub(in crate::orc) fn each_field<'a>(
    message: &'a [u8],
    mut visit: impl FnMut(u64, Value<'a>) -> Result<()>,
) -> Result<()> {
    let mut at = 0;
    while at < message.len() {
        let (number, value) = next_field(message, &mut at).ok_or_else(malformed)?;
        visit(number, value)?;
    }
    Ok(())
}

fn next_field<'a>(message: &'a [u8], at: &mut usize) -> Option<(u64, Value<'a>)> {
    let key = varint::read(message, at).filter(|key| key >> 3 != 0)?;
    let (value, length) = match key & 7 {
        0 => (Value::Varint(varint::read(message, at)?), 0),
        1 => (Value::Fixed(load(message, *at)?), 8),
        2 => {
            let length = usize::try_from(varint::read(message, at)?).ok()?;
            (Value::Bytes(message[*at..].get(..length)?), length)
        }
        5 => (Value::Fixed(load::<u32>(message, *at)?.into()), 4),
        _ => return None,
    };
    *at += length;
    Some((key >> 3, value))
}

/// A message being written.
#[derive(Default)]
pub(in crate::orc) struct Message(pub(in crate::orc) Vec<u8>);

impl Message {
    pub(in crate::orc) fn unsigned(&mut self, field: u64, value: u64) -> &mut Self {
        varint::write(field << 3, &mut self.0);
        varint::write(value, &mut self.0);
        self
    }

    pub(in crate::orc) fn signed(&mut self, field: u64, value: i64) -> &mut Self {
        self.unsigned(field, varint::zigzag(value))
    }

    pub(in crate::orc) fn double(&mut self, field: u64, value: f64) -> &mut Self {
        varint::write(field << 3 | 1, &mut self.0);
        self.0.extend_from_slice(&value.to_le_bytes());
        self
    }

    pub(in crate::orc) fn bytes(&mut self, field: u64, value: &[u8]) -> &mut Self {
        varint::write(field << 3 | 2, &mut self.0);
        varint::write(value.len() as u64, &mut self.0);
        self.0.extend_from_slice(value);
        self
    }

    pub(in crate::orc) fn packed(&mut self, field: u64, values: &[u64]) -> &mut Self {
        if values.is_empty() {
            return self;
        }
        self.nested(field, |list| values.iter().for_each(|&value| varint::write(value, &mut list.0)))
    }

    pub(in crate::orc) fn nested(&mut self, field: u64, fill: impl FnOnce(&mut Self)) -> &mut Self {
        let mut inner = Self::default();
        fill(&mut inner);
        self.bytes(field, &inner.0)
    }
}
