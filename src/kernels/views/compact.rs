//! Leaves a view array with only the bytes that its rows show.

use arrow_array::types::ByteViewType;
use arrow_array::{Array, GenericByteViewArray};
use arrow_buffer::{Buffer, NullBuffer};

use super::{BUFFER_BYTES, View, view_bytes};
use crate::kernels::Pool;
use crate::kernels::dictionary::FixedDictionary;
use crate::kernels::neighbours::Neighbours;

/// `array` with `nulls`, with the rows that are not `shown` empty, and with buffers in which every byte
/// belongs to a value.
pub(crate) fn compact<T: ByteViewType>(
    array: &GenericByteViewArray<T>,
    shown: Option<&NullBuffer>,
    nulls: Option<NullBuffer>,
    pool: &Pool,
) -> GenericByteViewArray<T> {
    assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == array.len()));
    let mut views = pool.collect(array.views().iter().copied());
    if let Some(shown) = shown {
        (!shown.inner()).set_slices().for_each(|(start, end)| views[start..end].fill(0));
    }
    let buffers = array.data_buffers();
    let buffers = if cover(&views, buffers) { buffers.to_vec() } else { copy_values(&mut views, buffers) };
    // SAFETY: each view is empty, or is one of a valid array with the same bytes in the place that it now
    // names, and the bitmap has the array's length.
    unsafe { GenericByteViewArray::new_unchecked(views.into_scalars(), buffers.into(), nulls) }
}

/// `array` with a copy of its values, so that it keeps no other bytes alive.
pub(crate) fn with_own_bytes<T: ByteViewType>(
    array: &GenericByteViewArray<T>,
    neighbours: Neighbours,
) -> GenericByteViewArray<T> {
    let mut views = array.views().to_vec();
    let buffers = copy_values(&mut views, array.data_buffers());
    // SAFETY: each view is one of a valid array, with the same bytes in the place that it now names.
    unsafe { GenericByteViewArray::new_unchecked(views.into(), buffers.into(), neighbours.nulls(array)) }
}

/// The bytes that a view has in a buffer.
#[inline(always)]
fn stored_len(view: u128) -> usize {
    if View(view).is_inline() { 0 } else { View(view).len() }
}

/// Whether the first long values lie end to end and fill the buffers.
fn cover(views: &[u128], buffers: &[Buffer]) -> bool {
    let mut long_views = views.iter().filter(|&&view| stored_len(view) > 0);
    buffers.iter().enumerate().all(|(index, buffer)| {
        let mut offset = 0;
        while offset < buffer.len() {
            match long_views.next() {
                Some(&view) if View(view).buffer_index() == index && View(view).offset() == offset => {
                    offset += stored_len(view)
                }
                _ => return false,
            }
        }
        true
    })
}

/// Copies the long values to new buffers, and points `views` there.
fn copy_values(views: &mut [u128], buffers: &[Buffer]) -> Vec<Buffer> {
    let used: usize = views.iter().map(|&view| stored_len(view)).sum();
    let held: usize = buffers.iter().map(Buffer::len).sum();
    let mut full = Vec::new();
    let mut open = Vec::with_capacity(used.min(held).min(BUFFER_BYTES));
    let mut copy = |view: u128| {
        if open.len() + stored_len(view) > BUFFER_BYTES && !open.is_empty() {
            full.push(Buffer::from_vec(std::mem::take(&mut open)));
        }
        let moved = View(view).moved_to(full.len() as u32, open.len() as u32).0;
        open.extend_from_slice(view_bytes(&view, buffers));
        moved
    };
    let long_views = views.iter_mut().filter(|view| stored_len(**view) > 0);
    if used <= held {
        long_views.for_each(|view| *view = copy(*view));
    } else {
        // Rows share their bytes, as when they come from a dictionary, and go on sharing them.
        let mut seen = FixedDictionary::default();
        let mut moved = Vec::new();
        for view in long_views {
            let number = seen.intern(*view) as usize;
            if number == moved.len() {
                moved.push(copy(*view));
            }
            *view = moved[number];
        }
    }
    full.extend((!open.is_empty()).then(|| Buffer::from_vec(open)));
    full
}

#[cfg(test)]
mod tests {
    use arrow_array::{StringViewArray, UInt8Array};

    use super::*;

    fn stored(array: &StringViewArray) -> String {
        array.to_data().validate_full().unwrap();
        array.data_buffers().iter().map(|buffer| std::str::from_utf8(buffer).unwrap()).collect()
    }

    #[test]
    fn bytes_are_shared_if_all_are_shown_and_otherwise_copied_once() {
        let array = StringViewArray::from(vec!["the first long one", "short", "the second long one"]);
        let pool = Pool::default();
        let whole = compact(&array, None, None, &pool);
        assert_eq!(whole.data_buffers()[0].as_ptr(), array.data_buffers()[0].as_ptr());
        assert_eq!(stored(&compact(&array.slice(0, 2), None, None, &pool)), "the first long one");

        let last = compact(&array, Some(&vec![false, false, true].into()), None, &pool);
        assert_eq!(last, StringViewArray::from(vec!["", "", "the second long one"]));
        assert_eq!(stored(&last), "the second long one");

        let repeated = arrow_select::take::take(&array, &UInt8Array::from(vec![2; 9]), None).unwrap();
        let repeated = compact(arrow_array::cast::AsArray::as_string_view(&repeated), None, None, &pool);
        assert_eq!(repeated, StringViewArray::from(vec!["the second long one"; 9]));
        assert_eq!(stored(&repeated), "the second long one");
    }
}
