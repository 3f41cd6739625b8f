//! Type text, on one line.

use std::fmt::{self, Write};

use super::{NAMES, PhysicalType, Type};

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Varchar(Some(length)) => write!(f, "VARCHAR({length})"),
            Self::Char(length) => write!(f, "CHAR({length})"),
            Self::Decimal(precision, scale) => write!(f, "DECIMAL({precision}, {scale})"),
            Self::Array(element) => write!(f, "ARRAY({element})"),
            Self::Map(key, value) => write!(f, "MAP({key}, {value})"),
            Self::Row(fields) => {
                f.write_str("ROW(")?;
                for (position, (name, field)) in fields.iter().enumerate() {
                    write!(f, "{}{} {field}", if position == 0 { "" } else { ", " }, Name(name))?;
                }
                f.write_str(")")
            }
            Self::Custom(custom) if custom.physical_type() == PhysicalType::Opaque => {
                write!(f, "OPAQUE({})", Name(custom.name()))
            }
            Self::Custom(custom) => f.write_str(custom.name()),
            _ => f.write_str(NAMES.iter().find(|(_, known)| known == self).map_or("", |(name, _)| name)),
        }
    }
}

pub(super) fn is_plain_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A name, quoted if it has to be. SQL's `U&"..."` form keeps control characters off the line.
struct Name<'a>(&'a str);

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if is_plain_name(self.0) {
            return f.write_str(self.0);
        }
        let is_unseen = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}');
        let has_escapes = self.0.contains(is_unseen);
        f.write_str(if has_escapes { "U&\"" } else { "\"" })?;
        for character in self.0.chars() {
            match character {
                '"' => f.write_str("\"\"")?,
                '\\' if has_escapes => f.write_str("\\\\")?,
                _ if is_unseen(character) => write!(f, "\\{:04X}", u32::from(character))?,
                _ => f.write_char(character)?,
            }
        }
        f.write_char('"')
    }
}
