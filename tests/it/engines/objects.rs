//! The asynchronous reader and writer.

use std::sync::Arc;

use colbridge::object_store::{ReaderBuilder, WriterBuilder};
use colbridge::{ErrorKind, Format, ReadOptions, RowSelection};
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt};

use super::support::{assert_same_columns, collect, numbered, parts, put, writable_formats};
use super::watched::Watched;

const WITH_FOOTER: [&str; 2] = ["t.parquet", "t.orc"];

fn small_parts() -> WriterBuilder {
    WriterBuilder::new().with_part_bytes(10_000)
}

#[tokio::test]
async fn every_format_round_trips_in_memory_and_on_disk() {
    let folder = tempfile::tempdir().unwrap();
    let stores: [Arc<dyn ObjectStore>; 2] =
        [Watched::new(), Arc::new(LocalFileSystem::new_with_prefix(&folder).unwrap())];
    for (store, format) in
        stores.iter().flat_map(|store| writable_formats().map(move |format| (store, format)))
    {
        let path = format!("dir/t.{}", format.extension());
        let written = parts(3, 15_000);
        put(small_parts(), store.clone(), &path, &written).await.unwrap();
        let reader = ReaderBuilder::new().build(store.clone(), path.as_str().into()).await.unwrap();
        assert_eq!(reader.format(), format);
        let batches = collect(reader).await;
        assert_same_columns(&batches, &written);
        assert!(batches.len() < 20, "{format}: small chunks made {} batches", batches.len());

        put(small_parts(), store.clone(), &path, &[numbered(0..0)]).await.unwrap();
        assert_eq!(collect(ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap()).await, []);
    }
}

#[tokio::test]
async fn a_small_object_takes_one_request_each_way() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        let written = parts(3, 100);
        put(WriterBuilder::new(), store.clone(), path, &written).await.unwrap();
        assert_same_columns(
            &collect(ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap()).await,
            &written,
        );
        assert_eq!(store.traffic().requests, ["put", "suffix"]);

        store.fail("suffix", 0);
        assert_same_columns(
            &collect(ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap()).await,
            &written,
        );
        assert_eq!(store.traffic().requests, ["suffix", "head", "get"]);
    }
}

#[tokio::test]
async fn shared_metadata_saves_the_requests_and_a_part_takes_one() {
    for path in WITH_FOOTER {
        let store = Watched::new();
        let written = parts(4, 20_000);
        put(WriterBuilder::new(), store.clone(), path, &written).await.unwrap();
        let first = ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap();
        let known = ReaderBuilder::new().with_metadata(first.metadata().unwrap().clone());
        let known = known.with_object_meta(store.head(&path.into()).await.unwrap());
        store.traffic();

        let reader = known.clone().with_parts([1]).build(store.clone(), path.into()).await.unwrap();
        assert!(store.traffic().requests.is_empty());
        assert_same_columns(&collect(reader).await, &written[1..2]);
        // An ORC stripe has a footer of its own, which says where its streams lie.
        assert!(store.traffic().requests.len() <= if path == "t.orc" { 2 } else { 1 });

        let rows = known.with_row_selection(RowSelection::from(39_990..40_010));
        let reader = rows.build(store.clone(), path.into()).await.unwrap();
        assert_same_columns(&collect(reader).await, &[numbered(39_990..40_010)]);
    }
}

#[tokio::test]
async fn a_limit_stops_a_stream_early() {
    let store = Watched::new();
    put(WriterBuilder::new(), store.clone(), "t.native", &parts(50, 1000)).await.unwrap();
    let builder = ReaderBuilder::new().with_options(ReadOptions::new().with_limit(1500));
    assert_same_columns(
        &collect(builder.build(store.clone(), "t.native".into()).await.unwrap()).await,
        &[numbered(0..1500)],
    );
    assert!(store.traffic().bytes_read < store.size("t.native").await.unwrap() / 10);
}

