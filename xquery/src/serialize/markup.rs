//! The XML, XHTML and HTML methods.

use std::ops::Range;

use super::escape::{self, Context};
use super::html::{self, Flavor};
use super::layout::{Layout, is_listed};
use super::{Buffer, Method, Parameters, normalize};
use crate::model::{Binding, Output, Sequence, TagName};
use crate::{Error, Result};

pub(super) fn write(
    value: &Sequence,
    method: Method,
    parameters: &Parameters,
    out: &mut Buffer,
) -> Result<()> {
    let (meter, flavor) = (out.meter, Flavor::new(method, parameters)?);
    let layout = Layout::of(value, flavor, parameters, meter)?;
    let start = out.as_str().len();
    if method != Method::Html {
        write_declaration(parameters, out)?;
    }
    let mut markup = Markup {
        parameters,
        flavor,
        current: Open { indents: layout.indents(0), ..Open::default() },
        layout,
        out,
        start,
        outer: Vec::new(),
        scope: Vec::new(),
        elements: 0,
        in_start_tag: false,
        cdata: Buffer::new(meter),
    };
    normalize::write_document(value, parameters, meter, &mut markup)
}

fn write_declaration(parameters: &Parameters, out: &mut Buffer) -> Result<()> {
    let version = parameters.version.as_deref().unwrap_or("1.0");
    if !["1.0", "1.1"].contains(&version) {
        return Err(Error::new("SESU0013", "the versions of XML are 1.0 and 1.1"));
    }
    if parameters.undeclare_prefixes && version == "1.0" {
        return Err(Error::new("SEPM0010", "undeclare-prefixes needs version 1.1"));
    }
    // Asking for `standalone` is asking for a declaration, unless that is refused.
    let is_implied =
        parameters.standalone.is_some() && !parameters.is_given("omit-xml-declaration");
    if parameters.omit_xml_declaration && !is_implied {
        if parameters.standalone.is_some()
            || version != "1.0" && parameters.doctype_system.is_some()
        {
            let message = "standalone and version need omit-xml-declaration to be no";
            return Err(Error::new("SEPM0009", message));
        }
        return Ok(());
    }
    out.push_all([
        "<?xml version=\"",
        version,
        "\" encoding=\"",
        parameters.encoding.name(),
        "\"",
    ])?;
    if let Some(standalone) = parameters.standalone {
        out.push_all([" standalone=\"", if standalone { "yes" } else { "no" }, "\""])?;
    }
    out.push("?>")
}

/// An element that has not ended, or the document.
#[derive(Default)]
struct Open {
    /// Where its name is in the output.
    name: Range<usize>,
    /// The length of the output before it and its indentation.
    before: usize,
    outer_bindings: usize,
    indents: bool,
    is_cdata: bool,
    is_html: bool,
    is_void: bool,
    is_raw: bool,
    /// It is the `head` that gets a content type.
    is_head: bool,
    /// It is a `meta` in that `head`.
    is_meta: bool,
    /// It states another content type, and is taken out again.
    is_replaced: bool,
}

struct Markup<'a, 'm> {
    parameters: &'a Parameters,
    flavor: Flavor,
    layout: Layout<'a>,
    out: &'a mut Buffer<'m>,
    /// Where this document starts in the output.
    start: usize,
    current: Open,
    outer: Vec<Open>,
    /// The bindings that have been written, the innermost last.
    scope: Vec<(String, String)>,
    elements: usize,
    in_start_tag: bool,
    /// The parts of a text node, which make one section.
    cdata: Buffer<'m>,
}

impl Markup<'_, '_> {
    fn verbatim(&mut self, text: &str) -> Result<()> {
        escape::write_verbatim(text, self.parameters.encoding, self.out)
    }

    fn name(&mut self, name: TagName) -> Result<()> {
        if !name.prefix.is_empty() {
            self.verbatim(name.prefix)?;
            self.out.push(":")?;
        }
        self.verbatim(name.local)
    }

    fn new_line(&mut self) -> Result<()> {
        self.out.new_line(self.outer.len().saturating_mul(self.parameters.indent_width))
    }

