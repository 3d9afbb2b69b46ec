//! From information bits to the symbols of the slots.

use crate::family::pilot::code::Plan;
use crate::family::pilot::params::Scenario;
use crate::phy::convolutional::ConvolutionalCode;

/// One word for each frame of a batch, at every stage of the transmitter.
pub struct Word {
    pub info: Vec<u32>,
    pub coded: Vec<u32>,
    /// By slot. A slot beyond the coded bits holds a known +1.
    pub symbols: Vec<u32>,
}

pub struct Framing {
    pub outer: Option<ConvolutionalCode>,
    pub info_bits: usize,
    pub slots: usize,
    /// The coded bit that each slot carries.
    pub order: Vec<usize>,
}

impl Framing {
    pub fn new(plan: &Plan, scenario: &Scenario) -> Self {
        let info_bits = plan.info_bits(scenario);
        let order =
            plan.outer.as_ref().map_or(vec![0, 1], |outer| plan.sending_order(outer.coded_len(info_bits)));
        Self { outer: plan.outer.clone(), info_bits, slots: plan.slots(scenario), order }
    }

    pub fn zero_word(&self) -> Word {
        Word { info: vec![0; self.info_bits], coded: vec![0; self.order.len()], symbols: vec![0; self.slots] }
    }

    /// Works out the rest of a word from its information bits.
    pub fn encode(&self, word: &mut Word) {
        match &self.outer {
            Some(outer) => outer.encode(&word.info, &mut word.coded),
            None => word.coded.copy_from_slice(&word.info),
        }
        for (symbol, bit) in word.symbols.iter_mut().zip(&self.order) {
            *symbol = word.coded[*bit];
        }
    }
}
