//! The nulls that a part gets from the Nullable types around it.

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;

use crate::Result;
use crate::kernels::rebuild::with_string_nulls;
use crate::kernels::views::Views;

/// The rows of a part that hold no value. What is stored for them is arbitrary, and is not judged.
#[derive(Default)]
pub(super) struct Nulls {
    /// The array's validity.
    pub(super) own: Option<NullBuffer>,
    /// Those and the rows that lie inside a null tuple.
    pub(super) all: Option<NullBuffer>,
}

impl Nulls {
    pub(super) fn beneath(all: Option<NullBuffer>) -> Self {
        Self { own: None, all }
    }

    pub(super) fn with_own(self, own: Option<NullBuffer>) -> Self {
        Self { all: NullBuffer::union(self.all.as_ref(), own.as_ref()), own }
    }

    pub(super) fn has_value(&self, row: usize) -> bool {
        self.all.as_ref().is_none_or(|all| all.is_valid(row))
    }

    pub(super) fn finish(self, views: Views) -> Result<ArrayRef> {
        let count = |nulls: &Option<NullBuffer>| nulls.as_ref().map_or(0, NullBuffer::null_count);
        if count(&self.all) == count(&self.own) {
            return views.finish(self.own);
        }
        Ok(with_string_nulls(&views.finish(self.all)?, self.own))
    }
}
