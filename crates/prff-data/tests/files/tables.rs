//! The forms in which tables are saved.

use prff_data::{Decimal, Delimiter, limits};

use crate::support::*;

const CLEAN: &str = "a,b,y\n1.5,-2,p\n1200.25,4,q\n5,6.5,p\n";
const VALUES: [f32; 6] = [1.5, -2.0, 1200.25, 4.0, 5.0, 6.5];

#[track_caller]
fn assert_reads_as_clean(bytes: impl AsRef<[u8]>) {
    let loaded = load(&bytes, &target("last"));
    let shown = String::from_utf8_lossy(bytes.as_ref());
    assert_eq!(loaded.values, VALUES, "{shown:?}");
    assert_eq!(loaded.labels, text(&["p", "q", "p"]), "{shown:?}");
}

#[test]
fn delimiters_and_line_endings_change_nothing() {
    for body in [CLEAN, &CLEAN[6..]] {
        for delimiter in [",", ";", "\t", "|", " ", "   ", ", ", " ; "] {
            for ending in ["\n", "\r\n", "\r", "\r\r\n", "\n\n"] {
                assert_reads_as_clean(body.replace(',', delimiter).replace('\n', ending));
            }
        }
        assert_reads_as_clean(body.trim_end());
        assert_reads_as_clean(body.replace('\n', ",\n"));
        assert_reads_as_clean(format!("{body},,\n,,\n\x1a"));
        assert_reads_as_clean(gzip(body));
    }
    assert_reads_as_clean(CLEAN.replacen('\n', ",\n", 1));
    assert_reads_as_clean(CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1));
}

#[test]
fn encodings_change_nothing() {
    let table = "größe,y\n1,café\n2,thé\n";
    let units = || table.encode_utf16();
    let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
    for bytes in [
        format!("\u{feff}{table}").into_bytes(),
        [&[0xff, 0xfe], &little[..]].concat(),
        [&[0xfe, 0xff], &big[..]].concat(),
        table.replace('é', "e\u{301}").into_bytes(),
    ] {
        assert_eq!(schema(&bytes, &target("y")).feature_names(), ["größe"]);
        assert_eq!(load(&bytes, &target("y")).labels, text(&["café", "thé"]));
    }
}

#[test]
fn text_that_is_not_utf8_needs_its_encoding() {
    let encoded = |name: &str| target("y").with_encoding(name.parse().unwrap());
    let late = [&b"x,y\n"[..], &b"2,no\n".repeat(900), b"1,\xc4\xe0\n"].concat();
    assert_fails(try_fit(late, &target("y")), &["line 902", "--encoding"]);
    let bytes = b"x,y\n1,\xc4\xe0\n2,no\n";
    assert_eq!(load(bytes, &encoded("cp1251")).labels, text(&["Да", "no"]));
    for options in [target("y"), encoded("utf8"), encoded("shift_jis")] {
        assert_fails(try_fit(bytes, &options), &["line 2", "--encoding"]);
    }
    let marked = load("\u{feff}x,y\n1,Да\n2,no\n", &encoded("cp1252"));
    assert_eq!(marked.labels, text(&["Да", "no"]));
    let wide = Vec::from_iter(CLEAN.encode_utf16().flat_map(u16::to_le_bytes));
    assert_fails(try_fit(&wide, &target("y")), &["line 1", "--encoding"]);
    assert_eq!(load(wide, &encoded("utf-16le")).values, VALUES);
}

#[test]
fn a_header_may_start_like_a_binary_file() {
    for name in ["BMI", "MZ", "ID3", "PAR1"] {
        assert_eq!(
            schema(format!("{name},b\n1.5,2\n"), &plain()).feature_names(),
            [name, "b"]
        );
    }
}

#[test]
fn titles_comments_and_units_are_skipped() {
    for top in [
        "Results of the trial\n\n",
        "Results,,\n,,\n",
        "Exported,2024-01-05\nBy,Ann\n\n",
        "Exported,2024-01-05,\nBy,Ann,\n,,\n",
        "# made by a script, version 2\n#more\n",
        "sep=,\n",
        "```csv\n",
    ] {
        assert_reads_as_clean(format!("{top}{CLEAN}"));
        assert_eq!(
            schema(format!("{top}{CLEAN}"), &target("last")).feature_names(),
            ["a", "b"],
            "{top}"
        );
    }
    assert_reads_as_clean(format!("Results of the trial\n{}", &CLEAN[6..]));
    assert_reads_as_clean(CLEAN.replace("5,6.5", "# checked, twice\n5,6.5"));
    for units in ["cm,kg,", "cm,-,-"] {
        let table = CLEAN.replacen('\n', &format!("\n{units}\n"), 1);
        assert_reads_as_clean(&table);
        assert_mentions(
            &load(&table, &target("y")).notices,
            &["skipped 1 line", "line 2"],
        );
    }
}

