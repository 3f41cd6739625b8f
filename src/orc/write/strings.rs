//! Text and bytes, with or without a dictionary, chosen anew in each stripe.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::{Buffer, NullBuffer};

use super::column::Context;
use super::stream::{Coding, OutStream};
use crate::Result;
use crate::arrays::as_views;
use crate::error::out_of_range;
use crate::kernels::dictionary::BytesDictionary;
use crate::kernels::views::{Lengths, View, append_concat, view_bytes};
use crate::orc::bloom::{BloomFilter, hash_bytes};
use crate::orc::encoding::present;
use crate::orc::metadata::{Kind, LONGEST_BOUND, StreamKind, Summary, TYPE_KEY, Type};

/// The choice is made after this many values, or when the dictionary has this many bytes.
const TRIAL_VALUES: usize = 10_000;
const TRIAL_BYTES: usize = 16 << 20;

enum Mode {
    /// Each value's entry, and how many there were at the end of each row group.
    Trial(Vec<i64>, Vec<usize>),
    Dictionary,
    Direct,
}

pub(super) struct Strings {
    kind: Kind,
    most_characters: u64,
    mode: Mode,
    dictionary: BytesDictionary,
    /// Per entry, whether this row group's bounds and bloom filter have seen it.
    seen: Vec<bool>,
    seen_entries: Vec<u32>,
    bounds: Bounds,
    /// The streams in the order of their positions; without a dictionary, the first is not written.
    indices: OutStream,
    bytes: OutStream,
    lengths: OutStream,
}

/// The statistics of the row group in progress.
#[derive(Default)]
struct Bounds {
    least_and_greatest: Option<(Vec<u8>, Vec<u8>)>,
    bytes: u64,
}

impl Bounds {
    fn add(&mut self, value: &[u8]) {
        let start = &value[..value.len().min(LONGEST_BOUND + 1)];
        let (least, greatest) =
            self.least_and_greatest.get_or_insert_with(|| (start.to_vec(), start.to_vec()));
        if start < least.as_slice() {
            start.clone_into(least);
        } else if start > greatest.as_slice() {
            start.clone_into(greatest);
        }
    }

    /// Looks at the bytes of only those values whose first four do not already place them between others.
    fn add_all(&mut self, views: &[u128], buffers: &[Buffer]) {
        let prefix = |view: &u128| View(*view).ordered_prefix();
        let (lowest, highest) =
            views.iter().map(prefix).fold((u32::MAX, 0), |(low, high), at| (low.min(at), high.max(at)));
        let candidates = views.iter().filter(|view| prefix(view) == lowest || prefix(view) == highest);
        candidates.for_each(|view| self.add(view_bytes(view, buffers)));
    }
}

impl Strings {
    pub(super) fn new(orc_type: &Type, coding: &Coding) -> Self {
        let mut strings = Self {
            kind: orc_type.kind,
            most_characters: orc_type.length,
            mode: Mode::Direct,
            dictionary: BytesDictionary::default(),
            seen: Vec::new(),
            seen_entries: Vec::new(),
            bounds: Bounds::default(),
            indices: OutStream::integers(StreamKind::Data, false, coding),
            bytes: OutStream::raw(StreamKind::Data),
            lengths: OutStream::integers(StreamKind::Length, false, coding),
        };
        strings.reset();
        strings
    }

