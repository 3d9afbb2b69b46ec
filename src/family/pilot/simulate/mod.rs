//! The simulated link: encoder, interleaver, fading, pilot filters, combiner and decoder, 32 frames at a time.
//!
//! Bits are sliced: a `u32` holds one bit of each frame, and a set bit is sent as -1.

mod channel;
mod detector;
mod frame;
#[cfg(test)]
mod tests;

use super::code::Plan;
use super::model::Model;
use super::params::{MOST_EXHAUSTIVE_BITS, Scenario};
use crate::engine::metrics::{Label, Metrics};
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::params::Params;
use crate::engine::tally::Tally;
use crate::error::{Result, require};
use crate::math::noise::Noise;
use crate::math::random::Rng;
use crate::math::simd::{Level, dispatch};
use crate::phy::convolutional::BATCH;
use crate::phy::doppler::{Process, Spectrum};
use channel::Channel;
use detector::{Detection, Detector};
use fearless_simd::Simd;
use frame::{Framing, Word};
use rand::Rng as _;
use serde::Deserialize;

/// The work of a full batch, in vector operations: a few milliseconds.
const BATCH_WORK: usize = 10_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Generator {
    Exact,
    Meds,
}

#[derive(Deserialize)]
pub struct Options {
    fading_generator: Generator,
    sinusoids: usize,
    iterations: usize,
}

impl Options {
    pub fn read(params: &Params) -> Result<Self> {
        let options: Self = params.decode()?;
        require!(
            options.fading_generator == Generator::Exact
                || Scenario::read(params)?.spectrum == Spectrum::Jakes,
            "fading_generator: `meds` makes only the jakes spectrum (allowed with spectrum gaussian: exact)"
        );
        Ok(options)
    }
}

pub struct PilotLink {
    model: Model,
    framing: Framing,
    /// For Re a, Im a, Re a2 and Im a2 in turn, starting over where there are fewer.
    processes: Vec<Process>,
    generator: Generator,
    detection: Detection,
}

impl PilotLink {
    pub fn new(plan: &Plan, scenario: &Scenario, options: &Options, snr: f64) -> Self {
        let (model, framing) = (Model::new(plan, scenario, snr), Framing::new(plan, scenario));
        let span = framing.slots + 2 * model.margin();
        let processes = match options.fading_generator {
            Generator::Exact => vec![Process::exact(scenario.spectrum, scenario.doppler, span)],
            Generator::Meds => (0..2 * model.antennas)
                .map(|component| Process::meds(scenario.doppler, options.sinusoids + component, span))
                .collect(),
        };
        let detection = match model.joint {
            false => Detection::Separate,
            true if framing.info_bits <= MOST_EXHAUSTIVE_BITS => Detection::Exhaustive,
            true => Detection::Iterated { passes: options.iterations },
        };
        Self { model, framing, processes, generator: options.fading_generator, detection }
    }
}

impl Link for PilotLink {
    fn batching(&self) -> Batching {
        // Drawing and combining take about as long as this many products a slot.
        const FIXED_WORK: usize = 40;
        let Self { model, framing, .. } = self;
        let draws = 4 * model.antennas * model.scenario.paths * (framing.slots + 2 * model.margin());
        let channel = draws * (self.processes[0].columns() + model.filter.len() + FIXED_WORK);
        let batches = (BATCH_WORK / (channel + self.detection.work(framing))).max(1);
        Batching { unit: BATCH as u64, most: (batches * BATCH) as u64 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        dispatch!(Level::current(), simd => Box::new(Chain::new(simd, self)))
    }

    fn facts(&self) -> Metrics {
        let mut facts = Metrics::default();
        if let Detection::Iterated { .. } = self.detection {
            facts.mark("fer", Label::Approximate).mark("ber", Label::Approximate);
            facts.note(
                "the iterated decoder only approaches ml, whose frame error rate is at least fer_lower",
            );
        }
        if self.generator == Generator::Meds {
            facts.note("meds fading is not Gaussian, and can flatter a code");
        }
        facts
    }
}

/// One thread's buffers.
struct Chain<'a, S: Simd> {
    simd: S,
    link: &'a PilotLink,
    sent: Word,
    channel: Channel<'a, S>,
    detector: Detector<'a, S>,
}

impl<'a, S: Simd> Chain<'a, S> {
    fn new(simd: S, link: &'a PilotLink) -> Self {
        Self {
            simd,
            link,
            sent: link.framing.zero_word(),
            channel: Channel::new(simd, &link.model, &link.processes, link.framing.slots),
            detector: Detector::new(simd, &link.framing, link.detection),
        }
    }

    /// Sends and decodes one batch of random frames.
    fn transmit(&mut self, stream: &mut Rng, noise: &mut Noise<S>) {
        self.sent.info.fill_with(|| stream.next_u32());
        self.link.framing.encode(&mut self.sent);
        self.channel.transmit(noise, &self.sent.symbols);
        self.detector.decide(&self.channel.combined, &self.sent);
    }
}

impl<S: Simd> Simulator for Chain<'_, S> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let mut noise = Noise::new(self.simd, stream);
        let iterated = matches!(self.link.detection, Detection::Iterated { .. });
        let mut beyond_ml = 0;
        for done in (0..frames).step_by(BATCH) {
            self.transmit(stream, &mut noise);
            let counted = u32::MAX >> (BATCH as u64).saturating_sub(frames - done);
            let wrong =
                self.sent.info.iter().zip(&self.detector.decided.info).map(|(sent, decided)| sent ^ decided);
            let mut failed = wrong.clone().fold(0, |failed, bits| failed | bits) & counted;
            if iterated && failed != 0 {
                let preferred = self.channel.combined.prefers(self.simd, &self.detector.decided, &self.sent);
                beyond_ml += (preferred & counted).count_ones();
            }
            while failed != 0 {
                let frame = failed.trailing_zeros();
                tally.record_frame(wrong.clone().map(|bits| bits >> frame & 1).sum::<u32>().into());
                failed &= failed - 1;
            }
        }
        tally.send(frames, self.link.framing.info_bits as u64);
        if iterated {
            tally.add_sum("fer_lower", beyond_ml.into());
        }
    }
}
