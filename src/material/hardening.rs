//! The flow stress of Johnson and Cook, of which linear hardening is a special case.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hardening {
    /// `A`, `B` and `n`
    pub yield_stress: f64,
    pub modulus: f64,
    pub exponent: f64,
    /// `C`, and the strain rate under which it has no effect.
    pub rate_sensitivity: f64,
    pub reference_rate: f64,
    /// `m`
    pub softening_exponent: f64,
    /// The homologous temperature that a unit of plastic work per volume adds; no heat flows.
    pub heating: f64,
    /// The reference and melting temperatures, for output.
    pub temperatures: [f64; 2],
}

impl Hardening {
    /// `(A + B εⁿ) (1 + C ln(rate / reference rate)) (1 − T*ᵐ)`
    pub fn flow_stress(&self, strain: f64, rate: f64, work: f64) -> f64 {
        (self.yield_stress + self.modulus * strain.powf(self.exponent))
            * (1.0 + self.rate_sensitivity * (rate / self.reference_rate).max(1.0).ln())
            * (1.0 - (self.heating * work).min(1.0).powf(self.softening_exponent))
    }

    pub fn temperature(&self, work: f64) -> f64 {
        let [reference, melting] = self.temperatures;
        reference + (melting - reference) * self.heating * work
    }
}
