//! Parses type text.

use std::sync::Arc;

use super::print::{PLAIN_NAMES, shortened};
use super::tokens::Tokens;
use super::{INTERVALS, Json, Name, Spelling, Type, readable, second_digits};
use crate::error::{damaged, unsupported};
use crate::{Limits, Result};

const GEO_TYPES: [(&str, &str); 7] = [
    ("LineString", "Array(Point)"),
    ("MultiLineString", "Array(LineString)"),
    ("MultiPolygon", "Array(Polygon)"),
    ("Point", "Tuple(Float64, Float64)"),
    ("Polygon", "Array(Ring)"),
    ("Ring", "Array(Point)"),
    // Geometry numbers its alternatives in the order of this list, which is not sorted.
    ("MultiPoint", "Array(Point)"),
];

/// The SQL names that ClickHouse takes, in any letter case, but never writes.
const SQL_NAMES: [(&str, &str); 17] = [
    ("TINYINT", "Int8"),
    ("SMALLINT", "Int16"),
    ("INT", "Int32"),
    ("INTEGER", "Int32"),
    ("BIGINT", "Int64"),
    ("FLOAT", "Float32"),
    ("REAL", "Float32"),
    ("DOUBLE", "Float64"),
    ("BOOL", "Bool"),
    ("BOOLEAN", "Bool"),
    ("TEXT", "String"),
    ("VARCHAR", "String"),
    ("BLOB", "String"),
    ("DECIMAL", "Decimal"),
    ("NUMERIC", "Decimal"),
    ("DATE", "Date"),
    ("TIMESTAMP", "DateTime"),
];

/// Parses the types of one schema, whose columns count against the limit together.
#[derive(Clone, Copy)]
pub(in crate::clickhouse) struct TypeParser {
    pub(in crate::clickhouse) limits: Limits,
    columns: u64,
}

impl TypeParser {
    pub(in crate::clickhouse) fn new(limits: Limits) -> Self {
        Self { limits, columns: 0 }
    }

    /// The type of something that already lies `depth` levels deep.
    pub(in crate::clickhouse) fn parse(&mut self, text: &[u8], depth: usize) -> Result<Type> {
        let mut tokens = Tokens::new(text);
        let parsed = self.any(&mut tokens, depth)?;
        if tokens.peek().is_some() { Err(tokens.expected("the end")) } else { Ok(parsed) }
    }

    pub(super) fn count_column(&mut self) -> Result<()> {
        self.columns += 1;
        self.limits.check_columns(self.columns).map(drop)
    }

    fn any(&mut self, tokens: &mut Tokens<'_>, depth: usize) -> Result<Type> {
        // These two add no level, so taking them in a loop keeps them from recursing without limit.
        let mut family = tokens.word();
        let mut wrappers = Vec::new();
        while matches!(family, "Nullable" | "LowCardinality") && wrappers.len() < 3 {
            tokens.expect(b'(')?;
            wrappers.push(if family == "Nullable" { Type::nullable } else { Type::low_cardinality });
            family = tokens.word();
        }
        self.count_column()?;
        let mut parsed = match family {
            "Nullable" | "LowCardinality" => Err(damaged!("{family} cannot be inside itself")),
            "JSON" if tokens.peek() != Some(b'(') => Ok(Type::json(Json::default())),
            "Array" | "Map" | "Tuple" | "Nested" | "Variant" | "SimpleAggregateFunction" | "JSON" => {
                self.container(family, tokens, depth + 1)
            }
            "AggregateFunction" => self.aggregate(tokens, depth + 1),
            _ => self.geo(family, depth).unwrap_or_else(|| scalar(family, tokens)),
        }?;
        for wrap in wrappers.into_iter().rev() {
            tokens.expect(b')')?;
            parsed = wrap(parsed)?;
        }
        Ok(parsed)
    }

