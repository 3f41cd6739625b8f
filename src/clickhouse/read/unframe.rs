//! A stream of blocks, in compressed frames or not.

use std::collections::VecDeque;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::blocks::Blocks;
use super::header::first_column;
use super::server_error::ServerError;
use crate::clickhouse::dialect::Dialect;
use crate::clickhouse::frames::{self, Header};
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::codec::report::PartReport;
use crate::codec::{Decode, Progress};
use crate::error::damaged;
use crate::io::{Input, Need};
use crate::kernels::Pool;
use crate::workers::Workers;
use crate::{Limits, ReadOptions, Result};

/// How many plain bytes are unpacked at once when there are threads to share them.
const PARALLEL_BYTES: usize = 8 << 20;

pub(super) struct Stream {
    blocks: Blocks,
    dialect: Dialect,
    is_one_by_one: bool,
    /// `None` until the first bytes tell.
    is_framed: Option<bool>,
    /// What the frames held, as far as the blocks have asked for it.
    plain: Input,
    need: Option<Need>,
    unpacked: VecDeque<Buffer>,
    pool: Pool,
    limits: Limits,
    workers: Workers,
    /// For an error that follows the frames as plain text. The blocks find one that lies inside them.
    server_error: ServerError,
}

impl Stream {
    pub(super) fn new(options: &ReadOptions, dialect: Dialect, is_framed: Option<bool>) -> Self {
        Self {
            blocks: Blocks::new(options, dialect, false),
            dialect,
            is_one_by_one: false,
            is_framed,
            plain: Input::new(),
            need: None,
            unpacked: VecDeque::new(),
            pool: Pool::default(),
            limits: options.limits,
            workers: options.workers.clone(),
            server_error: ServerError::default(),
        }
    }

    /// For blocks that lie among other bytes, none of which may be asked for or taken for a frame.
    pub(super) fn one_by_one(options: &ReadOptions, dialect: Dialect, is_framed: bool) -> Self {
        Self {
            blocks: Blocks::new(options, dialect, true),
            is_one_by_one: true,
            workers: Workers::default(),
            ..Self::new(options, dialect, Some(is_framed))
        }
    }

    pub(super) fn check_frames_ended(&self) -> Result<()> {
        let has_ended = self.plain.bytes().is_empty() && self.unpacked.is_empty();
        if has_ended { Ok(()) } else { Err(damaged!("a frame goes on after the end of its block")) }
    }

    pub(super) fn step(&mut self, input: &mut Input) -> Step<Progress> {
        if self.is_framed.is_none() {
            self.is_framed = Some(starts_with_frame(input, self.limits, self.dialect)?);
        }
        if self.is_framed == Some(false) {
            return self.blocks.step(input);
        }
        loop {
            while let Some(need) = self.need.filter(|&need| !self.plain.satisfies(need)) {
                if let Some(mut bytes) = self.unpacked.pop_front() {
                    bytes.advance(self.plain.push(&bytes, need));
                    if !bytes.is_empty() {
                        self.unpacked.push_front(bytes);
                    }
                } else if input.is_finished() && input.bytes().is_empty() {
                    self.plain.finish();
                    break;
                } else if self.is_one_by_one {
                    self.unpack(input)?;
                } else {
                    self.server_error.watch(input)?;
                    self.unpack(input).map_err(|stop| self.server_error.explain(stop, input))?;
                }
            }
            self.need = None;
            match self.blocks.step(&mut self.plain) {
                Err(Stop::Short(_)) if self.plain.is_finished() => return Err(Stop::needs(1)),
                Err(Stop::Short(need)) => self.need = Some(need),
                outcome => return outcome,
            }
        }
    }

    /// Unpacks the next frame, and with threads also the whole frames after it.
    fn unpack(&mut self, input: &mut Input) -> Step<()> {
        let mut frames = Vec::new();
        let mut used = 0;
        let mut plain_size = 0;
        let wanted = if self.workers.is_parallel() { PARALLEL_BYTES } else { 1 };
        while plain_size < wanted && frames.len() < 1024 {
            match first_frame(&input.bytes()[used..], self.limits) {
                Ok((frame, header)) => {
                    plain_size += header.plain_size;
                    frames.push((input.offset() + used as u64, frame, header));
                    used += frame.len();
                }
                Err(_) if !frames.is_empty() => break,
                Err(Stop::Short(need)) => {
                    return Err(Stop::Short(Need { expected: need.expected.max(wanted / 4), ..need }));
                }
                Err(failed) => return Err(failed),
            }
        }
        let pool = &self.pool;
        self.unpacked.extend(self.workers.map(frames, |(offset, frame, header)| {
            header.unpack(frame, pool).map_err(|error| error.at_byte(offset))
        })?);
        input.skip(used);
        Ok(())
    }
}

/// The frame at the start of `bytes`, with its checksum not yet checked.
fn first_frame(bytes: &[u8], limits: Limits) -> Step<(&[u8], Header)> {
    let header = Header::read(bytes)?;
    limits.check_decoded(header.plain_size as u64, 1)?;
    Ok((Cursor::new(bytes).bytes(header.size)?, header))
}

/// A stream is framed if it starts with a possible frame header and not with a column's name and type.
/// That lets a frame with a bad checksum be reported as one. A good checksum settles it either way.
fn starts_with_frame(input: &Input, limits: Limits, dialect: Dialect) -> Step<bool> {
    let bytes = input.bytes();
    let (need, is_cut_off) = match first_column(bytes, limits, dialect) {
        // No frame's header spells a type's name, so a short first block need not wait for more bytes.
        Ok(end) if end <= frames::HEADER_BYTES && !dialect.has_binary_types => return Ok(false),
        // A checksum can pass for a binary type, or for the length of a name that reaches up to a type in the frame's body.
        Ok(_) => return starts_with_intact_frame(input, limits),
        Err(Stop::Short(need)) => (need.at_least, true),
        Err(Stop::Failed(_)) => (usize::MAX, false),
    };
    match Header::read(bytes) {
        Err(Stop::Short(header)) if !input.is_finished() => Err(Stop::needs(header.at_least.min(need))),
        Err(_) => Ok(false),
        Ok(_) if !is_cut_off || input.is_finished() => Ok(true),
        Ok(header) => match bytes.get(..header.size) {
            Some(frame) if frames::is_intact(frame) => Ok(true),
            Some(_) => Err(Stop::needs(need)),
            None => Err(Stop::needs(header.size.min(need))),
        },
    }
}

fn starts_with_intact_frame(input: &Input, limits: Limits) -> Step<bool> {
    match first_frame(input.bytes(), limits) {
        Err(Stop::Short(need)) if !input.is_finished() => Err(Stop::Short(need)),
        other => Ok(other.is_ok_and(|(frame, _)| frames::is_intact(frame))),
    }
}

impl Decode for Stream {
    fn schema(&self) -> Option<SchemaRef> {
        self.blocks.schema()
    }

    fn source_types(&self) -> Vec<String> {
        self.blocks.source_types()
    }

    fn next(&mut self, input: &mut Input) -> Result<Progress> {
        self.step(input).or_else(|stop| match stop {
            Stop::Short(need) => Ok(Progress::Need(need)),
            Stop::Failed(error) => Err(error),
        })
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.blocks.take_report()
    }
}
