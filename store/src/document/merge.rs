//! Walks an edited tree beside the saved file, and writes anew only what differs.

use std::ops::Range;

use xveil_xml::Writer;

use super::origins::{Origin, Origins};
use super::output::Pieces;
use super::scanner::{Bookmark, Gap, Scanner, Token};
use super::start_tag::StartTag;
use crate::budget::GO;
use crate::tree::{DOCUMENT, Id, Kind, Look, Tree, Vocabulary, Walker};

/// Between two kept nodes, old texts are searched for in vain only so often: that keeps it linear.
const FAILED_SEARCHES: usize = 16;

pub(super) struct Merge<'a> {
    pub old: &'a Tree,
    pub new: &'a Tree,
    pub vocabulary: &'a Vocabulary,
    /// Whether the DOCTYPE declares attributes.
    pub has_types: bool,
    pub scanner: Scanner<'a>,
    pub out: Pieces,
    /// Those of the new file.
    pub bookmarks: Vec<Bookmark>,
}

impl<'a> Merge<'a> {
    /// `None` if the file is not the old tree's.
    pub fn run(&mut self, origins: &Origins) -> Option<()> {
        // The next node of the new tree, and the open elements in the new tree and the old.
        let (mut id, mut open) = (DOCUMENT + 1, Vec::<(Id, Id)>::new());
        for origin in origins.0.iter().map(Some).chain([None]) {
            let next = origin.map_or(self.new.len(), |origin| origin.new.start);
            while let Some((new, old)) = open.pop_if(|(new, _)| self.new.end(*new) <= next) {
                let token = self.between(id..self.new.end(new), None, false)?;
                self.end_tag(new, old, token);
                id = self.new.end(new);
            }
            let token = self.between(id..next, origin.map(|origin| origin.old), open.is_empty())?;
            let Some(origin) = origin else {
                self.out.keep(token);
                break;
            };
            id = origin.new.end;
            if origin.is_intact {
                self.intact(origin, token.start)?;
            } else if self.new.kind(next) == Kind::Element {
                self.start_tag(next, origin.old, token)?;
                open.push((next, origin.old));
                id = self.new.attributes(next).end;
            } else if self.old.value(origin.old) == self.new.value(next)
                && self.has_same_name(next, origin.old)
            {
                self.out.keep(token);
            } else {
                self.add_node(next);
            }
        }
        Some(())
    }

    fn start_tag(&mut self, new: Id, old: Id, token: Range<usize>) -> Option<()> {
        let (markup, vocabulary) = (self.scanner.markup(&token)?, self.vocabulary);
        let (attributes, were) = (self.new.attributes(new), self.old.attributes(old));
        // Most are rebuilt only because of an edit above or below them.
        let is_unchanged = self.has_same_label(new, old)
            && attributes.len() == were.len()
            && (attributes.end == self.new.end(new) || !markup.ends_with(b"/>"))
            && attributes.zip(were).all(|(new, old)| {
                self.has_same_label(new, old) && self.new.value(new) == self.old.value(old)
            });
        if is_unchanged {
            self.out.keep(token);
            return Some(());
        }
        let (old, new, has_types) = ((self.old, old), (self.new, new), self.has_types);
        StartTag { markup, offset: token.start, old, new, vocabulary, has_types }
            .write(&mut self.out)
    }

    /// Whether it is plain at a glance that two nodes have the same name and bindings.
    #[inline]
    fn has_same_label(&self, new: Id, old: Id) -> bool {
        let (new, old, vocabulary) = (self.new.class(new), self.old.class(old), self.vocabulary);
        let has_bindings = || vocabulary.has_bindings(new) || vocabulary.has_bindings(old);
        new == old || (vocabulary.name(new) == vocabulary.name(old) && !has_bindings())
    }

    fn has_same_name(&self, new: Id, old: Id) -> bool {
        self.has_same_label(new, old) || self.name(self.new, new) == self.name(self.old, old)
    }

