//! The prefixes that come before a column's data and give its Dynamic and JSON parts their shape.

use arrow_buffer::BooleanBuffer;

use super::header::{bounded_string, read_type};
use super::kinds::Kind;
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
        if let Some(kind) = self.parts[index].kinds.as_mut().and_then(|kinds| kinds.stack.pop()) {
            return Ok(self.wrap(index, kind)?);
        }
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

    /// Gives a sparse or replicated part the child that has its values. In a sparse one NULL is the default.
    fn wrap(&mut self, index: usize, kind: Kind) -> Result<()> {
        self.spend(1, size_of::<Part>())?;
        let first = self.parts.len();
        let part = &mut self.parts[index];
        let (layout, values) = match kind {
            Kind::Sparse => (Layout::Sparse(BooleanBuffer::new_unset(0)), part.stored.bare()),
            _ => (Layout::Replicated, &part.source),
        };
        let mut child = Part::new(values, part.target.clone(), part.depth, part.has_string_offsets);
        child.kinds = part.kinds.take();
        part.layout = layout;
        part.children = first..first + 1;
        self.parts.push(child);
        self.tasks.push(Task::Prefix(first));
        Ok(())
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
            let part = &self.parts[index];
            // Types are ordered by their text in either encoding.
            let name = if self.dialect.has_binary_types && matches!(part.stored, Type::Dynamic(_)) {
                read_type(cursor, &mut { self.parser }, self.dialect, part.depth)?.to_string().into_bytes()
            } else {
                bounded_string(cursor, &self.limits)?.to_vec()
            };
            self.spend(name.len() as u64, 1)?;
            self.listed.push(name);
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
        // These strings keep their lengths at every revision.
        let keeps_lengths = |position: usize| match layout {
            Layout::Paths { has_overflow, .. } => has_overflow && position + 1 == children.len(),
            Layout::Text => true,
            _ => matches!(parent.stored, Type::LowCardinality(_)),
        };
        let mut kinds = parent.kinds.take().map(|kinds| kinds.elements).unwrap_or_default().into_iter();
        let child = |(position, source): (usize, &Type)| Part {
            kinds: kinds.next().map(Box::new),
            ..Part::new(
                source,
                parent.child_target(position),
                depth,
                parent.has_string_offsets && !keeps_lengths(position),
            )
        };
        self.limits.check_decoded(children.len() as u64, size_of::<Part>())?;
        let parts: Vec<_> = children.iter().enumerate().map(child).collect();
        parent.layout = layout;
        parent.children = first..first + children.len();
        self.spend(children.len() as u64, size_of::<Part>())?;
        self.parts.extend(parts);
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
