//! From stored points to a chart or a heat map, over whichever key varies.

use super::job::Subject;
use super::outcome::Curve;
use super::{Lab, work};
use crate::engine::metrics::{Label, Metrics};
use crate::engine::param::Scope;
use crate::engine::params::Params;
use crate::error::{Result, input, require};
use crate::exchange::chart::{Axis, Chart, HeatMap, Line, Mark, Picture};
use crate::family::{Effort, Info};
use crate::text::{excerpt, suggestion};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

/// Bounds are worked out on the spot for at most this many simulated points of a code.
const MOST_QUICK_BOUNDS: usize = 120;

/// One measured point of one code.
#[derive(Clone)]
pub struct Row {
    name: String,
    info: &'static Info,
    scope: Scope,
    /// All that tells it from other rows of its name, `snr` included.
    params: Params,
    metrics: Metrics,
    /// The keys that are neither the code's own nor asked for, which its label must own up to.
    departures: Params,
    ranked_by: &'static str,
    /// Beside a simulated rate an analysis shows only what its family says belongs there.
    beside_simulation: bool,
}

/// What to draw; whatever is not set is chosen from the rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct View {
    pub x: Option<String>,
    pub y: Option<String>,
    /// Whether to draw a heat map over the two keys that vary most.
    pub heat: Option<bool>,
}

impl Lab {
    /// A code's stored points that agree with its overrides, and the quick bounds that go with the simulated ones.
    pub(crate) fn rows(&self, subject: &Subject) -> Result<Vec<Row>> {
        let (identity, wanted) = (&subject.identity, &subject.overrides);
        let (info, ranked_by) = (identity.family.info(), identity.shape()?.ranked_by);
        let row = |scope, params: &Params, departures: &Params, metrics: Metrics| Row {
            name: subject.label.clone(),
            info,
            scope,
            params: params.clone().with("snr", metrics.get("snr")),
            metrics,
            departures: departures.clone(),
            ranked_by,
            beside_simulation: false,
        };
        let mut rows = Vec::new();
        for curve in self.catalog.curves(&subject.id)? {
            let params = identity.spell_out(curve.scope, &curve.key);
            let is_idle =
                |key: &str| info.schema(curve.scope).find(key).is_none_or(|param| !param.applies(&params));
            let own = identity.spell_out(curve.scope, &identity.setting(curve.scope, &Params::new())?.key);
            let departures =
                params.filtered(|key, value| own.get(key) != value && !wanted.has(key) && !is_idle(key));
            if wanted.iter().all(|(key, value)| !params.has(key) || params.get(key) == value || is_idle(key))
            {
                let at_wanted_snr =
                    |snr: f64| wanted.get("snr").as_array().is_none_or(|snrs| snrs.contains(&snr.into()));
                rows.extend(
                    curve
                        .points
                        .iter()
                        .filter(|point| at_wanted_snr(point.snr))
                        .map(|point| row(curve.scope, &params, &departures, point.metrics())),
                );
            }
        }
        Ok(with_bounds(rows, subject, &Params::new()))
    }
}

/// One run's own points for a subject, and the quick bounds that go with them.
pub fn rows_of(curve: &Curve, scope: Scope, subject: &Subject) -> Result<Vec<Row>> {
    let (info, ranked_by) = (subject.identity.family.info(), subject.identity.shape()?.ranked_by);
    let row = |metrics: &Metrics| {
        let keys = curve.swept.iter().map(String::as_str).chain(["snr"]);
        let params = keys.map(|key| (key, metrics.value(key).clone())).collect();
        Row {
            name: curve.name.clone(),
            info,
            scope,
            params,
            metrics: metrics.clone(),
            departures: Params::new(),
            ranked_by,
            beside_simulation: false,
        }
    };
    Ok(with_bounds(curve.points.iter().map(row).collect(), subject, &subject.overrides))
}

