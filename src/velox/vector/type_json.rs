//! Types as VectorSaver stores them. `serde_json` alone would stop at 64 levels of them.

use serde_json::Value;

use crate::error::{damaged, unsupported};
use crate::velox::{PhysicalType, Type};
use crate::{Error, Limits, Result};

pub(super) fn write(kind: &Type, out: &mut String) {
    let class = match kind {
        Type::Date => "DateType",
        Type::IntervalDayToSecond => "IntervalDayTimeType",
        Type::IntervalYearToMonth => "IntervalYearMonthType",
        Type::Time => "TimeType",
        _ => "Type",
    };
    let name = match kind {
        Type::Varchar(_) | Type::Char(_) => r#""VARCHAR""#.to_owned(),
        Type::Decimal(precision, scale) => format!(r#""DECIMAL","precision":{precision},"scale":{scale}"#),
        Type::Custom(custom) if custom.physical_type() == PhysicalType::Opaque => {
            format!(r#""OPAQUE","opaque":"{}""#, custom.name())
        }
        Type::Array(_) => r#""ARRAY""#.to_owned(),
        Type::Map(..) => r#""MAP""#.to_owned(),
        Type::Row(fields) => {
            format!(r#""ROW","names":{}"#, Value::from_iter(fields.iter().map(|(name, _)| &**name)))
        }
        _ => format!(r#""{kind}""#),
    };
    out.extend([r#"{"name":""#, class, r#"","type":"#, &name]);
    if kind.fixed_width_bits().is_none() {
        out.push_str(r#","cTypes":["#);
        for (position, (_, child)) in kind.children().into_iter().enumerate() {
            out.push_str(if position == 0 { "" } else { "," });
            write(child, out);
        }
        out.push(']');
    }
    out.push('}');
}

pub(super) fn parse(json: &[u8], limits: &Limits) -> Result<Type> {
    let mut parser = Parser { rest: json, limits, columns: 0 };
    let parsed = parser.object(0)?;
    if parser.rest.trim_ascii().is_empty() { Ok(parsed) } else { Err(malformed()) }
}

struct Parser<'a> {
    rest: &'a [u8],
    limits: &'a Limits,
    columns: u64,
}

impl Parser<'_> {
    fn object(&mut self, depth: usize) -> Result<Type> {
        self.limits.check_depth(depth.saturating_sub(1))?;
        self.limits.check_columns(self.columns)?;
        self.columns += 1;
        let mut members = serde_json::Map::new();
        let mut children = Vec::new();
        self.expect(b'{')?;
        loop {
            let Value::String(key) = self.value()? else { return Err(malformed()) };
            self.expect(b':')?;
            if key == "cTypes" {
                self.expect(b'[')?;
                while !self.eat(b']') {
                    if !children.is_empty() {
                        self.expect(b',')?;
                    }
                    children.push(self.object(depth + 1)?);
                }
            } else {
                members.insert(key, self.value()?);
            }
            if !self.eat(b',') {
                self.expect(b'}')?;
                return build(&members, children);
            }
        }
    }

    fn value(&mut self) -> Result<Value> {
        let mut values = serde_json::Deserializer::from_slice(self.rest).into_iter();
        let value = values.next().and_then(Result::ok).ok_or_else(malformed)?;
        self.rest = &self.rest[values.byte_offset()..];
        Ok(value)
    }

    fn eat(&mut self, sign: u8) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.strip_prefix(&[sign]).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: u8) -> Result<()> {
        if self.eat(sign) { Ok(()) } else { Err(malformed()) }
    }
}

fn build(members: &serde_json::Map<String, Value>, mut children: Vec<Type>) -> Result<Type> {
    let text = |key| members.get(key).and_then(Value::as_str).ok_or_else(malformed);
    let number = |key| members.get(key).and_then(Value::as_u64).ok_or_else(malformed);
    if members.contains_key("ref") && !members.contains_key("type") {
        return Err(unsupported!("the file refers to Velox's type cache; save it with that cache off"));
    }
    match (text("type")?, children.len()) {
        ("ARRAY", 1) => Ok(Type::Array(children.remove(0).into())),
        ("MAP", 2) => Ok(Type::Map(children.remove(0).into(), children.remove(0).into())),
        ("ROW", count) => {
            let names = members.get("names").and_then(Value::as_array).filter(|names| names.len() == count);
            let field = |(name, child): (&Value, Type)| Some((name.as_str()?.to_owned(), child));
            let fields = names.and_then(|names| names.iter().zip(children).map(field).collect());
            fields.map(Type::Row).ok_or_else(malformed)
        }
        ("ARRAY" | "MAP", _) => Err(malformed()),
        ("DECIMAL", _) => {
            Type::decimal(number("precision")?, number("scale")?).map_err(|error| damaged!("{error}"))
        }
        ("OPAQUE", _) => Type::opaque(text("opaque")?),
        (name, _) => Type::named(name).ok_or_else(|| Type::unregistered(&name.escape_debug().to_string())),
    }
}

#[cold]
fn malformed() -> Error {
    damaged!("a vector's type is not the JSON that Velox has written since March 2023")
}
