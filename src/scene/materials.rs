//! Turns a `[materials]` table into a material.

use super::key;
use super::schema::{Fracture, MaterialName, MaterialTable};
use super::validate::{Checked, require};
use super::values::{Finite, NonNegative, Positive};
use crate::material::cohesion::{Scatter, Toughness};
use crate::material::{Hardening, LawKind, Material};

pub fn material(name: &str, table: &MaterialTable) -> Checked<Material> {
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
    let kind = match table.model {
        MaterialName::NeoHookean => LawKind::NeoHookean,
        MaterialName::StVenantKirchhoff => LawKind::StVenantKirchhoff,
        MaterialName::Linear => LawKind::Linear,
        MaterialName::J2 | MaterialName::JohnsonCook => LawKind::J2,
    };
    let toughness = table.fracture.as_ref().map(|given| toughness(name, given)).transpose()?;
    Ok(Material { kind, density: table.density.0, lambda, mu, hardening: hardening(name, table)?, toughness })
}

fn toughness(name: &str, given: &Fracture) -> Checked<Toughness> {
    let at = |field: &str| key!["materials", name, "fracture", field];
    require(
        given.scatter.is_none() || given.weibull.is_none(),
        at("weibull"),
        "give either `scatter` or `weibull`, not both",
    )?;
    let width = given.scatter.unwrap_or_default().0;
    require(width < 1.0, at("scatter"), "is a share of the strength, and must be below 1")?;
    require(
        given.weibull.is_none_or(|modulus| modulus.0 >= 1.0),
        at("weibull"),
        "is the modulus, and must be at least 1",
    )?;
    Ok(Toughness {
        strength: given.strength.0,
        energy: given.energy.0,
        shear_ratio: given.shear_ratio.map_or(1.0, |ratio| ratio.0),
        scatter: given.weibull.map_or(Scatter::Uniform(width), |modulus| Scatter::Weibull(modulus.0)),
        seed: given.seed as u64,
    })
}

fn hardening(name: &str, table: &MaterialTable) -> Checked<Option<Hardening>> {
    let johnson_cook = table.model == MaterialName::JohnsonCook;
    let plastic = johnson_cook || table.model == MaterialName::J2;
    let thermal = [
        ("softening_exponent", table.softening_exponent.is_some()),
        ("melting_temperature", table.melting_temperature.is_some()),
        ("reference_temperature", table.reference_temperature.is_some()),
        ("specific_heat", table.specific_heat.is_some()),
    ];
    let heats = table.heat_fraction.is_some() || thermal.iter().any(|(_, given)| *given);
    // Each key: whether it is given, allowed and needed.
    let keys = [
        ("yield_stress", table.yield_stress.is_some(), plastic, plastic),
        ("hardening", table.hardening.is_some(), plastic, johnson_cook),
        ("hardening_exponent", table.hardening_exponent.is_some(), johnson_cook, johnson_cook),
        ("rate_sensitivity", table.rate_sensitivity.is_some(), johnson_cook, table.reference_rate.is_some()),
        ("reference_rate", table.reference_rate.is_some(), johnson_cook, table.rate_sensitivity.is_some()),
        ("heat_fraction", table.heat_fraction.is_some(), johnson_cook, false),
    ];
    let keys = keys.into_iter().chain(thermal.map(|(key, given)| (key, given, johnson_cook, heats)));
    for (key, given, allowed, _) in keys.clone() {
        let owners = if plastic { "johnson-cook" } else { "a plastic model, j2 or johnson-cook" };
        require(allowed || !given, key!["materials", name, key], format!("belongs to {owners}"))?;
    }
    for (key, given, _, needed) in keys {
        require(given || !needed, key!["materials", name], format!("missing key `{key}`"))?;
    }
    let Some(Positive(yield_stress)) = table.yield_stress else { return Ok(None) };

    let or_one = |value: Option<Positive>| value.map_or(1.0, |value| value.0);
    let or_zero = |value: Option<NonNegative>| value.map_or(0.0, |value| value.0);
    let temperatures =
        [table.reference_temperature, table.melting_temperature].map(|given| given.map_or(0.0, |value| value.0));
    let (range, fraction) = (temperatures[1] - temperatures[0], table.heat_fraction.map_or(0.9, |fraction| fraction.0));
    require(
        !heats || range > 0.0,
        key!["materials", name, "melting_temperature"],
        "must be above the reference temperature",
    )?;
    require(fraction <= 1.0, key!["materials", name, "heat_fraction"], "must be at most 1")?;
    Ok(Some(Hardening {
        yield_stress,
        modulus: or_zero(table.hardening),
        exponent: or_one(table.hardening_exponent),
        rate_sensitivity: or_zero(table.rate_sensitivity),
        reference_rate: or_one(table.reference_rate),
        softening_exponent: or_one(table.softening_exponent),
        heating: if heats { fraction / (table.density.0 * or_one(table.specific_heat) * range) } else { 0.0 },
        temperatures,
    }))
}