#[test]
fn a_header_in_a_comment_gives_the_names() {
    assert_eq!(
        schema(format!("# {CLEAN}"), &target("y")).feature_names(),
        ["a", "b"]
    );
    let spaced = format!("# {CLEAN}").replace(',', " ");
    assert_eq!(load(spaced, &target("y")).values, VALUES);
}

#[test]
fn spellings_of_numbers_change_nothing() {
    for rows in [
        "1,5;-2;p\n1200,25;4;q\n5;6,5;p",
        "１．５;－２;p\n1200.25;４;q\n5;6.5;p",
        "1,5;−2;p\n1.200,25;4;q\n5;6,5;p",
        "1,5\t2-\tp\n1\u{a0}200,25\t4\tq\n5\t65,0E-1\tp",
        "1.5,(2),p\n\"$1,200.25\",+4,q\n5,.65e1,p",
        "\"1,5\",-2,p\n\"1200,25\",4,q\n5,\"6,5\",p",
    ] {
        assert_reads_as_clean(rows);
    }
}

#[test]
fn a_comma_before_three_digits_needs_the_decimal_flag() {
    let table = "a;b\n1,250;3\n2,500;4\n";
    assert_fails(try_fit(table, &plain()), &["line 2, column 1", "--decimal"]);
    assert_eq!(
        load(table, &plain().with_decimal(Decimal::Comma)).values,
        [1.25, 3.0, 2.5, 4.0]
    );
    assert_eq!(
        load(table, &plain().with_decimal(Decimal::Point)).values,
        [1250.0, 3.0, 2500.0, 4.0]
    );
}

#[test]
fn a_decimal_comma_may_first_appear_late() {
    let table = format!("a;b\n{}2,5;1\n", "1;2\n".repeat(700));
    assert_eq!(load(&table, &plain()).values[1400], 2.5);
    assert_eq!(load(table + "2,500;1\n", &plain()).values[1402], 2.5);
}

