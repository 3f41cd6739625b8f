//! The type tree, which a file lists in pre-order. A type's position in that list is its column id.

use std::fmt::Write;

use super::proto::{Message, each_field};
use crate::error::{damaged, unsupported};
use crate::{Limits, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::orc) enum Kind {
    Boolean,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    String,
    Binary,
    Timestamp,
    List,
    Map,
    Struct,
    Union,
    Decimal,
    Date,
    Varchar,
    Char,
    Instant,
}

/// In the order of their numbers in the file.
const KINDS: [(Kind, &str); 19] = [
    (Kind::Boolean, "boolean"),
    (Kind::Byte, "tinyint"),
    (Kind::Short, "smallint"),
    (Kind::Int, "int"),
    (Kind::Long, "bigint"),
    (Kind::Float, "float"),
    (Kind::Double, "double"),
    (Kind::String, "string"),
    (Kind::Binary, "binary"),
    (Kind::Timestamp, "timestamp"),
    (Kind::List, "array"),
    (Kind::Map, "map"),
    (Kind::Struct, "struct"),
    (Kind::Union, "uniontype"),
    (Kind::Decimal, "decimal"),
    (Kind::Date, "date"),
    (Kind::Varchar, "varchar"),
    (Kind::Char, "char"),
    (Kind::Instant, "timestamp with local time zone"),
];

impl Kind {
    pub(in crate::orc) fn is_text(self) -> bool {
        matches!(self, Self::String | Self::Varchar | Self::Char)
    }

    pub(in crate::orc) fn is_nested(self) -> bool {
        matches!(self, Self::List | Self::Map | Self::Struct | Self::Union)
    }
}

#[derive(Debug, Clone)]
pub(in crate::orc) struct Type {
    pub(in crate::orc) kind: Kind,
    pub(in crate::orc) children: Vec<usize>,
    /// The names of a struct's children.
    pub(in crate::orc) names: Vec<String>,
    /// The characters of a `char` or `varchar`.
    pub(in crate::orc) length: u64,
    /// Zero for Hive 0.11's decimals, which declare none.
    pub(in crate::orc) precision: u8,
    pub(in crate::orc) scale: u8,
}

impl Type {
    pub(in crate::orc) fn new(kind: Kind) -> Self {
        Self { kind, children: Vec::new(), names: Vec::new(), length: 0, precision: 0, scale: 0 }
    }

    /// `room` is how many more children the tree may have.
    pub(super) fn parse(message: &[u8], room: usize) -> Result<Self> {
        let mut parsed = Self::new(Kind::Boolean);
        let mut children = Vec::new();
        let mut precision = 0;
        let mut scale = 0;
        each_field(message, |field, value| {
            match field {
                1 => {
                    let number = value.unsigned()?;
                    let known = usize::try_from(number).ok().and_then(|number| KINDS.get(number));
                    parsed.kind = known.ok_or_else(|| unsupported!("type kind {number} is unknown"))?.0;
                }
                2 => value.append_to(&mut children, room)?,
                3 if parsed.names.len() < room => parsed.names.push(value.text()?.to_owned()),
                4 => parsed.length = value.unsigned()?,
                5 => precision = value.unsigned()?,
                6 => scale = value.unsigned()?,
                _ => {}
            }
            Ok(())
        })?;
        if parsed.kind == Kind::Decimal && precision > 0 {
            if precision > 38 || scale > precision {
                return Err(damaged!("decimal({precision},{scale}) is not a valid type"));
            }
            parsed.precision = precision as u8;
            parsed.scale = scale as u8;
        }
        parsed.children = children.into_iter().map(|id| usize::try_from(id).unwrap_or(usize::MAX)).collect();
        let fits = match parsed.kind {
            Kind::List => parsed.children.len() == 1,
            Kind::Map => parsed.children.len() == 2,
            Kind::Struct => parsed.children.len() == parsed.names.len(),
            Kind::Union => !parsed.children.is_empty(),
            _ => parsed.children.is_empty(),
        };
        if !fits {
            return Err(damaged!("a type {} has {} children", parsed.name(), parsed.children.len()));
        }
        Ok(parsed)
    }

    pub(in crate::orc) fn write(&self, message: &mut Message) {
        message.unsigned(1, self.kind as u64);
        message.packed(2, &self.children.iter().map(|&id| id as u64).collect::<Vec<_>>());
        for name in &self.names {
            message.bytes(3, name.as_bytes());
        }
        match self.kind {
            Kind::Char | Kind::Varchar => message.unsigned(4, self.length),
            Kind::Decimal => message.unsigned(5, self.precision.into()).unsigned(6, self.scale.into()),
            _ => message,
        };
    }

    fn name(&self) -> &'static str {
        KINDS[self.kind as usize].1
    }
}

/// Checks that `types` is one tree in pre-order, no deeper than the limit.
pub(super) fn check_tree(types: &[Type], limits: &Limits) -> Result<()> {
    let mut waiting = vec![(0, 0)];
    let mut next = 0;
    while let Some((id, depth)) = waiting.pop() {
        let node = types.get(id).filter(|_| id == next);
        let node = node.ok_or_else(|| damaged!("the types do not form a tree"))?;
        limits.check_depth(depth)?;
        waiting.extend(node.children.iter().rev().map(|&child| (child, depth + usize::from(id > 0))));
        next += 1;
    }
    if next == types.len() { Ok(()) } else { Err(damaged!("the types do not form one tree")) }
}

/// The type at `id` as Hive spells it.
pub(in crate::orc) fn describe(types: &[Type], id: usize) -> String {
    let mut text = String::new();
    describe_into(types, id, &mut text);
    text
}

fn describe_into(types: &[Type], id: usize, text: &mut String) {
    let node = &types[id];
    text.push_str(node.name());
    _ = match node.kind {
        Kind::Char | Kind::Varchar => write!(text, "({})", node.length),
        Kind::Decimal if node.precision > 0 => write!(text, "({},{})", node.precision, node.scale),
        _ => Ok(()),
    };
    if !node.kind.is_nested() {
        return;
    }
    text.push('<');
    for (position, &child) in node.children.iter().enumerate() {
        text.push_str(if position > 0 { "," } else { "" });
        if let Some(name) = node.names.get(position).filter(|_| node.kind == Kind::Struct) {
            let is_plain = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            _ = if is_plain {
                write!(text, "{name}:")
            } else {
                write!(text, "`{}`:", name.replace('`', "``"))
            };
        }
        describe_into(types, child, text);
    }
    text.push('>');
}
