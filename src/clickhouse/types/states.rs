//! The states of aggregate functions. They lie end to end without lengths, so each one's layout has to be known.

use std::sync::Arc;

use super::Type;
use crate::Result;
use crate::clickhouse::values::rows::read_value;
use crate::clickhouse::wire::{Cursor, Step, Stop};
use crate::error::{damaged, unsupported};
use crate::io::Need;

/// More than any real function has.
const MOST_COMBINATORS: usize = 8;

#[derive(Debug, PartialEq)]
pub(in crate::clickhouse) struct Aggregate {
    pub(super) version: u64,
    /// With its parameters.
    pub(super) function: String,
    pub(super) arguments: Vec<Type>,
    state: State,
}

#[derive(Debug, Clone, PartialEq)]
enum State {
    Bytes(usize),
    Varint,
    Sequence(Vec<State>),
    /// A count, then that many. The count is a varint if its width is 0.
    List {
        count_width: usize,
        item: Box<State>,
    },
    /// A byte, and then the state that has that number.
    Tagged(Vec<(u8, State)>),
    /// In RowBinary.
    Value(Type),
    /// A length of 32 bits, negative if there is no value, and the bytes.
    SingleString,
    /// The capacity, the number of values seen, the generator as text, and as many values as were kept.
    Reservoir {
        width: usize,
    },
}

impl Type {
    pub(super) fn aggregate(version: u64, function: String, arguments: Vec<Self>) -> Result<Self> {
        let (name, parameters) = function.split_once('(').unwrap_or((&function, ""));
        let call = Call { name, version, has_parameters: !parameters.is_empty() };
        let state = call.with_nulls(&arguments).filter(|_| arguments.iter().all(is_bounded));
        let state = state.ok_or_else(|| {
            let types: Vec<_> = arguments.iter().take(4).map(Self::brief).collect();
            unsupported!(
                "the states of the aggregate function {name:.80} over ({}) are not known; select \
                 `finalizeAggregation(column)`",
                types.join(", ")
            )
        })?;
        Ok(Self::Aggregate(Arc::new(Aggregate { version, function, arguments, state })))
    }
}

impl Aggregate {
    /// Steps over one state, and returns its bytes.
    pub(in crate::clickhouse) fn read<'a>(&self, cursor: &mut Cursor<'a>) -> Step<&'a [u8]> {
        let start = cursor.position();
        self.state.skip(cursor).map(|()| cursor.since(start))
    }
}

/// Whether every value takes a byte or more, and nests no deeper than its type.
fn is_bounded(argument: &Type) -> bool {
    match argument.stored() {
        Type::Nothing | Type::Dynamic(_) | Type::Json(_) | Type::Aggregate(_) => false,
        Type::Tuple(tuple) if tuple.elements.is_empty() => false,
        other => other.children().iter().all(is_bounded),
    }
}

#[derive(Clone, Copy)]
struct Call<'a> {
    name: &'a str,
    version: u64,
    has_parameters: bool,
}