#[test]
fn quoted_cells_keep_delimiters_quotes_and_line_breaks() {
    let loaded = load(
        "x,y\n1,\"a,b\"\n2, \"say \"\"hi\"\"\"\n\"3\",\"two\nlines\"\n4,5\" disk\n",
        &target("y"),
    );
    assert_eq!(loaded.values, [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(
        loaded.labels,
        text(&["a,b", "say \"hi\"", "two\nlines", "5\" disk"])
    );
}

#[test]
fn stray_quotes_do_not_swallow_rows() {
    for table in ["x,y\n1,a\n2,\"b\n3,c\n", "x,y\n1,a\n2,\"b\n3,\"c\n4,d\n"] {
        assert_fails(
            try_fit(table, &target("y")),
            &["line 3, column 2", "not closed"],
        );
    }
}

#[test]
fn rows_of_another_width_are_errors_wherever_they_are() {
    let rows = "1,2,3\n4,5,6\n7,8,9\n";
    assert_fails(
        try_fit(format!("a,b,c\n{rows}1,2"), &plain()),
        &["line 5", "2 cells"],
    );
    assert_fails(
        try_fit(format!("a,b,c\n1,2\n{rows}"), &plain()),
        &["line 2", "2 cells"],
    );
    assert_fails(
        try_fit(format!("a,b,c\n{rows}1,2,3,4\n{rows}"), &plain()),
        &["line 5", "4 cells"],
    );
    assert_fails(
        try_fit(format!("1,2\n{rows}"), &plain()),
        &["line 1", "--skip-rows 1"],
    );
    assert_fails(
        try_fit(format!("a,b,c,d\n{rows}"), &plain()),
        &["line 1", "4 cells"],
    );
    assert_eq!(
        load(format!("1,2\n{rows}"), &plain().with_skip_rows(1))
            .values
            .len(),
        9
    );
}

#[test]
fn numeric_headers_are_told_from_data() {
    let rows = |table: &str| try_fit(table, &plain()).unwrap().rows;
    assert_eq!(rows("0,1,2\n0.5,0.1,2.5\n1.5,0.2,0.5\n"), 2);
    assert_eq!(rows("0,1\n0.5,0.1\n1.5,0.2\n"), 2);
    assert_eq!(rows(",0,1\n0,5,1\n1,7,2\n"), 2);
    assert_eq!(rows("0,1,target\n5,1,3\n7,2,1\n"), 2);
    assert_eq!(rows("country,2019,2020\nA,1.5,2\nB,3,4.5\n"), 2);
    assert_eq!(rows("0,1,2\n3,4,5\n6,7,8\n"), 3);
    assert_eq!(rows("1,2,3\n0.5,0.1,2.5\n"), 2);
}

#[test]
fn a_first_data_row_is_never_taken_for_a_title() {
    assert_eq!(
        load("red,,,\nblue,1,2,3\nred,3,4,5\n", &plain()).values[..5],
        [0.0, 1.0, 2.0, 3.0, 4.0]
    );
    assert_eq!(
        load("pink,,,\nblue,1,2,3\nred,3,4,5\n", &plain())
            .values
            .len(),
        18
    );
    assert_fails(
        try_fit("1x,2,3\n4,5,6\n7,8,9\n", &plain()),
        &["line 1, column 1", "--header"],
    );
    assert_fails(
        try_fit("a,b\nl.5,u\n2,u\n3,v\n4,v\n", &plain()),
        &["line 2, column 1"],
    );
    assert_fails(
        try_fit("a,b,c,d\nx,,,\n1,2,3,4\n5,6,7,8\n", &plain()),
        &["line 2, column 1"],
    );
}

#[test]
fn flags_override_detection() {
    assert_eq!(
        load("1,2\n3,4\n", &plain().with_header(true)).values,
        [3.0, 4.0]
    );
    assert_eq!(
        try_fit("a,b\nc,d\n", &plain().with_header(false))
            .unwrap()
            .rows,
        2
    );
    let one_column = plain().with_delimiter(Delimiter::Semicolon);
    assert_eq!(load("1,5\n2,5\n", &one_column).values, [1.5, 2.5]);
}

#[test]
fn one_column_of_decimal_commas_is_not_split_under_its_header() {
    assert_eq!(
        load("weight\n1,5\n2,25\n3,5\n", &plain()).values,
        [1.5, 2.25, 3.5]
    );
}

#[test]
fn the_description_says_what_was_detected() {
    let survey = try_fit(gzip("a;b\n1,5;2\n"), &plain()).unwrap();
    let expected = "gzipped semicolon-separated table, header, decimal comma; 1 row, 2 features";
    assert!(
        survey.description.ends_with(expected),
        "{}",
        survey.description
    );
}

#[test]
fn other_kinds_of_file_are_named() {
    let cases: [(&[u8], &str); 10] = [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", ".xls"),
        (b"\xfd7zXZ\0\0\x04", ".xz archive"),
        (b"PK\x03\x04\x14\0[Content_Types].xml", "workbook"),
        (b"PK\x03\x04\x14\0arr_0.npy", ".npz"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x80\x04\x95", "pickle"),
        (b"[\n {\"a\": 1}]", "JSON"),
        (b"\x01\x02\x03\x04", "binary"),
        (b"", "empty"),
        (b"a,b\n\n", "no data rows"),
    ];
    for (bytes, kind) in cases {
        assert_fails(try_fit(bytes, &plain()), &[kind]);
    }
}

#[test]
fn a_truncated_gzip_file_is_an_error() {
    let whole = gzip("1,2\n3,5\n".repeat(5_000));
    assert_fails(
        try_fit(&whole[..whole.len() - 6], &plain()),
        &["gzip", "cut short"],
    );
}

#[test]
fn rows_past_the_limits_are_refused() {
    assert_fails(
        try_fit(vec![b'1'; limits::MAX_LINE_BYTES + 1], &plain()),
        &["line 1", "32 MiB"],
    );
    let options = plain().with_delimiter(Delimiter::Comma);
    assert_fails(
        try_fit("1,".repeat(limits::MAX_COLUMNS + 1), &options),
        &["1000000 columns"],
    );
}

#[test]
fn a_short_row_of_words_below_the_header_is_an_error() {
    let table = "age,city,income,label\n-,,-,\nx25,Rome,yes\n66,Oslo,1.5,no\n74,Bern,2.5,no\n";
    assert_fails(try_fit(table, &plain()), &["line 3", "3 cells"]);
}
