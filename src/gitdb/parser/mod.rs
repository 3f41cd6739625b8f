//! The grammar of a page. The parser needs no schema and no recursion, and it resumes where the bytes ran out.

mod events;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) use self::events::{Container, Event, RowPosition};
use super::cell::{Cell, LONGEST_SPAN, tag};
use super::{code, varint};
use crate::error::{damaged, unsupported};
use crate::{Error, Limits, Result};

/// An unfinished token longer than this is retried only when it has grown by a quarter, to keep time linear.
const LONG_TOKEN: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Row,
    Tuple,
    OpenList,
    /// Bodies of one code.
    Packed(u8),
    /// Tuples whose codes start at this position in [`Parser::codes`], and one of those tuples.
    TypedTuples(usize),
    TypedTuple(usize),
    /// Tuples with headers of their own, and one of those tuples.
    EmbeddedRows,
    EmbeddedRow,
}

#[derive(Clone, Copy)]
struct Frame {
    form: Form,
    /// The next expected column.
    cursor: i64,
    /// The number of items announced; in an open list, the length so far.
    count: u64,
    depth: usize,
}

impl Frame {
    const ROW: Self = Self { form: Form::Row, cursor: 0, count: 0, depth: 0 };
}

enum Stop {
    /// A token of unknown length is cut off.
    CutOff,
    Need(u64),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// What the end of the bytes comes to.
enum Pause {
    Need(usize),
    LastRowEnd,
    End,
}

/// Each call is given the same bytes, or more of them. A token is consumed whole or not at all.
pub(super) struct Parser {
    limits: Limits,
    /// The position of the bytes in the stream, for errors.
    origin: u64,
    row_start: usize,
    at: usize,
    top: Frame,
    outer: Vec<Frame>,
    codes: Vec<u8>,
    /// Where the row's rowlefts point, nearest first.
    landings: BinaryHeap<Reverse<usize>>,
}

impl Parser {
    pub(super) fn new(limits: Limits) -> Self {
        let (outer, codes, landings) = Default::default();
        Self { limits, origin: 0, row_start: 0, at: 0, top: Frame::ROW, outer, codes, landings }
    }

    /// Starts again on other bytes, which begin with a row and lie at `origin` in the stream.
    pub(super) fn restart(&mut self, origin: u64) {
        self.origin = origin;
        self.resume(RowPosition::start_of(0));
    }

    #[inline]
    pub(super) fn resume(&mut self, row: RowPosition) {
        self.row_start = row.start;
        self.at = row.at;
        self.top = Frame { cursor: row.cursor as i64, ..Frame::ROW };
        self.outer.clear();
        self.codes.clear();
        self.landings.clear();
        self.landings.extend(row.landing.map(Reverse));
    }

    pub(super) fn position(&self) -> usize {
        self.at
    }

    pub(super) fn is_between_rows(&self) -> bool {
        self.at == self.row_start
    }

    pub(super) fn jump(&mut self, end: usize) {
        self.at = end;
    }

    /// Whatever makes an event is inlined. One that passes through memory stalls the load that reads it back.
    #[inline(always)]
    pub(super) fn next(&mut self, bytes: &[u8], finished: bool) -> Result<Event> {
        match self.token(bytes) {
            Ok(event) => Ok(event),
            Err(stop) => Ok(match self.stopped(stop, bytes.len(), finished)? {
                Pause::Need(bytes) => Event::Need(bytes),
                Pause::LastRowEnd => Event::RowEnd { end: bytes.len() },
                Pause::End => Event::End,
            }),
        }
    }

    #[cold]
    fn stopped(&mut self, stop: Stop, available: usize, finished: bool) -> Result<Pause> {
        let outcome = match stop {
            Stop::Failed(error) => Err(error),
            _ if finished && (self.at != available || self.top.form != Form::Row) => {
                Err(damaged!("the input is truncated").at_byte(self.origin + available as u64))
            }
            _ if finished && self.is_between_rows() => Ok(Pause::End),
            _ if finished => self.end_row(available).map(|_| Pause::LastRowEnd),
            Stop::CutOff => {
                let token = available.saturating_sub(self.at);
                let step = if token > LONG_TOKEN { token / 4 } else { 1 };
                self.check_row_size(available.max(self.at) as u64).map(|end| Pause::Need(end + step))
            }
            Stop::Need(end) => self.check_row_size(end).map(Pause::Need),
        };
        outcome.map_err(|error| error.at_byte(self.origin + self.at as u64))
    }

    fn check_row_size(&self, end: u64) -> Result<usize> {
        self.limits.check_decoded(end - self.row_start as u64, 1)?;
        if end > LONGEST_SPAN as u64 { Err(row_too_long()) } else { Ok(end as usize) }
    }

