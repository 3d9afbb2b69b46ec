//! Parts of a link that more than one family can use.

pub mod constellation;
pub mod convolutional;
pub mod doppler;
pub mod ldpc;
pub mod llr;
pub mod mimo;
pub mod trellis;
pub mod turbo;
