//! Fading that varies in time.