/// Adds an analysis beside each simulated row that has none. `shared` holds the keys that the rows leave out.
fn with_bounds(rows: Vec<Row>, subject: &Subject, shared: &Params) -> Vec<Row> {
    let identity = &subject.identity;
    let simulated: Vec<_> =
        rows.iter().filter(|row| row.scope == Scope::Simulate).take(MOST_QUICK_BOUNDS).collect();
    let bounds = simulated.into_par_iter().filter_map(|simulated| {
        let snr = simulated.metrics.get("snr")?;
        let setting = identity.setting(Scope::Analyze, &shared.merged(&simulated.params)).ok()?;
        identity.family.check(Scope::Analyze, &setting.code, &setting.params, Some(snr)).ok()?;
        let params = identity.spell_out(Scope::Analyze, &setting.key).with("snr", snr);
        if rows.iter().any(|row| row.scope == Scope::Analyze && row.params == params) {
            return None;
        }
        let analyze = || Some(work::analyzed(identity.family, &setting, snr, Effort::Quick).ok()?.metrics());
        let metrics = remembered(format!("{} {}", subject.id, params.summary()), analyze)?;
        Some(Row { scope: Scope::Analyze, params, metrics, ..simulated.clone() })
    });
    let bounds: Vec<_> = bounds.collect();
    let beside_simulation = rows.iter().any(|row| row.scope == Scope::Simulate);
    rows.into_iter().chain(bounds).map(|row| Row { beside_simulation, ..row }).collect()
}

/// A growing curve is drawn again every few seconds, and its bounds need not be worked out each time.
fn remembered(key: String, analyze: impl FnOnce() -> Option<Metrics>) -> Option<Metrics> {
    const MOST_REMEMBERED: usize = 10_000;
    static KNOWN: Mutex<BTreeMap<String, Metrics>> = Mutex::new(BTreeMap::new());
    if let Some(metrics) = KNOWN.lock().ok()?.get(&key) {
        return Some(metrics.clone());
    }
    let metrics = analyze()?;
    let mut known = KNOWN.lock().ok()?;
    if known.len() >= MOST_REMEMBERED {
        known.clear();
    }
    Some(known.entry(key).or_insert(metrics).clone())
}

impl Row {
    /// The metrics of this row that belong on a chart of `y`.
    fn shown<'a>(&'a self, y: &'a str) -> Vec<&'a str> {
        let companions =
            self.info.companions.iter().filter(|(rate, _)| *rate == y).map(|(_, metric)| *metric);
        let is_rate =
            ["fer", "ber"].contains(&y) && (self.beside_simulation || self.metrics.get(y).is_none());
        let keys: Vec<_> =
            if self.scope == Scope::Analyze && is_rate { companions.collect() } else { vec![y] };
        keys.into_iter().filter(|key| self.metrics.get(key).is_some()).collect()
    }

    fn position(&self, key: &str) -> Option<f64> {
        self.params.get(key).as_f64().or_else(|| self.metrics.get(key))
    }

    /// What is left of its parameters once the axes are taken out. `ebn0` stands for `snr`.
    fn rest(&self, axes: &[&str]) -> Params {
        self.params.filtered(|key, _| !(axes.contains(&key) || (key == "snr" && axes.contains(&"ebn0"))))
    }
}

/// Rows that differ only along the axes, in order of first appearance.
fn grouped<'a>(rows: &[&'a Row], axes: &[&str]) -> Vec<Vec<&'a Row>> {
    let (mut groups, mut places) = (Vec::<Vec<&Row>>::new(), HashMap::new());
    for row in rows {
        let place =
            *places.entry((&row.name, row.scope.name(), row.rest(axes).summary())).or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(row);
    }
    groups
}

/// The numeric keys that vary, starting with the one that joins the rows into the fewest curves.
fn varying(rows: &[&Row]) -> Vec<String> {
    let mut keys = vec!["snr"];
    for row in rows {
        let differs =
            |key: &str| row.params.get(key).is_number() && rows[0].params.get(key) != row.params.get(key);
        let new: Vec<_> =
            row.params.iter().map(|(key, _)| key).filter(|key| !keys.contains(key) && differs(key)).collect();
        keys.extend(new);
    }
    let separate = grouped(rows, &[]).len();
    let mut ranked: Vec<_> = keys.into_iter().map(|key| (grouped(rows, &[key]).len(), key)).collect();
    ranked.retain(|(curves, key)| *curves < separate || *key == "snr");
    ranked.sort_by_key(|(curves, _)| *curves);
    ranked.into_iter().map(|(_, key)| key.into()).collect()
}

