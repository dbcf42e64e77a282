//! All that is peculiar to eXist-db.

mod update;
