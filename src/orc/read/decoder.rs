//! Reads some columns of one stripe after another: its footer, indexes if they help, then rows.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use super::context::Plan;
use super::fetched::Fetched;
use super::layout::ColumnLayout;
use super::plan::{Node, Planner};
use super::prune::Filter;
use super::stripe::StripeReader;
use super::{File, refusals};
use crate::codec::DecodePart;
use crate::error::invalid;
use crate::java_time::zone::{Rules, Zone};
use crate::kernels::Pool;
use crate::options::PerColumn;
use crate::orc::metadata::{JAVA_WRITER, Kind, StreamKind, StripeFooter, describe};
use crate::{Error, Predicate, ReadOptions, Result, RowSelection, Step};

const KEPT_ZONES: usize = 64;
/// Runs have to be decoded to be stepped over, and each stretch of rows becomes an array of its own.
const SHORTEST_SKIP: usize = 8192;

/// A stripe whose footer has been read.
struct Stripe {
    position: usize,
    wanted: RowSelection,
    footer: StripeFooter,
    layouts: Vec<ColumnLayout>,
}

/// What the bytes that were asked for are.
enum State {
    Between,
    /// Nothing has been asked for yet.
    Begun(usize, RowSelection),
    Footer(usize, RowSelection),
    Indexes(Stripe, Fetched),
    FirstBytes(StripeReader, StripeFooter),
    Reading(StripeReader),
}

pub(super) struct Decoder {
    plan: Plan,
    /// Why a wanted column cannot be read. It waits for the first batch, because those who read the other columns
    /// of several files begin by asking each for its whole schema.
    refusal: Option<Error>,
    filter: Option<Filter>,
    chosen: RowSelection,
    /// Each stripe's first row.
    first_rows: Vec<u64>,
    limit: u64,
    state: State,
    /// Bytes to ask for before anything else.
    needed: Option<Vec<Range<u64>>>,
    /// Where the current stripe starts.
    stripe_start: u64,
    /// Whether a wanted column depends on the writer's zone.
    needs_zone: bool,
    zoneinfo_directory: Option<PathBuf>,
    zones: HashMap<String, Arc<Zone>>,
    zone: Arc<Zone>,
}

impl Decoder {
    pub(super) fn new(file: Arc<File>, options: &ReadOptions, is_local: bool) -> Result<Self> {
        let planner = Planner::new(&file.tail, file.stored_schema(), options)?;
        if !planner.settings.acid_events {
            refusals::check_not_events(&file.tail)?;
        }
        let picks = options.projection.resolve(&planner.columns)?;
        let columns = picks.iter().map(|pick| planner.column(pick)).collect::<Result<Vec<_>>>()?;
        let schema = planner.schema(&columns);
        let root = planner.root();
        let all = || columns.iter().flat_map(Node::flatten);
        let row_bytes = all().fold(0u64, |sum, node| sum.saturating_add(node.width() as u64));
        let needs_zone = all().any(|node| node.kind == Kind::Timestamp);
        let first_rows =
            file.tail.stripes.iter().scan(0, |row, stripe| Some(std::mem::replace(row, *row + stripe.rows)));
        Ok(Self {
            refusal: refusals::of_columns(&file.tail, &columns),
            filter: None,
            chosen: RowSelection::default(),
            first_rows: first_rows.collect(),
            limit: 0,
            state: State::Between,
            needed: None,
            stripe_start: 0,
            needs_zone,
            zoneinfo_directory: planner.settings.zoneinfo_directory.clone(),
            zones: HashMap::new(),
            zone: Arc::new(Zone::utc()),
            plan: Plan {
                options: options.clone(),
                schema,
                has_root: root.is_some(),
                nodes: root.into_iter().chain(columns).collect(),
                row_bytes,
                is_local,
                pool: Pool::default(),
                file,
            },
        })
    }

    /// The state that follows from the bytes that the current one asked for.
    fn advance(&mut self, mut buffers: Vec<Buffer>) -> Result<State> {
        Ok(match std::mem::replace(&mut self.state, State::Between) {
            State::Between | State::Begun(..) => return Err(invalid!("no bytes were asked for")),
            State::Footer(position, wanted) => {
                self.open_stripe(position, wanted, buffers.pop().unwrap_or_default())?
            }
            State::Indexes(stripe, mut fetched) => {
                fetched.supply(buffers);
                self.use_indexes(stripe, &fetched)?
            }
            State::FirstBytes(mut reader, footer) => {
                reader.start(&self.plan, &footer, buffers)?;
                State::Reading(reader)
            }
            State::Reading(mut reader) => {
                reader.supply(buffers);
                State::Reading(reader)
            }
        })
    }

