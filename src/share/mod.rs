//! Moves parts of a model between ranks.
//!
//! A model falls into [`lots`], which nothing but contact joins. Each can be packed as a [`parcel`], and with its state as
//! [`cargo`]; any parcels make a model again. That serves the [`mirror`] in which a rank looks for contact, a new
//! [`deal`], checkpoints and merged frames.

pub mod cargo;
pub mod deal;
mod halo;
mod lots;
mod mirror;
mod parcel;

pub use halo::Halo;
pub use lots::Lots;
pub use mirror::Mirror;
pub use parcel::Purpose;
