//! Stated limits on input, checked before anything is allocated.

use sysinfo::System;

/// Keeps every index into nodes and element corners within 32 bits.
pub const MOST_ELEMENTS: u64 = 500_000_000;
pub const MOST_WALLS: usize = 32;
pub const MOST_FRAMES: u32 = 999_999;
pub const MOST_RUNS: usize = 100_000;
pub const MOST_STEPS: f64 = 1e12;
pub const SCENE_BYTES: u64 = 256 << 20;
/// For a mesh file, for all that it includes, and for each array once it is decompressed.
pub const MESH_BYTES: u64 = 64 << 30;
/// Keeps the corners of an obstacle's triangles within 32 bits.
pub const SURFACE_BYTES: u64 = 2 << 30;
pub const INCLUDE_DEPTH: usize = 32;
pub const MOST_INCLUDES: usize = 100_000;
/// Different prescribed velocities in one scene; a node names its three in a byte each.
pub const MOST_PRESCRIBED: usize = 255;
pub const MOST_LOADS: usize = 64;
pub const MOST_OUTLINE_POINTS: usize = 10_000;

/// Refuses what cannot fit in this machine's memory, or in its container's.
pub fn fits_in_memory(bytes: f64) -> Result<(), String> {
    // Asking the system takes a while, and any machine has this much.
    if bytes < 1e8 {
        return Ok(());
    }
    let mut system = System::new();
    system.refresh_memory();
    let container = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let memory = system.total_memory().min(container) as f64;
    // Zero means that the system would not tell.
    if memory > 0.0 && bytes > memory {
        return Err(format!(
            "about {:.1} GB of memory are needed, and this machine has {:.1} GB",
            bytes / 1e9,
            memory / 1e9
        ));
    }
    Ok(())
}