    /// An error's row is the position among the values that are not null.
    pub(super) fn write(
        &mut self,
        array: &ArrayRef,
        nulls: Option<&NullBuffer>,
        mut bloom: Option<&mut BloomFilter>,
        context: &Context,
    ) -> Result<()> {
        if context.dictionary_threshold == 0.0 {
            self.choose(context)?;
        }
        let all = as_views(array)?;
        let views = present(all.views(), nulls);
        let buffers = all.data_buffers();
        self.check_lengths(&views, buffers)?;
        let bytes = Lengths::Absent.concatenated_len(&views);
        self.bounds.bytes += bytes as u64;
        if matches!(self.mode, Mode::Direct) {
            if self.kind != Kind::Binary {
                self.bounds.add_all(&views, buffers);
            }
            if let Some(bloom) = bloom {
                views.iter().for_each(|view| bloom.insert(hash_bytes(view_bytes(view, buffers))));
            }
            append_concat(&views, buffers, Lengths::Absent, bytes, &mut self.bytes.plain);
            self.bytes.spill(&context.coding)?;
            let sizes: Vec<i64> = views.iter().map(|&view| View(view).len() as i64).collect();
            return self.lengths.put_integers(&sizes, &context.coding);
        }
        let indices = match self.translate_keys(array, &all, nulls) {
            Some(indices) => indices,
            None => views.iter().map(|&view| self.dictionary.intern_view(view, buffers).into()).collect(),
        };
        self.seen.resize(self.dictionary.len(), false);
        for &index in &indices {
            if !std::mem::replace(&mut self.seen[index as usize], true) {
                let value = self.dictionary.get(index as usize);
                self.seen_entries.push(index as u32);
                self.bounds.add(value);
                bloom.iter_mut().for_each(|bloom| bloom.insert(hash_bytes(value)));
            }
        }
        let Mode::Trial(tried, _) = &mut self.mode else {
            return self.indices.put_integers(&indices, &context.coding);
        };
        tried.extend(indices);
        if tried.len() >= TRIAL_VALUES || self.dictionary.bytes().len() >= TRIAL_BYTES {
            self.choose(context)?;
        }
        Ok(())
    }

    fn check_lengths(&self, views: &[u128], buffers: &[Buffer]) -> Result<()> {
        let most = self.most_characters;
        let characters =
            |view| view_bytes(view, buffers).iter().filter(|&byte| byte & 0xc0 != 0x80).count() as u64;
        let is_too_long = |view| u64::from(*(view as &u128) as u32) > most && characters(view) > most;
        match (most > 0).then(|| views.iter().position(is_too_long)).flatten() {
            Some(row) => Err(out_of_range!(
                "the text has more than the {most} characters of its type; remove the field's {TYPE_KEY} metadata"
            )
            .at_row(row)),
            None => Ok(()),
        }
    }

    /// For input that has a small dictionary of its own: the entries, with one hash per distinct key.
    fn translate_keys(
        &mut self,
        array: &ArrayRef,
        all: &BinaryViewArray,
        nulls: Option<&NullBuffer>,
    ) -> Option<Vec<i64>> {
        let input = array.as_any_dictionary_opt().filter(|input| input.values().len() <= array.len())?;
        let keys = input.normalized_keys();
        let mut entries = vec![-1; input.values().len()];
        let mut translate = |row: usize| {
            let entry = &mut entries[keys[row]];
            if *entry < 0 {
                *entry = self.intern_row(all, row);
            }
            *entry
        };
        Some(match nulls {
            Some(nulls) => nulls.valid_indices().map(&mut translate).collect(),
            None => (0..array.len()).map(&mut translate).collect(),
        })
    }

    #[cold]
    fn intern_row(&mut self, all: &BinaryViewArray, row: usize) -> i64 {
        self.dictionary.intern(all.value(row)).into()
    }

    /// Ends the trial early if it takes more than `limit` bytes; see [`OutStream::keep_within`].
    pub(super) fn keep_within(&mut self, limit: usize, context: &Context) -> Result<()> {
        if self.trial_bytes() > limit {
            self.choose(context)?;
        }
        let streams = [&mut self.indices, &mut self.bytes, &mut self.lengths];
        streams.into_iter().try_for_each(|stream| stream.keep_within(limit, &context.coding))
    }

    fn trial_bytes(&self) -> usize {
        if let Mode::Trial(indices, _) = &self.mode { size_of_val(indices.as_slice()) } else { 0 }
    }

