//! Seeded random schemas and arrays, in every Arrow layout, sliced, with values hidden beneath nulls.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer, ScalarBuffer, i256};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, Schema, SchemaRef, TimeUnit, UnionMode};

/// A seeded generator (SplitMix64) and what it may generate.
pub(crate) struct Random {
    state: u64,
    /// A fuzzer's bytes, which make the choices for as long as they last.
    steering: std::vec::IntoIter<u8>,
    /// Whether lists, maps and structs may be null.
    pub(crate) null_containers: bool,
    /// Whether floats may be -0.0.
    pub(crate) negative_zero: bool,
    /// Times and durations are whole multiples of this many nanoseconds.
    pub(crate) time_step: i64,
}

/// Every Arrow type that has no children, with a few parameters each.
pub(crate) fn leaf_types() -> Vec<DataType> {
    use DataType::*;
    use TimeUnit::*;
    let mut types = vec![Null, Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
    types.extend([Float16, Float32, Float64, Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView]);
    types.extend([FixedSizeBinary(3), FixedSizeBinary(16), Date32, Date64]);
    types.extend([
        Decimal32(9, 2),
        Decimal64(18, 0),
        Decimal128(12, 3),
        Decimal128(38, 10),
        Decimal256(76, 20),
    ]);
    types.extend([Time32(Second), Time32(Millisecond), Time64(Microsecond), Time64(Nanosecond)]);
    for unit in [Second, Millisecond, Microsecond, Nanosecond] {
        types.extend([Timestamp(unit, None), Timestamp(unit, Some("Europe/Paris".into())), Duration(unit)]);
    }
    types.extend([IntervalUnit::YearMonth, IntervalUnit::DayTime, IntervalUnit::MonthDayNano].map(Interval));
    types
}

pub(crate) fn map_type(key: DataType, value: Field) -> DataType {
    let entries = DataType::Struct(vec![Field::new("key", key, false), value.with_name("value")].into());
    DataType::Map(Arc::new(Field::new("entries", entries, false)), false)
}

pub(crate) fn run_end_type(values: DataType) -> DataType {
    let ends = Field::new("run_ends", DataType::Int32, false);
    DataType::RunEndEncoded(Arc::new(ends), Arc::new(Field::new("values", values, true)))
}

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        let steering = Vec::new().into_iter();
        Self { state: seed, steering, null_containers: true, negative_zero: true, time_step: 1 }
    }

    pub(crate) fn steered_by(bytes: &[u8]) -> Self {
        Self { steering: Vec::from(bytes).into_iter(), ..Self::new(bytes.len() as u64) }
    }

    pub(crate) fn next(&mut self) -> u64 {
        if self.steering.len() >= 8 {
            return self.steering.by_ref().take(8).fold(0, |number, byte| number << 8 | u64::from(byte));
        }
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        let steered = if bound <= 256 { self.steering.next() } else { None };
        (steered.map_or_else(|| self.next(), u64::from) % bound as u64) as usize
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// One to five columns over `leaves`, nested up to `depth` in every kind of list, structs, maps,
    /// dictionaries and run ends. Unions are not made up, but `leaves` may hold some.
    pub(crate) fn schema(&mut self, leaves: &[DataType], depth: usize) -> SchemaRef {
        let fields: Vec<_> =
            (0..=self.below(5)).map(|index| self.field(&format!("c{index}"), leaves, depth)).collect();
        Arc::new(Schema::new(fields))
    }

    pub(crate) fn field(&mut self, name: &str, leaves: &[DataType], depth: usize) -> Field {
        let choice = if depth == 0 { 9 + self.below(7) } else { self.below(16) };
        let child = |random: &mut Self, name: &str| random.field(name, leaves, depth - 1);
        let leaf = self.pick(leaves);
        let has_validity = !matches!(leaf, DataType::Null | DataType::Union(..));
        let data_type = match choice {
            0 | 1 => DataType::List(child(self, "item").into()),
            2 => DataType::LargeList(child(self, "item").into()),
            3 => self.pick(&[DataType::ListView, DataType::LargeListView])(child(self, "item").into()),
            4 => DataType::FixedSizeList(child(self, "item").into(), 1 + self.below(3) as i32),
            5 | 6 => {
                DataType::Struct((0..=self.below(3)).map(|index| child(self, &format!("f{index}"))).collect())
            }
            7 | 8 => map_type(self.pick(&[DataType::Utf8, DataType::Int32]), child(self, "value")),
            9 if has_validity => {
                DataType::Dictionary(self.pick(&[DataType::Int32, DataType::UInt8]).into(), leaf.into())
            }
            10 if has_validity && self.below(2) == 0 => return Field::new(name, run_end_type(leaf), true),
            _ => leaf,
        };
        let nullable = matches!(data_type, DataType::Null | DataType::Union(..)) || self.below(4) > 0;
        Field::new(name, data_type, nullable)
    }

    pub(crate) fn batch(&mut self, schema: &SchemaRef, rows: usize) -> RecordBatch {
        let columns = schema.fields().iter().map(|field| self.array(field, rows)).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(schema.clone(), columns, &options).unwrap()
    }

    /// `rows` values, usually as a slice of a longer array.
    pub(crate) fn array(&mut self, field: &Field, rows: usize) -> ArrayRef {
        let before = self.pick(&[0, 0, 1, 11]);
        let after = self.pick(&[0, 2]);
        self.whole_array(field, before + rows + after).slice(before, rows)
    }

    fn whole_array(&mut self, field: &Field, rows: usize) -> ArrayRef {
        use DataType::*;
        let is_container = field.data_type().is_nested();
        let percent = self.pick(&[0, 5, 5, 30, 30, 90, 100]);
        let nulls = (field.is_nullable() && percent > 0 && (self.null_containers || !is_container))
            .then(|| (0..rows).map(|_| self.below(100) >= percent).collect::<NullBuffer>());
        match field.data_type() {
            Null => Arc::new(NullArray::new(rows)),
            Boolean => Arc::new(BooleanArray::new(self.column(rows, |r| r.below(2) == 0).into(), nulls)),
            Utf8 | LargeUtf8 | Utf8View => {
                let (offsets, bytes, _) = StringArray::from(self.column(rows, Self::text)).into_parts();
                arrow_cast::cast(&StringArray::new(offsets, bytes, nulls), field.data_type()).unwrap()
            }
            Binary | LargeBinary | BinaryView => {
                let values =
                    self.column(rows, |r| r.text().bytes().map(|byte| byte ^ 0x9f).collect::<Vec<_>>());
                let (offsets, bytes, _) = BinaryArray::from_iter_values(values).into_parts();
                arrow_cast::cast(&BinaryArray::new(offsets, bytes, nulls), field.data_type()).unwrap()
            }
            List(item) => self.list::<i32>(item, rows, nulls),
            LargeList(item) => self.list::<i64>(item, rows, nulls),
            ListView(item) => self.list_view::<i32>(item, rows, nulls),
            LargeListView(item) => self.list_view::<i64>(item, rows, nulls),
            FixedSizeList(item, size) => {
                let items = self.array(item, rows * *size as usize);
                Arc::new(
                    FixedSizeListArray::try_new_with_length(item.clone(), *size, items, nulls, rows).unwrap(),
                )
            }
            Map(entries, sorted) => {
                let (offsets, items) = self.items::<i32>(entries, rows);
                let items = arrow_array::cast::as_struct_array(&items).clone();
                Arc::new(MapArray::new(entries.clone(), offsets, items, nulls, *sorted))
            }
            Struct(fields) => {
                let columns = fields.iter().map(|field| self.array(field, rows)).collect();
                Arc::new(StructArray::try_new_with_length(fields.clone(), columns, nulls, rows).unwrap())
            }
            Union(fields, mode) => {
                let ids: Vec<i8> = fields.iter().map(|(id, _)| id).collect();
                let type_ids: ScalarBuffer<i8> = (0..rows).map(|_| self.pick(&ids)).collect();
                let offsets = (*mode == UnionMode::Dense).then(|| (0..rows as i32).collect());
                let children = fields.iter().map(|(_, field)| self.array(field, rows)).collect();
                Arc::new(UnionArray::try_new(fields.clone(), type_ids, offsets, children).unwrap())
            }
            Dictionary(key, values) => {
                let entries = 1 + self.below(20);
                let values =
                    self.array(&Field::new("", values.as_ref().clone(), field.is_nullable()), entries);
                let keys = Int32Array::new((0..rows).map(|_| self.below(entries) as i32).collect(), nulls);
                let keys = arrow_cast::cast(&keys, key).unwrap().to_data().into_builder();
                make_array(
                    keys.data_type(field.data_type().clone())
                        .add_child_data(values.to_data())
                        .build()
                        .unwrap(),
                )
            }
            RunEndEncoded(_, values) => {
                let ends = Int32Array::from_iter_values(
                    (1..=rows as i32).filter(|&end| end == rows as i32 || self.below(4) == 0),
                );
                Arc::new(RunArray::<Int32Type>::try_new(&ends, &self.array(values, ends.len())).unwrap())
            }
            fixed => {
                let bytes = self.column(rows, |random| random.fixed_value(fixed)).concat();
                let data = ArrayData::builder(fixed.clone())
                    .len(rows)
                    .nulls(nulls)
                    .add_buffer(Buffer::from(bytes.as_slice()));
                make_array(data.align_buffers(true).build().unwrap())
            }
        }
    }

    /// Values that are all fresh, drawn from a few, or in runs, so that each encoding gets its turn.
    fn column<T: Clone>(&mut self, rows: usize, mut fresh: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let style = self.below(3);
        let few = [(); 5].map(|()| fresh(self));
        let mut last = few[0].clone();
        let next = |_| {
            match style {
                0 => last = self.pick(&few),
                1 if self.below(12) > 0 => {}
                _ => last = fresh(self),
            }
            last.clone()
        };
        (0..rows).map(next).collect()
    }

    fn text(&mut self) -> String {
        let longest = self.pick(&[3, 14, 14, 40, 200]);
        let letters: &[char] =
            self.pick(&[&['a', 'b', 'c', ' '][..], &['a', '\0', '"', '\n', 'é', '€', '😀']]);
        (0..self.below(longest)).map(|_| self.pick(letters)).collect()
    }

    /// A number within `bits` bits and a sign, of any magnitude, the extremes included.
    fn integer(&mut self, bits: usize) -> i64 {
        let extreme = self.pick(&[i64::MIN, i64::MAX, 0, -1]);
        if self.below(8) == 0 {
            extreme >> (63 - bits)
        } else {
            self.next() as i64 >> (63 - self.below(bits + 1))
        }
    }

    /// `nanos` in `unit`, rounded to [`Self::time_step`].
    fn ticks(&self, nanos: i64, unit: &TimeUnit) -> i64 {
        nanos / self.time_step * self.time_step / [1_000_000_000, 1_000_000, 1_000, 1][*unit as usize]
    }

    fn fixed_value(&mut self, data_type: &DataType) -> Vec<u8> {
        use DataType::*;
        let width = data_type.primitive_width().unwrap_or(0);
        let number = match data_type {
            FixedSizeBinary(width) => return (0..*width).map(|_| self.next() as u8).collect(),
            Float16 | Float32 | Float64 => return self.float(width),
            Decimal32(digits, _) | Decimal64(digits, _) | Decimal128(digits, _) | Decimal256(digits, _) => {
                let length = self.pick(&[1, 4, *digits, *digits]).min(*digits);
                let nines = self.below(6) == 0;
                let digits: String = (0..length)
                    .map(|_| if nines { '9' } else { (b'0' + self.below(10) as u8).into() })
                    .collect();
                let number = i256::from_string(&format!("{}{digits}", self.pick(&["", "-"]))).unwrap();
                return number.to_le_bytes()[..width].to_vec();
            }
            Date32 => self.integer(14),
            Date64 => self.integer(14) * 86_400_000,
            Time32(unit) | Time64(unit) => {
                let nanos = self.next() % 86_400_000_000_000;
                self.ticks(nanos as i64, unit)
            }
            Timestamp(unit, _) | Duration(unit) => {
                // ORC cannot store the last second before 1970.
                let nanos = self.integer(30) * 1_000_000_000 + self.below(1_000_000_000) as i64;
                self.ticks(if nanos < 0 { nanos - 2_000_000_000 } else { nanos }, unit)
            }
            Interval(IntervalUnit::YearMonth) => self.integer(12),
            Interval(IntervalUnit::DayTime) => self.integer(20) << 32 | self.integer(12) & 0xffff_ffff,
            Interval(IntervalUnit::MonthDayNano) => {
                let months = self.integer(12) as i32;
                let days = self.integer(12) as i32;
                let nanos = self.integer(40);
                let nanos = self.ticks(nanos, &TimeUnit::Nanosecond);
                return [&months.to_le_bytes()[..], &days.to_le_bytes(), &nanos.to_le_bytes()].concat();
            }
            _ => self.integer(width * 8 - 1),
        };
        number.to_le_bytes()[..width].to_vec()
    }

    fn float(&mut self, width: usize) -> Vec<u8> {
        let special = self.pick(&[0.0, -0.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 65504.0]);
        let any = self.integer(40) as f64 / self.pick(&[1.0, 3.0, 1024.0]);
        let number = if self.below(6) == 0 { special } else { any };
        let number = if number == 0.0 && !self.negative_zero { 0.0 } else { number };
        match width {
            2 => half::f16::from_f64(number).to_le_bytes().to_vec(),
            4 => (number as f32).to_le_bytes().to_vec(),
            _ => number.to_le_bytes().to_vec(),
        }
    }

    fn items<O: OffsetSizeTrait>(&mut self, item: &FieldRef, rows: usize) -> (OffsetBuffer<O>, ArrayRef) {
        let longest = self.pick(&[1, 3, 3, 6]);
        let offsets = OffsetBuffer::<O>::from_lengths((0..rows).map(|_| self.below(longest)));
        let items = self.array(item, offsets[rows].as_usize());
        (offsets, items)
    }

    fn list<O: OffsetSizeTrait>(
        &mut self,
        item: &FieldRef,
        rows: usize,
        nulls: Option<NullBuffer>,
    ) -> ArrayRef {
        let (offsets, items) = self.items::<O>(item, rows);
        Arc::new(GenericListArray::new(item.clone(), offsets, items, nulls))
    }

    fn list_view<O: OffsetSizeTrait>(
        &mut self,
        item: &FieldRef,
        rows: usize,
        nulls: Option<NullBuffer>,
    ) -> ArrayRef {
        let items = self.array(item, rows + 4);
        let starts = (0..rows).map(|_| O::usize_as(self.below(rows))).collect();
        let sizes = (0..rows).map(|_| O::usize_as(self.below(4))).collect();
        Arc::new(GenericListViewArray::new(item.clone(), starts, sizes, items, nulls))
    }
}
