//! What a scan is spared: columns, rows, and whole queries that statistics answer.

use colbridge::object_store::WriterBuilder;

use super::support::{Session, assert_same_columns, parts, put};

const WITH_FOOTER: [&str; 2] = ["parquet", "orc"];

/// The table `t`: ids from 0 to 200,000 in 20 parts. Also its size.
async fn numbered_table(format: &str) -> (Session, usize) {
    let session = Session::new();
    let path = format!("t.{format}");
    put(WriterBuilder::new(), session.store.clone(), &path, &parts(20, 10_000)).await.unwrap();
    session.run(&format!("CREATE EXTERNAL TABLE t STORED AS {format} LOCATION 'mem://x/{path}'")).await;
    session.store.traffic();
    let size = session.store.size(&path).await.unwrap();
    (session, size)
}

#[tokio::test]
async fn filters_and_limits_reach_the_reader() {
    for format in WITH_FOOTER {
        let (session, size) = numbered_table(format).await;
        session.run("CREATE TABLE few AS VALUES (150000), (150001)").await;
        for (query, rows) in [
            ("t WHERE id = 54321", 1),
            ("t WHERE 199990 <= id", 10),
            ("t WHERE id IN (1, 2, 3, 4, 199999)", 5),
            ("t WHERE id < 5 OR id IS NULL", 5),
            ("t WHERE id BETWEEN 9999 AND 10000 AND text <> ''", 2),
            ("t WHERE text LIKE 'g%'", 0),
            ("t LIMIT 7", 7),
            ("few JOIN t ON id = column1", 2),
        ] {
            assert_eq!(
                session.run(&format!("SELECT text FROM {query}")).await.len(),
                rows,
                "{format}: {query}"
            );
            let read = session.store.traffic().bytes_read;
            assert!(read < size / 4, "{format}: {query} read {read} of {size} bytes");
        }
    }
}

#[tokio::test]
async fn a_large_file_is_split_and_every_row_read_once() {
    for format in WITH_FOOTER {
        let (session, size) = numbered_table(format).await;
        let query = "SELECT sum(id), count(DISTINCT id) FROM t";
        assert!(session.plan(query).await.contains("file_groups={4 groups"));
        assert_eq!(session.run(query).await, ["19999900000|200000"]);
        assert!(session.store.traffic().bytes_read < size / 2, "{format}: the text was read too");
    }
}

#[tokio::test]
async fn one_large_stripe_keeps_every_partition_busy() {
    let session = Session::new();
    session.run("SET datafusion.execution.enable_file_stream_work_stealing = false").await;
    put(WriterBuilder::new(), session.store.clone(), "t.orc", &parts(1, 200_000)).await.unwrap();
    let partitions = session
        .context
        .sql("SELECT * FROM 'mem://x/t.orc'")
        .await
        .unwrap()
        .collect_partitioned()
        .await
        .unwrap();
    assert_eq!(partitions.iter().filter(|batches| !batches.is_empty()).count(), 4);
    assert_same_columns(&partitions.concat(), &parts(1, 200_000));
    assert!(session.store.traffic().bytes_read < session.store.size("t.orc").await.unwrap() * 2);
}

#[tokio::test]
async fn statistics_answer_without_a_read() {
    for format in WITH_FOOTER {
        let (session, _) = numbered_table(format).await;
        assert_eq!(
            session.run("SELECT count(*), count(text), min(id), max(id) FROM t").await,
            ["200000|200000|0|199999"]
        );
        assert_eq!(session.store.traffic().bytes_read, 0, "{format}");
    }
}

#[tokio::test]
async fn a_replaced_file_gets_a_new_footer() {
    for format in WITH_FOOTER {
        let session = Session::new();
        for value in ["1", "2"] {
            session.run(&format!("COPY (VALUES ({value})) TO 'mem://x/t.{format}'")).await;
            assert_eq!(
                session.run(&format!("SELECT * FROM 'mem://x/t.{format}' WHERE column1 = {value}")).await,
                [value]
            );
        }
    }
}