    fn container(&mut self, family: &str, tokens: &mut Tokens<'_>, depth: usize) -> Result<Type> {
        self.limits.check_depth(depth)?;
        tokens.expect(b'(')?;
        let function = match family {
            "JSON" => return self.json(tokens, depth),
            "SimpleAggregateFunction" => {
                let function = tokens.argument()?;
                tokens.expect(b',')?;
                function
            }
            _ => String::new(),
        };
        let mut names = Vec::new();
        let mut types = Vec::new();
        while !tokens.accept(b')') {
            if !types.is_empty() {
                tokens.expect(b',')?;
            }
            if matches!(family, "Tuple" | "Nested") && tokens.is_at_named_type() {
                names.push(tokens.identifier()?);
            }
            types.push(self.any(tokens, depth)?);
        }
        combine(family, function, names, types)
    }

    fn aggregate(&mut self, tokens: &mut Tokens<'_>, depth: usize) -> Result<Type> {
        self.limits.check_depth(depth)?;
        tokens.expect(b'(')?;
        let mut version = 0;
        if tokens.peek().is_some_and(|byte| byte.is_ascii_digit()) {
            version = tokens.number()?;
            tokens.expect(b',')?;
        }
        let function = tokens.argument()?;
        let mut arguments = Vec::new();
        while tokens.accept(b',') {
            arguments.push(self.any(tokens, depth)?);
        }
        tokens.expect(b')')?;
        Type::aggregate(version, function, arguments)
    }

    fn json(&mut self, tokens: &mut Tokens<'_>, depth: usize) -> Result<Type> {
        let mut json = Json::default();
        let mut is_first = true;
        while !tokens.accept(b')') {
            if !std::mem::take(&mut is_first) {
                tokens.expect(b',')?;
            }
            if let Some(path) = json_option(tokens, &mut json)? {
                json.typed.push((path, self.any(tokens, depth)?));
            }
        }
        Ok(Type::json(json))
    }

    fn geo(&mut self, family: &str, depth: usize) -> Option<Result<Type>> {
        if family == "Geometry" {
            let alternatives: Result<_> =
                GEO_TYPES.iter().map(|(name, _)| self.parse(name.as_bytes(), depth + 1)).collect();
            return Some(alternatives.map(|all| Type::alias(Spelling::Geo("Geometry"), Type::Variant(all))));
        }
        let (name, meaning) = GEO_TYPES.iter().find(|(name, _)| *name == family)?;
        Some(self.parse(meaning.as_bytes(), depth).map(|meaning| Type::alias(Spelling::Geo(name), meaning)))
    }
}

pub(super) fn combine(family: &str, function: String, names: Vec<Name>, types: Vec<Type>) -> Result<Type> {
    let is_named = names.len() == types.len();
    match (family, types.as_slice()) {
        ("Array", [item]) => Ok(Type::array(item.clone())),
        ("Map", [key, value]) => Type::map(key.clone(), value.clone()),
        ("Variant", _) => Type::variant(types),
        ("Tuple", _) if is_named || names.is_empty() => Ok(Type::tuple(names, types)),
        ("Nested", [_, ..]) if is_named => {
            Ok(Type::alias(Spelling::Nested, Type::array(Type::tuple(names, types))))
        }
        ("SimpleAggregateFunction", [meaning]) => {
            Ok(Type::alias(Spelling::SimpleAggregateFunction(function), meaning.clone()))
        }
        ("Tuple" | "Nested", _) => Err(damaged!("{family} lacks names for its elements")),
        _ => Err(damaged!("{family} cannot have {} types as its arguments", types.len())),
    }
}

/// Takes a setting or a SKIP into `json`, or else returns the path whose type follows.
fn json_option(tokens: &mut Tokens<'_>, json: &mut Json) -> Result<Option<Name>> {
    let mut ahead = *tokens;
    let word = ahead.word();
    if ahead.accept(b'=') {
        json.settings.push((word.to_owned(), ahead.number()?));
    } else if word.eq_ignore_ascii_case("SKIP") && ahead.peek() != Some(b'.') {
        let path = ahead.identifier()?;
        if path.eq_ignore_ascii_case(b"REGEXP") && ahead.peek() == Some(b'\'') {
            json.skipped_patterns.push(ahead.string()?);
        } else {
            json.skipped_paths.push(path);
        }
    } else {
        return tokens.identifier().map(Some);
    }
    *tokens = ahead;
    Ok(None)
}

