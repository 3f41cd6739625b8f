//! Recognises lists, maps and structs in a schema, in their standard and their legacy shapes.

use crate::options::projection;
use crate::parquet::metadata::{LogicalType, Node, PhysicalType, Repetition, SchemaTree};
use crate::parquet::types;

/// A schema node in one of its roles: a repeated node is a list, and also that list's item.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    tree: &'a SchemaTree,
    index: usize,
    is_item: bool,
}

pub(super) enum Nesting<'a> {
    Leaf(PhysicalType),
    Struct,
    List(Element<'a>),
    Map { entries: Element<'a>, key: Element<'a>, value: Element<'a> },
}

impl<'a> Element<'a> {
    pub(super) fn new(tree: &'a SchemaTree, index: usize) -> Self {
        Self { tree, index, is_item: false }
    }

    pub(super) fn node(self) -> &'a Node {
        self.tree.node(self.index)
    }

    pub(super) fn is_optional(self) -> bool {
        self.node().repetition == Repetition::Optional
    }

    /// Whether it is the list that a repeated node makes when nothing else says so.
    pub(super) fn is_bare_list(self) -> bool {
        self.node().repetition == Repetition::Repeated && !self.is_item
    }

    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        self.tree.children(self.index).map(move |child| Self::new(self.tree, child))
    }

    pub(super) fn nesting(self) -> Nesting<'a> {
        use projection::Node;
        if self.is_bare_list() {
            return Nesting::List(Self { is_item: true, ..self });
        }
        if let Some(physical) = self.node().physical {
            return Nesting::Leaf(physical);
        }
        let mut children = self.children();
        let (Some(repeated), None) = (children.next().filter(|child| child.is_bare_list()), children.next())
        else {
            return Nesting::Struct;
        };
        let mut inner = repeated.children();
        let repeated = Self { is_item: true, ..repeated };
        match (self.node().logical.as_deref(), [inner.next(), inner.next(), inner.next()]) {
            (Some(LogicalType::Map), [Some(key), Some(value), None]) => {
                Nesting::Map { entries: repeated, key, value }
            }
            (Some(LogicalType::Map), [Some(key), None, _]) => Nesting::List(key),
            (Some(LogicalType::List), [Some(only), None, _])
                if !only.is_bare_list()
                    && repeated.name() != "array"
                    && repeated.name().strip_suffix("_tuple") != Some(self.name()) =>
            {
                Nesting::List(only)
            }
            (Some(LogicalType::List), _) => Nesting::List(repeated),
            _ => Nesting::Struct,
        }
    }

    /// The type in Parquet's words.
    pub(super) fn describe(self) -> String {
        use projection::Node;
        match self.nesting() {
            Nesting::Leaf(physical) => types::describe(self.node(), physical),
            Nesting::List(item) => format!("LIST<{}>", item.describe()),
            Nesting::Map { key, value, .. } => format!("MAP<{}, {}>", key.describe(), value.describe()),
            Nesting::Struct => {
                let fields: Vec<_> =
                    self.children().map(|child| format!("{}: {}", child.name(), child.describe())).collect();
                format!(
                    "{}<{}>",
                    types::kept_annotation(self.node(), false).as_deref().unwrap_or("GROUP"),
                    fields.join(", ")
                )
            }
        }
    }
}

impl projection::Node for Element<'_> {
    fn name(&self) -> &str {
        self.tree.name(self.index)
    }

    fn struct_fields(&self) -> Vec<Self> {
        match self.nesting() {
            Nesting::Struct => self.children().collect(),
            Nesting::List(item) => item.struct_fields(),
            Nesting::Leaf(_) | Nesting::Map { .. } => Vec::new(),
        }
    }
}
