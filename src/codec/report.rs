//! What a format tells [`inspect`](crate::inspect) about its layout.

/// A file's layout.
#[derive(Debug, Default)]
pub(crate) struct FileReport {
    /// Facts about the whole file, such as its writer and version.
    pub(crate) properties: Vec<(String, String)>,
    pub(crate) parts: Vec<PartReport>,
}

/// A row group, stripe, block or page.
#[derive(Debug, Default)]
pub(crate) struct PartReport {
    pub(crate) rows: u64,
    pub(crate) bytes: u64,
    pub(crate) columns: Vec<ColumnReport>,
}

/// One column of one part, with whatever the format records about it.
#[derive(Debug, Default, Clone)]
pub(crate) struct ColumnReport {
    pub(crate) path: String,
    pub(crate) encodings: String,
    pub(crate) stored_bytes: Option<u64>,
    pub(crate) plain_bytes: Option<u64>,
    pub(crate) nulls: Option<u64>,
    pub(crate) min: Option<String>,
    pub(crate) max: Option<String>,
}
