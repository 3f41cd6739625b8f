//! `colbridge sql`.

use std::path::Path;
use std::process::Command;

/// The exit status, standard output and standard error.
fn sql(folder: &Path, arguments: &[&str]) -> (Option<i32>, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_colbridge"))
        .arg("sql")
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn statements_run_in_order_over_relative_paths() {
    let folder = tempfile::tempdir().unwrap();
    let script = "COPY (SELECT 1 AS id, 'a;b' AS name) TO 't.orc'; CREATE VIEW v AS SELECT * FROM 't.orc'; COPY v TO 't.parquet'";
    assert_eq!(
        sql(folder.path(), &[script, "--format", "csv"]),
        (Some(0), "count\n1\ncount\n1\n".into(), String::new())
    );
    let (_, rows, _) =
        sql(folder.path(), &["SELECT * FROM 't.parquet'", "--format", "jsonl", "--threads", "1"]);
    assert_eq!(rows, "{\"id\":1,\"name\":\"a;b\"}\n");
    let (_, rows, _) = sql(folder.path(), &["SELECT name FROM 't.parquet' WHERE id = 2", "--format", "csv"]);
    assert_eq!(rows, "name\n");
}

#[test]
fn failures_have_a_message_and_a_status() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bad.orc"), "not ORC at all").unwrap();
    for (query, expected, text) in
        [("SELECT * FROM 'bad.orc'", 1, "bad.orc: ORC"), ("SELEC", 1, "SELEC"), (" ", 2, "no statement")]
    {
        let (status, rows, message) = sql(folder.path(), &[query]);
        assert_eq!((status, rows.as_str()), (Some(expected), ""));
        assert!(message.contains(text), "{message}");
    }
}

#[test]
fn everyday_functions_run_and_datafusion_reads_its_own_formats() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), "id,day\n1,2024-05-06\n").unwrap();
    std::fs::write(folder.path().join("b.json"), r#"{"id": 1, "name": "abc", "list": [4, 5]}"#).unwrap();
    let script = "COPY (SELECT * FROM 'a.csv' JOIN 'b.json' USING (id)) TO 'c.arrow';
        SELECT substr(name, 2) a, EXTRACT(month FROM day) b, regexp_like(name, '^a.c$') c, list[2] d, length(md5(name)) e
        FROM 'c.arrow'";
    let (status, rows, message) = sql(folder.path(), &[script, "--format", "csv"]);
    assert_eq!((status, rows.as_str()), (Some(0), "count\n1\na,b,c,d,e\nbc,5,true,5,32\n"), "{message}");
}
