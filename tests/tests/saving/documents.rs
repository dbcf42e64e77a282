//! The privileges `create` and `drop`, and conditions on a save.

use std::sync::Arc;

use xveil_service::{ClientQuery, Dialect, NewText, Precondition, Saved, Tags, entity_tag};

use crate::site::{Site, WRITE, policy, rule};

/// `u` creates and drops the documents that name it, and sees none that is `closed`.
fn open(site: &mut Site) {
    let own = rule("accept", "'create', 'drop'", "/*[@by = $USER]");
    site.set_policy(&(policy(WRITE, "//s | /closed") + &own));
    site.store("hidden/h.xml", "<closed by='u'/>");
    site.store("theirs.xml", "<r by='v'/>");
}

pub fn create(site: &mut Site) {
    open(site);
    for (name, text, wanted) in [
        ("a.xml", "<r by='v'/>", "the privilege `create` is missing on a.xml"),
        ("a.xml", "<r><r by='u'/></r>", "the privilege `create` is missing on a.xml"),
        ("hidden/h.xml", "<r by='v'/>", "the privilege `create` is missing on hidden/h.xml"),
        ("hidden/h.xml", "<r by='u'/>", "the path hidden/h.xml is taken"),
        ("a.xml", "<r by='u'>", "cannot be read as XML"),
        ("new/é a.xml", "<r by='u'>\n <s>kept</s>\n</r>", "ok"),
        ("new", "<r by='u'/>", "new is a collection"),
        ("unseen.xml", "<closed by='u'/>", "ok"),
    ] {
        let reply = site.reply(site.save(name, text));
        assert!(reply.contains(wanted), "{name}, {text}: {reply}");
    }
    assert_eq!(site.names(), "hidden/h.xml new/é a.xml theirs.xml unseen.xml");
    assert_eq!(site.stored("new/é a.xml"), "<r by=\"u\">\n <s>kept</s>\n</r>");
    assert_eq!(site.stored("hidden/h.xml"), "<closed by=\"u\"/>");

    let text = NewText { bytes: b"<r by='u'>\xE9</r>".into(), charset: Some("latin1".into()) };
    assert_eq!(site.save_if("l.xml", text, Precondition::absent()).unwrap(), Saved::Created);
    assert_eq!(site.stored("l.xml"), "<r by=\"u\">é</r>");
    assert!(site.service().may_create_in(&site.user, &site.path("empty")));

    // No privilege on nodes stands in for the two.
    site.set_policy(&policy(WRITE, "//s"));
    assert!(site.reply(site.save("b.xml", "<r by='u'/>")).contains("`create` is missing"));
    assert!(site.reply(site.delete("l.xml")).contains("`drop` is missing"));
    assert!(!site.service().may_create_in(&site.user, &site.path("empty")));
}

pub fn drop(site: &mut Site) {
    open(site);
    for name in ["a.xml", "hidden/a.xml", "hidden/deep/b.xml"] {
        site.store(name, "<r by='u'><s/></r>");
    }
    let all = site.names();
    assert_eq!(site.reply(site.delete("")), "the privilege `drop` is missing on theirs.xml");
    assert_eq!(site.reply(site.delete("hidden/h.xml")), site.reply(site.delete("missing.xml")));
    assert_eq!(site.names(), all);
    assert_eq!(site.delete("a.xml").unwrap(), 1);
    assert_eq!(site.delete("hidden").unwrap(), 2);
    assert_eq!(site.reply(site.delete("hidden")), "no such document or collection");
    assert_eq!(site.names(), "hidden/h.xml theirs.xml");
}

pub fn preconditions(site: &mut Site) {
    open(site);
    site.store("d.xml", "<r xmlns:b='urn:b' xmlns:a='urn:a' z='1' a:y='&#10;'>\n<n>1</n><s/></r>");
    let view = site.view("d.xml");
    let tags = Some(Tags::Listed(vec![entity_tag(view.as_bytes()).unwrap()]));
    let unchanged = || Precondition { if_match: tags.clone(), if_none_match: None };
    let save = |name, value, precondition| {
        site.reply(site.save_if(name, view.replace(">1<", value), precondition))
    };
    assert!(save("d.xml", ">2<", Precondition::absent()).contains("condition"));
    assert_eq!(save("d.xml", ">2<", unchanged()), "ok");
    for name in ["d.xml", "hidden/h.xml", "missing.xml"] {
        assert!(save(name, ">3<", unchanged()).contains("condition"));
    }
    assert!(site.stored("d.xml").contains("<n>2</n><s/>"));
}

