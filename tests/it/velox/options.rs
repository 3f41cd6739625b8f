//! Reading options.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::*;
use arrow_buffer::Buffer;
use arrow_schema::TimeUnit;
use colbridge::velox::{unsafe_row, vector};
use colbridge::{Remedy, Strings};

use super::*;
use crate::support::table;

#[test]
fn a_far_timestamp_asks_for_a_coarser_unit() {
    let batch = table([("t", Arc::new(TimestampSecondArray::from(vec![0, 0, 253_402_214_400])) as ArrayRef)]);
    let file = Bytes(write(Format::VeloxVector, &batch).unwrap());
    let error = read_vector(&file, ReadOptions::new().with_batch_size(2)).unwrap_err();
    assert_eq!(
        (error.remedy(), error.column(), error.row()),
        (Some(Remedy::CoarserTimeUnit), Some("t"), Some(2))
    );
    let read =
        read_vector(&file, ReadOptions::new().with_column_timestamp_unit("t", TimeUnit::Second)).unwrap();
    assert_eq!(read[0].columns(), batch.columns());
}

#[test]
fn text_that_is_not_utf8_asks_for_bytes() {
    // The halves of one character, so that the values are valid only together.
    for values in [
        [&b"fine"[..], b"\xc3", b"\xa9"],
        [b"fine", b"a long value with half \xc3", b"\xa9 and the other half"],
    ] {
        let batch = table([("s", Arc::new(BinaryArray::from(values.to_vec())) as ArrayRef)]);
        for format in FORMATS {
            let mut bytes = write(format, &batch).unwrap();
            while let Some(at) = bytes.windows(11).position(|word| word == b"\"VARBINARY\"") {
                bytes[at..at + 11].copy_from_slice(b"\"VARCHAR\"  ");
            }
            let error = read(format, &bytes, &schema("ROW(s VARCHAR)")).unwrap_err();
            assert_eq!(
                (error.remedy(), error.column(), error.row()),
                (Some(Remedy::ReadAsBytes), Some("s"), Some(1))
            );
            let options = ReadOptions::new().with_column_strings("s", Strings::Binary);
            assert_eq!(
                shown(&read_with(format, &bytes, &schema("ROW(s VARCHAR)"), options).unwrap(), 0),
                shown(std::slice::from_ref(&batch), 0)
            );
        }
    }
}

#[test]
fn instants_come_back_as_instants_on_request() {
    let batch = table([(
        "t",
        Arc::new(TimestampMillisecondArray::from(vec![Some(-1), None]).with_timezone("UTC")) as ArrayRef,
    )]);
    for format in FORMATS {
        let options = ReadOptions::new().with_setting("utc_timestamps", "true");
        assert_eq!(
            read_with(format, &write(format, &batch).unwrap(), &batch.schema(), options).unwrap(),
            std::slice::from_ref(&batch)
        );
    }
}

#[test]
fn sparks_intervals_are_microseconds() {
    let rows = BinaryArray::from(vec![&bytes().ints(&[0, 0, 1500, 0]).0[..]]);
    let builder = unsafe_row::ReaderBuilder::new(schema("ROW(i INTERVAL DAY TO SECOND)"));
    assert_eq!(shown(&[builder.decode_rows(&rows).unwrap()], 0), "1500000000ns");
    assert_eq!(shown(&[builder.with_spark(true).decode_rows(&rows).unwrap()], 0), "1500000ns");
}

#[test]
fn pages_may_hold_microseconds() {
    let batch = table([("t", Arc::new(TimestampMicrosecondArray::from(vec![1])) as ArrayRef)]);
    let page = write_with(
        Format::PrestoPage,
        std::slice::from_ref(&batch),
        WriteOptions::new().with_setting("microsecond_timestamps", "true"),
    );
    let options = ReadOptions::new().with_setting("microsecond_timestamps", "true");
    assert_eq!(read_with(Format::PrestoPage, &page.unwrap(), &batch.schema(), options).unwrap(), [batch]);
}

#[test]
fn strings_point_into_the_file() {
    let batch = table([("s", Arc::new(StringArray::from(vec!["more than twelve bytes"])) as ArrayRef)]);
    let file = Buffer::from(write(Format::VeloxVector, &batch).unwrap());
    let read = read_all(vector::ReaderBuilder::new().build_seekable(file.clone()).unwrap()).unwrap();
    assert!(file.as_ptr_range().contains(&read[0].column(0).as_string_view().value(0).as_ptr()));
}
