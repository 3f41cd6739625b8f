//! Random conditions, and which rows meet them, worked out row by row.

use std::cmp::Ordering;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, make_array};
use arrow_buffer::{NullBuffer, i256};
use arrow_cast::cast;
use arrow_schema::DataType;
use colbridge::{Literal, Predicate};

use crate::support::Random;

/// A value in the order of its column. Floats are held as bits, so that a NaN equals itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Key {
    Number(i256),
    Float(u64),
    Bytes(Vec<u8>),
}

/// How an engine compares floats.
#[derive(Clone, Copy)]
enum Floats {
    Ieee,
    TotalOrder,
    NanGreatest,
    /// The same, with constants rounded to the column's precision, as our filters have it.
    Filter,
}

impl Key {
    fn compare(&self, other: &Self, floats: Floats) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Some(a.cmp(b)),
            (Self::Bytes(a), Self::Bytes(b)) => Some(a.cmp(b)),
            (Self::Float(a), Self::Float(b)) => {
                let a = f64::from_bits(*a);
                let b = f64::from_bits(*b);
                match floats {
                    Floats::Ieee => a.partial_cmp(&b),
                    Floats::TotalOrder => Some(a.total_cmp(&b)),
                    Floats::NanGreatest | Floats::Filter => {
                        a.partial_cmp(&b).or(Some(a.is_nan().cmp(&b.is_nan())))
                    }
                }
            }
            _ => unreachable!("a column has one kind of value"),
        }
    }

    fn as_constant(&self, column: &DataType, floats: Floats) -> Self {
        let (Self::Float(bits), Floats::Filter) = (self, floats) else { return self.clone() };
        let rounded = cast(&Float64Array::from(vec![f64::from_bits(*bits)]), column).unwrap();
        keys(&rounded).unwrap().remove(0).unwrap()
    }

    pub(super) fn order(&self, other: &Self) -> Ordering {
        self.compare(other, Floats::TotalOrder).unwrap()
    }
}

/// `None` for a type that has no order.
pub(super) fn keys(array: &dyn Array) -> Option<Vec<Option<Key>>> {
    use DataType::*;
    let numbers = |to: DataType| {
        let wide = cast(array, &to).unwrap();
        wide.as_primitive::<Decimal256Type>().iter().map(|value| value.map(Key::Number)).collect()
    };
    Some(match array.data_type() {
        Float16 | Float32 | Float64 => {
            let floats = cast(array, &Float64).unwrap();
            floats
                .as_primitive::<Float64Type>()
                .iter()
                .map(|value| Some(Key::Float(value?.to_bits())))
                .collect()
        }
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            let bytes = cast(array, &BinaryView).unwrap();
            bytes.as_binary_view().iter().map(|value| Some(Key::Bytes(value?.to_vec()))).collect()
        }
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            numbers(Decimal256(76, *scale))
        }
        UInt64 => numbers(Decimal256(76, 0)),
        Interval(_) => return None,
        other if other.is_integer() || other.is_temporal() || *other == Boolean => {
            let integers = cast(array, &Int64).unwrap();
            integers
                .as_primitive::<Int64Type>()
                .iter()
                .map(|value| Some(Key::Number(value?.into())))
                .collect()
        }
        _ => return None,
    })
}

/// A column or struct field that a predicate can name.
pub(super) struct Leaf {
    pub(super) path: String,
    pub(super) array: ArrayRef,
    pub(super) keys: Vec<Option<Key>>,
}

pub(super) fn leaves(batch: &RecordBatch) -> Vec<Leaf> {
    let names = batch.schema_ref().fields().iter().map(|field| field.name().clone());
    let mut pending: Vec<_> = names.zip(batch.columns().iter().cloned()).collect();
    let mut leaves = Vec::<Leaf>::new();
    while let Some((path, array)) = pending.pop() {
        let Some(parent) = array.as_struct_opt() else {
            leaves.extend(keys(&array).map(|keys| Leaf { path, array, keys }));
            continue;
        };
        for (field, child) in
            parent.fields().iter().zip(parent.columns()).filter(|(_, child)| !child.data_type().is_null())
        {
            let nulls = NullBuffer::union(parent.nulls(), child.nulls())
                .filter(|_| !matches!(child.data_type(), DataType::Union(..)));
            let child = make_array(child.to_data().into_builder().nulls(nulls).build().unwrap());
            pending.push((format!("{path}.{}", field.name()), child));
        }
    }
    leaves.sort_by(|a, b| a.path.cmp(&b.path));
    leaves
}

