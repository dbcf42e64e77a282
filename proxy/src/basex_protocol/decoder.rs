//! Cuts a client's bytes into requests: a code, then fields that each end with a zero byte.

const END: u8 = 0;
/// In an input, it makes the next byte data.
const ESCAPE: u8 = 0xFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// A line of text, which has no code before it.
    Command,
    Query(QueryCode),
    /// A name or path, then a document.
    Input(InputCode),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryCode {
    Create,
    Next,
    Close,
    Bind,
    Results,
    Execute,
    Info,
    Options,
    Context,
    Updating,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputCode {
    Create,
    Add,
    Put,
    PutBinary,
}

impl Code {
    pub fn of(first_byte: u8) -> Self {
        match first_byte {
            0 => Self::Query(QueryCode::Create),
            1 => Self::Query(QueryCode::Next),
            2 => Self::Query(QueryCode::Close),
            3 => Self::Query(QueryCode::Bind),
            4 => Self::Query(QueryCode::Results),
            5 => Self::Query(QueryCode::Execute),
            6 => Self::Query(QueryCode::Info),
            7 => Self::Query(QueryCode::Options),
            8 => Self::Input(InputCode::Create),
            9 => Self::Input(InputCode::Add),
            12 => Self::Input(InputCode::Put),
            13 => Self::Input(InputCode::PutBinary),
            14 => Self::Query(QueryCode::Context),
            30 => Self::Query(QueryCode::Updating),
            31 => Self::Query(QueryCode::Full),
            _ => Self::Command,
        }
    }

    fn fields(self) -> usize {
        match self {
            Self::Query(QueryCode::Bind) => 4,
            Self::Query(QueryCode::Context) => 3,
            Self::Input(_) => 2,
            Self::Command | Self::Query(_) => 1,
        }
    }
}

/// Those that a request does not have are empty.
pub type Fields = [Vec<u8>; 4];

/// Reads one request. It keeps no more than it is fed, so its caller sets the limit.
#[derive(Debug, PartialEq, Eq)]
pub struct Decoder {
    code: Code,
    fields: Fields,
    ended_fields: usize,
    is_escaped: bool,
}

impl Decoder {
    pub fn new(first_byte: u8) -> Self {
        let (code, mut fields) = (Code::of(first_byte), Fields::default());
        if code == Code::Command {
            fields[0].push(first_byte);
        }
        Self { code, fields, ended_fields: 0, is_escaped: false }
    }

    pub fn code(&self) -> Code {
        self.code
    }

    pub fn is_whole(&self) -> bool {
        self.ended_fields == self.code.fields()
    }

    /// Gives the number of bytes that belong to this request.
    pub fn feed(&mut self, bytes: &[u8]) -> usize {
        let mut rest = bytes;
        while !self.is_whole() && !rest.is_empty() {
            let has_escapes = matches!(self.code, Code::Input(_)) && self.ended_fields == 1;
            let is_mark = |&byte: &u8| byte == END || has_escapes && byte == ESCAPE;
            let data_bytes = match std::mem::take(&mut self.is_escaped) {
                true => 1,
                false => rest.iter().position(is_mark).unwrap_or(rest.len()),
            };
            if data_bytes > 0 {
                self.fields[self.ended_fields].extend_from_slice(&rest[..data_bytes]);
            } else if rest[0] == END {
                self.ended_fields += 1;
            } else {
                self.is_escaped = true;
            }
            rest = &rest[data_bytes.max(1)..];
        }
        bytes.len() - rest.len()
    }

    /// What has come so far. The decoder goes on to find the request's end.
    pub fn take_fields(&mut self) -> Fields {
        std::mem::take(&mut self.fields)
    }
}

/// Writes a result or an input, without the byte that ends it.
pub fn escape(data: &[u8], out: &mut Vec<u8>) {
    if !data.contains(&END) && !data.contains(&ESCAPE) {
        return out.extend_from_slice(data);
    }
    for &byte in data {
        if matches!(byte, END | ESCAPE) {
            out.push(ESCAPE);
        }
        out.push(byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_the_same_however_it_is_cut() {
        let mut bytes = b"a.xml\0".to_vec();
        escape(b"\xFF\xFE<\0a\0", &mut bytes);
        bytes.extend(b"\0next");
        for size in 1..bytes.len() {
            let mut decoder = Decoder::new(9);
            let taken: usize = bytes.chunks(size).map(|piece| decoder.feed(piece)).sum();
            assert!(decoder.is_whole());
            assert_eq!(&bytes[taken..], b"next");
            assert_eq!(decoder.take_fields()[..2], [&b"a.xml"[..], b"\xFF\xFE<\0a\0"]);
        }
    }

    #[test]
    fn only_an_input_has_escapes() {
        let mut decoder = Decoder::new(b'x');
        assert_eq!(decoder.feed(b"\xFF\0\0"), 2);
        assert_eq!(decoder.take_fields()[0], b"x\xFF");
    }
}
