//! Modular encryption. pyarrow wrote the fixtures, and `tests/interop` has it read our files.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, StringArray};
use colbridge::{ErrorKind, Filter, Keys, Predicate};

use super::*;
use crate::support::{assert_same_rows, column_values, table};

fn one_key(first: u8) -> Keys {
    Keys::from_fn(move |_, _| Ok(Some((first..first + 16).collect())))
}

/// Each key is its name's first letter, repeated. Only the `known` names have one.
fn named_keys(known: &'static [&str]) -> Keys {
    Keys::from_fn(|name, _| Ok(known.iter().any(|known| known.as_bytes() == name).then(|| vec![name[0]; 24])))
}

fn sample(rows: i64) -> RecordBatch {
    let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..rows));
    let names = StringArray::from_iter_values((0..rows).map(|row| format!("secret {}", row / 40)));
    table([("id", ids), ("name", Arc::new(names))])
}

fn encrypting(plaintext_footer: bool, ctr: bool) -> WriterBuilder {
    let builder = WriterBuilder::new().with_keys(named_keys(&["footer", "name"])).with_footer_key("footer");
    builder.with_column_key("name", "name").with_plaintext_footer(plaintext_footer).with_ctr_pages(ctr)
}

const MODES: [(bool, bool); 4] = [(false, false), (false, true), (true, false), (true, true)];

#[test]
fn pyarrows_files_need_the_right_key() {
    for name in ["gcm", "ctr_signed"] {
        let file = Buffer::from(std::fs::read(fixture(&format!("annotated/{name}.parquet"))).unwrap());
        let batches = read(ReaderBuilder::new().with_keys(one_key(0)), &file).unwrap();
        assert_eq!(column_values(&batches, 0), (0..20).map(|id| id.to_string()).collect::<Vec<_>>());
        assert_eq!(
            read(ReaderBuilder::new().with_keys(one_key(1)), &file).unwrap_err().kind(),
            ErrorKind::Damaged
        );
        assert!(read(ReaderBuilder::new(), &file).unwrap_err().to_string().contains("encrypted"));
    }
}

#[test]
fn indexes_and_bloom_filters_are_secret_and_still_prune() {
    let batch = sample(1000);
    for (plaintext_footer, ctr) in MODES {
        let builder = encrypting(plaintext_footer, ctr).with_page_rows(50).with_row_group_rows(400);
        let file = write(builder.with_bloom_filter(true), &batch);
        assert!(!file.windows(6).any(|bytes| bytes == b"secret"));
        let reader = || ReaderBuilder::new().with_keys(named_keys(&["footer", "name"]));
        assert_same_rows(std::slice::from_ref(&batch), &read(reader(), &file).unwrap());

        let predicate = Predicate::eq("name", "secret 14");
        let (pruned, _) = read_remote(reader().with_predicate(predicate.clone()), &file).unwrap();
        assert_eq!(column_values(&pruned, 0), (550..600).map(|id| id.to_string()).collect::<Vec<_>>());
        assert_same_rows(
            &[batch.slice(560, 40)],
            &read(reader().with_filter(Filter::from(predicate)), &file).unwrap(),
        );

        let reader = || ReaderBuilder::new().with_keys(named_keys(&["footer"]));
        assert_eq!(row_count(&read(reader().with_columns(["id"]), &file).unwrap()), 1000);
        assert_eq!(read(reader(), &file).unwrap_err().column(), Some("name"));
    }
}

#[test]
fn no_changed_byte_changes_a_value() {
    let batch = sample(20);
    for (plaintext_footer, ctr) in MODES {
        let intact =
            write(encrypting(plaintext_footer, ctr).with_page_rows(10).with_page_index(false), &batch);
        let mut refused = 0;
        for at in 0..intact.len() {
            let mut bytes = intact.to_vec();
            bytes[at] ^= 1;
            match read(ReaderBuilder::new().with_keys(named_keys(&["footer", "name"])), &bytes.into()) {
                Ok(batches) => assert_same_rows(std::slice::from_ref(&batch), &batches),
                Err(_) => refused += 1,
            }
        }
        // The first magic number is never read.
        assert!(refused >= intact.len() - 16, "{refused} of {}", intact.len());
    }
}

#[test]
fn a_file_is_tied_to_its_aad_prefix() {
    for stored in [true, false] {
        let builder = encrypting(false, false).with_aad_prefix("part 1").with_stored_aad_prefix(stored);
        let file = write(builder, &sample(3));
        let reader = || ReaderBuilder::new().with_keys(named_keys(&["footer", "name"]));
        assert_eq!(row_count(&read(reader().with_aad_prefix("part 1"), &file).unwrap()), 3);
        assert!(read(reader().with_aad_prefix("part 2"), &file).is_err());
        assert_eq!(read(reader(), &file).is_ok(), stored);
    }
    let plain = write(WriterBuilder::new(), &sample(3));
    assert!(read(ReaderBuilder::new().with_aad_prefix("part 1"), &plain).is_err());
}

#[test]
fn half_of_the_choices_never_give_a_plain_file() {
    let builders = [
        WriterBuilder::new().with_keys(one_key(0)),
        WriterBuilder::new().with_footer_key("footer"),
        WriterBuilder::new().with_column_key("name", "name"),
        encrypting(false, false).with_column_key("missing", "name"),
        encrypting(false, false).with_column_key("id", "unknown"),
    ];
    for builder in builders {
        assert_eq!(
            builder.build(Vec::new(), sample(1).schema()).unwrap_err().kind(),
            ErrorKind::InvalidArgument
        );
    }
}

#[test]
fn no_message_quotes_a_key_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    let key = "c0ffee".repeat(8);
    for text in [key.clone(), format!("footer = {key}0"), format!("{key} = footer"), format!("other = {key}")]
    {
        std::fs::write(&path, text).unwrap();
        let options = colbridge::ReadOptions::new().with_setting("key_file", path.to_str().unwrap());
        let error = colbridge::open(fixture("annotated/gcm.parquet"), &options).unwrap_err();
        assert!(!format!("{error} {error:?} {options:?}").contains("c0ffee"), "{error}");
    }
}