impl Call<'_> {
    /// A function of nullable arguments sees only the rows without a NULL. Mostly a flag says if there were any.
    fn with_nulls(self, arguments: &[Type]) -> Option<State> {
        let bare: Vec<_> = arguments.iter().map(|argument| argument.bare().clone()).collect();
        let state = self.combined(&bare, MOST_COMBINATORS)?;
        if !arguments.iter().any(Type::holds_nulls) {
            return Some(state);
        }
        // The other cases differ from function to function, and between releases.
        let has_nullable_condition = self.name.ends_with("If") && arguments.last()?.holds_nulls();
        let base = self.name.strip_suffix("If").unwrap_or(self.name);
        self.plain(base, &bare[..bare.len() - usize::from(base != self.name)])?;
        match base {
            _ if has_nullable_condition => None,
            "sumCount" | "sumMap" | "minMap" | "maxMap" | "groupBitmap" => None,
            "count" if base == self.name => Some(state),
            "groupArray" | "groupUniqArray" => Some(state),
            _ => Some(optional(state)),
        }
    }

    fn combined(self, arguments: &[Type], room: usize) -> Option<State> {
        if let Some(state) = self.plain(self.name, arguments) {
            return Some(state);
        }
        let room = room.checked_sub(1)?;
        let inner = |suffix, arguments: &[Type]| {
            Self { name: self.name.strip_suffix(suffix)?, ..self }.combined(arguments, room)
        };
        let item = |list: &Type| match list.stored() {
            Type::Array(item) if !item.holds_nulls() => Some(item.bare().clone()),
            _ => None,
        };
        let items = || arguments.iter().map(item).collect::<Option<Vec<_>>>();
        let with_flag = |state| State::Sequence(vec![state, State::Bytes(1)]);
        None.or_else(|| inner("If", arguments.split_last()?.1))
            .or_else(|| inner("Array", &items()?))
            .or_else(|| inner("ForEach", &items()?).map(|state| counted(8, state)))
            .or_else(|| inner("OrNull", arguments).map(with_flag))
            .or_else(|| inner("OrDefault", arguments).map(with_flag))
    }

    /// A function without combinators.
    fn plain(self, name: &str, arguments: &[Type]) -> Option<State> {
        use State::{Bytes, Sequence, Tagged, Value, Varint};
        let only = match arguments {
            [only] => Some(only),
            _ => None,
        };
        let width = || only?.width();
        let hashes = |width| Sequence(vec![Bytes(1), list(Bytes(width))]);
        let name = name
            .strip_prefix("quantiles")
            .or_else(|| name.strip_prefix("quantile"))
            .map_or_else(|| name.to_owned(), |kind| format!("quantile{kind}"));
        Some(match (name.as_str(), self.version) {
            ("count", 0) => Varint,
            ("sum", 0) => Bytes(sum_width(only?)?),
            ("sumWithOverflow" | "groupBitAnd" | "groupBitOr" | "groupBitXor", 0) => Bytes(width()?),
            ("avg" | "sumCount", 0) => Sequence(vec![Bytes(sum_width(only?)?), Varint]),
            ("min" | "max" | "any" | "anyLast", 0) => single_value(only?),
            ("argMin" | "argMax", 0) if arguments.len() == 2 => {
                Sequence(arguments.iter().map(single_value).collect())
            }
            ("uniq", 0) => hashes(4),
            // Flags say whether a sample of 64-bit hashes follows.
            ("uniq", 1) => {
                Tagged(vec![(0, hashes(4)), (1, Sequence(vec![hashes(4), hashes(8)])), (2, hashes(4))])
            }
            ("uniqExact", 0) => list(Bytes(only.and_then(key_width).unwrap_or(16))),
            ("uniqHLL12", 0) => Tagged(vec![(0, list(Bytes(sketch_key_width(only?)?))), (1, Bytes(2650))]),
            ("uniqCombined" | "uniqCombined64", 0) if !self.has_parameters => {
                let is_wide =
                    sketch_key_width(only?).map(|_| name.ends_with("64") || only == Some(&Type::String))?;
                let (hash, sketch) = if is_wide { (8, 98_504) } else { (4, 81_992) };
                Tagged(vec![(1, list(Bytes(hash))), (2, list(Bytes(hash))), (3, Bytes(sketch))])
            }
            ("groupArray" | "groupUniqArray", 0) => {
                list(collected_width(only?).map_or(Value(Type::String), Bytes))
            }
            ("groupBitmap", 0) => Tagged(vec![(0, list(Bytes(width()?))), (1, Value(Type::String))]),
            ("quantile", 0) => State::Reservoir { width: width()? },
            ("quantileExact", 0) => list(Bytes(width()?)),
            ("quantileTDigest" | "quantileTDigestWeighted", 0) => list(Bytes(8)),
            ("quantileTiming", 0) => {
                Tagged(vec![(1, counted(2, Bytes(2))), (2, counted(8, Bytes(2))), (3, Bytes(22_688))])
            }
            ("varPop" | "varSamp" | "stddevPop" | "stddevSamp", 0) => Bytes(3 * moment_width(arguments)?),
            ("covarPop" | "covarSamp", 0) => Bytes(4 * moment_width(arguments)?),
            ("corr", 0) => Bytes(6 * moment_width(arguments)?),
            ("sumMap" | "minMap" | "maxMap", 0 | 1) => list(self.map_entry(arguments)?),
            _ => return None,
        })
    }

    /// The key and values of a function of arrays or a Map. From version 1 on, sums of arrays are widened.
    fn map_entry(self, arguments: &[Type]) -> Option<State> {
        let (key, values) = match arguments {
            [Type::Map(entries)] => {
                let [key, value] = entries.children() else { return None };
                let name = self.name.get(..3)?;
                let state = Self { name, ..self }.combined(std::slice::from_ref(value), 0);
                let is_plain = *key.bare() == Type::String || collected_width(key.bare()).is_some();
                let state = state.filter(|_| is_plain && !value.holds_nulls())?;
                return Some(State::Sequence(vec![State::Value(key.clone()), state]));
            }
            [Type::Array(key), values @ ..] if !values.is_empty() => (key, values),
            _ => return None,
        };
        let value = |values: &Type| match values {
            Type::Array(value) if value.is_number() && self.version == 0 => value.width().map(State::Bytes),
            Type::Array(value) if value.is_number() => sum_width(value).map(State::Bytes),
            _ => None,
        };
        let key = Some(State::Value(key.as_ref().clone()));
        [key].into_iter().chain(values.iter().map(value)).collect::<Option<_>>().map(State::Sequence)
    }
}

