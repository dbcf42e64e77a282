//! A look-up through each of the clients' own protocols, against the same through REST.

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use roxmltree::Document;
use xveil_xml::escape_text;

use super::direct::warm_databases;
use super::protected;
use crate::basex_session::Sessions;
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::database::Database;
use crate::proxy::{Login, Proxy, agent, query_target};
use crate::race::{Sample, Side};
use crate::report::{Figure, Summary, Target};
use crate::workload::fill;

const TARGET: Target = Target::AtMost(1.2);

/// Asks one XPath as one user.
type Way<'a> = Box<dyn Fn(&str, &str) -> Result<Sample> + 'a>;

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let (data, mut figures) = (bench.dataset(Data::Small)?, Vec::new());
    for database in [None].into_iter().chain(warm_databases(bench)?.into_iter().map(Some)) {
        database.map(|database| database.load(data)).transpose()?;
        let proxy = Proxy::start(data, database, &data.workload.policy_text()?, Login::Gateway)?;
        let xmlrpc = XmlRpc { agent: agent(), url: format!("{}/exist/xmlrpc", proxy.url), data };
        let sessions = Sessions::open(&proxy, data)?;
        let ways: Vec<(&str, Target, Way)> = vec![
            ("BaseX's protocol", TARGET, Box::new(|user, xpath| sessions.of(user)?.command(xpath))),
            (
                "BaseX's protocol with a query id",
                Target::None,
                Box::new(|user, xpath| sessions.of(user)?.with_an_id(xpath)),
            ),
            ("XML-RPC", TARGET, Box::new(|user, xpath| xmlrpc.in_one_call(user, xpath))),
            (
                "XML-RPC with a handle",
                Target::None,
                Box::new(|user, xpath| xmlrpc.with_a_handle(user, xpath)),
            ),
            // What a body alone costs this client, which sends it after the head.
            (
                "REST by POST",
                Target::None,
                Box::new(|user, xpath| {
                    posted(&xmlrpc.agent, &proxy, user, &query_target(data, xpath))
                }),
            ),
        ];
        let rest: Way = Box::new(|user, xpath| proxy.get(user, &query_target(data, xpath)));
        figures.extend(race(
            bench,
            data,
            database.map_or("Embedded", Database::name),
            &rest,
            &ways,
        )?);
    }
    Ok(figures)
}

fn race(
    bench: &Bench,
    data: &Dataset,
    backend: &str,
    rest: &Way,
    ways: &[(&str, Target, Way)],
) -> Result<Vec<Figure>> {
    let mut figures = Vec::from_iter(ways.iter().map(|(name, target, _)| {
        let measure = format!("{backend}, a look-up through {name} / through REST");
        Figure::times(measure, Summary::GeometricMean, *target)
    }));
    let all = || [("REST", rest)].into_iter().chain(ways.iter().map(|(name, _, way)| (*name, way)));
    for query in bench.queries(data.workload.look_ups()) {
        for (case, role) in protected(data, query).into_iter().zip(&data.workload.roles) {
            let sides = all().enumerate().map(|(number, (name, way))| -> Side {
                let mut side = (bench.oracle).side(name, case, move |literals| {
                    way(role.login(), &fill(&query.xpath, literals))
                });
                // Each has literals of its own, so that none finds another's query in a cache.
                Box::new(move |round| side(round * (ways.len() + 1) + number))
            });
            let times = bench.pace.race(sides.collect())?;
            for (figure, time) in figures.iter_mut().zip(&times[1..]) {
                figure.add(case.label(), *time, times[0]);
            }
        }
    }
    Ok(figures)
}

/// Like the REST client, it is timed up to the last byte of a reply, and not for reading its XML.
struct XmlRpc<'a> {
    agent: ureq::Agent,
    url: String,
    data: &'a Dataset,
}

impl XmlRpc<'_> {
    /// As node-exist's `read`.
    fn in_one_call(&self, user: &str, xpath: &str) -> Result<Sample> {
        let arguments = [&*text(xpath), "<i4>0</i4>", "<i4>1</i4>", &self.options()];
        let reply = self.call(user, "query", &arguments)?;
        let page = content(&reply.xml, "value")?;
        let page = Document::parse(&page)?;
        let items = page.root_element().children().filter(|node| node.is_element());
        let items = items.map(|item| match item.tag_name().namespace() {
            Some(_) => item.text().unwrap_or_default(),
            None => &page.input_text()[item.range()],
        });
        Ok(Sample { xml: items.collect(), ..reply })
    }

    /// As pyexistdb and node-exist's `readAll`: three calls, and one more for each hit.
    fn with_a_handle(&self, user: &str, xpath: &str) -> Result<Sample> {
        let mut whole = self.call(user, "executeQuery", &[&text(xpath), &self.options()])?;
        let handle = format!("<i4>{}</i4>", content(&std::mem::take(&mut whole.xml), "i4")?);
        let mut call = |method, arguments: &[&str], result| {
            let reply = self.call(user, method, arguments)?;
            whole.time += reply.time;
            content(&reply.xml, result)
        };
        let mut items = Vec::new();
        for position in 0..call("getHits", &[&handle], "i4")?.parse::<usize>()? {
            let arguments = [&*handle, &format!("<i4>{position}</i4>"), "<struct/>"];
            items.extend(BASE64_STANDARD.decode(call("retrieve", &arguments, "base64")?)?);
        }
        call("releaseQueryResult", &[&handle], "boolean")?;
        Ok(Sample { xml: String::from_utf8(items)?, ..whole })
    }

    fn options(&self) -> String {
        let path = &self.data.path;
        format!("<struct><member><name>base-uri</name><value>/db/{path}</value></member></struct>")
    }

    fn call(&self, user: &str, method: &str, arguments: &[&str]) -> Result<Sample> {
        let each = arguments.iter().map(|it| format!("<param><value>{it}</value></param>"));
        let parameters = String::from_iter(each);
        let body = format!(
            "<methodCall><methodName>{method}</methodName><params>{parameters}</params></methodCall>"
        );
        let reply = Sample::of(|| {
            let request = self.agent.post(&self.url).header("X-Remote-User", user);
            Ok(request.content_type("text/xml").send(&body)?.body_mut().read_to_string()?)
        })?;
        ensure!(!reply.xml.contains("<fault>"), "{method}: {}", reply.xml);
        Ok(reply)
    }
}

/// With the target's parameters as a form.
fn posted(agent: &ureq::Agent, proxy: &Proxy, user: &str, target: &str) -> Result<Sample> {
    let (path, form) = target.split_once('?').context("no parameters")?;
    Sample::of(|| {
        let request = agent.post(format!("{}{path}", proxy.url)).header("X-Remote-User", user);
        let mut response = request.content_type("application/x-www-form-urlencoded").send(form)?;
        ensure!(response.status() == 200, "{target}: {}", response.status());
        Ok(response.body_mut().read_to_string()?)
    })
}

fn text(value: &str) -> String {
    let mut escaped = String::new();
    escape_text(&mut escaped, value);
    escaped
}

/// The text of the first element of this name.
fn content(reply: &str, name: &str) -> Result<String> {
    let document = Document::parse(reply)?;
    let found = document.descendants().find(|node| node.has_tag_name(name));
    Ok(found.with_context(|| format!("no {name}: {reply}"))?.text().unwrap_or_default().to_owned())
}
