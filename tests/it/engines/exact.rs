//! Filters that a scan applies itself, and scans that an engine builds.

use std::sync::Arc;

use colbridge::datafusion::{ColbridgeFormat, ColbridgeSource, PhysicalCodec};
use colbridge::object_store::WriterBuilder;
use colbridge::{Format, RowSelection};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileScanConfigBuilder;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion_proto::bytes::physical_plan_to_bytes_with_extension_codec;

use super::support::{Session, assert_same_columns, numbered, parts, put};

const WITH_FOOTER: [Format; 2] = [Format::Parquet, Format::Orc];

/// The tables `memory` and `t`, with 40,000 rows; the file has them in parts of 2,000.
async fn tables(format: Format) -> Session {
    let session = Session::new();
    let rows = "SELECT value - 20000 AS id, CAST(value * 7919 % 1009 AS INT) AS noise, value / 7 AS run,
        CASE WHEN value % 9 > 0 THEN 'kind ' || (value % 5) END AS kind,
        CAST((value - 20000) * 600 AS TIMESTAMP) AS at, CAST(CAST(value / 100 AS INT) AS DATE) AS day,
        CAST(value / 4.0 AS DECIMAL(9, 2)) AS price, named_struct('x', value % 100, 'y', value) AS point
        FROM range(40000) ORDER BY id";
    let batches = session.try_run(rows).await.unwrap();
    let all = arrow_select::concat::concat_batches(&batches[0].schema(), &batches).unwrap();
    let parts: Vec<_> = (0..20).map(|part| all.slice(part * 2000, 2000)).collect();
    let path = format!("t.{}", format.extension());
    put(WriterBuilder::new(), session.store.clone(), &path, &parts).await.unwrap();
    session.context.register_batch("memory", all).unwrap();
    session.run(&format!("CREATE VIEW t AS SELECT * FROM 'mem://x/{path}'")).await;
    session
        .run("CREATE TABLE keys AS SELECT value - 19990 + value / 400 * 39000 AS key FROM range(800)")
        .await;
    session
}

/// Runs a query, and sums a metric of its scans of files.
async fn metric(session: &Session, sql: &str, name: &str) -> usize {
    let plan = session.context.sql(sql).await.unwrap().create_physical_plan().await.unwrap();
    collect(plan.clone(), session.context.task_ctx()).await.unwrap();
    let mut pending = vec![plan];
    let mut sum = 0;
    while let Some(node) = pending.pop() {
        let own = node.metrics().filter(|metrics| metrics.sum_by_name("rows_pruned").is_some());
        sum += own.and_then(|metrics| metrics.sum_by_name(name)).map_or(0, |value| value.as_usize());
        pending.extend(node.children().into_iter().cloned());
    }
    sum
}

#[tokio::test]
async fn filters_give_the_answers_of_a_table_in_memory() {
    for format in WITH_FOOTER {
        let session = tables(format).await;
        for query in [
            "SELECT * FROM $T WHERE noise = 5",
            "SELECT id FROM $T WHERE kind IS NULL AND noise < 100",
            "SELECT id, kind FROM $T WHERE kind LIKE '%3' OR point.x = 7",
            "SELECT point FROM $T WHERE point.y > 39990 AND coalesce(kind, 'none') <> 'kind 1'",
            "SELECT count(*), min(id), max(id) FROM $T WHERE noise + id < 0",
            "SELECT id FROM $T WHERE noise > (SELECT max(noise) - 1 FROM memory)",
            "SELECT id FROM $T WHERE noise = 5 ORDER BY id DESC LIMIT 4",
            "SELECT id, kind FROM $T ORDER BY kind NULLS FIRST, id DESC LIMIT 4",
            "SELECT count(*) FROM (SELECT id FROM $T WHERE noise = 5 LIMIT 30)",
            // The keys come in runs.
            "SELECT key, id FROM keys JOIN $T ON key * 3 % 5000 = run",
            "SELECT key, kind FROM keys LEFT JOIN $T ON key = id AND noise > 500",
        ] {
            let expected = session.run(&query.replace("$T", "memory")).await;
            assert!(!expected.is_empty());
            assert_eq!(session.run(&query.replace("$T", "t")).await, expected, "{format}: {query}");
        }
        let guarded = session.run("SELECT id FROM t WHERE noise <> 0 AND 1000 / noise > 400").await;
        assert_eq!(guarded, session.run("SELECT id FROM memory WHERE noise IN (1, 2)").await);
        let query = "SELECT id FROM t WHERE noise = 5";
        assert!(!session.plan(query).await.contains("FilterExec"));
        assert_eq!(metric(&session, query, "rows_filtered").await, 40_000 - session.run(query).await.len());
    }
}

