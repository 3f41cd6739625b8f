//! Pruning never changes a result, and a selection or filter gives exactly its rows.

mod filters;
mod oracle;
mod table_formats;
mod tables;

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_buffer::Buffer;
use arrow_schema::{DataType, SchemaRef};
use arrow_select::concat::concat_batches;
use colbridge::{ErrorKind, Filter, Format, Metadata, Predicate, Reader, RowSelection, Step, WriteOptions};
use oracle::{Condition, Leaf, leaves};

use crate::support::random::leaf_types;
use crate::support::{Random, assert_same_rows, corpus, files_in, fixture, read_all};

const FORMATS: [Format; 2] = [Format::Parquet, Format::Orc];

#[derive(Clone, Default)]
struct Query {
    columns: Option<Vec<String>>,
    predicate: Option<Predicate>,
    selection: Option<RowSelection>,
    filters: Vec<Filter>,
    /// Adds the column `_row`.
    has_row_numbers: bool,
    field_ids: Option<Vec<i32>>,
    table_schema: Option<SchemaRef>,
    limit: Option<u64>,
    /// Through a decoder, which asks for other ranges than a reader of a local file does.
    is_remote: bool,
}

struct File(Format, Buffer);

impl File {
    /// Parts of `rows / 4` rows, with 25 in each page or row index entry.
    fn write(format: Format, batch: &RecordBatch, bloom_filters: bool) -> colbridge::Result<Self> {
        let zone_rows = if format == Format::Parquet { "page_rows" } else { "row_index_stride" };
        let options = WriteOptions::new().with_format(format).with_lossy(true).with_setting(zone_rows, "25");
        let filtered = if bloom_filters { leaves(batch) } else { Vec::new() };
        let paths = filtered.into_iter().filter(|leaf| *leaf.array.data_type() != DataType::Boolean);
        let options = paths.fold(options, |options, leaf| {
            options.with_setting(format!("bloom_filter.{}", leaf.path), "true")
        });
        let mut writer = colbridge::create_stream(Vec::new(), batch.schema(), &options)?;
        for part in 0..4 {
            writer.write(&batch.slice(part * batch.num_rows() / 4, batch.num_rows() / 4))?;
            writer.flush()?;
        }
        Ok(Self(format, writer.into_inner()?.into()))
    }

    fn read(&self, query: &Query) -> colbridge::Result<(RecordBatch, Metadata)> {
        macro_rules! read {
            ($builder:ty) => {{
                let Query { columns, predicate, selection, filters, field_ids, table_schema, limit, .. } =
                    query.clone();
                let row_numbers = query.has_row_numbers.then_some("_row");
                let builder = columns.into_iter().fold(<$builder>::new(), <$builder>::with_columns);
                let builder = predicate.into_iter().fold(builder, <$builder>::with_predicate);
                let builder = selection.into_iter().fold(builder, <$builder>::with_row_selection);
                let builder = limit.into_iter().fold(builder, <$builder>::with_limit);
                let builder = filters.into_iter().fold(builder, <$builder>::with_filter);
                let builder = row_numbers.into_iter().fold(builder, <$builder>::with_row_numbers);
                let builder = field_ids.into_iter().fold(builder, <$builder>::with_field_ids);
                let builder = table_schema.into_iter().fold(builder, <$builder>::with_table_schema);
                match query.is_remote {
                    true => self.decode(builder.build_decoder(self.1.len() as u64)?),
                    false => joined(builder.build(self.1.clone())?),
                }
            }};
        }
        match self.0 {
            Format::Parquet => read!(colbridge::parquet::ReaderBuilder),
            _ => read!(colbridge::orc::ReaderBuilder),
        }
    }

    fn decode(&self, mut decoder: colbridge::RangeDecoder) -> colbridge::Result<(RecordBatch, Metadata)> {
        let bytes = |range: Range<u64>| {
            self.1.slice_with_length(range.start as usize, (range.end - range.start) as usize)
        };
        let mut batches = Vec::new();
        loop {
            match decoder.step()? {
                Step::Need(ranges) => decoder.supply(ranges.into_iter().map(bytes).collect())?,
                Step::Batch(batch) => batches.push(batch),
                _ => {
                    return Ok((
                        concat_batches(&decoder.schema().unwrap(), &batches)?,
                        decoder.metadata().unwrap().clone(),
                    ));
                }
            }
        }
    }