    #[inline(always)]
    fn token(&mut self, bytes: &[u8]) -> Result<Event, Stop> {
        let Frame { form, cursor, count, depth } = self.top;
        let has_more = (cursor as u64) < count;
        let (code, column, body) = match form {
            Form::Row | Form::Tuple | Form::OpenList | Form::EmbeddedRow => loop {
                let (code, offset, end) = header(bytes, self.at)?;
                let column = self.top.cursor.saturating_add(offset);
                match code {
                    ..=code::NULL | code::TUPLE if (0..i64::MAX).contains(&column) => {
                        break (code, column, end);
                    }
                    _ => {
                        if let Some(event) = self.control(bytes, code, offset, end)? {
                            return Ok(event);
                        }
                    }
                }
            },
            Form::Packed(code) if has_more => (code, cursor, self.at),
            Form::TypedTuple(first) if has_more => (self.codes[first + cursor as usize], cursor, self.at),
            Form::TypedTuple(_) => return Ok(self.close()),
            Form::TypedTuples(_) | Form::EmbeddedRows if has_more => {
                let (form, count) = match form {
                    Form::TypedTuples(first) => (Form::TypedTuple(first), (self.codes.len() - first) as u64),
                    _ => (Form::EmbeddedRow, 0),
                };
                // A map is one level of nesting, although it is a list of tuples.
                self.open(cursor, Frame { form, cursor: 0, count, depth });
                return Ok(Event::Open { column: cursor as u64, container: Container::Tuple });
            }
            Form::Packed(_) | Form::TypedTuples(_) | Form::EmbeddedRows => return self.end_packed(bytes),
        };
        self.value(bytes, code, column, body)
    }

    #[inline(always)]
    fn value(&mut self, bytes: &[u8], code: u8, column: i64, body: usize) -> Result<Event, Stop> {
        let pair = |tag| {
            let end = varint::end(bytes, body).and_then(|second| varint::end(bytes, second));
            end.map(|end| (Cell { tag, slot: body as u64 }, end)).ok_or(Stop::CutOff)
        };
        let (cell, end) = match code {
            code::VARINT => match varint::read_signed(bytes, body).ok_or(Stop::CutOff)? {
                (Some(value), end) => (Cell { tag: tag::INTEGER, slot: value as u64 }, end),
                (None, end) => (Cell { tag: tag::WIDE, slot: body as u64 }, end),
            },
            code::FLOAT => pair(tag::FLOAT)?,
            code::DECIMAL => pair(tag::DECIMAL)?,
            code::RATIONAL => pair(tag::RATIONAL)?,
            code::STRING | code::LOB => {
                let (len, start) = varint::read_unsigned(bytes, body).ok_or(Stop::CutOff)?;
                let end = len.saturating_add(start as u64);
                if end > bytes.len() as u64 {
                    return Err(Stop::Need(end));
                } else if end > LONGEST_SPAN as u64 {
                    return Err(row_too_long().into());
                }
                let tag = if code == code::LOB { tag::LOB } else { tag::STRING };
                (Cell::spanning(tag, start, len as usize), end as usize)
            }
            code::FALSE => (Cell { tag: tag::FALSE, slot: 0 }, body),
            code::TRUE => (Cell { tag: tag::TRUE, slot: 0 }, body),
            code::NULL => (Cell::ABSENT, body),
            _ => return self.begin_container(bytes, code, column, body),
        };
        self.at = end;
        self.top.cursor = column + 1;
        self.top.count = self.top.count.max(column as u64 + 1);
        Ok(Event::Value { column: column as u64, cell })
    }

    #[inline(always)]
    fn begin_container(&mut self, bytes: &[u8], code: u8, column: i64, body: usize) -> Result<Event, Stop> {
        let depth = self.top.depth + 1;
        self.limits.check_depth(depth)?;
        let (container, form, count, end) = if code == code::TUPLE {
            (Container::Tuple, Form::Tuple, 0, body)
        } else {
            match item_code(bytes, body)? {
                (code::POP, end) => (Container::OpenList, Form::OpenList, 0, end),
                (code::TUPLE, end) => {
                    let first = self.codes.len();
                    let (count, end) =
                        self.tuple_codes(bytes, end).inspect_err(|_| self.codes.truncate(first))?;
                    let form =
                        if self.codes.len() > first { Form::TypedTuples(first) } else { Form::EmbeddedRows };
                    (Container::PackedList, form, count, end)
                }
                (item, end) => {
                    let (count, end) = varint::read_unsigned(bytes, end).ok_or(Stop::CutOff)?;
                    (Container::PackedList, Form::Packed(item), count, end)
                }
            }
        };
        // Each item takes a byte or more.
        self.limits.check_decoded(count, 1)?;
        self.at = end;
        self.open(column, Frame { form, cursor: 0, count, depth });
        Ok(Event::Open { column: column as u64, container })
    }

    /// Reads the codes of a list's tuples, and returns the count that follows them and its end.
    fn tuple_codes(&mut self, bytes: &[u8], mut at: usize) -> Result<(u64, usize), Stop> {
        loop {
            match item_code(bytes, at)? {
                (code::POP, end) => return varint::read_unsigned(bytes, end).ok_or(Stop::CutOff),
                (code, end) => {
                    self.codes.push(code);
                    at = end;
                }
            }
        }
    }

