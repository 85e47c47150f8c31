//! Tests through the program and the public API, linked as one binary.

mod bad_input;
mod bars;
mod beams;
mod collisions;
mod commands;
mod cracks;
mod drives;
mod fragments;
mod friction;
mod hard_shapes;
mod harness;
mod implicit;
mod implicit_papers;
mod known_answers;
mod lower_dimensions;
mod metals;
mod overlap;
mod random_throws;
mod ranks;
mod reports;
mod results;
mod resuming;
mod shapes;
mod sweeps;
mod walls;
