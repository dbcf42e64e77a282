//! Location paths, filters and predicates.

use xveil_xml::Name;

use super::lexer::{Token, XPATH_ONLY};
use super::parser::Parser;
use super::{Ast, Form, Start, ViewStep};
use crate::error::Fault;
use crate::plan::{Axis, NameTest, NodeTest};

const AXES: [(&str, Axis); 13] = [
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("attribute", Axis::Attribute),
    ("child", Axis::Child),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("following", Axis::Following),
    ("following-sibling", Axis::FollowingSibling),
    ("namespace", Axis::Namespace),
    ("parent", Axis::Parent),
    ("preceding", Axis::Preceding),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("self", Axis::Itself),
];

fn kind_test(token: Token<'_>) -> Option<NodeTest> {
    match token {
        Token::Name("", "node") => Some(NodeTest::Any),
        Token::Name("", "text") => Some(NodeTest::Text),
        Token::Name("", "comment") => Some(NodeTest::Comment),
        Token::Name("", "processing-instruction") => Some(NodeTest::Instruction(None)),
        _ => None,
    }
}

impl Parser<'_> {
    pub fn path(&mut self) -> Result<Ast, Fault> {
        let first = self.span();
        let mut steps = Vec::new();
        let start = if self.take("/") {
            if self.at_step() {
                steps.push(self.step()?);
                self.further_steps(&mut steps)?;
            }
            Start::Root
        } else if self.peek().is("//") {
            self.further_steps(&mut steps)?;
            Start::Root
        } else if self.at_step() {
            steps.push(self.step()?);
            self.further_steps(&mut steps)?;
            Start::Context
        } else {
            return self.filtered();
        };
        if self.open_predicates == 0 {
            self.unnamed_start.get_or_insert(first.clone());
        }
        self.finish(Form::Path(start, steps), first.start)
    }

    fn filtered(&mut self) -> Result<Ast, Fault> {
        let start = self.span().start;
        let mut ast = self.primary()?;
        let predicates = self.predicates()?;
        if !predicates.is_empty() {
            ast.require_nodes("a predicate")?;
            ast = self.finish(Form::Filter(ast.into(), predicates), start)?;
        }
        let mut steps = Vec::new();
        self.further_steps(&mut steps)?;
        if steps.is_empty() {
            return Ok(ast);
        }
        ast.require_nodes("`/`")?;
        self.finish(Form::Path(Start::Nodes(ast.into()), steps), start)
    }

    /// `doc('…')` or `collection('…')`, which stands for `/` on the path that it names.
    pub fn named_context(&mut self) -> Result<Ast, Fault> {
        let span = self.span();
        let refuse = |message: &str| Err(Fault::new(span.clone(), message));
        if !self.environment.allows_named_context() || self.open_predicates > 0 {
            let fault = Fault::new(span, "`doc` and `collection` may only start a query's path");
            return Err(fault.help(
                "an update works on the path that it is sent to, and a rule on its `documents`",
            ));
        }
        let (Token::Literal(path), Token::Symbol(")")) = (self.ahead(2), self.ahead(3)) else {
            return refuse("`doc` and `collection` take one string literal");
        };
        if self.named_context.get_or_insert_with(|| path.to_owned()) != path {
            return refuse("a query may name only one document or collection");
        }
        self.advance(4);
        self.finish(Form::Path(Start::Root, Vec::new()), span.start)
    }

    fn at_step(&self) -> bool {
        match self.peek() {
            Token::Name(..) if self.ahead(1).is("(") => kind_test(self.peek()).is_some(),
            Token::Name(..) | Token::AnyIn(_) | Token::Symbol("." | ".." | "@" | "*") => true,
            _ => false,
        }
    }

    fn further_steps(&mut self, steps: &mut Vec<ViewStep>) -> Result<(), Fault> {
        loop {
            if self.take("//") {
                steps.push(ViewStep::bare(Axis::DescendantOrSelf, NodeTest::Any));
            } else if !self.take("/") {
                return Ok(());
            }
            steps.push(self.step()?);
        }
    }

    fn step(&mut self) -> Result<ViewStep, Fault> {
        if self.take(".") {
            return Ok(ViewStep::bare(Axis::Itself, NodeTest::Any));
        }
        if self.take("..") {
            return Ok(ViewStep::bare(Axis::Parent, NodeTest::Any));
        }
        let axis = self.axis()?;
        let test = self.node_test(axis)?;
        Ok(ViewStep { axis, test, predicates: self.predicates()? })
    }

    fn axis(&mut self) -> Result<Axis, Fault> {
        if self.take("@") {
            return Ok(Axis::Attribute);
        }
        let (Token::Name("", name), Token::Symbol("::")) = (self.peek(), self.ahead(1)) else {
            return Ok(Axis::Child);
        };
        let Some(&(_, axis)) = AXES.iter().find(|(known, _)| *known == name) else {
            let fault = Fault::new(self.span(), format!("unknown axis `{name}`"));
            return Err(fault.suggest(name, AXES.iter().map(|&(known, _)| known)));
        };
        self.advance(2);
        Ok(axis)
    }

    fn node_test(&mut self, axis: Axis) -> Result<NodeTest, Fault> {
        let names = match self.peek() {
            Token::Name(..) if self.ahead(1).is("(") => return self.kind_test(),
            Token::Name(prefix, local) => {
                NameTest::Exactly(Name::new(self.namespace(prefix)?, local))
            }
            Token::AnyIn(prefix) => NameTest::InNamespace(self.namespace(prefix)?),
            Token::Symbol("*") => NameTest::Any,
            _ => return Err(self.expected("a name or a node test")),
        };
        self.advance(1);
        Ok(match (axis, names) {
            (Axis::Namespace, NameTest::Any) => NodeTest::Namespace(None),
            (Axis::Namespace, NameTest::Exactly(name)) if name.namespace.is_empty() => {
                NodeTest::Namespace(Some(name.local))
            }
            (Axis::Attribute, names) => NodeTest::Attribute(names),
            // On the namespace axis this matches nothing, as a prefixed name must.
            (_, names) => NodeTest::Element(names),
        })
    }

    fn kind_test(&mut self) -> Result<NodeTest, Fault> {
        let mut test = kind_test(self.peek())
            .ok_or_else(|| self.expected("a name or a node test").help(XPATH_ONLY))?;
        self.advance(2);
        if let (NodeTest::Instruction(target), Token::Literal(name)) = (&mut test, self.peek()) {
            *target = Some(name.to_owned());
            self.advance(1);
        }
        self.require(")")?;
        Ok(test)
    }

    fn predicates(&mut self) -> Result<Vec<Ast>, Fault> {
        let mut predicates = Vec::new();
        while self.take("[") {
            self.open_predicates += 1;
            predicates.push(self.expression()?);
            self.open_predicates -= 1;
            self.require("]")?;
        }
        Ok(predicates)
    }
}