/// What could go on the x axis, and on the y axis, the natural choice first.
pub fn choices(rows: &[Row]) -> (Vec<String>, Vec<String>) {
    let mut xs = varying(&rows.iter().collect::<Vec<_>>());
    xs.push("ebn0".into());
    let simulated = rows.iter().any(|row| row.scope == Scope::Simulate);
    let ranking = rows.iter().map(|row| row.ranked_by).take(usize::from(!simulated));
    let metrics = rows
        .iter()
        .filter(|row| row.scope == Scope::Analyze)
        .flat_map(|row| row.metrics.iter().map(|(key, _)| key));
    let mut ys: Vec<String> = Vec::new();
    for y in ranking.chain(["fer", "ber"]).chain(metrics) {
        if !xs.iter().chain(&ys).any(|known| known == y) && rows.iter().any(|row| !row.shown(y).is_empty()) {
            ys.push(y.into());
        }
    }
    (xs, ys)
}

pub fn draw(rows: &[Row], view: &View) -> Result<Picture> {
    require!(!rows.is_empty(), "there is nothing to draw yet: simulate or analyze first");
    let (xs, ys) = choices(rows);
    let y =
        view.y.as_ref().or(ys.first()).ok_or_else(|| input!("the stored points have no figure to draw"))?;
    let rows: Vec<_> = rows.iter().filter(|row| !row.shown(y).is_empty()).collect();
    require!(
        !rows.is_empty(),
        "y: no stored point has `{}` (they have {}){}",
        excerpt(y),
        ys.join(", "),
        suggestion(y, ys.iter().map(String::as_str))
    );
    let keys = varying(&rows);
    let x = view.x.as_ref().unwrap_or(&keys[0]);
    let rows: Vec<_> = rows.into_iter().filter(|row| row.position(x).is_some()).collect();
    require!(
        !rows.is_empty(),
        "x: no stored point has a number `{}` (they vary in {}){}",
        excerpt(x),
        xs.join(", "),
        suggestion(x, xs.iter().map(String::as_str))
    );
    // Two swept keys make a heat map unasked; one of them and the SNR make a family of curves.
    let unasked = |key: &&String| view.heat.is_none() && view.x.is_none() && x != "snr" && *key != "snr";
    let second = keys.iter().filter(|key| *key != x).find(|key| view.heat == Some(true) || unasked(key));
    match second.and_then(|second| heat_map(&rows, [x, second], y)) {
        Some(map) if view.heat.is_some() || map.cells.iter().flatten().all(Option::is_some) => {
            Ok(Picture::Heat(map))
        }
        _ if view.heat == Some(true) => {
            Err(input!("a heat map needs points over two keys, as `--sweep` twice gives"))
        }
        _ => Ok(Picture::Lines(chart(&rows, x, y))),
    }
}

pub fn mark(x: f64, metrics: &Metrics, y: &str) -> Option<Mark> {
    Some(Mark { x, y: metrics.get(y)?, interval: metrics.interval(y) })
}

/// `name`, with whatever must be said about what the figure is.
pub fn labelled(name: &str, metric: &str, label: Option<Label>) -> String {
    match label {
        Some(label) if !metric.contains(label.name()) => format!("{name} ({})", label.name()),
        _ => name.into(),
    }
}

fn chart(rows: &[&Row], x: &str, y: &str) -> Chart {
    let groups = grouped(rows, &[x]);
    let (mut lines, mut names) = (Vec::new(), Vec::<String>::new());
    for group in &groups {
        let first = group[0];
        let siblings = || groups.iter().map(|group| group[0]).filter(|other| other.name == first.name);
        let telling = first.rest(&[x]).filtered(|key, value| {
            first.departures.has(key)
                || siblings().any(|other| other.params.has(key) && other.params.get(key) != value)
        });
        let name = format!("{} {}", first.name, telling.summary()).trim_end().to_owned();
        let colour = names.iter().position(|known| *known == name).unwrap_or(names.len());
        names.extend((colour == names.len()).then(|| name.clone()));
        for metric in group.iter().map(|row| row.shown(y)).max_by_key(Vec::len).unwrap_or_default() {
            let mut marks: Vec<_> =
                group.iter().filter_map(|row| mark(row.position(x)?, &row.metrics, metric)).collect();
            marks.sort_by(|a, b| a.x.total_cmp(&b.x));
            marks.dedup_by_key(|mark| mark.x);
            let label = group.iter().find_map(|row| row.metrics.label(metric));
            let title = match first.scope {
                Scope::Analyze if metric != y => format!("{name} {metric}"),
                Scope::Analyze if label.is_none() && ["fer", "ber"].contains(&y) => {
                    format!("{name} analyzed")
                }
                _ => name.clone(),
            };
            let dashed = matches!(label, Some(Label::Bound | Label::Estimate));
            lines.push(Line { label: labelled(&title, metric, label), group: colour, dashed, marks });
        }
    }
    let infos: Vec<_> = rows.iter().map(|row| row.info).collect();
    with_axes(lines, &infos, x, y)
}

