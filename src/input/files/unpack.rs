//! From a file's bytes to its text. Compression and encoding are told by content, not by name.

use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::input::charset;

pub type Input = Box<dyn Read + Send>;

/// A download may be compressed once more on its way.
const MAX_LAYERS: usize = 3;
/// Enough of a file's start to hold a zero byte if it is UTF-16, and the mark of a tar archive.
const START_BYTES: usize = 4_096;
/// What `zstd --long=31` needs, as some large dumps are made with it.
const ZSTD_WINDOW_BITS: u32 = 31;

/// How each starts, what it is, and what to do.
const UNREADABLE: [(&[u8], &str); 10] = [
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook; save the sheet as CSV"),
    (b"BZh", "compressed with bzip2; unpack it, or pipe it in as `-`"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or pipe it in as `-`"),
    (b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (b"PAR1", "Parquet; export it as CSV or JSON lines"),
    (b"Obj\x01", "Avro; export it as JSON lines"),
    (b"SQLite format", "an SQLite database; export a table as CSV"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];
/// The same for text, in lower case. A bar parts the ways in which it can start.
const UNREADABLE_TEXT: [(&str, &str); 3] = [
    (
        "<?xml|<!doctype|<html|<graphml|<gexf",
        "XML or a web page; export it as an edge list, CSV or JSON lines",
    ),
    (
        "*vertices|*network|graph [|graph\n|graph\r|creator \"|digraph ",
        "a graph in Pajek's format, GML or DOT; export it as an edge list",
    ),
    ("version https://git", "a pointer that Git LFS left in place of the data; run `git lfs pull`"),
];

/// The text in UTF-8, except that Windows-1252 is left for `splitter` to tell line by line. Also
/// what was undone.
pub fn unpack(
    mut input: Input,
    encoding: Option<&'static Encoding>,
) -> io::Result<(Input, Vec<&'static str>)> {
    let mut undone = Vec::new();
    loop {
        let start = read_start(&mut input)?;
        input = Box::new(Cursor::new(start.clone()).chain(input));
        input = match start[..] {
            [0x1f, 0x8b, ..] if undone.len() < MAX_LAYERS => {
                undone.push("gzip");
                Box::new(MultiGzDecoder::new(input))
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]
                if undone.len() < MAX_LAYERS =>
            {
                undone.push("zstd");
                let mut decoder = zstd::Decoder::new(input)?;
                decoder.window_log_max(ZSTD_WINDOW_BITS)?;
                Box::new(decoder)
            }
            _ => {
                refuse_other_kinds(&start)?;
                let Some(encoding) =
                    charset::utf_16(&start).or(encoding).filter(|&found| found != UTF_8)
                else {
                    return Ok((input, undone));
                };
                undone.push(encoding.name());
                let mut decoder = DecodeReaderBytesBuilder::new();
                decoder.encoding(Some(encoding)).bom_override(true).strip_bom(true);
                return Ok((Box::new(decoder.build(input)), undone));
            }
        };
    }
}

/// Waits for no more than it must, as the input may be a live stream.
fn read_start(input: &mut Input) -> io::Result<Vec<u8>> {
    let (mut start, mut length) = (vec![0; START_BYTES], 0);
    while length < 4 || length < START_BYTES && start[0] >= 0xfe {
        match input.read(&mut start[length..])? {
            0 => break,
            more => length += more,
        }
    }
    start.truncate(length);
    Ok(start)
}

fn refuse_other_kinds(start: &[u8]) -> io::Result<()> {
    let known = UNREADABLE.iter().find(|kind| start.starts_with(kind.0)).map(|kind| kind.1);
    let is_tar = start.get(257..262) == Some(b"ustar") && start.contains(&0);
    refuse(known.or(is_tar.then_some("a tar archive; unpack it, and name the file inside")))
}

pub fn refuse_other_text(sample: &str) -> io::Result<()> {
    let start =
        format!("{:.20}", sample.trim_start_matches('\u{feff}').trim_start()).to_lowercase();
    let known =
        UNREADABLE_TEXT.iter().find(|kind| kind.0.split('|').any(|mark| start.starts_with(mark)));
    let controls =
        sample.bytes().filter(|byte| *byte < b' ' && !byte.is_ascii_whitespace()).count();
    if controls > 2 && controls > sample.len() / 20 {
        return refuse(Some("binary, perhaps Avro or Protobuf; export it as JSON lines or CSV"));
    }
    refuse(known.map(|kind| kind.1))
}

fn refuse(what: Option<&str>) -> io::Result<()> {
    what.map_or(Ok(()), |what| Err(unsupported(format!("it is {what}"))))
}

pub fn unsupported(reason: String) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, reason)
}
