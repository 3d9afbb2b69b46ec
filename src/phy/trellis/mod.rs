//! Trellises, and the Viterbi algorithm on any branch costs.
//!
//! Every path starts and ends in state 0. Among equal costs the lowest state, then the lowest input, wins.

mod viterbi;

pub use viterbi::Viterbi;

/// One transition of a trellis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Branch {
    pub from: u16,
    pub input: u16,
    pub to: u16,
    /// What is sent on this branch. Costs are indexed by it.
    pub output: u16,
}

/// A trellis that is the same at every step, in which as many branches enter each state as leave it.
#[derive(Clone, Debug)]
pub struct Trellis {
    states: usize,
    inputs: usize,
    /// Grouped by the state that they enter.
    branches: Vec<Branch>,
}

impl Trellis {
    /// `transition(state, input)` gives the next state and the output. `inputs` is a power of two above 1.
    pub fn new(states: usize, inputs: usize, transition: impl Fn(usize, usize) -> (usize, usize)) -> Self {
        let branch = |index: usize| {
            let (from, input) = (index / inputs, index % inputs);
            let (to, output) = transition(from, input);
            Branch { from: from as u16, input: input as u16, to: to as u16, output: output as u16 }
        };
        let mut branches: Vec<_> = (0..states * inputs).map(branch).collect();
        branches.sort_by_key(|branch| branch.to);
        assert!(inputs > 1 && inputs.is_power_of_two(), "a step takes a whole number of bits");
        assert!(
            branches.iter().enumerate().all(|(index, branch)| usize::from(branch.to) == index / inputs),
            "as many branches must enter each state as leave it"
        );
        Self { states, inputs, branches }
    }

    /// The trellis of a feedforward convolutional code with one input. A generator's top bit, number `memory`,
    /// taps the newest input, and the first generator gives an output's most significant bit.
    #[cfg(test)]
    pub fn feedforward(memory: u32, generators: &[u32]) -> Self {
        Self::new(1 << memory, 2, |state, input| {
            let register = input << memory | state;
            let parity = |generator: &u32| (register as u32 & generator).count_ones() as usize % 2;
            (register >> 1, generators.iter().fold(0, |output, generator| output << 1 | parity(generator)))
        })
    }

    /// The plain twin of the fast decoders: the branches of the path of least total `cost(step, output)`.
    #[cfg(test)]
    pub fn cheapest_path(&self, steps: usize, mut cost: impl FnMut(usize, usize) -> f64) -> Vec<Branch> {
        let mut metrics = vec![f64::INFINITY; self.states];
        metrics[0] = 0.0;
        let mut survivors = Vec::new();
        for step in 0..steps {
            let mut best = vec![(f64::INFINITY, Branch::default()); self.states];
            for branch in &self.branches {
                let metric = metrics[usize::from(branch.from)] + cost(step, branch.output.into());
                if metric < best[usize::from(branch.to)].0 {
                    best[usize::from(branch.to)] = (metric, *branch);
                }
            }
            let (reached, entered_by): (_, Vec<_>) = best.into_iter().unzip();
            metrics = reached;
            survivors.push(entered_by);
        }
        let mut path = vec![Branch::default(); steps];
        let mut state = 0;
        for step in (0..steps).rev() {
            path[step] = survivors[step][state];
            state = path[step].from.into();
        }
        path
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;
    use rand::RngExt;

    #[test]
    fn the_cheapest_path_is_the_cheapest_of_all_codewords() {
        // The (7, 5) code, written out: 8 free bits and 2 zeros.
        let outputs = |word: usize| -> Vec<usize> {
            let bit = |step: usize, delay: usize| word << delay >> step & 1;
            (0..10).map(|t| (bit(t, 0) ^ bit(t, 1) ^ bit(t, 2)) << 1 | (bit(t, 0) ^ bit(t, 2))).collect()
        };
        let mut rng = stream(&[1]);
        for _ in 0..50 {
            let costs: [[f64; 4]; 10] = rng.random();
            let total = |word: usize| outputs(word).iter().zip(&costs).map(|(o, cost)| cost[*o]).sum::<f64>();
            let cheapest = (0..256).min_by(|a, b| total(*a).total_cmp(&total(*b))).unwrap();
            let path = Trellis::feedforward(2, &[7, 5]).cheapest_path(10, |step, output| costs[step][output]);
            assert_eq!(
                path.iter().rev().fold(0, |word, branch| word << 1 | usize::from(branch.input)),
                cheapest
            );
        }
    }
}
