"""delb-existdb, unmodified, through the proxy."""

import unittest

from delb import Document
from delb.exceptions import FailedDocumentLoading
from delb_existdb import ExistClient
from delb_existdb.exceptions import DelbExistdbQueryError

from hospital import COLLECTION, DOCUMENT, HOST, PORT, ROBERTS_VIEW


class DelbExistdb(unittest.TestCase):
    def login(self, user: str) -> ExistClient:
        client = ExistClient(host=HOST, port=PORT, user=user, password=user, collection=COLLECTION)
        self.addCleanup(client.http_client.close)
        return client

    def test_fetches_the_view(self) -> None:
        self.assertEqual(
            str(self.login("robert").fetch_document("patients.xml").root), ROBERTS_VIEW
        )

    def test_finds_the_server_from_a_url(self) -> None:
        document = Document(f"existdb+http://robert:robert@{HOST}:{PORT}/exist/{DOCUMENT}")
        self.assertEqual(str(document.root), ROBERTS_VIEW)

    def test_saves_an_edited_view(self) -> None:
        document = self.login("beaufort").fetch_document("patients.xml")
        for name in ["frank", "franck"]:
            document.root[0].local_name = name
            document.existdb_store(filepath="patients.xml", replace_existing=True)
            source = self.login("laporte").fetch_document("patients.xml")
            self.assertRegex(str(source.root), f"<{name}>.*tonsillitis")

    def test_queries_each_users_view(self) -> None:
        for user, expected in [
            ("laporte", ["franck", "robert"]),
            ("richard", ["RESTRICTED", "RESTRICTED"]),
            ("franck", ["franck"]),
        ]:
            result = self.login(user).query("/patients/*")
            self.assertEqual([node.local_name for node in result.iterate_children()], expected)

    def test_reports_a_missing_document(self) -> None:
        with self.assertRaisesRegex(FailedDocumentLoading, "DelbExistdbNotFound"):
            Document("missing.xml", existdb_client=self.login("robert"))

    def test_runs_xquery(self) -> None:
        query = (
            "for $file in /patients/* order by name($file) descending return <n>{name($file)}</n>"
        )
        for user, expected in [("laporte", ["robert", "franck"]), ("franck", ["franck"])]:
            result = self.login(user).query(query)
            self.assertEqual([node.full_text for node in result.iterate_children()], expected)

    def test_is_told_that_node_ids_are_not_offered(self) -> None:
        with self.assertRaisesRegex(DelbExistdbQueryError, "depends on hidden data"):
            self.login("robert").xpath("//diagnosis")