#[tokio::test]
async fn casts_sorts_and_joins_prune() {
    for format in WITH_FOOTER {
        let session = tables(format).await;
        session.run("SET datafusion.execution.target_partitions = 1").await;
        for query in [
            "SELECT id FROM $T WHERE CAST(at AS DATE) = '1969-12-31'",
            "SELECT id FROM $T WHERE CAST(at AS DATE) IN ('1970-01-01', '1970-01-14')",
            "SELECT id FROM $T WHERE day > TIMESTAMP '1971-01-15 12:00:00'",
            "SELECT id FROM $T WHERE id > 17999.5",
            "SELECT id FROM $T WHERE CAST(price AS INT) = 499",
            "SELECT id FROM $T WHERE CAST(price AS DOUBLE) <= 500.0",
            "SELECT id, kind FROM $T ORDER BY id LIMIT 3",
            "SELECT id, kind FROM $T ORDER BY id DESC LIMIT 3",
            // The keys lie at both ends, and are too many for a list.
            "SELECT id, kind FROM keys JOIN $T ON key = id",
        ] {
            let own = query.replace("$T", "t");
            assert_eq!(
                session.run(&own).await,
                session.run(&query.replace("$T", "memory")).await,
                "{format}: {query}"
            );
            let parts = metric(&session, &own, "parts_pruned").await;
            assert!(parts >= 16, "{format}: {query} pruned {parts} parts");
            assert!(metric(&session, &own, "rows_pruned").await >= parts * 2000);
            assert!(metric(&session, &own, "bytes_pruned").await > 0);
        }
    }
}

#[tokio::test]
async fn a_row_selection_is_honoured_and_anything_else_refused() {
    for format in [Format::Parquet, Format::Orc, Format::Native] {
        let session = Session::new();
        let path = format!("t.{}", format.extension());
        put(WriterBuilder::new(), session.store.clone(), &path, &parts(4, 1000)).await.unwrap();
        let file = PartitionedFile::new(&path, session.store.size(&path).await.unwrap() as u64);
        let scan = |file: PartitionedFile| -> Arc<dyn ExecutionPlan> {
            let source = ColbridgeSource::new(&ColbridgeFormat::new(format), numbered(0..0).schema());
            let config =
                FileScanConfigBuilder::new(ObjectStoreUrl::parse("mem://x").unwrap(), Arc::new(source));
            DataSourceExec::from_data_source(config.with_file(file).build())
        };
        let run = async |plan| collect(plan, session.context.task_ctx()).await;
        assert!(run(scan(file.clone().with_extension("a deletion vector"))).await.is_err());

        let selected = scan(file.with_extension(RowSelection::from_iter([5..10, 2990..3010])));
        assert!(
            physical_plan_to_bytes_with_extension_codec(selected.clone(), &PhysicalCodec::default()).is_err()
        );
        if format == Format::Native {
            assert!(run(selected).await.is_err());
            continue;
        }
        let mut options = session.context.state().config_options().as_ref().clone();
        options.optimizer.repartition_file_min_size = 1;
        let split = selected.repartitioned(3, &options).unwrap().unwrap();
        let expected = [numbered(5..10), numbered(2990..3010)];
        assert_same_columns(&run(selected).await.unwrap(), &expected);
        assert_eq!(run(split).await.unwrap().iter().map(|batch| batch.num_rows()).sum::<usize>(), 25);
    }
}

#[tokio::test]
async fn the_cache_charges_a_file_only_its_footer() {
    for format in WITH_FOOTER {
        let session = Session::new();
        let path = format!("t.{}", format.extension());
        put(WriterBuilder::new(), session.store.clone(), &path, &parts(2, 30_000)).await.unwrap();
        session.run(&format!("SELECT count(*) FROM 'mem://x/{path}'")).await;
        let entries = session.context.runtime_env().cache_manager.get_file_metadata_cache().list_entries();
        let sizes: Vec<_> = entries.values().map(|entry| entry.size_bytes).collect();
        assert!(matches!(sizes[..], [500..8000]), "{format}: {sizes:?}");
    }
}
