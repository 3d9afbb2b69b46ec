//! The `ld` family.

pub static FAMILY: Option<&dyn super::Family> = None;
