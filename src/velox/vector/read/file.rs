//! Gathers a file from a stream, and reads it a batch at a time.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use arrow_schema::SchemaRef;

use super::layout::Layout;
use crate::codec::report::PartReport;
use crate::codec::{Decode, Progress};
use crate::io::{Input, Need};
use crate::kernels::cast::load;
use crate::velox::dialect::Dialect;
use crate::velox::read::{Pace, Plan, Region, Table};
use crate::velox::vector::{HELD_BYTES, spool_error};
use crate::{ReadOptions, Result};

/// The size of a write to the temporary file.
const SPOOLED_BYTES: usize = 1 << 20;

pub(super) struct VectorFile {
    dialect: Dialect,
    options: ReadOptions,
    pace: Pace,
    spool: Option<File>,
    plan: Option<Plan>,
    table: Option<Table>,
    report: Option<PartReport>,
}

impl VectorFile {
    pub(super) fn new(dialect: Dialect, options: &ReadOptions) -> Self {
        let pace = Pace::new(options);
        let options = options.clone();
        Self { dialect, options, pace, spool: None, plan: None, table: None, report: None }
    }

    pub(super) fn open(&mut self, bytes: Region) -> Result<()> {
        let mut layout = Layout::new(bytes, &self.pace);
        let (encoding, kind) = layout.file_header()?;
        let plan = self.plan.take().map_or_else(|| Plan::new(&kind, self.dialect, &self.options), Ok)?;
        let (table, report) = layout.table(encoding, &kind, &plan)?;
        self.plan = Some(plan);
        self.table = Some(table);
        self.report = Some(report);
        Ok(())
    }

    /// Takes the input until it ends.
    fn gather(&mut self, input: &mut Input) -> Result<Option<Need>> {
        let available = input.bytes().len();
        if self.plan.is_none() && !input.is_finished() {
            let type_bytes =
                self.pace.limits.check_footer(load::<u32>(input.bytes(), 4).unwrap_or(0).into())?;
            if available < 8 + type_bytes {
                return Ok(Some(Need::exactly(8 + type_bytes)));
            }
            let header = Region::Memory(input.bytes()[..8 + type_bytes].into());
            let (_, kind) = Layout::new(header, &self.pace).file_header()?;
            self.plan = Some(Plan::new(&kind, self.dialect, &self.options)?);
        }
        if self.spool.is_none() && available >= HELD_BYTES {
            self.spool = Some(tempfile::tempfile().map_err(spool_error)?);
        }
        if let Some(spool) = &mut self.spool {
            spool.write_all(input.bytes()).map_err(spool_error)?;
            input.skip(available);
        }
        if !input.is_finished() {
            let wanted = if self.spool.is_some() { SPOOLED_BYTES } else { HELD_BYTES.min(available * 4) };
            return Ok(Some(Need::exactly(wanted)));
        }
        let bytes = match self.spool.take() {
            Some(spool) => Region::of(Arc::new(spool))?,
            None => Region::Memory(input.take(available)),
        };
        self.open(bytes).map(|()| None)
    }
}

impl Decode for VectorFile {
    fn schema(&self) -> Option<SchemaRef> {
        self.plan.as_ref().map(|plan| plan.schema.clone())
    }

    fn source_types(&self) -> Vec<String> {
        self.plan.as_ref().map_or_else(Vec::new, |plan| plan.source_types.clone())
    }

    fn next(&mut self, input: &mut Input) -> Result<Progress> {
        loop {
            if let (Some(plan), Some(table)) = (&self.plan, &mut self.table) {
                let batch = table.next_batch(plan, &mut self.pace, &self.options.workers)?;
                return Ok(batch.map_or(Progress::End, Progress::Batch));
            }
            if let Some(need) = self.gather(input)? {
                return Ok(Progress::Need(need));
            }
        }
    }

    fn take_report(&mut self) -> Option<PartReport> {
        self.report.take()
    }
}
