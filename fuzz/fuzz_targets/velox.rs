#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    colbridge_fuzz::run("velox", input);
});
