//! What every run shares: declared parameters, the multi-start search driver and the Monte Carlo driver.

pub mod array;
pub mod checkpoint;
pub mod common;
pub mod metrics;
pub mod monte_carlo;
pub mod param;
pub mod params;
pub mod schema;
pub mod search;
pub mod tally;
pub mod typed;