#[tokio::test]
async fn a_failed_or_stale_read_stays_failed() {
    for (path, is_replaced) in WITH_FOOTER.into_iter().flat_map(|path| [(path, false), (path, true)]) {
        let store = Watched::new();
        put(WriterBuilder::new(), store.clone(), path, &parts(3, 20_000)).await.unwrap();
        let mut reader = ReaderBuilder::new().build(store.clone(), path.into()).await.unwrap();
        if is_replaced {
            put(WriterBuilder::new(), store.clone(), path, &parts(4, 20_000)).await.unwrap();
        } else {
            store.fail("get", 0);
        }
        let error = reader.next_batch().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Io);
        assert!(error.to_string().starts_with(path), "{error}");
        let cause =
            error.io_error().and_then(|io| io.get_ref()?.downcast_ref::<object_store::Error>()).unwrap();
        assert_eq!(matches!(cause, object_store::Error::Precondition { .. }), is_replaced);
        assert_eq!(reader.next_batch().await.unwrap_err().to_string(), error.to_string());
    }
}

#[tokio::test]
async fn truncated_objects_are_errors() {
    for format in writable_formats().filter(|&format| format != Format::GitDb) {
        let store = Watched::new();
        let path = format!("t.{}", format.extension());
        put(WriterBuilder::new(), store.clone(), &path, &parts(1, 500)).await.unwrap();
        let bytes = store.get(&path.as_str().into()).await.unwrap().bytes().await.unwrap();
        store.put(&path.as_str().into(), bytes.slice(..bytes.len() - 11).into()).await.unwrap();
        let read = async {
            let mut reader = ReaderBuilder::new().build(store, path.into()).await?;
            while reader.next_batch().await?.is_some() {}
            Ok::<(), colbridge::Error>(())
        };
        assert_eq!(read.await.unwrap_err().kind(), ErrorKind::Damaged, "{format}");
    }
}

#[tokio::test]
async fn what_is_missing_is_named() {
    let store = Watched::new();
    store.put(&"t.presto".into(), "".into()).await.unwrap();
    let open = async |builder: ReaderBuilder, path: &str| {
        builder.build(store.clone(), path.into()).await.unwrap_err()
    };
    for path in ["none.orc", "none.native", "none.presto"] {
        assert_eq!(
            open(ReaderBuilder::new(), path).await.io_error().unwrap().kind(),
            std::io::ErrorKind::NotFound
        );
    }
    assert!(open(ReaderBuilder::new(), "t.presto").await.to_string().contains("t.presto.schema"));
    assert!(open(ReaderBuilder::new(), "t.bin").await.to_string().contains("with_format"));
    assert!(
        open(ReaderBuilder::new().with_parts([0]), "t.native").await.to_string().contains("Parquet or ORC")
    );
}

#[tokio::test]
async fn a_failed_upload_is_aborted_and_the_old_object_kept() {
    let last_part = {
        let store = Watched::new();
        put(small_parts(), store.clone(), "t.native", &parts(5, 1000)).await.unwrap();
        store.size("t.native").await.unwrap() / 10_000
    };
    for (request, earlier) in [("part", 0), ("part", 5), ("part", last_part), ("complete", 0)] {
        let store = Watched::new();
        store.put(&"t.native".into(), "old".into()).await.unwrap();
        store.fail(request, earlier);
        let error = put(small_parts(), store.clone(), "t.native", &parts(5, 1000)).await.unwrap_err();
        assert!(error.to_string().contains("injected failure"), "{error}");
        assert_eq!(store.traffic().requests.last(), Some(&"abort"));
        assert_eq!(store.size("t.native").await, Some(3));
    }
}

#[tokio::test]
async fn a_bad_batch_or_a_dropped_writer_aborts_the_upload() {
    for is_dropped in [false, true] {
        let store = Watched::new();
        let batch = numbered(0..5000);
        let mut writer = small_parts().build(store.clone(), "t.native".into(), batch.schema()).unwrap();
        writer.write(&batch).await.unwrap();
        writer.flush().await.unwrap();
        if is_dropped {
            drop(writer);
            for _ in 0..20 {
                tokio::task::yield_now().await;
            }
        } else {
            assert!(writer.write(&batch.project(&[0]).unwrap()).await.is_err());
            assert!(writer.finish().await.is_err());
        }
        assert_eq!(store.traffic().requests.last(), Some(&"abort"));
        assert_eq!(store.count().await, 0);
    }
}
