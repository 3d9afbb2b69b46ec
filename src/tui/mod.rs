//! The terminal lab.

pub fn run(_: crate::lab::Lab, _: crate::present::theme::Theme) -> crate::Result<()> {
    Err(crate::error::failure!("the terminal lab is not built yet; see `chanlab --help`"))
}
