//! The clients' XQuery, on the nodes of a view. Internal: no API is promised.
