//! XML input and output, shared by every part of xveil. Internal: no API is promised.

mod name;

pub use name::{Name, QName, XML_NAMESPACE, is_name_char, is_name_start, is_ncname, is_xml_char};