    /// Tries `count` random predicates on top of `query`, to prune and to filter, and returns how many pruned.
    fn check_predicates(&self, random: &mut Random, query: Query, count: usize, name: &str) -> usize {
        let (all, metadata) = self.read(&query).unwrap();
        let all = leaves(&all);
        let selection = query.selection.clone().unwrap_or_else(|| (0..metadata.rows()).into());
        let numbers: Vec<u64> = selection.ranges().iter().cloned().flatten().collect();
        let spares = |_: &usize| {
            let (condition, predicate) = Condition::random(random, &all, 2);
            let name = format!("{name}: {predicate:?}");
            let query = Query { has_row_numbers: true, is_remote: random.below(2) == 0, ..query.clone() };

            let pruning = Query { predicate: Some(predicate.clone()), ..query.clone() };
            let (kept, positions) = self.read_numbered(&pruning, &all, &numbers, &name);
            let actual = condition.matching_rows(&kept);
            let expected = condition.matching_rows(&all);
            assert!(actual == expected, "{name}: {} rows, not {}, meet it", actual.len(), expected.len());

            // With only some of the columns, the filter's are read early or not returned at all.
            let columns = (random.below(2) == 0).then(|| vec![all[random.below(all.len())].path.clone()]);
            let filtering = Query {
                filters: vec![predicate.into()],
                columns: columns.or(query.columns.clone()),
                ..query
            };
            let (_, passed) = self.read_numbered(&filtering, &all, &numbers, &name);
            assert_eq!(passed, condition.passing_rows(&all), "{name}");
            positions.len() < all[0].keys.len()
        };
        (0..count).filter(spares).count()
    }

    /// The leaves, and where the row numbers say that their rows are in `all`, which has the rows of `numbers`.
    /// Each value must be the one that is there.
    fn read_numbered(
        &self,
        query: &Query,
        all: &[Leaf],
        numbers: &[u64],
        name: &str,
    ) -> (Vec<Leaf>, Vec<usize>) {
        let (mut batch, _) = self.read(query).unwrap_or_else(|error| panic!("{name}: {error}"));
        let own = batch.remove_column(batch.num_columns() - 1);
        let position = |&number: &i64| numbers.binary_search(&(number as u64)).unwrap();
        let positions: Vec<_> = own.as_primitive::<Int64Type>().values().iter().map(position).collect();
        let kept = leaves(&batch);
        for leaf in &kept {
            let whole = all.iter().find(|whole| whole.path == leaf.path).unwrap();
            assert!(positions.iter().map(|&at| &whole.keys[at]).eq(&leaf.keys), "{name}: {}", leaf.path);
        }
        (kept, positions)
    }
}

fn joined(reader: Reader<'_>) -> colbridge::Result<(RecordBatch, Metadata)> {
    let schema = reader.schema();
    let metadata = reader.metadata().unwrap().clone();
    Ok((concat_batches(&schema, &read_all(reader)?)?, metadata))
}

fn ordered_types() -> impl Iterator<Item = DataType> {
    leaf_types().into_iter().filter(|data_type| !matches!(data_type, DataType::Null | DataType::Interval(_)))
}

#[test]
fn predicates_keep_every_match_in_our_files() {
    for format in FORMATS {
        let mut tried = 0;
        let mut spared = 0;
        // The types with the most to get wrong come round more often.
        let awkward = [DataType::Float32, DataType::Float64, DataType::Utf8, DataType::Binary]
            .into_iter()
            .cycle()
            .take(16);
        for (seed, data_type) in (0..).zip(ordered_types().chain(awkward)) {
            let mut random = Random::new(seed);
            let file =
                match File::write(format, &tables::clustered(&mut random, &data_type, 400), seed % 3 > 0) {
                    Err(error)
                        if format == Format::Orc
                            && error.kind() != ErrorKind::InvalidArgument
                            && is_beyond_orc(&data_type) =>
                    {
                        continue;
                    }
                    file => file.unwrap_or_else(|error| panic!("{format}, {data_type}: {error}")),
                };
            spared += file.check_predicates(
                &mut random,
                Query::default(),
                40,
                &format!("{format}, {data_type}, seed {seed}"),
            );
            tried += 40;
        }
        assert!(spared * 2 > tried, "{format}: only {spared} of {tried} predicates spared any rows");
    }
}

fn is_beyond_orc(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Decimal256(..))
}

