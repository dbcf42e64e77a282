"""The proxy under test. It serves the hospital, where each password is the user's name."""

import os

HOST = "127.0.0.1"
PORT = int(os.environ["PROXY_PORT"])
COLLECTION = os.environ["PROXY_COLLECTION"]
DOCUMENT = f"{COLLECTION}/patients.xml"

ROBERTS_VIEW = (
    "<patients><robert><service>pneumology</service>"
    "<diagnosis>pneumonia</diagnosis></robert></patients>"
)
