//! Speed of the equalizer.
fn main() {}