    /// Acts on a header that introduces no value. It ends at `end`.
    #[inline(always)]
    fn control(&mut self, bytes: &[u8], code: u8, offset: i64, end: usize) -> Result<Option<Event>, Stop> {
        let moved = self.top.cursor.saturating_add(offset);
        let event = match (code, self.top.form) {
            (code::EOR, Form::Row) => return Ok(Some(Event::RowEnd { end: self.end_row(end)? })),
            (code::EOR, Form::EmbeddedRow) | (code::POP, Form::Tuple) => Some(self.close()),
            (code::POP, Form::OpenList) => {
                self.top.count = self.top.count.max(moved.max(0) as u64);
                Some(self.close())
            }
            // The pop is left for the list, which it closes as well.
            (code::POP, Form::EmbeddedRow) => {
                let event = self.close();
                if (self.top.cursor as u64) < self.top.count {
                    let Frame { cursor, count, .. } = self.top;
                    return Err(damaged!("a list of {count} tuples ends after {cursor}").into());
                }
                return Ok(Some(event));
            }
            (code::RESET, form) => {
                if form == Form::Row {
                    self.land(false)?;
                }
                self.top.cursor = offset;
                None
            }
            (code::ROWLEFT, form) => {
                let (len, start) = varint::read_unsigned(bytes, end).ok_or(Stop::CutOff)?;
                let landing =
                    (form == Form::Row).then(|| self.check_row_size(len.saturating_add(start as u64)));
                let landing = landing.transpose()?;
                self.landings.extend(landing.map(Reverse));
                self.top.cursor = moved;
                self.at = start;
                return Ok(landing.map(|end| Event::RowLeft { end }));
            }
            _ => return Err(misplaced(code, moved).into()),
        };
        self.at = end;
        Ok(event)
    }

    #[inline(always)]
    fn end_packed(&mut self, bytes: &[u8]) -> Result<Event, Stop> {
        match header(bytes, self.at)? {
            (code::POP, offset, end) if offset == 0 || self.top.form == Form::EmbeddedRows => self.at = end,
            _ => return Err(damaged!("no pop follows a list of {} items", self.top.count).into()),
        }
        if let Form::TypedTuples(first) = self.top.form {
            self.codes.truncate(first);
        }
        Ok(self.close())
    }

    /// Returns where the row ends.
    fn end_row(&mut self, next_row: usize) -> Result<usize> {
        self.land(true)?;
        let end = self.check_row_size(self.at as u64)?;
        self.at = next_row;
        self.row_start = next_row;
        self.top = Frame::ROW;
        Ok(end)
    }

    /// Checks the rowlefts at a place where they may point; at the end of a row they all must.
    fn land(&mut self, is_end: bool) -> Result<()> {
        while let Some(&Reverse(landing)) = self.landings.peek()
            && (is_end || landing <= self.at)
        {
            if landing != self.at {
                let landing = self.origin + landing as u64;
                return Err(damaged!("a rowleft points at byte {landing}, which is not the end of its row"));
            }
            self.landings.pop();
        }
        Ok(())
    }

    #[inline(always)]
    fn open(&mut self, column: i64, frame: Frame) {
        let outer = std::mem::replace(&mut self.top, frame);
        self.outer.push(Frame { cursor: column + 1, count: outer.count.max(column as u64 + 1), ..outer });
    }

    #[inline(always)]
    fn close(&mut self) -> Event {
        let length = self.top.count;
        self.top = self.outer.pop().unwrap_or(Frame::ROW);
        Event::Close { length }
    }
}

/// The code, the column offset and the end of the header at `at`.
#[inline(always)]
fn header(bytes: &[u8], at: usize) -> Result<(u8, i64, usize), Stop> {
    if let Some(&byte @ ..0x40) = bytes.get(at) {
        return Ok((byte & 15, i64::from(byte >> 4), at + 1));
    }
    match varint::read_signed(bytes, at).ok_or(Stop::CutOff)? {
        (Some(header), end) => Ok((header as u8 & 15, header >> 4, end)),
        (None, _) => Err(damaged!("a column offset exceeds 60 bits").into()),
    }
}

/// The type of a list's items or of their fields, or the pop in its place, and its end.
#[inline(always)]
fn item_code(bytes: &[u8], at: usize) -> Result<(u8, usize), Stop> {
    match header(bytes, at)? {
        (code, 0, end) if code == code::POP || code::has_body(code) => Ok((code, end)),
        (code, 0, _) => Err(damaged!("type code {code} cannot be the type of a list's items").into()),
        _ => Err(damaged!("the type of a list's items has a column offset").into()),
    }
}

#[cold]
fn misplaced(code: u8, column: i64) -> Error {
    match code {
        code::EOR => damaged!("a row ends inside a tuple or list"),
        code::POP => damaged!("a pop has no tuple or list to end"),
        ..=code::NULL | code::TUPLE => damaged!("a header leads to column {column}"),
        _ => damaged!("type code {code} is reserved"),
    }
}

#[cold]
fn row_too_long() -> Error {
    unsupported!("a row takes 2 GiB or more; keep its large values in a large-object store")
}
