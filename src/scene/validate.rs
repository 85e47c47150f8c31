//! The rules that tie the keys of a scene to each other.

use rustc_hash::FxHashSet;

use super::schema::{Body, Content, MaterialTable, SchemeName, Solver};
use super::values::{Finite, Vector};
use super::{Key, key};
use crate::error::suggest;
use crate::limits::{MOST_FRAMES, MOST_WALLS};
use crate::material::Material;

type Checked<T = ()> = Result<T, (Key, String)>;

fn require(holds: bool, key: Key, cause: impl Into<String>) -> Checked {
    if holds { Ok(()) } else { Err((key, cause.into())) }
}

fn only_zero(value: Option<Finite>, key: Key, feature: &str) -> Checked {
    let cause = format!("{feature} is not supported by this version; use 0");
    require(value.is_none_or(|value| value.0 == 0.0), key, cause)
}

fn direction(vector: Vector, key: Key) -> Checked {
    require(vector.0.try_normalize().is_some(), key, "must have a length above 0")
}

fn unique<'a>(table: &str, names: impl Iterator<Item = &'a String>) -> Checked {
    let mut seen = FxHashSet::default();
    for (index, name) in names.enumerate() {
        require(!name.trim().is_empty(), key![table, index, "name"], "must not be empty")?;
        require(seen.insert(name), key![table, index, "name"], format!("`{name}` is used twice"))?;
    }
    Ok(())
}

/// Checks everything that needs no mesh, and returns the material of each body.
pub fn content(content: &Content) -> Checked<Vec<Material>> {
    if let Some(safety) = content.time.safety {
        require(safety.0 <= 1.0, key!["time", "safety"], format!("must be at most 1, not {}", safety.0))?;
        require(content.time.step.is_none(), key!["time", "step"], "give either `step` or `safety`, not both")?;
    }
    solver(&content.solver)?;
    only_zero(content.contact.friction, key!["contact", "friction"], "friction")?;
    require(content.walls.len() <= MOST_WALLS, key!["walls"], format!("more than the limit of {MOST_WALLS} walls"))?;
    for (index, wall) in content.walls.iter().enumerate() {
        direction(wall.normal, key!["walls", index, "normal"])?;
        only_zero(wall.friction, key!["walls", index, "friction"], "friction")?;
    }
    let frames = content.output.frames;
    require(frames <= MOST_FRAMES, key!["output", "frames"], format!("more than the limit of {MOST_FRAMES} frames"))?;
    require(!content.bodies.is_empty(), key!["bodies"], "a scene needs at least one body")?;
    unique("bodies", content.bodies.iter().map(|body| &body.name))?;
    unique("probes", content.probes.iter().map(|probe| &probe.name))?;
    for (index, probe) in content.probes.iter().enumerate() {
        let cause = "must not start with =, +, - or @, which spreadsheets would run as a formula in history.csv";
        require(!probe.name.trim_start().starts_with(['=', '+', '-', '@']), key!["probes", index, "name"], cause)?;
    }
    content.materials.iter().try_for_each(|(name, table)| material(name, table).map(drop))?;
    content.bodies.iter().enumerate().map(|(index, table)| body(index, table, content)).collect()
}

fn solver(solver: &Solver) -> Checked {
    for (name, given, owner) in [
        ("restitution", solver.restitution.is_some(), SchemeName::CdLagrange),
        ("skin_stiffness", solver.skin_stiffness.is_some(), SchemeName::SingularMass),
        ("release", solver.release.is_some(), SchemeName::SingularMass),
        ("beta", solver.beta.is_some(), SchemeName::KaneOrtiz),
        ("gamma", solver.gamma.is_some(), SchemeName::KaneOrtiz),
    ] {
        let cause = format!("belongs to the scheme {}, not to {}", owner.as_str(), solver.scheme.as_str());
        require(!given || owner == solver.scheme, key!["solver", name], cause)?;
    }
    only_zero(solver.restitution, key!["solver", "restitution"], "restitution")?;
    only_zero(solver.beta, key!["solver", "beta"], "the implicit/implicit scheme")?;
    let damps = solver.gamma.is_none_or(|gamma| (0.5..=1.0).contains(&gamma.0));
    require(damps, key!["solver", "gamma"], "must be from 0.5, which conserves energy, to 1")
}

fn material(name: &str, table: &MaterialTable) -> Checked<Material> {
    let (lambda, mu) = match (table.young, table.poisson, table.lambda, table.mu) {
        (Some(young), Some(Finite(nu)), None, None) => {
            let cause = format!("must be above -1 and below 0.5, not {nu}");
            require(-1.0 < nu && nu < 0.5, key!["materials", name, "poisson"], cause)?;
            (young.0 * nu / ((1.0 + nu) * (1.0 - 2.0 * nu)), young.0 / (2.0 * (1.0 + nu)))
        }
        (None, None, Some(Finite(lambda)), Some(mu)) => {
            let cause = "must be above -2/3 of mu, or the bulk modulus is not positive";
            require(3.0 * lambda + 2.0 * mu.0 > 0.0, key!["materials", name, "lambda"], cause)?;
            (lambda, mu.0)
        }
        _ => return Err((key!["materials", name], "give either `young` and `poisson`, or `lambda` and `mu`".into())),
    };
    Ok(Material { kind: table.model, density: table.density.0, lambda, mu })
}

fn body(index: usize, body: &Body, content: &Content) -> Checked<Material> {
    require(body.cuboid.is_some() != body.mesh.is_some(), key!["bodies", index], "give either `box` or `mesh`")?;
    if let Some(cuboid) = &body.cuboid {
        let [width, height, _] = cuboid.size.0.map(|size| size.0);
        let fits = cuboid.arch.is_none_or(|rise| rise.0 < height && rise.0 <= width / 2.0);
        require(fits, key!["bodies", index, "box", "arch"], "must be below the size in y, and at most half that in x")?;
    }
    if let Some(rotation) = &body.rotation {
        direction(rotation.axis, key!["bodies", index, "rotation", "axis"])?;
    }
    let Some(table) = content.materials.get(&body.material) else {
        let hint = suggest(&body.material, content.materials.keys().map(String::as_str));
        return Err((key!["bodies", index, "material"], format!("there is no material `{}`; {hint}", body.material)));
    };
    material(&body.material, table)
}
