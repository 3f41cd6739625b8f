//! The end of a file: stripe statistics, footer and postscript.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_buffer::Buffer;

use super::proto::{Value, each_field};
use super::types::{Kind, Type, check_tree};
use super::{CODECS, MAGIC, SCHEMA_KEY, Statistics};
use crate::arrays::stored_items;
use crate::error::{damaged, unsupported};
use crate::kernels::Pool;
use crate::kernels::neighbours::Neighbours;
use crate::orc::stream::{Chunking, Stream};
use crate::{Compression, Error, Limits, Part, Result};

const DEFAULT_BLOCK_BYTES: u64 = 256 << 10;
/// Eight times what a chunk's header can describe, and so more than any writer can rely on.
const LARGEST_BLOCK_BYTES: u64 = 64 << 20;
/// The version that files of the unfinished ORC 2 carry.
const UNSTABLE_VERSION: [u64; 2] = [1, 9999];

pub(in crate::orc) const JAVA_WRITER: u64 = 0;
pub(in crate::orc) const CPP_WRITER: u64 = 1;
/// What the reference libraries call an unknown writer, which they take to be free of their past faults.
pub(in crate::orc) const UNREGISTERED_WRITER: u64 = i32::MAX as u64;

#[derive(Default)]
pub(in crate::orc) struct Postscript {
    /// Its own size, with the byte that tells it.
    bytes: u64,
    footer_bytes: u64,
    statistics_bytes: u64,
    pub(in crate::orc) compression: Option<Compression>,
    pub(in crate::orc) chunking: Option<Chunking>,
    pub(in crate::orc) version: Vec<u64>,
    /// Which of its writer's known faults are mended.
    pub(in crate::orc) writer_version: u64,
}

impl Postscript {
    fn parse(end: &[u8]) -> Result<Self> {
        let not_orc = || damaged!("the file does not end in an ORC postscript; it may be cut off");
        let (&length, rest) = end.split_last().ok_or_else(not_orc)?;
        let start = rest.len().checked_sub(length.into()).ok_or_else(not_orc)?;
        let mut parsed = Self { bytes: u64::from(length) + 1, ..Self::default() };
        let mut codec = 0;
        let mut block_bytes = 0;
        let mut magic = None;
        let mut has_plain_version = false;
        let fields = each_field(&rest[start..], |field, value| {
            match field {
                1 => parsed.footer_bytes = value.unsigned()?,
                2 => codec = value.unsigned()?,
                3 => block_bytes = value.unsigned()?,
                4 => {
                    has_plain_version = matches!(value, Value::Varint(_));
                    value.append_to(&mut parsed.version, 8)?;
                }
                5 => parsed.statistics_bytes = value.unsigned()?,
                6 => parsed.writer_version = value.unsigned()?,
                8000 => magic = Some(value.bytes()?),
                _ => {}
            }
            Ok(())
        });
        if fields.is_err() || magic.is_some_and(|magic| magic != MAGIC) || parsed.footer_bytes == 0 {
            return Err(not_orc());
        }
        // DWRF starts as ORC does. Its postscript has no magic, and one number where ORC has a list.
        if magic.is_none() && has_plain_version && parsed.version.len() == 1 {
            return Err(unsupported!(
                "the file is DWRF, Meta's fork of ORC; rewrite it as ORC or Parquet with Presto or Velox"
            ));
        }
        if !matches!(parsed.version[..], [] | [0, 11 | 12]) && parsed.version != UNSTABLE_VERSION {
            return Err(unsupported!("file version {} is unknown", parsed.version_name()));
        }
        let compression = usize::try_from(codec).ok().and_then(|codec| CODECS.get(codec));
        let &(compression, codec) = compression.ok_or_else(|| unsupported!("codec {codec} is unknown"))?;
        if let Some(codec) = codec {
            codec.check_enabled()?;
            let block_bytes = if block_bytes == 0 { DEFAULT_BLOCK_BYTES } else { block_bytes };
            parsed.chunking =
                Some(Chunking { codec, block_bytes: block_bytes.min(LARGEST_BLOCK_BYTES) as usize });
            parsed.compression = Some(compression);
        }
        Ok(parsed)
    }

    pub(in crate::orc) fn version_name(&self) -> String {
        let parts: Vec<_> = self.version.iter().map(u64::to_string).collect();
        if parts.is_empty() { "0.11".to_owned() } else { parts.join(".") }
    }

    fn tail_bytes(&self) -> u64 {
        self.bytes.saturating_add(self.footer_bytes).saturating_add(self.statistics_bytes)
    }
}

/// Where a stripe's three sections lie.
pub(in crate::orc) struct StripeLocation {
    pub(in crate::orc) streams: Range<u64>,
    pub(in crate::orc) footer: Range<u64>,
    pub(in crate::orc) rows: u64,
}

