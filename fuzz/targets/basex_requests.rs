//! A client's bytes give the same requests however the network splits them, an escaped input comes
//! back whole, and no command makes the parser panic.
#![no_main]

#[path = "../../proxy/src/basex_protocol/command.rs"]
mod command;
#[path = "../../proxy/src/basex_protocol/decoder.rs"]
mod decoder;

use decoder::{Code, Decoder, Fields, escape};

fn decode(bytes: &[u8], size: usize) -> Vec<(Code, Fields)> {
    let (mut requests, mut begun) = (Vec::new(), None::<Decoder>);
    for mut piece in bytes.chunks(size) {
        while let Some((&first, rest)) = piece.split_first() {
            let Some(decoder) = &mut begun else {
                (begun, piece) = (Some(Decoder::new(first)), rest);
                continue;
            };
            piece = &piece[decoder.feed(piece)..];
            if decoder.is_whole() {
                requests.push((decoder.code(), decoder.take_fields()));
                begun = None;
            }
        }
    }
    requests
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size, bytes)) = input.split_first() else { return };
    let size = usize::from(size) + 1;
    let requests = decode(bytes, size);
    assert_eq!(requests, decode(bytes, usize::MAX));
    for (_, [text, ..]) in requests.iter().filter(|(code, _)| *code == Code::Command) {
        let _ = command::parse(&String::from_utf8_lossy(text), &xveil_xml::Limits::default());
    }

    let mut add = b"\x09a.xml\0".to_vec();
    escape(bytes, &mut add);
    add.push(0);
    let fields = [b"a.xml".to_vec(), bytes.to_vec(), Vec::new(), Vec::new()];
    assert_eq!(decode(&add, size), [(Code::of(9), fields)]);
});
