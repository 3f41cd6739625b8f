//! Goes through the chosen parts of a file, and can get the next one ready meanwhile.

use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::columns::Catalog;
use super::part::PartReader;
use super::{PartOutcome, Scan};
use crate::error::invalid;
use crate::filter::Term;
use crate::kernels::neighbours::Neighbours;
use crate::{Metadata, Predicate, ReadOptions, Result, Step};

pub(in crate::codec) struct Parts {
    catalog: Catalog,
    metadata: Metadata,
    scan: Scan,
    /// The scan's own predicate and those of its filter, over the file's columns.
    fixed_predicate: Option<Predicate>,
    positions: std::vec::IntoIter<usize>,
    first_rows: Vec<u64>,
    rows_left: u64,
    current: Lane,
    /// Made on the first look ahead.
    ahead: Option<Lane>,
}

/// A reader, and the part that it is in.
struct Lane {
    reader: PartReader,
    /// The supervisor's, as the reader last got it.
    predicate: Option<Arc<Predicate>>,
    /// The part's position, its selected rows, and how many have been returned.
    part: Option<(usize, u64, u64)>,
    /// The step that looking ahead has come to.
    waiting: Option<Result<Step>>,
}

impl Parts {
    pub(in crate::codec) fn new(metadata: Metadata, options: &ReadOptions, scan: &Scan) -> Result<Self> {
        let count = metadata.parts().len();
        let positions = scan.parts.clone().unwrap_or_else(|| (0..count).collect());
        if let Some(part) = positions.iter().find(|&&part| part >= count) {
            return Err(invalid!("no row group or stripe at position {part}; the file has {count}"));
        }
        let catalog = Catalog::new(metadata.footer.clone(), options, scan)?;
        let in_filter = scan.filter.iter().filter_map(|term| match term {
            Term::Predicate(predicate) => Some(predicate),
            Term::Function(_) => None,
        });
        let predicate = scan.predicate.iter().chain(in_filter).cloned().reduce(Predicate::and);
        let fixed_predicate = predicate.map(|predicate| catalog.stored_form(&predicate)).transpose()?;
        let first_rows =
            metadata.parts().iter().scan(0, |row, part| Some(std::mem::replace(row, *row + part.rows)));
        Ok(Self {
            current: Lane::new(&catalog, scan, fixed_predicate.as_ref())?,
            ahead: None,
            first_rows: first_rows.collect(),
            positions: positions.into_iter(),
            rows_left: options.limit.unwrap_or(u64::MAX),
            scan: scan.clone(),
            catalog,
            metadata,
            fixed_predicate,
        })
    }

    pub(in crate::codec) fn schema(&self) -> SchemaRef {
        self.current.reader.schema.clone()
    }

    pub(in crate::codec) fn source_types(&self) -> Vec<String> {
        self.current.reader.source_types.clone()
    }

    /// After [`Step::Need`], the next call is `supply`. The batches may go beyond the limit.
    pub(in crate::codec) fn next(&mut self) -> Result<Step> {
        loop {
            if self.current.part.is_none() {
                match self.ahead.as_mut().filter(|ahead| ahead.part.is_some()) {
                    Some(ahead) => std::mem::swap(&mut self.current, ahead),
                    None => self.begin_next_part(false)?,
                }
            }
            let Lane { reader, part: Some((.., returned)), waiting, .. } = &mut self.current else {
                return Ok(Step::End);
            };
            match waiting.take().unwrap_or_else(|| reader.next())? {
                Step::End => self.end_part(false),
                Step::Batch(batch) => {
                    *returned += batch.num_rows() as u64;
                    self.rows_left = self.rows_left.saturating_sub(batch.num_rows() as u64);
                    return Ok(Step::Batch(batch));
                }
                need => return Ok(need),
            }
        }
    }

    /// What becomes of the other rows in the pages of the latest batch.
    pub(in crate::codec) fn neighbours(&self) -> Neighbours {
        let rows = self.current.part.map_or(0, |(position, ..)| self.metadata.parts()[position].rows);
        if self.current.reader.decoded_rows() < rows / 2 { Neighbours::Dropped } else { Neighbours::Returned }
    }

