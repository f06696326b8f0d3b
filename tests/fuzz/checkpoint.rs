//! Any bytes as a checkpoint: it is refused, or gives a state that works.

#![no_main]

mod exercise;

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Gives every frame its right checksum, or the fuzzer would never get past the first.
fn seal(file: &mut [u8]) -> Option<()> {
    let (header, mut rest) = file.split_at_mut_checked(20)?;
    let mut checksum = xxh3_64_with_seed(&header[..12], 0);
    header[12..].copy_from_slice(&checksum.to_le_bytes());
    loop {
        let (head, tail) = rest.split_at_mut_checked(12)?;
        let (frame, tail) =
            tail.split_at_mut_checked(u32::from_le_bytes(*head.first_chunk()?) as usize)?;
        checksum = xxh3_64_with_seed(frame, checksum);
        head[4..].copy_from_slice(&checksum.to_le_bytes());
        rest = tail;
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut file = input.to_vec();
    seal(&mut file);
    if let Ok(ingest) =
        kithgraph::engine::checkpoint::read(file.as_slice(), &exercise::SETTINGS.engine)
    {
        exercise::exercise(ingest.state);
    }
});
