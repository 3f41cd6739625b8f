//! Reads some columns of one row group after another.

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
use crate::codec::DecodePart;
use crate::kernels::Pool;
use crate::options::PerColumn;
use crate::prune::Pruner;
use crate::{Predicate, ReadOptions, Result, RowSelection, Step, arrays};

/// The bytes read ahead where pages are small, shared among the leaves, and the most for one of them.
const ALL_WINDOWS: usize = 16 << 20;
const LEAF_WINDOW: usize = 32 << 10;
/// Stepping over rows costs about as much as decoding this many.
const SHORTEST_SKIP: usize = 256;

pub(super) struct FileDecoder {
    read: Read,
    chosen: RowSelection,
    state: State,
}

enum State {
    Between,
    Choosing(Chooser),
    Reading(RowGroup),
}

impl FileDecoder {
    pub(super) fn new(file: Arc<File>, options: &ReadOptions, is_local: bool) -> Result<Self> {
        let verify_checksums = ReadSettings::parse(options)?.verify_checksums;
        let plan = Plan::new(&file, options)?;
        let leaves = plan.leaves.len().max(1);
        let settings = Settings { limits: options.limits, pool: Pool::default(), verify_checksums };
        let window = (ALL_WINDOWS / leaves).clamp(1 << 10, LEAF_WINDOW);
        let read = Read {
            file,
            plan,
            options: options.clone(),
            is_local,
            settings,
            window,
            pruner: None,
            tested: HashMap::new(),
        };
        Ok(Self { read, chosen: RowSelection::default(), state: State::Between })
    }
}

impl DecodePart for FileDecoder {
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

    fn prune_by(&mut self, predicate: &Predicate) -> Result<()> {
        let Read { file, options, pruner, tested, .. } = &mut self.read;
        // Statistics are of the stored types.
        let options = ReadOptions { widened: PerColumn::new(), ..options.clone() };
        let find = |path: &str| {
            Ok(plan::leaf_at(file, path, &options)?.map(|leaf| {
                let found = (leaf.index, arrays::value_type(&leaf.value_type.data_type).clone());
                tested.insert(leaf.index, leaf);
                found
            }))
        };
        *pruner = Some(Pruner::new(predicate, find)?);
        Ok(())
    }

    fn begin(&mut self, part: usize, rows: RowSelection, limit: u64) {
        self.chosen = RowSelection::default();
        self.state = State::Choosing(Chooser::new(part, rows, limit));
    }

    fn chosen(&self) -> &RowSelection {
        &self.chosen
    }

    fn shortest_skip(&self) -> usize {
        SHORTEST_SKIP
    }

    fn next(&mut self) -> Result<Step> {
        loop {
            self.state = match &mut self.state {
                State::Between => return Ok(Step::End),
                State::Choosing(chooser) => match chooser.advance(&self.read)? {
                    Progress::Need(ranges) => return Ok(Step::Need(ranges)),
                    Progress::Nothing => State::Between,
                    Progress::Chosen(choice) => {
                        self.chosen = choice.rows.clone();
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
            State::Choosing(chooser) => chooser.supply(buffers, &self.read)?,
            State::Reading(row_group) => row_group.supply(buffers),
        }
        Ok(())
    }
}
