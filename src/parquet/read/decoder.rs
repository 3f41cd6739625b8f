//! Goes through the row groups of one read.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::ReadSettings;
use super::choose::{Chooser, Progress};
use super::context::Read;
use super::file::File;
use super::nesting::Element;
use super::plan::{self, Plan};
use super::row_group::RowGroup;
use super::unpack::Settings;
use crate::codec::{DecodeRanges, Scan};
use crate::kernels::Pool;
use crate::prune::Pruner;
use crate::{ReadOptions, Result, Step, arrays};

/// The bytes read ahead where pages are small, shared among the leaves, and the most for one of them.
const ALL_WINDOWS: usize = 16 << 20;
const LEAF_WINDOW: usize = 32 << 10;

pub(super) struct FileDecoder {
    read: Read,
    row_groups: std::vec::IntoIter<usize>,
    /// How many more rows the limit lets through, beyond those of the current row group.
    rows_left: u64,
    state: State,
}

enum State {
    Between,
    Choosing(Chooser),
    Reading(RowGroup),
}

impl FileDecoder {
    pub(super) fn new(file: Arc<File>, options: &ReadOptions, scan: &Scan) -> Result<Self> {
        let verify_checksums = ReadSettings::parse(options)?.verify_checksums;
        let plan = Plan::new(&file, options)?;
        let mut tested = HashMap::new();
        let find = |path: &str| {
            Ok(plan::leaf_at(&file, path, options)?.map(|leaf| {
                let found = (leaf.index, arrays::value_type(&leaf.value_type.data_type).clone());
                tested.insert(leaf.index, leaf);
                found
            }))
        };
        let pruner = scan.predicate.as_ref().map(|predicate| Pruner::new(predicate, find)).transpose()?;
        let row_groups = scan.chosen_parts(file.first_rows.len())?.into_iter();

        let leaves = plan.leaves.len().max(1);
        let settings = Settings { limits: options.limits, pool: Pool::default(), verify_checksums };
        let window = (ALL_WINDOWS / leaves).clamp(1 << 10, LEAF_WINDOW);
        let read = Read {
            file,
            plan,
            options: options.clone(),
            scan: scan.clone(),
            settings,
            window,
            pruner,
            tested,
        };
        Ok(Self { read, row_groups, rows_left: options.limit.unwrap_or(u64::MAX), state: State::Between })
    }
}

impl DecodeRanges for FileDecoder {
    fn schema(&self) -> SchemaRef {
        self.read.plan.schema.clone()
    }

    fn source_types(&self) -> Vec<String> {
        let Read { file, plan, .. } = &self.read;
        plan.positions
            .iter()
            .map(|&position| Element::new(&file.metadata.schema, file.columns[position]).describe())
            .collect()
    }

    fn next(&mut self) -> Result<Step> {
        loop {
            self.state = match &mut self.state {
                State::Between => match self.row_groups.next() {
                    Some(index) if self.rows_left > 0 => {
                        State::Choosing(Chooser::new(&self.read, index, self.rows_left))
                    }
                    _ => return Ok(Step::End),
                },
                State::Choosing(chooser) => match chooser.advance(&self.read)? {
                    Progress::Need(ranges) => return Ok(Step::Need(ranges)),
                    Progress::Nothing => State::Between,
                    Progress::Chosen(choice) => {
                        self.rows_left -= choice.rows.row_count();
                        State::Reading(RowGroup::new(&self.read, choice)?)
                    }
                },
                State::Reading(row_group) => match row_group.next(&self.read)? {
                    Step::End => State::Between,
                    step => return Ok(step),
                },
            };
        }
    }

    fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()> {
        match &mut self.state {
            State::Between => {}
            State::Choosing(chooser) => chooser.supply(buffers),
            State::Reading(row_group) => row_group.supply(buffers),
        }
        Ok(())
    }
}
