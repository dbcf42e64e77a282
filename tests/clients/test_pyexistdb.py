"""pyexistdb, unmodified, through the proxy."""

import unittest

from eulxml import xmlmap
from pyexistdb.db import ExistDB
from pyexistdb.exceptions import ExistDBException
from pyexistdb.query import QuerySet

from hospital import COLLECTION, DOCUMENT, HOST, PORT, ROBERTS_VIEW

FILES = f"collection('/db/{COLLECTION}')/patients/*"


class File(xmlmap.XmlObject):  # type: ignore[misc]  # The base class has no types.
    service = xmlmap.StringField("service")
    diagnosis = xmlmap.StringField("diagnosis")


class Pyexistdb(unittest.TestCase):
    def login(self, user: str, password: str | None = None) -> ExistDB:
        database = ExistDB(f"http://{HOST}:{PORT}/exist", user, password or user)
        self.addCleanup(database.session.close)
        return database

    def test_fetches_the_view(self) -> None:
        self.assertEqual(self.login("robert").getDocument(DOCUMENT).decode(), ROBERTS_VIEW)

    def test_saves_an_edited_view(self) -> None:
        secretary = self.login("beaufort")
        view = secretary.getDocument(DOCUMENT)
        self.addCleanup(secretary.load, view, DOCUMENT)
        self.assertTrue(secretary.load(view.replace(b"franck", b"frank"), DOCUMENT))
        self.assertRegex(self.login("laporte").getDocument(DOCUMENT), b"<frank>.*tonsillitis")

    def test_queries_each_users_view(self) -> None:
        for user, expected in [
            ("laporte", ["tonsillitis", "pneumonia"]),
            ("beaufort", ["RESTRICTED", "RESTRICTED"]),
            ("robert", ["pneumonia"]),
        ]:
            result = self.login(user).query(f"{FILES}/diagnosis")
            self.assertEqual([node.text for node in result.results], expected)
            self.assertEqual(result.hits, len(expected))

    def test_pages(self) -> None:
        result = self.login("laporte").query(FILES, start=2, how_many=1, cache=True)
        self.assertEqual((result.hits, result.start, result.count), (2, 2, 1))
        self.assertEqual([node.tag for node in result.results], ["robert"])

    def test_reads_a_value(self) -> None:
        self.assertEqual(list(self.login("robert").query(f"count({FILES})").values), ["1"])

    def test_counts_filters_and_iterates_a_query_set(self) -> None:
        for user, expected in [("laporte", ["pneumology"]), ("beaufort", [])]:
            files = QuerySet(File, "/patients/*", self.login(user), COLLECTION)
            self.assertEqual(files.count(), 2)
            found = files.filter(diagnosis__contains="pneu")
            self.assertEqual([file.service for file in found], expected)

    def test_orders_pages_and_trims_a_query_set(self) -> None:
        for user, expected in [
            ("laporte", ["pneumonia", "tonsillitis"]),
            ("beaufort", ["RESTRICTED", "RESTRICTED"]),
            ("robert", ["pneumonia"]),
        ]:
            files = QuerySet(File, "/patients/*", self.login(user), COLLECTION)
            ordered = files.order_by("diagnosis")
            self.assertEqual([file.diagnosis for file in ordered.only("diagnosis")], expected)
            self.assertEqual([file.diagnosis for file in ordered[1:2]], expected[1:2])
            self.assertEqual(set(files.only("diagnosis").distinct()), set(expected))
            self.assertEqual(files.also("document_name")[0].document_name, "patients.xml")

    def test_reports_a_missing_document(self) -> None:
        with self.assertRaisesRegex(ExistDBException, "not found"):
            self.login("robert").getDocument(f"{COLLECTION}/missing.xml")

    def test_reports_a_bad_query(self) -> None:
        with self.assertRaisesRegex(ExistDBException, "line 1, column"):
            self.login("robert").query("//diagnosis[")

    def test_reports_a_wrong_password(self) -> None:
        with self.assertRaises(ExistDBException):
            self.login("robert", "guess").query(FILES)
