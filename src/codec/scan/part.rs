//! Reads one part: the filter's columns early, and the others late.
//!
//! Stepping over rows pays only where long gaps lie between those that pass. So a part starts by *gathering*: the
//! filter runs ahead, and the late columns are then asked for just its survivors. If these turn out to lie close
//! together, or take much memory, both decoders go through the rest *in step*, which is a scan and then a filter.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use arrow_buffer::{BooleanBuffer, Buffer};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use arrow_select::filter::FilterBuilder;

use super::columns::{Catalog, Columns};
use super::sieve::{Sieve, as_type};
use super::survivors::{RowCursor, Stretch, Survivors};
use crate::error::{damaged, invalid};
use crate::filter::Term;
use crate::kernels::Pool;
use crate::kernels::select::Selector;
use crate::{Predicate, Result, RowSelection, Step, arrays};

/// Gathering ends if it would skip less than half of the rows, once it has seen this many.
const TRIAL_ROWS: usize = 1 << 15;
const MOST_GATHERED_BYTES: usize = 32 << 20;
/// It starts again after this many rows in step of which none passed. Each time, it takes four times as many,
/// since the late columns have to be opened anew.
const FIRST_PATIENCE: usize = 1 << 16;

/// Where one of the caller's columns comes from.
#[derive(Clone, Copy)]
enum Origin {
    /// A position in `PartReader::kept`.
    Early(usize),
    Late(usize),
}

pub(super) struct PartReader {
    pub(super) schema: SchemaRef,
    pub(super) source_types: Vec<String>,
    /// Without a filter, all the columns are early. The row numbers follow them.
    early: Columns,
    late: Option<Columns>,
    has_row_numbers: bool,
    sieve: Option<Sieve>,
    /// The early columns that the caller wants, by position, with their types.
    kept: Vec<(usize, DataType)>,
    origins: Vec<Origin>,
    progress: Progress,
    pool: Pool,
}

/// How far the current part has got.
#[derive(Default)]
struct Progress {
    part: usize,
    first_row: u64,
    /// How many more rows the limit lets through.
    limit: u64,
    /// Known from the first early batch on.
    cursor: Option<RowCursor>,
    has_early_ended: bool,
    is_late_asking: bool,
    /// `None` while the decoders are in step.
    gathered: Option<Gathered>,
    survivors: Survivors,
    /// Rows of the late columns that the filter has yet to reach.
    late_rows: Option<RecordBatch>,
    rows_without_survivor: usize,
    patience: usize,
}

#[derive(Default)]
struct Gathered {
    /// The rows of the part that the survivors stand for.
    ranges: Vec<Range<u64>>,
    seen_rows: usize,
    bytes: usize,
}

impl PartReader {
    pub(super) fn new(catalog: &Catalog, filter: &[Term]) -> Result<Self> {
        let whole = catalog.open(&catalog.wanted, false)?;
        let numbers = catalog.row_numbers().map(|name| Arc::new(Field::new(name, DataType::Int64, false)));
        let and_numbers = |columns: &Columns| -> Result<Fields> {
            match numbers.as_ref().filter(|numbers| columns.schema.fields().find(numbers.name()).is_some()) {
                Some(numbers) => {
                    Err(invalid!("the row numbers need a name that no column has").in_column(numbers.name()))
                }
                None => Ok(columns.schema.fields().iter().chain(&numbers).cloned().collect()),
            }
        };
        let schema = match numbers {
            Some(_) => {
                Arc::new(Schema::new_with_metadata(and_numbers(&whole)?, whole.schema.metadata().clone()))
            }
            None => whole.schema.clone(),
        };
        let mut source_types = whole.source_types()?;
        source_types.resize(schema.fields().len(), String::new());
        let mut reader = Self {
            schema,
            source_types,
            early: whole,
            late: None,
            has_row_numbers: numbers.is_some(),
            sieve: None,
            kept: Vec::new(),
            origins: Vec::new(),
            progress: Progress::default(),
            pool: Pool::default(),
        };
        if filter.is_empty() {
            return Ok(reader);
        }

        let paths =
            filter.iter().flat_map(Term::columns).filter(|path| Some(path.as_str()) != catalog.row_numbers());
        let early_picks = catalog.picks(paths.collect())?;
        reader.early = catalog.open(&early_picks, false)?;
        let early_fields = and_numbers(&reader.early)?;
        let sieve = reader.sieve.insert(Sieve::new(filter, &early_fields)?);
        let is_flat = |field: &FieldRef| !field.data_type().is_nested();
        if sieve.gains_from_dictionaries() && early_fields.iter().all(is_flat) {
            reader.early = catalog.open(&early_picks, true)?;
        }
        let mut late_picks = Vec::new();
        let mut keep = |position: usize| {
            reader.kept.push((position, early_fields[position].data_type().clone()));
            Origin::Early(reader.kept.len() - 1)
        };
        for pick in &catalog.wanted {
            reader.origins.push(early_picks.iter().position(|early| early == pick).map_or_else(
                || {
                    late_picks.push(pick.clone());
                    Origin::Late(late_picks.len() - 1)
                },
                &mut keep,
            ));
        }
        reader.origins.extend(numbers.map(|_| keep(early_picks.len())));
        reader.late = (!late_picks.is_empty()).then(|| catalog.open(&late_picks, false)).transpose()?;
        Ok(reader)
    }

