//! What the HTML and XHTML methods know of HTML's elements and attributes.

use super::{Method, Parameters};
use crate::model::TagName;
use crate::{Error, Result};

pub(super) const XHTML: &str = "http://www.w3.org/1999/xhtml";
const SVG: &str = "http://www.w3.org/2000/svg";
const MATHML: &str = "http://www.w3.org/1998/Math/MathML";

const VOID: &str = "area base br col embed hr img input link meta param";
const VOID_IN_4: &str = "basefont frame isindex";
const VOID_IN_5: &str = "keygen source track wbr";
const RAW: &str = "script style";
const FORMATTED: &str = "pre script style textarea title";
const INLINE: &str = "a abbr acronym applet audio b basefont bdi bdo big br button canvas cite code \
    data datalist del dfn em embed font i iframe img input ins kbd label map mark math meter \
    object output picture progress q ruby s samp select small span strike strong sub sup svg \
    textarea time tt u var video wbr";
const BOOLEAN_ATTRIBUTES: &str = "async autofocus autoplay checked compact controls declare default \
    defer disabled formnovalidate hidden ismap loop multiple muted nohref noresize noshade \
    novalidate nowrap open readonly required reversed selected";

/// Attributes that hold a URI, with their elements.
const URI_ATTRIBUTES: [(&str, &str); 19] = [
    ("action", "form"),
    ("archive", "object"),
    ("background", "body"),
    ("cite", "blockquote del ins q"),
    ("classid", "object"),
    ("codebase", "applet object"),
    ("data", "object"),
    ("datasrc", "button div input object select span table textarea"),
    ("for", "script"),
    ("formaction", "button input"),
    ("href", "a area base link"),
    ("icon", "command"),
    ("longdesc", "frame iframe img"),
    ("manifest", "html"),
    ("name", "a"),
    ("poster", "video"),
    ("profile", "head"),
    ("src", "audio embed frame iframe img input script source track video"),
    ("usemap", "img input object"),
];

fn is_among(name: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(name))
}

/// One of the three methods that write markup, with its version of HTML.
#[derive(Clone, Copy)]
pub(super) struct Flavor {
    pub method: Method,
    pub is_html5: bool,
}

impl Flavor {
    pub fn new(method: Method, parameters: &Parameters) -> Result<Self> {
        let version = match (method, parameters.html_version, &parameters.version) {
            (Method::Xml, ..) => return Ok(Self { method, is_html5: false }),
            (_, Some(version), _) => version,
            (Method::Html, None, Some(version)) => version.parse().unwrap_or(0.0),
            (Method::Html, ..) => 5.0,
            _ => 4.01,
        };
        if !(1.0..=5.0).contains(&version) {
            return Err(Error::new("SESU0013", "this version of HTML is not supported")
                .with_help("the versions are 4.0, 4.01 and 5.0"));
        }
        Ok(Self { method, is_html5: version == 5.0 })
    }

    /// Whether the element is one of HTML's.
    pub fn knows(self, element: TagName) -> bool {
        match (self.method, element.namespace) {
            (Method::Html, "") | (Method::Xhtml, XHTML) => true,
            (_, "" | XHTML) => self.is_html5,
            _ => false,
        }
    }

    /// Whether it is one of the HTML elements in `list`.
    pub fn is(self, element: TagName, list: &str) -> bool {
        self.knows(element) && is_among(element.local, list)
    }

    pub fn is_void(self, element: TagName) -> bool {
        self.is(element, VOID)
            || self.is(element, if self.is_html5 { VOID_IN_5 } else { VOID_IN_4 })
    }

    /// Whether its text is not escaped.
    pub fn is_raw(self, element: TagName) -> bool {
        self.method == Method::Html && self.is(element, RAW)
    }

    /// Whether white space inside it shows.
    pub fn is_formatted(self, element: TagName) -> bool {
        self.is(element, FORMATTED)
    }

    /// Whether white space beside it shows.
    pub fn is_inline(self, element: TagName) -> bool {
        self.is(element, INLINE)
    }

    /// HTML5 knows these namespaces only without a prefix.
    pub fn drops_prefix(self, namespace: &str) -> bool {
        self.is_html5 && [XHTML, SVG, MATHML].contains(&namespace)
    }
}

pub(super) fn is_boolean_attribute(name: &str, value: &str) -> bool {
    name.eq_ignore_ascii_case(value) && is_among(name, BOOLEAN_ATTRIBUTES)
}

pub(super) fn is_uri_attribute(element: &str, attribute: &str) -> bool {
    let mut known = URI_ATTRIBUTES.iter();
    known
        .any(|(name, elements)| name.eq_ignore_ascii_case(attribute) && is_among(element, elements))
}
