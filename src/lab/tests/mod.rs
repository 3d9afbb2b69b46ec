//! Laws that hold for every family.

mod exchange;
mod generated;

use super::{Lab, reproduce};
use crate::engine::param::{Kind, Scope};
use crate::engine::params::Params;
use crate::family;

fn scratch() -> (Lab, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (Lab::open(folder.path().join("catalog.db")).unwrap(), folder)
}

#[test]
fn every_default_is_valid_and_every_default_search_is_accepted() {
    let (lab, _folder) = scratch();
    for info in family::ALL.iter().map(|family| family.info()) {
        for param in info.params {
            assert!(param.read(&param.default.into()).is_ok(), "{} of {}", param.key, info.name);
        }
        assert_eq!(lab.plan_search(info.name, &Params::new()).unwrap().warnings, [""; 0]);
    }
}

/// Flags are parsed before the family is known, so a key cannot be a switch in one family and take a value in another.
#[test]
fn a_key_is_a_switch_in_all_families_or_in_none() {
    let params = || family::ALL.iter().flat_map(|family| family.info().params);
    for switch in params().filter(|param| matches!(param.kind, Kind::Flag)) {
        assert!(
            params().filter(|param| param.key == switch.key).all(|param| matches!(param.kind, Kind::Flag))
        );
    }
}

#[test]
fn every_experiment_is_made_of_valid_parameters() {
    for (family, experiment) in reproduce::experiments() {
        let read =
            |scope, pairs: String| family.info().schema(scope).read(&Params::from_pairs(&pairs)).map(drop);
        let designs = experiment.designs.iter().flat_map(|design| {
            [&design.params, &design.quick].map(|pairs| read(Scope::Search, pairs.clone()))
        });
        let series = experiment.series.iter().flat_map(|series| {
            [&series.params, &series.quick].map(|pairs| read(series.scope, pairs.clone()))
        });
        assert_eq!(designs.chain(series).collect::<Result<(), _>>(), Ok(()), "{}", experiment.id);
        assert!(!experiment.claims.is_empty());
    }
}

/// A key that is said to have no effect is left out of pooling, so it had better have none.
#[test]
fn a_key_that_does_not_apply_changes_no_result() {
    let (lab, _folder) = scratch();
    for summary in lab
        .catalog
        .summaries(None)
        .unwrap()
        .iter()
        .filter(|summary| !["gm-24-10", "256qam-gray"].contains(&summary.name()))
        .step_by(2)
    {
        let identity = lab.entry(&summary.id).unwrap().identity;
        let setting = identity.setting(Scope::Simulate, &Params::new()).unwrap();
        let counts = |params: &Params| {
            let setting = identity.setting(Scope::Simulate, params).ok()?;
            identity.family.check(Scope::Simulate, &setting.code, &setting.params, Some(3.0)).ok()?;
            Some(crate::engine::monte_carlo::sample(
                &*identity.family.link(&setting.code, &setting.params, 3.0).unwrap(),
                1,
                1 << 40,
                64,
            ))
        };
        for param in identity
            .family
            .info()
            .schema(Scope::Simulate)
            .params()
            .iter()
            .filter(|param| !param.applies(&setting.params))
        {
            let others = match param.kind {
                Kind::Choice(choices) => choices.to_vec(),
                _ => vec!["0.5", "3", "64", "576", "true"],
            };
            for value in others.into_iter().filter_map(|text| param.read(&text.into()).ok()) {
                let changed = counts(&Params::new().with(param.key, value));
                assert!(
                    changed.is_none() || changed == counts(&Params::new()),
                    "{} of {}",
                    param.key,
                    summary.name()
                );
            }
        }
    }
}
