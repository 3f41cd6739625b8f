//! One descriptor for each format. Outside a format's own folder, this is the only place that names its code.

use super::Format;
use super::descriptor::{Built, Decoding, Descriptor, Magic};
use crate::arrays::names;
use crate::options::settings::Configure;
#[cfg(feature = "velox")]
use crate::velox::{compact_row, presto, unsafe_row, vector};

impl Format {
    pub(crate) fn descriptor(self) -> &'static Descriptor {
        match self {
            Self::Parquet => &PARQUET,
            Self::Orc => &ORC,
            Self::Native => &NATIVE,
            Self::VeloxVector => &VELOX_VECTOR,
            Self::PrestoPage => &PRESTO_PAGE,
            Self::PrestoBlock => &PRESTO_BLOCK,
            Self::UnsafeRow => &UNSAFE_ROW,
            Self::CompactRow => &COMPACT_ROW,
            Self::GitDb => &GIT_DB,
            Self::ArrowFile => &ARROW_FILE,
            Self::ArrowStream => &ARROW_STREAM,
        }
    }
}

/// `Some($built)` in a build with the feature. In any other, `$built` is not compiled.
macro_rules! with_feature {
    ($feature:literal, $built:expr) => {{
        #[cfg(feature = $feature)]
        let built = Some($built);
        #[cfg(not(feature = $feature))]
        let built = None;
        built
    }};
}

static PARQUET: Descriptor = Descriptor {
    title: "Parquet",
    extension: "parquet",
    feature: "parquet",
    part: "row group",
    magic: Some(Magic { starts: &[b"PAR1", b"PARE"], ends: |end| &end[4..7] == b"PAR" }),
    has_footer: true,
    stores_schema: true,
    built: with_feature!(
        "parquet",
        Built {
            decoding: Decoding::Ranges(crate::parquet::FOOTER_FORMAT),
            open_file: None,
            infer_schema: None,
            read_settings: crate::parquet::ReadSettings::describe,
            encoder: Some(|options, schema, losses| crate::parquet::WriterBuilder::from_options(options)?
                .encoder(names::with_columns(schema)?, losses)),
            write_settings: crate::parquet::WriterBuilder::describe
        }
    ),
};

static ORC: Descriptor = Descriptor {
    title: "ORC",
    extension: "orc",
    feature: "orc",
    part: "stripe",
    magic: Some(Magic { starts: &[b"ORC"], ends: |end| &end[4..7] == b"ORC" }),
    has_footer: true,
    stores_schema: true,
    built: with_feature!(
        "orc",
        Built {
            decoding: Decoding::Ranges(crate::orc::FOOTER_FORMAT),
            open_file: None,
            infer_schema: None,
            read_settings: crate::orc::ReadSettings::describe,
            encoder: Some(|options, schema, losses| crate::orc::WriterBuilder::from_options(options)?
                .encoder(names::with_columns(schema)?, losses)),
            write_settings: crate::orc::WriterBuilder::describe
        }
    ),
};

