//! Reading the text files that users type.
