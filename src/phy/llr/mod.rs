//! Soft demodulation.
