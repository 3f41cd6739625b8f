//! A parsed footer, which every reader of the file shares.

use super::hints::Hints;
use super::legacy_calendar::LegacyCalendar;
use crate::parquet::metadata::FileMetadata;
use crate::{Part, Result};

pub(super) struct File {
    pub(super) metadata: FileMetadata,
    pub(super) hints: Hints,
    pub(super) calendar: LegacyCalendar,
    /// The nodes of the top-level columns.
    pub(super) columns: Vec<usize>,
    /// The number of each row group's first row.
    pub(super) first_rows: Vec<u64>,
    pub(super) parts: Vec<Part>,
}

impl File {
    pub(super) fn new(metadata: FileMetadata) -> Result<Self> {
        let mut parts = Vec::new();
        let mut first_rows = Vec::new();
        let mut next_row = 0;
        for (index, &rows) in metadata.row_counts.iter().enumerate() {
            // The row group's own offset is wrong in some real files.
            let mut bytes = 0..0;
            if let Some(last) = metadata.schema.leaf_count().checked_sub(1) {
                let first = metadata.chunk(index, 0)?.pages;
                let last = metadata.chunk(index, last)?.pages;
                bytes = first.start.min(last.start)..first.end.max(last.end);
            }
            parts.push(Part { rows, bytes });
            first_rows.push(next_row);
            next_row += rows;
        }
        let hints = Hints::new(&metadata);
        let columns = metadata.schema.children(0).collect();
        let calendar = LegacyCalendar::new(&metadata);
        Ok(Self { metadata, hints, calendar, columns, first_rows, parts })
    }

    /// Spark and Hive, which write with parquet-java, mean instants by INT96. Impala means clock times.
    pub(super) fn has_int96_instants(&self) -> bool {
        self.metadata.created_by.as_deref().is_some_and(|writer| writer.starts_with("parquet-mr"))
    }
}
