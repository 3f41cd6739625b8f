//! Decodes a ClickHouse HTTP response as its chunks arrive.
//!
//! The body of `SELECT * FROM flights FORMAT Native` is played by the sample file, cut into packets. With an
//! HTTP client, the loop is the same over its chunks, and `compress=1` responses need no change.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt16Type;
use colbridge::clickhouse::ReaderBuilder;

const RESPONSE: &[u8] = include_bytes!("../samples/flights.native");
const PACKET_BYTES: usize = 1460;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut decoder = ReaderBuilder::new().with_columns(["distance"]).with_batch_size(256).build_decoder()?;
    let mut flights = 0;
    let mut miles = 0;
    let mut consume = |batch: RecordBatch| {
        flights += batch.num_rows();
        miles += batch.column(0).as_primitive::<UInt16Type>().iter().flatten().map(u64::from).sum::<u64>();
    };

    for mut chunk in RESPONSE.chunks(PACKET_BYTES) {
        while !chunk.is_empty() {
            let used = decoder.decode(chunk)?;
            chunk = &chunk[used..];
            while let Some(batch) = decoder.flush()? {
                consume(batch);
            }
        }
    }
    // This is where a response that was cut off in the middle of a block becomes an error.
    for batch in decoder.finish()? {
        consume(batch?);
    }

    println!("{flights} flights covered {miles} miles");
    Ok(())
}
