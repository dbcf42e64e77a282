"""delb-existdb's calls, which all use REST."""

from delb import Document
from delb_existdb import ExistClient

from compare.transcript import BOOKS, COLLECTION, HOST, PASSWORD, PORT, USER, step

client = ExistClient(
    host=HOST, port=PORT, user=USER, password=PASSWORD, collection=f"db/{COLLECTION}"
)


def store(replace: bool) -> None:
    document = Document(BOOKS, existdb_client=client)
    document.existdb_store(filepath="books.xml", replace_existing=replace)  # type: ignore[attr-defined]


def edit() -> None:
    document = client.fetch_document("books.xml")
    document.xpath("//book").last["id"] = "two"
    document.existdb_store(filepath="books.xml", replace_existing=True)


def query(text: str) -> list[str]:
    return [str(node) for node in client.query(text).iterate_children()]


step("store", lambda: store(replace=False))
step("store again", lambda: store(replace=False))
step("fetch", lambda: str(client.fetch_document("books.xml").root))
step("edit", edit)
step("query", lambda: query("//book[@id = 'two']/title"))
step("flwor", lambda: query("for $b in //book order by $b/year descending return <y>{$b/@id}</y>"))
step("update", lambda: query("update value //book[@id = '1']/year with '1763'"))
step("updated", lambda: query("//year"))
step("bad query", lambda: query("//book["))
step("xpath", lambda: len(client.xpath("//book")))
step("delete", lambda: client.delete_document("books.xml"))
step("delete again", lambda: client.delete_document("books.xml"))
