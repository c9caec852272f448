//! Binary codes.

pub mod ldpc;
