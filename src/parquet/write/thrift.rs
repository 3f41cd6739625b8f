//! Writes Thrift's compact protocol.

use crate::kernels::varint;
use crate::parquet::metadata::WireType;

const LENGTH_FOLLOWS: u8 = 0xf0;

/// Appends a struct with the fields that `fill` adds, in rising order of their ids.
pub(super) fn write_struct(out: &mut Vec<u8>, fill: impl FnOnce(&mut Fields<'_>)) {
    fill(&mut Fields { out, last_id: 0 });
    out.push(0);
}

/// A value that is not a struct.
pub(super) trait Scalar: Copy {
    const TYPE: WireType;
    fn put(self, out: &mut Vec<u8>);
}

impl Scalar for i8 {
    const TYPE: WireType = WireType::I8;
    fn put(self, out: &mut Vec<u8>) {
        out.push(self as u8);
    }
}

impl Scalar for i16 {
    const TYPE: WireType = WireType::I16;
    fn put(self, out: &mut Vec<u8>) {
        i64::from(self).put(out);
    }
}

impl Scalar for f64 {
    const TYPE: WireType = WireType::Double;
    fn put(self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }
}

impl Scalar for i32 {
    const TYPE: WireType = WireType::I32;
    fn put(self, out: &mut Vec<u8>) {
        i64::from(self).put(out);
    }
}

impl Scalar for i64 {
    const TYPE: WireType = WireType::I64;
    fn put(self, out: &mut Vec<u8>) {
        varint::write(varint::zigzag(self), out);
    }
}

impl Scalar for &[u8] {
    const TYPE: WireType = WireType::Binary;
    fn put(self, out: &mut Vec<u8>) {
        varint::write(self.len() as u64, out);
        out.extend_from_slice(self);
    }
}

pub(super) struct Fields<'a> {
    out: &'a mut Vec<u8>,
    last_id: u8,
}

impl Fields<'_> {
    pub(super) fn put<T: Scalar>(&mut self, id: u8, value: T) {
        self.header(id, T::TYPE);
        value.put(self.out);
    }

    pub(super) fn put_some<T: Scalar>(&mut self, id: u8, value: Option<T>) {
        if let Some(value) = value {
            self.put(id, value);
        }
    }

    pub(super) fn flag(&mut self, id: u8, value: bool) {
        self.header(id, truth(value));
    }

    pub(super) fn structure(&mut self, id: u8, fill: impl FnOnce(&mut Fields<'_>)) {
        self.header(id, WireType::Struct);
        write_struct(self.out, fill);
    }

    /// A union whose member `choice` has no fields.
    pub(super) fn choice(&mut self, id: u8, choice: u8) {
        self.structure(id, |union| union.structure(choice, |_| {}));
    }

    /// A struct that [`write_struct`] made earlier.
    pub(super) fn encoded(&mut self, id: u8, structure: &[u8]) {
        self.header(id, WireType::Struct);
        self.out.extend_from_slice(structure);
    }

    pub(super) fn list<T: Scalar>(&mut self, id: u8, items: impl ExactSizeIterator<Item = T>) {
        self.list_header(id, T::TYPE, items.len());
        items.for_each(|item| item.put(self.out));
    }

    pub(super) fn list_unless_empty(&mut self, id: u8, items: &[i64]) {
        if !items.is_empty() {
            self.list(id, items.iter().copied());
        }
    }

    pub(super) fn flags(&mut self, id: u8, items: impl ExactSizeIterator<Item = bool>) {
        self.list_header(id, WireType::True, items.len());
        self.out.extend(items.map(|item| truth(item) as u8));
    }

    pub(super) fn structures<T>(
        &mut self,
        id: u8,
        items: impl ExactSizeIterator<Item = T>,
        mut fill: impl FnMut(&mut Fields<'_>, T),
    ) {
        self.list_header(id, WireType::Struct, items.len());
        items.for_each(|item| write_struct(self.out, |fields| fill(fields, item)));
    }

    fn header(&mut self, id: u8, wire_type: WireType) {
        match id - std::mem::replace(&mut self.last_id, id) {
            step @ 1..=15 => self.out.push(step << 4 | wire_type as u8),
            _ => {
                self.out.push(wire_type as u8);
                i32::from(id).put(self.out);
            }
        }
    }

    fn list_header(&mut self, id: u8, item_type: WireType, len: usize) {
        self.header(id, WireType::List);
        if len < 15 {
            self.out.push((len as u8) << 4 | item_type as u8);
        } else {
            self.out.push(LENGTH_FOLLOWS | item_type as u8);
            varint::write(len as u64, self.out);
        }
    }
}

fn truth(value: bool) -> WireType {
    if value { WireType::True } else { WireType::False }
}