#[test]
#[cfg(feature = "default")]
fn predicates_keep_every_match_in_other_writers_files() {
    check_folders(fixture);
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_predicates_keep_every_match() {
    check_folders(corpus);
}

fn check_folders(folder: fn(&str) -> std::path::PathBuf) {
    for format in FORMATS {
        let paths = files_in(&folder(format.extension()), format.extension());
        let mut checked = 0;
        let mut spared = 0;
        for (seed, path) in (0..).zip(&paths) {
            let file = File(format, std::fs::read(path).unwrap().into());
            let mut random = Random::new(seed);
            // Some files are refused, and some columns need options.
            let Ok((empty, metadata)) = file.read(&Query { limit: Some(0), ..Query::default() }) else {
                continue;
            };
            // A large file gets fewer predicates and a sample of its rows, to keep a debug build quick.
            let rows = metadata.rows();
            let sample = (0..8).map(|eighth| rows * eighth / 8..rows * eighth / 8 + 300);
            let (selection, count) = if rows > 5000 { (Some(sample.collect()), 4) } else { (None, 12) };
            let query = |names: &[String]| Query {
                columns: Some(names.to_vec()),
                selection: selection.clone(),
                ..Query::default()
            };
            let mut names: Vec<_> = leaves(&empty).into_iter().map(|leaf| leaf.path).take(40).collect();
            names.retain(|name| file.read(&query(std::slice::from_ref(name))).is_ok());
            if names.is_empty() || rows == 0 {
                continue;
            }
            for pair in names.chunks(2) {
                spared += file.check_predicates(&mut random, query(pair), count, &path.display().to_string());
            }
            checked += 1;
        }
        assert!(
            checked * 2 > paths.len() && spared > checked,
            "{format}: {checked} files, {spared} predicates spared rows"
        );
    }
}

#[test]
fn selections_and_limits_give_exactly_their_rows() {
    use DataType::*;
    for (format, seed) in FORMATS.into_iter().flat_map(|format| (0..40).map(move |seed| (format, seed))) {
        let mut random = Random::new(seed);
        let schema = random
            .schema(&[Boolean, Int8, Int32, Int64, Float64, Utf8, Binary, Decimal128(12, 3), Date32], 2);
        let file = File::write(format, &random.batch(&schema, 400), false).unwrap();
        let (all, _) = file.read(&Query::default()).unwrap();
        for _ in 0..6 {
            let count = random.pick(&[1, 3, 40]);
            let longest = random.pick(&[1, 30, 150]);
            let range = |_| {
                let start = random.below(400);
                start as u64..400.min(start + 1 + random.below(longest)) as u64
            };
            let selection: RowSelection = (0..count).map(range).collect();
            let slices = selection
                .ranges()
                .iter()
                .map(|rows| all.slice(rows.start as usize, (rows.end - rows.start) as usize));
            let expected = concat_batches(&all.schema(), &slices.collect::<Vec<_>>()).unwrap();
            let limit = random.pick(&[400, 400, 10]);
            let query = Query {
                selection: Some(selection),
                limit: Some(limit),
                is_remote: random.below(2) == 0,
                ..Query::default()
            };
            assert_same_rows(
                &[expected.slice(0, expected.num_rows().min(limit as usize))],
                &[file.read(&query).unwrap().0],
            );
        }
    }
}

#[test]
fn indexes_and_bloom_filters_narrow_a_part() {
    let numbers = arrow_array::Int64Array::from_iter_values((0..400).map(|row| row * 2));
    let batch = crate::support::table([("even", std::sync::Arc::new(numbers) as _)]);
    for format in FORMATS {
        let kept = |bloom_filters, value: i64| {
            let query = Query { predicate: Some(Predicate::eq("even", value)), ..Query::default() };
            File::write(format, &batch, bloom_filters).unwrap().read(&query).unwrap().0.num_rows()
        };
        assert_eq!(
            [kept(false, 310), kept(true, 310), kept(false, 311), kept(true, 311)],
            [25, 25, 25, 0],
            "{format}"
        );
    }
}

#[test]
fn a_predicate_that_does_not_fit_the_file_is_refused() {
    for format in FORMATS {
        let file =
            File::write(format, &tables::clustered(&mut Random::new(0), &DataType::Int32, 8), false).unwrap();
        for predicate in
            [Predicate::eq("missing", 1), Predicate::is_null("s.missing"), Predicate::eq("s.v", "text")]
        {
            let error = file.read(&Query { predicate: Some(predicate), ..Query::default() }).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidArgument, "{error}");
        }
    }
}
