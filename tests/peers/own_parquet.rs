//! DataFusion's own Parquet reader beside ours.

use datafusion::prelude::SessionContext;

use crate::support::Session;

#[tokio::test]
async fn datafusion_keeps_its_parquet_unless_asked() {
    let session = Session { context: SessionContext::new(), ..Session::new() };
    colbridge::datafusion::register(&session.context).unwrap();
    session.run("COPY (VALUES (1)) TO '$DIR/t.parquet'").await;
    session.run("CREATE EXTERNAL TABLE theirs STORED AS parquet LOCATION '$DIR/t.parquet'").await;
    assert!(!session.plan("SELECT * FROM theirs").await.contains("reader=colbridge"));

    colbridge::datafusion::register_with_parquet(&session.context).unwrap();
    let session = Session { context: session.context.enable_url_table(), ..session };
    assert!(session.plan("SELECT * FROM '$DIR/t.parquet'").await.contains("reader=colbridge"));
    assert_eq!(session.run("SELECT * FROM theirs").await, ["1"]);
}
