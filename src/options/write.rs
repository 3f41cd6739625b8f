//! How to write.

use crate::codec::{SortKey, sort_order_method};
use crate::compression::Wrapper;
use crate::workers::Workers;
use crate::{Compression, Format, Keys};

/// Options for [`create`](crate::create). Each format's `WriterBuilder` has the common ones as methods.
#[derive(Debug, Clone, Default)]
pub struct WriteOptions {
    pub(crate) compression: Option<Compression>,
    pub(crate) compression_level: Option<i32>,
    pub(crate) lossy: bool,
    pub(crate) workers: Workers,
    pub(crate) format: Option<Format>,
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) sort_order: Vec<SortKey>,
    pub(crate) keys: Option<Keys>,
    /// A conversion can start again, so the writer may choose types that a later row proves wrong.
    pub(crate) may_retry: bool,
    /// The compression of the whole file, which its name asks for.
    pub(crate) wrapper: Option<Wrapper>,
}

/// The builder methods common to all writers, for a type whose options are at `self.$field`.
macro_rules! write_option_methods {
    ($($field:ident)?) => {
        /// Replaces the format's default codec. One that the format lacks is refused when the writer is built.
        #[must_use]
        pub fn with_compression(mut self, compression: $crate::Compression) -> Self {
            self$(.$field)?.compression = Some(compression);
            self
        }

        /// The level for codecs that have one: zstd, gzip, zlib and Brotli.
        #[must_use]
        pub fn with_compression_level(mut self, level: i32) -> Self {
            self$(.$field)?.compression_level = Some(level);
            self
        }

        /// Permits the format's documented losses and counts them in [`Writer::losses`](crate::Writer::losses).
        /// By default a value that cannot be written exactly is an error.
        #[must_use]
        pub fn with_lossy(mut self, lossy: bool) -> Self {
            self$(.$field)?.lossy = lossy;
            self
        }

        /// Starts this many threads to encode on. With 1, the default, the calling thread does the work.
        #[cfg(feature = "threads")]
        #[must_use]
        pub fn with_threads(mut self, threads: usize) -> Self {
            self$(.$field)?.workers = $crate::workers::Workers::with_threads(threads);
            self
        }

        /// Encodes on the caller's own pool.
        #[must_use]
        pub fn with_executor(mut self, executor: ::std::sync::Arc<dyn $crate::Executor>) -> Self {
            self$(.$field)?.workers = $crate::workers::Workers::on(executor);
            self
        }
    };
}
pub(crate) use write_option_methods;

impl WriteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    write_option_methods!();
    sort_order_method!();

    /// Names the format, which otherwise follows from the extension.
    #[must_use]
    pub fn with_format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// The keys that Parquet's settings `footer_key` and `column_key.<path>` name. Other formats refuse them.
    #[must_use]
    pub fn with_keys(mut self, keys: Keys) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Sets, by name, an option that only one format has. Each format's page in the manual lists them.
    #[must_use]
    pub fn with_setting(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.settings.push((key.into(), value.into()));
        self
    }
}
