//! Finds the parts of a column in the stream. The work that remains is a stack of small steps, so reading
//! can stop at any byte and go on without repeating any of it.

use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::parts::{Layout, Part, Tags, Target};
use super::strings::StringRun;
use crate::clickhouse::types::{Name, Type, TypeParser};
use crate::clickhouse::wire::{Cursor, DICTIONARY_FOLLOWS, SHARED_DICTIONARY, Step, Stop};
use crate::error::{damaged, out_of_range, unsupported};
use crate::io::Input;
use crate::kernels::cast::unaligned;
use crate::kernels::gather::check_indices;
use crate::kernels::simd::vectorized;
use crate::kernels::{Lease, Pool, Word};
use crate::{Limits, Result};

/// Fewer bytes are copied, so that they do not keep a whole input buffer alive.
pub(super) const SHARED_BYTES: usize = 16 << 10;

/// A step, with the index of its part.
#[derive(Clone, Copy)]
pub(super) enum Task {
    Prefix(usize),
    List { index: usize, count: usize, is_flattened: bool },
    Start { index: usize, rows: u64 },
    Data(usize),
    Keys { index: usize, width: usize },
}

pub(in crate::clickhouse) struct Splitter {
    pub(super) limits: Limits,
    pub(super) parser: TypeParser,
    pub(super) parts: Vec<Part>,
    pub(super) tasks: Vec<Task>,
    /// The types or paths of the prefix in progress.
    pub(super) listed: Vec<Name>,
    /// The discriminators of the groups read so far.
    grouped: Vec<u8>,
    strings: StringRun,
    /// The decoded size of the block so far.
    spent: u64,
    pool: Pool,
}

impl Splitter {
    pub(in crate::clickhouse) fn new(limits: Limits, pool: &Pool) -> Self {
        Self {
            limits,
            parser: TypeParser::new(limits),
            parts: Vec::new(),
            tasks: Vec::new(),
            listed: Vec::new(),
            grouped: Vec::new(),
            strings: StringRun::default(),
            spent: 0,
            pool: pool.clone(),
        }
    }

    pub(super) fn start_block(&mut self) {
        self.spent = 0;
        self.parser = TypeParser::new(self.limits);
    }

    /// Begins a column. Without a type to read it as, it is only stepped over.
    pub(in crate::clickhouse) fn start(&mut self, source: &Type, data_type: Option<&DataType>, rows: usize) {
        self.parts = vec![Part::new(source, data_type.cloned().map_or(Target::None, Target::Array), 0)];
        if rows > 0 {
            self.tasks.extend([Task::Start { index: 0, rows: rows as u64 }, Task::Prefix(0)]);
        }
    }

    pub(in crate::clickhouse) fn resume(&mut self, input: &mut Input) -> Step<Vec<Part>> {
        while let Some(task) = self.tasks.pop() {
            self.run(task, input).inspect_err(|_| self.tasks.push(task))?;
        }
        Ok(std::mem::take(&mut self.parts))
    }

    pub(super) fn spend(&mut self, count: u64, width: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(count.saturating_mul(width as u64));
        self.limits.check_decoded(self.spent, 1).map(drop)
    }

    fn run(&mut self, task: Task, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        match task {
            Task::Prefix(index) => self.prefix(index, &mut cursor)?,
            Task::List { index, count, is_flattened } => {
                self.list(index, count, is_flattened, &mut cursor)?
            }
            Task::Start { index, rows } => return Ok(self.start_part(index, rows)?),
            Task::Data(index) => return self.data(index, input),
            Task::Keys { index, width } => return self.keys(index, width, input),
        }
        input.skip(cursor.position());
        Ok(())
    }

    /// Counts the part against the limit, after which its rows and sizes fit `usize`.
    fn start_part(&mut self, index: usize, rows: u64) -> Result<()> {
        let decoded_width = match &self.parts[index].stored {
            Type::String | Type::Json(_) | Type::Dynamic(_) => 16,
            decimal @ Type::Decimal { .. } => decimal.width().unwrap_or(0).max(16),
            Type::Enum(_) | Type::LowCardinality(_) | Type::Date | Type::BFloat16 => 4,
            Type::Array(_) | Type::Map(_) | Type::Variant(_) | Type::DateTime(_) | Type::Time => 8,
            other => other.width().unwrap_or(1),
        };
        self.spend(rows, decoded_width)?;
        if rows > i32::MAX as u64 {
            return Err(out_of_range!(
                "a block holds {rows} values, too many for Arrow; lower `max_block_size`"
            ));
        }
        self.parts[index].rows = rows as usize;
        if rows > 0 {
            self.tasks.push(Task::Data(index));
        }
        Ok(())
    }

    fn data(&mut self, index: usize, input: &mut Input) -> Step<()> {
        let part = &mut self.parts[index];
        let mut child_rows = part.rows as u64;
        match (&part.stored, &part.layout) {
            (_, &Layout::Tagged(tags)) => return self.tags(index, tags, input),
            (Type::LowCardinality(_), _) => return self.dictionary(index, input),
            (Type::String, _) => {
                let size = self.strings.resume(part, self.spent, self.limits, input, &self.pool)?;
                self.spend(size, 1)?;
            }
            (Type::Array(_) | Type::Map(_), _) => {
                let size = part.rows.saturating_mul(8);
                (part.bytes, child_rows) = offsets(Cursor::new(input.bytes()).bytes(size)?, &self.pool)?;
                input.skip(size);
            }
            (Type::Json(_), _) => {}
            (Type::Tuple(_), _) if !part.children.is_empty() => {}
            // A null map and the filler of an empty tuple have a byte per row.
            (other, _) => {
                part.bytes = take(input, part.rows.saturating_mul(other.width().unwrap_or(1)), &self.pool)?
            }
        }
        let children = self.parts[index].children.clone();
        self.tasks.extend(children.rev().map(|index| Task::Start { index, rows: child_rows }));
        Ok(())
    }