impl StripeLocation {
    /// The stripe must lie in `room`.
    fn parse(message: &[u8], room: Range<u64>) -> Result<Self> {
        let [start, index_bytes, data_bytes, footer_bytes, rows] = super::numbers(message)?;
        let middle = start.saturating_add(index_bytes).saturating_add(data_bytes);
        let end = middle.saturating_add(footer_bytes);
        if start < room.start || end > room.end || start == end {
            return Err(damaged!(
                "a stripe at bytes {start}..{end} is empty, out of order or outside the file"
            ));
        }
        Ok(Self { streams: start..middle, footer: middle..end, rows })
    }
}

/// Everything that the end of a file says.
#[derive(Default)]
pub(in crate::orc) struct Tail {
    pub(in crate::orc) postscript: Postscript,
    pub(in crate::orc) types: Vec<Type>,
    /// The columns that are encrypted, with all beneath them.
    pub(in crate::orc) encrypted_roots: Vec<usize>,
    pub(in crate::orc) stripes: Vec<StripeLocation>,
    pub(in crate::orc) parts: Vec<Part>,
    /// The rows of a row group; zero if there is no index.
    pub(in crate::orc) stride: u64,
    pub(in crate::orc) writer: u64,
    pub(in crate::orc) software: Option<String>,
    /// Whether days before 1582-10-15 are counted in the Julian calendar.
    pub(in crate::orc) is_hybrid: bool,
    pub(in crate::orc) arrow_schema: Option<Buffer>,
    pub(in crate::orc) user_metadata: Vec<(String, String)>,
    /// A message per column.
    file_statistics: Vec<Buffer>,
    stored_statistics: Buffer,
    /// A message per stripe, once a predicate or a report has asked for them.
    stripe_statistics: OnceLock<Result<Vec<Buffer>>>,
    /// The size of the footer once it is decompressed.
    footer_bytes: usize,
    pub(in crate::orc) limits: Limits,
}

impl Tail {
    /// The id of the column at `position`. A root that is not a struct is the only one.
    pub(crate) fn top_level_id(&self, position: usize) -> Option<usize> {
        let root = &self.types[0];
        if root.kind == super::Kind::Struct { root.children.get(position) } else { [0].get(position) }
            .copied()
    }

    /// How many bytes from the file's end [`Self::parse`] needs.
    pub(in crate::orc) fn length(end: &[u8], file_size: u64, limits: &Limits) -> Result<u64> {
        if file_size == 0 {
            return Ok(0);
        }
        let length = Postscript::parse(end)?.tail_bytes();
        if length <= file_size {
            limits.check_footer(length)?;
        }
        Ok(length)
    }

    pub(in crate::orc) fn parse(end: &Buffer, file_size: u64, limits: &Limits) -> Result<Self> {
        let mut tail = Self { limits: *limits, ..Self::default() };
        if file_size == 0 {
            tail.types.push(Type::new(Kind::Struct));
            return Ok(tail);
        }
        tail.postscript = Postscript::parse(end)?;
        let Postscript { footer_bytes, statistics_bytes, .. } = tail.postscript;
        let sections = end.slice(end.len() - tail.postscript.tail_bytes() as usize);
        // A copy, so that shared metadata does not keep a reader's buffer alive.
        tail.stored_statistics = Buffer::from(&sections[..statistics_bytes as usize]);
        let footer = sections.slice_with_length(statistics_bytes as usize, footer_bytes as usize);
        let footer = Neighbours::Dropped.buffer(&tail.unpack(footer, limits, &Pool::default())?);
        tail.footer_bytes = footer.capacity();
        tail.parse_footer(&footer, file_size - tail.postscript.tail_bytes())?;
        check_tree(&tail.types, limits)?;
        if let Some(fault) = &tail.types[0].fault {
            return Err(Error::new(fault.kind, &fault.reason));
        }
        tail.mark_encrypted()?;
        let part = |stripe: &StripeLocation| Part {
            rows: stripe.rows,
            bytes: stripe.streams.start..stripe.footer.end,
        };
        tail.parts = tail.stripes.iter().map(part).collect();
        Ok(tail)
    }

    fn parse_footer(&mut self, footer: &Buffer, body_end: u64) -> Result<()> {
        let mut calendar = 0;
        let mut rows = None;
        let mut children = 0;
        each_field(footer, |field, value| {
            match field {
                3 => {
                    let start = self.stripes.last().map_or(0, |stripe| stripe.footer.end);
                    self.stripes.push(StripeLocation::parse(value.bytes()?, start..body_end)?);
                }
                4 => {
                    // A child's id takes a byte at least.
                    let node = Type::parse(value.bytes()?, value.bytes()?.len().min(1 << 24))?;
                    children += node.children.len();
                    self.limits.check_columns(children.max(self.types.len()) as u64)?;
                    self.types.push(node);
                }
                5 => self.parse_user_item(footer, value.bytes()?)?,
                6 => rows = Some(value.unsigned()?),
                7 => {
                    self.limits.check_columns(self.file_statistics.len() as u64)?;
                    self.file_statistics.push(part_of(footer, value.bytes()?));
                }
                8 => self.stride = value.unsigned()?,
                9 => self.writer = value.unsigned()?,
                10 => self.parse_encryption(value.bytes()?)?,
                11 => calendar = value.unsigned()?,
                12 => self.software = Some(String::from_utf8_lossy(value.bytes()?).into_owned()),
                _ => {}
            }
            Ok(())
        })?;
        self.is_hybrid = calendar == 1 || calendar == 0 && self.writer == JAVA_WRITER;
        let sum = self.stripes.iter().try_fold(0u64, |sum, stripe| sum.checked_add(stripe.rows));
        if sum.is_none() || rows.is_some() && rows != sum {
            return Err(damaged!("the stripes' rows do not add up to the file's"));
        }
        Ok(())
    }

