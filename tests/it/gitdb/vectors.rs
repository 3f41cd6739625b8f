//! Output of the reference implementation, from `corpus/gitdb/vectors.json` in `$COLBRIDGE_SHARED`.

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float64Type};
use arrow_array::{Decimal256Array, Float64Array};
use arrow_buffer::i256;
use arrow_schema::DataType::*;
use colbridge::gitdb::{Scanner, Token, Value};
use serde_json::Value as Json;

use super::*;

#[test]
#[ignore = "needs the corpus"]
fn corpus_vectors_of_the_reference_all_hold() {
    let file = crate::support::corpus("gitdb/vectors.json");
    let all: Json = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let mut checked = 0;
    for (section, vectors) in all.as_object().unwrap().iter().filter(|(name, _)| *name != "reference_defects")
    {
        for vector in vectors.as_array().unwrap() {
            let kind = vector["kind"].as_str().unwrap_or(section);
            let writes = section != "read_only";
            let body = hex(text(vector, "hex"));
            let written = writes.then(|| vector["ours"].as_str().map_or_else(|| body.clone(), hex));
            match kind {
                "varint" => integer(vector, &body, written),
                "varuint" => unsigned(vector, &body, written),
                "float" => float(vector, &body, written),
                "decimal" => decimal(vector, &body, written),
                "rational" => fraction(vector, &body, written),
                "string" => string(vector, &body),
                "header" => header(vector, &body),
                _ => panic!("unknown kind of vector: {vector}"),
            }
            checked += 1;
        }
    }
    assert!(checked >= 300, "only {checked} vectors");
}

fn text<'a>(vector: &'a Json, key: &str) -> &'a str {
    vector[key].as_str().unwrap()
}

fn row(code: u8, body: &[u8]) -> Vec<u8> {
    [&[code], body, &[0x0a]].concat()
}

fn read_one(data_type: DataType, code: u8, body: &[u8]) -> RecordBatch {
    read(&reader(&[data_type]), &row(code, body).repeat(9)).unwrap().slice(0, 1)
}

fn scan_one(page: &[u8]) -> Value<'_> {
    match Scanner::new(page).next() {
        Some(Ok(Token::Value { column: 0, value })) => value,
        other => panic!("{other:?}"),
    }
}

fn integer(vector: &Json, body: &[u8], written: Option<Vec<u8>>) {
    let value = i256::from_string(text(vector, "value")).unwrap();
    match scan_one(&row(0, body)) {
        Value::Integer(found) => assert_eq!(i256::from(found), value),
        Value::WideInteger(found) => assert_eq!(found.to_i256(), Some(value)),
        other => panic!("{other:?}"),
    }
    if value.to_i128().is_some_and(|value| i64::try_from(value).is_ok()) {
        let batch = read_one(Int64, 0, body);
        assert_eq!(show(&batch), [value.to_string()]);
        assert!(written.iter().all(|body| write(&batch) == row(0, body)), "{vector}");
    }
    if value.to_string().trim_start_matches('-').len() <= 76 {
        assert_eq!(show(&read_one(Decimal256(76, 0), 0, body)), [value.to_string()]);
    }
    // A numerator is a varint of any width.
    assert!(
        written.iter().all(|body| write_fraction(value, i256::ONE) == row(4, &[body, &[1][..]].concat())),
        "{vector}"
    );
}

fn write_fraction(numerator: i256, denominator: i256) -> Vec<u8> {
    let Struct(fields) = rational(Decimal256(76, 0), Decimal256(76, 0)) else { unreachable!() };
    let part =
        |value| Arc::new(Decimal256Array::from(vec![value]).with_data_type(Decimal256(76, 0))) as ArrayRef;
    write(&batch([Arc::new(arrow_array::StructArray::new(
        fields,
        vec![part(numerator), part(denominator)],
        None,
    )) as _]))
}

/// A denominator is a varuint of any width; zero is tried as a string's length.
fn unsigned(vector: &Json, body: &[u8], written: Option<Vec<u8>>) {
    let value = i256::from_string(text(vector, "value")).unwrap();
    if value == i256::ZERO {
        let batch = read_one(Utf8, 2, body);
        assert_eq!(show(&batch), [""]);
        return assert!(written.iter().all(|body| write(&batch) == row(2, body)));
    }
    let body = [&[1], body].concat();
    let batch = read_one(rational(Int64, Decimal256(76, 0)), 4, &body);
    assert_eq!(show(&batch), [format!("{{numerator: 1, denominator: {value}}}")]);
    assert!(written.is_none() || write(&batch) == row(4, &body), "{vector}");
}

