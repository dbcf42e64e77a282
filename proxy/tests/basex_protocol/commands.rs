use crate::client::{ADD, CREATE, Client, PUT, PUT_BINARY, assert_refused};
use crate::harness::Setup;
use crate::site::{Backend, Site, secretive};
use crate::{Scratch, listening, open_setup};

fn documents_come_and_go(backend: Backend) {
    let scratch = Scratch::start(backend, "auto");
    let (name, mut client) = (&scratch.name, Client::of(&scratch.proxy, "u"));
    client.input(CREATE, name, "<old/>").unwrap();
    assert_eq!(client.xquery("/*").unwrap(), "<old/>");
    client.input(CREATE, name, "").unwrap();
    for (query, answer) in [("count(/*)", "0"), ("for $a in //* return $a", ""), ("1 + 1", "2")] {
        assert_eq!(client.xquery(query).unwrap(), answer);
    }
    let utf16 = "\u{FEFF}<a>é</a>".encode_utf16().flat_map(u16::to_le_bytes);
    client.input(ADD, "sub/a.xml", Vec::from_iter(utf16)).unwrap();
    assert_refused(client.command("ADD TO sub/a.xml <b/>"), "is taken");
    assert_eq!(client.command("GET sub/a.xml").unwrap(), "<a>é</a>");
    assert!(client.input(PUT, "b.xml", "<b/>").unwrap().starts_with("0 resource(s) replaced"));
    client.command("REPLACE b.xml <b>new</b>").unwrap();
    assert!(client.info.starts_with("1 resource(s) replaced"));
    assert_eq!(client.command("GET b.xml").unwrap(), "<b>new</b>");

    let table = "Input Path  Type  Content-Type     Size  \n\
                 ---------------------------------------\n\
                 sub/a.xml   xml   application/xml  0     \n\n1 Resource(s).\n";
    assert_eq!(client.command(&format!("LIST {name} sub")).unwrap(), table);
    assert!(client.command("DIR").unwrap().contains("\nsub         dir "));
    let databases = client.command("LIST").unwrap();
    let row = Vec::from_iter(databases.lines().nth(2).unwrap().split_whitespace());
    assert_eq!(row, [name, "2", "0"]);

    for deleted in ["1 resource(s) deleted", "0 resource(s) deleted"] {
        client.command("DELETE sub").unwrap();
        assert!(client.info.starts_with(deleted));
    }
    client.command(&format!("DROP DB {name}")).unwrap();
    assert_refused(client.command("DELETE b.xml"), "No database opened.");
    assert!(client.command("LIST").unwrap().ends_with("\n0 database(s).\n"));
    client.command("EXIT").unwrap();
    assert!(client.is_closed());
}
on_every_backend!(documents_come_and_go);

#[test]
fn a_save_keeps_hidden_nodes_and_documents_need_their_privileges() {
    let documents = [("d.xml", "<r><p>a</p><secret>s</secret></r>")];
    let site = Site::start_with(None, &documents, |_| listening(Setup::new(&secretive()), ""));
    let mut client = Client::of(&site.proxy, "u");
    client.command("CHECK c").unwrap();
    let view = client.command("GET d.xml").unwrap();
    client.input(PUT, "d.xml", view.replace('a', "b")).unwrap();
    assert_refused(client.input(ADD, "new.xml", "<a/>"), "`create` is missing");
    assert_refused(client.command("DELETE d.xml"), "`drop` is missing");
    assert_refused(client.command("DROP DB c"), "`drop` is missing");
    assert_refused(client.command("CREATE DB c"), "`create` is missing");
    assert_refused(client.command("CHECK other"), "Database 'other' was not found.");
    assert_eq!(site.stored("d.xml"), "<r><p>b</p><secret>s</secret></r>");
}

#[test]
fn an_input_is_never_a_file_or_a_url() {
    let proxy = open_setup("").file("outside.xml", "<outside/>").start();
    let mut client = Client::of(&proxy, "u");
    client.command("OPEN c").unwrap();
    let file = proxy.setup.path("outside.xml").display().to_string();
    for input in [format!("file://{file}"), format!("{}/healthz", proxy.url()), file] {
        for start in ["ADD TO a.xml", "PUT d.xml", "REPLACE d.xml", "CREATE DB c", "CHECK"] {
            assert_refused(client.command(&format!("{start} {input}")), "no file and no URL");
        }
        assert_refused(client.command(&format!("ADD {input}")), "no file and no URL");
        assert_refused(client.command(&format!("<add path='a.xml'>{input}</add>")), "no URL");
        assert_refused(client.input(ADD, "a.xml", &input), "cannot be read as XML");
    }
    assert_refused(client.command("PUT ../x/a.xml <a/>"), "may not contain");
    assert_refused(client.command("PUT / <a/>"), "needs a name");
    assert_eq!(client.xquery("collection() ! name(*)").unwrap(), "r");
}

#[test]
fn administration_is_refused_with_the_reason() {
    let proxy = open_setup("").start();
    let mut client = Client::of(&proxy, "u");
    client.command("OPEN c").unwrap();
    client.command("SET MAINMEM").unwrap();
    for (command, reason) in [
        ("create user eve secret", "CREATE USER is not offered: logins and permissions"),
        ("<grant name='u' permission='admin'/>", "GRANT is not offered: logins"),
        ("CREATE BACKUP c", "a backup holds hidden data"),
        ("INFO STORAGE", "indexes and storage hold hidden data"),
        ("OPTIMIZE ALL", "indexes and storage hold hidden data"),
        ("EXPORT out", "files on the server"),
        ("RUN query.xq", "files on the server"),
        ("COPY c d", "hidden data to other rules"),
        ("SET DTD true", "Unknown option 'DTD'"),
        ("SET SERIALIZER colour=red", "Unknown option 'colour'"),
        ("DROP DB *", "a pattern is not offered"),
        ("CREATE DB c <a/>", "main memory"),
        ("frobnicate", "Unknown command: FROBNICATE"),
    ] {
        assert_refused(client.command(command), reason);
    }
    assert_refused(client.input(PUT_BINARY, "a.bin", [0, 0xFF]), "only XML can be stored");
    assert_eq!(client.xquery("count(//p)").unwrap(), "2");
}
