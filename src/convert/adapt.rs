//! Reads again with other options when a column turns out not to fit the default ones.

use std::collections::BTreeMap;

use arrow_schema::TimeUnit;

use super::Input;
use crate::{Error, ErrorKind, ReadOptions, Remedy, Result, Strings};

const COARSER_UNITS: [(TimeUnit, &str); 3] = [
    (TimeUnit::Microsecond, "microseconds"),
    (TimeUnit::Millisecond, "milliseconds"),
    (TimeUnit::Second, "seconds"),
];

const DECIMAL_PRECISION: &str = "decimal_precision";
const TIMES_AS_DURATIONS: &str = "times_as_durations";
/// The most digits of a decimal of 128 bits, which every format can write, and of 256.
const WIDER_PRECISIONS: [u8; 2] = [38, 76];

/// Reading options that change as errors show the need.
pub struct Adapting {
    options: ReadOptions,
    may_change_text: bool,
    may_change_units: bool,
    may_widen_decimals: bool,
    may_change_times: bool,
    as_bytes: Vec<String>,
    as_durations: Vec<String>,
    /// Per column, the precision that was tried last.
    widened: BTreeMap<String, u8>,
    /// Per column, how many of [`COARSER_UNITS`] have been tried.
    coarsened: BTreeMap<String, usize>,
}

impl Adapting {
    /// What the user chose is never changed, and neither is anything if an input cannot be read twice.
    pub fn new(options: ReadOptions, inputs: &[Input]) -> Self {
        let can_reread = inputs.iter().all(Input::can_reread);
        let is_set = |setting| options.settings.iter().any(|(key, _)| key.starts_with(setting));
        Self {
            may_change_text: can_reread && options.strings.all.is_none(),
            may_change_units: can_reread && options.timestamp_units.all.is_none(),
            may_widen_decimals: can_reread && !is_set(DECIMAL_PRECISION),
            may_change_times: can_reread && !is_set(TIMES_AS_DURATIONS),
            as_bytes: Vec::new(),
            as_durations: Vec::new(),
            widened: BTreeMap::new(),
            coarsened: BTreeMap::new(),
            options,
        }
    }

    pub(crate) fn may_change(&self) -> bool {
        self.may_change_text || self.may_change_units || self.may_widen_decimals || self.may_change_times
    }

    /// As they are by now.
    pub fn options(&self) -> &ReadOptions {
        &self.options
    }

    /// Repeats `attempt` until it succeeds or no option is left to change.
    pub fn run<T>(&mut self, mut attempt: impl FnMut(&ReadOptions) -> Result<T>) -> Result<T> {
        loop {
            match attempt(&self.options) {
                Ok(outcome) => return Ok(outcome),
                Err(error) => self.recover(error)?,
            }
        }
    }

    /// Changes the options to get past `error`, or gives it back.
    pub(crate) fn recover(&mut self, error: Error) -> Result<()> {
        let Some(column) = error.column().map(str::to_owned) else { return Err(error) };
        let tried = self.coarsened.get(&column).copied().unwrap_or(0);
        let wider = WIDER_PRECISIONS.into_iter().find(|digits| Some(digits) > self.widened.get(&column));
        match (error.remedy(), COARSER_UNITS.get(tried)) {
            (Some(Remedy::ReadAsBytes), _) if self.may_change_text && !self.as_bytes.contains(&column) => {
                self.options = self.options.clone().with_column_strings(&column, Strings::Binary);
                self.as_bytes.push(column);
            }
            (Some(Remedy::CoarserTimeUnit), Some((unit, _))) if self.may_change_units => {
                self.options = self.options.clone().with_column_timestamp_unit(&column, *unit);
                self.coarsened.insert(column, tried + 1);
            }
            _ if error.setting_to_change() == Some(DECIMAL_PRECISION)
                && self.may_widen_decimals
                && let Some(digits) = wider =>
            {
                self.set(DECIMAL_PRECISION, &column, digits);
                self.widened.insert(column, digits);
            }
            _ if error.setting_to_change() == Some(TIMES_AS_DURATIONS)
                && self.may_change_times
                && !self.as_durations.contains(&column) =>
            {
                self.set(TIMES_AS_DURATIONS, &column, true);
                self.as_durations.push(column);
            }
            (None, _) if tried > 0 && error.kind() == ErrorKind::OutOfRange => {
                let unit = COARSER_UNITS[tried - 1].1;
                return Err(error.remarking(&format!("it was read in {unit}, as a finer unit overflows")));
            }
            _ => return Err(error),
        }
        Ok(())
    }

    fn set(&mut self, setting: &str, column: &str, value: impl ToString) {
        self.options = self.options.clone().with_setting(format!("{setting}.{column}"), value.to_string());
    }

    /// For people: what was changed.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for column in &self.as_bytes {
            notes.push(format!("column {column:?} is not UTF-8, so it was read as bytes"));
        }
        for (column, digits) in &self.widened {
            notes.push(format!(
                "column {column:?} outgrows its precision, so it was read with {digits} digits"
            ));
        }
        for column in &self.as_durations {
            notes.push(format!("column {column:?} has times outside the day, so it was read as durations"));
        }
        for (column, tried) in &self.coarsened {
            let unit = COARSER_UNITS[tried - 1].1;
            notes.push(format!(
                "column {column:?} overflows nanoseconds, so it was read in {unit}, which loses nothing"
            ));
        }
        notes
    }
}
