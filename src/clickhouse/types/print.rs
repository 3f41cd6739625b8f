//! Types as ClickHouse spells them. A Variant's alternatives are numbered by this text.

use std::fmt::{self, Display, Formatter, Write};

use super::{Json, Name, Spelling, Tuple, Type};

/// The words that ClickHouse quotes when they are names.
const KEYWORDS: [&str; 21] = [
    "all",
    "as",
    "cube",
    "distinct",
    "false",
    "from",
    "inf",
    "infinity",
    "interval",
    "nan",
    "not",
    "null",
    "recursive",
    "rollup",
    "select",
    "some",
    "strict",
    "table",
    "top",
    "true",
    "values",
];

/// A name as text, with `\xNN` for each byte that is not UTF-8.
pub(in crate::clickhouse) fn readable(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02X}")));
    }
    text
}

/// Bytes between two of a quote character.
pub(super) struct Quoted<'a>(pub(super) char, pub(super) &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(quote, bytes) = *self;
        f.write_char(quote)?;
        for chunk in bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\0' => f.write_str("\\0"),
                    '\x08' => f.write_str("\\b"),
                    '\x0c' => f.write_str("\\f"),
                    '\n' => f.write_str("\\n"),
                    '\r' => f.write_str("\\r"),
                    '\t' => f.write_str("\\t"),
                    _ if character == '\\' || character == quote => write!(f, "\\{character}"),
                    _ => f.write_char(character),
                }?;
            }
            chunk.invalid().iter().try_for_each(|byte| write!(f, "\\x{byte:02X}"))?;
        }
        f.write_char(quote)
    }
}

/// A field name or path, in back quotes where it needs them.
struct Identifier<'a>(&'a [u8]);

impl Display for Identifier<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let name = self.0;
        let is_bare = name.first().is_some_and(|first| !first.is_ascii_digit())
            && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            && !KEYWORDS.iter().any(|keyword| name.eq_ignore_ascii_case(keyword.as_bytes()));
        if is_bare { f.write_str(&readable(name)) } else { Quoted('`', name).fmt(f) }
    }
}

impl Type {
    /// The start of the type's text, for messages.
    pub(in crate::clickhouse) fn brief(&self) -> String {
        shortened(self.to_string())
    }
}

pub(super) fn shortened(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(120) {
        text.replace_range(end.., "...");
    }
    text
}

/// The alternate form also names version 0 of an aggregate function.
impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nullable(_) => list(f, "Nullable", &[], self.children()),
            Self::LowCardinality(_) => list(f, "LowCardinality", &[], self.children()),
            Self::Array(_) => list(f, "Array", &[], self.children()),
            Self::Map(entries) => list(f, "Map", &[], entries.children()),
            Self::Tuple(tuple) => list(f, "Tuple", &tuple.names, &tuple.elements),
            Self::Variant(alternatives) => list(f, "Variant", &[], alternatives),
            Self::Json(json) => json.fmt(f),
            Self::QBit(qbit) if qbit.stride == qbit.dimension => {
                write!(f, "QBit({}, {})", qbit.item, qbit.dimension)
            }
            Self::QBit(qbit) => write!(f, "QBit({}, {}, {})", qbit.item, qbit.dimension, qbit.stride),
            Self::Aggregate(aggregate) => {
                f.write_str("AggregateFunction(")?;
                if aggregate.version > 0 || f.alternate() {
                    write!(f, "{}, ", aggregate.version)?;
                }
                f.write_str(&aggregate.function)?;
                aggregate.arguments.iter().try_for_each(|argument| write!(f, ", {argument}"))?;
                f.write_char(')')
            }
            Self::Alias(alias) => match (&alias.spelling, alias.meaning.children()) {
                (Spelling::Geo(name), _) => f.write_str(name),
                (Spelling::SimpleAggregateFunction(function), _) => {
                    write!(f, "SimpleAggregateFunction({function}, {})", alias.meaning)
                }
                (Spelling::Nested, [Self::Tuple(tuple)]) => {
                    let Tuple { names, elements } = tuple.as_ref();
                    list(f, "Nested", names, elements)
                }
                (Spelling::Nested, _) => alias.meaning.fmt(f),
            },
            _ => scalar(self, f),
        }
    }
}

