//! The column index and offset index of a chunk, which let a reader fetch single pages.

use super::bounds::Order;
use super::page::PageFrame;
use super::sizes::Sizes;
use super::thrift::write_struct;

#[derive(Default)]
pub(super) struct PageIndexBuilder {
    pages: Vec<Page>,
}

struct Page {
    bytes: i32,
    rows: usize,
    nulls: usize,
    nans: Option<i64>,
    is_all_null: bool,
    bounds: Option<(Vec<u8>, Vec<u8>)>,
    sizes: Sizes,
}

/// Thrift structs; each is empty if the chunk has no such index.
#[derive(Default)]
pub(super) struct ChunkIndex {
    pub(super) column_index: Vec<u8>,
    pub(super) offset_index: Vec<u8>,
}

impl PageIndexBuilder {
    pub(super) fn add(&mut self, frame: &PageFrame, bytes: i32) {
        self.pages.push(Page {
            bytes,
            rows: frame.rows,
            nulls: frame.entries - frame.values,
            nans: frame.bounds.nan_count(),
            is_all_null: frame.values == 0,
            bounds: frame.bounds.finish().map(|(min, max)| (min.bytes, max.bytes)),
            sizes: frame.sizes.clone(),
        });
    }

    pub(super) fn finish(self, first_data_page: u64, order: Order) -> ChunkIndex {
        let mut index = ChunkIndex::default();
        if self.pages.is_empty() {
            return index;
        }
        let mut offset = first_data_page as i64;
        let mut first_row = 0;
        write_struct(&mut index.offset_index, |fields| {
            fields.structures(1, self.pages.iter(), |location, page| {
                location.put(1, offset);
                location.put(2, page.bytes);
                location.put(3, first_row);
                offset += i64::from(page.bytes);
                first_row += page.rows as i64;
            });
            fields
                .list_unless_empty(2, &self.joined(|sizes| sizes.unencoded_byte_array_data_bytes.as_slice()));
        });
        // The index has no way to say that a page's bounds are unknown, as those of a page of NaNs are.
        if order != Order::Undefined
            && self.pages.iter().all(|page| page.is_all_null || page.bounds.is_some())
        {
            let pages = self.pages.iter();
            write_struct(&mut index.column_index, |fields| {
                fields.flags(1, pages.clone().map(|page| page.is_all_null));
                fields
                    .list(2, pages.clone().map(|page| page.bounds.as_ref().map_or(&[][..], |(min, _)| min)));
                fields
                    .list(3, pages.clone().map(|page| page.bounds.as_ref().map_or(&[][..], |(_, max)| max)));
                fields.put(4, self.boundary_order(order));
                fields.list(5, pages.clone().map(|page| page.nulls as i64));
                fields.list_unless_empty(6, &self.joined(|sizes| &sizes.repetition_level_histogram));
                fields.list_unless_empty(7, &self.joined(|sizes| &sizes.definition_level_histogram));
                if matches!(order, Order::Float | Order::TotalFloat) {
                    fields.list(8, pages.map(|page| page.nans.unwrap_or(0)));
                }
            });
        }
        index
    }

    fn joined(&self, numbers: impl Fn(&Sizes) -> &[i64]) -> Vec<i64> {
        self.pages.iter().flat_map(|page| numbers(&page.sizes)).copied().collect()
    }

    fn boundary_order(&self, order: Order) -> i32 {
        let unordered = 0;
        let ascending = 1;
        let descending = 2;
        let bounds = self.pages.iter().filter_map(|page| page.bounds.as_ref());
        let steps = (bounds.clone().zip(bounds.skip(1))).flat_map(|(before, after)| {
            [order.compare(&before.0, &after.0), order.compare(&before.1, &after.1)]
        });
        match steps.fold((false, false), |(rises, falls), step| (rises | step.is_lt(), falls | step.is_gt()))
        {
            (_, false) => ascending,
            (false, true) => descending,
            (true, true) => unordered,
        }
    }
}
