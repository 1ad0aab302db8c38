//! The forward and backward passes of the noise network's large layers, as C functions for the training program.
//! `training/hushtrain/layers.py` wraps them for PyTorch, whose own operations are several times slower at these sizes.
//!
//! The training program compiles this crate for the processor that it runs on. Matrix products round their inputs to
//! bfloat16 and sum in 32 bits. The functions take sizes from the lengths of the arrays, and add to the gradients of
//! weights, which the caller sets to zero.

#[path = "../../../src/internals/training/array.rs"]
mod array;
mod group_mix;
mod gru;
mod head;
mod linear;
mod vector;
