//! The 22 TPC-H queries at a small scale.

use colbridge_peers::tpch::{self, Reader, sorted_rows};
use datafusion::prelude::SessionConfig;

/// Among the smallest scales at which every query has an answer.
const SCALE: f64 = 0.03;

#[tokio::test(flavor = "multi_thread")]
async fn every_query_has_the_answer_of_datafusions_own_parquet() {
    let folder = tempfile::tempdir().unwrap();
    tpch::prepare(folder.path(), SCALE).unwrap();
    let config = SessionConfig::new().with_target_partitions(3).with_repartition_file_min_size(1);
    let queries = tpch::queries();
    let mut expected = Vec::new();
    assert_eq!(queries.len(), 22);
    for reader in Reader::ALL {
        let session = reader.session(folder.path(), config.clone()).await.unwrap();
        let plan = session.sql("EXPLAIN SELECT * FROM lineitem").await.unwrap().collect().await.unwrap();
        assert_eq!(
            sorted_rows(&plan).unwrap().concat().contains("reader=colbridge"),
            !matches!(reader, Reader::DataFusion | Reader::Pushdown)
        );
        for (at, query) in queries.iter().enumerate() {
            let rows = sorted_rows(&session.sql(query).await.unwrap().collect().await.unwrap()).unwrap();
            if reader == Reader::DataFusion {
                assert!(rows.first().is_some_and(|row| row != "NULL"), "query {} has no answer", at + 1);
                expected.push(rows);
            } else {
                assert_eq!(rows, expected[at], "query {} over {reader:?}", at + 1);
            }
        }
    }
}
