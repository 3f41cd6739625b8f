//! One column of the stripe in progress: its nulls, nesting, statistics and index.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, Int32Array, Int64Array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, IntervalUnit};

use super::stream::{Coding, OutStream};
use super::strings::Strings;
use crate::arrays::{ListParts, UnionParts, expand, keep_rows};
use crate::codec::Losses;
use crate::kernels::bitmap::validity;
use crate::orc::bloom::BloomFilter;
use crate::orc::encoding::{RleVersion, present};
use crate::orc::metadata::proto::Message;
use crate::orc::metadata::{ColumnEncoding, Kind, Statistics, StreamKind, Type};
use crate::{Error, Result};

/// What all columns are written with.
pub(super) struct Context {
    pub(super) coding: Coding,
    pub(super) has_index: bool,
    pub(super) dictionary_threshold: f64,
    /// The most bytes that wait in one stream to be encoded, or to be compressed.
    pub(super) waiting_limit: usize,
    pub(super) losses: Losses,
}

pub(super) struct Column {
    pub(super) id: usize,
    pub(super) children: Vec<Column>,
    pub(super) state: Box<State>,
    pub(super) spent: std::time::Duration,
}

/// A column without its children.
pub(super) struct State {
    pub(super) orc_type: Type,
    /// What it adds to an error's path.
    name: Option<String>,
    pub(super) path: String,
    present: OutStream,
    /// Whether the stripe needs that stream. The statistics also count the nulls of the structs above.
    has_own_nulls: bool,
    /// In the order of their positions in the index.
    pub(super) streams: Vec<OutStream>,
    pub(super) strings: Option<Box<Strings>>,
    pub(super) bloom: Option<BloomFilter>,
    /// Of the row group in progress, the stripe's earlier ones, and the earlier stripes.
    pub(super) group: Statistics,
    stripe: Statistics,
    pub(super) file: Statistics,
    /// The finished groups' statistics, each as a message, and their bloom filters.
    group_messages: Vec<Vec<u8>>,
    bloom_messages: Message,
    metadata_bytes: usize,
}

/// What a finished stripe has for one column, besides its data streams.
pub(super) struct Finished {
    pub(super) id: usize,
    pub(super) encoding: ColumnEncoding,
    pub(super) indexes: Vec<(StreamKind, Vec<u8>)>,
    pub(super) statistics: Vec<u8>,
    has_nulls: bool,
}

pub(super) fn within(error: Error, name: Option<&str>) -> Error {
    match name {
        Some(name) => error.in_column(name),
        None => error,
    }
}

impl Column {
    pub(super) fn new(
        id: usize,
        orc_type: &Type,
        (name, path): (Option<&str>, &str),
        children: Vec<Self>,
        bloom: Option<BloomFilter>,
        coding: &Coding,
    ) -> Self {
        use StreamKind::{Data, Length, Secondary};
        let integers = |kind, signed| OutStream::integers(kind, signed, coding);
        let streams = match orc_type.kind {
            Kind::Boolean => vec![OutStream::bits(Data)],
            Kind::Byte | Kind::Union => vec![OutStream::bytes(Data)],
            Kind::Short | Kind::Int | Kind::Long | Kind::Date => vec![integers(Data, true)],
            Kind::Float | Kind::Double => vec![OutStream::raw(Data)],
            Kind::Decimal => vec![OutStream::raw(Data), integers(Secondary, true)],
            Kind::Timestamp | Kind::Instant => vec![integers(Data, true), integers(Secondary, false)],
            Kind::List | Kind::Map => vec![integers(Length, false)],
            Kind::Struct | Kind::String | Kind::Char | Kind::Varchar | Kind::Binary => Vec::new(),
        };
        let has_strings = orc_type.kind.is_text() || orc_type.kind == Kind::Binary;
        let state = State {
            orc_type: orc_type.clone(),
            name: name.map(str::to_owned),
            path: path.to_owned(),
            present: OutStream::bits(StreamKind::Present),
            has_own_nulls: false,
            streams,
            strings: has_strings.then(|| Box::new(Strings::new(orc_type, coding))),
            bloom,
            group: Statistics::empty(),
            stripe: Statistics::empty(),
            file: Statistics::empty(),
            group_messages: Vec::new(),
            bloom_messages: Message::default(),
            metadata_bytes: 0,
        };
        Self { id, children, state: Box::new(state), spent: Default::default() }
    }

    /// Calls `visit` for it and all beneath it, in the order of their ids.
    pub(super) fn each(&mut self, mut visit: impl FnMut(usize, &mut State) -> Result<()>) -> Result<()> {
        let mut waiting = vec![self];
        while let Some(column) = waiting.pop() {
            visit(column.id, &mut column.state)?;
            waiting.extend(column.children.iter_mut().rev());
        }
        Ok(())
    }