/// Each editor adds its own elements, and starts again when another was quicker.
pub fn concurrent_editors(site: &mut Site) {
    open(site);
    site.store("d.xml", "<r><s/><end/></r>");
    let site = &*site;
    let add = |element: String| loop {
        let view = site.view("d.xml");
        let if_match = Some(Tags::Listed(vec![entity_tag(view.as_bytes()).unwrap()]));
        let text = view.replace("<end/>", &format!("{element}<end/>"));
        match site.reply(site.save_if(
            "d.xml",
            text,
            Precondition { if_match, if_none_match: None },
        )) {
            reply if reply == "ok" => break,
            reply => assert!(reply.contains("condition"), "{reply}"),
        }
    };
    std::thread::scope(|scope| {
        for editor in 0..3 {
            scope.spawn(move || (0..4).for_each(|turn| add(format!("<e>{editor}.{turn}</e>"))));
        }
    });
    let stored = site.stored("d.xml");
    assert_eq!((stored.matches("<e>").count(), stored.matches("<s/>").count()), (12, 1));
}

pub fn vendor_functions(site: &mut Site) {
    open(site);
    let top = site.path("");
    let run = |text: &str| {
        let text = text.replace("TOP", top.as_str());
        let query = ClientQuery::new(text, Dialect::Exist, top.clone());
        let (service, user) = (site.service(), Arc::clone(&site.user));
        site.reply(site.runtime.block_on(service.xquery_update(user, query)))
    };
    for (query, wanted) in [
        ("db:add('TOP', <r by='u'><n>1</n><s/></r>, 'a.xml')", "ok"),
        ("db:add('TOP', <r by='u'/>, 'a.xml')", "the path a.xml is taken"),
        ("db:put('TOP', <r by='u'><n>2</n></r>, 'a.xml')", "ok"),
        ("db:replace('TOP', 'b.xml', '<r by=\"u\"/>')", "ok"),
        ("db:add('TOP', 'a.xml', 'c.xml')", "cannot be read as XML"),
        ("db:add('TOP', <r by='u'/>, 'c.xml'), db:delete('TOP', 'theirs.xml')", "`drop` is"),
        ("db:create('TOP')", "`drop` is missing on theirs.xml"),
        ("db:drop('TOP')", "`drop` is missing on theirs.xml"),
        ("db:delete('TOP', 'b.xml'), db:delete('TOP', 'hidden')", "ok"),
        ("xmldb:store(xmldb:create-collection('/db/TOP', 'x'), 'e.xml', <r by='u'/>)", "ok"),
        ("xmldb:store('/db/TOP/x', 'f.xml', <r by='u'/>, 'application/xml')", "ok"),
        ("xmldb:store('/db/TOP', 'q.xq', <r by='u'/>, 'application/xquery')", "only XML"),
        ("xmldb:remove('/db/TOP/x', 'e.xml')", "ok"),
        ("let $r := doc('a.xml')/r return (put($r, 'p.xml'), insert node <m/> into $r/n)", "ok"),
        ("put(<r by='u'><n>2</n></r>, '/db/TOP/a.xml')", "ok"),
        ("put(<r by='v'/>, 'q.xml')", "`create` is missing on q.xml"),
        ("put(<r by='u'/>, 'file:///q.xml')", "a query writes no file"),
        ("xmldb:remove('/db/TOP/hidden', 'h.xml')", "no such document"),
    ] {
        let reply = run(query);
        assert!(reply.contains(wanted), "{query}: {reply}");
    }
    assert_eq!(site.names(), "a.xml hidden/h.xml p.xml theirs.xml x/f.xml");
    assert_eq!(site.stored("p.xml"), "<r by=\"u\"><n>2<m/></n></r>");
    assert_eq!(site.stored("a.xml"), "<r by=\"u\"><n>2</n><s/></r>");
}
