//! Tests through the program and the public API, linked as one binary.

mod bad_input;
mod collisions;
mod commands;
mod harness;
mod overlap;
mod results;
mod walls;
