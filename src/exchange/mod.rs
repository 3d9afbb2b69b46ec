//! Files in and out.

pub mod bits;
pub mod chart;
pub mod csv;
pub mod decode;
pub mod document;
pub mod incoming;
pub mod json;
mod mat;
pub mod spec;
pub mod svg;

use crate::catalog::{curve::StoredCurve, entry::Entry};
use crate::error::{Result, input};
use std::path::Path;

/// An entry with its curves: what files carry.
pub type Record = (Entry, Vec<StoredCurve>);

/// A format that entries can be exported in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// The exchange document, which `import` reads back whole
    Json,
    /// Curves, a row for each point
    Csv,
    /// MATLAB level 5, for MATLAB, Octave and SciPy
    Mat,
}

impl Format {
    pub(crate) fn of_file(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        clap::ValueEnum::from_str(&extension, true).map_err(|_| {
            input!(
                "cannot tell the format of {}: end it in .json, .csv or .mat, or give --format",
                path.display()
            )
        })
    }

    pub(crate) fn write(self, records: impl Iterator<Item = Result<Record>>) -> Result<Vec<u8>> {
        match self {
            Self::Json => document::write(records),
            Self::Csv => csv::write(records),
            Self::Mat => mat::write(records),
        }
    }
}
