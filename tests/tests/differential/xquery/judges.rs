//! Two engines that run a query on the reference's views, and know no store, plan or policy.

use std::sync::Arc;
use std::time::Duration;

use xveil_policy::reference::{NodeId, Tree};
use xveil_service::Dialect;
use xveil_test_servers::{Connection, Server};
use xveil_xquery::model::{Builder, Sequence};
use xveil_xquery::syntax::Name;
use xveil_xquery::{Cause, Host, Limits, Meter, Query, Result};

use super::case::Request;
use super::reply::Reply;
use super::text::{self, literal};

/// The documents that a judge gets.
pub struct Exhibits {
    dialect: Dialect,
    /// Two sequences of strings, in XQuery.
    uris: String,
    texts: String,
    parsed: Sequence,
}

impl Host for Exhibits {
    fn variable(&self, name: &Name, _: &Meter) -> Result<Option<Sequence>> {
        Ok((*name.local == *"documents").then(|| self.parsed.clone()))
    }
}

impl Exhibits {
    pub fn new(trees: &[Arc<Tree>], dialect: Dialect) -> Self {
        let texts: Vec<_> = trees.iter().map(|tree| tree.xml(NodeId::DOCUMENT)).collect();
        let uris: Vec<_> = trees.iter().map(|tree| dialect.uri(tree.path())).collect();
        let list =
            |all: &[String]| all.iter().map(|one| literal(one)).collect::<Vec<_>>().join(", ");
        let parse = |text: &String| {
            let meter = Meter::default();
            let mut builder = Builder::document(&meter);
            builder.append_document(text, &Default::default()).unwrap();
            builder.finish(None, None).unwrap()
        };
        Self {
            dialect,
            uris: list(&uris),
            texts: list(&texts),
            parsed: texts.iter().map(parse).collect(),
        }
    }

    /// `documents` ends the declaration of their variable.
    fn query(&self, request: &Request, documents: &str) -> String {
        let declarations = format!(
            "declare variable $local:uris := ({}); declare variable $local:documents {documents};
            declare variable $local:is-exist := {}();",
            self.uris,
            self.dialect == Dialect::Exist
        );
        text::for_judge(&request.query.to_string(), &declarations, &self.dialect.uri(&request.path))
    }

    /// By our own evaluator. It says exactly which errors arise, where the standard leaves a choice.
    pub fn own_reply(&self, request: &Request) -> Reply {
        // A test's thread has two megabytes of stack.
        let limits = Limits { time: Duration::from_secs(120), stack: 1 << 20, ..Limits::default() };
        let meter = Meter::new(limits, None);
        let run = || -> Result<String> {
            let module = xveil_xquery::parse(&self.query(request, "external"), self)?;
            let value = Query::compile(&module, self, &meter)?.run(self, &meter)?.value;
            Ok(value.single().unwrap().string_value(&meter)?.into_owned())
        };
        match run() {
            Ok(text) => Reply::described(&text, request.page),
            Err(error) if error.cause() == Cause::Query => {
                Reply::Error(error.code().name.local.clone())
            }
            Err(error) => Reply::Breakdown(error.to_string()),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Agrees,
    /// See [`text::with_steps_apart`].
    AgreesStepByStep,
    /// One of the two met an expression that may fail, which the other skipped or met later.
    LeftOpen,
}

/// The independent one.
pub struct Basex(Connection);

impl Basex {
    pub fn connect() -> Self {
        Self(Server::basex11().connect().unwrap())
    }

    /// If it disagrees, its own reply.
    pub fn verdict(
        &mut self,
        request: &Request,
        exhibits: &Exhibits,
        ours: &Reply,
    ) -> Result<Verdict, Reply> {
        // BaseX trims an instruction that it copies.
        let ours = &ours.with_instructions_trimmed();
        if self.reply(request, exhibits) == *ours {
            return Ok(Verdict::Agrees);
        }
        let marked = request.query.to_string();
        let apart = Request { query: text::with_steps_apart(&marked).into(), ..request.clone() };
        match self.reply(&apart, exhibits) {
            reply if reply == *ours => Ok(Verdict::AgreesStepByStep),
            reply if request.leaves_open(ours, &reply) => Ok(Verdict::LeftOpen),
            reply => Err(reply),
        }
    }

    fn reply(&mut self, request: &Request, exhibits: &Exhibits) -> Reply {
        let documents = format!(":= ({}) ! parse-xml(.)", exhibits.texts);
        match self.0.query(&exhibits.query(request, &documents)) {
            Ok(text) => Reply::described(&text, request.page).with_instructions_trimmed(),
            Err(message) => match message.split(['[', ']']).nth(1) {
                Some(code) if code.len() == 8 => Reply::Error(code.to_owned()),
                _ => Reply::Breakdown(message),
            },
        }
    }
}
