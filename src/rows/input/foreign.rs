//! Files that hold data but not as rows of text, so that they are refused as what they are.

use std::ops::Range;

/// A page or the footer follows the letters, and both start with this byte, which text never has.
const PARQUET: &[u8] = b"PAR1\x15";

const SIGNATURES: [(&[u8], &str); 20] = [
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel workbook; save the sheet as CSV",
    ),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4; unpack it first"),
    (b"\x02\x21\x4c\x18", "compressed with LZ4; unpack it first"),
    (b"\x89LZO\0", "compressed with lzop; unpack it first"),
    (
        b"\x37\xa4\x30\xec",
        "a zstd dictionary, which holds no rows",
    ),
    (
        b"\x89dictdb\n",
        "a dictdb database; pipe one of its tables in with `dictdb dump`",
    ),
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
    (
        PARQUET,
        "in Parquet, which is read only if it is not compressed again",
    ),
    (
        b"ARROW1\0",
        "in Arrow or Feather; export it as Parquet or CSV",
    ),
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

const TAR_HEADER_BYTES: usize = 512;
const TAR_CHECKSUM: Range<usize> = 148..156;
const TAR_SIGNATURE_AT: usize = 257;
const CDB_HEADER_BYTES: u64 = 2048;
const LMDB_SIGNATURE_AT: usize = 16;

/// Whether a file is in Parquet, by its first five bytes or more.
pub fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(PARQUET)
}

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
            None if matches!(head, [0x1e..=0x27, 0xb5, 0x2f, 0xfd, ..]) => {
                "in a zstd format from before version 0.8; pipe it through `zstd -dc`"
            }
            None if has(b"\0")
                && (has_at(TAR_SIGNATURE_AT, b"ustar") || has_tar_checksum(head)) =>
            {
                "a tar archive; pipe one of its files in with `tar -xOf ARCHIVE FILE`"
            }
            None if has_at(LMDB_SIGNATURE_AT, b"\xde\xc0\xef\xbe") => {
                "an LMDB database; pipe it in with `mdb_dump -n FILE`"
            }
            None if is_cdb(head) => "a cdb database; pipe it in with `cdb -d FILE`",
            None => return None,
        },
    )
}

/// Likewise for text that starts with these lines. A header such as `<DATE>,<CLOSE>` is no markup.
pub fn describe_text(lines: &[String]) -> Option<&'static str> {
    let mut lines = lines.iter().map(|line| line.trim());
    let first = lines.find(|line| !line.is_empty())?.to_ascii_lowercase();
    let name = first.strip_prefix('<')?.split([' ', '>']).next()?;
    let closing = format!("</{name}>");
    let is_lone_tag = first.find('>') == Some(first.len() - 1);
    let has_elements =
        |line: &str| line.starts_with('<') && (line.contains("</") || line.ends_with("/>"));
    if (name == "html" && (is_lone_tag || first.contains("><")))
        || first.starts_with("<!doctype html")
    {
        Some("a web page in HTML")
    } else if ["?xml", "!doctype"].contains(&name)
        || first.contains(" xmlns")
        || (first.ends_with(&closing) && first.contains("><"))
        || (is_lone_tag && lines.any(has_elements))
    {
        Some("XML")
    } else {
        None
    }
}

/// The oldest tar has no signature, but like every other it has the sum of its header's bytes.
fn has_tar_checksum(head: &[u8]) -> bool {
    let Some(header) = head.get(..TAR_HEADER_BYTES) else {
        return false;
    };
    let counted = |(at, &byte)| {
        u32::from(if TAR_CHECKSUM.contains(&at) {
            b' '
        } else {
            byte
        })
    };
    let stated = String::from_utf8_lossy(&header[TAR_CHECKSUM]);
    u32::from_str_radix(stated.trim_matches([' ', '\0']), 8)
        == Ok(header.iter().enumerate().map(counted).sum())
}

/// Nor has cdb. It starts with the places and sizes of hash tables that follow one another.
fn is_cdb(head: &[u8]) -> bool {
    const SLOT_BYTES: u64 = 8;
    const ENOUGH_TABLES: usize = 64;
    let words = head.as_chunks().0.iter();
    let words: Vec<u64> = words.map(|&word| u32::from_le_bytes(word).into()).collect();
    let tables = words.as_chunks().0;
    tables.len() >= ENOUGH_TABLES
        && tables.is_sorted_by(|&[place, slots], &[next, _]| {
            place >= CDB_HEADER_BYTES && next == place + slots * SLOT_BYTES
        })
}
