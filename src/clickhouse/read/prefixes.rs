//! The prefixes that come before a column's data and give its Dynamic and JSON parts their shape.

use super::parts::{Layout, Part, Tags};
use super::tree::{Task, Tree};
use crate::Result;
use crate::clickhouse::types::{Name, Type};
use crate::clickhouse::wire::{
    BASIC_DISCRIMINATORS, COMPACT_DISCRIMINATORS, Cursor, DYNAMIC_V1, FLATTENED, JSON_AS_TEXT, JSON_V1,
    LOW_CARDINALITY_VERSION, NULL_DISCRIMINATOR, SHARED_VARIANT, Step, V2,
};
use crate::error::{damaged, unsupported};

impl Tree {
    /// Like every step, it changes nothing until it has all the bytes that it needs.
    pub(super) fn prefix(&mut self, index: usize, cursor: &mut Cursor<'_>) -> Step<()> {
        let stored = self.parts[index].stored.clone();
        let layout = match &stored {
            Type::LowCardinality(inner) => {
                let version = cursor.number::<u64>()?;
                if version != LOW_CARDINALITY_VERSION {
                    return Err(damaged!("LowCardinality has the unknown version {version}").into());
                }
                return Ok(self.branch(index, Layout::Plain, std::slice::from_ref(inner.bare()))?);
            }
            Type::Json(_) | Type::Dynamic(_) => return self.list_header(index, cursor),
            Type::Variant(_) => variant_layout(cursor, None)?,
            _ => Layout::Plain,
        };
        Ok(self.branch(index, layout, stored.children())?)
    }

    fn list_header(&mut self, index: usize, cursor: &mut Cursor<'_>) -> Step<()> {
        let is_json = matches!(self.parts[index].stored, Type::Json(_));
        let version = cursor.number::<u64>()?;
        match (is_json, version) {
            (true, JSON_AS_TEXT) => return Ok(self.branch(index, Layout::Text, &[Type::String])?),
            // The oldest versions start with a limit that has no bearing on the layout.
            (true, JSON_V1) | (false, DYNAMIC_V1) => drop(cursor.varint()?),
            (_, V2 | FLATTENED) => {}
            _ => {
                let family = if is_json { "JSON" } else { "Dynamic" };
                return Err(unsupported!("version {version} of the {family} layout is not supported").into());
            }
        }
        let count = self.limits.check_columns(cursor.varint()?)?;
        self.tasks.push(Task::List { index, count, is_flattened: version == FLATTENED });
        Ok(())
    }

    /// Reads the next of a Dynamic's types or a JSON's paths, or after the last, what follows them.
    pub(super) fn list(
        &mut self,
        index: usize,
        count: usize,
        is_flattened: bool,
        cursor: &mut Cursor<'_>,
    ) -> Step<()> {
        if self.listed.len() < count {
            let len = self.limits.check_decoded(cursor.varint()?, 1)?;
            let name = cursor.bytes(len)?;
            self.spend(len as u64, 1)?;
            self.listed.push(name.to_vec());
            self.tasks.push(Task::List { index, count, is_flattened });
            return Ok(());
        }
        match self.parts[index].stored.clone() {
            Type::Json(json) => Ok(self.branch_paths(index, &json.typed, is_flattened)?),
            _ if is_flattened => {
                let width = [1, 2].into_iter().find(|width| count < 1 << (8 * width)).unwrap_or(4);
                let layout = Layout::Tagged(Tags { width, null: count, is_grouped: false, shared: None });
                Ok(self.branch_types(index, layout)?)
            }
            _ if count >= usize::from(NULL_DISCRIMINATOR) => {
                Err(damaged!("a Dynamic lists {count} types, and has room for 254").into())
            }
            _ => {
                let shared = self.listed.iter().filter(|name| name.as_slice() < SHARED_VARIANT.as_bytes());
                let layout = variant_layout(cursor, Some(shared.count()))?;
                self.listed.sort();
                Ok(self.branch_types(index, layout)?)
            }
        }
    }

    fn branch_types(&mut self, index: usize, layout: Layout) -> Result<()> {
        let mut types = Vec::new();
        for name in std::mem::take(&mut self.listed) {
            let listed = self.parser.parse(&name, self.parts[index].depth)?;
            if listed.holds_nulls() && listed != Type::Nothing {
                return Err(damaged!("a Dynamic cannot hold {}", listed.brief()));
            }
            types.push(listed);
        }
        if let Layout::Tagged(Tags { shared: Some(position), .. }) = layout {
            types.insert(position, Type::String);
        }
        self.branch(index, layout, &types)
    }

    fn branch_paths(&mut self, index: usize, typed: &[(Name, Type)], is_flattened: bool) -> Result<()> {
        // A JSON can hold a Dynamic that holds a JSON, and so on, with no type text showing how deep.
        self.limits.check_depth(self.parts[index].depth + 1)?;
        let dynamic = std::mem::take(&mut self.listed).into_iter().map(|path| (path, Type::Dynamic(None)));
        let (paths, mut types): (Vec<_>, Vec<_>) = typed.iter().cloned().chain(dynamic).unzip();
        let mut paths: Vec<_> = paths.into_iter().zip(self.parts.len()..).collect();
        paths.sort();
        if !is_flattened {
            types.push(Type::map(Type::String, Type::String)?);
        }
        self.branch(index, Layout::Paths { paths, has_overflow: !is_flattened }, &types)
    }

    /// Gives a part its children, whose prefixes come next.
    fn branch(&mut self, index: usize, layout: Layout, children: &[Type]) -> Result<()> {
        let first = self.parts.len();
        let parent = &mut self.parts[index];
        let adds_level =
            matches!(parent.stored, Type::Array(_) | Type::Tuple(_) | Type::Variant(_) | Type::Json(_));
        let depth = parent.depth + usize::from(adds_level);
        parent.layout = layout;
        parent.children = first..first + children.len();
        self.spend(children.len() as u64, size_of::<Part>())?;
        for (position, child) in children.iter().enumerate() {
            self.parts.push(Part::new(child, self.parts[index].child_target(position), depth));
        }
        self.tasks.extend((first..self.parts.len()).rev().map(Task::Prefix));
        Ok(())
    }
}

fn variant_layout(cursor: &mut Cursor<'_>, shared: Option<usize>) -> Step<Layout> {
    match cursor.number::<u64>()? {
        mode @ (BASIC_DISCRIMINATORS | COMPACT_DISCRIMINATORS) => Ok(Layout::Tagged(Tags {
            width: 1,
            null: NULL_DISCRIMINATOR.into(),
            is_grouped: mode == COMPACT_DISCRIMINATORS,
            shared,
        })),
        mode => Err(damaged!("a Variant has the unknown mode {mode}").into()),
    }
}