static NATIVE: Descriptor = Descriptor {
    title: "ClickHouse Native",
    extension: "native",
    feature: "clickhouse",
    part: "block",
    magic: None,
    has_footer: false,
    stores_schema: true,
    built: with_feature!(
        "clickhouse",
        Built {
            decoding: Decoding::Stream(
                |options| crate::clickhouse::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: None,
            infer_schema: None,
            read_settings: crate::clickhouse::ReaderBuilder::describe,
            encoder: Some(|options, schema, losses| crate::clickhouse::WriterBuilder::from_options(options)?
                .encoder(names::with_distinct_columns(schema)?, losses)),
            write_settings: crate::clickhouse::WriterBuilder::describe
        }
    ),
};

static VELOX_VECTOR: Descriptor = Descriptor {
    title: "Velox vector",
    extension: "velox",
    feature: "velox",
    part: "batch",
    magic: None,
    has_footer: false,
    stores_schema: true,
    built: with_feature!(
        "velox",
        Built {
            decoding: Decoding::Stream(
                |options| vector::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: Some(
                |file, options| vector::ReaderBuilder::from_options(options)?.build_seekable(file)
            ),
            infer_schema: None,
            read_settings: vector::ReaderBuilder::describe,
            encoder: Some(|options, schema, losses| vector::WriterBuilder::from_options(options)?
                .encoder(schema, losses)),
            write_settings: vector::WriterBuilder::describe
        }
    ),
};

static PRESTO_PAGE: Descriptor = Descriptor {
    title: "Presto page",
    extension: "presto",
    feature: "velox",
    part: "page",
    magic: None,
    has_footer: false,
    stores_schema: false,
    built: with_feature!(
        "velox",
        Built {
            decoding: Decoding::Stream(
                |options| presto::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: None,
            infer_schema: None,
            read_settings: presto::ReaderBuilder::describe,
            encoder: Some(|options, schema, losses| presto::WriterBuilder::from_options(options)?
                .encoder(schema, losses)),
            write_settings: presto::WriterBuilder::describe
        }
    ),
};

static PRESTO_BLOCK: Descriptor = Descriptor {
    title: "Presto block",
    extension: "block",
    feature: "velox",
    part: "batch",
    magic: None,
    has_footer: false,
    stores_schema: false,
    built: with_feature!(
        "velox",
        Built {
            decoding: Decoding::Stream(presto::block_decoder),
            open_file: None,
            infer_schema: None,
            read_settings: presto::ReaderBuilder::describe,
            encoder: None,
            write_settings: <()>::describe
        }
    ),
};

static UNSAFE_ROW: Descriptor = Descriptor {
    title: "UnsafeRow",
    extension: "unsaferow",
    feature: "velox",
    part: "group",
    magic: None,
    has_footer: false,
    stores_schema: false,
    built: with_feature!(
        "velox",
        Built {
            decoding: Decoding::Stream(
                |options| unsafe_row::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: None,
            infer_schema: None,
            read_settings: unsafe_row::ReaderBuilder::describe,
            encoder: Some(|options, schema, losses| unsafe_row::WriterBuilder::from_options(options)?
                .encoder(schema, losses)),
            write_settings: unsafe_row::WriterBuilder::describe
        }
    ),
};

static COMPACT_ROW: Descriptor = Descriptor {
    title: "CompactRow",
    extension: "compactrow",
    feature: "velox",
    part: "group",
    magic: None,
    has_footer: false,
    stores_schema: false,
    built: with_feature!(
        "velox",
        Built {
            decoding: Decoding::Stream(
                |options| compact_row::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: None,
            infer_schema: None,
            read_settings: compact_row::ReaderBuilder::describe,
            encoder: Some(|options, schema, losses| compact_row::WriterBuilder::from_options(options)?
                .encoder(schema, losses)),
            write_settings: compact_row::WriterBuilder::describe
        }
    ),
};

static GIT_DB: Descriptor = Descriptor {
    title: "Git-DB",
    extension: "gitdb",
    feature: "gitdb",
    part: "batch",
    magic: None,
    has_footer: false,
    stores_schema: false,
    built: with_feature!(
        "gitdb",
        Built {
            decoding: Decoding::Stream(
                |options| crate::gitdb::ReaderBuilder::from_options(options)?.build_decoder()
            ),
            open_file: None,
            infer_schema: Some(
                |options, source| crate::gitdb::ReaderBuilder::from_options(options)?.infer_schema(source)
            ),
            read_settings: crate::gitdb::ReaderBuilder::describe,
            encoder: Some(super::fitted::gitdb_encoder),
            write_settings: crate::gitdb::WriterBuilder::describe
        }
    ),
};

static ARROW_FILE: Descriptor = Descriptor {
    title: "Arrow file",
    extension: "arrow",
    feature: "ipc",
    part: "batch",
    magic: Some(Magic { starts: &[b"ARROW1"], ends: |end| end.ends_with(b"ARROW1") }),
    has_footer: true,
    stores_schema: true,
    built: with_feature!(
        "ipc",
        Built {
            decoding: Decoding::Stream(|options| crate::ipc::decoder(Format::ArrowFile, &options)),
            open_file: Some(|file, options| crate::ipc::open_file(file, &options)),
            infer_schema: None,
            read_settings: <()>::describe,
            encoder: Some(|options, schema, _| crate::ipc::encoder(Format::ArrowFile, schema, &options)),
            write_settings: <()>::describe
        }
    ),
};

static ARROW_STREAM: Descriptor = Descriptor {
    title: "Arrow stream",
    extension: "arrows",
    feature: "ipc",
    part: "batch",
    magic: Some(Magic { starts: &[&[0xff; 4]], ends: |end| end == [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0] }),
    has_footer: false,
    stores_schema: true,
    built: with_feature!(
        "ipc",
        Built {
            decoding: Decoding::Stream(|options| crate::ipc::decoder(Format::ArrowStream, &options)),
            open_file: None,
            infer_schema: None,
            read_settings: <()>::describe,
            encoder: Some(|options, schema, _| crate::ipc::encoder(Format::ArrowStream, schema, &options)),
            write_settings: <()>::describe
        }
    ),
};