    pub(super) fn check_readable(&self) -> Result<()> {
        [&self.early].into_iter().chain(&self.late).try_for_each(|columns| columns.decoder.check_readable())
    }

    pub(super) fn prune_by(&mut self, stored: &Predicate) -> Result<()> {
        self.early.decoder.prune_by(stored)
    }

    /// Starts on `rows` of a part, of which the caller will take no more than `limit`.
    pub(super) fn begin(&mut self, part: usize, first_row: u64, rows: RowSelection, limit: u64) {
        self.early.decoder.begin(part, rows, if self.sieve.is_some() { u64::MAX } else { limit });
        let gathered = Some(Gathered::default());
        self.progress =
            Progress { part, first_row, limit, gathered, patience: FIRST_PATIENCE, ..Progress::default() };
    }

    /// How many rows pruning has left, once the part has ended.
    pub(super) fn chosen_rows(&self) -> u64 {
        self.early.decoder.chosen().row_count()
    }

    /// How many rows of the part are decoded in every column, once there has been a batch.
    pub(super) fn decoded_rows(&self) -> u64 {
        self.late.as_ref().unwrap_or(&self.early).decoder.chosen().row_count()
    }

    pub(super) fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()> {
        let late = self.late.as_mut().filter(|_| self.progress.is_late_asking);
        late.unwrap_or(&mut self.early).decoder.supply(buffers)
    }

    /// A batch may be empty.
    pub(super) fn next(&mut self) -> Result<Step> {
        loop {
            let progress = &mut self.progress;
            progress.is_late_asking = progress.gathered.is_none() && progress.survivors.rows() > 0;
            if progress.is_late_asking {
                return self.join_late_rows();
            }
            if progress.has_early_ended {
                return Ok(Step::End);
            }
            match self.early.next()? {
                Step::Batch(batch) => {
                    if let Some(batch) = self.accept_early(batch)? {
                        return Ok(Step::Batch(batch));
                    }
                }
                Step::End => {
                    self.progress.has_early_ended = true;
                    self.stop_gathering();
                }
                need => return Ok(need),
            }
        }
    }

    /// Returns the caller's batch, unless it has late columns.
    fn accept_early(&mut self, batch: RecordBatch) -> Result<Option<RecordBatch>> {
        if self.sieve.is_none() && !self.has_row_numbers {
            return Ok(Some(batch));
        }
        let progress = &mut self.progress;
        let (_, mut columns, rows) = batch.into_parts();
        let chosen = self.early.decoder.chosen();
        let cursor =
            progress.cursor.get_or_insert_with(|| RowCursor(chosen.ranges().iter().cloned().collect()));
        let mut own_rows = RowCursor::default();
        cursor.advance(rows, |range| own_rows.0.push_back(range));
        if self.has_row_numbers {
            let mut numbers = Vec::with_capacity(rows);
            own_rows
                .0
                .iter()
                .for_each(|range| numbers.extend(range.clone().map(|row| (progress.first_row + row) as i64)));
            columns.push(Arc::new(Int64Array::from(numbers)));
        }
        let Some(sieve) = &mut self.sieve else {
            return arrays::batch(&self.schema, columns, rows).map(Some);
        };

        let mask = sieve.passing(&columns, rows)?;
        let passed = mask.count_set_bits();
        let kept = filtered(self.kept.iter().map(|(position, _)| &columns[*position]), &mask, &self.pool)?;
        let kept = kept.iter().zip(&self.kept).map(|(array, (_, data_type))| as_type(array, data_type));
        let stretch = Stretch { mask, kept: kept.collect::<Result<_>>()? };
        progress.limit = progress.limit.saturating_sub(passed as u64);
        match &self.late {
            None => return self.assemble(&stretch.kept, &[], passed).map(Some),
            Some(late) if progress.gathered.is_some() => {
                self.gather(stretch, own_rows, late.decoder.shortest_skip())
            }
            Some(_) => self.keep_in_step(stretch, passed),
        }
        Ok(None)
    }

