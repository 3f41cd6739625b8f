//! Which columns and nested fields of a file an expression reads.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ::datafusion::functions::core::getfield::GetFieldFunc;
use ::datafusion::physical_expr::expressions::{Column, Literal};
use ::datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use arrow_schema::{DataType, FieldRef, Fields, Schema};

use super::matching::Matched;
use crate::Result;
use crate::options::projection::Projection;
use crate::prune::locate;

/// The names in `a.b.c`, if `expr` is a column or a field of one.
pub(super) fn field_access(expr: &Arc<dyn PhysicalExpr>) -> Option<Vec<&str>> {
    if let Some(column) = expr.downcast_ref::<Column>() {
        return Some(vec![column.name()]);
    }
    let (base, keys) =
        ScalarFunctionExpr::try_downcast_func::<GetFieldFunc>(expr.as_ref())?.args().split_first()?;
    let mut names = field_access(base)?;
    for key in keys {
        names.push(key.downcast_ref::<Literal>()?.value().try_as_str()??);
    }
    Some(names)
}

/// A column, or a field within structs, and the path by which readers know it.
pub(super) struct FieldPath {
    pub(super) text: String,
    pub(super) field: FieldRef,
}

impl FieldPath {
    /// `names` are the table's. `None` if there is no such field, or if dots in names would make its path
    /// mean another.
    pub(super) fn find(file: &Matched, names: &[&str]) -> Option<Self> {
        let mut positions = Vec::new();
        let mut stored_names = Vec::new();
        let mut found = None::<(&FieldRef, &FieldRef)>;
        for name in names {
            let (seen, stored) = match found.map(|(seen, stored)| (seen.data_type(), stored.data_type())) {
                None => (file.seen.fields(), file.stored.fields()),
                Some((DataType::Struct(seen), DataType::Struct(stored))) => (seen, stored),
                Some(_) => return None,
            };
            let (position, field) = seen.find(name)?;
            positions.push(position);
            stored_names.push(stored[position].name().as_str());
            found = Some((field, &stored[position]));
        }
        let text = stored_names.join(".");
        (locate(file.stored.fields(), &text).ok()? == positions)
            .then_some(Self { text, field: found?.0.clone() })
    }
}

/// The columns that some expressions read, each with the ways in which they do.
pub(super) struct Wanted<'a>(BTreeMap<&'a str, Vec<Vec<&'a str>>>);

impl<'a> Wanted<'a> {
    /// The values of `partitions` come from the directories, even if a file has such a column too.
    pub(super) fn by(
        exprs: impl IntoIterator<Item = &'a Arc<dyn PhysicalExpr>>,
        partitions: &Fields,
    ) -> Self {
        let mut wanted = BTreeMap::<_, Vec<_>>::new();
        let mut pending: Vec<_> = exprs.into_iter().collect();
        while let Some(expr) = pending.pop() {
            match field_access(expr) {
                Some(names) if partitions.find(names[0]).is_some() => {}
                Some(names) => wanted.entry(names[0]).or_default().push(names),
                None => pending.extend(expr.children()),
            }
        }
        Self(wanted)
    }

    /// For a file whose columns are not known yet.
    pub(super) fn by_name(&self) -> Projection {
        Projection::Names(self.0.keys().map(|&name| name.to_owned()).collect())
    }

    /// Those that `file` has. A struct is cut down to the wanted fields only if it needs no cast to `table`.
    pub(super) fn within(&self, file: &Matched, table: &Schema) -> Result<Vec<String>> {
        let seen = file.seen.fields();
        let positions: HashMap<_, _> =
            seen.iter().enumerate().rev().map(|(at, field)| (field.name().as_str(), at)).collect();
        let mut paths = Vec::new();
        for (&name, accesses) in &self.0 {
            file.check(name)?;
            let Some(&at) = positions.get(name) else { continue };
            let is_cut = accesses.iter().all(|names| names.len() > 1)
                && table.field_with_name(name).is_ok_and(|field| field.data_type() == seen[at].data_type());
            let path = |names: &Vec<&str>| FieldPath::find(file, names).map(|path| path.text);
            let fields = is_cut.then(|| accesses.iter().map(path).collect::<Option<Vec<_>>>()).flatten();
            paths.extend(fields.unwrap_or_else(|| vec![file.stored.field(at).name().clone()]));
        }
        Ok(paths)
    }
}