    pub(super) fn memory_size(&self) -> usize {
        self.children.iter().fold(self.state.memory_size(), |sum, child| sum + child.memory_size())
    }

    /// Adds rows, all of which lie in one row group.
    pub(super) fn write(&mut self, array: &ArrayRef, context: &Context) -> Result<()> {
        let outcome = match self.state.orc_type.kind {
            _ if array.is_empty() => Ok(()),
            Kind::Struct => self.write_struct(array, context),
            Kind::List | Kind::Map => self.write_list(array, context),
            Kind::Union => self.write_union(array, context),
            _ => self.state.write_leaf(array, context),
        };
        outcome.map_err(|error| within(error, self.state.name.as_deref()))?;
        self.state.keep_within_limit(context)
    }

    fn write_struct(&mut self, array: &ArrayRef, context: &Context) -> Result<()> {
        let array = expand(array)?;
        let nulls = self.state.write_nulls(array.len(), array.nulls().cloned(), context)?;
        for (child, values) in self.children.iter_mut().zip(struct_fields(&array)) {
            let values = nulls.as_ref().map_or(Ok(values.clone()), |nulls| keep_rows(&values, nulls))?;
            child.write(&values, context).map_err(|error| locate(error, nulls.as_ref()))?;
            if nulls.is_some() {
                child.inherit_null();
            }
        }
        Ok(())
    }

    /// A field of a null struct is null too. Readers skip by `hasNull` for `IS NULL`, so it has to say so.
    fn inherit_null(&mut self) {
        self.state.group.has_null = Some(true);
        if self.state.orc_type.kind == Kind::Struct {
            self.children.iter_mut().for_each(Self::inherit_null);
        }
    }

    fn write_list(&mut self, array: &ArrayRef, context: &Context) -> Result<()> {
        let list = ListParts::new(array)?;
        self.state.write_lengths(&list, context)?;
        let is_map = self.state.orc_type.kind == Kind::Map;
        let items = if is_map { list.items.as_struct().columns() } else { std::slice::from_ref(&list.items) };
        for (child, items) in self.children.iter_mut().zip(items) {
            child.write(items, context).map_err(|error| error.map_row(|item| list.row_of(item)))?;
        }
        Ok(())
    }

    fn write_union(&mut self, array: &ArrayRef, context: &Context) -> Result<()> {
        let union = UnionParts::new(array, None)?;
        self.state.write_tags(&union.tags, context)?;
        for (position, (child, values)) in self.children.iter_mut().zip(&union.children).enumerate() {
            child
                .write(values, context)
                .map_err(|error| error.map_row(|value| union.row_of(position, value)))?;
        }
        Ok(())
    }
}

/// Turns an error's position among the values that are not null into its row.
pub(super) fn locate(error: Error, nulls: Option<&NullBuffer>) -> Error {
    error.map_row(|value| {
        nulls.and_then(|nulls| nulls.valid_indices().nth(value as usize)).map_or(value, |row| row as u64)
    })
}

/// The children of a struct, or the parts of an interval.
fn struct_fields(array: &ArrayRef) -> Vec<ArrayRef> {
    fn narrow<T>(values: &[T], part: impl Fn(&T) -> i32) -> ArrayRef {
        Arc::new(Int32Array::from_iter_values(values.iter().map(part)))
    }
    match array.data_type() {
        DataType::Interval(IntervalUnit::DayTime) => {
            let values = array.as_primitive::<IntervalDayTimeType>().values();
            vec![narrow(values, |value| value.days), narrow(values, |value| value.milliseconds)]
        }
        DataType::Interval(_) => {
            let values = array.as_primitive::<IntervalMonthDayNanoType>().values();
            let nanos = Int64Array::from_iter_values(values.iter().map(|value| value.nanoseconds));
            vec![narrow(values, |value| value.months), narrow(values, |value| value.days), Arc::new(nanos)]
        }
        _ => array.as_struct().columns().to_vec(),
    }
}

impl State {
    /// Counts rows, and returns their nulls if there are any.
    pub(super) fn write_nulls(
        &mut self,
        rows: usize,
        nulls: Option<NullBuffer>,
        context: &Context,
    ) -> Result<Option<NullBuffer>> {
        let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
        let values = rows - nulls.as_ref().map_or(0, NullBuffer::null_count);
        self.has_own_nulls |= values < rows;
        self.group.merge(Statistics {
            count: Some(values as u64),
            has_null: Some(values < rows),
            ..Statistics::empty()
        });
        self.present.put_bits(nulls.as_ref().map(NullBuffer::inner), rows, &context.coding)?;
        Ok(nulls)
    }

    fn write_lengths(&mut self, list: &ListParts, context: &Context) -> Result<()> {
        let lengths: Vec<i64> = list.offsets.windows(2).map(|pair| (pair[1] - pair[0]).into()).collect();
        let nulls = self.write_nulls(lengths.len(), list.nulls.clone(), context)?;
        self.streams[0].put_integers(&present(&lengths, nulls.as_ref()), &context.coding)
    }

