//! What each fuzz target does with its input. The tests replay past findings through the same code.

mod choices;
mod read;
mod round_trip;
mod sealing;
#[cfg(not(test))]
#[path = "../../tests/it/support/mod.rs"]
mod support;

use colbridge::Format;
use colbridge::velox::Type;

/// Runs the target of that name: a format's extension, `round_trip`, `velox_type` or `clickhouse_type`.
/// Returns the rows that were read and found valid.
pub fn run(target: &str, input: &[u8]) -> usize {
    match target {
        "round_trip" => round_trip::run(input),
        "velox_type" => velox_type(input),
        "clickhouse_type" => clickhouse_type(input),
        extension => read::run(extension.parse().unwrap(), input),
    }
}

fn velox_type(input: &[u8]) -> usize {
    let Ok(parsed) = String::from_utf8_lossy(input).parse::<Type>() else { return 0 };
    assert_eq!(parsed.to_string().parse::<Type>().unwrap(), parsed);
    if let Ok(schema) = parsed.to_schema() {
        Type::from_schema(&schema).unwrap();
    }
    0
}

/// The type goes into the header of a block without rows.
fn clickhouse_type(input: &[u8]) -> usize {
    let length = input.len().min(0x3fff);
    let header = [1, 0, 1, b'x', length as u8 | 0x80, (length >> 7) as u8];
    read::run(Format::Native, &[&[0; choices::BYTES][..], &header, &input[..length]].concat())
}