    fn close_start_tag(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.in_start_tag) {
            return Ok(());
        }
        self.out.push(">")?;
        if self.current.is_head { self.content_type() } else { Ok(()) }
    }

    fn content_type(&mut self) -> Result<()> {
        if self.current.indents {
            self.new_line()?;
        }
        let head = &self.out.as_str()[self.current.name.clone()];
        let prefix = head[..head.find(':').map_or(0, |colon| colon + 1)].to_owned();
        self.out.push_all(["<", &prefix, "meta http-equiv=\"Content-Type\" content=\""])?;
        let media_type = self.parameters.media_type.as_deref().unwrap_or("text/html");
        escape::write_unmapped(media_type, Context::Attribute, self.parameters, self.out)?;
        let end = if self.flavor.method == Method::Html { "\">" } else { "\" />" };
        self.out.push_all(["; charset=", self.parameters.encoding.name(), end])
    }

    fn end_cdata(&mut self) -> Result<()> {
        if self.current.is_cdata {
            escape::write_cdata(self.cdata.as_str(), self.parameters, self.out)?;
            self.cdata.truncate(0);
        }
        Ok(())
    }

    /// Before an element, comment or instruction. Gives the length before its indentation.
    fn begin_child(&mut self) -> Result<usize> {
        self.close_start_tag()?;
        self.end_cdata()?;
        let before = self.out.as_str().len();
        if self.current.indents && before > self.start {
            self.new_line()?;
        }
        Ok(before)
    }

    /// A DOCTYPE or `standalone` promises one element with no text beside it.
    fn check_single_root(&self) -> Result<()> {
        let Parameters { doctype_system, standalone, .. } = self.parameters;
        if self.flavor.method == Method::Html || doctype_system.is_none() && standalone.is_none() {
            return Ok(());
        }
        Err(Error::new("SEPM0004", "doctype-system and standalone need a single root element"))
    }

    fn doctype(&mut self, root: TagName) -> Result<()> {
        let is_html = self.flavor.method == Method::Html;
        let system = self.parameters.doctype_system.as_deref();
        let public =
            self.parameters.doctype_public.as_deref().filter(|_| is_html || system.is_some());
        let is_html5_page = self.flavor.is_html5 && self.flavor.is(root, "html");
        if system.is_none() && public.is_none() && !is_html5_page {
            return Ok(());
        }
        self.out.push("<!DOCTYPE ")?;
        if is_html { self.out.push("html") } else { self.name(root) }?;
        match (public, system) {
            (Some(public), _) => self.out.push_all([" PUBLIC \"", public, "\""])?,
            (None, Some(_)) => self.out.push(" SYSTEM")?,
            (None, None) => {}
        }
        if let Some(system) = system {
            let quote = if system.contains('"') { "'" } else { "\"" };
            self.verbatim(&format!(" {quote}{system}{quote}"))?;
        }
        self.out.push(if self.current.indents { ">\n" } else { ">" })
    }

    /// Writes a declaration, unless the binding is in force.
    fn declare(&mut self, (prefix, namespace): Binding) -> Result<()> {
        if prefix == "xml" || namespace.is_empty() && self.scope.is_empty() {
            return Ok(());
        }
        self.out.meter.scan(4 * self.scope.len() + namespace.len())?;
        let bound = self.scope.iter().rfind(|binding| binding.0 == prefix);
        let cannot_unbind = !prefix.is_empty() && !self.parameters.undeclare_prefixes;
        if bound.map_or("", |binding| &binding.1) == namespace
            || namespace.is_empty() && cannot_unbind
        {
            return Ok(());
        }
        self.scope.push((prefix.to_owned(), namespace.to_owned()));
        self.out.push(if prefix.is_empty() { " xmlns" } else { " xmlns:" })?;
        self.verbatim(prefix)?;
        self.out.push("=\"")?;
        escape::write_unmapped(namespace, Context::Attribute, self.parameters, self.out)?;
        self.out.push("\"")
    }

    fn check_html_characters(&self, text: &str) -> Result<()> {
        let is_html4 = self.flavor.method == Method::Html && !self.flavor.is_html5;
        if is_html4 && text.contains(|c| ('\u{7F}'..='\u{9F}').contains(&c)) {
            return Err(Error::new("SERE0014", "HTML 4 does not allow U+007F to U+009F"));
        }
        Ok(())
    }
}

