//! When an object's bytes are asked for, and how its parts are sent.

use colbridge::object_store::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Predicate};

use super::support::{assert_same_columns, collect, numbered, parts, put};
use super::watched::Watched;

const WITH_FOOTER: [&str; 2] = ["t.parquet", "t.orc"];

/// Lets the tasks that a reader has started run as far as they can.
async fn settle() {
    for _ in 0..200 {
        tokio::task::yield_now().await;
    }
}

#[tokio::test]
async fn the_next_part_is_fetched_meanwhile_within_the_budget() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        let written = parts(5, 50_000);
        put(WriterBuilder::new(), store.clone(), path, &written).await.unwrap();
        let part_bytes = store.size(path).await.unwrap() as f64 / 5.0;
        for (budget, parts_fetched) in [(0, 0.9..1.1), (1000, 0.9..1.1), (64 << 20, 1.9..2.1)] {
            let builder = ReaderBuilder::new().with_prefetch_bytes(budget);
            let mut reader = builder.build(store.clone(), path.into()).await.unwrap();
            store.traffic();
            let mut batches = Vec::new();
            for _ in 0..5 {
                batches.extend(reader.next_batch().await.unwrap());
                settle().await;
            }
            let share = store.traffic().bytes_read as f64 / part_bytes;
            assert!(parts_fetched.contains(&share), "{path}, budget {budget}: {share}");
            batches.extend(collect(reader).await);
            assert_same_columns(&batches, &written);
        }
    }
}

#[tokio::test]
async fn a_scan_fetches_each_byte_once_and_names_its_version() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        put(WriterBuilder::new(), store.clone(), path, &parts(3, 40_000)).await.unwrap();
        collect(ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap()).await;
        let versions = store.versions();
        assert!(versions.len() > 2 && versions[1..].iter().all(|version| version.as_deref() == Some("v1")));
        let read = store.traffic().bytes_read;
        assert!(read <= store.size(path).await.unwrap(), "{path}: {read}");
    }
}

#[tokio::test]
async fn a_failure_ahead_waits_for_its_turn() {
    let store = Watched::new();
    put(WriterBuilder::new(), store.clone(), "t.parquet", &parts(4, 40_000)).await.unwrap();
    let mut reader = ReaderBuilder::new().build(store.clone(), "t.parquet".into()).await.unwrap();
    store.fail("get", 1);
    let mut rows = 0;
    let error = loop {
        match reader.next_batch().await {
            Ok(batch) => rows += batch.unwrap().num_rows(),
            Err(error) => break error,
        }
        settle().await;
    };
    assert_eq!((rows, error.kind()), (40_000, ErrorKind::Io));
}

#[tokio::test]
async fn a_filter_gives_the_same_rows_however_far_the_fetching_is_ahead() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        put(WriterBuilder::new(), store.clone(), path, &parts(6, 30_000)).await.unwrap();
        let wanted =
            Predicate::lt("id", 20_000).or(Predicate::eq("id", 70_000)).or(Predicate::gt("id", 140_000));
        let builder = ReaderBuilder::new().with_filter(wanted);
        let expected = [numbered(0..20_000), numbered(70_000..70_001), numbered(140_001..180_000)];
        assert_same_columns(
            &collect(builder.clone().build(store.clone(), path.into()).await.unwrap()).await,
            &expected,
        );

        let mut reader = builder.build(store.clone(), path.into()).await.unwrap();
        let mut batches = Vec::new();
        while let Some(batch) = reader.next_batch().await.unwrap() {
            batches.push(batch);
            settle().await;
        }
        assert_same_columns(&batches, &expected);
    }
}

#[tokio::test]
async fn parts_grow_before_ten_thousand_run_out() {
    let store = Watched::new();
    let written = parts(4, 3000);
    put(WriterBuilder::new().with_part_bytes(2), store.clone(), "t.native", &written).await.unwrap();
    let count = store.traffic().requests.iter().filter(|&&request| request == "part").count();
    assert!((8000..10_000).contains(&count) && store.size("t.native").await.unwrap() > 200_000, "{count}");
    assert_same_columns(
        &collect(ReaderBuilder::new().build(store, "t.native".into()).await.unwrap()).await,
        &written,
    );
}

#[tokio::test]
async fn a_finished_upload_gives_metadata_that_a_reader_takes() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        let batch = numbered(0..100);
        let mut writer = WriterBuilder::new().build(store.clone(), path.into(), batch.schema()).unwrap();
        writer.write(&batch).await.unwrap();
        writer.set_key_value("rows", "100").unwrap();
        let (metadata, _) = writer.finish_with_metadata().await.unwrap();
        assert_eq!(metadata.key_values(), [("rows".to_owned(), b"100".to_vec())]);
        let reader = ReaderBuilder::new().with_metadata(metadata).build(store, path.into()).await.unwrap();
        assert_same_columns(&collect(reader).await, &[batch]);
    }
}
