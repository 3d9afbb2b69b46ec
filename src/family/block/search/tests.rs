use super::*;
use crate::engine::search::{Cut, Settings, drive};
use crate::engine::{common::Shard, param::Scope, params::Params};
use crate::family::block::tests::{bound, built_in, random_code};
use crate::family::block::{Block, INFO};
use crate::family::testing::Subject;
use crate::math::{assert_close, random::stream};

fn unprepared(pairs: &str) -> Problem {
    let params = INFO.schema(Scope::Search).resolve(&Params::from_pairs(pairs)).unwrap();
    Problem::new(params.decode().unwrap(), &params.decode().unwrap(), None).unwrap()
}

pub fn problem(pairs: &str) -> Problem {
    let mut problem = unprepared(pairs);
    while !problem.prepare() {}
    problem
}

/// The energy of a code, summed from scratch.
pub fn energy(cost: &Cost, words: &[Word]) -> f64 {
    let pairs: Vec<_> = (0..words.len()).flat_map(|i| (0..i).map(move |j| [words[i], words[j]])).collect();
    let mut costs = vec![0.0; pairs.len()];
    cost.write(&pairs, &mut costs);
    costs.iter().sum::<f64>() / words.len() as f64
}

fn search(pairs: &str) -> Subject {
    Subject::search(&Block, pairs, None).unwrap()
}

fn min_distance(found: &Subject) -> u32 {
    Code::read(&found.code).unwrap().min_distance()
}

/// One small search for each strategy and each source of costs.
const SMALL_SEARCHES: [&str; 9] = [
    "n=6 k=3 effort=0.2",
    "n=5 k=2 taps=2 decoder=glrt effort=0.2",
    "n=14 k=4 criterion=distance effort=0.1",
    "n=20 k=4 effort=0.1",
    "n=19 k=2 decoder=glrt effort=0.05",
    "n=12 k=5 taps=2 effort=0.01",
    "n=11 k=2 taps=2 criterion=skoglund effort=0.001",
    "n=8 k=4 method=paper",
    "n=11 k=2 taps=2 method=paper",
];

#[test]
fn threads_and_checkpoints_change_no_code_and_the_objective_is_its_energy() {
    let settings = Settings { seed: 3, shard: Shard::WHOLE, endless: false, replay: Cut::default() };
    for pairs in SMALL_SEARCHES {
        let [whole, interrupted] = [(1, false), (2, true)].map(|(threads, interrupts)| {
            let mut search = drive(unprepared(pairs), settings.clone());
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                while !search.is_done() {
                    search.advance(&|| interrupts);
                    search.restore(&search.save()).unwrap();
                }
            });
            search.best().unwrap()
        });
        assert_eq!(whole.code, interrupted.code, "{pairs}");
        let words = Code::read(&whole.code).unwrap().words;
        assert_close(whole.objective, energy(&problem(pairs).cost, &words), 0.01);
    }
}

#[test]
fn energies_are_the_stated_criteria() {
    let energy_of =
        |pairs, name| energy(&problem(pairs).cost, &Code::read(&built_in(name).code).unwrap().words);
    assert_close(energy_of("", "gm-10-5"), 1.893886e-11, 1e-6);
    assert_close(energy_of("criterion=skoglund", "sgp-10-5"), 0.3278913, 1e-6);
    // The Hamming code has 7, 7 and 1 words of weights 3, 4 and 7.
    let by_weights = 7.0 / 9.0 + 7.0 / 16.0 + 1.0 / 49.0;
    assert_close(energy_of("n=7 k=4 criterion=distance exponent=2", "hamming-7-4"), by_weights, 1e-12);
}

#[test]
fn the_default_search_beats_the_papers_a_thousandfold() {
    for (taps, best_known) in [(1, 1.893886e-11), (2, 2.785421e-12)] {
        let found = bound(&search(&format!("taps={taps} effort=0.25")), "", 10.0);
        let mut papers =
            [1, 2, 3].map(|seed| bound(&search(&format!("taps={taps} method=paper seed={seed}")), "", 10.0));
        papers.sort_by(f64::total_cmp);
        assert!(
            found < 1.1 * best_known && 1000.0 * found < papers[1] && papers[1] < 1e-7,
            "{found} {papers:?}"
        );
    }
}

#[test]
fn longer_searches_near_the_best_known_codes() {
    assert!(bound(&search("n=16 k=8 effort=0.5"), "", 10.0) < 1.01 * 3.700738e-8);
    assert!(bound(&search("n=16 k=8 taps=2 effort=0.05"), "", 10.0) < 3e-9);
    assert_eq!(min_distance(&search("n=15 k=7 criterion=distance effort=0.5")), 5);
}

#[test]
fn codes_are_told_apart_where_every_probability_underflows() {
    assert_eq!(min_distance(&search("n=8 k=4 channel=awgn snr=60 effort=0.1")), 4);
}

#[test]
fn the_result_is_distinct_words_even_where_all_words_tie() {
    for pairs in ["n=2 k=1 effort=0.1", "n=5 k=4 effort=0.1", "n=6 k=5 method=paper"] {
        let found = search(&format!("{pairs} alpha=0"));
        let words = Code::read(&found.code).unwrap().words.len();
        assert_close(bound(&found, "", 10.0), (words - 1) as f64 / 2.0, 1e-12);
    }
}

#[test]
fn init_is_the_first_start_and_must_have_the_size_asked_for() {
    let starts =
        [("gm-10-5", "method=paper"), ("gm-10-5", "effort=0.1"), ("gm-16-8", "n=16 k=8 effort=0.01")];
    for (name, pairs) in starts {
        let init = built_in(name);
        let found = Subject::search(&Block, pairs, Some(&init.code)).unwrap();
        assert!(bound(&found, "", 10.0) <= bound(&init, "", 10.0) * (1.0 + 1e-9), "{pairs}");
    }
    let nonlinear = Subject::new(&Block, &random_code(13, 4).to_json()).unwrap();
    let found = Subject::search(&Block, "n=13 k=4 effort=0.01", Some(&nonlinear.code)).unwrap();
    assert!(bound(&found, "", 10.0) < bound(&nonlinear, "", 10.0));
    let refusal = |pairs, init| Subject::search(&Block, pairs, init).err().unwrap().to_string();
    assert!(refusal("", Some(&nonlinear.code)).starts_with("init has n = 13"));
    assert!(refusal("n=5 k=5", None).starts_with("k: `5`"));
}

#[test]
fn the_largest_searches_offer_a_code_after_one_step() {
    for pairs in ["taps=1", "taps=4 decoder=glrt", "taps=2 method=paper"] {
        let problem = problem(&format!("n=32 k=12 {pairs}"));
        let mut start = problem.begin(0, true, stream(&[1]));
        problem.step(&mut start);
        let words = problem.best(&start).unwrap().code;
        assert_eq!(words.into_iter().collect::<HashSet<_>>().len(), 1 << 12);
    }
}
