//! What runs on a compute node.

use super::{ORDER_FILE, Order, published, shard_name, shard_uid, workplace};
use crate::catalog::runs::{NewRun, State};
use crate::catalog::{Catalog, Packed, entry::Entry};
use crate::engine::{common::Shard, metrics::Metrics, params::Params};
use crate::error::{Result, failure};
use crate::lab::{Lab, Monitor, job::Job};
use std::path::Path;

/// The life of one task: do or resume its shard, then publish, however far it got.
pub fn serve_task(folder: &Path, index: u64, monitor: &dyn Monitor) -> Result<State> {
    let order = std::fs::read(folder.join(ORDER_FILE))
        .map_err(|error| failure!("cannot read the order in {}: {error}", folder.display()))?;
    let order: Order = serde_json::from_slice(&order)
        .map_err(|error| failure!("the order in {} is damaged: {error}", folder.display()))?;
    let shard = Shard::parse(&format!("{index}/{}", order.shards))?;
    let lab = Lab { catalog: Catalog::open(&workplace(folder, index))?, program: None };
    let run = lab.catalog.write(|| {
        if let Some(run) = lab.catalog.runs()?.first() {
            return Ok(run.id);
        }
        if let Job::Measure(job) = &order.job {
            for subject in &job.subjects {
                let metrics = Metrics::default().set("snr", subject.design_snr).clone();
                let mut packed =
                    Packed::new(Entry::new(subject.identity.clone(), String::new(), metrics), &[])?;
                packed.without(true, true);
                lab.catalog.store(&packed)?;
            }
        }
        let title = format!("{} shard={shard}", order.title);
        let run = NewRun {
            uid: shard_uid(&order.uid, index),
            parent: Some(&order.uid),
            title: &title,
            state: State::Paused,
        };
        let mut job = order.job.clone();
        let mut keys = Params::new().with("shard", shard.to_string());
        if let Some(name) = job.steering().get("name").as_str() {
            keys.set("name", shard_name(name, index));
        }
        job.steer(&keys);
        lab.catalog.add_run(&run, &job)
    })?;
    let worked = lab.resume_here(run, monitor);
    lab.catalog.snapshot(&published(folder, index))?;
    worked.and_then(|()| Ok(lab.catalog.run(run)?.state))
}
