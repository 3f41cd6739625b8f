//! Finds the parts of a column in the stream. The work that remains is a stack of small steps, so reading
//! can stop at any byte and go on without repeating any of it.

use arrow_buffer::Buffer;
use arrow_schema::DataType;

use super::expand::{SparseRun, replicated_bytes};
use super::header::bounded_string;
use super::kinds::{Kind, Kinds};
use super::parts::{Layout, Part, Tags, Target};
use super::states::StateRun;
use super::strings::StringRun;
use super::take::take;
use super::tree::{Task, Tree};
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::frames;
use crate::clickhouse::types::{Type, TypeParser};
use crate::clickhouse::wire::{
    Cursor, DICTIONARY_FOLLOWS, DICTIONARY_IS_NEW, KEY_WIDTH, SHARED_DICTIONARY, Step,
};
use crate::error::{damaged, out_of_range, unsupported};
use crate::io::Input;
use crate::kernels::cast::unaligned;
use crate::kernels::gather::check_indices;
use crate::kernels::simd::vectorized;
use crate::kernels::{Lease, Pool, Word};
use crate::{Limits, Result};

// The forms of a group of discriminators: one for each row, or one for all.
const PLAIN_GROUP: u8 = 0;
const COMPACT_GROUP: u8 = 1;

pub(in crate::clickhouse) struct Splitter {
    tree: Tree,
    /// The discriminators of the groups read so far.
    grouped: Vec<u8>,
    strings: StringRun,
    sparse: SparseRun,
    states: StateRun,
    pool: Pool,
}

impl Splitter {
    pub(in crate::clickhouse) fn new(limits: Limits, dialect: Dialect, pool: &Pool) -> Self {
        Self {
            tree: Tree::new(limits, dialect),
            grouped: Vec::new(),
            strings: StringRun::default(),
            sparse: SparseRun::new(),
            states: StateRun::default(),
            pool: pool.clone(),
        }
    }

    pub(super) fn start_block(&mut self) {
        self.tree.spent = 0;
        self.tree.parser = TypeParser::new(self.tree.limits);
    }

    /// Begins a column. Without a type to read it as, it is only stepped over.
    pub(in crate::clickhouse) fn start(
        &mut self,
        source: &Type,
        data_type: Option<&DataType>,
        rows: usize,
        mut kinds: Kinds,
    ) {
        let target = data_type.cloned().map_or(Target::None, Target::Array);
        let is_detached = kinds.stack.pop_if(|kind| *kind == Kind::Detached).is_some();
        let kinds = (!kinds.stack.is_empty() || !kinds.elements.is_empty()).then(|| Box::new(kinds));
        self.tree.parts =
            vec![Part { kinds, ..Part::new(source, target, 0, self.tree.dialect.has_string_offsets()) }];
        match rows as u64 {
            0 => {}
            rows if is_detached => self.tree.tasks.push(Task::Detached { rows }),
            rows => self.tree.tasks.extend([Task::Start { index: 0, rows }, Task::Prefix(0)]),
        }
    }

    pub(in crate::clickhouse) fn resume(&mut self, input: &mut Input) -> Step<Vec<Part>> {
        self.run_all(input).map(|()| std::mem::take(&mut self.tree.parts))
    }

    fn run_all(&mut self, input: &mut Input) -> Step<()> {
        while let Some(task) = self.tree.tasks.pop() {
            self.run(task, input).inspect_err(|_| self.tree.tasks.push(task))?;
        }
        Ok(())
    }

    fn run(&mut self, task: Task, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        match task {
            Task::Prefix(index) => self.tree.prefix(index, &mut cursor)?,
            Task::List { index, count, is_flattened } => {
                self.tree.list(index, count, is_flattened, &mut cursor)?
            }
            Task::Start { index, rows } => return Ok(self.start_part(index, rows)?),
            Task::Data(index) => return self.data(index, input),
            Task::Keys { index, width } => return self.keys(index, width, input),
            Task::Characters { index, size } => {
                self.tree.parts[index].characters = Some(take(input, size, &self.pool)?);
                return Ok(());
            }
            Task::Weigh(index) => self.weigh(index)?,
            Task::Detached { rows } => {
                self.detached(rows, bounded_string(&mut cursor, &self.tree.limits)?)?
            }
        }
        input.skip(cursor.position());
        Ok(())
    }