#[tokio::test]
async fn only_the_wanted_fields_of_a_struct_are_read() {
    for format in WITH_FOOTER {
        let (session, size) = numbered_table(format).await;
        let nested =
            "SELECT named_struct('text', text, 'deep', named_struct('id', id, 'copy', text)) AS s FROM t";
        session.run(&format!("COPY ({nested}) TO 'mem://x/nested.{format}'")).await;
        session
            .run(&format!(
                "CREATE EXTERNAL TABLE nested STORED AS {format} LOCATION 'mem://x/nested.{format}'"
            ))
            .await;
        session.store.traffic();
        assert_eq!(
            session.run("SELECT sum(s.deep.id) FROM nested WHERE s.deep.id < 100000").await,
            ["4999950000"]
        );
        assert!(session.store.traffic().bytes_read < size / 2, "{format}");
    }
}

/// Each value is in a file of its own, so that any wrong bound loses it, and all are in one more.
#[tokio::test]
async fn awkward_values_give_the_answers_of_a_table_in_memory() {
    let long = |last| format!("'{}{last}'", "é".repeat(700));
    let texts = ["''".into(), "'a_b'".into(), "'ab'".into(), long('a'), long('b')];
    let cases = [
        ("DOUBLE", ["'NaN'", "'-0.0'", "'0.0'", "1.5", "'-inf'"].map(String::from)),
        ("FLOAT", ["'NaN'", "'-0.0'", "0.1", "16777216", "'inf'"].map(String::from)),
        ("VARCHAR", texts),
        (
            "BIGINT UNSIGNED",
            ["0", "1", "9223372036854775807", "9223372036854775808", "18446744073709551615"]
                .map(String::from),
        ),
        ("DECIMAL(20, 2)", ["-1.5", "0", "0.01", "2", "'123456789012345678.99'"].map(String::from)),
        (
            "TIMESTAMP",
            [
                "'1969-12-31 23:59:58.5'",
                "'1970-01-01'",
                "'2020-01-01 00:00:00.000000001'",
                "'2020-01-01 00:00:00.000999'",
                "'1900-01-01'",
            ]
            .map(String::from),
        ),
        ("BOOLEAN", ["true", "false", "true", "false", "true"].map(String::from)),
    ];
    for (sql_type, values) in cases {
        let values: Vec<_> = values.iter().map(|value| format!("CAST({value} AS {sql_type})")).collect();
        let session = Session::new();
        session.run("SET datafusion.execution.target_partitions = 1").await;
        let rows = values
            .iter()
            .zip(1..)
            .map(|(value, file)| format!("({value}, {file}), ({value}, 0), "))
            .collect::<String>();
        session
            .run(&format!(
                "CREATE TABLE memory (v {sql_type}, file INT) AS VALUES {rows} (NULL, 0), (NULL, 9)"
            ))
            .await;
        let mut queries = vec![
            "SELECT min(v), max(v), count(v) FROM $T".to_owned(),
            "SELECT v FROM $T WHERE v IS NULL".to_owned(),
        ];
        for value in &values {
            queries.extend(
                ["=", "<>", "<", ">="].map(|operator| format!("SELECT v FROM $T WHERE v {operator} {value}")),
            );
        }
        queries.push(format!("SELECT v FROM $T WHERE v NOT IN ({})", values[1..].join(", ")));
        queries.extend(
            (sql_type == "VARCHAR")
                .then(|| r"SELECT v FROM $T WHERE v LIKE 'a\_%' OR v LIKE 'é%b'".to_owned()),
        );
        for format in WITH_FOOTER {
            session
                .run(&format!("COPY memory TO 'mem://x/{format}/' STORED AS {format} PARTITIONED BY (file)"))
                .await;
            session
                .run(&format!(
                    "CREATE EXTERNAL TABLE {format} STORED AS {format} LOCATION 'mem://x/{format}/'"
                ))
                .await;
        }
        for query in &queries {
            let expected = session.run(&query.replace("$T", "memory")).await;
            for format in WITH_FOOTER {
                assert_eq!(session.run(&query.replace("$T", format)).await, expected, "{format}: {query}");
            }
        }
    }
}