    fn open_stripe(&mut self, position: usize, wanted: RowSelection, stored: Buffer) -> Result<State> {
        let plan = &self.plan;
        let tail = &self.plan.file.tail;
        let location = &tail.stripes[position];
        let footer = tail
            .unpack(stored, &plan.options.limits, &plan.pool)
            .and_then(|message| StripeFooter::parse(&message, location, tail.types.len()))
            .map_err(|error| error.at_byte(location.footer.start))?;
        if self.needs_zone {
            let rules =
                Rules { directory: self.zoneinfo_directory.as_deref(), is_java: tail.writer == JAVA_WRITER };
            self.zone = match self.zones.get(&footer.zone) {
                Some(zone) => zone.clone(),
                None => Arc::new(Zone::by_rules(&footer.zone, rules)?),
            };
            if self.zones.len() < KEPT_ZONES {
                self.zones.insert(footer.zone.clone(), self.zone.clone());
            }
        }
        let layout =
            |node| ColumnLayout::new(node, &footer, tail).map_err(|error| error.in_column(node.field.name()));
        let layouts = plan.nodes.iter().map(layout).collect::<Result<Vec<_>>>()?;

        // From a file, rows at the stripe's start are read a window at a time, and no index is needed to stop.
        let first_rows = wanted.first_rows(self.limit);
        let is_sequential = matches!(first_rows.ranges(), [only] if only.start == 0 && (plan.is_local || only.end == location.rows));
        let stripe = Stripe { position, wanted, footer, layouts };
        if tail.stride == 0 || self.filter.is_none() && (is_sequential || location.rows <= tail.stride) {
            return Ok(self.begin_rows(stripe, false));
        }
        let sought = plan.nodes.iter().zip(&stripe.layouts).flat_map(|(node, layout)| layout.indexed(node));
        let positions = sought.filter_map(|node| stripe.footer.stream(node.id, StreamKind::RowIndex));
        let tested = self.filter.iter().flat_map(|filter| filter.index_bytes(tail, &stripe.footer));
        let fetched = Fetched::expecting(positions.chain(tested));
        self.needed = Some(fetched.ranges());
        Ok(State::Indexes(stripe, fetched))
    }

    fn use_indexes(&mut self, mut stripe: Stripe, fetched: &Fetched) -> Result<State> {
        let plan = &self.plan;
        let tail = &self.plan.file.tail;
        let rows = tail.stripes[stripe.position].rows;
        if let Some(filter) = &self.filter {
            stripe.wanted = stripe.wanted.intersect(&filter.select(plan, &stripe.footer, rows, fetched)?);
        }
        let groups = usize::try_from(rows.div_ceil(tail.stride)).unwrap_or(usize::MAX);
        let mut can_seek = !stripe.wanted.is_empty();
        for (column, layout) in plan.nodes.iter().zip(&mut stripe.layouts) {
            for node in layout.indexed(column) {
                can_seek = can_seek && {
                    let index = plan.unpack(stripe.footer.stream(node.id, StreamKind::RowIndex), fetched)?;
                    layout.set_positions(node, &index, groups, plan.chunking())?
                };
            }
        }
        if !can_seek {
            stripe
                .layouts
                .iter_mut()
                .flat_map(|layout| &mut layout.streams)
                .for_each(|stream| stream.positions.clear());
        }
        Ok(self.begin_rows(stripe, can_seek))
    }

    fn begin_rows(&mut self, stripe: Stripe, can_seek: bool) -> State {
        let wanted = stripe.wanted.first_rows(self.limit);
        if wanted.is_empty() {
            return State::Between;
        }
        self.chosen = wanted.clone();
        let tail = &self.plan.file.tail;
        let rows = (self.first_rows[stripe.position], tail.stripes[stripe.position].rows);
        let mut reader =
            StripeReader::new(&self.plan, rows, stripe.layouts, &wanted, can_seek.then_some(tail.stride));
        self.needed = Some(reader.first_bytes(&self.plan, &stripe.footer));
        State::FirstBytes(reader, stripe.footer)
    }
}

impl DecodePart for Decoder {
    fn schema(&self) -> SchemaRef {
        self.plan.schema.clone()
    }

    fn source_types(&self) -> Vec<String> {
        let columns = &self.plan.nodes[usize::from(self.plan.has_root)..];
        columns.iter().map(|column| describe(&self.plan.file.tail.types, column.id)).collect()
    }

    fn check_readable(&self) -> Result<()> {
        self.refusal.as_ref().map_or(Ok(()), |refusal| Err(refusal.repeat()))
    }

    fn prune_by(&mut self, predicate: &Predicate) -> Result<()> {
        let file = &self.plan.file;
        // Statistics are of the stored types.
        let options = ReadOptions { widened: PerColumn::new(), ..self.plan.options.clone() };
        self.filter =
            Some(Filter::new(predicate, &Planner::new(&file.tail, file.stored_schema(), &options)?)?);
        Ok(())
    }

    fn begin(&mut self, part: usize, rows: RowSelection, limit: u64) {
        self.chosen = RowSelection::default();
        self.limit = limit;
        self.needed = None;
        self.state = State::Begun(part, rows);
    }

    fn chosen(&self) -> &RowSelection {
        &self.chosen
    }

    fn shortest_skip(&self) -> usize {
        SHORTEST_SKIP
    }

    fn next(&mut self) -> Result<Step> {
        if let Some(ranges) = self.needed.take() {
            return Ok(Step::Need(ranges));
        }
        if let State::Reading(reader) = &mut self.state {
            match reader.next(&self.plan, &self.zone).map_err(|error| in_stripe(error, self.stripe_start))? {
                Step::End => self.state = State::Between,
                step => return Ok(step),
            }
        }
        let State::Begun(position, wanted) = std::mem::replace(&mut self.state, State::Between) else {
            return Ok(Step::End);
        };
        if let Some(filter) = &self.filter
            && !filter.admits_stripe(&self.plan.file.tail, position)?
        {
            return Ok(Step::End);
        }
        self.state = State::Footer(position, wanted);
        self.stripe_start = self.plan.file.tail.stripes[position].streams.start;
        Ok(Step::Need(vec![self.plan.file.tail.stripes[position].footer.clone()]))
    }

    fn supply(&mut self, buffers: Vec<Buffer>) -> Result<()> {
        self.state = self.advance(buffers).map_err(|error| in_stripe(error, self.stripe_start))?;
        Ok(())
    }
}

/// Places an error that has no row.
fn in_stripe(error: Error, start: u64) -> Error {
    if error.row().is_some() { error } else { error.at_byte(start) }
}
