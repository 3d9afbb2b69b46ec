//! A code as it is stored, and as the matrices that a modulation sends.

use super::params::{MOST_SIDE, MOST_SYMBOLS};
use super::source::Source;
use crate::engine::array::{Array, Fields};
use crate::error::{Result, input, require};
use crate::math::Complex;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub symbols: usize,
    pub slots: usize,
    pub tx: usize,
}

impl Size {
    /// The entries of one matrix.
    pub fn entries(self) -> usize {
        self.slots * self.tx
    }
}

/// The matrices A_q and B_q, one after another and row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Code {
    pub size: Size,
    pub a: Vec<Complex>,
    pub b: Vec<Complex>,
}

impl Code {
    pub fn read(value: &Value) -> Result<Self> {
        let fields = Fields::read(value, "code", &["a", "b", "shape"])?;
        let a = Array::read(fields.required("a")?, "code.a")?;
        let b = Array::read(fields.required("b")?, "code.b")?;
        require!(a.shape == b.shape, "code.a has shape {:?} but code.b has {:?}", a.shape, b.shape);
        let size = read_size(&a, fields.optional("shape"))?;
        require!(
            size.symbols <= MOST_SYMBOLS && size.slots.max(size.tx) <= MOST_SIDE,
            "code.a has {} symbols, {} slots and {} antennas (allowed: {MOST_SYMBOLS}, {MOST_SIDE} and {MOST_SIDE} at most)",
            size.symbols,
            size.slots,
            size.tx
        );
        let entries = || a.data.iter().chain(&b.data);
        require!(entries().all(|entry| entry.is_finite()), "code has an entry that is not a finite number");
        require!(entries().any(|entry| *entry != Complex::ZERO), "code has power 0: every entry is 0");
        Ok(Self { size, a: a.data, b: b.data })
    }

    pub fn to_json(&self) -> Value {
        let Size { symbols, slots, tx } = self.size;
        let array =
            |data: &[Complex]| Array { shape: vec![symbols, slots, tx], data: data.to_vec() }.to_json();
        json!({"a": array(&self.a), "b": array(&self.b)})
    }

    /// Each symbol on an antenna and a slot of its own, row by row.
    pub fn vblast(slots: usize, tx: usize) -> Self {
        let symbols = slots * tx;
        let a: Vec<_> = DMatrix::identity(symbols, symbols).data.into();
        Self { size: Size { symbols, slots, tx }, b: a.clone(), a }
    }

    /// The matrices at power 1, and the power that they had.
    pub fn normalized(&self, source: Source) -> Result<(Dispersion, f64)> {
        let entries = self.size.entries();
        let mut matrices = Vec::new();
        for (a, b) in self.a.chunks(entries).zip(self.b.chunks(entries)) {
            matrices.extend(a);
            if source.axes_per_symbol() == 2 {
                matrices.extend(b.iter().map(|entry| entry * Complex::I));
            }
        }
        // Dividing by the largest entry first keeps the squares from overflowing or vanishing.
        let largest =
            matrices.iter().fold(0.0, |most: f64, entry| most.max(entry.re.abs()).max(entry.im.abs()));
        require!(largest > 0.0, "modulation: `bpsk` sends code.a alone, which is all 0, so the power is 0");
        let mut dispersion = Dispersion { size: self.size, matrices };
        dispersion.divide(largest);
        let power = dispersion.power(source);
        dispersion.divide(power.sqrt());
        Ok((dispersion, power * largest * largest))
    }
}

fn read_size(array: &Array, stated: Option<&Value>) -> Result<Size> {
    let shape = match stated {
        Some(stated) => {
            let shape: [usize; 3] = serde_json::from_value(stated.clone())
                .map_err(|_| input!("code.shape must be three whole numbers: symbols, slots, tx"))?;
            let kept = shape.iter().filter(|length| **length != 1);
            let fits = array.shape == shape || (array.shape.len() < 3 && kept.eq(&array.squeezed_shape()));
            require!(fits, "code.shape is {shape:?} but code.a has shape {:?}", array.shape);
            shape.to_vec()
        }
        None if array.data.len() == 1 => vec![1; 3],
        None => array.shape.clone(),
    };
    match shape[..] {
        [symbols, slots, tx] => Ok(Size { symbols, slots, tx }),
        _ => Err(input!(
            "code.a has shape {shape:?}, not [symbols][slots][tx]; if dimensions of length 1 were dropped, \
             add \"shape\": [symbols, slots, tx] to the code"
        )),
    }
}

/// The matrices C_k of X = sum x_k C_k, one for each axis: A_1, jB_1, A_2, .., or for BPSK A_1, A_2, ...
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dispersion {
    pub size: Size,
    pub matrices: Vec<Complex>,
}

impl Dispersion {
    pub fn axes(&self) -> usize {
        self.matrices.len() / self.size.entries()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Complex]> {
        self.matrices.chunks(self.size.entries())
    }

    /// The mean energy that an antenna sends in a slot.
    pub fn power(&self, source: Source) -> f64 {
        let mixed = self.mixed(&source.second_moments(self.axes()));
        let energy: f64 = self.matrices.iter().zip(mixed.matrices).map(|(c, m)| (c.conj() * m).re).sum();
        energy / self.size.entries() as f64
    }

    pub fn divide(&mut self, divisor: f64) {
        self.matrices.iter_mut().for_each(|entry| *entry /= divisor);
    }

    /// The matrices sum_l `weights`[(k, l)] C_l.
    pub fn mixed(&self, weights: &DMatrix<f64>) -> Self {
        let mut matrices = vec![Complex::ZERO; self.matrices.len()];
        for (k, sum) in matrices.chunks_mut(self.size.entries()).enumerate() {
            for (matrix, weight) in self.iter().zip(&weights.row(k)).filter(|(_, weight)| **weight != 0.0) {
                sum.iter_mut().zip(matrix).for_each(|(sum, entry)| *sum += entry * weight);
            }
        }
        Self { size: self.size, matrices }
    }

    /// The matrices C_k `right`.
    pub fn times(&self, right: &DMatrix<Complex>) -> Self {
        let mut matrices = Vec::new();
        for row in self.matrices.chunks(self.size.tx) {
            let product = |column| row.iter().zip(&right.column(column)).map(|(a, b)| a * b).sum::<Complex>();
            matrices.extend((0..right.ncols()).map(product));
        }
        Self { size: Size { tx: right.ncols(), ..self.size }, matrices }
    }

    pub fn to_code(&self) -> Code {
        let size = self.size;
        if self.axes() == size.symbols {
            return Code { size, a: self.matrices.clone(), b: vec![Complex::ZERO; self.matrices.len()] };
        }
        let every_other = |first| self.iter().skip(first).step_by(2).flatten();
        let b = every_other(1).map(|entry| entry * -Complex::I).collect();
        Code { size, a: every_other(0).copied().collect(), b }
    }
}
