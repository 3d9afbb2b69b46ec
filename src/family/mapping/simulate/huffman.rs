//! The canonical Huffman code of four biased bits.

use crate::family::mapping::point_sets::likeliest_first;

pub const BLOCK_BITS: u32 = 4;
const BLOCKS: usize = 1 << BLOCK_BITS;

pub struct Huffman {
    pub priors: [f64; BLOCKS],
    pub lengths: [usize; BLOCKS],
    /// Each block's codeword, one bit a byte, padded with zeros.
    words: [[u8; BLOCKS]; BLOCKS],
    /// The blocks in the order of their codewords, each with the first `BLOCKS`-bit number beyond its codeword.
    ends: Vec<(u8, u32)>,
}

impl Huffman {
    pub fn new(p0: f64) -> Self {
        let priors = std::array::from_fn(|block| {
            p0.powi((BLOCK_BITS - block.count_ones()) as i32) * (1.0 - p0).powi(block.count_ones() as i32)
        });
        let mut code = Self { priors, lengths: [0; BLOCKS], words: [[0; BLOCKS]; BLOCKS], ends: Vec::new() };
        let mut next_word = 0;
        for (block, length) in likeliest_first(BLOCKS, p0).into_iter().zip(rising_lengths(&priors)) {
            code.lengths[block] = length;
            code.words[block] = std::array::from_fn(|place| (next_word >> (BLOCKS - 1 - place) & 1) as u8);
            next_word += 1 << (BLOCKS - length);
            code.ends.push((block as u8, next_word));
        }
        code
    }

    /// Replaces `bits` by the codewords of `blocks`.
    pub fn encode(&self, blocks: &[u8], bits: &mut Vec<u8>) {
        let total = blocks.iter().map(|block| self.lengths[usize::from(*block)]).sum::<usize>();
        // Copying whole padded words spares a branch on each length.
        bits.resize(total + BLOCKS, 0);
        let mut written = 0;
        for block in blocks.iter().map(|block| usize::from(*block)) {
            bits[written..][..BLOCKS].copy_from_slice(&self.words[block]);
            written += self.lengths[block];
        }
        bits.truncate(total);
    }

    /// The blocks that `bits` spell. An unfinished codeword at the end is dropped.
    pub fn decode(&self, bits: &[u8]) -> impl Iterator<Item = u8> {
        let (mut window, mut held, mut unread) = (0u32, 0, bits.iter());
        std::iter::from_fn(move || {
            for bit in unread.by_ref().take(BLOCKS - held) {
                held += 1;
                window |= u32::from(*bit) << (BLOCKS - held);
            }
            let (block, _) = *self.ends.iter().find(|(_, end)| window < *end)?;
            let length = self.lengths[usize::from(block)];
            held = held.checked_sub(length)?;
            window = (window << length) % (1 << BLOCKS);
            Some(block)
        })
    }
}

/// The codeword lengths that Huffman's algorithm gives, sorted.
fn rising_lengths(priors: &[f64]) -> Vec<usize> {
    // A tree is its probability and the depths of its leaves.
    let mut trees: Vec<_> = priors.iter().map(|prior| (*prior, vec![0])).collect();
    while trees.len() > 1 {
        trees.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (probabilities, depths): (Vec<f64>, Vec<_>) = trees.drain(..2).unzip();
        trees.push((probabilities.iter().sum(), depths.concat().iter().map(|depth| depth + 1).collect()));
    }
    let mut lengths = trees.remove(0).1;
    lengths.sort_unstable();
    lengths
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn the_code_of_the_papers_source_is_canonical() {
        let code = Huffman::new(0.89);
        assert_eq!(code.lengths, [1, 3, 3, 6, 3, 7, 7, 9, 4, 7, 7, 9, 7, 9, 10, 10]);
        let mut bits = Vec::new();
        code.encode(&[0, 1, 2, 4, 8, 3], &mut bits);
        assert_eq!(
            bits,
            "0 100 101 110 1110 111100".bytes().filter_map(|c| c.checked_sub(b'0')).collect::<Vec<_>>()
        );
    }

    proptest! {
        #[test]
        fn decoding_undoes_encoding_and_drops_an_unfinished_word(
            p0 in 0.001..0.999,
            blocks in prop::collection::vec(0..16u8, 1..40),
        ) {
            let (code, mut bits) = (Huffman::new(p0), vec![1; 9]);
            code.encode(&blocks, &mut bits);
            prop_assert!(code.decode(&bits).eq(blocks.iter().copied()));
            prop_assert!(code.decode(&bits[..bits.len() - 1]).eq(blocks[..blocks.len() - 1].iter().copied()));
        }
    }
}
