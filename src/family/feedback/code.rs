//! A linear feedback scheme, and what it achieves.

use super::design::{Quality, Setting};
use crate::engine::array::{Array, Fields, listed};
use crate::error::{Result, failure, input, require};
use crate::math::to_db;
use crate::math::vector::dot;
use crate::text::exact;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub const MOST_USES: usize = 512;

/// The sender transmits F(z + w) + gθ/‖g‖, and the receiver forms q·y.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scheme {
    /// The rows of F, which is strictly lower triangular.
    pub f: Vec<Vec<f64>>,
    pub q: Vec<f64>,
    pub g: Vec<f64>,
}

/// The N of a code in canonical form.
pub fn uses(code: &Value) -> usize {
    listed(&code["q"]).len()
}

impl Scheme {
    /// The scheme with `entry(i, j)` below the diagonal of F.
    pub fn new(q: Vec<f64>, g: Vec<f64>, entry: impl Fn(usize, usize) -> f64) -> Self {
        let row = |i| (0..q.len()).map(|j| if j < i { entry(i, j) + 0.0 } else { 0.0 }).collect();
        Self { f: (0..q.len()).map(row).collect(), q, g }
    }

    /// Checks a code from a user's file.
    pub fn read(code: &Value) -> Result<Self> {
        let fields = Fields::read(code, "code", &["f", "q", "g"])?;
        let q = read_vector(fields.required("q")?, "code.q")?;
        let g = fields.optional("g").map_or_else(|| Ok(q.clone()), |g| read_vector(g, "code.g"))?;
        let size = q.len();
        require!(g.len() == size, "code.g has length {}, but code.q has length {size}", g.len());

        let (array, f) = read_real(fields.required("f")?, "code.f")?;
        require!(
            array.shape == [size, size] || size == 1 && f.len() == 1,
            "code.f has shape {:?}, but code.q has length {size}, so it must be {size} x {size}",
            array.shape
        );
        if let Some(at) = (0..f.len()).find(|at| at % size >= at / size && f[*at] != 0.0) {
            return Err(input!(
                "code.f[{}][{}] is {}, but must be 0: a use can only depend on earlier ones, so F is strictly \
                 lower triangular",
                at / size,
                at % size,
                exact(f[at])
            ));
        }

        let terms: Vec<_> = unit(&q).iter().zip(unit(&g)).map(|(q, g)| q * g).collect();
        let rounding = size as f64 * f64::EPSILON * terms.iter().map(|term| term.abs()).sum::<f64>();
        require!(
            terms.iter().sum::<f64>().abs() > rounding,
            "code.q and code.g have the product q.g = 0, so the receiver would get none of the message"
        );
        Ok(Self::new(q, g, |i, j| f[i * size + j]))
    }

    pub fn from_canonical(code: &Value) -> Result<Self> {
        Self::deserialize(code).map_err(|error| failure!("the stored code is damaged: {error}"))
    }

    pub fn to_json(&self) -> Value {
        json!(self)
    }

    /// c‖F‖²: the energy that goes into cancelling noise.
    fn cancelling_energy(&self, feedback_var: f64) -> f64 {
        (1.0 + feedback_var) * self.f.iter().map(|row| dot(row, row)).sum::<f64>()
    }

    /// The variance of the noise in q·y for a unit q. Written as qᵀCq it would cancel badly.
    pub fn noise(&self, feedback_var: f64) -> f64 {
        let q = unit(&self.q);
        let mut v = vec![0.0; q.len()];
        for (row, weight) in self.f.iter().zip(&q) {
            v.iter_mut().zip(row).for_each(|(v, entry)| *v += weight * entry);
        }
        q.iter().zip(v).map(|(q, v)| (q + v).powi(2) + feedback_var * v * v).sum()
    }

    /// The cosine of the angle between q and g.
    pub fn alignment(&self) -> f64 {
        dot(&unit(&self.q), &unit(&self.g))
    }

    /// (15), unless F leaves the message no power.
    pub fn quality(&self, setting: Setting) -> Option<Quality> {
        let cancelling = self.cancelling_energy(setting.feedback_var);
        let message_energy = setting.energy() - cancelling;
        (message_energy > 0.0).then(|| Quality {
            gamma: cancelling / setting.energy(),
            message_energy,
            received_snr: message_energy * self.alignment().powi(2) / self.noise(setting.feedback_var),
        })
    }

    /// The least `snr`, to 0.001 dB, at which F leaves the message some power.
    pub fn lowest_usable_snr(&self, feedback_var: f64) -> f64 {
        let (scale, entries) = rescaled(&self.f.concat());
        let power = (1.0 + feedback_var) * dot(&entries, &entries) / self.q.len() as f64;
        ((2.0 * to_db(scale) + to_db(power)) * 1000.0 + 1.0).floor() / 1000.0
    }
}

fn read_real(value: &Value, path: &str) -> Result<(Array, Vec<f64>)> {
    let array = Array::read(value, path)?;
    let entries = array.real().ok_or_else(|| input!("{path} has a complex entry, but must be real"))?;
    Ok((array, entries))
}

fn read_vector(value: &Value, path: &str) -> Result<Vec<f64>> {
    let (array, entries) = read_real(value, path)?;
    require!(array.squeezed_shape().len() <= 1, "{path} has shape {:?}, but must be a vector", array.shape);
    require!(entries.len() <= MOST_USES, "{path} has length {} (allowed: 1 to {MOST_USES})", entries.len());
    require!(entries.iter().any(|entry| *entry != 0.0), "{path} is all zeros, so q.g = 0");
    Ok(entries.into_iter().map(|entry| entry + 0.0).collect())
}

/// The largest size of an entry, and the entries over it: their squares can neither overflow nor all vanish.
fn rescaled(vector: &[f64]) -> (f64, Vec<f64>) {
    let scale = vector.iter().fold(0.0, |most, entry| entry.abs().max(most));
    (scale, vector.iter().map(|entry| entry / scale).collect())
}

/// A vector that is not zero, scaled to unit length.
pub fn unit(vector: &[f64]) -> Vec<f64> {
    let (_, entries) = rescaled(vector);
    let length = dot(&entries, &entries).sqrt();
    entries.iter().map(|entry| entry / length).collect()
}
