//! The Parquet writer. `tests/interop/test_parquet.py` holds it to other people's readers.

mod encoders;
mod layout;
mod refusals;
mod round_trip;
mod scale;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use colbridge::parquet::{ReaderBuilder, WriterBuilder};
use colbridge::{Reader, Result};

use crate::support::{assert_same_rows, read_all};

fn write(builder: WriterBuilder, batches: &[RecordBatch]) -> Result<Vec<u8>> {
    let mut writer = builder.build(Vec::new(), batches[0].schema())?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.into_inner()
}

fn open(file: &[u8]) -> Reader<'static> {
    ReaderBuilder::new().build(Buffer::from(file)).unwrap()
}

/// Returns the file.
#[track_caller]
fn assert_round_trip(builder: WriterBuilder, batches: &[RecordBatch]) -> Vec<u8> {
    let file = write(builder, batches).unwrap();
    assert_same_rows(batches, &read_all(open(&file)).unwrap());
    file
}

fn row_groups(file: &[u8]) -> Vec<u64> {
    open(file).metadata().unwrap().parts().iter().map(|part| part.rows()).collect()
}