fn list(item: State) -> State {
    counted(0, item)
}

fn counted(count_width: usize, item: State) -> State {
    State::List { count_width, item: Box::new(item) }
}

fn optional(state: State) -> State {
    State::Tagged(vec![(0, State::Bytes(0)), (1, state)])
}

fn single_value(argument: &Type) -> State {
    if *argument == Type::String { State::SingleString } else { optional(State::Value(argument.clone())) }
}

fn sum_width(argument: &Type) -> Option<usize> {
    let least = match argument {
        Type::Decimal { .. } => 16,
        Type::Bool | Type::Int { .. } => 8,
        other => other.is_float().then_some(8)?,
    };
    Some(argument.width()?.max(least))
}

/// The width of the values that `groupArray` keeps without a length.
fn collected_width(argument: &Type) -> Option<usize> {
    use Type::*;
    let is_bare = matches!(argument, Bool | Int { .. } | Enum(_) | Date | DateTime(_) | Ipv4);
    argument.width().filter(|_| is_bare || argument.is_float())
}

/// The width of the values that a set keeps as they are. It hashes the others.
fn key_width(argument: &Type) -> Option<usize> {
    collected_width(argument).or(argument.width().filter(|_| matches!(argument, Type::Date32 | Type::Uuid)))
}

fn sketch_key_width(argument: &Type) -> Option<usize> {
    match argument {
        Type::String => Some(8),
        Type::BFloat16 => None,
        other => key_width(other).filter(|&width| width <= 8),
    }
}

fn moment_width(arguments: &[Type]) -> Option<usize> {
    let is_plain = |argument: &Type| matches!(argument, Type::Int { .. } | Type::Float32 | Type::Float64);
    let is_narrow = arguments.iter().all(|argument| *argument == Type::Float32);
    arguments.iter().all(is_plain).then_some(if is_narrow { 4 } else { 8 })
}

impl State {
    fn skip(&self, cursor: &mut Cursor<'_>) -> Step<()> {
        let bytes =
            |count: u64, width: usize| usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(width);
        match self {
            Self::Bytes(size) => cursor.bytes(*size).map(drop),
            Self::Varint => cursor.varint().map(drop),
            Self::Sequence(states) => states.iter().try_for_each(|state| state.skip(cursor)),
            Self::List { count_width, item } => {
                let count = match count_width {
                    0 => cursor.varint()?,
                    2 => cursor.number::<u16>()?.into(),
                    _ => cursor.number::<u64>()?,
                };
                if let Self::Bytes(width) = **item {
                    return cursor.bytes(bytes(count, width)).map(drop);
                }
                // Asking for a byte for each later item spares a long list from being walked at every chunk.
                (0..count).rev().try_for_each(|later| match item.skip(cursor) {
                    Err(Stop::Short(Need { at_least, .. })) => {
                        Err(Stop::needs(at_least.saturating_add(bytes(later, 1))))
                    }
                    outcome => outcome,
                })
            }
            Self::Tagged(states) => {
                let tag = cursor.number::<u8>()?;
                let state = states.iter().find(|(own, _)| *own == tag);
                state.ok_or_else(|| damaged!("an aggregate state has the unknown form {tag}"))?.1.skip(cursor)
            }
            Self::Value(value_type) => read_value(value_type, cursor).map(drop),
            Self::SingleString => {
                let length = cursor.number::<i32>()?;
                cursor.bytes(length.max(0) as usize).map(drop)
            }
            Self::Reservoir { width } => {
                let sample_count = cursor.number::<u64>()?;
                let total_values = cursor.number::<u64>()?;
                cursor.string()?;
                cursor.bytes(bytes(sample_count.min(total_values), *width)).map(drop)
            }
        }
    }
}