    fn dictionary(&mut self, index: usize, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        let flags = cursor.number::<u64>()?;
        let entries = cursor.number::<u64>()?;
        if flags & 0xff > 3 || flags & DICTIONARY_FOLLOWS == 0 || flags >> 11 != 0 {
            return Err(damaged!("LowCardinality has the invalid flags {flags:#x}").into());
        }
        if flags & SHARED_DICTIONARY != 0 {
            return Err(
                unsupported!("a shared dictionary belongs to MergeTree storage, not to Native").into()
            );
        }
        input.skip(cursor.position());
        let dictionary = Task::Start { index: self.parts[index].children.start, rows: entries };
        self.tasks.extend([Task::Keys { index, width: 1 << (flags & 0xff) }, dictionary]);
        Ok(())
    }

    fn keys(&mut self, index: usize, width: usize, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        let part = &self.parts[index];
        let count = cursor.number::<u64>()?;
        if count != part.rows as u64 {
            return Err(damaged!("LowCardinality has {count} keys for {} rows", part.rows).into());
        }
        let bytes = cursor.bytes(part.rows.saturating_mul(width))?;
        let keys = match width {
            1 => widened_keys::<u8>(bytes, &self.pool),
            2 => widened_keys::<u16>(bytes, &self.pool),
            4 => widened_keys::<u32>(bytes, &self.pool),
            _ => widened_keys::<u64>(bytes, &self.pool),
        };
        check_indices(&keys, self.parts[part.children.start].rows)?;
        self.parts[index].bytes = keys.into_buffer();
        input.skip(cursor.position());
        Ok(())
    }

    fn tags(&mut self, index: usize, tags: Tags, input: &mut Input) -> Step<()> {
        let rows = self.parts[index].rows;
        let bytes = if tags.is_grouped {
            self.groups(rows, input)?
        } else {
            take(input, rows.saturating_mul(tags.width), &self.pool)?
        };
        let children = self.parts[index].children.clone();
        let mut counts = vec![0; children.len()];
        for tag in tags.each(&bytes).filter(|&tag| tag != tags.null) {
            *counts
                .get_mut(tag)
                .ok_or_else(|| damaged!("a row has type number {tag} of {}", children.len()))? += 1;
        }
        self.parts[index].bytes = bytes;
        self.tasks.extend(children.zip(counts).rev().map(|(index, rows)| Task::Start { index, rows }));
        Ok(())
    }

    fn groups(&mut self, rows: usize, input: &mut Input) -> Step<Buffer> {
        while self.grouped.len() < rows {
            let mut cursor = Cursor::new(input.bytes());
            let count = cursor.varint()?;
            let form = cursor.number::<u8>()?;
            match form {
                _ if count > (rows - self.grouped.len()) as u64 => {
                    return Err(damaged!("a Variant has more discriminators than rows").into());
                }
                0 => self.grouped.extend_from_slice(cursor.bytes(count as usize)?),
                1 => self.grouped.resize(self.grouped.len() + count as usize, cursor.number()?),
                _ => return Err(damaged!("a group of discriminators has the unknown form {form}").into()),
            }
            input.skip(cursor.position());
        }
        Ok(Buffer::from_vec(std::mem::take(&mut self.grouped)))
    }
}

/// The next `size` bytes. Asking the input for just so many has them read into a buffer of their own.
pub(super) fn take(input: &mut Input, size: usize, pool: &Pool) -> Step<Buffer> {
    let bytes = input.bytes().get(..size).ok_or(Stop::needs(size))?;
    if size >= SHARED_BYTES {
        return Ok(input.take(size));
    }
    let mut copy = pool.take(size);
    copy.copy_from_slice(bytes);
    input.skip(size);
    Ok(copy.into_buffer())
}

/// Arrow's offsets for 64-bit `ends`, and the number of items. They are of use if that number fits them.
fn offsets(ends: &[u8], pool: &Pool) -> Result<(Buffer, u64)> {
    let mut offsets = pool.take::<i32>(ends.len() / 8 + 1);
    let out = &mut offsets[..];
    let items = unaligned::<u64>(&ends[ends.len() - 8..]).sum();
    out[0] = 0;
    let is_sorted = vectorized(
        #[inline(always)]
        || {
            out[1..].iter_mut().zip(unaligned::<u64>(ends)).for_each(|(offset, end)| *offset = end as i32);
            unaligned::<u64>(ends).zip(unaligned::<u64>(&ends[8..])).fold(true, |all, (a, b)| all & (a <= b))
        },
    );
    if is_sorted {
        Ok((offsets.into_buffer(), items))
    } else {
        Err(damaged!("the offsets of an Array decrease"))
    }
}

fn widened_keys<K: Word>(bytes: &[u8], pool: &Pool) -> Lease<u32> {
    vectorized(
        #[inline(always)]
        || pool.collect(unaligned::<K>(bytes).map(|key| key.to_bits().min(u32::MAX.into()) as u32)),
    )
}