    fn gather(&mut self, mut stretch: Stretch, mut own_rows: RowCursor, shortest_skip: usize) {
        let Progress { gathered: Some(gathered), survivors, limit, has_early_ended, .. } = &mut self.progress
        else {
            return;
        };
        let rows = stretch.mask.len();
        let mut position = 0;
        for range in stretch.drop_gaps(shortest_skip) {
            own_rows.advance(range.start - position, drop);
            own_rows.advance(range.len(), |rows| gathered.ranges.push(rows));
            position = range.end;
        }
        if stretch.kept.first().is_some_and(|kept| kept.len() < rows / 8) {
            stretch.let_go_of_pages();
        }
        gathered.seen_rows += rows;
        if !stretch.mask.is_empty() {
            gathered.bytes += stretch.kept.iter().map(|array| array.get_array_memory_size()).sum::<usize>();
            survivors.push(stretch);
        }
        *has_early_ended = *limit == 0;
        let is_dense = gathered.seen_rows >= TRIAL_ROWS && survivors.rows() > gathered.seen_rows / 2;
        if *has_early_ended || is_dense || gathered.bytes > MOST_GATHERED_BYTES {
            self.stop_gathering();
        }
    }

    /// Starts the late columns on the survivors, and on whatever the filter has yet to see.
    fn stop_gathering(&mut self) {
        let progress = &mut self.progress;
        let (Some(gathered), Some(late)) = (progress.gathered.take(), &mut self.late) else { return };
        let unseen =
            progress.cursor.iter().filter(|_| !progress.has_early_ended).flat_map(|cursor| cursor.0.clone());
        late.decoder.begin(progress.part, gathered.ranges.into_iter().chain(unseen).collect(), u64::MAX);
    }

    fn keep_in_step(&mut self, stretch: Stretch, passed: usize) {
        let progress = &mut self.progress;
        progress.rows_without_survivor =
            if passed > 0 { 0 } else { progress.rows_without_survivor + stretch.mask.len() };
        if progress.rows_without_survivor < progress.patience {
            return progress.survivors.push(stretch);
        }
        progress.rows_without_survivor = 0;
        progress.patience = progress.patience.saturating_mul(4);
        progress.late_rows = None;
        progress.gathered = Some(Gathered::default());
    }

    /// Joins the first survivors to their late columns.
    fn join_late_rows(&mut self) -> Result<Step> {
        let progress = &mut self.progress;
        let late_rows = match (progress.late_rows.take(), &mut self.late) {
            (Some(rows), _) => Step::Batch(rows),
            (None, late) => late.as_mut().map_or(Ok(Step::End), Columns::next)?,
        };
        let late_rows = match late_rows {
            Step::Batch(batch) => batch,
            Step::End => return Err(damaged!("some columns have fewer rows than others")),
            need => return Ok(need),
        };
        let rows = late_rows.num_rows().min(progress.survivors.rows());
        let now = match late_rows.num_rows() - rows {
            0 => late_rows,
            later => {
                progress.late_rows = Some(late_rows.slice(rows, later));
                late_rows.slice(0, rows)
            }
        };
        let Stretch { mask, kept } = progress.survivors.take(rows)?;
        self.assemble(&kept, &filtered(now.columns().iter(), &mask, &self.pool)?, mask.count_set_bits())
            .map(Step::Batch)
    }

    fn assemble(&self, early: &[ArrayRef], late: &[ArrayRef], rows: usize) -> Result<RecordBatch> {
        let column = |origin: &Origin| match *origin {
            Origin::Early(position) => early[position].clone(),
            Origin::Late(position) => late[position].clone(),
        };
        arrays::batch(&self.schema, self.origins.iter().map(column).collect(), rows)
    }
}

fn filtered<'a>(
    columns: impl Iterator<Item = &'a ArrayRef>,
    mask: &BooleanBuffer,
    pool: &Pool,
) -> Result<Vec<ArrayRef>> {
    if mask.count_set_bits() == mask.len() {
        return Ok(columns.cloned().collect());
    }
    let selector = LazyCell::new(|| Selector::new(mask, pool));
    let arrows =
        LazyCell::new(|| FilterBuilder::new(&BooleanArray::new(mask.clone(), None)).optimize().build());
    columns.map(|column| selector.select(column).map_or_else(|| Ok(arrows.filter(column)?), Ok)).collect()
}
