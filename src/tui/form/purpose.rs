//! The kinds of form, and what submitting each does.

use super::{Field, Form};
use crate::catalog::{entry::Entry, runs::RunId};
use crate::engine::param::{Kind, Param, Scope};
use crate::engine::{common, params::Params};
use crate::error::{Result, input, require};
use crate::exchange::spec;
use crate::family::{self, Family};
use crate::lab::job::SearchJob;
use crate::lab::plan::{self, Plan};
use crate::lab::{Lab, command_line, slurm};
use crate::text::{counted, shell_word};
use crate::tui::export;
use serde_json::Value;

const FAMILY: Param = Param::new(Scope::Search, "family", Kind::Text(""), "", "the kind of code");
const PRESET: Param =
    Param::new(Scope::Search, "preset", Kind::Text(""), "", "an example to start from").or_unset("none");
const SWEEP: Param = Param::new(
    Scope::Search,
    "sweep",
    Kind::Text("key=1,2 or key=start:step:stop, several apart"),
    "none",
    "repeat for each value of a key",
)
.or_unset("none");
const SBATCH_ARGS: Param = Param::new(
    Scope::Search,
    "sbatch_args",
    Kind::Text("such as --time=8:00:00"),
    "none",
    "arguments for sbatch",
)
.or_unset("none")
.only_when("slurm is set", |params| !params.get("slurm").is_null());

#[derive(Clone)]
pub enum Purpose {
    /// `repeats` is the code, and the changes, with which this is exactly the search that made that code.
    Search {
        family: &'static dyn Family,
        repeats: Option<(String, Params)>,
    },
    Measure {
        scope: Scope,
        family: &'static dyn Family,
        codes: Vec<String>,
    },
    Export {
        ids: Vec<String>,
        stem: String,
    },
}

/// A filled-in form, ready for the background.
#[derive(Clone)]
pub struct Submission {
    purpose: Purpose,
    values: Params,
    changes: Params,
}

pub struct Done {
    pub message: String,
    pub run: Option<RunId>,
    pub clipboard: Option<Vec<u8>>,
}

fn at_default(param: &Param) -> Field {
    Field::new(*param, param.default_value())
}

/// The fields about where and how often a run is done.
fn launch_fields(scope: Scope, slurm: bool) -> impl Iterator<Item = Field> {
    [SWEEP, slurm::TASKS, SBATCH_ARGS]
        .into_iter()
        .take(if slurm && scope != Scope::Analyze { 3 } else { 1 })
        .map(|param| at_default(&param))
}

impl Form {
    pub fn search(family: &'static dyn Family, slurm: bool) -> Self {
        let info = family.info();
        let families = family::ALL.iter().map(|family| family.info().name.to_owned()).collect();
        let presets = ["none"]
            .into_iter()
            .chain(info.presets.iter().map(|(title, _)| *title))
            .map(String::from)
            .collect();
        let mut fields = vec![
            Field { choices: families, ..Field::new(Param { help: info.title, ..FAMILY }, info.name.into()) },
            Field { choices: presets, ..at_default(&PRESET) },
        ];
        let mut params: Vec<_> = info.schema(Scope::Search).params().iter().collect();
        params.sort_by_key(|param| param.key != "name");
        fields.extend(params.into_iter().map(at_default).chain(launch_fields(Scope::Search, slurm)));
        Self::new("New search".into(), Purpose::Search { family, repeats: None }, fields, slurm)
    }

    pub(super) fn preset(family: &'static dyn Family, title: &str, slurm: bool) -> Self {
        let mut form = Self::search(family, slurm);
        let text =
            family.info().presets.iter().find(|(known, _)| *known == title).map_or("", |(_, text)| text);
        let params = spec::parse(text).and_then(|params| family.info().schema(Scope::Search).read(&params));
        form.fill(&params.unwrap_or_default().with("preset", title));
        form
    }

    pub fn rerun(entry: &Entry, slurm: bool) -> Result<Self> {
        let mut form = Self::search(entry.identity.family, slurm);
        form.fill(&plan::searched(entry)?.1.filtered(|key, _| !["name", "threads"].contains(&key)));
        form.title = format!("Rerun {}: exactly, unless you change something", entry.name());
        form.purpose = Purpose::Search {
            family: entry.identity.family,
            repeats: Some((entry.name().into(), form.changes()?)),
        };
        Ok(form)
    }

    /// A search like `job`, on fresh random numbers, from the code that it found.
    pub fn continuation(job: &SearchJob, found: &str, slurm: bool) -> Result<Self> {
        require!(
            job.start()?.outline().random,
            "this search draws no random numbers, so there is nothing to continue; r in the Catalog reruns it"
        );
        let mut form = Self::search(job.family, slurm);
        form.fill(
            &job.params.filtered(|key, _| !["name", "seed", "shard"].contains(&key)).with("init", found),
        );
        Ok(Self { title: format!("Continue from {found}"), ..form })
    }