fn scalar(word: &str, tokens: &mut Tokens<'_>) -> Result<Type> {
    let family =
        SQL_NAMES.iter().find(|(sql, _)| sql.eq_ignore_ascii_case(word)).map_or(word, |names| names.1);
    if family.is_empty() {
        return Err(tokens.expected("a type"));
    }
    if !tokens.accept(b'(') {
        return without_arguments(family).ok_or_else(|| unknown(family));
    }
    let zone = |tokens: &mut Tokens<'_>| -> Result<Option<Arc<str>>> {
        Ok(Some(readable(&tokens.string()?).into()).filter(|zone: &Arc<str>| !zone.is_empty()))
    };
    let parsed = match family {
        "FixedString" => Type::fixed_string(tokens.number()?)?,
        "Decimal" => Type::decimal(tokens.number()?, if tokens.accept(b',') { tokens.number()? } else { 0 })?,
        "Decimal32" => Type::decimal(9, tokens.number()?)?,
        "Decimal64" => Type::decimal(18, tokens.number()?)?,
        "Decimal128" => Type::decimal(38, tokens.number()?)?,
        "Decimal256" => Type::decimal(76, tokens.number()?)?,
        "DateTime" | "DateTime32" => Type::DateTime(zone(tokens)?),
        "DateTime64" => {
            let digits = second_digits(tokens.number()?)?;
            Type::DateTime64(digits, if tokens.accept(b',') { zone(tokens)? } else { None })
        }
        "Time64" => Type::Time64(second_digits(tokens.number()?)?),
        "Enum" | "Enum8" | "Enum16" => members(family, tokens)?,
        "QBit" => {
            let item = tokens.word();
            let item = without_arguments(item).ok_or_else(|| unknown(item))?;
            tokens.expect(b',')?;
            let dimension = tokens.number()?;
            Type::qbit(item, dimension, if tokens.accept(b',') { tokens.number()? } else { dimension })?
        }
        "Dynamic" => {
            if tokens.word() != "max_types" || !tokens.accept(b'=') {
                return Err(tokens.expected("`max_types=`"));
            }
            Type::Dynamic(Some(tokens.number()?))
        }
        _ if without_arguments(family).is_some() => return Err(damaged!("{family} takes no arguments")),
        _ => return Err(unknown(family)),
    };
    tokens.expect(b')').map(|()| parsed)
}

fn without_arguments(family: &str) -> Option<Type> {
    if let Some(unit) = family.strip_prefix("Interval") {
        return INTERVALS.iter().find(|known| **known == unit).map(|unit| Type::Interval(unit));
    }
    if let Some(bits) = family.strip_prefix("Int").or_else(|| family.strip_prefix("UInt")) {
        let doublings = ["8", "16", "32", "64", "128", "256"].iter().position(|known| *known == bits)?;
        return Some(Type::Int { signed: !family.starts_with('U'), width: 1 << doublings });
    }
    match family {
        "Decimal" => Some(Type::Decimal { precision: 10, scale: 0 }),
        "DateTime32" => Some(Type::DateTime(None)),
        "DateTime64" => Some(Type::DateTime64(3, None)),
        "Time64" => Some(Type::Time64(3)),
        _ => PLAIN_NAMES.iter().find(|(name, _)| *name == family).map(|(_, plain)| plain.clone()),
    }
}

fn members(family: &str, tokens: &mut Tokens<'_>) -> Result<Type> {
    let mut members = Vec::new();
    let mut value = 0;
    loop {
        let name = tokens.string()?;
        value = match tokens.accept(b'=') {
            true if tokens.accept(b'-') => -i128::from(tokens.number()?),
            true => i128::from(tokens.number()?),
            false => value + 1,
        };
        members.push((name, i16::try_from(value).map_err(|_| tokens.expected("a 16-bit value"))?));
        if !tokens.accept(b',') {
            break;
        }
    }
    let is_narrow = || members.iter().all(|(_, value)| i8::try_from(*value).is_ok());
    Type::enumeration(if family == "Enum8" || family == "Enum" && is_narrow() { 1 } else { 2 }, members)
}

fn unknown(family: &str) -> crate::Error {
    unsupported!("the type {} is unknown or lacks its arguments", shortened(family.to_owned()))
}
