//! Cuts XML into tokens as it arrives, in chunks that may end anywhere.

use std::borrow::Cow;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::garbled::Garbled;

/// Line ends are left as they are: the database has normalized them when it stored the document.
pub(super) enum Token<'a> {
    Start(&'a BytesStart<'a>),
    End,
    /// Part of a text node, never empty.
    Text(&'a str),
    Comment(&'a str),
    Instruction(&'a str, &'a str),
}

#[derive(Default)]
pub(super) struct Tokens {
    unread: Vec<u8>,
    /// A long token is not tried again until twice as much of it is here.
    retry_at: usize,
}

impl Tokens {
    pub fn push(
        &mut self,
        chunk: &[u8],
        sink: impl FnMut(Token) -> Result<(), Garbled>,
    ) -> Result<(), Garbled> {
        self.unread.extend_from_slice(chunk);
        if self.unread.len() < self.retry_at { Ok(()) } else { self.read(sink) }
    }

    pub fn finish(
        &mut self,
        sink: impl FnMut(Token) -> Result<(), Garbled>,
    ) -> Result<(), Garbled> {
        self.read(sink)?;
        if self.unread.is_empty() { Ok(()) } else { Err(Garbled("it is not well-formed")) }
    }

    fn read(&mut self, mut sink: impl FnMut(Token) -> Result<(), Garbled>) -> Result<(), Garbled> {
        let whole = match str::from_utf8(&self.unread) {
            Ok(whole) => whole,
            Err(cut) if cut.error_len().is_none() => utf8(&self.unread[..cut.valid_up_to()])?,
            Err(_) => return Err(Garbled("it is not UTF-8")),
        };
        // The reader would take this character for a byte order mark.
        let text = whole.trim_start_matches('\u{FEFF}');
        let skipped = whole.len() - text.len();
        if skipped > 0 {
            sink(Token::Text(&whole[..skipped]))?;
        }
        let mut reader = Reader::from_str(text);
        reader.config_mut().check_end_names = false;
        reader.config_mut().allow_unmatched_ends = true;
        let mut done = 0;
        // An error is a token that is not whole yet, or else it is still there at the end.
        while let Ok(event) = reader.read_event() {
            let end = reader.buffer_position() as usize;
            let raw = text.get(done..end).ok_or(Garbled("it is not well-formed"))?;
            match &event {
                Event::Eof => break,
                Event::Start(tag) => sink(Token::Start(tag))?,
                Event::Empty(tag) => sink(Token::Start(tag)).and_then(|()| sink(Token::End))?,
                Event::End(_) => sink(Token::End)?,
                Event::Text(text) if text.is_empty() => {}
                Event::Text(text) => sink(Token::Text(utf8(text)?))?,
                Event::CData(text) if text.is_empty() => {}
                Event::CData(text) => sink(Token::Text(utf8(text)?))?,
                Event::GeneralRef(_) => sink(Token::Text(&unescaped(raw)?))?,
                Event::Comment(text) => sink(Token::Comment(utf8(text)?))?,
                Event::PI(instruction) => {
                    let data = utf8(instruction.content())?.trim_ascii_start();
                    sink(Token::Instruction(utf8(instruction.target())?, data))?;
                }
                Event::Decl(_) | Event::DocType(_) => return Err(Garbled("it has a prolog")),
            }
            done = end;
        }
        self.unread.drain(..skipped + done);
        self.retry_at = 2 * self.unread.len();
        Ok(())
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Result<&str, Garbled> {
    str::from_utf8(bytes).map_err(|_| Garbled("it is not UTF-8"))
}

pub(super) fn unescaped(text: &str) -> Result<Cow<'_, str>, Garbled> {
    Ok(match text {
        "&lt;" => "<".into(),
        "&gt;" => ">".into(),
        _ => unescape(text).map_err(|_| Garbled("it has an unknown reference"))?,
    })
}
