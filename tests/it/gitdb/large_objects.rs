//! Values that live outside the page.

use std::fs;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{Array, StringArray};
use arrow_schema::DataType::*;
use colbridge::gitdb::{DirectoryStore, LobStore};
use colbridge::{ErrorKind, Limits};

use super::*;

fn reference(name: &str) -> Vec<u8> {
    [&[7, name.len() as u8], name.as_bytes(), &[0x0a]].concat()
}

#[test]
fn large_values_go_to_the_store_and_come_back() {
    let directory = tempfile::tempdir().unwrap();
    let large = "é".repeat(500);
    let texts = StringArray::from(vec![Some("a string of the page"), Some(&large), None, Some("x")]);
    let mut lists = ListBuilder::new(StringBuilder::new());
    lists.extend([Some(vec![Some("x")]), Some(vec![Some("y"), Some(&large)]), None, Some(vec![])]);
    let table = batch([Arc::new(texts.clone()) as ArrayRef, Arc::new(texts), Arc::new(lists.finish())]);

    let store = directory.path().join("new");
    let builder =
        WriterBuilder::new().with_key_columns(["a"]).with_lob_directory(&store).with_lob_threshold(100);
    let page = write_with(builder, &table).unwrap();
    assert!((1000..1200).contains(&page.len()), "only the key stays in the page");
    assert_eq!(fs::read_dir(&store).unwrap().count(), 1, "equal values share a file");

    let builder = ReaderBuilder::new().with_schema(table.schema());
    assert_eq!(read(&builder.clone().with_lob_directory(&store), &page).unwrap(), table);
    let error = read(&builder, &page).unwrap_err();
    assert!(
        error.to_string().contains("lob_directory") && (error.column(), error.row()) == (Some("b"), Some(1))
    );

    let name = show(&read(&builder.with_lob_names(true).with_columns(["b"]), &page).unwrap()).remove(1);
    assert_eq!(fs::read_to_string(store.join(name)).unwrap(), large);
}

#[test]
fn a_file_is_never_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let store = DirectoryStore::new(directory.path());
    let first = store.put(b"value").unwrap();
    fs::write(directory.path().join(&first), "other").unwrap();
    let second = store.put(b"value").unwrap();
    assert_eq!(
        [first, second].map(|name| fs::read(directory.path().join(name)).unwrap()),
        [b"other", b"value"]
    );
}

#[test]
fn no_name_leads_out_of_the_directory() {
    let root = tempfile::tempdir().unwrap();
    let store = root.path().join("store");
    let outside = root.path().join("outside");
    fs::create_dir_all(store.join("sub")).unwrap();
    fs::write(store.join("sub/inside"), "inside").unwrap();
    fs::write(&outside, "outside").unwrap();
    let mut names = vec![
        "../outside",
        "sub/../../outside",
        outside.to_str().unwrap(),
        "..\\outside",
        "",
        ".",
        "sub",
        "a\0",
    ];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, store.join("link")).unwrap();
        std::os::unix::fs::symlink(root.path(), store.join("up")).unwrap();
        names.extend(["link", "up/outside"]);
    }
    let builder = reader(&[Utf8]).with_lob_directory(&store);
    assert_eq!(show(&read(&builder, &reference("sub/inside")).unwrap()), ["inside"]);
    for name in names {
        let error = read(&builder, &reference(name)).unwrap_err();
        assert_eq!(
            error.io_error().map(std::io::Error::kind),
            Some(std::io::ErrorKind::InvalidInput),
            "{name}: {error}"
        );
    }
    let missing = read(&builder, &[&[0x0a], &reference("missing")[..]].concat()).unwrap_err();
    assert!(missing.to_string().contains("\"missing\"") && missing.row() == Some(1), "{missing}");
}

#[test]
fn limit_large_objects_end_a_batch_and_are_bounded() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("f"), vec![0; 100_000]).unwrap();
    let limited = |bytes| {
        let limits = Limits::default().with_max_decoded_bytes(bytes);
        reader(&[BinaryView]).with_lob_directory(directory.path()).with_limits(limits)
    };
    let page = reference("f").repeat(100);
    let batches: Vec<_> = limited(1 << 20).build(page.as_slice()).unwrap().map(Result::unwrap).collect();
    assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 100);
    assert!(batches.iter().all(|batch| batch.column(0).get_buffer_memory_size() < 1 << 20));
    assert_eq!(read(&limited(50_000), &page).unwrap_err().kind(), ErrorKind::Limit);
}
