//! Writers of every kind at once, through two proxies. Each adds 1 to two counters.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use xveil_backend::Budget;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::DocumentPath;
use xveil_service::{ClientQuery, Dialect, Limits, Service};
use xveil_test_servers::Server;

use crate::case::{Request, policy_hiding};
use crate::site::Site;

const ROUNDS: usize = 4;

enum Write {
    XQuery(&'static str),
    XUpdate(&'static str),
}

const WRITES: [Write; 5] = [
    // On a database, this one reads an excerpt, and the next the whole document.
    Write::XQuery("for $n in //c[@id = 'c']/n return replace value of node $n with $n + 1"),
    Write::XQuery("for $n in (/)[string()]//n return replace value of node $n with $n + 1"),
    Write::XQuery("for $n in //c[@id = 'c']/n return update value $n with $n + 1"),
    Write::XUpdate("<x:update select='//n'><x:value-of select='//n[1] + 1'/></x:update>"),
    Write::XUpdate(
        "<x:update select='//n[1]'><x:value-of select='//n[1] + 1'/></x:update>\
         <x:update select='//n[2]'><x:value-of select='//n[2] + 1'/></x:update>",
    ),
];

fn document(count: usize) -> String {
    format!("<r><c id=\"c\"><n>{count}</n><secret>s</secret><n>{count}</n></c><c id=\"d\"/></r>")
}

pub fn writers(site: &mut Site) {
    let path = format!("{}/a.xml", site.root());
    site.store(&vec![(path.clone(), document(0).into())]);
    let second = site.kind().map_or_else(
        || site.backend(),
        |kind| {
            site.block_on(async {
                xveil_backend::open(&Server::shared(kind).backend_config()).unwrap()
            })
        },
    );
    let policy = Policy::parse("policy.toml", &policy_hiding("//secret", "")).unwrap();
    let (user, at) = (Arc::new(Identity::user("u")), DocumentPath::parse(&path).unwrap());
    let budget = Budget { time: Duration::from_secs(300), ..Budget::default() };
    let limits = Limits { budget, ..Limits::default() };
    let proxies = [site.backend(), second]
        .map(|backend| Service::new(backend, site.rewriter(&policy).unwrap().into(), limits));
    let write = async |proxy: &Service, write: &Write| match *write {
        Write::XQuery(text) => {
            let query = ClientQuery::new(text, Dialect::Exist, at.clone());
            proxy.xquery_update(Arc::clone(&user), query).await.unwrap().1
        }
        Write::XUpdate(operations) => {
            let Request::Update(text) = Request::operations(operations) else { panic!() };
            let plan = proxy.rewriter.update(&user, &at, &text.to_string()).unwrap();
            proxy.backend.update(plan.into(), budget).await.unwrap()
        }
    };
    let writers = proxies.iter().flat_map(|proxy| WRITES.iter().map(move |kind| (proxy, kind)));
    site.block_on(join_all(writers.map(async |(proxy, kind)| {
        for _ in 0..ROUNDS {
            assert_eq!(write(proxy, kind).await.changed, 2);
        }
    })));
    assert_eq!(site.stored(&path), document(2 * WRITES.len() * ROUNDS));
}