    fn write_tags(&mut self, tags: &[u8], context: &Context) -> Result<()> {
        let nulls = validity(tags.iter().map(|&tag| tag != UnionParts::NULL).collect());
        let nulls = self.write_nulls(tags.len(), nulls, context)?;
        self.streams[0].put_bytes(&present(tags, nulls.as_ref()), &context.coding)
    }

    fn keep_within_limit(&mut self, context: &Context) -> Result<()> {
        for stream in self.streams.iter_mut().chain([&mut self.present]) {
            stream.keep_within(context.waiting_limit, &context.coding)?;
        }
        self.strings.iter_mut().try_for_each(|strings| strings.keep_within(context.waiting_limit, context))
    }

    pub(super) fn end_group(&mut self, context: &Context) -> Result<()> {
        if let Some(strings) = &mut self.strings {
            self.group.summary = strings.end_group(context)?;
        }
        for stream in self.streams.iter_mut().chain([&mut self.present]) {
            stream.end_group(&context.coding)?;
        }
        let mut message = Message::default();
        self.group.write(self.orc_type.kind, &mut message);
        self.metadata_bytes += message.0.len();
        self.group_messages.push(message.0);
        if let Some(bloom) = &mut self.bloom {
            self.bloom_messages.nested(1, |message| bloom.drain_into(message));
        }
        self.stripe.merge(std::mem::replace(&mut self.group, Statistics::empty()));
        Ok(())
    }

    /// Completes the streams of a stripe whose last group has ended.
    pub(super) fn finish_stripe(&mut self, id: usize, context: &Context) -> Result<Finished> {
        let coding = &context.coding;
        let kind = self.orc_type.kind;
        let has_integers = !matches!(
            kind,
            Kind::Boolean | Kind::Byte | Kind::Float | Kind::Double | Kind::Struct | Kind::Union
        );
        let mut encoding =
            ColumnEncoding { is_v2: has_integers && coding.version == RleVersion::V2, ..Default::default() };
        if let Some(size) =
            self.strings.as_mut().map(|strings| strings.finish(context)).transpose()?.flatten()
        {
            encoding.is_dictionary = true;
            encoding.dictionary_size = size;
        }
        for stream in self.streams.iter_mut().chain([&mut self.present]) {
            stream.finish(coding)?;
        }
        let mut statistics = Message::default();
        let has_nulls = std::mem::take(&mut self.has_own_nulls);
        self.stripe.write(kind, &mut statistics);
        self.file.merge(std::mem::replace(&mut self.stripe, Statistics::empty()));
        let mut finished =
            Finished { id, encoding, indexes: Vec::new(), statistics: statistics.0, has_nulls };
        if context.has_index {
            finished
                .indexes
                .push((StreamKind::RowIndex, coding.stored(&self.row_index(&finished, coding).0)?));
        }
        if self.bloom.is_some() {
            finished.encoding.bloom_encoding = 1;
            finished.indexes.push((StreamKind::BloomFilter, coding.stored(&self.bloom_messages.0)?));
        }
        Ok(finished)
    }

    fn row_index(&self, finished: &Finished, coding: &Coding) -> Message {
        let mut index = Message::default();
        let mut positions = Vec::new();
        // A dictionary's own streams, which come last, are read whole.
        let sought = self.data_streams(finished).take(if finished.encoding.is_dictionary {
            1 + usize::from(finished.has_nulls)
        } else {
            usize::MAX
        });
        let sought: Vec<_> = sought.collect();
        for (group, statistics) in self.group_messages.iter().enumerate() {
            positions.clear();
            sought.iter().for_each(|stream| stream.append_position(group, coding, &mut positions));
            index.nested(1, |entry| _ = entry.packed(1, &positions).bytes(2, statistics));
        }
        index
    }

    /// The streams of a finished stripe.
    pub(super) fn data_streams(&self, finished: &Finished) -> impl Iterator<Item = &OutStream> {
        let present = finished.has_nulls.then_some(&self.present);
        present
            .into_iter()
            .chain(&self.streams)
            .chain(self.strings.iter().flat_map(|strings| strings.streams()))
    }

    /// Starts the next stripe.
    pub(super) fn reset(&mut self) {
        self.streams.iter_mut().chain([&mut self.present]).for_each(OutStream::reset);
        self.strings.iter_mut().for_each(|strings| strings.reset());
        (self.group_messages, self.bloom_messages, self.metadata_bytes) = Default::default();
    }

    fn memory_size(&self) -> usize {
        let streams: usize = self.streams.iter().chain([&self.present]).map(OutStream::memory_size).sum();
        let strings = self.strings.as_ref().map_or(0, |strings| strings.memory_size());
        streams + strings + self.metadata_bytes + self.bloom_messages.0.len()
    }
}
