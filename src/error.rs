//! The crate's one error type.

use std::fmt;

use arrow_schema::ArrowError;

use crate::Format;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, broadly.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is truncated or breaks its format's rules.
    Damaged,
    /// The input or schema uses something that this crate, this build or the target format lacks.
    Unsupported,
    /// A value does not fit the type that it is read or written as.
    OutOfRange,
    /// One of the [`Limits`](crate::Limits) was reached.
    Limit,
    /// The source or sink failed.
    Io,
    /// The caller's options, schema or order of calls cannot be honoured.
    InvalidArgument,
}

/// An option that lets a second attempt get past the error, applied to [`Error::column`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Read the column as [`Strings::Binary`](crate::Strings::Binary).
    ReadAsBytes,
    /// Read the column in a coarser time unit.
    CoarserTimeUnit,
}

/// A failure, with its format, column, and row or byte offset where they are known.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

#[derive(Debug, thiserror::Error)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    format: Option<Format>,
    column: Option<String>,
    row: Option<u64>,
    offset: Option<u64>,
    remedy: Option<Remedy>,
    setting_to_change: Option<&'static str>,
    retry_setting: Option<&'static str>,
    #[source]
    io: Option<std::io::Error>,
}

impl Error {
    /// What went wrong, broadly.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The format that was being read or written.
    pub fn format(&self) -> Option<Format> {
        self.0.format
    }

    /// The column's path: struct fields joined by dots, with `key` and `value` for a map's parts.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    /// The row, counted from 0.
    pub fn row(&self) -> Option<u64> {
        self.0.row
    }

    /// The position in the input, in bytes.
    pub fn byte_offset(&self) -> Option<u64> {
        self.0.offset
    }

    /// The reading option that avoids this error, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        self.0.remedy
    }

    /// The reading setting that avoids this error, if there is one: `decimal_precision` with more digits, or
    /// `times_as_durations`. Followed by a dot and [`Error::column`], it changes that column alone.
    pub(crate) fn setting_to_change(&self) -> Option<&str> {
        self.0.setting_to_change
    }

    /// The failure of the source or sink behind an [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<&std::io::Error> {
        self.0.io.as_ref()
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.to_string(),
            file: None,
            format: None,
            column: None,
            row: None,
            offset: None,
            remedy: None,
            setting_to_change: None,
            retry_setting: None,
            io: None,
        }))
    }

    #[cold]
    pub(crate) fn invalid_utf8() -> Self {
        out_of_range!(
            "text is not valid UTF-8; read it as bytes with `--strings binary` or `Strings::Binary`"
        )
        .with_remedy(Remedy::ReadAsBytes)
    }

    pub(crate) fn remarking(mut self, remark: &str) -> Self {
        self.0.message += &format!(" ({remark})");
        self
    }

    pub(crate) fn with_remedy(mut self, remedy: Remedy) -> Self {
        self.0.remedy = Some(remedy);
        self
    }

    pub(crate) fn with_setting_to_change(mut self, key: &'static str) -> Self {
        self.0.setting_to_change = Some(key);
        self
    }

    /// Names a writer's setting that avoids this error, at no loss, if it is `true` from the first row.
    pub(crate) fn with_retry_setting(mut self, key: &'static str) -> Self {
        self.0.retry_setting = Some(key);
        self
    }

    pub(crate) fn retry_setting(&self) -> Option<&'static str> {
        self.0.retry_setting
    }

    /// Puts `name` in front of the column path; each level of nesting calls it on the way out.
    #[cold]
    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.0.column = Some(match self.0.column.take() {
            Some(inner) => format!("{name}.{inner}"),
            None => name.to_owned(),
        });
        self
    }

    pub(crate) fn in_format(mut self, format: Format) -> Self {
        self.0.format.get_or_insert(format);
        self
    }

    pub(crate) fn in_file(mut self, path: &std::path::Path) -> Self {
        self.0.file.get_or_insert_with(|| path.display().to_string());
        self
    }

    pub(crate) fn at_row(mut self, row: usize) -> Self {
        self.0.row = Some(row as u64);
        self
    }

    /// Renumbers the row: from a list's items to the list's rows, or from a batch to the file.
    pub(crate) fn map_row(mut self, renumber: impl FnOnce(u64) -> u64) -> Self {
        self.0.row = self.0.row.map(renumber);
        self
    }

    /// Records the position unless a deeper call already has.
    pub(crate) fn at_byte(mut self, offset: u64) -> Self {
        self.0.offset.get_or_insert(offset);
        self
    }

    /// The same failure again, for a reader or writer that stays failed.
    pub(crate) fn repeat(&self) -> Self {
        let Details { message, file, column, io, .. } = &*self.0;
        Self(Box::new(Details {
            message: message.clone(),
            file: file.clone(),
            column: column.clone(),
            io: io.as_ref().map(|error| std::io::Error::new(error.kind(), error.to_string())),
            ..*self.0
        }))
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}: ")?;
        }
        let place = [
            self.format.map(|format| format.to_string()),
            self.column.as_ref().map(|column| format!("column {column:?}")),
            self.row.map(|row| format!("row {row}")),
            self.offset.map(|offset| format!("byte {offset}")),
        ];
        let place: Vec<String> = place.into_iter().flatten().collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&self.message)
    }
}

impl From<std::io::Error> for Error {
    #[cold]
    fn from(error: std::io::Error) -> Self {
        // An adapter such as a decompressing `Read` carries our own error inside.
        error.downcast::<Self>().unwrap_or_else(|error| {
            let mut wrapped = Self::new(ErrorKind::Io, &error);
            wrapped.0.io = Some(error);
            wrapped
        })
    }
}

impl From<ArrowError> for Error {
    #[cold]
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::ExternalError(inner) => {
                inner.downcast::<Self>().map_or_else(|other| damaged!("{other}"), |ours| *ours)
            }
            ArrowError::IoError(_, error) => error.into(),
            ArrowError::NotYetImplemented(message) => unsupported!("{message}"),
            ArrowError::CastError(_)
            | ArrowError::ArithmeticOverflow(_)
            | ArrowError::OffsetOverflowError(_)
            | ArrowError::DictionaryKeyOverflowError => out_of_range!("{error}"),
            _ => damaged!("{error}"),
        }
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        Self::ExternalError(Box::new(error))
    }
}

impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        Self::new(error.io_error().map_or(std::io::ErrorKind::InvalidData, Self::kind), error)
    }
}

macro_rules! damaged {
    ($($text:tt)*) => { $crate::Error::new($crate::ErrorKind::Damaged, format_args!($($text)*)) };
}
macro_rules! unsupported {
    ($($text:tt)*) => { $crate::Error::new($crate::ErrorKind::Unsupported, format_args!($($text)*)) };
}
macro_rules! out_of_range {
    ($($text:tt)*) => { $crate::Error::new($crate::ErrorKind::OutOfRange, format_args!($($text)*)) };
}
macro_rules! invalid {
    ($($text:tt)*) => { $crate::Error::new($crate::ErrorKind::InvalidArgument, format_args!($($text)*)) };
}
pub(crate) use {damaged, invalid, out_of_range, unsupported};
