//! Loops that the formats share, and all of the crate's `unsafe` code.
//!
//! Kernels take slices and fill slices; the slices to fill come from a [`Pool`]. Each has a safe
//! interface, and each vector path has a portable twin that a seeded test holds it to.

#![allow(unsafe_code)]

pub(crate) mod bitmap;
pub(crate) mod bitpack;
pub(crate) mod bits;
pub(crate) mod cast;
pub(crate) mod dictionary;
pub(crate) mod gather;
#[cfg(feature = "lz4")]
pub(crate) mod lz4_frames;
pub(crate) mod neighbours;
mod pool;
pub(crate) mod prefix_sum;
pub(crate) mod rebuild;
pub(crate) mod select;
pub(crate) mod simd;
mod slab;
pub(crate) mod snappy;
pub(crate) mod spread;
pub(crate) mod unchecked;
pub(crate) mod varint;
pub(crate) mod views;
pub(crate) mod widen;

#[cfg(test)]
pub(crate) mod testing;

pub(crate) use cast::Word;
pub(crate) use pool::{Lease, Pool};