    pub(in crate::codec) fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()> {
        self.current.reader.supply(buffers)
    }

    /// The bytes that the next part needs on the way to its first batch, if it still needs any.
    /// A failure waits until that part has its turn.
    pub(in crate::codec) fn needed_ahead(&mut self) -> Result<Option<&[Range<u64>]>> {
        if self.ahead.is_none() && self.positions.len() > 0 {
            self.ahead = Some(Lane::new(&self.catalog, &self.scan, self.fixed_predicate.as_ref())?);
        }
        while self.ahead.as_ref().is_some_and(|ahead| ahead.waiting.is_none()) {
            if self.ahead.as_ref().is_some_and(|ahead| ahead.part.is_none()) {
                self.begin_next_part(true)?;
            }
            let Some(ahead) = self.ahead.as_mut().filter(|ahead| ahead.part.is_some()) else { break };
            match ahead.reader.next() {
                Ok(Step::End) => self.end_part(true),
                step => ahead.waiting = Some(step),
            }
        }
        Ok(match self.ahead.as_ref().and_then(|ahead| ahead.waiting.as_ref()) {
            Some(Ok(Step::Need(ranges))) => Some(ranges),
            _ => None,
        })
    }

    pub(in crate::codec) fn supply_ahead(&mut self, buffers: Vec<Buffer>) {
        if let Some(ahead) = &mut self.ahead {
            ahead.waiting = ahead.reader.supply(buffers).err().map(Err);
        }
    }

    fn begin_next_part(&mut self, is_ahead: bool) -> Result<()> {
        let lane = self.ahead.as_mut().filter(|_| is_ahead).unwrap_or(&mut self.current);
        lane.reader.check_readable()?;
        while self.rows_left > 0
            && let Some(position) = self.positions.next()
        {
            let first_row = self.first_rows[position];
            let count = self.metadata.parts()[position].rows;
            let selection = self.scan.selection.as_ref();
            let rows =
                selection.map_or_else(|| (0..count).into(), |all| all.within(first_row..first_row + count));
            if rows.is_empty() {
                continue;
            }
            if let Some(latest) = self.scan.supervisor.as_ref().and_then(|supervisor| supervisor.predicate())
                && lane.predicate.as_ref().is_none_or(|known| !Arc::ptr_eq(known, &latest))
            {
                let stored = self.catalog.stored_form(&latest)?;
                lane.reader.prune_by(&self.fixed_predicate.iter().cloned().fold(stored, Predicate::and))?;
                lane.predicate = Some(latest);
            }
            lane.part = Some((position, rows.row_count(), 0));
            lane.reader.begin(position, first_row, rows, self.rows_left);
            break;
        }
        Ok(())
    }

    fn end_part(&mut self, is_ahead: bool) {
        let lane = self.ahead.as_mut().filter(|_| is_ahead).unwrap_or(&mut self.current);
        let (Some((position, selected_rows, kept_rows)), Some(supervisor)) =
            (lane.part.take(), &self.scan.supervisor)
        else {
            return;
        };
        let part = &self.metadata.parts()[position];
        let chosen_rows = lane.reader.chosen_rows();
        let bytes = u128::from(part.bytes.end.saturating_sub(part.bytes.start));
        let pruned_bytes = (bytes * u128::from(selected_rows - chosen_rows) / u128::from(part.rows)) as u64;
        supervisor.record(PartOutcome { selected_rows, chosen_rows, kept_rows, pruned_bytes });
    }
}

impl Lane {
    fn new(catalog: &Catalog, scan: &Scan, predicate: Option<&Predicate>) -> Result<Self> {
        let mut reader = PartReader::new(catalog, &scan.filter)?;
        predicate.map_or(Ok(()), |predicate| reader.prune_by(predicate))?;
        Ok(Self { reader, predicate: None, part: None, waiting: None })
    }
}
