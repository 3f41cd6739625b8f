//! A conversion that fails leaves no partial file and keeps the previous output.

use super::*;

/// A folder in which `out.presto` and its schema file exist already.
fn with_previous_output() -> Folder {
    let folder = Folder::new();
    std::fs::write(folder.path("out.presto"), "old rows").unwrap();
    std::fs::write(folder.path("out.presto.schema"), "old schema").unwrap();
    folder
}

#[track_caller]
fn assert_untouched(folder: &Folder) {
    assert_eq!(folder.names(), ["flights.native", "out.presto", "out.presto.schema"]);
    let contents =
        ["out.presto", "out.presto.schema"].map(|name| std::fs::read_to_string(folder.path(name)).unwrap());
    assert_eq!(contents, ["old rows", "old schema"]);
}

#[test]
fn truncated_input_is_located_and_changes_nothing() {
    let folder = with_previous_output();
    let sample = std::fs::read(SAMPLE).unwrap();
    let cut = [&sample[..], &sample[..sample.len() / 2]].concat();
    let output = folder.run_with_input("convert - out.presto --from native", &cut);
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["truncated", &format!("byte {}", cut.len())]);
    assert_untouched(&folder);
}

#[test]
fn a_file_is_not_converted_onto_itself() {
    let folder = Folder::new();
    for arguments in ["flights.native ./flights.native --limit 1", ". flights.native"] {
        assert_mentions(&folder.expect(1, &format!("convert {arguments}")).1, &["also an input"]);
    }
    assert_eq!(std::fs::read(folder.path("flights.native")).unwrap(), std::fs::read(SAMPLE).unwrap());
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_changes_nothing() {
    let folder = with_previous_output();
    assert_mentions(&folder.expect(1, "convert flights.native /dev/full --to orc").1, &["No space left"]);
    // A limit on file size makes writes to an ordinary file fail part of the way, as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 8; exec \"$0\" convert flights.native out.presto";
    let mut shell = Command::new("sh");
    let output = shell
        .args(["-c", script, env!("CARGO_BIN_EXE_colbridge")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["out.presto", "File too large"]);
    assert_untouched(&folder);
}

#[cfg(unix)]
#[test]
fn an_interrupt_while_waiting_for_input_changes_nothing() {
    let folder = with_previous_output();
    let mut child = folder.command("convert - out.presto --from native").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(&std::fs::read(SAMPLE).unwrap()).unwrap();
    while folder.names().iter().filter(|name| name.ends_with(".partial")).count() < 2 {
        assert!(child.try_wait().unwrap().is_none(), "the conversion ended by itself");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_untouched(&folder);
}

#[cfg(unix)]
#[test]
fn replacing_a_file_keeps_its_permissions_and_links_to_it() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    std::fs::write(folder.path("real.orc"), "old").unwrap();
    std::fs::set_permissions(folder.path("real.orc"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real.orc", folder.path("link.orc")).unwrap();
    folder.expect(0, "convert flights.native link.orc --limit 5");
    assert!(folder.path("link.orc").is_symlink());
    assert_eq!(folder.path("real.orc").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(folder.expect(0, "check real.orc").0, "5\n");
}
