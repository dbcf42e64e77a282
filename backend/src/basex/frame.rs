//! The framing of BaseX's client/server protocol, without I/O.
//!
//! A field ends at `00`. Inside it, `FF` makes the next byte data.

const END: u8 = 0x00;
const ESCAPE: u8 = 0xFF;
const MESSAGE_BYTES: usize = 4096;

/// Appends `data` as one field.
pub fn encode(data: &[u8], output: &mut Vec<u8>) {
    for &byte in data {
        if byte == END || byte == ESCAPE {
            output.push(ESCAPE);
        }
        output.push(byte);
    }
    output.push(END);
}

/// Decodes the reply to a command: a result field, a message field and a status byte.
#[derive(Debug, Default)]
pub struct Decoder {
    part: Part,
    escaped: bool,
    message: Vec<u8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Part {
    #[default]
    Result,
    Message,
    Status,
    Done,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Status {
    Success,
    /// The start of the message, which may quote data.
    Failure(Vec<u8>),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the reply breaks BaseX's protocol")]
pub struct Malformed;

impl Decoder {
    /// Appends the result's bytes in `input` to `result`. Gives the status when the reply ends,
    /// which must be at the end of `input`.
    pub fn feed(
        &mut self,
        mut input: &[u8],
        result: &mut Vec<u8>,
    ) -> Result<Option<Status>, Malformed> {
        while !input.is_empty() {
            match self.part {
                Part::Result => {
                    if field(&mut input, &mut self.escaped, result) {
                        self.part = Part::Message;
                    }
                }
                Part::Message => {
                    if field(&mut input, &mut self.escaped, &mut self.message) {
                        self.part = Part::Status;
                    }
                    self.message.truncate(MESSAGE_BYTES);
                }
                Part::Status => {
                    self.part = Part::Done;
                    return match input {
                        [0] => Ok(Some(Status::Success)),
                        [1] => Ok(Some(Status::Failure(std::mem::take(&mut self.message)))),
                        _ => Err(Malformed),
                    };
                }
                Part::Done => return Err(Malformed),
            }
        }
        Ok(None)
    }
}

/// Moves a field's data from `input` to `output`, and tells whether the field has ended.
fn field(input: &mut &[u8], escaped: &mut bool, output: &mut Vec<u8>) -> bool {
    while !input.is_empty() {
        let literal = usize::from(std::mem::take(escaped));
        let Some(found) = memchr::memchr2(END, ESCAPE, &input[literal..]) else {
            output.extend_from_slice(std::mem::take(input));
            break;
        };
        let (data, rest) = input.split_at(literal + found);
        output.extend_from_slice(data);
        *input = &rest[1..];
        if rest[0] == END {
            return true;
        }
        *escaped = true;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(result: &[u8], message: &[u8], status: u8) -> Vec<u8> {
        let mut bytes = Vec::new();
        encode(result, &mut bytes);
        encode(message, &mut bytes);
        bytes.push(status);
        bytes
    }

    #[test]
    fn a_reply_decodes_the_same_however_it_is_split() {
        let data = b"\xFFa\x00\xFF\xFF\x00\x00b\xFF";
        let bytes = reply(data, data, 1);
        for size in 1..=bytes.len() {
            let (mut decoder, mut result) = (Decoder::default(), Vec::new());
            let statuses: Vec<Status> = bytes
                .chunks(size)
                .filter_map(|chunk| decoder.feed(chunk, &mut result).unwrap())
                .collect();
            assert_eq!(result, data);
            assert_eq!(statuses, [Status::Failure(data.to_vec())]);
        }
    }

    #[test]
    fn a_cut_reply_has_no_status() {
        let bytes = reply(b"a\x00", b"info", 0);
        for end in 0..bytes.len() {
            assert_eq!(Decoder::default().feed(&bytes[..end], &mut Vec::new()), Ok(None));
        }
    }

    #[test]
    fn an_unknown_status_or_surplus_bytes_are_refused() {
        for bytes in [&b"\x00\x00\x02"[..], b"\x00\x00\x00\x00"] {
            assert_eq!(Decoder::default().feed(bytes, &mut Vec::new()), Err(Malformed));
        }
    }

    #[test]
    fn a_long_message_is_cut() {
        let status = Decoder::default().feed(&reply(b"", &[b'x'; 100_000], 1), &mut Vec::new());
        assert_eq!(status, Ok(Some(Status::Failure(vec![b'x'; MESSAGE_BYTES]))));
    }
}