fn list(f: &mut Formatter<'_>, family: &str, names: &[Name], types: &[Type]) -> fmt::Result {
    write!(f, "{family}(")?;
    for (index, element) in types.iter().enumerate() {
        f.write_str(if index == 0 { "" } else { ", " })?;
        if let Some(name) = names.get(index) {
            write!(f, "{} ", Identifier(name))?;
        }
        element.fmt(f)?;
    }
    f.write_char(')')
}

fn scalar(scalar: &Type, f: &mut Formatter<'_>) -> fmt::Result {
    match scalar {
        Type::Int { signed, width } => write!(f, "{}Int{}", if *signed { "" } else { "U" }, width * 8),
        Type::Decimal { precision, scale } => write!(f, "Decimal({precision}, {scale})"),
        Type::FixedString(width) => write!(f, "FixedString({width})"),
        Type::DateTime(Some(zone)) => write!(f, "DateTime({})", Quoted('\'', zone.as_bytes())),
        Type::DateTime64(digits, None) => write!(f, "DateTime64({digits})"),
        Type::DateTime64(digits, Some(zone)) => {
            write!(f, "DateTime64({digits}, {})", Quoted('\'', zone.as_bytes()))
        }
        Type::Time64(digits) => write!(f, "Time64({digits})"),
        Type::Interval(unit) => write!(f, "Interval{unit}"),
        Type::Dynamic(Some(types)) => write!(f, "Dynamic(max_types={types})"),
        Type::Enum(members) => {
            write!(f, "Enum{}(", members.width * 8)?;
            for (index, (name, value)) in members.members.iter().enumerate() {
                write!(f, "{}{} = {value}", if index == 0 { "" } else { ", " }, Quoted('\'', name))?;
            }
            f.write_char(')')
        }
        _ => f.write_str(PLAIN_NAMES.iter().find(|(_, known)| known == scalar).map_or("", |(name, _)| name)),
    }
}

/// The types whose text is one word with no number to work out.
pub(super) static PLAIN_NAMES: [(&str, Type); 14] = [
    ("String", Type::String),
    ("Float64", Type::Float64),
    ("Float32", Type::Float32),
    ("BFloat16", Type::BFloat16),
    ("Bool", Type::Bool),
    ("Date", Type::Date),
    ("Date32", Type::Date32),
    ("DateTime", Type::DateTime(None)),
    ("Time", Type::Time),
    ("UUID", Type::Uuid),
    ("IPv4", Type::Ipv4),
    ("IPv6", Type::Ipv6),
    ("Nothing", Type::Nothing),
    ("Dynamic", Type::Dynamic(None)),
];

impl Display for Json {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut separator = "(";
        let mut next = || std::mem::replace(&mut separator, ", ");
        f.write_str("JSON")?;
        self.settings.iter().try_for_each(|(name, value)| write!(f, "{}{name}={value}", next()))?;
        for (path, path_type) in &self.typed {
            if path.eq_ignore_ascii_case(b"skip") {
                write!(f, "{}{} {path_type}", next(), Quoted('`', path))?;
            } else {
                write!(f, "{}{} {path_type}", next(), Identifier(path))?;
            }
        }
        for path in &self.skipped_paths {
            write!(f, "{}SKIP {}", next(), Identifier(path))?;
        }
        for pattern in &self.skipped_patterns {
            write!(f, "{}SKIP REGEXP {}", next(), Quoted('\'', pattern))?;
        }
        f.write_str(if next() == "(" { "" } else { ")" })
    }
}
