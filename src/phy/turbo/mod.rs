//! Turbo codes.
