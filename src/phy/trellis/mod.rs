//! Trellises and the Viterbi algorithm.
