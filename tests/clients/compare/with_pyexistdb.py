"""pyexistdb's calls, over XML-RPC and REST."""

from eulxml import xmlmap
from pyexistdb.db import ExistDB
from pyexistdb.query import QuerySet

from compare.transcript import BOOKS, COLLECTION, HOST, PASSWORD, PORT, USER, step


class Book(xmlmap.XmlObject):  # type: ignore[misc]  # The base class has no types.
    title = xmlmap.StringField("title")
    year = xmlmap.IntegerField("year")


db = ExistDB(f"http://{HOST}:{PORT}/exist", USER, PASSWORD)
shelf = f"/db/{COLLECTION}/python"
path = f"{shelf}/books.xml"

step("no collection yet", lambda: db.hasCollection(shelf))
step("create a collection", lambda: db.createCollection(shelf))
step("create it again", lambda: db.createCollection(shelf))
step("empty collection", lambda: db.hasCollection(shelf))
step("empty listing", lambda: db.getCollectionDescription(shelf)["documents"])
step("load", lambda: db.load(BOOKS.encode(), path))
step("has document", lambda: (db.hasDocument(path), db.hasDocument(f"{shelf}/no.xml")))
step("fetch", lambda: db.getDocument(path))
step("description keys", lambda: sorted(db.describeDocument(path)))
for key in ["name", "type", "mime-type", "permissions", "owner", "content-length"]:
    step(f"description {key}", lambda: db.describeDocument(path)[key])  # noqa: B023  # Called at once.
step("modified in 1970", lambda: db.describeDocument(path)["modified"].year == 1970)
step("listing keys", lambda: sorted(db.getCollectionDescription(shelf)))
step("listing", lambda: [it["name"] for it in db.getCollectionDescription(shelf)["documents"]])
step("mode", lambda: db.getPermissions(path).permissions)

result = db.executeQuery(f"collection('{shelf}')//book")
step("hits", lambda: db.getHits(result))
step("retrieve", lambda: [db.retrieve_text(result, at) for at in range(2)])
step("retrieve indented", lambda: db.retrieve_text(result, 1, indent="yes"))
step("retrieve highlighted", lambda: db.retrieve_text(result, 1, highlight=True))
step("retrieve past the end", lambda: db.retrieve(result, 2))
step("summary keys", lambda: sorted(db.querySummary(result)))
step("summary", lambda: [(name, hits) for name, _, hits in db.querySummary(result)["documents"]])
step("release", lambda: db.releaseQueryResult(result))
step("released", lambda: db.getHits(result))
step("bad query", lambda: db.executeQuery("//book["))
step("value", lambda: db.retrieve_text(db.executeQuery(f"sum(doc('{path}')//year) + 0.5"), 0))

books = QuerySet(Book, "/books/book", db, f"{COLLECTION}/python")
step("query set", lambda: [book.title for book in books.filter(year__gt=1900)])
step("ordered query set", lambda: [book.year for book in books.order_by("-year")])
step("set permissions", lambda: db.setPermissions(path, 0o640))
step("wrong password", lambda: ExistDB(db.exist_url, USER, "wrong").hasDocument(path))

step("remove", lambda: db.removeDocument(path))
step("remove again", lambda: db.removeDocument(path))
step("remove the collection", lambda: db.removeCollection(shelf))
step("collection gone", lambda: db.hasCollection(shelf))
