//! XML input and output, shared by every part of xveil. Internal: no API is promised.
//!
//! Bytes go through [`decode`] and then [`read`], which checks well-formedness and applies the
//! internal DTD subset; [`read_file`] also finds entities elsewhere.
//! [`Source`] and [`parse_request`] give a tree instead of events.

mod charset;
mod dtd;
mod encoding;
mod entity_files;
mod error;
mod format;
mod labels;
mod name;
mod reader;
mod reference;
mod request;
mod scope;
mod source;
mod standard;
mod writer;

pub use dtd::{Entities, Lookup, doctype_length};
pub use encoding::{decode, decode_file, decode_text};
pub use entity_files::{EntityFiles, Folder};
pub use error::XmlError;
pub use format::{FileFormat, Piece, splice_as_utf8};
pub use name::{Name, QName, XML_NAMESPACE, is_name_char, is_name_start, is_ncname, is_xml_char};
pub use reader::{Event, Expansion, Tag, TagName, read, read_file};
pub use source::{Source, attribute_name, element_name, parse_request};
pub use writer::{Writer, escape_attribute, escape_text};

/// What a document may cost to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How deep elements may nest.
    pub depth: usize,
    /// How many bytes entities and attribute defaults may add to a document beyond its own size.
    pub entity_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 1024, entity_bytes: 10 << 20 }
    }
}
