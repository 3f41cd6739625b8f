//! A file's schema as it is read: a flat tree that takes no allocation per column.

use std::ops::Range;

use super::WireType::{Binary, False, I8, I32, Struct, True};
use super::thrift::Thrift;
use super::{ConvertedType, LogicalType, PhysicalType, Repetition, TimeUnit};
use crate::error::{damaged, unsupported};
use crate::{Limits, Result};

/// The nodes depth first, with the root at 0.
#[derive(Default)]
pub(crate) struct SchemaTree {
    nodes: Vec<Node>,
    names: String,
    leaves: usize,
}

#[derive(Clone)]
pub(crate) struct Node {
    name: Range<u32>,
    /// The node that follows this one's descendants.
    end: u32,
    /// The position of its first leaf among a row group's column chunks.
    pub(crate) leaf: u32,
    /// `None` for a group.
    pub(crate) physical: Option<PhysicalType>,
    pub(crate) type_length: i32,
    pub(crate) repetition: Repetition,
    /// From the converted type where the file has only that.
    pub(crate) logical: Option<Box<LogicalType>>,
    pub(crate) converted: Option<ConvertedType>,
    pub(crate) field_id: Option<i32>,
    /// What keeps it or a group around it from being read. The fields above then hold stand-ins.
    pub(crate) unknown: Option<Unknown>,
}

/// A number that the specification does not list.
#[derive(Clone, Copy)]
pub(crate) enum Unknown {
    PhysicalType(i32),
    Repetition(i32),
}

impl SchemaTree {
    pub(super) fn parse(thrift: &mut Thrift, limits: &Limits) -> Result<Self> {
        let malformed = || damaged!("the schema does not parse");
        let count = thrift.list_length(Struct).filter(|&count| count > 0).ok_or_else(malformed)?;
        let mut tree = Self { nodes: Vec::with_capacity(count.min(1 << 16)), ..Self::default() };
        // The groups that are still open, each with the number of children that it lacks.
        let mut open: Vec<(usize, usize)> = Vec::new();
        for index in 0..count {
            let children = tree.parse_node(thrift).ok_or_else(malformed)?;
            match open.last_mut() {
                Some((parent, lacking)) => {
                    *lacking -= 1;
                    let inherited = tree.nodes[*parent].unknown.filter(|_| *parent > 0);
                    tree.nodes[index].unknown = tree.nodes[index].unknown.or(inherited);
                }
                None if index == 0 => {}
                None => return Err(damaged!("the schema has nodes outside its root")),
            }
            if children > 0 || index == 0 {
                tree.nodes[index].physical = None;
            }
            tree.leaves += usize::from(tree.nodes[index].physical.is_some());
            // A list or map takes two nodes for one level of nesting, and for one column.
            limits.check_depth(open.len() / 2)?;
            limits.check_columns(tree.leaves.max(index / 2) as u64)?;
            if open.len() >= usize::from(u16::MAX) {
                return Err(unsupported!("the schema nests more than {} nodes deep", u16::MAX));
            }
            open.push((index, children));
            while let Some((group, _)) = open.pop_if(|(_, lacking)| *lacking == 0) {
                tree.nodes[group].end = index as u32 + 1;
            }
        }
        if open.is_empty() { Ok(tree) } else { Err(damaged!("the schema ends inside a group")) }
    }

    /// Adds a node and returns its number of children.
    fn parse_node(&mut self, thrift: &mut Thrift) -> Option<usize> {
        let mut physical = None;
        let mut type_length = 0;
        let mut repetition = Repetition::Required;
        let mut name = None;
        let mut children = 0;
        let mut field_id = None;
        let mut converted = None;
        let mut logical = None;
        let mut scale = 0;
        let mut precision = 0;
        let mut unknown = None;
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1, I32) => {
                    let id = thrift.i32()?;
                    physical = PhysicalType::from_id(id).or_else(|| {
                        unknown = Some(Unknown::PhysicalType(id));
                        Some(PhysicalType::ByteArray)
                    });
                }
                (2, I32) => type_length = thrift.i32()?,
                (3, I32) => {
                    let id = thrift.i32()?;
                    repetition = Repetition::from_id(id).unwrap_or_else(|| {
                        unknown = Some(Unknown::Repetition(id));
                        Repetition::Optional
                    });
                }
                (4, Binary) => name = Some(thrift.binary()?),
                (5, I32) => children = thrift.size()?,
                (6, I32) => converted = ConvertedType::from_id(thrift.i32()?),
                (7, I32) => scale = thrift.i32()?,
                (8, I32) => precision = thrift.i32()?,
                (9, I32) => field_id = Some(thrift.i32()?),
                (10, Struct) => logical = parse_logical(thrift)?,
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        let logical = logical.or_else(|| from_converted(converted?, scale, precision)).map(Box::new);
        let start = self.names.len() as u32;
        self.names.push_str(&String::from_utf8_lossy(name?));
        let name = start..self.names.len() as u32;
        let leaf = self.leaves as u32;
        self.nodes.push(Node {
            name,
            end: 0,
            leaf,
            physical,
            type_length,
            repetition,
            logical,
            converted,
            field_id,
            unknown,
        });
        Some(children)
    }

    pub(crate) fn node(&self, index: usize) -> &Node {
        &self.nodes[index]
    }

    pub(crate) fn name(&self, index: usize) -> &str {
        let name = &self.nodes[index].name;
        &self.names[name.start as usize..name.end as usize]
    }

    pub(crate) fn children(&self, index: usize) -> impl Iterator<Item = usize> + Clone {
        let within = move |child: usize| (child < self.nodes[index].end as usize).then_some(child);
        std::iter::successors(within(index + 1), move |&child| within(self.nodes[child].end as usize))
    }

    pub(super) fn memory_size(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>() + self.names.capacity()
    }

    pub(crate) fn leaf_count(&self) -> usize {
        self.leaves
    }
}

