//! The list of families.

use super::{Family, block, feedback, ld, mapping, pilot};
use crate::engine::typed;
use crate::error::{Result, input};
use crate::text::{excerpt, suggestion};

/// Every family, in the order that lists show them.
pub static ALL: &[&dyn Family] =
    &[&block::Block, &ld::LinearDispersion, &mapping::Mapping, &feedback::Feedback, &pilot::Pilot];

pub fn by_name(name: &str) -> Result<&'static dyn Family> {
    ALL.iter().copied().find(|family| family.info().name == typed::word(name)).ok_or_else(|| {
        let names: Vec<_> = ALL.iter().map(|family| family.info().name).collect();
        let hint = suggestion(name, names.iter().copied());
        input!("family: `{}` is not a family (allowed: {}){hint}", excerpt(name), names.join(", "))
    })
}
