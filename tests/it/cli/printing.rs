//! `colbridge cat`.

use std::io::Read;

use arrow_array::types::Int32Type;
use arrow_array::{Float64Array, ListArray, StringArray, TimestampSecondArray};

use super::*;

#[test]
fn addresses_identifiers_and_wide_integers_look_as_people_write_them() {
    let folder = Folder::new();
    let uuid = [0x77, 0x66, 0x55, 0x44, 0x33, 0x22, 0x11, 0, 0xff, 0xee, 0xdd, 0xcc, 0xbb, 0xaa, 0x99, 0x88];
    let cases: [(&str, &[u8], &str); 7] = [
        ("UUID", &uuid, "00112233-4455-6677-8899-aabbccddeeff"),
        ("IPv4", &[4, 3, 2, 1], "1.2.3.4"),
        ("IPv6", &1u128.to_be_bytes(), "::1"),
        ("Array(IPv4)", &[1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 10], r#""[""10.0.0.1""]""#),
        ("Int128", &(-5i128).to_le_bytes(), "-5"),
        (
            "UInt256",
            &[0xff; 32],
            "115792089237316195423570985008687907853269984665640564039457584007913129639935",
        ),
        ("DateTime64(3, 'Asia/Kolkata')", &1500i64.to_le_bytes(), "1970-01-01 05:30:01.500+05:30"),
    ];
    for (type_name, data, expected) in cases {
        let block = [&[1, 1, 1, b'x', type_name.len() as u8], type_name.as_bytes(), data].concat();
        let output = folder.run_with_input("cat - --from native --format csv", &block);
        assert_eq!(String::from_utf8_lossy(&output.stdout), format!("x\n{expected}\n"), "{type_name}");
    }
}

#[test]
fn a_presto_time_is_shown_in_its_own_zone() {
    let folder = Folder::new();
    let noon = TimestampSecondArray::from(vec![1_720_008_000]).with_timezone("America/Los_Angeles");
    folder.write_table("zoned.presto", &table([("at", Arc::new(noon) as ArrayRef)]));
    assert_eq!(folder.expect(0, "cat zoned.presto --format csv").0, "at\n2024-07-03 05:00:00-07:00\n");
}

#[test]
fn each_style_keeps_nulls_quotes_and_control_characters_apart() {
    let folder = Folder::new();
    let lists =
        ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None, Some(vec![])]);
    let batch = table([
        ("n", Arc::new(Float64Array::from(vec![Some(1.5), Some(f64::NAN), None])) as ArrayRef),
        ("s", Arc::new(StringArray::from(vec![Some("a,\"b\"\u{1b}"), Some(""), None]))),
        ("l", Arc::new(lists)),
    ]);
    folder.write_table("t.arrow", &batch);
    let print = |style: &str| folder.expect(0, &format!("cat t.arrow --format {style}")).0;
    assert_eq!(print("csv"), "n,s,l\n1.5,\"a,\"\"b\"\"\u{1b}\",\"[1,null]\"\nNaN,\"\",\n,,[]\n");
    let lines = [
        r#"{"n":1.5,"s":"a,\"b\"\u001b","l":[1,null]}"#,
        r#"{"n":"NaN","s":"","l":null}"#,
        r#"{"n":null,"s":null,"l":[]}"#,
    ];
    assert_eq!(print("jsonl").lines().collect::<Vec<_>>(), lines);
    let lines = [
        "   n  s            l",
        "----  -----------  --------",
        r#" 1.5  a,"b"\u{1b}  [1,null]"#,
        " NaN               NULL",
        "NULL  NULL         []",
    ];
    assert_eq!(print("table").lines().collect::<Vec<_>>(), lines);
}

#[test]
fn a_closed_pipe_ends_the_output_quietly() {
    let folder = Folder::new();
    let mut child = folder.command(&format!("cat {}", "flights.native ".repeat(30))).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}
