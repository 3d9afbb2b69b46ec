//! A lab for designing, simulating and comparing wireless codes.
//!
//! The library does what the `chanlab` program does, on the same catalog files, with the same keys and metrics.
//! Start with [`Lab`].
//!
//! ```
//! use chanlab::{Lab, Params};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("catalog.db");
//! let lab = Lab::open(path)?;
//! let code = lab.search("block", &Params::new().with("n", 6).with("k", 2).with("effort", 0.1).with("seed", 1))?;
//! let points = lab.simulate(code.id(), &Params::new().with("snr", "-6:2:0").with("seed", 1))?;
//! assert!(points[3].get("fer") < points[0].get("fer"));
//! # Ok::<(), chanlab::Error>(())
//! ```

mod catalog;
mod cli;
mod engine;
mod error;
mod exchange;
mod family;
mod host;
mod lab;
mod math;
mod phy;
mod present;
mod signals;
mod text;
mod tui;

pub use catalog::entry::Entry;
pub use cli::main as run_command_line;
pub use engine::{metrics::Metrics, params::Params};
pub use error::{Error, Result};
pub use exchange::Format;
pub use lab::Lab;
