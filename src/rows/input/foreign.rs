//! Files that hold data but not as rows of text, so that they are refused as what they are.

const SIGNATURES: [(&[u8], &str); 16] = [
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel workbook; save the sheet as CSV",
    ),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4; unpack it first"),
    (b"LZIP\x01", "compressed with lzip; unpack it first"),
    (
        b"\x5d\0\0",
        "in the old LZMA format; pipe it through `xz -dc`",
    ),
    (b"\x1f\x9d", "compressed with `compress`; unpack it first"),
    (
        b"SQLite format 3\0",
        "an SQLite database; export a table with `sqlite3 -csv -header`",
    ),
    (b"PAR1\x15", "in Parquet; export it as CSV"),
    (b"ARROW1\0", "in Arrow or Feather; export it as CSV"),
    (b"\x89HDF\r\n", "in HDF5; export it as CSV"),
    (b"\x93NUMPY", "a NumPy array; export it as CSV"),
    (b"%PDF-1.", "a PDF document"),
    (b"%PDF-2.", "a PDF document"),
    (
        b"\xff\xfe\0\0",
        "UTF-32; convert it with `iconv -f utf-32 -t utf-8`",
    ),
    (
        b"\0\0\xfe\xff",
        "UTF-32; convert it with `iconv -f utf-32 -t utf-8`",
    ),
];

const TAR_SIGNATURE_AT: usize = 257;
const LMDB_SIGNATURE_AT: usize = 16;

/// What a file that starts with `head` is, and what to do about it. It completes "this file is".
pub fn describe(head: &[u8]) -> Option<&'static str> {
    let has = |text: &[u8]| memchr::memmem::find(head, text).is_some();
    let has_at = |at, text| {
        head.get(at..)
            .is_some_and(|rest: &[u8]| rest.starts_with(text))
    };
    let is_zip = head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06");
    let is_markup = head
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(head)
        .starts_with(b"<");
    Some(
        match SIGNATURES
            .iter()
            .find(|(signature, _)| head.starts_with(signature))
        {
            Some((_, what)) => what,
            None if is_zip
                && (has(b"[Content_Types]")
                    || has(b"xl/")
                    || has(b"docProps/")
                    || has(b".spreadsheet")) =>
            {
                "a spreadsheet workbook; save the sheet as CSV"
            }
            None if is_zip => {
                "a zip archive or a spreadsheet; pipe it through `unzip -p`, or save the sheet as CSV"
            }
            None if is_markup && has(b"office:spreadsheet") => {
                "a spreadsheet workbook in XML; save the sheet as CSV"
            }
            None if has_at(TAR_SIGNATURE_AT, b"ustar") && has(b"\0") => {
                "a tar archive; pipe one of its files in with `tar -xOf ARCHIVE FILE`"
            }
            None if has_at(LMDB_SIGNATURE_AT, b"\xde\xc0\xef\xbe") => {
                "an LMDB database; pipe it in with `mdb_dump -n FILE`"
            }
            None => return None,
        },
    )
}