fn float(vector: &Json, body: &[u8], written: Option<Vec<u8>>) {
    let value: f64 = text(vector, "value").parse().unwrap();
    assert!(vector["bits"].as_str().iter().all(|bits| *bits == format!("{:016x}", value.to_bits())));
    let found = read_one(Float64, 1, body).column(0).as_primitive::<Float64Type>().value(0);
    // Adding zero drops the sign of a zero and changes nothing else.
    assert!(found.to_bits() == (value + 0.0).to_bits() || found.is_nan() && value.is_nan(), "{vector}");
    if let Some(body) = written {
        let batch = batch([Arc::new(Float64Array::from(vec![value])) as _]);
        assert_eq!(
            write_with(WriterBuilder::new().with_lossy(true), &batch).unwrap(),
            row(1, &body),
            "{vector}"
        );
    }
}

fn decimal(vector: &Json, body: &[u8], written: Option<Vec<u8>>) {
    let value = text(vector, "value");
    let (digits, exponent) = value.split_once('e').unwrap_or((value, "0"));
    let scale =
        digits.split_once('.').map_or(0, |(_, places)| places.len() as i8) - exponent.parse::<i8>().unwrap();
    let batch = read_one(Decimal256(76, scale), 3, body);
    let mantissa = batch.column(0).as_primitive::<Decimal256Type>().value(0);
    assert_eq!(Some(mantissa), i256::from_string(&digits.replace('.', "")), "{vector}");
    assert!(written.iter().all(|body| write(&batch) == row(3, body)), "{vector}");
    assert_eq!(
        read_one(Float64, 3, body).column(0).as_primitive::<Float64Type>().value(0),
        value.parse::<f64>().unwrap()
    );
}

fn fraction(vector: &Json, body: &[u8], written: Option<Vec<u8>>) {
    let value = text(vector, "value");
    let (numerator, denominator) = value.split_once('/').unwrap_or((value, "1"));
    let batch = read_one(rational(Int64, UInt64), 4, body);
    let part = |index| {
        show(&super::batch([batch.column(0).as_struct().column(index).clone()]))[0].parse::<i128>().unwrap()
    };
    assert_eq!(part(0) * denominator.parse::<i128>().unwrap(), part(1) * numerator.parse::<i128>().unwrap());
    if let Some(body) = written {
        assert_eq!([part(0).to_string(), part(1).to_string()], [text(vector, "n"), text(vector, "d")]);
        assert_eq!(write(&batch), row(4, &body));
    }
}

fn string(vector: &Json, body: &[u8]) {
    let value = vector["value"].as_str().map_or_else(|| hex(text(vector, "value_hex")), |value| value.into());
    let batch = read_one(Binary, 2, body);
    assert_eq!(batch.column(0).as_binary::<i32>().value(0), value);
    assert_eq!(write(&batch), row(2, body));
}

/// Puts the header where its offset shows: in an open list whose cursor is at 1000.
fn header(vector: &Json, header: &[u8]) {
    let offset = vector["offset"].as_i64().unwrap();
    let code = vector["type"].as_u64().unwrap() as usize;
    assert_eq!(varint(i128::from(offset) * 16 + code as i128), header);
    let bodies = [
        "01", "00 01", "00", "00 01", "01 01", "", "", "01 66", "00 00 0f", "", "", "00 06", "", "06", "0f",
        "",
    ];
    let start = if code == 10 { Vec::new() } else { [hex("08 0f"), varint(1000 * 16 + 13)].concat() };
    let page =
        [start.as_slice(), header, &hex(bodies[code]), if matches!(code, 10 | 15) { &[] } else { &[0x0f] }]
            .concat();
    let token = Scanner::new(&page).collect::<Result<Vec<_>>>().map(|tokens| tokens[usize::from(code != 10)]);
    let expected = (if code == 13 { offset } else { 1000 + offset }) as u64;
    match (code, token) {
        (10, Ok(Token::RowEnd)) | (12, Err(_)) => {}
        (8, Ok(Token::List { column }))
        | (14, Ok(Token::Tuple { column }))
        | (15, Ok(Token::End { length: column })) => {
            assert_eq!(column, expected, "{vector}");
        }
        (_, Ok(Token::Value { column, value })) => {
            let kinds =
                "Integer Float String Decimal Rational Boolean(false) Boolean(true) LargeObject - Null";
            assert!(
                format!("{value:?}").starts_with(kinds.split(' ').nth(code).unwrap_or("Boolean(true)")),
                "{vector}"
            );
            assert_eq!(column, expected, "{vector}");
        }
        (_, other) => panic!("{other:?} from {vector}"),
    }
    // The writer makes such headers when a key lies at another column than the integer after it.
    if code == 0 {
        let batch = read(&reader(&[Boolean, Int64]), &hex("06 00 01")).unwrap();
        let builder = WriterBuilder::new().with_key_columns(["a"]).with_column_number("a", 999);
        let page = write_with(builder.with_column_number("b", (1000 + offset) as u32), &batch);
        assert!(offset == -1 || page.unwrap().ends_with(&[header, &[1, 0x0a]].concat()), "{vector}");
    }
}
