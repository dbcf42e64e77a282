//! FLWOR expressions.

use std::sync::Arc;

use super::{Parser, full_text_refusal};
use crate::Result;
use crate::syntax::{
    Clause, ExprKind, Flwor, GroupKey, Name, OrderKey, Window, WindowCondition, ns,
};

impl Parser<'_> {
    pub(super) fn flwor(&mut self) -> Result<ExprKind> {
        let mut clauses = Vec::new();
        while !self.eat("return") {
            self.clause(&mut clauses)?;
        }
        let result = self.single()?;
        self.add_levels(clauses.len())?;
        Ok(ExprKind::Flwor(Flwor { clauses, result }.into()))
    }

    fn clause(&mut self, clauses: &mut Vec<Clause>) -> Result<()> {
        if self.eat("for") {
            match self.peek() {
                Some('$') => clauses.extend(self.list(",", Self::for_binding)?),
                _ => clauses.push(Clause::Window(self.window()?)),
            }
        } else if self.eat("let") {
            let bindings = self.bindings(":=")?.into_iter();
            clauses.extend(bindings.map(|(variable, value)| Clause::Let { variable, value }));
        } else if self.eat("where") {
            clauses.push(Clause::Where(self.single()?));
        } else if self.eat("count") {
            clauses.push(Clause::Count(self.variable_name()?));
        } else if self.eat("group") {
            self.expect("by")?;
            let keys = self.list(",", |parser| parser.group_key(clauses))?;
            clauses.push(Clause::GroupBy(keys));
        } else if matches!(self.peek_word(), "stable" | "order") {
            let stable = self.eat("stable");
            self.expect("order")?;
            self.expect("by")?;
            clauses.push(Clause::OrderBy { stable, keys: self.list(",", Self::order_key)? });
        } else {
            return Err(self.unexpected("another clause or `return`"));
        }
        self.count_part()
    }

    fn for_binding(&mut self) -> Result<Clause> {
        let variable = self.variable()?;
        let allowing_empty = self.eat_all(&["allowing", "empty"]);
        let position = self.variable_after("at")?;
        if position.as_ref() == Some(&variable.name) {
            let message = format!("${} names both the item and its position", variable.name);
            self.postpone("XQST0089", variable.span, message);
        }
        if self.eat("score") {
            return Err(full_text_refusal(variable.span));
        }
        Ok(Clause::For { variable, allowing_empty, position, source: self.after("in")? })
    }

    fn variable_after(&mut self, keyword: &str) -> Result<Option<Name>> {
        self.eat(keyword).then(|| self.variable_name()).transpose()
    }

    fn window(&mut self) -> Result<Box<Window>> {
        let sliding = self.either("sliding", "tumbling")?;
        self.expect("window")?;
        let (variable, source) = (self.variable()?, self.after("in")?);
        let start = self.window_condition("start")?;
        let only_end = self.eat("only");
        let has_end = sliding || only_end || self.sees(&["end"]);
        let end = has_end.then(|| self.window_condition("end")).transpose()?;

        let mut names = vec![&variable.name];
        for condition in std::iter::once(&start).chain(&end) {
            let WindowCondition { current, position, previous, next, .. } = condition;
            for name in [current, position, previous, next].into_iter().flatten() {
                if names.contains(&name) {
                    let message = format!("this window binds ${name} twice");
                    self.postpone("XQST0103", variable.span, message);
                }
                names.push(name);
            }
        }
        Ok(Box::new(Window { sliding, variable, source, start, end, only_end }))
    }

    fn window_condition(&mut self, keyword: &str) -> Result<WindowCondition> {
        self.expect(keyword)?;
        Ok(WindowCondition {
            current: self.optional_variable()?,
            position: self.variable_after("at")?,
            previous: self.variable_after("previous")?,
            next: self.variable_after("next")?,
            when: self.after("when")?,
        })
    }

    /// A key with a value adds a `let` to the clauses.
    fn group_key(&mut self, clauses: &mut Vec<Clause>) -> Result<GroupKey> {
        let start = self.start();
        let variable = self.variable()?;
        let (name, is_typed) = (variable.name.clone(), variable.declared_type.is_some());
        if is_typed || self.sees(&[":="]) {
            let mut value = self.after(":=")?;
            if is_typed {
                // The type is that of the atomized key.
                let (name, namespaces) = (Name::new(ns::FN, "fn", "data"), self.namespaces.clone());
                let call = ExprKind::Call { name, arguments: vec![Some(value)], namespaces };
                value = self.over(start, call)?;
            }
            clauses.push(Clause::Let { variable, value });
        }
        Ok(GroupKey { variable: name, collation: self.collation()?, span: self.span_from(start) })
    }

    fn order_key(&mut self) -> Result<OrderKey> {
        let key = self.single()?;
        let descending = !self.eat("ascending") && self.eat("descending");
        let empty_greatest =
            if self.eat("empty") { self.either("greatest", "least")? } else { self.empty_greatest };
        Ok(OrderKey { key, descending, empty_greatest, collation: self.collation()? })
    }

    fn collation(&mut self) -> Result<Option<Arc<str>>> {
        self.eat("collation").then(|| self.uri_literal()).transpose()
    }
}
