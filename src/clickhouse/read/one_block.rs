//! One block at a time, for a client that reads the packets around the blocks itself.

use std::fmt;

use arrow_array::RecordBatch;

use super::unframe::Stream;
use crate::clickhouse::wire::Stop;
use crate::codec::{Health, Progress};
use crate::io::{Input, Need};
use crate::{Format, Result};

/// Decodes the blocks in the packets of ClickHouse's TCP protocol, and says where each one ends.
///
/// Each block becomes one batch with a schema of its own, so one decoder serves results, totals and logs alike.
/// After an error it stays failed.
///
/// ```
/// use colbridge::clickhouse::{PROTOCOL_REVISION, ReaderBuilder, WriterBuilder};
///
/// let batch = arrow_array::record_batch!(("n", UInt8, [7, 9]))?;
/// let block = WriterBuilder::new().with_protocol_revision(PROTOCOL_REVISION).encode_block(&batch)?;
/// let received = [&block[..], b"the next packet"].concat();
///
/// let mut decoder = ReaderBuilder::new().with_protocol_revision(PROTOCOL_REVISION).build_block_decoder()?;
/// assert!(matches!(decoder.decode(&received[..5])?, (5, None)));
/// let (used, decoded) = decoder.decode(&received[5..])?;
/// assert_eq!(decoded.unwrap().columns(), batch.columns());
/// assert_eq!(&received[5 + used..], b"the next packet");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct BlockDecoder {
    stream: Stream,
    input: Input,
    need: Need,
    health: Health,
}

impl BlockDecoder {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, input: Input::new(), need: Need::exactly(1), health: Health::new(Format::Native) }
    }

    /// Takes bytes up to the end of a block, and returns how many it took and the block. If they end sooner, it
    /// takes them all and waits for more.
    pub fn decode(&mut self, bytes: &[u8]) -> Result<(usize, Option<RecordBatch>)> {
        self.health.check()?;
        let outcome = self.advance(bytes);
        self.health.record(outcome)
    }

    fn advance(&mut self, bytes: &[u8]) -> Result<(usize, Option<RecordBatch>)> {
        let mut used = 0;
        loop {
            while !self.input.satisfies(self.need) {
                if used == bytes.len() {
                    return Ok((used, None));
                }
                used += self.input.push(&bytes[used..], self.need);
            }
            match self.stream.step(&mut self.input) {
                Ok(Progress::Batch(batch)) => {
                    // The block still lacked bytes before this call, so what is left over came with it.
                    let surplus = self.input.bytes().len();
                    self.input.skip(surplus);
                    self.need = Need::exactly(1);
                    return self.stream.check_frames_ended().map(|()| (used - surplus, Some(batch)));
                }
                Ok(Progress::Need(need)) | Err(Stop::Short(need)) => self.need = need,
                Ok(Progress::End) => unreachable!("the input is never finished"),
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
    }
}

impl fmt::Debug for BlockDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockDecoder").finish_non_exhaustive()
    }
}