    /// Counts the part against the limit, after which its rows and sizes fit `usize`.
    fn start_part(&mut self, index: usize, rows: u64) -> Result<()> {
        self.tree.spend(rows, self.tree.parts[index].decoded_width())?;
        if rows > i32::MAX as u64 {
            return Err(out_of_range!(
                "a block holds {rows} values, too many for Arrow; lower `max_block_size`"
            ));
        }
        self.tree.parts[index].rows = rows as usize;
        if rows > 0 {
            self.tree.tasks.push(Task::Data(index));
        }
        Ok(())
    }

    fn data(&mut self, index: usize, input: &mut Input) -> Step<()> {
        let part = &mut self.tree.parts[index];
        let mut child_rows = part.rows as u64;
        match (&part.stored, &part.layout) {
            (_, &Layout::Tagged(tags)) => return self.tags(index, tags, input),
            (_, Layout::Replicated) => return self.indexes(index, input),
            (_, Layout::Sparse(_)) => {
                let stored = self.sparse.resume(part.rows, input)?;
                child_rows = stored.count_set_bits() as u64;
                part.layout = Layout::Sparse(stored);
            }
            (Type::LowCardinality(_), _) => return self.dictionary(index, input),
            (Type::String, _) if part.has_string_offsets => {
                let ends = part.rows.saturating_mul(8);
                let (offsets, size) = offsets(Cursor::new(input.bytes()).bytes(ends)?, &self.pool)?;
                input.skip(ends);
                self.expect_characters(index, offsets, size)?;
            }
            (Type::Aggregate(aggregate), _) => {
                let (offsets, size) =
                    self.states.resume(aggregate, part.rows, input.bytes(), &self.tree.limits)?;
                self.expect_characters(index, offsets, size as u64)?;
            }
            (Type::QBit(qbit), _) => {
                let size = part.rows * qbit.stored_bytes();
                let planes = Cursor::new(input.bytes()).bytes(size)?;
                if !matches!(part.target, Target::None) {
                    let mut items = self.pool.take(part.rows * qbit.row_bytes());
                    qbit.gather(planes, &mut items);
                    part.bytes = items.into_buffer();
                }
                input.skip(size);
            }
            (Type::String, _) => {
                let size = self.strings.resume(part, self.tree.spent, self.tree.limits, input, &self.pool)?;
                self.tree.spend(size, 1)?;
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
        let children = self.tree.parts[index].children.clone();
        self.tree.tasks.extend(children.rev().map(|index| Task::Start { index, rows: child_rows }));
        Ok(())
    }

    fn expect_characters(&mut self, index: usize, offsets: Buffer, size: u64) -> Result<()> {
        self.tree.spend(size, 1)?;
        if size > i32::MAX as u64 {
            return Err(out_of_range!(
                "a block's strings exceed 2 GiB in one column; lower `max_block_size`"
            ));
        }
        self.tree.parts[index].bytes = offsets;
        self.tree.tasks.push(Task::Characters { index, size: size as usize });
        Ok(())
    }

    fn detached(&mut self, rows: u64, frames: &[u8]) -> Result<()> {
        if matches!(self.tree.parts[0].target, Target::None) {
            return Ok(());
        }
        let mut plain = Input::whole(frames::unpack_all(frames, &self.tree.limits, &self.pool)?);
        self.tree.tasks.extend([Task::Start { index: 0, rows }, Task::Prefix(0)]);
        self.run_all(&mut plain).map_err(|stop| stop.into_error("a detached column"))?;
        if plain.bytes().is_empty() {
            Ok(())
        } else {
            Err(damaged!("a detached column is longer than its rows"))
        }
    }

    fn indexes(&mut self, index: usize, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        let part = &mut self.tree.parts[index];
        let count = cursor.varint()?;
        let width = cursor.number::<u8>()?;
        if count != part.rows as u64 || !matches!(width, 1 | 2 | 4 | 8) {
            let rows = part.rows;
            return Err(
                damaged!("a replicated column has {count} indexes of {width} bytes for {rows} rows").into()
            );
        }
        let indexes = cursor.bytes(part.rows.saturating_mul(width.into()))?;
        let values = Task::Start { index: part.children.start, rows: cursor.varint()? };
        part.bytes = widened_keys(indexes, width.into(), &self.pool).into_buffer();
        self.tree.tasks.extend([Task::Weigh(index), values]);
        input.skip(cursor.position());
        Ok(())
    }

    /// A few replicated arrays can stand for any number of items.
    fn weigh(&mut self, index: usize) -> Result<()> {
        let parts = &self.tree.parts;
        check_indices(parts[index].bytes.typed_data(), parts[parts[index].children.start].rows)?;
        if matches!(parts[index].target, Target::None) {
            return Ok(());
        }
        self.tree.spend(replicated_bytes(parts, index, &vec![1; parts[index].rows]), 1)
    }

    fn dictionary(&mut self, index: usize, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        let flags = cursor.number::<u64>()?;
        let entries = cursor.number::<u64>()?;
        if flags & KEY_WIDTH > 3
            || flags & DICTIONARY_FOLLOWS == 0
            || flags > KEY_WIDTH | SHARED_DICTIONARY | DICTIONARY_FOLLOWS | DICTIONARY_IS_NEW
        {
            return Err(damaged!("LowCardinality has the invalid flags {flags:#x}").into());
        }
        if flags & SHARED_DICTIONARY != 0 {
            return Err(
                unsupported!("a shared dictionary belongs to MergeTree storage, not to Native").into()
            );
        }
        input.skip(cursor.position());
        let dictionary = Task::Start { index: self.tree.parts[index].children.start, rows: entries };
        self.tree.tasks.extend([Task::Keys { index, width: 1 << (flags & KEY_WIDTH) }, dictionary]);
        Ok(())
    }

    fn keys(&mut self, index: usize, width: usize, input: &mut Input) -> Step<()> {
        let mut cursor = Cursor::new(input.bytes());
        let part = &self.tree.parts[index];
        let count = cursor.number::<u64>()?;
        if count != part.rows as u64 {
            return Err(damaged!("LowCardinality has {count} keys for {} rows", part.rows).into());
        }
        let bytes = cursor.bytes(part.rows.saturating_mul(width))?;
        let keys = widened_keys(bytes, width, &self.pool);
        check_indices(&keys, self.tree.parts[part.children.start].rows)?;
        self.tree.parts[index].bytes = keys.into_buffer();
        input.skip(cursor.position());
        Ok(())
    }

    fn tags(&mut self, index: usize, tags: Tags, input: &mut Input) -> Step<()> {
        let rows = self.tree.parts[index].rows;
        let bytes = if tags.is_grouped {
            self.groups(rows, input)?
        } else {
            take(input, rows.saturating_mul(tags.width), &self.pool)?
        };
        let children = self.tree.parts[index].children.clone();
        let mut counts = vec![0; children.len()];
        for tag in tags.each(&bytes).filter(|&tag| tag != tags.null) {
            *counts
                .get_mut(tag)
                .ok_or_else(|| damaged!("a row has type number {tag} of {}", children.len()))? += 1;
        }
        self.tree.parts[index].bytes = bytes;
        self.tree.tasks.extend(children.zip(counts).rev().map(|(index, rows)| Task::Start { index, rows }));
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
                PLAIN_GROUP => self.grouped.extend_from_slice(cursor.bytes(count as usize)?),
                COMPACT_GROUP => self.grouped.resize(self.grouped.len() + count as usize, cursor.number()?),
                _ => return Err(damaged!("a group of discriminators has the unknown form {form}").into()),
            }
            input.skip(cursor.position());
        }
        Ok(Buffer::from_vec(std::mem::take(&mut self.grouped)))
    }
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
        Err(damaged!("the offsets of an Array or String decrease"))
    }
}

fn widened_keys(bytes: &[u8], width: usize, pool: &Pool) -> Lease<u32> {
    match width {
        1 => widened::<u8>(bytes, pool),
        2 => widened::<u16>(bytes, pool),
        4 => widened::<u32>(bytes, pool),
        _ => widened::<u64>(bytes, pool),
    }
}

fn widened<K: Word>(bytes: &[u8], pool: &Pool) -> Lease<u32> {
    vectorized(
        #[inline(always)]
        || pool.collect(unaligned::<K>(bytes).map(|key| key.to_bits().min(u32::MAX.into()) as u32)),
    )
}