fn parse_logical(thrift: &mut Thrift) -> Option<Option<LogicalType>> {
    let mut logical = None;
    thrift.fields(|thrift, member, wire| {
        if wire != Struct {
            return thrift.skip(wire);
        }
        // Every member's parameters are at most two, of these types.
        let mut numbers = [None; 2];
        let mut flag = false;
        let mut text = None;
        thrift.fields(|thrift, id, wire| {
            match (id, wire) {
                (1 | 2, I32) => numbers[id as usize - 1] = Some(thrift.i32()?),
                (1, I8) => numbers[0] = Some(thrift.byte()?.into()),
                (1 | 2, True | False) => flag = wire == True,
                (1, Binary) => text = Some(thrift.string()?),
                (2, Struct) => numbers[1] = Some(thrift.member()?.into()),
                _ => thrift.skip(wire)?,
            }
            Some(())
        })?;
        let units = [TimeUnit::Millis, TimeUnit::Micros, TimeUnit::Nanos];
        let unit = units.into_iter().find(|&unit| Some(unit as i32) == numbers[1]);
        logical = Some(match (member, unit) {
            (1, _) => LogicalType::String,
            (2, _) => LogicalType::Map,
            (3, _) => LogicalType::List,
            (4, _) => LogicalType::Enum,
            (5, _) => {
                // Without both numbers it is no type, which matters only to a reader of that column.
                let (scale, precision) = numbers[0].zip(numbers[1]).unwrap_or_default();
                LogicalType::Decimal { scale, precision }
            }
            (6, _) => LogicalType::Date,
            (7, Some(unit)) => LogicalType::Time { utc: flag, unit },
            (8, Some(unit)) => LogicalType::Timestamp { utc: flag, unit },
            (10, _) => LogicalType::Integer { bits: numbers[0].unwrap_or(0) as i8, signed: flag },
            (11, _) => LogicalType::Null,
            (12, _) => LogicalType::Json,
            (13, _) => LogicalType::Bson,
            (14, _) => LogicalType::Uuid,
            (15, _) => LogicalType::Float16,
            (16, _) => LogicalType::Variant,
            (17, _) => LogicalType::Geometry { crs: text },
            (18, _) => LogicalType::Geography { crs: text, algorithm: numbers[1] },
            (19, _) => LogicalType::File,
            _ => LogicalType::Other(member),
        });
        Some(())
    })?;
    Some(logical)
}

fn from_converted(converted: ConvertedType, scale: i32, precision: i32) -> Option<LogicalType> {
    use ConvertedType::*;
    let integer = |bits, signed| LogicalType::Integer { bits, signed };
    Some(match converted {
        Utf8 => LogicalType::String,
        Map | MapKeyValue => LogicalType::Map,
        List => LogicalType::List,
        Enum => LogicalType::Enum,
        Decimal => LogicalType::Decimal { scale, precision },
        Date => LogicalType::Date,
        TimeMillis => LogicalType::Time { utc: true, unit: TimeUnit::Millis },
        TimeMicros => LogicalType::Time { utc: true, unit: TimeUnit::Micros },
        TimestampMillis => LogicalType::Timestamp { utc: true, unit: TimeUnit::Millis },
        TimestampMicros => LogicalType::Timestamp { utc: true, unit: TimeUnit::Micros },
        UInt8 => integer(8, false),
        UInt16 => integer(16, false),
        UInt32 => integer(32, false),
        UInt64 => integer(64, false),
        Int8 => integer(8, true),
        Int16 => integer(16, true),
        Int32 => integer(32, true),
        Int64 => integer(64, true),
        Json => LogicalType::Json,
        Bson => LogicalType::Bson,
        Null => LogicalType::Null,
        Interval => return None,
    })
}
