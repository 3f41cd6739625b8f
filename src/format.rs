//! The names, extensions and magic numbers of the formats.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::invalid;
use crate::{Error, Result};

/// A file format. Using one whose cargo feature is off gives an error that names the feature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Apache Parquet, `.parquet`.
    Parquet,
    /// Apache ORC, `.orc`.
    Orc,
    /// ClickHouse Native, `.native`.
    Native,
    /// Velox VectorSaver, `.velox`.
    VeloxVector,
    /// Presto SerializedPages, `.presto`.
    PrestoPage,
    /// One Presto column without a page around it, `.block`. Read only.
    PrestoBlock,
    /// Velox's and Spark's UnsafeRow, `.unsaferow`.
    UnsafeRow,
    /// Velox's CompactRow, `.compactrow`.
    CompactRow,
    /// Git-DB rows, `.gitdb`.
    GitDb,
    /// An Arrow IPC file, `.arrow`.
    ArrowFile,
    /// An Arrow IPC stream, `.arrows`.
    ArrowStream,
}

impl Format {
    /// Every format. Later releases may add more.
    pub const ALL: &[Self] = &[
        Self::Parquet,
        Self::Orc,
        Self::Native,
        Self::VeloxVector,
        Self::PrestoPage,
        Self::PrestoBlock,
        Self::UnsafeRow,
        Self::CompactRow,
        Self::GitDb,
        Self::ArrowFile,
        Self::ArrowStream,
    ];

    /// The file extension, without a dot. It is also the name that [`FromStr`] takes.
    pub fn extension(self) -> &'static str {
        self.names().0
    }

    /// The format that the path's extension names, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }

    /// Whether the bytes carry their own schema. The others need one from the caller or a schema file.
    pub fn stores_schema(self) -> bool {
        !matches!(
            self,
            Self::PrestoPage | Self::PrestoBlock | Self::UnsafeRow | Self::CompactRow | Self::GitDb
        )
    }

    pub(crate) fn title(self) -> &'static str {
        self.names().1
    }

    pub(crate) fn feature(self) -> &'static str {
        self.names().2
    }

    fn names(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Parquet => ("parquet", "Parquet", "parquet"),
            Self::Orc => ("orc", "ORC", "orc"),
            Self::Native => ("native", "ClickHouse Native", "clickhouse"),
            Self::VeloxVector => ("velox", "Velox vector", "velox"),
            Self::PrestoPage => ("presto", "Presto page", "velox"),
            Self::PrestoBlock => ("block", "Presto block", "velox"),
            Self::UnsafeRow => ("unsaferow", "UnsafeRow", "velox"),
            Self::CompactRow => ("compactrow", "CompactRow", "velox"),
            Self::GitDb => ("gitdb", "Git-DB", "gitdb"),
            Self::ArrowFile => ("arrow", "Arrow file", "ipc"),
            Self::ArrowStream => ("arrows", "Arrow stream", "ipc"),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.title())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|format| format.extension().eq_ignore_ascii_case(name)).ok_or_else(
            || {
                let known: Vec<_> = Self::ALL.iter().map(|format| format.extension()).collect();
                invalid!("unknown format {name:?}; choose one of {}", known.join(", "))
            },
        )
    }
}