impl Output for Markup<'_, '_> {
    fn start(&mut self, mut name: TagName, changed: &[Binding]) -> Result<()> {
        let (flavor, before) = (self.flavor, self.begin_child()?);
        if flavor.drops_prefix(name.namespace) {
            name.prefix = "";
        }
        if self.elements == 0 {
            self.doctype(name)?;
        } else if self.outer.is_empty() {
            self.check_single_root()?;
        }
        self.elements += 1;
        self.out.push("<")?;
        let name_start = self.out.as_str().len();
        self.name(name)?;
        let is_html = flavor.knows(name);
        let open = Open {
            name: name_start..self.out.as_str().len(),
            before,
            outer_bindings: self.scope.len(),
            indents: self.current.indents && self.layout.indents(self.elements),
            is_cdata: is_listed(name, &self.parameters.cdata_elements)
                && !(is_html && flavor.method == Method::Html),
            is_html,
            is_void: is_html && flavor.is_void(name),
            is_raw: self.current.is_raw || flavor.is_raw(name),
            is_head: is_html && self.parameters.include_content_type && flavor.is(name, "head"),
            is_meta: self.current.is_head && flavor.is(name, "meta"),
            is_replaced: false,
        };
        self.outer.push(std::mem::replace(&mut self.current, open));
        self.in_start_tag = true;
        let mut changed = changed.to_vec();
        changed.sort_by_key(|binding| binding.0);
        for (prefix, namespace) in changed {
            if prefix == name.prefix {
                self.declare((prefix, name.namespace))?;
            } else if !flavor.drops_prefix(namespace) {
                self.declare((prefix, namespace))?;
            }
        }
        self.declare((name.prefix, name.namespace))
    }

    fn attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        if !name.prefix.is_empty() {
            self.declare((name.prefix, name.namespace))?;
        }
        self.check_html_characters(value)?;
        self.out.push(" ")?;
        self.name(name)?;
        let is_of_html = self.current.is_html && name.namespace.is_empty();
        let in_html_syntax = self.current.is_html && self.flavor.method == Method::Html;
        if is_of_html && in_html_syntax && html::is_boolean_attribute(name.local, value) {
            return Ok(());
        }
        self.current.is_replaced |= self.current.is_meta
            && name.local.eq_ignore_ascii_case("http-equiv")
            && value.trim().eq_ignore_ascii_case("content-type");
        let is_uri = is_of_html && self.parameters.escape_uri_attributes && {
            let element = self.out.as_str()[self.current.name.clone()].rsplit(':').next();
            html::is_uri_attribute(element.unwrap_or_default(), name.local)
        };
        let context = match self.outer.last() {
            Some(parent) if parent.is_raw => Context::Raw,
            _ if in_html_syntax => Context::HtmlAttribute,
            _ => Context::Attribute,
        };
        self.out.push("=\"")?;
        if is_uri {
            let uri = escape::escaped_uri(value, self.out.meter)?;
            escape::write_unmapped(&uri, context, self.parameters, self.out)?;
        } else {
            escape::write(value, context, self.parameters, self.out)?;
        }
        self.out.push("\"")
    }

    fn end(&mut self) -> Result<()> {
        let Open { is_html, is_void, .. } = self.current;
        let has_no_end_tag = match self.flavor.method {
            Method::Html if is_html => is_void,
            Method::Xhtml => is_void && self.in_start_tag,
            _ => self.in_start_tag,
        };
        if has_no_end_tag && std::mem::take(&mut self.in_start_tag) {
            self.out.push(match self.flavor.method {
                Method::Html if is_html => ">",
                Method::Xhtml => " />",
                _ => "/>",
            })?;
        }
        self.close_start_tag()?;
        self.end_cdata()?;
        let ended = std::mem::replace(&mut self.current, self.outer.pop().unwrap_or_default());
        self.scope.truncate(ended.outer_bindings);
        if ended.is_replaced {
            self.out.truncate(ended.before);
        } else if !has_no_end_tag {
            if ended.indents {
                self.new_line()?;
            }
            self.out.push("</")?;
            self.out.repeat(ended.name)?;
            self.out.push(">")?;
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        // Where there is indentation, all text is white space, and gives way to it.
        if text.is_empty() || self.current.indents {
            return Ok(());
        }
        if self.outer.is_empty() {
            self.check_single_root()?;
        }
        self.check_html_characters(text)?;
        self.close_start_tag()?;
        if self.current.is_cdata {
            return self.cdata.push(text);
        }
        let context = if self.current.is_raw { Context::Raw } else { Context::Text };
        escape::write(text, context, self.parameters, self.out)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.begin_child()?;
        ["<!--", text, "-->"].into_iter().try_for_each(|part| self.verbatim(part))
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<()> {
        let is_html = self.flavor.method == Method::Html;
        if is_html && data.contains('>') {
            return Err(Error::new("SERE0015", "in HTML a processing instruction cannot hold `>`"));
        }
        self.begin_child()?;
        let (space, end) =
            (if data.is_empty() { "" } else { " " }, if is_html { ">" } else { "?>" });
        ["<?", target, space, data, end].into_iter().try_for_each(|part| self.verbatim(part))
    }
}
