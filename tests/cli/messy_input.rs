//! A file saved in any common way gives the clean file's table, or a message that names the cause.

use std::io::Write;

use flate2::write::GzEncoder;

use crate::sandbox::Sandbox;

const CLEAN: &str = "site,depth,note\nCafé,-1.5,dry\nMill,2.25,\nWeir,1200.5,wet\n";
const OBJECTS: &str = r#"{"site":"Café","depth":-1.5,"note":"dry"}
{"site":"Mill","depth":2.25}
{"note":"wet","depth":"1200.5","site":"Weir"}
"#;

#[track_caller]
fn assert_clean(kind: &str, flags: &str, file: impl AsRef<[u8]>) {
    let sandbox = Sandbox::loaded(&format!("--near depth {flags}"), file);
    assert_eq!(sandbox.run("dump db").ok(), CLEAN, "{kind}");
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, phrases: &[&str]) {
    Sandbox::new()
        .pipe("load db --near depth", file)
        .exits(2, phrases);
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn encodings_line_ends_and_gzip_make_no_difference() {
    for text in [CLEAN, OBJECTS] {
        let marked = format!("\u{feff}{text}");
        let (front, back) = text.as_bytes().split_at(20);
        for (kind, file) in [
            ("UTF-8 with a mark", marked.clone().into_bytes()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
            ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
            ("Windows-1252", text.chars().map(|c| c as u8).collect()),
            ("CRLF", text.replace('\n', "\r\n").into_bytes()),
            ("CR", text.replace('\n', "\r").into_bytes()),
            ("no last newline", text.trim_end().into()),
            ("blank lines", text.replace('\n', "\n\n  \n").into_bytes()),
            (
                "comments",
                format!("# a, \"b\n{}", text.replace('\n', "\n#c\n")).into_bytes(),
            ),
            ("gzip in two members", [gzip(front), gzip(back)].concat()),
            ("gzipped UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
        ] {
            assert_clean(kind, "", file);
        }
    }
}

#[test]
fn separators_titles_and_padding_make_no_difference() {
    for (kind, file) in [
        ("semicolons", CLEAN.replace(',', ";")),
        ("tabs", CLEAN.replace(',', "\t")),
        ("pipes", CLEAN.replace(',', "|")),
        ("a sep= line", format!("sep=:\n{}", CLEAN.replace(',', ":"))),
        ("a title", format!("Survey of \"depth\n\n{CLEAN}")),
        ("a padded title", format!("Survey,,\n,,\n{CLEAN}")),
        ("details above", format!("Exported,2024\nBy,me\n{CLEAN}")),
        ("group names above", format!("Where,What,\n{CLEAN}")),
        ("short rows", CLEAN.replace(",\n", "\n")),
        ("trailing separators", CLEAN.replace('\n', ",\n")),
        ("rows of separators", format!("{CLEAN},,\n,,\n")),
        ("spaces", CLEAN.replace(',', " , ")),
        ("spaces around quotes", CLEAN.replace("dry", " \"dry\" ")),
    ] {
        assert_clean(kind, "", file);
    }
    assert_clean("--skip", "--skip 2", format!("a,depth,c\nd,e,f\n{CLEAN}"));
}

#[test]
fn columns_are_found_in_any_case_and_listed_if_not() {
    for header in [
        "site, DEPTH ,note",
        "site,\"Depth \",note",
        "#site,depth,note",
        "# site,depth,note",
        "# depth, in metres, below\nsite,depth,note",
    ] {
        let sandbox = Sandbox::loaded("--near depth", CLEAN.replace("site,depth,note", header));
        assert_eq!(sandbox.keys("get db 2.25"), "Mill", "{header}");
    }
    let load = |flags: &str, file| Sandbox::new().pipe(&format!("load db {flags}"), file);
    load("--key dry", CLEAN).exits(2, &["line 1", "\"site\", \"depth\", \"note\""]);
    load("--key a", "a b\n1 2\n").exits(2, &["\"a b\"", "--separator"]);
    load("--key height", OBJECTS).exits(2, &["\"site\", \"depth\", \"note\""]);
    load("--key a", "a,a\n1,2\n").exits(2, &["columns 1 and 2"]);
    load("--near 1", "1.5,a\n2.5,b\n").exits(0, &["--no-header"]);
    load("", CLEAN).exits(2, &["--key", "--near"]);
}

#[test]
fn numbers_mean_the_same_in_any_spelling() {
    for [low, high] in [
        ["-1,5", "1200,5"],
        ["-1,5", "1.200,5"],
        ["\u{2212}1,5", "1\u{a0}200,5"],
        ["-1.5", "1,200.5"],
        ["-15E-1", "+1.2005e+03"],
    ] {
        let sandbox = Sandbox::loaded(
            "--near depth",
            format!("site;depth\nWeir;{high}\nCafé;{low}\n"),
        );
        assert_eq!(sandbox.keys("get db -1.5 1200.5"), "Café Weir");
    }
}

#[test]
fn times_mean_the_same_in_any_spelling() {
    for time in [
        "2021-03-25 13:00",
        "2021-03-25T18:30+0530",
        "3/25/2021 1:00 PM",
        "25 Mar 2021 13:00 UTC",
    ] {
        let sandbox = Sandbox::loaded("--near at", format!("id,at\na,{time}\n"));
        assert_eq!(sandbox.keys("get db 2021-03-25T13:00:00Z"), "a");
    }
}

#[test]
fn a_hash_sign_starts_a_comment_only_if_the_line_is_no_row() {
    let colours = "code,name\n#f00,red\n#primaries end here\n";
    assert_eq!(
        Sandbox::loaded("--key code", colours).keys("dump db"),
        "#f00"
    );
    assert_eq!(
        Sandbox::loaded("--key code --comments always", colours).keys("dump db"),
        ""
    );
}

#[test]
fn whatever_is_skipped_or_assumed_is_said() {
    let file = b"Title\nsite,depth,note\nCaf\xe9,1,a\n# no\nshort,2\nTotal,3,\n";
    let said = [
        "1 line above the header",
        "Windows-1252",
        "line 4",
        "1 short row",
        "a total",
    ];
    Sandbox::new()
        .pipe("load db --near depth", file)
        .exits(0, &said);
}

#[test]
fn other_code_pages_must_be_named() {
    let cyrillic = b"site,depth\n\xcc\xee\xf1\xea\xe2\xe0,1\n";
    assert_refused(cyrillic, &["line 2", "--encoding"]);
    assert_eq!(
        Sandbox::loaded("--near depth --encoding cp1251", cyrillic).keys("dump db"),
        "Москва"
    );
    assert_refused(
        [CLEAN.as_bytes(), b"Caf\xe9,1,\n"].concat(),
        &["line 5", "line 2", "--encoding"],
    );
    assert_refused(
        [utf16(CLEAN, u16::to_le_bytes), vec![0, 0xd8]].concat(),
        &["line 5", "UTF-16"],
    );
}

#[test]
fn malformed_files_are_refused_with_the_place() {
    let with = |row: &str| format!("{CLEAN}\"two\nlines\",1,\n{row}\nLast,1,\"z\"\n");
    assert_refused(with("Pond,1,5,deep"), &["line 7, column 4", "4 fields"]);
    assert_refused(with("Pond,1,\"deep"), &["line 7, column 3", "line 8"]);
    assert_refused(
        with("Pond,deep,").replace('\n', "\r"),
        &["line 7, column \"depth\""],
    );
    assert_refused(
        format!("{CLEAN}\"Pond,1\nx\n"),
        &["line 5, column 1", "never closed"],
    );
    assert_refused("depth,a;depth\n1,2;3\n", &["--separator"]);
    assert_refused("", &["empty"]);
    assert_refused(&gzip(CLEAN.as_bytes())[..40], &["gzip"]);
    assert_refused(b"PK\x03\x04", &["spreadsheet"]);
    assert_refused("[{\"depth\":1}]", &["line 1", "jq"]);
    assert_refused(format!("{OBJECTS}{{\"depth\":1"), &["line 4, column 10"]);
    assert_refused("// made in Python\n{\"depth\":NaN}", &["line 2", "null"]);
    assert_refused("{\"depth\":1,\"depth\":2}", &["line 1", "twice"]);
    assert_eq!(
        Sandbox::loaded("--near n --no-quotes", "a\tn\n\"x\t1\n").keys("dump db"),
        "\"x"
    );
}

#[test]
fn a_row_past_the_limit_is_refused_with_the_line_where_it_began() {
    let many_lines = format!("{}\n", "x".repeat(1023)).repeat(17 << 10);
    assert_refused(format!("{CLEAN}\"{many_lines}"), &["line 5", "16 MiB"]);
    assert_refused(
        format!("{CLEAN}{}", "x".repeat(17 << 20)),
        &["line 5", "16 MiB"],
    );
    assert_refused(
        format!("{CLEAN}{}", ",".repeat(20_000)),
        &["line 5", "16384 fields"],
    );
}

#[test]
fn a_separator_that_the_file_does_not_use_cannot_fail_it() {
    let file = format!("depth\tshape\n1\t{}\n", "0,".repeat(20_000));
    let sandbox = Sandbox::loaded("--near depth", &file);
    assert_eq!(sandbox.run("dump db --format tsv").ok(), file);
}

#[test]
fn a_quoted_field_across_the_end_of_the_sample_adds_no_columns() {
    let rows = format!(
        "{}2,\"a,b,c\n{}\"\n",
        "1,x\n".repeat(495),
        "d,e,f,g\n".repeat(10)
    );
    for (flags, header) in [("--no-header", ""), ("", "depth,note\n")] {
        let sandbox = Sandbox::loaded(&format!("--near 1 {flags}"), format!("{header}{rows}"));
        let dumped = sandbox.run("dump db").rows();
        assert!(dumped.iter().all(|row| row.len() == 2), "{:?}", dumped[0]);
    }
}
