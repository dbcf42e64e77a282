//! Updating expressions.

use super::Parser;
use crate::Result;
use crate::syntax::{ExistAction, Expr, ExprKind, InsertPosition, Update};

const POSITIONS: [(&[&str], InsertPosition); 5] = [
    (&["into"], InsertPosition::Into),
    (&["as", "first", "into"], InsertPosition::First),
    (&["as", "last", "into"], InsertPosition::Last),
    (&["before"], InsertPosition::Before),
    (&["after"], InsertPosition::After),
];

const EXIST_POSITIONS: [(&[&str], InsertPosition); 3] = [
    (&["into"], InsertPosition::Into),
    (&["preceding"], InsertPosition::Before),
    (&["following"], InsertPosition::After),
];

impl Parser<'_> {
    pub(super) fn update(&mut self) -> Result<ExprKind> {
        let update = match self.word()? {
            "insert" => {
                self.either("node", "nodes")?;
                let (source, position) = (self.single()?, self.position(&POSITIONS)?);
                Update::Insert { source, position, target: self.single()? }
            }
            "delete" => {
                self.either("node", "nodes")?;
                Update::Delete { target: self.single()? }
            }
            "replace" if self.eat("value") => {
                self.expect("of")?;
                Update::ReplaceValue { target: self.after("node")?, with: self.after("with")? }
            }
            "replace" => Update::Replace { target: self.after("node")?, with: self.after("with")? },
            "rename" => {
                let (target, name) = (self.after("node")?, self.after("as")?);
                Update::Rename { target, name, namespaces: self.namespaces.clone() }
            }
            _ => {
                let copies = self.bindings(":=")?;
                let (modify, result) = (self.after("modify")?, self.after("return")?);
                self.add_levels(copies.len())?;
                Update::Copy { copies, modify, result }
            }
        };
        Ok(ExprKind::Update(update.into()))
    }

    pub(super) fn exist_update(&mut self) -> Result<ExprKind> {
        self.expect("update")?;
        let (keyword, first) = (self.word()?, self.single()?);
        let (target, action) = match keyword {
            "insert" => {
                let position = self.position(&EXIST_POSITIONS)?;
                (self.single()?, ExistAction::Insert(first, position))
            }
            "replace" => (first, ExistAction::Replace(self.after("with")?)),
            "value" => (first, ExistAction::Value(self.after("with")?)),
            "rename" => (first, ExistAction::Rename(self.after("as")?, self.namespaces.clone())),
            _ => (first, ExistAction::Delete),
        };
        Ok(ExprKind::Update(Update::Exist { target, action }.into()))
    }

    fn position(&mut self, forms: &[(&[&str], InsertPosition)]) -> Result<InsertPosition> {
        let found = forms.iter().find(|(words, _)| self.eat_all(words));
        found.map(|(_, position)| *position).ok_or_else(|| {
            let all: Vec<_> = forms.iter().map(|(words, _)| words.join(" ")).collect();
            self.unexpected(&format!("one of `{}`", all.join("`, `")))
        })
    }

    /// Any `transform with {…}` or `update {…}` after an operand.
    pub(super) fn transforms(&mut self, start: usize, mut source: Expr) -> Result<Expr> {
        while self.eat_all(&["transform", "with"])
            || self.settings.vendor_syntax && self.sees(&["update", "{"]) && self.eat("update")
        {
            let update = Update::Transform { source, modify: self.enclosed()? };
            source = self.over(start, ExprKind::Update(update.into()))?;
        }
        Ok(source)
    }
}
