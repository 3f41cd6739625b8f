//! Finds the messages of a stream in order, and those of a file through its footer.

use arrow_array::RecordBatch;
use arrow_ipc::Block;
use arrow_schema::{Schema, SchemaRef};

use super::MAGIC;
use super::messages::{CONTINUATION, Messages, parse_message};
use crate::codec::{Decode, Progress, ReadBatches};
use crate::error::damaged;
use crate::io::{Input, Need, read_range};
use crate::kernels::Pool;
use crate::kernels::cast::load;
use crate::options::projection::Pick;
use crate::options::settings::Configure;
use crate::{ByteSource, Format, ReadOptions, Reader, Result, StreamDecoder};

pub(crate) fn decoder(format: Format, options: &ReadOptions) -> Result<StreamDecoder> {
    ().configure(&options.settings)?;
    let body: Box<dyn Decode> = match format {
        Format::ArrowFile => Box::new(GatheredFile { options: options.clone(), file: None }),
        _ => Box::new(Stream { options: options.clone(), messages: None, closed: false }),
    };
    StreamDecoder::new(format, options, Ok(body))
}

pub(crate) fn open_file<'a>(source: Box<dyn ByteSource + 'a>, options: &ReadOptions) -> Result<Reader<'a>> {
    ().configure(&options.settings)?;
    let picks = |schema: &Schema| options.projection.resolve(schema.fields());
    let file = File::open(source, picks, options).map_err(|error| error.in_format(Format::ArrowFile))?;
    Ok(Reader::from_batches(Format::ArrowFile, file.messages.schema(), options, Box::new(file)))
}

/// The wanted columns whole: the stream decoder drops nested fields itself.
fn whole_columns(schema: &Schema, options: &ReadOptions) -> Result<Vec<Pick>> {
    Ok(options
        .projection
        .resolve(schema.fields())?
        .into_iter()
        .map(|pick| Pick { fields: None, ..pick })
        .collect())
}

/// Where a message's metadata starts and how long it is. Old writers leave out the continuation marker.
fn metadata_place(bytes: &[u8]) -> Option<(usize, usize)> {
    match load::<u32>(bytes, 0)? {
        CONTINUATION => Some((8, load::<u32>(bytes, 4)? as usize)),
        length => Some((4, length as usize)),
    }
}

struct Stream {
    options: ReadOptions,
    messages: Option<Messages>,
    closed: bool,
}

impl Decode for Stream {
    fn schema(&self) -> Option<SchemaRef> {
        self.messages.as_ref().map(Messages::schema)
    }

    fn source_types(&self) -> Vec<String> {
        self.messages.as_ref().map_or_else(Vec::new, Messages::source_types)
    }

    fn next(&mut self, input: &mut Input) -> Result<Progress> {
        loop {
            let bytes = input.bytes();
            let limits = &self.options.limits;
            if bytes.is_empty() && input.is_finished() && self.messages.is_some() {
                return Ok(Progress::End);
            }
            if self.closed && !bytes.is_empty() {
                return Err(damaged!("bytes follow the end of the stream"));
            }
            let need = |bytes| Ok(Progress::Need(Need::exactly(bytes)));
            let Some((start, length)) = metadata_place(bytes) else { return need(bytes.len() + 1) };
            if length == 0 {
                self.closed = true;
                input.skip(start);
                continue;
            }
            let body_start = start + limits.check_footer(length as u64)?;
            let Some(metadata) = bytes.get(start..body_start) else { return need(body_start) };
            let end = body_start + limits.check_decoded(parse_message(metadata)?.bodyLength() as u64, 1)?;
            if bytes.len() < end {
                return need(end);
            }
            let whole = input.take(end);
            let message = parse_message(&whole[start..body_start])?;
            if let Some(messages) = &mut self.messages {
                if let Some(batch) = messages.decode(message, &whole.slice(body_start))? {
                    return Ok(Progress::Batch(batch));
                }
                continue;
            }
            let schema = message
                .header_as_schema()
                .ok_or_else(|| damaged!("the stream does not start with a schema"))?;
            self.messages =
                Some(Messages::new(schema, |schema| whole_columns(schema, &self.options), &self.options)?);
        }
    }
}

struct File<'a> {
    source: Box<dyn ByteSource + 'a>,
    messages: Messages,
    /// The dictionaries, then the batches.
    blocks: std::vec::IntoIter<Block>,
    pool: Pool,
}

impl<'a> File<'a> {
    fn open(
        source: Box<dyn ByteSource + 'a>,
        picks: impl Fn(&Schema) -> Result<Vec<Pick>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let size = source.size()?;
        let pool = Pool::default();
        let footer_end = size.saturating_sub(4 + MAGIC.len() as u64);
        let trailer = read_range(&source, footer_end..size, &pool)?;
        let length = load::<u32>(&trailer, 0).filter(|_| &trailer[4..] == MAGIC);
        let length = length
            .ok_or_else(|| damaged!("the file does not end in ARROW1; it may be truncated").at_byte(size))?;
        let footer_start = footer_end.saturating_sub(options.limits.check_footer(length.into())? as u64);
        let footer = read_range(&source, footer_start..footer_end, &pool)?;
        let broken = |cause: &str| damaged!("the footer does not parse: {cause}").at_byte(footer_start);
        let footer = arrow_ipc::root_as_footer(&footer).map_err(|error| broken(error.to_string().trim()))?;
        let messages =
            Messages::new(footer.schema().ok_or_else(|| broken("it has no schema"))?, picks, options)?;
        let blocks: Vec<_> =
            footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten().copied().collect();
        Ok(Self { source, messages, blocks: blocks.into_iter(), pool })
    }

    fn read_block(&mut self, block: Block) -> Result<Option<RecordBatch>> {
        let start = block.offset() as u64;
        let body_start = block.metaDataLength() as u32 as usize;
        let end = start.saturating_add(body_start as u64).saturating_add(block.bodyLength() as u64);
        let whole = read_range(&self.source, start..end, &self.pool)?;
        let metadata = metadata_place(&whole).and_then(|(start, _)| whole.get(start..body_start));
        let message = parse_message(metadata.ok_or_else(|| damaged!("a block holds no message"))?)?;
        self.messages.decode(message, &whole.slice(body_start))
    }
}

impl ReadBatches for File<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(block) = self.blocks.next() {
            if let Some(batch) =
                self.read_block(block).map_err(|error| error.at_byte(block.offset() as u64))?
            {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }

    fn source_types(&self) -> Vec<String> {
        self.messages.source_types()
    }
}

/// A file that arrives as a stream, and so has to be held whole until its footer comes.
struct GatheredFile {
    options: ReadOptions,
    file: Option<File<'static>>,
}

impl Decode for GatheredFile {
    fn schema(&self) -> Option<SchemaRef> {
        self.file.as_ref().map(|file| file.messages.schema())
    }

    fn source_types(&self) -> Vec<String> {
        self.file.as_ref().map_or_else(Vec::new, File::source_types)
    }

    fn next(&mut self, input: &mut Input) -> Result<Progress> {
        let options = &self.options;
        let held = input.bytes().len();
        let file = match &mut self.file {
            Some(file) => file,
            None if !input.is_finished() => {
                return Ok(Progress::Need(Need::exactly(options.limits.check_decoded(held as u64, 1)? + 1)));
            }
            None => self.file.insert(File::open(
                Box::new(input.share()),
                |schema| whole_columns(schema, options),
                options,
            )?),
        };
        Ok(file.next_batch()?.map_or(Progress::End, Progress::Batch))
    }
}
