//! What the command line and the terminal lab show in the same way: tables, descriptions and charts in text.

pub mod canvas;
pub mod chart;
pub mod describe;
pub mod table;
pub mod theme;