    pub fn measurement(scope: Scope, entries: &[Entry], slurm: bool) -> Result<Self> {
        let first = entries.first().ok_or_else(|| input!("no code is selected"))?;
        let family = first.identity.family;
        let one_family = entries.iter().all(|entry| entry.family() == first.family());
        let bases = entries
            .iter()
            .map(|entry| Ok(entry.identity.setting(scope, &Params::new())?.params))
            .collect::<Result<Vec<_>>>()?;
        // Where the codes differ, each keeps its own value unless one is typed for all.
        let field = |param: &Param| match bases[0].get(param.key) {
            shared if bases.iter().all(|base| base.get(param.key) == shared) => {
                Field::new(*param, shared.clone())
            }
            _ => Field::new(param.or_unset("own"), Value::Null),
        };
        let mut params: Vec<_> = family
            .info()
            .schema(scope)
            .params()
            .iter()
            .filter(|param| one_family || common::only_steers(param.key))
            .collect();
        params.sort_by_key(|param| !["snr", "errors", "max_frames", "floor"].contains(&param.key));
        let mut fields: Vec<_> = params.into_iter().map(field).collect();
        let mut launch = launch_fields(scope, slurm);
        fields.splice(1..1, launch.next());
        fields.extend(launch);
        let codes: Vec<String> = entries.iter().map(|entry| entry.name().into()).collect();
        let title =
            format!("{} {}", if scope == Scope::Simulate { "Simulate" } else { "Analyze" }, codes.join(", "));
        Ok(Self::new(title, Purpose::Measure { scope, family, codes }, fields, slurm))
    }

    /// `name` names the file of a single code.
    pub fn export(ids: Vec<String>, name: &str) -> Self {
        let stem = if ids.len() == 1 { name } else { "codes" }.to_owned();
        Self::new(
            format!("Export {}", counted(ids.len(), "code")),
            Purpose::Export { ids, stem },
            export::FIELDS.iter().map(at_default).collect(),
            false,
        )
    }

    pub(super) fn submission(&self) -> Result<Submission> {
        Ok(Submission { purpose: self.purpose.clone(), values: self.values(), changes: self.changes()? })
    }
}

impl Submission {
    pub fn is_same(&self, other: &Self) -> bool {
        self.values == other.values
    }

    /// The changes that are keys of the run itself.
    fn keys(&self) -> Params {
        self.changes
            .filtered(|key, _| ![PRESET, SWEEP, slurm::TASKS, SBATCH_ARGS].iter().any(|own| own.key == key))
    }

    fn words(&self, param: Param) -> Result<Vec<String>> {
        shlex::split(self.changes.get(param.key).as_str().unwrap_or_default())
            .ok_or_else(|| input!("{}: a quote is not closed", param.key))
    }

    fn tasks(&self) -> Option<u64> {
        self.changes.get(slurm::TASKS.key).as_u64()
    }

    fn repeated(&self) -> Option<&String> {
        match &self.purpose {
            Purpose::Search { repeats: Some((code, changes)), .. } if *changes == self.changes => Some(code),
            _ => None,
        }
    }

    fn plans(&self, lab: &Lab) -> Result<Vec<Plan>> {
        let plans = match (&self.purpose, self.repeated()) {
            (_, Some(code)) => vec![lab.plan_rerun(code, &Params::new())?],
            (Purpose::Search { family, .. }, _) => {
                lab.plan_searches(family.info().name, &self.keys(), &self.words(SWEEP)?)?
            }
            (Purpose::Measure { scope, codes, .. }, _) => {
                vec![lab.plan_measurement(*scope, codes, &self.keys(), &self.words(SWEEP)?)?]
            }
            (Purpose::Export { .. }, _) => Vec::new(),
        };
        require!(
            self.tasks().is_none() || plans.len() == 1,
            "slurm: a sweep of searches goes through the local queue"
        );
        Ok(plans)
    }

    pub fn check(&self, lab: &Lab) -> Result<()> {
        match &self.purpose {
            Purpose::Export { ids, stem } => export::Request::new(ids.clone(), stem, &self.values).check(),
            _ => self.plans(lab).map(drop),
        }
    }

    pub fn carry_out(&self, lab: &Lab) -> Result<Done> {
        if let Purpose::Export { ids, stem } = &self.purpose {
            let (message, clipboard) =
                export::Request::new(ids.clone(), stem, &self.values).carry_out(lab)?;
            return Ok(Done { message, run: None, clipboard });
        }
        let plans = self.plans(lab)?;
        let runs = match self.tasks() {
            Some(tasks) => vec![lab.submit_array(&plans[0], tasks, &self.words(SBATCH_ARGS)?)?],
            None => lab.submit(&plans)?,
        };
        let what = if runs.len() == 1 { format!("run {}", runs[0]) } else { counted(runs.len(), "run") };
        Ok(Done {
            message: format!("started {what}; closing the lab will not stop it"),
            run: runs.first().copied(),
            clipboard: None,
        })
    }

    /// The command line that does the same.
    pub fn command(&self) -> String {
        let flagged = |flag: &str, param| {
            self.words(param)
                .unwrap_or_default()
                .into_iter()
                .map(|word| format!("--{flag}={word}"))
                .collect::<Vec<_>>()
        };
        let tasks = self.tasks().map(|tasks| format!("--slurm={tasks}")).into_iter().collect();
        let more = [flagged("sweep", SWEEP), tasks, flagged("sbatch-arg", SBATCH_ARGS)].concat();
        match (&self.purpose, self.repeated()) {
            (Purpose::Search { family, .. }, Some(code)) => command_line::command(
                "rerun",
                std::slice::from_ref(code),
                family.info().schema(Scope::Search),
                &Params::new(),
                &[],
            ),
            (Purpose::Search { family, .. }, None) => command_line::command(
                "search",
                &[family.info().name.into()],
                family.info().schema(Scope::Search),
                &self.keys(),
                &more,
            ),
            (Purpose::Measure { scope, family, codes }, _) => {
                command_line::command(scope.name(), codes, family.info().schema(*scope), &self.keys(), &more)
            }
            (Purpose::Export { ids, stem }, _) => {
                let codes: Vec<_> = ids.iter().take(100).map(|id| id.chars().take(8).collect()).collect();
                let words = export::Request::new(Vec::new(), stem, &self.values).command(&codes);
                words.iter().fold("chanlab".into(), |line, word| format!("{line} {}", shell_word(word)))
            }
        }
    }
}