    /// Ends the trial, and writes its values in the encoding that won.
    fn choose(&mut self, context: &Context) -> Result<()> {
        let Mode::Trial(indices, group_ends) = &mut self.mode else { return Ok(()) };
        let indices = std::mem::take(indices);
        let group_ends = std::mem::take(group_ends);
        let coding = &context.coding;
        // A column of nulls gets an empty dictionary, because the C++ reader cannot skip in an empty direct one.
        let threshold = context.dictionary_threshold;
        let pays = threshold > 0.0 && self.dictionary.len() as f64 <= threshold * indices.len() as f64;
        self.mode = if pays { Mode::Dictionary } else { Mode::Direct };
        let mut start = 0;
        for (group, &end) in group_ends.iter().chain([&indices.len()]).enumerate() {
            if pays {
                self.indices.put_integers(&indices[start..end], coding)?;
            } else {
                let values = indices[start..end].iter().map(|&index| self.dictionary.get(index as usize));
                write_direct(values, &mut self.bytes, &mut self.lengths, coding)?;
            }
            if group < group_ends.len() {
                self.end_streams_group(coding)?;
            }
            start = end;
        }
        if !pays {
            (self.dictionary, self.seen, self.seen_entries) = Default::default();
        }
        Ok(())
    }

    fn end_streams_group(&mut self, coding: &Coding) -> Result<()> {
        match &mut self.mode {
            Mode::Trial(indices, group_ends) => group_ends.push(indices.len()),
            Mode::Dictionary => self.indices.end_group(coding)?,
            Mode::Direct => self.bytes.end_group(coding).and_then(|()| self.lengths.end_group(coding))?,
        }
        Ok(())
    }

    pub(super) fn end_group(&mut self, context: &Context) -> Result<Summary> {
        self.end_streams_group(&context.coding)?;
        self.seen_entries.drain(..).for_each(|entry| self.seen[entry as usize] = false);
        let Bounds { least_and_greatest, bytes } = std::mem::take(&mut self.bounds);
        Ok(match least_and_greatest {
            _ if self.kind == Kind::Binary => Summary::Binary { bytes },
            Some((min, max)) => Summary::Text { min, max, is_exact: true, bytes },
            None => Summary::Nothing,
        })
    }

    /// Completes the streams, and returns the size of the dictionary if there is one.
    pub(super) fn finish(&mut self, context: &Context) -> Result<Option<u64>> {
        self.choose(context)?;
        let has_dictionary = matches!(self.mode, Mode::Dictionary);
        if has_dictionary {
            self.bytes.kind = StreamKind::Dictionary;
            write_direct(self.dictionary.iter(), &mut self.bytes, &mut self.lengths, &context.coding)?;
        }
        for stream in [&mut self.indices, &mut self.bytes, &mut self.lengths] {
            stream.finish(&context.coding)?;
        }
        Ok(has_dictionary.then_some(self.dictionary.len() as u64))
    }

    pub(super) fn streams(&self) -> impl Iterator<Item = &OutStream> {
        [&self.indices, &self.bytes, &self.lengths].into_iter().skip(matches!(self.mode, Mode::Direct).into())
    }

    /// Starts a stripe.
    pub(super) fn reset(&mut self) {
        [&mut self.indices, &mut self.bytes, &mut self.lengths].into_iter().for_each(OutStream::reset);
        self.bytes.kind = StreamKind::Data;
        self.mode =
            if self.kind == Kind::Binary { Mode::Direct } else { Mode::Trial(Vec::new(), Vec::new()) };
        (self.dictionary, self.seen) = Default::default();
    }

    pub(super) fn memory_size(&self) -> usize {
        let dictionary =
            if self.seen.is_empty() { 0 } else { self.dictionary.memory_size() + self.seen.len() };
        self.trial_bytes() + dictionary + self.streams().map(OutStream::memory_size).sum::<usize>()
    }
}

fn write_direct<'a>(
    values: impl ExactSizeIterator<Item = &'a [u8]>,
    bytes: &mut OutStream,
    lengths: &mut OutStream,
    coding: &Coding,
) -> Result<()> {
    let mut sizes = Vec::with_capacity(values.len());
    for value in values {
        bytes.plain.extend_from_slice(value);
        sizes.push(value.len() as i64);
    }
    bytes.spill(coding)?;
    lengths.put_integers(&sizes, coding)
}
