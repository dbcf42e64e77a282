"""Uses all of the Python BaseXClient. Arguments: the port, the user and the database."""

import re
import sys
from collections.abc import Callable

from BaseXClient.BaseXClient import Query, Session

PORT, USER, DATABASE = int(sys.argv[1]), sys.argv[2], sys.argv[3]
BOOKS = (
    '<books xmlns:x="urn:x"><book x:n="1"><title>Émile &amp; Sophie</title></book>'
    '<book x:n="2"><title>Ulysses</title><!--long--></book></books>'
)
ITEMS = """1, 1.5, 2e0, xs:float(3), xs:byte(4), "a<&amp;", xs:untypedAtomic("u"), true(),
    xs:date("2020-01-01"), xs:dayTimeDuration("PT1S"), xs:anyURI("a"), xs:QName("xs:a"),
    (//title)[1], (//title)[1]/text(), //@*, //comment(), <?p d?>, document { <a/> }"""

session = Session("127.0.0.1", PORT, USER, USER)


def step(name: str, work: Callable[[], object]) -> None:
    try:
        result = repr(work())
    except OSError as error:
        result = " ".join(["error", *re.findall(r"\[\w+\]", str(error))])
    result = re.sub(r"[\d.]+ ms", "TIME", result)
    print(name, result.replace(DATABASE, "DATABASE"), sep=": ")


def info_after(work: Callable[..., object], *arguments: str) -> str:
    work(*arguments)
    return str(session.info())


def command(name: str, text: str) -> None:
    step(name, lambda: info_after(session.execute, text))


def query(name: str, text: str) -> None:
    step(name, lambda: session.query(text).execute())


def bound(text: str, *values: tuple[str, str, str]) -> Query:
    created = session.query(text)
    for value in values:
        created.bind(*value)
    return created


def with_context() -> object:
    created = session.query("count(//b)")
    created.context("<a><b/><b/></a>", "document-node()")
    return created.execute()


def run_twice() -> object:
    created = bound("declare variable $a external := 0; $a", ("a", "1", ""), ("a", "2", ""))
    return created.execute(), created.execute(), created.close()


def error_text() -> str:
    try:
        return str(session.execute("xquery 1 idiv 0"))
    except OSError as error:
        return str(error).splitlines()[1]


def wrong_type() -> str:
    bound("1", ("a", "x", "xs:integer"))
    return "bound"


def listed(columns: int) -> list[list[str]]:
    return [line.split()[:columns] for line in session.execute(f"list {DATABASE}").splitlines()]


step("wrong password", lambda: Session("127.0.0.1", PORT, USER, "wrong"))
command("create by command", f"create db {DATABASE}")
query("empty database", "count(/*), //a")
step("create", lambda: info_after(session.create, DATABASE, BOOKS))
query("since 10, no indentation", "<a><b/></a>")
query("map", "map { 'a': 1 }")
command("set", "SET serializer item-separator=|")
query("separator", "1, 2")
session.execute("set SERIALIZER indent=no")
step("add", lambda: info_after(session.add, "more/a.xml", "<a>1</a>"))
step("replace", lambda: info_after(session.replace, "more/a.xml", "<a>2</a>"))
step("replace a new one", lambda: info_after(session.replace, "more/b.xml", "<b/>"))
step("add what is not XML", lambda: session.add("bad.xml", "<a>"))
command("add by command", "add to more/c.xml <c/>")
step("list", lambda: listed(3))
step("size in a listing", lambda: listed(4)[2][3])
step("list databases", lambda: f"\n{DATABASE} " in session.execute("list"))
step("xquery", lambda: session.execute("xquery /a, /b"))
query("execute", ITEMS)
step("iterate", lambda: list(session.query(ITEMS).iter()))
query("since 10, a large double", "1e10")
JSON = "declare option output:method 'json'; 'a\"b'"
step("json", lambda: (session.query(JSON).execute(), list(session.query(JSON).iter())))
TEXT = "declare option output:method 'text'; <a>&lt;<b/></a>, text { '<' }"
step("iterate as text", lambda: list(session.query(TEXT).iter()))
DECLARED = "declare variable $a external; declare variable $b external; $a, $b"
VALUES = ("$a", "x", ""), ("b", "1\x012\x02xs:string", "xs:integer")
step("bind", lambda: list(bound(DECLARED, *VALUES).iter()))
step("bind for one run", run_twice)
step("value of the wrong type", wrong_type)
step("context", with_context)
step("info", lambda: session.query("1").info())
step("options", lambda: "method=text" in session.query(TEXT).options())
step("updating", lambda: [session.query(it).updating() for it in ("1", "delete node //b")])
query("update", "insert node <new/> into /a, delete node //comment()")
query("after the update", f"db:list('{DATABASE}')[. = 'more/a.xml'], /a, //comment()")
query("syntax error", "1 +")
query("dynamic error", "1 idiv count(//nothing)")
step("error text", error_text)
command("two commands", "close; close")
command("administration", "show sessions")
command("flush", "flush")
command("delete", "delete more")
command("delete nothing", "delete more")
command("add to a path that is taken", f"add to {DATABASE}.xml <a/>")
command("close", "close")
query("context with no database open", "exists(/*)")
command("add with no database open", "add to a.xml <a/>")
command("check", f"check {DATABASE}")
command("open by XML", f"<open name='{DATABASE}'/>")
command("drop", f"drop db {DATABASE}")
command("drop nothing", f"drop db {DATABASE}")
command("open a missing database", f"open {DATABASE}")
session.close()