/// Names the axes and chooses their scales.
pub fn with_axes(lines: Vec<Line>, infos: &[&Info], x: &str, y: &str) -> Chart {
    let marks = || lines.iter().flat_map(|line| &line.marks);
    let x_axis = key_axis(infos, x, marks().map(|mark| mark.x));
    let meaning = match y {
        "fer" => "frame error rate",
        "ber" => "bit error rate",
        _ => "",
    };
    let is_probability = !meaning.is_empty() || lines.iter().any(|line| line.dashed);
    let log =
        marks().all(|mark| mark.y >= 0.0) && (is_probability || spans_decades(marks().map(Mark::height)));
    Chart { x: x_axis, y: Axis { name: y.into(), meaning: meaning.into(), log }, lines }
}

fn spans_decades(values: impl Iterator<Item = f64>) -> bool {
    let (least, most) =
        values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)));
    least > 0.0 && most / least >= 50.0
}

fn key_axis(infos: &[&Info], key: &str, values: impl Iterator<Item = f64>) -> Axis {
    let one_family = infos.windows(2).all(|pair| pair[0].name == pair[1].name);
    let scopes = [Scope::Simulate, Scope::Analyze];
    let declared =
        infos.first().and_then(|info| scopes.into_iter().find_map(|scope| info.schema(scope).find(key)));
    let (name, unit, meaning) = match (key, declared) {
        ("ebn0", _) => ("Eb/N0", "dB", "energy per information bit over noise density"),
        ("snr", Some(param)) => {
            ("SNR", "dB", if one_family { param.help } else { "each family has its own definition" })
        }
        (_, Some(param)) => (key, param.unit, param.help),
        _ => (key, "", ""),
    };
    let name = if unit.is_empty() { name.into() } else { format!("{name} ({unit})") };
    Axis { name, meaning: meaning.into(), log: unit != "dB" && spans_decades(values) }
}

/// The largest grid of rows over two keys, preferring simulated ones.
fn heat_map(rows: &[&Row], axes: [&str; 2], y: &str) -> Option<HeatMap> {
    let groups = grouped(rows, &axes);
    let group = groups.iter().max_by_key(|group| (group.len(), group[0].scope == Scope::Simulate))?;
    let [xs, ys] = axes.map(|key| {
        let mut values: Vec<f64> = group.iter().filter_map(|row| row.position(key)).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    });
    if xs.len() < 2 || ys.len() < 2 || xs.len() * ys.len() > 4 * group.len() {
        return None;
    }
    let (first, mut cells) = (group[0], vec![vec![None; xs.len()]; ys.len()]);
    let metric = *first.shown(y).first()?;
    for row in group {
        let place = |values: &[f64], key| values.iter().position(|value| Some(*value) == row.position(key));
        cells[place(&ys, axes[1])?][place(&xs, axes[0])?] =
            mark(0.0, &row.metrics, metric).map(|mark| mark.height());
    }
    let fixed = first.rest(&axes).filtered(|key, _| key == "snr" || first.departures.has(key));
    let axis = |key| key_axis(&[first.info], key, std::iter::empty());
    Some(HeatMap {
        title: labelled(
            format!("{metric} of {} {}", first.name, fixed.summary()).trim_end(),
            metric,
            first.metrics.label(metric),
        ),
        x: axis(axes[0]),
        y: axis(axes[1]),
        log: spans_decades(cells.iter().flatten().flatten().copied()),
        xs,
        ys,
        cells,
    })
}
