//! Fetches what the next part needs while the current one is decoded.

use std::ops::Range;

use arrow_buffer::Buffer;
use futures::FutureExt;
use tokio::runtime::Handle;

use super::background::Background;
use super::object::Object;
use crate::{RangeDecoder, Result};

pub(super) struct Prefetcher {
    pub(super) object: Object,
    ahead: Option<Ahead>,
}

/// As many of the next part's ranges as the budget allows, on their way.
struct Ahead {
    needed: Vec<Range<u64>>,
    count: usize,
    buffers: Background<Vec<Buffer>>,
}

impl Prefetcher {
    pub(super) fn new(object: Object) -> Self {
        Self { object, ahead: None }
    }

    pub(super) fn release(&mut self) {
        self.object.release();
        self.ahead = None;
    }

    /// Hands `decoder` what has arrived for its next part, and sends for what that needs then. It never waits.
    pub(super) fn look_ahead(&mut self, decoder: &mut RangeDecoder) -> Result<()> {
        let budget = self.object.fetching.prefetch_bytes;
        let Some(runtime) = Handle::try_current().ok().filter(|_| budget > 0) else { return Ok(()) };
        while let Some(needed) = decoder.needed_ahead()? {
            let Some(ahead) = self.ahead.as_mut().filter(|ahead| ahead.needed == needed) else {
                let ends = needed.iter().scan(0, |sum, range| {
                    *sum += range.end - range.start;
                    Some(*sum)
                });
                let count = ends.take_while(|&bytes| bytes <= budget).count();
                let ranges = needed[..count].to_vec();
                let object = self.object.clone();
                let task = runtime.spawn(async move { object.fetch(&ranges).await });
                self.ahead = Some(Ahead { needed, count, buffers: Background::Running(task) });
                break;
            };
            // A failure waits for the part's turn, like the ranges beyond the budget.
            if ahead.count < needed.len() || ahead.buffers.settle().now_or_never() != Some(true) {
                break;
            }
            ahead
                .buffers
                .result()
                .now_or_never()
                .transpose()?
                .into_iter()
                .for_each(|buffers| decoder.supply_ahead(buffers));
            self.ahead = None;
        }
        Ok(())
    }

    /// One buffer per range. What is on its way already is not asked for again.
    pub(super) async fn fetch(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Buffer>> {
        let Some(ahead) = &mut self.ahead else { return self.object.fetch(ranges).await };
        // The decoder leaves out the ranges that it has at hand, and keeps the order of the others.
        let mut sent = ahead.needed[..ahead.count].iter().enumerate();
        let places: Vec<_> =
            ranges.iter().map_while(|range| Some(sent.find(|(_, sent)| *sent == range)?.0)).collect();
        if places.is_empty() {
            return self.object.fetch(ranges).await;
        }
        let others = self.object.fetch(&ranges[places.len()..]).await?;
        let arrived = ahead.buffers.result().await;
        self.ahead = None;
        let arrived = arrived?;
        Ok(places.into_iter().map(|place| arrived[place].clone()).chain(others).collect())
    }
}
