//! The formats, and the way from each to its code.

mod descriptor;
mod descriptors;
mod detect;
#[cfg(feature = "gitdb")]
mod fitted;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

pub(crate) use descriptor::Decoding;
pub(crate) use detect::{HEAD_BYTES, by_name, detect, for_output};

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
        self.descriptor().extension
    }

    /// The format that the path's extension names, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }

    /// Whether the bytes carry their own schema. The others need one from the caller or a schema file.
    pub fn stores_schema(self) -> bool {
        self.descriptor().stores_schema
    }

    /// The keys that [`ReadOptions::with_setting`](crate::ReadOptions::with_setting) takes for this format, each
    /// with its meaning in words for people. A part in brackets, as in `key.<column>`, is yours to fill in.
    pub fn read_settings(self) -> Vec<(&'static str, &'static str)> {
        self.descriptor().built.as_ref().map_or_else(Vec::new, |built| (built.read_settings)())
    }

    /// The same for [`WriteOptions::with_setting`](crate::WriteOptions::with_setting).
    pub fn write_settings(self) -> Vec<(&'static str, &'static str)> {
        self.descriptor().built.as_ref().map_or_else(Vec::new, |built| (built.write_settings)())
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.descriptor().title)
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
