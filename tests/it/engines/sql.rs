//! The statements that registration makes work.

use colbridge::Format;

use super::support::{Session, writable_formats};

fn extensions() -> impl Iterator<Item = &'static str> {
    writable_formats().filter(|&format| format != Format::ArrowFile).map(Format::extension)
}

#[tokio::test]
async fn every_format_is_copied_to_and_selected_from() {
    for (format, root) in extensions().flat_map(|format| [(format, "$DIR"), (format, "mem://x")]) {
        let session = Session::new();
        let path = format!("{root}/a file.{format}");
        assert_eq!(
            session.run(&format!("COPY (VALUES (1, 'a'), (2, NULL), (3, 'c')) TO '{path}'")).await,
            ["3"]
        );
        assert_eq!(
            session.run(&format!("SELECT column2, column1 FROM '{path}' WHERE column1 > 1")).await,
            ["NULL|2", "c|3"]
        );
        assert_eq!(session.run(&format!("SELECT count(*) FROM '{path}'")).await, ["3"]);
        assert_eq!(session.run(&format!("SELECT 1 FROM '{path}' LIMIT 2")).await, ["1", "1"]);
    }
}

#[tokio::test]
async fn every_format_makes_a_partitioned_table() {
    for format in extensions() {
        let session = Session::new();
        let columns = "(id BIGINT, name VARCHAR DEFAULT 'none', year INT)";
        session.run(&format!("CREATE EXTERNAL TABLE t {columns} STORED AS {format} PARTITIONED BY (year) LOCATION '$DIR/t/'")).await;
        assert_eq!(session.run("SELECT count(*) FROM t").await, ["0"]);
        session.run("INSERT INTO t VALUES (1, 'a', 2023), (2, 'b', 2024)").await;
        session.run("INSERT INTO t (id, year) VALUES (3, 2024)").await;
        assert_eq!(session.run("SELECT * FROM t WHERE year = 2024").await, ["2|b|2024", "3|none|2024"]);
        assert_eq!(session.run("SELECT id FROM t WHERE year = 2023 OR id = 3").await, ["1", "3"]);
        assert!(!session.plan("SELECT * FROM t WHERE year = 2024").await.contains("year=2023"));

        session.run(&format!("CREATE EXTERNAL TABLE inferred STORED AS {format} LOCATION '$DIR/t/'")).await;
        for table in ["inferred", "'$DIR/t/'", "'$DIR/t'"] {
            assert_eq!(
                session.run(&format!("SELECT year, id FROM {table}")).await,
                ["2023|1", "2024|2", "2024|3"]
            );
        }
        assert_eq!(session.run(&format!("SELECT id FROM '$DIR/t/year=2023/*.{format}'")).await, ["1"]);
    }
}

#[tokio::test]
async fn files_may_differ_by_added_columns() {
    for format in ["orc", "parquet", "native", "presto"] {
        let session = Session::new();
        session
            .run(&format!(
                "COPY (SELECT 1 AS id, named_struct('x', 1) AS p, 'gone' AS old) TO '$DIR/t/1.{format}'"
            ))
            .await;
        session
            .run(&format!(
                "COPY (SELECT 'b' AS name, named_struct('x', 2, 'y', 3) AS p, 2 AS id) TO '$DIR/t/2.{format}'"
            ))
            .await;
        assert_eq!(
            session.run("SELECT * FROM '$DIR/t/'").await,
            ["1|{x: 1, y: NULL}|gone|NULL", "2|{x: 2, y: 3}|NULL|b"]
        );
        assert_eq!(session.run("SELECT id, p.y FROM '$DIR/t/' WHERE name IS NULL").await, ["1|NULL"]);
        assert_eq!(session.run("SELECT name FROM '$DIR/t/' WHERE name = 'b' AND p.y = 3").await, ["b"]);
        assert_eq!(session.run("SELECT count(name), count(*), min(name) FROM '$DIR/t/'").await, ["1|2|b"]);

        session.run(&format!("COPY (SELECT '3' AS id) TO '$DIR/t/3.{format}'")).await;
        let error = session.error("SELECT * FROM '$DIR/t/'").await;
        assert!(error.contains(&format!("3.{format}")) && error.contains("column \"id\""), "{error}");
        session.run(&format!("CREATE EXTERNAL TABLE t (id INT) STORED AS {format} LOCATION '$DIR/t/'")).await;
        assert_eq!(session.run("SELECT id FROM t WHERE id > 1").await, ["2", "3"]);
    }
}