#[derive(Debug)]
pub(super) enum Condition {
    /// The position of a leaf, the orderings that pass, and the constants; any one of them will do.
    Compare(usize, &'static [Option<Ordering>], Vec<Option<Key>>),
    IsNull(usize, bool),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
}

impl Condition {
    /// The same condition twice: for this oracle and for a reader.
    pub(super) fn random(random: &mut Random, leaves: &[Leaf], depth: usize) -> (Self, Predicate) {
        use Ordering::*;
        if depth > 0 && random.below(3) == 0 {
            let [(left, first), (right, second)] = [(); 2].map(|()| Self::random(random, leaves, depth - 1));
            return match random.below(2) {
                0 => (Self::And([left, right].into()), first.and(second)),
                _ => (Self::Or([left, right].into()), first.or(second)),
            };
        }
        let at = random.below(leaves.len());
        let path = &leaves[at].path;
        let (key, literal) = constant(random, &leaves[at]);
        let compare = |passing| Self::Compare(at, passing, vec![key.clone()]);
        match random.below(10) {
            0 => (Self::IsNull(at, true), Predicate::is_null(path)),
            1 => (Self::IsNull(at, false), Predicate::is_not_null(path)),
            2 => (compare(&[Some(Less), Some(Greater), None]), Predicate::not_eq(path, literal)),
            3 => (compare(&[Some(Less)]), Predicate::lt(path, literal)),
            4 => (compare(&[Some(Less), Some(Equal)]), Predicate::lt_eq(path, literal)),
            5 => (compare(&[Some(Greater)]), Predicate::gt(path, literal)),
            6 => (compare(&[Some(Greater), Some(Equal)]), Predicate::gt_eq(path, literal)),
            7 => {
                let (keys, literals): (_, Vec<_>) = (0..4).map(|_| constant(random, &leaves[at])).unzip();
                (Self::Compare(at, &[Some(Equal)], keys), Predicate::is_in(path, literals))
            }
            _ => (compare(&[Some(Equal)]), Predicate::eq(path, literal)),
        }
    }

    /// The rows that any engine would keep.
    pub(super) fn matching_rows<'a>(&self, leaves: &'a [Leaf]) -> Vec<Vec<&'a Option<Key>>> {
        let engines = [Floats::Ieee, Floats::TotalOrder, Floats::NanGreatest];
        let has_floats = leaves.iter().any(|leaf| leaf.array.data_type().is_floating());
        let engines = &engines[..if has_floats { 3 } else { 1 }];
        let rows = (0..leaves[0].keys.len())
            .filter(|&row| engines.iter().any(|&floats| self.holds(leaves, row, floats)));
        rows.map(|row| leaves.iter().map(|leaf| &leaf.keys[row]).collect()).collect()
    }

    /// The positions of the rows that our own filter keeps.
    pub(super) fn passing_rows(&self, leaves: &[Leaf]) -> Vec<usize> {
        (0..leaves[0].keys.len()).filter(|&row| self.holds(leaves, row, Floats::Filter)).collect()
    }

    fn holds(&self, leaves: &[Leaf], row: usize, floats: Floats) -> bool {
        match self {
            Self::Compare(at, passing, constants) => leaves[*at].keys[row].as_ref().is_some_and(|key| {
                let column = leaves[*at].array.data_type();
                let mut constants =
                    constants.iter().flatten().map(|constant| constant.as_constant(column, floats));
                constants.any(|constant| passing.contains(&key.compare(&constant, floats)))
            }),
            Self::IsNull(at, wanted) => leaves[*at].keys[row].is_none() == *wanted,
            Self::And(terms) => terms.iter().all(|term| term.holds(leaves, row, floats)),
            Self::Or(terms) => terms.iter().any(|term| term.holds(leaves, row, floats)),
        }
    }
}

/// One of the column's values, often an extreme one, or a neighbour of it.
fn constant(random: &mut Random, leaf: &Leaf) -> (Option<Key>, Literal) {
    let present = || leaf.keys.iter().enumerate().filter_map(|(row, key)| Some((row, key.as_ref()?)));
    let extreme = match random.below(6) {
        0 => present().min_by(|a, b| a.1.order(b.1)),
        1 => present().max_by(|a, b| a.1.order(b.1)),
        _ => None,
    };
    let row = extreme.map_or_else(|| random.below(leaf.keys.len()), |(row, _)| row);
    match (leaf.keys[row].clone(), random.below(4)) {
        (Some(Key::Float(_)), 0) => {
            let value = random.pick(&[0.0, -0.0, f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.1]);
            (Some(Key::Float(value.to_bits())), value.into())
        }
        (Some(Key::Bytes(mut bytes)), 0) => {
            bytes.resize(random.below(bytes.len() + 3), random.pick(&[0, 0xff]));
            (Some(Key::Bytes(bytes.clone())), bytes.into())
        }
        (Some(Key::Number(value)), 0) if leaf.array.data_type().is_integer() => {
            let value = value.as_i128() + random.pick(&[-1, 1, 1 << 32, -(1 << 64)]);
            (Some(Key::Number(i256::from_i128(value))), value.into())
        }
        (key, _) => (key, Literal::from_scalar(&leaf.array.slice(row, 1)).unwrap()),
    }
}
