//! The type tree, which a file lists in pre-order. A type's position in that list is its column id.

use std::fmt::Write;

use super::proto::{Message, each_field};
use crate::error::damaged;
use crate::foreign::shapes::{EDGE_ALGORITHMS, LONGITUDE_LATITUDE, Shapes};
use crate::{ErrorKind, Limits, Result};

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

/// Two kinds that are stored as `binary` is.
const GEOMETRY: u64 = 19;
const GEOGRAPHY: u64 = 20;
const MOST_VARIANTS: usize = 128;
/// Far more than any writer gives a type. Parsed, an empty one is many times its stored size.
const MOST_ATTRIBUTES: usize = 64;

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
    pub(in crate::orc) attributes: Vec<(String, String)>,
    /// For a geometry or geography, whose kind is `Binary` here.
    pub(in crate::orc) shapes: Option<Box<Shapes>>,
    /// Why it has no Arrow type. Its kind is then `Binary`, and its children only keep the tree whole.
    pub(in crate::orc) fault: Option<Box<Fault>>,
    /// Whether its streams and statistics are those of a masked copy.
    pub(in crate::orc) is_encrypted: bool,
}

#[derive(Debug, Clone)]
pub(in crate::orc) struct Fault {
    pub(in crate::orc) kind: ErrorKind,
    pub(in crate::orc) reason: String,
}

impl Fault {
    fn unsupported(reason: String) -> Self {
        Self { kind: ErrorKind::Unsupported, reason }
    }

    fn damaged(reason: String) -> Self {
        Self { kind: ErrorKind::Damaged, reason }
    }
}

impl Type {
    pub(in crate::orc) fn new(kind: Kind) -> Self {
        Self {
            kind,
            children: Vec::new(),
            names: Vec::new(),
            length: 0,
            precision: 0,
            scale: 0,
            attributes: Vec::new(),
            shapes: None,
            fault: None,
            is_encrypted: false,
        }
    }

    /// `room` is how many more children the tree may have.
    pub(super) fn parse(message: &[u8], room: usize) -> Result<Self> {
        let mut parsed = Self::new(Kind::Binary);
        let mut kind = 0;
        let mut children = Vec::new();
        let mut precision = 0;
        let mut scale = 0;
        let mut crs = &[][..];
        let mut algorithm = 0;
        each_field(message, |field, value| {
            match field {
                1 => kind = value.unsigned()?,
                2 => value.append_to(&mut children, room)?,
                3 if parsed.names.len() < room => parsed.names.push(value.text()?.to_owned()),
                4 => parsed.length = value.unsigned()?,
                5 => precision = value.unsigned()?,
                6 => scale = value.unsigned()?,
                7 if parsed.attributes.len() < MOST_ATTRIBUTES => {
                    let [key, value] = super::pair(value.bytes()?)?.map(String::from_utf8_lossy);
                    parsed.attributes.extend((!key.is_empty()).then(|| (key.into(), value.into())));
                }
                8 => crs = value.bytes()?,
                9 => algorithm = value.unsigned()?,
                _ => {}
            }
            Ok(())
        })?;
        parsed.children = children.into_iter().map(|id| usize::try_from(id).unwrap_or(usize::MAX)).collect();
        let settled = match kind {
            GEOMETRY => parsed.set_shapes(crs, None),
            GEOGRAPHY => parsed.set_shapes(crs, Some(algorithm)),
            _ => parsed.set_kind(kind, precision, scale),
        };
        Ok(match settled.and_then(|()| parsed.check_children()) {
            Ok(()) => parsed,
            Err(fault) => {
                Self { children: parsed.children, fault: Some(fault.into()), ..Self::new(Kind::Binary) }
            }
        })
    }

    fn set_kind(&mut self, number: u64, precision: u64, scale: u64) -> Result<(), Fault> {
        let known = usize::try_from(number).ok().and_then(|number| KINDS.get(number));
        self.kind = known.ok_or_else(|| Fault::unsupported(format!("type kind {number} is unknown")))?.0;
        if self.kind == Kind::Decimal && precision > 0 {
            if precision > 38 || scale > precision {
                return Err(Fault::damaged(format!("decimal({precision},{scale}) is not a valid type")));
            }
            self.precision = precision as u8;
            self.scale = scale as u8;
        }
        Ok(())
    }

    fn set_shapes(&mut self, crs: &[u8], algorithm: Option<u64>) -> Result<(), Fault> {
        let edges = algorithm.map(|number| {
            let known = usize::try_from(number).ok().filter(|&number| number < EDGE_ALGORITHMS.len());
            known.ok_or_else(|| Fault::unsupported(format!("edge algorithm {number} is unknown")))
        });
        let crs = (!crs.is_empty()).then(|| String::from_utf8_lossy(crs).into());
        self.shapes = Some(Box::new(Shapes { crs, edges: edges.transpose()? }));
        Ok(())
    }

    fn check_children(&self) -> Result<(), Fault> {
        let count = self.children.len();
        let fits = match self.kind {
            Kind::List => count == 1,
            Kind::Map => count == 2,
            Kind::Struct => count == self.names.len(),
            Kind::Union if count > MOST_VARIANTS => {
                let reason = format!("a union has {count} variants, and Arrow allows {MOST_VARIANTS}");
                return Err(Fault::unsupported(reason));
            }
            Kind::Union => count > 0,
            _ => count == 0,
        };
        if fits {
            Ok(())
        } else {
            Err(Fault::damaged(format!("a type {} has {count} children", self.name())))
        }
    }

    pub(in crate::orc) fn attribute(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    pub(in crate::orc) fn is_readable(&self) -> bool {
        self.fault.is_none() && !self.is_encrypted
    }

    pub(in crate::orc) fn write(&self, message: &mut Message) {
        let shapes = self.shapes.as_deref();
        let kind = shapes
            .map_or(self.kind as u64, |shapes| if shapes.edges.is_some() { GEOGRAPHY } else { GEOMETRY });
        message.unsigned(1, kind);
        message.packed(2, &self.children.iter().map(|&id| id as u64).collect::<Vec<_>>());
        for name in &self.names {
            message.bytes(3, name.as_bytes());
        }
        match self.kind {
            Kind::Char | Kind::Varchar => message.unsigned(4, self.length),
            Kind::Decimal => message.unsigned(5, self.precision.into()).unsigned(6, self.scale.into()),
            _ => message,
        };
        for (key, value) in &self.attributes {
            message.nested(7, |pair| _ = pair.bytes(1, key.as_bytes()).bytes(2, value.as_bytes()));
        }
        if let Some(Shapes { crs, edges }) = shapes {
            message.bytes(8, crs.as_deref().unwrap_or(LONGITUDE_LATITUDE).as_bytes());
            if let Some(algorithm) = edges {
                message.unsigned(9, *algorithm as u64);
            }
        }
    }

    pub(in crate::orc) fn name(&self) -> &'static str {
        match &self.shapes {
            _ if self.fault.is_some() => "unknown",
            Some(shapes) if shapes.edges.is_some() => "geography",
            Some(_) => "geometry",
            None => KINDS[self.kind as usize].1,
        }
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
        _ if let Some(shapes) = &node.shapes => {
            let crs = shapes.crs.as_deref().unwrap_or(LONGITUDE_LATITUDE);
            match shapes.edges {
                Some(edges) => write!(text, "({crs},{})", EDGE_ALGORITHMS[edges]),
                None => write!(text, "({crs})"),
            }
        }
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
