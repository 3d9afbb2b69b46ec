use super::*;
use rand::RngExt;

/// Keeps the least of the random numbers that it draws; the polish shrinks the best at random.
struct Lottery;

impl Method for Lottery {
    type Start = (Rng, u32, f64);
    type Code = f64;

    fn outline(&self) -> Outline {
        Outline { objective: "least", starts: 6, random: true, polish_share: 0.2 }
    }

    fn begin(&self, _index: u64, _first: bool, rng: Rng) -> Self::Start {
        (rng, 0, 1.0)
    }

    fn step(&self, (rng, steps, least): &mut Self::Start) -> f64 {
        *least *= rng.random_range(0.5..1.0);
        *steps += 1;
        f64::from(*steps) / 10.0
    }

    fn best(&self, start: &Self::Start) -> Option<Candidate<f64>> {
        Some(Candidate { code: start.2, objective: start.2 })
    }

    fn polish(&self, best: &f64, rng: Rng) -> Option<Self::Start> {
        Some((rng, 0, *best))
    }

    fn to_json(&self, code: &f64) -> Value {
        (*code).into()
    }
}

fn lottery(shard: Shard, endless: bool, replay: Cut) -> Box<dyn Search> {
    drive(Lottery, Settings { seed: 5, shard, endless, replay })
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

fn finish(search: &mut dyn Search) -> f64 {
    while !search.is_done() {
        search.advance(&|| false);
    }
    search.best().unwrap().objective
}

#[test]
fn threads_and_checkpoints_change_no_result() {
    let undisturbed = on_threads(1, || finish(&mut *lottery(Shard::WHOLE, false, Cut::default())));
    let mut search = lottery(Shard::WHOLE, false, Cut::default());
    for threads in [3, 1, 8, 2].into_iter().cycle() {
        let saved = search.save();
        search = lottery(Shard::WHOLE, false, Cut::default());
        search.restore(&saved).unwrap();
        on_threads(threads, || (0..2).for_each(|_| search.advance(&|| true)));
        if search.is_done() {
            break;
        }
    }
    assert_eq!(search.best().unwrap().objective, undisturbed);
}

#[test]
fn a_cut_at_any_moment_replays_on_other_threads() {
    for (starts_rounds, polish_rounds) in (2..30).flat_map(|rounds| [(rounds, 0), (rounds, 4), (rounds, 30)])
    {
        let mut search = lottery(Shard::WHOLE, true, Cut::default());
        let found = on_threads(3, || {
            (0..starts_rounds).for_each(|_| search.advance(&|| true));
            search.cut_starts();
            (0..polish_rounds).for_each(|_| search.advance(&|| true));
            search.cut_all();
            finish(&mut *search)
        });
        let mut replay = lottery(Shard::WHOLE, true, search.cut());
        assert_eq!(on_threads(1, || finish(&mut *replay)), found);
    }
}

#[test]
fn shards_deal_out_the_starts_of_the_whole_search() {
    let unpolished = |shard| finish(&mut *lottery(shard, false, Cut { polish: Some(0), ..Cut::default() }));
    let shards: Vec<_> = (1..=4).map(|index| unpolished(Shard { index, count: 4 })).collect();
    assert!(shards.windows(2).all(|pair| pair[0] != pair[1]));
    assert_eq!(shards.into_iter().fold(1.0, f64::min), unpolished(Shard::WHOLE));
}
