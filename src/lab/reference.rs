//! The built-in codes, which every catalog holds.

use super::Lab;
use crate::catalog::{
    Packed,
    entry::{Entry, digest},
};
use crate::engine::metrics::Metrics;
use crate::error::Result;
use crate::exchange::incoming;
use crate::family;
use serde_json::json;

const SETTING: &str = "built-in codes";

impl Lab {
    /// Adds them to a new catalog, and to an old one when a release has brought new ones.
    pub(super) fn add_built_in_codes(&self) -> Result<()> {
        let documents: Vec<_> = family::ALL.iter().map(|family| family.info().reference).collect();
        let edition = digest(&json!(documents));
        let before = self.catalog.setting(SETTING)?;
        if before.as_ref() == Some(&edition) {
            return Ok(());
        }
        let mut codes = Vec::new();
        for document in documents {
            for (_, text) in incoming::split(document)? {
                codes.push(Packed::new(built_in(text)?, &[])?);
            }
        }
        let added = self.catalog.write(|| {
            for code in &codes {
                // One that is there already may have been renamed or retagged, which must stay so.
                if self.catalog.is_removed(&code.id)?.is_none() {
                    self.catalog.store(code)?;
                }
            }
            self.catalog.set_setting(SETTING, &edition)
        });
        // An old catalog that is read-only still opens.
        if before.is_some() { Ok(()) } else { added }
    }
}

/// The documents hold each code's metrics, so that a new catalog opens at once; a test keeps them true.
fn built_in(text: &str) -> Result<Entry> {
    let code = incoming::entry(text, None)?;
    let snr = super::import::design_snr(code.identity.family, code.snr.as_ref())?;
    let mut metrics = Metrics::default();
    metrics.set("snr", snr).fill_from(&code.metrics);
    let entry = Entry::new(code.identity, code.names.concat(), metrics);
    Ok(Entry { origins: vec![json!({"origin": "builtin"})], tags: code.tags, note: code.note, ..entry })
}
