//! A lab for designing, simulating and comparing wireless codes.

#![allow(dead_code, unused_imports, unused_macros)]

mod engine;
mod error;
mod family;
mod math;
mod phy;
mod text;

pub use engine::{metrics::Metrics, params::Params};
pub use error::{Error, Result};
