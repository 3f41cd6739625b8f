//! Writes the structure of JSON text.

use crate::{Limits, Result};

/// JSON values end to end, in no more bytes and no deeper than the limits allow.
pub(in crate::clickhouse) struct JsonText {
    pub(in crate::clickhouse) bytes: Vec<u8>,
    pub(in crate::clickhouse) limits: Limits,
    pub(super) offsets: Offsets,
}

/// Which instants are printed with their offset from UTC. Each choice includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Offsets {
    /// The second of two that clocks show alike.
    Repeated,
    NotZero,
    All,
}

impl JsonText {
    pub(in crate::clickhouse) fn new(limits: Limits) -> Self {
        Self { bytes: Vec::new(), limits, offsets: Offsets::Repeated }
    }

    /// Prints the value at a path. If no type is declared for it, nothing but its text can tell its zone.
    pub(in crate::clickhouse) fn at_path<T>(
        &mut self,
        is_typed: bool,
        print: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.offsets;
        if !is_typed {
            self.offsets = outer.max(Offsets::NotZero);
        }
        let outcome = print(self);
        self.offsets = outer;
        outcome
    }

    /// Opens an array or object that lies inside `depth` others, and returns the depth of its members.
    pub(in crate::clickhouse) fn open(&mut self, bracket: u8, depth: usize) -> Result<usize> {
        self.limits.check_depth(depth + 1)?;
        self.bytes.push(bracket);
        Ok(depth + 1)
    }

    /// Starts a member of the open array or object.
    pub(in crate::clickhouse) fn member(&mut self) -> Result<()> {
        if !matches!(self.bytes.last(), Some(b'[' | b'{')) {
            self.bytes.push(b',');
        }
        self.check_size()
    }

    /// A name is stored once and printed for every row, so text can far outgrow its input.
    pub(in crate::clickhouse) fn check_size(&self) -> Result<()> {
        self.limits.check_decoded(self.bytes.len() as u64, 1).map(drop)
    }

    pub(in crate::clickhouse) fn key(&mut self, name: &[u8]) -> Result<()> {
        self.member()?;
        self.string(name);
        self.bytes.push(b':');
        Ok(())
    }

    /// Makes a key of the value that was written from `start`, as a Map's keys have any type.
    pub(in crate::clickhouse) fn value_to_key(&mut self, start: usize) -> Result<()> {
        if self.bytes.get(start) != Some(&b'"') {
            // Keys within keys double in length at each level.
            self.limits.check_decoded((self.bytes.len() - start) as u64, 1 << 10)?;
            let value = self.bytes.split_off(start);
            self.string(&value);
        }
        self.bytes.push(b':');
        Ok(())
    }

    pub(in crate::clickhouse) fn null(&mut self) {
        self.bytes.extend_from_slice(b"null");
    }

    pub(in crate::clickhouse) fn string(&mut self, value: &[u8]) {
        crate::json::write_quoted(value, &mut self.bytes);
    }

    pub(super) fn print(&mut self, text: std::fmt::Arguments<'_>) {
        // Writing to a vector cannot fail.
        let _ = std::io::Write::write_fmt(&mut self.bytes, text);
    }
}

/// Nests the dotted paths of one JSON value, which are given in sorted order.
pub(in crate::clickhouse) struct Object<'a> {
    parents: Vec<&'a [u8]>,
    depth: usize,
}

impl<'a> Object<'a> {
    pub(in crate::clickhouse) fn open(text: &mut JsonText, depth: usize) -> Result<Self> {
        Ok(Self { parents: Vec::new(), depth: text.open(b'{', depth)? })
    }

    /// Writes what comes before the value at `path`, and returns that value's depth.
    pub(in crate::clickhouse) fn enter(&mut self, path: &'a [u8], text: &mut JsonText) -> Result<usize> {
        let mut names = path.split(|&byte| byte == b'.');
        let last = names.next_back().unwrap_or_default();
        let shared = self.parents.iter().zip(names.clone()).take_while(|(open, name)| *open == name).count();
        text.bytes.extend(self.parents.drain(shared..).map(|_| b'}'));
        for name in names.skip(shared) {
            text.key(name)?;
            text.open(b'{', self.depth + self.parents.len())?;
            self.parents.push(name);
        }
        text.key(last)?;
        Ok(self.depth + self.parents.len())
    }

    pub(in crate::clickhouse) fn close(self, text: &mut JsonText) {
        text.bytes.extend(std::iter::repeat_n(b'}', self.parents.len() + 1));
    }
}
