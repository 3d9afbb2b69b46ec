//! The commands that browse and edit entries.

use super::Context;
use crate::catalog::{entry::Entry, listing::Summary};
use crate::error::{Result, require};
use crate::exchange::document::entry_json;
use crate::lab::filter::{self, Order};
use crate::present::{chart, describe, table};
use crate::text::{counted, excerpt};
use serde_json::{Value, json};

const CONSTELLATION_ROWS: u16 = 21;

impl Context {
    pub(super) fn list(&self, terms: &[String], filter: Option<&str>, order: Order) -> Result<()> {
        let summaries = self.lab.catalog.summaries(None)?;
        let mut places =
            filter::apply(&format!("{} {}", terms.join(" "), filter.unwrap_or_default()), &summaries)?;
        filter::sort(&mut places, &summaries, order);
        let shown = || places.iter().map(|place| &summaries[*place]);
        let row = |summary: &Summary| {
            let traits = &summary.traits;
            json!({
                "id": summary.id, "name": summary.name(), "aliases": summary.names.get(1..).unwrap_or_default(), "family": traits.family,
                "size": traits.size, "rate": traits.rate, "snr": traits.snr, "ranked_by": traits.ranked_by,
                "score": summary.score, "estimate": traits.estimated, "best": summary.starred, "tags": summary.tags,
            })
        };
        let lines = || {
            if places.is_empty() { vec!["no code matches".into()] } else { table::entries(shown()).lines() }
        };
        self.console.result(|| Ok(json!({"codes": shown().map(row).collect::<Vec<_>>()})), lines)
    }

    pub(super) fn show(&self, code: &str) -> Result<()> {
        let entry = self.lab.entry(code)?;
        let curves = self.lab.catalog.curves(&entry.id)?;
        if self.console.json {
            return self.console.done(entry_json(&entry, &curves), String::new());
        }
        self.console.lines(&[entry.name().to_owned()])?;
        describe::entry(&entry, &curves)
            .iter()
            .try_for_each(|(heading, body)| self.print_section(heading, body))?;
        self.print_portrait(&entry)
    }

    fn print_section(&self, heading: &str, body: &[String]) -> Result<()> {
        let body = body.iter().map(|line| format!("  {line}"));
        self.console.lines(&[heading.to_owned()].into_iter().chain(body).collect::<Vec<_>>())
    }

    pub(super) fn print_portrait(&self, entry: &Entry) -> Result<()> {
        let portrait = entry.identity.family.portrait(entry.code(), &entry.scenario(), entry.snr())?;
        self.print_section("Code", &portrait.lines)?;
        let rows = if portrait.dots.is_empty() { 0 } else { CONSTELLATION_ROWS };
        self.console.drawing(rows, |area, buffer| chart::constellation(&portrait.dots, area, buffer))
    }

    /// Prints an entry's labels after an edit.
    fn edited(&self, id: &str, name: &str, sentence: impl FnOnce(&Value) -> String) -> Result<()> {
        let entry = self.lab.catalog.entry(id)?.known_as(name);
        let value = json!({"id": id, "name": entry.name(), "family": entry.family(), "tags": entry.tags, "note": entry.note});
        let sentence = sentence(&value);
        self.console.result(|| Ok(value), || sentence.lines().map(String::from).collect())
    }

    pub(super) fn rename(&self, code: &str, name: &str) -> Result<()> {
        let entry = self.lab.entry(code)?;
        self.lab.catalog.rename(&entry.id, entry.name(), name)?;
        self.edited(&entry.id, name, |_| format!("renamed {} to {}", entry.name(), name.trim()))
    }

    pub(super) fn tag(&self, code: &str, tags: &[String], remove: bool) -> Result<()> {
        let (entry, catalog) = (self.lab.entry(code)?, &self.lab.catalog);
        let untag = |tag: &String| {
            require!(catalog.untag(&entry.id, tag)?, "tag: `{}` has no tag `{}`", entry.name(), excerpt(tag));
            Ok(())
        };
        catalog
            .write(|| if remove { tags.iter().try_for_each(untag) } else { catalog.tag(&entry.id, tags) })?;
        self.edited(&entry.id, code, |edited| {
            format!("tags of {}: {}", entry.name(), crate::engine::param::show(&edited["tags"]))
        })
    }

    pub(super) fn note(&self, code: &str, text: Option<&str>) -> Result<()> {
        let entry = self.lab.entry(code)?;
        text.map_or(Ok(()), |text| self.lab.catalog.set_note(&entry.id, text))?;
        self.edited(&entry.id, code, |edited| edited["note"].as_str().unwrap_or_default().into())
    }

    pub(super) fn remove(&self, codes: &[String]) -> Result<()> {
        let ids = codes.iter().map(|code| Ok(self.lab.entry(code)?.id)).collect::<Result<Vec<_>>>()?;
        self.lab.catalog.remove(&ids)?;
        let undo = self.console.command(format_args!("restore"));
        self.console.done(
            json!({"removed": ids}),
            format!("removed {}; `{undo}` undoes it", counted(ids.len(), "code")),
        )
    }

    pub(super) fn restore(&self, codes: &[String]) -> Result<()> {
        let catalog = &self.lab.catalog;
        let ids = if codes.is_empty() {
            catalog.last_removed()?
        } else {
            codes.iter().map(|code| catalog.identify(code)).collect::<Result<_>>()?
        };
        catalog.write(|| ids.iter().try_for_each(|id| catalog.restore(id)))?;
        self.console.done(json!({"restored": ids}), format!("restored {}", counted(ids.len(), "code")))
    }

    pub(super) fn purge(&self) -> Result<()> {
        let purged = self.lab.catalog.purge()?;
        self.console
            .done(json!({"purged": purged}), format!("deleted {} for good", counted(purged, "removed code")))
    }
}
