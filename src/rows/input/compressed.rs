//! Unpacks gzip, bzip2, xz and zstd as a stream, in bounded memory.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::foreign;
use crate::rows::error::InputError;

/// The most history that a file may ask us to keep. Every preset of `xz` and `zstd` is within it.
const MAX_WINDOW_BYTES: u32 = 128 << 20;

/// A format of compressed data.
#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// The format of a file that starts with `head`.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', b'&', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    /// The content of `packed`. Faults in it come as an `io::Error` that wraps an [`InputError`].
    pub fn unpack(self, packed: Box<dyn BufRead>) -> impl Read {
        let failure = Rc::default();
        let packed = Packed {
            bytes: packed,
            failure: Rc::clone(&failure),
        };
        let content: Box<dyn Read> = match self {
            Self::Gzip => Box::new(Concatenated(Some(GzDecoder::new(packed)))),
            Self::Bzip2 => Box::new(Concatenated(Some(BzDecoder::new(packed)))),
            Self::Xz => Box::new(XzReader::new_mem_limit(
                packed,
                true,
                (MAX_WINDOW_BYTES >> 10) + 1024,
            )),
            Self::Zstd => Box::new(ZstdFrames {
                packed,
                frame: None,
            }),
        };
        Unpacked {
            compression: self,
            content,
            failure,
        }
    }
}

/// The file. It keeps its own errors aside, since a decoder would pass them off as the content's.
struct Packed {
    bytes: Box<dyn BufRead>,
    failure: Rc<Cell<Option<io::Error>>>,
}

impl Read for Packed {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Packed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.bytes.fill_buf().map_err(|error| {
            self.failure.set(Some(error));
            io::ErrorKind::Other.into()
        })
    }

    fn consume(&mut self, count: usize) {
        self.bytes.consume(count);
    }
}

impl Packed {
    /// Whether anything is left but the zeros that tapes and `dd` pad a file with.
    fn has_more(&mut self) -> io::Result<bool> {
        loop {
            let buffer = self.fill_buf()?;
            match buffer.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(!buffer.is_empty()),
                zeros => self.consume(zeros),
            }
        }
    }
}

struct Unpacked {
    compression: Compression,
    content: Box<dyn Read>,
    failure: Rc<Cell<Option<io::Error>>>,
}

impl Read for Unpacked {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.content.read(into).map_err(|error| {
            let name = self.compression.name();
            let cause = match error.kind() {
                io::ErrorKind::OutOfMemory => format!(
                    "the {name} data needs more than {} MiB of memory to unpack; unpack it first",
                    MAX_WINDOW_BYTES >> 20
                ),
                io::ErrorKind::Unsupported => format!("the {name} data {error}"),
                _ => format!("the {name} data is damaged or cut short: {error}"),
            };
            self.failure
                .take()
                .unwrap_or_else(|| io::Error::other(InputError::new(cause)))
        })
    }
}

/// A decoder that stops at the end of one compressed stream.
trait OneStream: Read + Sized {
    /// A decoder for the stream after this one, if there is one.
    fn next(self) -> io::Result<Option<Self>>;
}

impl OneStream for GzDecoder<Packed> {
    fn next(self) -> io::Result<Option<Self>> {
        let mut packed = self.into_inner();
        Ok(packed.has_more()?.then(|| Self::new(packed)))
    }
}

impl OneStream for BzDecoder<Packed> {
    fn next(self) -> io::Result<Option<Self>> {
        let mut packed = self.into_inner();
        Ok(packed.has_more()?.then(|| Self::new(packed)))
    }
}

/// Streams one after another, as `cat a.gz b.gz` gives them. `None` after the last.
struct Concatenated<D>(Option<D>);

impl<D: OneStream> Read for Concatenated<D> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.0 {
            match decoder.read(into)? {
                0 if !into.is_empty() => self.0 = self.0.take().map_or(Ok(None), D::next)?,
                count => return Ok(count),
            }
        }
        Ok(0)
    }
}

/// The decoder reads one frame, and leaves its checksum to the caller.
struct ZstdFrames {
    packed: Packed,
    frame: Option<Box<FrameDecoder>>,
}

impl Read for ZstdFrames {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(frame) = &mut self.frame else {
                if !self.packed.has_more()? {
                    return Ok(0);
                }
                self.frame = self.start_frame()?;
                continue;
            };
            if frame.can_collect() > 0 {
                return frame.read(into);
            } else if !frame.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                frame
                    .decode_blocks(&mut self.packed, one_block)
                    .map_err(invalid)?;
            } else if frame
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != frame.get_calculated_checksum())
            {
                return Err(invalid("a frame fails its checksum"));
            } else {
                self.frame = None;
            }
        }
    }
}

impl ZstdFrames {
    /// `None` for a frame that is meant to be skipped, such as `pzstd` writes.
    fn start_frame(&mut self) -> io::Result<Option<Box<FrameDecoder>>> {
        let mut frame = Box::new(FrameDecoder::new());
        frame.set_max_window_size(MAX_WINDOW_BYTES.into());
        match frame.init(&mut self.packed) {
            Ok(()) => Ok(Some(frame)),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let skipped =
                    io::copy(&mut (&mut self.packed).take(length.into()), &mut io::sink())?;
                (skipped == u64::from(length))
                    .then_some(None)
                    .ok_or(io::ErrorKind::UnexpectedEof.into())
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                Err(io::ErrorKind::OutOfMemory.into())
            }
            Err(FrameDecoderError::DictNotProvided { dict_id }) => Err(unsupported(format!(
                "was packed with a dictionary (number {dict_id}); pipe it through \
                 `zstd -dc -D DICTIONARY`"
            ))),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::BadMagicNumber(
                magic,
            ))) => Err(match foreign::describe(&magic.to_le_bytes()) {
                Some(what) => unsupported(format!("is followed by a part that is {what}")),
                None => invalid("what follows a frame is not another"),
            }),
            Err(error) => Err(invalid(error)),
        }
    }
}

fn invalid(cause: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

/// For data that is sound, but that we cannot unpack. `fault` completes "the data ...".
fn unsupported(fault: String) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, fault)
}
