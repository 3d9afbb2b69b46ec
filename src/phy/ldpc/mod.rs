//! The quasi-cyclic LDPC codes of IEEE 802.16e, rates 1/2 and 5/6.

mod decoder;
mod rules;
#[cfg(test)]
mod tests;

pub use decoder::{Decoder, PADDING};
pub use rules::{MinSum, Rule, SumProduct};

use serde::Deserialize;

/// Block columns of a parity-check matrix.
pub const COLUMNS: usize = 24;
/// The block size for which the standard lists its shifts.
const MOST_BLOCK: usize = 96;

// The information columns and the first parity column, with `-` for a zero block. The rest is a staircase.
const HALF: &str = "\
     - 94 73  -  -  -  -  - 55 83  -  -  7
     - 27  -  -  - 22 79  9  -  -  - 12  -
     -  -  - 24 22 81  - 33  -  -  -  0  -
    61  - 47  -  -  -  -  - 65 25  -  -  -
     -  - 39  -  -  - 84  -  - 41 72  -  -
     -  -  -  - 46 40  - 82  -  -  - 79  0
     -  - 95 53  -  -  -  -  - 14 18  -  -
     - 11 73  -  -  -  2  -  - 47  -  -  -
    12  -  -  - 83 24  - 43  -  -  - 51  -
     -  -  -  -  - 94  - 59  -  - 70 72  -
     -  -  7 65  -  -  -  - 39 49  -  -  -
    43  -  -  -  - 66  - 41  -  -  - 26  7";
// Some tables start the last row with 68. The Coded Modulation Library and AFF3CT have 50.
const FIVE_SIXTHS: &str = "\
     1 25 55  - 47  4  - 91 84  8 86 52 82 33  5  0 36 20  4 77 80
     -  6  - 36 40 47 12 79 47  - 41 21 12 71 14 72  0 44 49  0  0
    51 81 83  4 67  - 21  - 31 24 91 61 81  9 86 78 60 88 67 15  -
    50  - 50 15  - 36 13 10 11 20 53 90 29 92 57 30 84 92 11 66 80";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Rate {
    #[serde(rename = "1/2")]
    Half,
    #[serde(rename = "5/6")]
    FiveSixths,
}

impl Rate {
    fn table(self) -> &'static str {
        match self {
            Self::Half => HALF,
            Self::FiveSixths => FIVE_SIXTHS,
        }
    }

    pub fn information_columns(self) -> usize {
        COLUMNS - self.table().lines().count()
    }
}

/// A word of one block a column, information first. Bit `r` of a block is its `r`-th.
pub type Word = [u128; COLUMNS];

/// A block of the matrix whose row `r` has its 1 in column `(r + shift) mod z`.
#[derive(Clone, Copy)]
struct Circulant {
    column: usize,
    shift: usize,
}

pub struct Code {
    /// The block size, z.
    pub block: usize,
    pub information_columns: usize,
    /// The block rows, each in the order of its columns.
    layers: Vec<Vec<Circulant>>,
}

impl Code {
    /// `length` is 576 to 2304 in steps of 96.
    pub fn new(length: usize, rate: Rate) -> Self {
        let (block, information_columns) = (length / COLUMNS, rate.information_columns());
        let layer = |(row, line): (usize, &str)| {
            let listed = line.split_whitespace().enumerate().filter_map(|(column, entry)| {
                Some(Circulant { column, shift: entry.parse::<usize>().ok()? * block / MOST_BLOCK })
            });
            let stairs = [row, row + 1].map(|step| information_columns + step).into_iter();
            let stairs = stairs.filter(|column| (information_columns + 1..COLUMNS).contains(column));
            listed.chain(stairs.map(|column| Circulant { column, shift: 0 })).collect()
        };
        Self { block, information_columns, layers: rate.table().lines().enumerate().map(layer).collect() }
    }

    pub fn length(&self) -> usize {
        COLUMNS * self.block
    }

    /// The codeword whose information blocks are the low bits of what `source` gives.
    pub fn encode(&self, mut source: impl FnMut() -> u128) -> Word {
        let first_parity = self.information_columns;
        let mut word = [0; COLUMNS];
        word[..first_parity].fill_with(|| source() & self.block_mask());

        // Over all layers the staircase cancels, and the first parity column adds up to the identity.
        let mut sums = [0; COLUMNS];
        for (sum, layer) in sums.iter_mut().zip(&self.layers) {
            let information = layer.iter().take_while(|circulant| circulant.column < first_parity);
            *sum = information.fold(0, |sum, entry| sum ^ self.rotate(word[entry.column], entry.shift));
            word[first_parity] ^= *sum;
        }
        let mut stair = 0;
        for ((column, sum), layer) in (first_parity + 1..COLUMNS).zip(sums).zip(&self.layers) {
            let entry = layer.iter().find(|circulant| circulant.column == first_parity);
            stair ^= sum ^ entry.map_or(0, |entry| self.rotate(word[first_parity], entry.shift));
            word[column] = stair;
        }
        word
    }

    /// Writes the bits of a word in order, from the lowest bit of the first number up.
    pub fn serialise(&self, word: &Word, bits: &mut [u32]) {
        let (mut pending, mut count, mut written) = (0, 0, 0);
        for block in word {
            pending |= block << count;
            count += self.block;
            while count >= 32 {
                bits[written] = pending as u32;
                (pending, count, written) = (pending >> 32, count - 32, written + 1);
            }
        }
    }

    #[inline(always)]
    fn block_mask(&self) -> u128 {
        (1 << self.block) - 1
    }

    /// The block whose bit `r` is bit `(r + shift) mod z` of this one.
    #[inline(always)]
    fn rotate(&self, block: u128, shift: usize) -> u128 {
        (block >> shift | block << (self.block - shift)) & self.block_mask()
    }
}
