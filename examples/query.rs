//! Writes a partitioned ORC table with DataFusion, queries it, and copies the answer to ClickHouse Native.
//!
//! Run it with `cargo run --example query --features datafusion`.

use datafusion::prelude::SessionContext;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let root = folder.path().display();

    let context = SessionContext::new();
    colbridge::datafusion::register(&context)?;

    let statements = [
        format!(
            "CREATE EXTERNAL TABLE sales (item VARCHAR, price DECIMAL(8, 2), year INT)
             STORED AS ORC PARTITIONED BY (year) LOCATION '{root}/sales/' OPTIONS (compression 'zstd')"
        ),
        "INSERT INTO sales VALUES ('tea', 3.50, 2023), ('tea', 4.00, 2024), ('jam', 2.25, 2024)".to_owned(),
        format!(
            "COPY (SELECT item, sum(price) AS total FROM sales WHERE year = 2024 GROUP BY item) TO '{root}/totals.native'"
        ),
    ];
    tokio::runtime::Runtime::new()?.block_on(async {
        for statement in &statements {
            context.sql(statement).await?.collect().await?;
        }
        context.sql(&format!("SELECT * FROM '{root}/totals.native' ORDER BY item")).await?.show().await
    })?;
    Ok(())
}
