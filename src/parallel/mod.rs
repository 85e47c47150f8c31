//! Runs one model on several ranks.
//!
//! A model falls into migration [`units`], which nothing but contact joins. Each can be packed as a [`submesh`], and with its
//! state for [`migration`]; any submeshes make a model again. That serves the [`halo_model`] in which a rank looks for
//! contact, a new [`partition`], checkpoints and merged frames. All messages go through [`communication`].

pub mod communication;
mod halo;
mod halo_model;
pub mod migration;
pub mod partition;
mod submesh;
mod units;

pub use halo::HaloExchange;
pub use halo_model::HaloModel;
pub use submesh::Purpose;
pub use units::MigrationUnits;
