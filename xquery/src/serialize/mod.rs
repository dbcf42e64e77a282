//! Writes a result as XML, HTML, text or JSON.
