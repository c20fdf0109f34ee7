//! The bytes under every format: they are unpacked, and wide or foreign encodings become UTF-8.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::compressed::Compression;
use super::foreign;
use crate::rows::error::{InputError, InputResult};

const BUFFER_BYTES: usize = 256 << 10;

/// Enough to recognise any format or encoding by.
const HEAD_BYTES: u64 = 512;

/// Never part of UTF-8. It stands in for a malformed sequence, which is then reported with its
/// line.
const MALFORMED: u8 = 0xff;

/// A buffered input whose first bytes can be looked at before it is read.
pub struct Stream {
    head: Vec<u8>,
    reader: Box<dyn BufRead>,
}

impl Stream {
    pub fn open(source: impl Read + 'static) -> InputResult<Self> {
        let mut stream = Self::buffered(source)?;
        if let Some(compression) = Compression::of(&stream.head) {
            stream = Self::buffered(compression.unpack(stream.reader))?;
        }
        let packed = Compression::of(&stream.head).map(|_| "compressed twice; unpack it first");
        match packed.or_else(|| foreign::describe(&stream.head)) {
            Some(what) => Err(InputError::new(format!("this file is {what}"))),
            None => Ok(stream),
        }
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn into_bytes(self) -> Box<dyn BufRead> {
        self.reader
    }

    /// Converts to UTF-8 if the file's start or `declared` gives an encoding, and returns which.
    pub fn into_text(
        mut self,
        declared: Option<&str>,
    ) -> InputResult<(Box<dyn BufRead>, Option<&'static Encoding>)> {
        let declared = declared.map(encoding_named).transpose()?;
        let encoding = match (Encoding::for_bom(&self.head), &self.head[..]) {
            (Some((marked, mark_bytes)), _) => {
                self.reader.read_exact(&mut [0; 3][..mark_bytes])?;
                Some(marked)
            }
            _ if declared.is_some() => declared,
            (_, [1..=255, 0, 1..=255, 0, ..]) => Some(UTF_16LE),
            (_, [0, 1..=255, 0, 1..=255, ..]) => Some(UTF_16BE),
            _ => None,
        };
        let Some(foreign) = encoding.filter(|&encoding| encoding != UTF_8) else {
            return Ok((self.reader, encoding));
        };
        let decoder = Some(foreign.new_decoder_without_bom_handling());
        let text = Transcoder {
            source: self.reader,
            decoder,
            decoded: Cursor::default(),
        };
        Ok((Box::new(BufReader::new(text)), encoding))
    }

    fn buffered(mut source: impl Read + 'static) -> InputResult<Self> {
        let mut head = Vec::new();
        source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let whole = Cursor::new(head.clone()).chain(source);
        Ok(Self {
            head,
            reader: Box::new(BufReader::with_capacity(BUFFER_BYTES, whole)),
        })
    }
}

fn encoding_named(label: &str) -> InputResult<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        InputError::new(format!(
            "--encoding {label}: expected a name such as utf-8, utf-16le, windows-1252, koi8-r, \
             gbk or shift_jis"
        ))
    })
}

struct Transcoder {
    source: Box<dyn BufRead>,
    /// `None` once the source has ended.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let copied = self.decoded.read(into)?;
            let (0, Some(decoder)) = (copied, &mut self.decoder) else {
                return Ok(copied);
            };
            let input = self.source.fill_buf()?;
            let is_last = input.is_empty();
            let mut output = vec![0; 16 << 10];
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, &mut output, is_last);
            output.truncate(written);
            if let DecoderResult::Malformed(..) = result {
                output.push(MALFORMED);
            }
            self.source.consume(read);
            self.decoded = Cursor::new(output);
            if is_last {
                self.decoder = None;
            }
        }
    }
}
