//! Blocks: perhaps an info, two counts, then each column's name, type and data.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::assemble::assemble;
use super::header::{lacking_binary_types, lacking_revision, name_and_type};
use super::kinds::Kinds;
use super::parts::Part;
use super::server_error::ServerError;
use super::split::Splitter;
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::types::{HAS_NULLABLE_TUPLES, Type, TypeParser};
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::codec::Progress;
use crate::codec::report::{ColumnReport, PartReport};
use crate::error::damaged;
use crate::io::Input;
use crate::kernels::Pool;
use crate::{Error, ReadOptions, Result};

/// A smaller block is not worth handing to other threads.
const PARALLEL_BYTES: u64 = 256 << 10;

/// A column as the first block announced it.
struct Column {
    /// The bytes of its name and type, which every block repeats.
    header: Vec<u8>,
    source: Type,
    field: FieldRef,
    /// Why it has no Arrow type, in which case `field` is a stand-in. It can still be stepped over.
    refusal: Option<Error>,
    is_wanted: bool,
    /// Its data in the block in progress.
    data: Data,
    /// The size of its data in the latest block.
    size: u64,
}

#[derive(Default)]
enum Data {
    #[default]
    None,
    Split(Vec<Part>),
    Assembled(ArrayRef),
}

/// How far the block in progress has been read.
#[derive(Clone, Copy)]
struct Place {
    start: u64,
    columns: usize,
    rows: usize,
    column: usize,
    /// Where the column's data starts, once its header has been read.
    data_start: Option<u64>,
}

pub(super) struct Blocks {
    options: ReadOptions,
    dialect: Dialect,
    /// Whether each block stands alone, with columns of its own, and without a server's error after it.
    is_one_by_one: bool,
    pool: Pool,
    parser: TypeParser,
    splitter: Splitter,
    columns: Vec<Column>,
    /// After the first block: the schema, and the positions of its columns in a block.
    output: Option<(SchemaRef, Vec<usize>)>,
    place: Option<Place>,
    rows_before: u64,
    /// The rows and bytes of the latest block.
    unreported: Option<(u64, u64)>,
    server_error: ServerError,
}

impl Blocks {
    pub(super) fn new(options: &ReadOptions, dialect: Dialect, is_one_by_one: bool) -> Self {
        let pool = Pool::default();
        Self {
            options: options.clone(),
            dialect,
            is_one_by_one,
            parser: TypeParser::new(options.limits),
            splitter: Splitter::new(options.limits, dialect, &pool),
            pool,
            columns: Vec::new(),
            output: None,
            place: None,
            rows_before: 0,
            unreported: None,
            server_error: ServerError::default(),
        }
    }

    pub(super) fn schema(&self) -> Option<SchemaRef> {
        self.output.as_ref().map(|(schema, _)| schema.clone())
    }

    pub(super) fn source_types(&self) -> Vec<String> {
        let positions = self.output.iter().flat_map(|(_, positions)| positions);
        positions.map(|&position| self.columns[position].source.to_string()).collect()
    }

    pub(super) fn take_report(&mut self) -> Option<PartReport> {
        let (rows, bytes) = self.unreported.take()?;
        let report = |column: &Column| ColumnReport {
            path: column.field.name().clone(),
            encodings: column.source.brief(),
            stored_bytes: Some(column.size),
            ..ColumnReport::default()
        };
        Some(PartReport { rows, bytes, columns: self.columns.iter().map(report).collect() })
    }

    /// Reads on to the end of a block or of the input.
    pub(super) fn step(&mut self, input: &mut Input) -> Step<Progress> {
        if self.is_one_by_one {
            return self.read_block(input);
        }
        self.server_error.watch(input)?;
        self.read_block(input).map_err(|stop| self.server_error.explain(stop, input))
    }

    fn read_block(&mut self, input: &mut Input) -> Step<Progress> {
        let mut place = loop {
            match self.place.take() {
                Some(place) => break place,
                None if input.is_finished() && input.bytes().is_empty() => return Ok(Progress::End),
                None => self.place = self.start_block(input)?,
            }
        };
        while place.column < place.columns {
            if let Err(stop) = self.read_column(&mut place, input) {
                self.place = Some(place);
                return Err(self.locate(stop, place, input));
            }
        }
        self.unreported = Some((place.rows as u64, input.offset() - place.start));
        let batch = self.finish_block(place.rows, input.offset() - place.start)?;
        self.rows_before += place.rows as u64;
        Ok(Progress::Batch(batch))
    }

    fn locate(&self, stop: Stop, place: Place, input: &Input) -> Stop {
        let Some(column) = self.columns.get(place.column).filter(|_| place.data_start.is_some()) else {
            return stop;
        };
        let end = input.offset() + input.bytes().len() as u64;
        match stop {
            Stop::Short(_) if input.is_finished() => stop.into_error("the input").at_byte(end).into(),
            _ => stop,
        }
        .map_error(|error| error.in_column(column.field.name()).map_row(|row| self.rows_before + row))
    }

    /// Returns `None` for a block without columns, which ClickHouse sends between the parts of a reply.
    fn start_block(&mut self, input: &mut Input) -> Step<Option<Place>> {
        let mut cursor = Cursor::new(input.bytes());
        let limits = self.options.limits;
        if self.is_one_by_one {
            self.columns.clear();
            self.output = None;
            self.parser = TypeParser::new(limits);
        }
        self.dialect.skip_block_info(&mut cursor)?;
        let columns = limits.check_columns(cursor.varint()?)?;
        let rows = cursor.varint()?;
        if columns == 0 && rows > 0 {
            return Err(damaged!("a block has {rows} rows and no columns").into());
        }
        if columns > 0 && self.output.is_some() && columns != self.columns.len() {
            return Err(
                damaged!("a block has {columns} columns, the first had {}", self.columns.len()).into()
            );
        }
        limits.check_decoded(rows, columns)?;
        let place =
            Place { start: input.offset(), columns, rows: rows as usize, column: 0, data_start: None };
        input.skip(cursor.position());
        self.splitter.start_block();
        Ok((columns > 0 || self.is_one_by_one).then_some(place))
    }

