//! Tests through the program and the public API, linked as one binary.

mod bad_input;
mod collisions;
mod commands;
mod drives;
mod harness;
mod known_answers;
mod lower_dimensions;
mod metals;
mod overlap;
mod results;
mod walls;
