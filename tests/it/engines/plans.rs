//! Plans that are serialised and run in a fresh context, as on another machine.

use std::sync::Arc;

use colbridge::datafusion::{LogicalCodec, PhysicalCodec};
use datafusion::physical_plan::{collect, displayable};
use datafusion::prelude::SessionContext;
use datafusion_proto::bytes::*;

use super::rows::sorted_rows;
use super::support::Session;

async fn as_logical_plan(session: &Session, sql: &str) -> Vec<String> {
    let plan = session.context.sql(&session.expand(sql)).await.unwrap().into_optimized_plan().unwrap();
    let bytes = logical_plan_to_bytes_with_extension_codec(&plan, &LogicalCodec::default()).unwrap();
    let fresh = SessionContext::new();
    let plan =
        logical_plan_from_bytes_with_extension_codec(&bytes, &fresh.task_ctx(), &LogicalCodec::default());
    sorted_rows(&fresh.execute_logical_plan(plan.unwrap()).await.unwrap().collect().await.unwrap()).unwrap()
}

async fn as_physical_plan(session: &Session, sql: &str) -> Vec<String> {
    let plan = session.context.sql(&session.expand(sql)).await.unwrap().create_physical_plan().await.unwrap();
    let bytes =
        physical_plan_to_bytes_with_extension_codec(Arc::clone(&plan), &PhysicalCodec::default()).unwrap();
    let fresh = SessionContext::new().task_ctx();
    let decoded =
        physical_plan_from_bytes_with_extension_codec(&bytes, &fresh, &PhysicalCodec::default()).unwrap();
    if !sql.contains("(SELECT max") {
        assert_eq!(
            displayable(decoded.as_ref()).indent(true).to_string(),
            displayable(plan.as_ref()).indent(true).to_string()
        );
    }
    sorted_rows(&collect(decoded, fresh).await.unwrap()).unwrap()
}

#[tokio::test]
async fn queries_give_the_same_rows_after_serialisation() {
    for format in ["orc", "parquet", "native", "presto"] {
        let session = Session::new();
        let rows = "SELECT value AS id, 'n' || value AS name, named_struct('x', value * 2, 'y', 'z') AS point, value % 3 AS third FROM range(300)";
        session.run(&format!("COPY ({rows}) TO '$DIR/t/' STORED AS {format} PARTITIONED BY (third)")).await;
        session.run(&format!("CREATE EXTERNAL TABLE t STORED AS {format} WITH ORDER (id) LOCATION '$DIR/t/' OPTIONS (strings 'utf8')")).await;
        for name in [format!("a.{format}"), "b.native".to_owned(), "c.misnamed".to_owned()] {
            let stored_as = if name.ends_with("misnamed") { "STORED AS orc" } else { "" };
            session.run(&format!("COPY (SELECT 5 AS id) TO '$DIR/mixed/{name}' {stored_as}")).await;
        }
        session.run("COPY (VALUES (7), (8)) TO '$DIR/other.csv'").await;
        session.run("CREATE EXTERNAL TABLE other STORED AS csv LOCATION '$DIR/other.csv'").await;
        for sql in [
            "SELECT * FROM t",
            "SELECT id + 1, point.x, arrow_typeof(name) FROM t WHERE id > 290 AND third = '1'",
            "SELECT id FROM t ORDER BY id LIMIT 5",
            "SELECT count(*) FROM '$DIR/t/' WHERE name LIKE 'n2%'",
            "SELECT count(*), sum(id) FROM '$DIR/mixed/'",
            "SELECT name FROM t JOIN other ON id = column1",
            "SELECT id, id - (SELECT max(column1) FROM other) FROM t WHERE id < (SELECT max(column1) FROM other)",
        ] {
            let expected = session.run(sql).await;
            assert!(!expected.is_empty());
            assert_eq!(as_logical_plan(&session, sql).await, expected, "{format}: {sql}");
            assert_eq!(as_physical_plan(&session, sql).await, expected, "{format}: {sql}");
        }
    }
}

#[tokio::test]
async fn writes_work_after_serialisation() {
    let session = Session::new();
    session.run("CREATE EXTERNAL TABLE t (id BIGINT, odd INT) STORED AS orc PARTITIONED BY (odd) WITH ORDER (id) LOCATION '$DIR/t/'").await;
    assert_eq!(as_logical_plan(&session, "INSERT INTO t VALUES (2, 0), (1, 1)").await, ["2"]);
    assert_eq!(as_physical_plan(&session, "INSERT INTO t VALUES (5, 1), (3, 1)").await, ["2"]);
    let session = Session { folder: session.folder, ..Session::new() };
    assert_eq!(as_logical_plan(&session, "COPY (SELECT id FROM '$DIR/t/') TO '$DIR/a.native'").await, ["4"]);
    assert_eq!(
        as_logical_plan(&session, "COPY (SELECT * FROM '$DIR/a.native') TO '$DIR/b.csv'").await,
        ["4"]
    );
    as_physical_plan(
        &session,
        "COPY (SELECT * FROM '$DIR/a.native') TO '$DIR/c.parquet' OPTIONS (compression 'gzip')",
    )
    .await;
    assert_eq!(session.run("SELECT * FROM '$DIR/c.parquet'").await, ["1", "2", "3", "5"]);
    let report =
        colbridge::inspect(session.expand("$DIR/c.parquet"), &colbridge::ReadOptions::new()).unwrap();
    assert!(report.to_lowercase().contains("gzip"), "{report}");
}