    fn parse_encryption(&mut self, message: &[u8]) -> Result<()> {
        const VARIANTS: u64 = 3;
        each_field(message, |field, variant| {
            if field == VARIANTS {
                let [root] = super::numbers(variant.bytes()?)?;
                self.limits.check_columns(self.encrypted_roots.len() as u64)?;
                self.encrypted_roots.push(usize::try_from(root).unwrap_or(usize::MAX));
            }
            Ok(())
        })
    }

    fn mark_encrypted(&mut self) -> Result<()> {
        self.encrypted_roots.sort_unstable();
        self.encrypted_roots.dedup();
        let mut waiting = self.encrypted_roots.clone();
        while let Some(id) = waiting.pop() {
            let node =
                self.types.get_mut(id).ok_or_else(|| damaged!("the encrypted column {id} does not exist"))?;
            if !std::mem::replace(&mut node.is_encrypted, true) {
                waiting.extend(&node.children);
            }
        }
        Ok(())
    }

    fn parse_user_item(&mut self, footer: &Buffer, message: &[u8]) -> Result<()> {
        let [key, content] = super::pair(message)?;
        if key == SCHEMA_KEY.as_bytes() {
            self.arrow_schema = Some(part_of(footer, content));
        } else if let Ok(key) = str::from_utf8(key) {
            self.limits.check_columns(self.user_metadata.len() as u64)?;
            self.user_metadata.push(stored_items::to_arrow(key, content));
        }
        Ok(())
    }

    /// Decompresses a footer or an index.
    pub(in crate::orc) fn unpack(&self, stored: Buffer, limits: &Limits, pool: &Pool) -> Result<Buffer> {
        Stream::whole(stored, self.postscript.chunking, pool).read_to_end(|bytes| limits.check_footer(bytes))
    }

    pub(in crate::orc) fn memory_size(&self) -> usize {
        // Decompressed, a stripe's statistics are about as large as the file's.
        let statistics: usize = self.file_statistics.iter().map(Buffer::len).sum();
        let per_stripe = statistics + size_of::<StripeLocation>() + size_of::<Part>() + size_of::<Buffer>();
        let per_type = size_of::<Type>() + size_of::<Buffer>() + size_of::<String>();
        // Names, items and the Arrow schema are kept both as stored and parsed.
        let stored = 2 * self.footer_bytes + self.stored_statistics.len();
        size_of::<Self>()
            + stored
            + self.types.len() * per_type
            + self.stripes.len().saturating_mul(per_stripe)
    }

    pub(in crate::orc) fn is_ours(&self) -> bool {
        self.writer == UNREGISTERED_WRITER
            && self.software.as_ref().is_some_and(|name| name.starts_with("colbridge "))
    }

    /// Whether decimals of up to 18 digits are stored as integers.
    pub(in crate::orc) fn has_integer_decimals(&self) -> bool {
        self.postscript.version == UNSTABLE_VERSION
    }

    pub(in crate::orc) fn file_statistics(&self, column: usize) -> Result<Statistics> {
        Statistics::parse(self.file_statistics.get(column).map_or(&[], Buffer::as_slice))
    }

    /// A message per column, or none if the file has no statistics for the stripe.
    pub(in crate::orc) fn stripe_statistics(&self, stripe: usize) -> Result<Vec<&[u8]>> {
        let stripes = self.stripe_statistics.get_or_init(|| {
            let all = self.unpack(self.stored_statistics.clone(), &self.limits, &Pool::default())?;
            let all = Neighbours::Dropped.buffer(&all);
            let messages = super::entries(&all, self.stripes.len())?;
            Ok(messages.into_iter().map(|message| part_of(&all, message)).collect())
        });
        let message = stripes.as_ref().map_err(Error::repeat)?.get(stripe);
        message.map_or(Ok(Vec::new()), |message| super::entries(message, self.types.len()))
    }
}

/// `part`, which lies in `whole`, as a buffer.
fn part_of(whole: &Buffer, part: &[u8]) -> Buffer {
    whole.slice_with_length(part.as_ptr().addr() - whole.as_ptr().addr(), part.len())
}
