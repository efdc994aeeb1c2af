//! A burst as a line of text or of JSON.
