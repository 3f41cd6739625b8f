//! Times the TPC-H queries over DataFusion's Parquet reader and over our Parquet, ORC and Native readers.
//!
//! Usage: `tpch FOLDER [SCALE] [ROUNDS] [QUERY...]`. The data is generated into `FOLDER` once, so use one per scale.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use colbridge_peers::tpch::{self, Reader, Result};
use datafusion::prelude::SessionConfig;

#[tokio::main]
async fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let folder = PathBuf::from(arguments.next().ok_or("usage: tpch FOLDER [SCALE] [ROUNDS] [QUERY...]")?);
    let scale = arguments.next().map_or(Ok(1.0), |scale| scale.parse())?;
    let rounds: usize = arguments.next().map_or(Ok(3), |rounds| rounds.parse())?;
    let chosen = arguments.map(|query| query.parse()).collect::<std::result::Result<Vec<usize>, _>>()?;
    tpch::prepare(&folder, scale)?;
    if rounds == 0 {
        return Ok(());
    }

    let mut sessions = Vec::new();
    for reader in Reader::ALL {
        sessions.push(reader.session(&folder, SessionConfig::new()).await?);
    }
    println!("Best of {rounds} in ms, planning included");
    println!("{:>6}{}", "query", Reader::ALL.map(|reader| format!("{:>12}", format!("{reader:?}"))).concat());
    let mut totals = [Duration::ZERO; Reader::ALL.len()];
    for (number, query) in (1..).zip(tpch::queries()) {
        if !chosen.is_empty() && !chosen.contains(&number) {
            continue;
        }
        let mut best = [Duration::MAX; Reader::ALL.len()];
        let mut expected = None;
        // The readers take turns, so that a busy moment slows them alike.
        for (at, session) in (0..rounds).flat_map(|_| sessions.iter().enumerate()) {
            let start = Instant::now();
            let batches = session.sql(query).await?.collect().await?;
            best[at] = best[at].min(start.elapsed());
            let rows = tpch::sorted_rows(&batches)?;
            if *expected.get_or_insert_with(|| rows.clone()) != rows {
                return Err(format!("query {number} has another answer over {:?}", Reader::ALL[at]).into());
            }
        }
        print_row(&number.to_string(), &best);
        totals.iter_mut().zip(best).for_each(|(total, time)| *total += time);
    }
    print_row("total", &totals);
    Ok(())
}

fn print_row(label: &str, times: &[Duration]) {
    let cells: Vec<_> = times.iter().map(|time| format!("{:>12.1}", time.as_secs_f64() * 1e3)).collect();
    println!("{label:>6}{}", cells.concat());
}
