//! The `chanlab` command.

fn main() {}