    fn name(&self, tree: &Tree, id: Id) -> &'a str {
        self.vocabulary.label(tree.class(id)).written
    }

    fn intact(&mut self, Origin { new, old, .. }: &Origin, start: usize) -> Option<()> {
        let (size, bookmarks) = (self.out.size, &mut self.bookmarks);
        self.scanner.skip_to(old + new.len() as Id, self.old.parent(*old), |mark| {
            let (id, offset) = (mark.id - old + new.start, mark.offset - start + size);
            bookmarks.push(Bookmark { id, offset });
        })?;
        self.out.keep(start..self.scanner.offset);
        Some(())
    }

    fn end_tag(&mut self, new: Id, old: Id, markup: Range<usize>) {
        if markup.is_empty() && !self.new.content(new).is_empty() {
            self.out.add(&format!("</{}>", self.name(self.new, new)));
        } else if markup.is_empty() || self.has_same_name(new, old) {
            self.out.keep(markup);
        } else {
            let name = markup.start + 2;
            self.out.keep(markup.start..name);
            self.out.add(self.name(self.new, new));
            self.out.keep(name + self.name(self.old, old).len()..markup.end);
        }
    }

    /// Writes the siblings `ids`, which are text or new, in place of the old ones before `kept`.
    /// Gives the markup that starts `kept`, or else the end tag or the rest of the file.
    fn between(
        &mut self,
        ids: Range<Id>,
        kept: Option<Id>,
        is_outside: bool,
    ) -> Option<Range<usize>> {
        let mut gaps = Vec::new();
        let markup = loop {
            let node = self.scanner.next_node();
            if node.is_none() && is_outside {
                break kept.is_none().then_some(self.scanner.offset..self.scanner.size)?;
            }
            let Token { gap, markup } = self.scanner.token()?;
            if node == kept && gaps.is_empty() && self.is_just(&ids, gap.value) {
                self.out.keep(gap.range);
                return Some(markup);
            } else if !gap.range.is_empty() {
                gaps.push(gap);
            }
            if node == kept {
                break markup;
            }
            self.scanner.skip_to(self.old.end(node?), self.old.parent(node?), drop)?;
            if is_outside {
                self.scanner.skip_spaces();
            }
        };
        self.siblings(ids, &gaps);
        Some(markup)
    }

    /// Whether the siblings `ids` are this text and nothing else.
    fn is_just(&self, ids: &Range<Id>, text: &str) -> bool {
        match ids.len() {
            0 => text.is_empty(),
            1 => self.new.kind(ids.start).is_text() && self.new.value(ids.start) == text,
            _ => false,
        }
    }

    /// Edits join and split nothing but whole texts, so each old one is looked for in the new ones.
    /// Any place where it fits is right, since its bytes mean the same there.
    fn siblings(&mut self, ids: Range<Id>, gaps: &[Gap]) {
        let last = self.new.siblings(ids.clone()).last().filter(|&id| self.new.kind(id).is_text());
        let (mut last_text, mut count) = (last.map_or("", |id| self.new.value(id)), gaps.len());
        while let Some(gap) = gaps[..count].last().filter(|gap| !gap.value.is_empty())
            && let Some(before) = last_text.strip_suffix(gap.value)
        {
            (last_text, count) = (before, count - 1);
        }
        let ((mut gaps, at_end), mut searches) = (gaps.split_at(count), FAILED_SEARCHES);
        for id in self.new.siblings(ids) {
            let is_text = self.new.kind(id).is_text();
            let mut text = match last {
                Some(last) if last == id => last_text,
                _ if is_text => self.new.value(id),
                _ => "",
            };
            while let Some((index, at)) = find(gaps, text, &mut searches) {
                self.out.add_text(&text[..at]);
                self.pass(&gaps[..index]);
                self.out.keep_gap(&gaps[index]);
                (text, gaps) = (&text[at + gaps[index].value.len()..], &gaps[index + 1..]);
            }
            self.out.add_text(text);
            if !is_text {
                self.add_node(id);
            }
        }
        self.pass(gaps);
        at_end.iter().for_each(|gap| self.out.keep_gap(gap));
    }

    /// Drops old texts. What makes no node, such as an empty entity, was not edited and stays.
    fn pass(&mut self, gaps: &[Gap]) {
        gaps.iter().filter(|gap| gap.value.is_empty()).for_each(|gap| self.out.keep_gap(gap));
    }

    fn add_node(&mut self, id: Id) {
        let (tree, vocabulary, mut writer) = (self.new, self.vocabulary, Writer::new());
        // The writer leaves out the bindings that it takes to be in scope.
        writer.start_written("parent", &vocabulary.in_scope(tree.class(tree.parent(id))));
        writer.verbatim("");
        writer.take();
        let walker = Walker { tree, vocabulary, look: |_| Look::Readable };
        let _ = walker.write_range(id..tree.end(id), Some(true), &mut writer, |_| GO);
        self.out.add_markup(&writer.finish());
    }
}

/// Which of the next few gaps stands in `text`, and where.
fn find(gaps: &[Gap], text: &str, searches: &mut usize) -> Option<(usize, usize)> {
    if gaps.first()?.value.is_empty() {
        return Some((0, 0));
    } else if text.is_empty() {
        return None;
    }
    let mut next = gaps.iter().take(4).enumerate().filter(|(_, gap)| !gap.value.is_empty());
    let at_start = next.clone().find(|(_, gap)| text.starts_with(gap.value));
    at_start.map(|(index, _)| (index, 0)).or_else(|| {
        next.find_map(|(index, gap)| {
            *searches = searches.checked_sub(1)?;
            let at = text.find(gap.value)?;
            *searches += 1;
            Some((index, at))
        })
    })
}
