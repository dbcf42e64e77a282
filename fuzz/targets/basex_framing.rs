//! A reply means the same however the network splits it, and encoded data comes back whole.
#![no_main]

#[path = "../../backend/src/basex/frame.rs"]
mod frame;

use frame::{Decoder, Malformed, Status, encode};

fn decode<'a>(
    pieces: impl Iterator<Item = &'a [u8]>,
) -> Result<(Vec<u8>, Option<Status>), Malformed> {
    let (mut decoder, mut result, mut status) = (Decoder::default(), Vec::new(), None);
    for piece in pieces {
        status = decoder.feed(piece, &mut result)?;
    }
    Ok((result, status))
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size, bytes)) = input.split_first() else { return };
    let size = usize::from(size) + 1;
    assert_eq!(decode(bytes.chunks(size)), decode([bytes].into_iter()));

    let mut reply = Vec::new();
    encode(bytes, &mut reply);
    encode(b"", &mut reply);
    reply.push(0);
    assert_eq!(decode(reply.chunks(size)), Ok((bytes.to_vec(), Some(Status::Success))));
});