#[tokio::test]
async fn a_format_without_a_schema_takes_the_tables() {
    let session = Session::new();
    session.run("COPY (SELECT 1 AS a, 'x' AS b) TO '$DIR/t.presto' OPTIONS (compression 'zstd')").await;
    std::fs::remove_file(session.expand("$DIR/t.presto.schema")).unwrap();
    assert!(session.error("SELECT * FROM '$DIR/t.presto'").await.contains("t.presto.schema"));
    let stored = "STORED AS presto LOCATION '$DIR/t.presto' OPTIONS (compression 'zstd'";
    session.run(&format!("CREATE EXTERNAL TABLE declared (a BIGINT, b VARCHAR) {stored})")).await;
    session.run(&format!("CREATE EXTERNAL TABLE given {stored}, schema 'ROW(a BIGINT, b VARCHAR)')")).await;
    assert_eq!(session.run("SELECT b FROM declared UNION ALL SELECT b FROM given").await, ["x", "x"]);
}

#[tokio::test]
async fn a_failed_query_writes_nothing() {
    let session = Session::new();
    session.run("SET datafusion.execution.objectstore_writer_buffer_size = 1000").await;
    session.run("SET datafusion.execution.target_partitions = 1").await;
    session.run("SET datafusion.execution.soft_max_rows_per_output_file = 1000").await;
    for target in ["'mem://x/t.orc'", "'mem://x/t/' STORED AS native"] {
        let error = session
            .error(&format!("COPY (SELECT value, 1 / (90000 - value) FROM range(100000)) TO {target}"))
            .await;
        assert!(error.contains("Divide by zero"), "{error}");
        let requests = session.store.traffic().requests;
        let count = |kind| requests.iter().filter(|&&request| request == kind).count();
        assert!(count("begin") > 0 && count("begin") == count("abort"), "{requests:?}");
        assert_eq!(session.store.count().await, 0);
    }
}

#[tokio::test]
async fn mistakes_are_explained() {
    let session = Session::new();
    std::fs::write(session.expand("$DIR/bad.orc"), "not ORC at all").unwrap();
    let fine = "SELECT TIMESTAMP '2020-01-01 00:00:00.000001' AS t";
    for (sql, text) in [
        ("SELECT * FROM '$DIR/bad.orc'", "bad.orc: ORC"),
        ("SELECT * FROM '$DIR/none.orc'", "none.orc"),
        ("SELECT * FROM nothing", "not found"),
        ("COPY (VALUES (1)) TO '$DIR/t.orc' OPTIONS (compresion 'zstd')", "unknown option \"compresion\""),
        ("COPY (VALUES (1)) TO '$DIR/t.orc' OPTIONS ('write.nonsense' '1')", "unknown setting \"nonsense\""),
        ("COPY (VALUES (1)) TO '$DIR/t.block'", "only read"),
        (&format!("COPY ({fine}) TO '$DIR/t.presto'"), "lossy"),
    ] {
        let error = session.error(sql).await;
        assert!(error.contains(text), "{sql}: {error}");
    }
    session.run(&format!("COPY ({fine}) TO '$DIR/t.presto' OPTIONS (lossy true)")).await;
    assert_eq!(session.run("SELECT * FROM '$DIR/t.presto'").await, ["2020-01-01T00:00:00"]);
}
