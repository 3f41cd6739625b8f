//! One order out of lineitem, which is sorted by order.

use colbridge::object_store::ReaderBuilder;
use colbridge::{Predicate, WriteOptions};
use colbridge_peers::tpch::{self, sorted_rows};
use object_store::ObjectStoreExt;

use crate::support::{Session, collect};

/// The tail, two rounds of indexes, and for each of the 16 columns a dictionary and a stretch of data.
const MOST_REQUESTS: usize = 3 + 2 * 16;

async fn check(scale: f64, cases: [(&str, WriteOptions); 2]) {
    let session = Session::new();
    let folder = session.folder.path();
    let store = &session.store;
    tpch::generate(folder, scale, &["lineitem"]).unwrap();
    let key = (scale * 3_200_000.0) as i64 + 1;
    let theirs = datafusion::prelude::SessionContext::new().enable_url_table();
    let query = |table: &str| session.expand(&format!("SELECT * FROM {table} WHERE l_orderkey = {key}"));
    let expected = theirs.sql(&query("'$DIR/lineitem.parquet'")).await.unwrap().collect().await.unwrap();
    let expected = sorted_rows(&expected).unwrap();
    assert!(!expected.is_empty());

    for (path, options) in cases {
        tpch::rewrite(&folder.join("lineitem.parquet"), &folder.join(path), &options).unwrap();
        store.put(&path.into(), std::fs::read(folder.join(path)).unwrap().into()).await.unwrap();
        let size = store.size(path).await.unwrap();
        store.traffic();

        let builder = ReaderBuilder::new().with_predicate(Predicate::eq("l_orderkey", key));
        let mut rows =
            sorted_rows(&collect(builder.build(store.clone(), path.into()).await.unwrap()).await).unwrap();
        rows.retain(|row| row.starts_with(&format!("{key}|")));
        assert_eq!(rows, expected);
        let direct = store.traffic();

        assert_eq!(session.run(&query(&format!("'mem://x/{path}'"))).await, expected);
        let mut through_sql = store.traffic();
        // DataFusion's own listing of the file.
        through_sql.requests.retain(|&request| request != "head");

        for traffic in [direct, through_sql] {
            let share = 100.0 * traffic.bytes_read as f64 / size as f64;
            println!(
                "{path}: {} of {size} bytes ({share:.2}%) in {} requests",
                traffic.bytes_read,
                traffic.requests.len()
            );
            assert!(share < 2.0 && traffic.requests.len() <= MOST_REQUESTS, "{path}");
        }
    }
}

/// The file is smaller than usual, and so are its pages and blocks.
#[tokio::test]
async fn a_point_query_reads_under_two_percent() {
    let parquet = WriteOptions::new().with_setting("page_rows", "2000");
    let orc =
        WriteOptions::new().with_setting("stripe_bytes", "6000000").with_setting("row_index_stride", "2000");
    check(0.2, [("t.parquet", parquet), ("t.orc", orc.with_setting("block_bytes", "4096"))]).await;
}

#[tokio::test]
#[ignore = "writes six million rows twice"]
async fn scale_point_query_reads_under_two_percent_with_default_options() {
    check(1.0, [("t.parquet", WriteOptions::new()), ("t.orc", WriteOptions::new())]).await;
}