    fn read_column(&mut self, place: &mut Place, input: &mut Input) -> Step<()> {
        if place.data_start.is_none() {
            let kinds = self.read_header(place.column, input)?;
            place.data_start = Some(input.offset());
            let column = &self.columns[place.column];
            self.splitter.start(
                &column.source,
                column.is_wanted.then(|| column.field.data_type()),
                place.rows,
                kinds,
            );
        }
        let parts = self.splitter.resume(input)?;
        let column = &mut self.columns[place.column];
        // A lone thread goes on while the bytes are in its cache. The first block has yet to show what is wanted.
        column.data = match column.is_wanted {
            false => Data::None,
            true if self.output.is_none() || self.options.workers.is_parallel() => Data::Split(parts),
            true => Data::Assembled(assemble(parts, self.options.limits, &self.pool)?),
        };
        column.size = input.offset() - place.data_start.take().unwrap_or(0);
        place.column += 1;
        Ok(())
    }

    fn read_header(&mut self, position: usize, input: &mut Input) -> Step<Kinds> {
        let mut cursor = Cursor::new(input.bytes());
        match self.columns.get(position) {
            Some(column) if cursor.accept(&column.header) => {}
            Some(column) => {
                let mut parser = TypeParser::new(self.options.limits);
                let (name, source) = name_and_type(&mut cursor, &mut parser, self.dialect)?;
                let error =
                    damaged!("a later block has {name:?} of type {} in this column's place", source.brief());
                return Err(error.in_column(column.field.name()).into());
            }
            None => {
                let column = self.new_column(&mut cursor, input)?;
                self.columns.push(column);
            }
        }
        let column = &self.columns[position];
        let kinds = if self.dialect.has_kinds() {
            Kinds::read(&column.source, &mut cursor)
        } else {
            Ok(Kinds::default())
        };
        let kinds = kinds.map_err(|stop| stop.map_error(|error| error.in_column(column.field.name())))?;
        input.skip(cursor.position());
        Ok(kinds)
    }

    fn new_column(&mut self, cursor: &mut Cursor<'_>, input: &Input) -> Step<Column> {
        let is_first = self.columns.is_empty();
        if let Some(error) = lacking_revision(input.bytes(), self.dialect).filter(|_| is_first) {
            return Err(error.into());
        }
        let (name, source) = name_and_type(cursor, &mut self.parser, self.dialect).map_err(|stop| {
            let is_final = input.is_finished() || matches!(stop, Stop::Failed(_));
            let error = lacking_binary_types(input.bytes(), self.options.limits, self.dialect);
            error.filter(|_| is_first && is_final).map_or(stop, Stop::from)
        })?;
        let (field, refusal) = match source.field(&name, &self.options) {
            Ok(field) => (field, None),
            Err(error) => (Field::new(&name, DataType::BinaryView, true), Some(error.in_column(&name))),
        };
        Ok(Column {
            header: cursor.since(0).to_vec(),
            source,
            field: Arc::new(field),
            is_wanted: refusal.is_none(),
            refusal,
            data: Data::None,
            size: 0,
        })
    }

    fn project(&mut self) -> Result<(SchemaRef, Vec<usize>)> {
        let fields: Vec<_> = self.columns.iter().map(|column| column.field.clone()).collect();
        let positions: Vec<_> =
            self.options.projection.resolve(&fields)?.iter().map(|pick| pick.index).collect();
        self.columns.iter_mut().for_each(|column| column.is_wanted = false);
        positions.iter().for_each(|&position| self.columns[position].is_wanted = true);
        let wanted: Vec<_> = positions.iter().map(|&position| fields[position].clone()).collect();
        let mut schema = Schema::new(wanted);
        if positions.iter().any(|&position| self.columns[position].source.has_nullable_tuple()) {
            schema.metadata.insert(HAS_NULLABLE_TUPLES, "true");
        }
        Ok((Arc::new(schema), positions))
    }

    fn finish_block(&mut self, rows: usize, bytes: u64) -> Result<RecordBatch> {
        let output = self.output.take().map_or_else(|| self.project(), Ok)?;
        let (schema, positions) = &*self.output.insert(output);
        // A read of no rows is one of the schema, which no value stands in the way of.
        if self.options.limit == Some(0) {
            return Ok(RecordBatch::new_empty(schema.clone()));
        }
        if let Some(refusal) = positions.iter().find_map(|&position| self.columns[position].refusal.as_ref())
        {
            return Err(refusal.repeat());
        }
        let data = positions.iter().map(|&position| std::mem::take(&mut self.columns[position].data));
        let limits = self.options.limits;
        let pool = &self.pool;
        let rows_before = self.rows_before;
        let finish = |(field, data): (&FieldRef, Data)| match data {
            Data::Assembled(array) => Ok(array),
            Data::Split(parts) => assemble(parts, limits, pool)
                .map_err(|error| error.in_column(field.name()).map_row(|row| rows_before + row)),
            Data::None => Err(damaged!("a block lacks the column").in_column(field.name())),
        };
        let columns = schema.fields().iter().zip(data);
        let arrays = if bytes < PARALLEL_BYTES {
            columns.map(finish).collect()
        } else {
            self.options.workers.map(columns, finish)
        };
        crate::arrays::batch(schema, arrays?, rows)
    }
}
