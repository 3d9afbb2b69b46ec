//! The keys that runs of every family take.

use super::param::{Kind, Param, Scope};
use super::params::Params;
use super::typed;
use crate::error::{Result, input};
use crate::text::excerpt;
use serde::{Deserialize, Serialize};
use std::ops::Bound::Excluded;

const MOST_SHARDS: i128 = 100_000;

const fn seed(scope: Scope) -> Param {
    Param::new(scope, "seed", Kind::Seed, "random", "seed of the random streams; a drawn one is recorded")
        .or_unset("random")
}

const fn threads(scope: Scope) -> Param {
    Param::new(scope, "threads", Kind::whole(1, 1024), "auto", "threads to use; results do not depend on it")
        .or_unset("auto")
}

const fn time_limit(scope: Scope) -> Param {
    Param::new(
        scope,
        "time_limit",
        Kind::Seconds,
        "none",
        "end after this much running time, keeping the result",
    )
    .or_unset("none")
}

const fn shard(scope: Scope) -> Param {
    Param::new(scope, "shard", Kind::Text("I/N, such as 2/8"), "none", "do the I-th of N shares of the work")
        .or_unset("none")
}

pub const SEARCH: &[Param] = &[
    Param::new(Scope::Search, "name", Kind::Text("any name"), "auto", "name of the code found")
        .or_unset("auto"),
    Param::new(Scope::Search, "tag", Kind::Text("any word"), "none", "tag for the code found")
        .or_unset("none"),
    Param::new(
        Scope::Search,
        "init",
        Kind::Text("a stored code"),
        "random",
        "code to take as the first start",
    )
    .or_unset("random"),
    Param::new(
        Scope::Search,
        "endless",
        Kind::Flag,
        "false",
        "make fresh starts until stopped or out of time",
    ),
    time_limit(Scope::Search),
    seed(Scope::Search),
    threads(Scope::Search),
    shard(Scope::Search),
];

pub const SIMULATE: &[Param] = &[
    Param::new(Scope::Simulate, "errors", Kind::COUNT, "200", "end a point at this many frame errors"),
    Param::new(Scope::Simulate, "max_frames", Kind::COUNT, "1e7", "end a point at this many frames"),
    Param::new(
        Scope::Simulate,
        "floor",
        Kind::Real(Excluded(0.0), Excluded(1.0)),
        "none",
        "end a curve once its frame error rate is below this",
    )
    .or_unset("none"),
    time_limit(Scope::Simulate),
    seed(Scope::Simulate),
    threads(Scope::Simulate),
    shard(Scope::Simulate),
];

/// An analysis draws no random numbers; it takes a seed so that one spec file can serve every command.
pub const ANALYZE: &[Param] = &[
    time_limit(Scope::Analyze),
    seed(Scope::Analyze).only_when("something is sampled", |_| false),
    threads(Scope::Analyze),
];

/// Whether a key only steers a run, so that runs which differ in it alone measure the same thing.
pub fn only_steers(key: &str) -> bool {
    key == "snr" || SIMULATE.iter().any(|param| param.key == key)
}

/// One of `count` shares of a run, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    /// The shard that the parameters ask for.
    pub fn of(params: &Params) -> Result<Self> {
        params.get("shard").as_str().map_or(Ok(Self::WHOLE), Self::parse)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let number =
            |part| typed::whole(part, "").ok().filter(|n| (1..=MOST_SHARDS).contains(n)).map(|n| n as u64);
        text.split_once('/')
            .and_then(|(index, count)| Some(Self { index: number(index)?, count: number(count)? }))
            .filter(|shard| shard.index <= shard.count)
            .ok_or_else(|| input!("shard: `{}` is not I/N with 1 <= I <= N <= {MOST_SHARDS}", excerpt(text)))
    }

    /// This shard's part of `total`. The parts add up to it, except that each is at least 1.
    pub fn share(self, total: u64) -> u64 {
        (total / self.count + u64::from(self.index <= total % self.count)).max(1)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn shares_add_up(total in 50..100_000u64, count in 1..50u64) {
            proptest::prop_assert_eq!((1..=count).map(|index| Shard { index, count }.share(total)).sum::<u64>(), total);
        }
    }
}
