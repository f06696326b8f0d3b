//! The container of a checkpoint, and the only module that knows how its items are encoded.
//!
//! A file starts with `KITHGRPH`, the format version (4 bytes) and their checksum (8 bytes). That
//! much is the same in every version. Then come frames: a length (4 bytes), a checksum (8 bytes)
//! and that many bytes of bincode items. Each list of items ends with an empty frame. A frame's
//! checksum is XXH3 seeded with the previous checksum, so frames cannot be lost, swapped or mixed
//! in from another file. Numbers are little-endian.

use std::io::{self, Read, Write};

use bincode::config::{self, Config};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::graph::{Archive, Inconsistent};

/// Raise it with any change to what is stored, keep reading the released ones, and add a fixture.
pub const VERSION: u32 = 5;
const FIRST_RELEASED: u32 = 4;
const MAGIC: &[u8; 8] = b"KITHGRPH";
const FULL_FRAME: usize = 256 << 10;
/// No length that a file claims can make the reader allocate more than this at once.
const MAX_FRAME: usize = 16 << 20;

fn encoding() -> impl Config {
    config::standard().with_fixed_int_encoding().with_limit::<MAX_FRAME>()
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error(
        "it has format version {0}, from a newer release, and this one reads up to {VERSION}; run the newer release, or move the checkpoints away to start from the input topics"
    )]
    Newer(u32),
    #[error(
        "it has format version {0}, from a build before the first release; move the checkpoints away to start from the input topics"
    )]
    Unreleased(u32),
    #[error("{0}; check the folder's permissions and its disk")]
    Io(io::Error),
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> ReadError {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => ReadError::Damaged("the file is cut short".into()),
            _ => ReadError::Io(error),
        }
    }
}

impl From<Inconsistent> for ReadError {
    fn from(Inconsistent(what): Inconsistent) -> ReadError {
        ReadError::Damaged(what.into())
    }
}

fn header(version: u32) -> ([u8; 12], u64) {
    let mut header = [0; 12];
    header[..8].copy_from_slice(MAGIC);
    header[8..].copy_from_slice(&version.to_le_bytes());
    (header, xxh3_64_with_seed(&header, 0))
}

pub struct Writer<W> {
    file: W,
    frame: Vec<u8>,
    checksum: u64,
    pub bytes: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(mut file: W) -> io::Result<Self> {
        let (header, checksum) = header(VERSION);
        file.write_all(&[&header[..], &checksum.to_le_bytes()].concat())?;
        Ok(Writer { file, frame: Vec::new(), checksum, bytes: 20 })
    }

    pub fn write(&mut self, items: impl IntoIterator<Item: Serialize>) -> io::Result<()> {
        for item in items {
            if self.frame.len() >= FULL_FRAME {
                self.end_frame()?;
            }
            bincode::serde::encode_into_std_write(item, &mut self.frame, encoding())
                .map_err(io::Error::other)?;
        }
        if !self.frame.is_empty() {
            self.end_frame()?;
        }
        self.end_frame()
    }

    fn end_frame(&mut self) -> io::Result<()> {
        if self.frame.len() > MAX_FRAME {
            return Err(io::Error::other("one item is too large for a checkpoint"));
        }
        self.checksum = xxh3_64_with_seed(&self.frame, self.checksum);
        self.file.write_all(
            &[&(self.frame.len() as u32).to_le_bytes()[..], &self.checksum.to_le_bytes()].concat(),
        )?;
        self.file.write_all(&self.frame)?;
        self.bytes += 12 + self.frame.len() as u64;
        self.frame.clear();
        Ok(())
    }
}

impl<W: Write> Archive for Writer<W> {
    type Error = io::Error;

    fn version(&self) -> u32 {
        VERSION
    }

    fn one<T: Serialize>(&mut self, item: T) -> io::Result<T> {
        self.write([&item]).map(|()| item)
    }

    fn list<T: Serialize>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        _: impl FnMut(T) -> Result<(), Inconsistent>,
    ) -> io::Result<()> {
        self.write(items)
    }
}

pub struct Reader<R> {
    version: u32,
    file: R,
    frame: Vec<u8>,
    checksum: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(mut file: R) -> Result<Self, ReadError> {
        let (magic, version, checksum) = (
            bytes(&mut file)?,
            u32::from_le_bytes(bytes(&mut file)?),
            u64::from_le_bytes(bytes(&mut file)?),
        );
        if magic != *MAGIC || checksum != header(version).1 {
            return Err(ReadError::Damaged("it does not start as a checkpoint does".into()));
        }
        match version {
            FIRST_RELEASED..=VERSION => Ok(Reader { version, file, frame: Vec::new(), checksum }),
            ..FIRST_RELEASED => Err(ReadError::Unreleased(version)),
            _ => Err(ReadError::Newer(version)),
        }
    }

    fn next_frame(&mut self) -> Result<&[u8], ReadError> {
        let (length, checksum) = (
            u32::from_le_bytes(bytes(&mut self.file)?) as usize,
            u64::from_le_bytes(bytes(&mut self.file)?),
        );
        if length > MAX_FRAME {
            return Err(ReadError::Damaged("a frame's length is impossible".into()));
        }
        self.frame.resize(length, 0);
        self.file.read_exact(&mut self.frame)?;
        self.checksum = xxh3_64_with_seed(&self.frame, self.checksum);
        if self.checksum != checksum {
            return Err(ReadError::Damaged("a checksum does not match".into()));
        }
        Ok(&self.frame)
    }
}

fn bytes<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

impl<R: Read> Archive for Reader<R> {
    type Error = ReadError;

    fn version(&self) -> u32 {
        self.version
    }

    fn one<T: Serialize + DeserializeOwned>(&mut self, _: T) -> Result<T, ReadError> {
        let mut only = None;
        self.list([], |item| match only.replace(item) {
            None => Ok(()),
            Some(_) => Err(Inconsistent("an item is there twice")),
        })?;
        Ok(only.ok_or(Inconsistent("an item is missing"))?)
    }

    fn list<T: DeserializeOwned>(
        &mut self,
        _: impl IntoIterator<Item = T>,
        mut take: impl FnMut(T) -> Result<(), Inconsistent>,
    ) -> Result<(), ReadError> {
        loop {
            let mut frame = self.next_frame()?;
            if frame.is_empty() {
                return Ok(());
            }
            while !frame.is_empty() {
                let (item, length) = bincode::serde::decode_from_slice(frame, encoding())
                    .map_err(|_| Inconsistent("an item cannot be decoded"))?;
                take(item)?;
                frame = &frame[length..];
            }
        }
    }
}
