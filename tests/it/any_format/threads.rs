//! Threads change neither the bytes nor the order of rows.

use std::sync::atomic::{AtomicUsize, Ordering};

use colbridge::{ConvertOptions, Executor};

use super::*;

/// Runs tasks last to first, and counts them.
#[derive(Default)]
struct Backwards(AtomicUsize);

impl Executor for Backwards {
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        self.0.fetch_add(count, Ordering::Relaxed);
        (0..count).rev().for_each(task);
    }
}

#[test]
fn a_conversion_writes_the_same_file_on_any_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    let batches = [sample(1, 9000), sample(2, 3), sample(3, 2000)];
    let mut input = folder.path().join("first.arrows");
    std::fs::write(&input, Encoded::new(Format::ArrowStream, &batches).unwrap().bytes).unwrap();
    for format in written_formats() {
        let [serial, parallel] = [1, 4].map(|threads| {
            let output = folder.path().join(format!("{threads}.{}", format.extension()));
            let summary =
                colbridge::convert(&input, &output, &ConvertOptions::new().with_threads(threads)).unwrap();
            assert_eq!((summary.rows(), summary.bytes_written()), (11_003, output.metadata().unwrap().len()));
            output
        });
        assert!(std::fs::read(serial).unwrap() == std::fs::read(&parallel).unwrap(), "{format}");
        input = parallel;
    }
    assert_same_values(
        &batches,
        &read_all(colbridge::open(input, &ReadOptions::new()).unwrap()).unwrap(),
        "the chain",
    );
}

#[test]
fn columns_run_on_the_pool_of_the_caller() {
    let batches = [sample(4, 9000)];
    for format in [Format::Parquet, Format::Orc] {
        let writing = Arc::new(Backwards::default());
        let reading = Arc::new(Backwards::default());
        let mut file =
            Encoded::with_options(format, &batches, WriteOptions::new().with_executor(writing.clone()))
                .unwrap();
        file.options = file.options.with_executor(reading.clone());
        assert_same_values(&batches, &file.read().unwrap(), &format.to_string());
        assert!([writing, reading].iter().all(|pool| pool.0.load(Ordering::Relaxed) >= 7), "{format}");
    }
}
