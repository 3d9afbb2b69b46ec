//! The whole chain: random data, the outer code, the channel, and the count of errors.

use super::channel::{Channel, MOST_PLANES, Port};
use super::inner::Inner;
use super::params::{LdpcDecoder, Outer, Scenario};
use crate::engine::monte_carlo::{Batching, Link, Simulator};
use crate::engine::{metrics::Metrics, params::Params, tally::Tally};
use crate::error::Result;
use crate::math::aligned::Aligned;
use crate::math::{
    random::Rng,
    simd::{Level, dispatch},
};
use crate::phy::llr::serial::{deal, gather};
use crate::phy::llr::{Modem, WIDTH};
use crate::phy::{ldpc, turbo};
use rand::RngExt;

/// The most work in a batch, if every frame took all its iterations. The unit is about one Gaussian number.
const BATCH_WORK: usize = 1 << 26;
/// The work of an uncoded symbol, beyond its noise. It is overstated, so that batches stay short.
const UNCODED_WORK: usize = 64;

struct Chain {
    scenario: Scenario,
    channel: Channel,
    code: OuterCode,
    facts: Metrics,
}

enum OuterCode {
    None,
    Ldpc(ldpc::Code),
    Turbo(turbo::Code),
}

pub fn link(inner: Inner, params: &Params) -> Result<Box<dyn Link>> {
    let scenario = inner.scenario;
    let code = match scenario.outer {
        Outer::None => OuterCode::None,
        Outer::Ldpc => OuterCode::Ldpc(ldpc::Code::new(scenario.ldpc_n, scenario.ldpc_rate)),
        Outer::Turbo => OuterCode::Turbo(turbo::Code::new(scenario.turbo_k)),
    };
    let mut facts = Metrics::default();
    facts.set("received_snr", inner.quality.received_snr).set("info_rate", inner.info_rate());
    let channel = Channel::new(inner, params.is("inner", "explicit"), Level::current());
    Ok(Box::new(Chain { scenario, channel, code, facts }))
}

impl Link for Chain {
    fn batching(&self) -> Batching {
        let (noise, iterations) = (self.channel.cost(), self.scenario.iterations() as usize);
        let (unit, frame_work) = match &self.code {
            OuterCode::None => (WIDTH, noise + UNCODED_WORK),
            OuterCode::Ldpc(code) => (1, code.length() * (noise + iterations)),
            OuterCode::Turbo(code) => (WIDTH, code.data_bits * (3 * noise + 2 * iterations)),
        };
        Batching { unit: unit as u64, most: (BATCH_WORK / frame_work).max(unit) as u64 }
    }

    fn simulator(&self) -> Box<dyn Simulator + '_> {
        let Self { scenario, channel, .. } = self;
        let (snr, factor) = (channel.received_snr, scenario.extrinsic_scale());
        match (&self.code, scenario.ldpc_decoder) {
            (OuterCode::None, _) => Box::new(Uncoded {
                modem: &channel.modem,
                port: channel.port(),
                parts: scenario.modulation.parts(),
            }),
            (OuterCode::Ldpc(code), LdpcDecoder::MinSum) => {
                Ldpc::boxed(self, code, ldpc::MinSum::new(snr, factor))
            }
            (OuterCode::Ldpc(code), LdpcDecoder::SumProduct) => {
                Ldpc::boxed(self, code, ldpc::SumProduct::default())
            }
            (OuterCode::Turbo(code), _) => Box::new(Turbo {
                code,
                decoder: turbo::Decoder::new(code, snr, factor, channel.level),
                iterations: scenario.iterations(),
                port: channel.port(),
                planes: vec![0; turbo::length(code.data_bits).next_multiple_of(channel.modem.bits)],
                llrs: Aligned::new(MOST_PLANES * WIDTH),
            }),
        }
    }

    fn facts(&self) -> Metrics {
        self.facts.clone()
    }
}

/// A frame is one symbol, in one lane.
struct Uncoded<'a> {
    modem: &'a Modem,
    port: Port<'a>,
    parts: usize,
}

impl Simulator for Uncoded<'_> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let bits = self.modem.bits * self.parts;
        tally.send(frames, bits as u64);
        let (mut sent, mut wrong) = ([0; MOST_PLANES], [0; MOST_PLANES]);
        let mut left = frames as usize;
        while left > 0 {
            let planes = (left.div_ceil(WIDTH) * bits).min(MOST_PLANES);
            let (sent, wrong) = (&mut sent[..planes], &mut wrong[..planes]);
            stream.fill(sent);
            self.modem.decide(self.port.send(stream, sent), wrong);
            wrong.iter_mut().zip(sent).for_each(|(decided, sent)| *decided ^= *sent);
            for wrong in wrong.chunks_exact(bits) {
                let lanes = left.min(WIDTH);
                let mut failed = wrong.iter().fold(0, |any, plane| any | plane) & u32::MAX >> (WIDTH - lanes);
                while failed != 0 {
                    let lane = failed.trailing_zeros();
                    tally.record_frame(wrong.iter().map(|plane| u64::from(plane >> lane & 1)).sum());
                    failed &= failed - 1;
                }
                left -= lanes;
            }
        }
        self.port.report_power(frames, tally);
    }
}

/// One frame at a time; lanes hold consecutive symbols.
struct Ldpc<'a, R: ldpc::Rule> {
    code: &'a ldpc::Code,
    decoder: ldpc::Decoder<'a, R>,
    iterations: u32,
    port: Port<'a>,
    symbol_bits: usize,
    level: Level,
    /// The codeword, filled out to whole groups of symbols.
    bits: Vec<u32>,
    llrs: Aligned<f32>,
}

impl<'a, R: ldpc::Rule> Ldpc<'a, R> {
    fn boxed(chain: &'a Chain, code: &'a ldpc::Code, rule: R) -> Box<dyn Simulator + 'a> {
        let symbol_bits = chain.channel.modem.bits;
        let planes = (code.length() / WIDTH).next_multiple_of(symbol_bits);
        Box::new(Self {
            code,
            decoder: ldpc::Decoder::new(code, rule, chain.channel.level),
            iterations: chain.scenario.iterations(),
            port: chain.channel.port(),
            symbol_bits,
            level: chain.channel.level,
            bits: vec![0; planes],
            llrs: Aligned::new(planes * WIDTH + ldpc::PADDING),
        })
    }

    /// Sends `BITS` consecutive bits to a symbol, and leaves the LLRs in the order of the bits.
    fn send_dealt<const BITS: usize>(&mut self, stream: &mut Rng) {
        self.bits.as_chunks_mut::<BITS>().0.iter_mut().for_each(|group| *group = deal(*group));
        let llrs = &mut self.llrs.rows_mut()[..self.bits.len()];
        self.port.send_softly(stream, &self.bits, llrs);
        dispatch!(self.level, simd => gather::<_, BITS>(simd, llrs));
    }
}

impl<R: ldpc::Rule> Simulator for Ldpc<'_, R> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        let code = self.code;
        tally.send(frames, (code.information_columns * code.block) as u64);
        for _ in 0..frames {
            let sent = code.encode(|| stream.random());
            code.serialise(&sent, &mut self.bits);
            stream.fill(&mut self.bits[code.length() / WIDTH..]);
            match self.symbol_bits {
                1 => self.port.send_softly(stream, &self.bits, self.llrs.rows_mut()),
                2 => self.send_dealt::<2>(stream),
                _ => self.send_dealt::<3>(stream),
            }
            let decided = self.decoder.decode(&self.llrs, self.iterations);
            let (sent, decided) = (&sent[..code.information_columns], &decided[..code.information_columns]);
            if sent != decided {
                tally.record_frame(
                    sent.iter().zip(decided).map(|(a, b)| u64::from((a ^ b).count_ones())).sum(),
                );
            }
        }
        self.port.report_power(frames, tally);
    }
}

/// 32 frames at a time; lanes hold the same symbol of each.
struct Turbo<'a> {
    code: &'a turbo::Code,
    decoder: turbo::Decoder<'a>,
    iterations: u32,
    port: Port<'a>,
    /// The codewords, filled out to whole symbols.
    planes: Vec<u32>,
    llrs: Aligned<f32>,
}

impl Simulator for Turbo<'_> {
    fn run(&mut self, stream: &mut Rng, frames: u64, tally: &mut Tally) {
        tally.send(frames, self.code.data_bits as u64);
        let receive = |received: &mut turbo::Received| {
            stream.fill(&mut received.data[..]);
            self.code.encode(&received.data, &mut self.planes);
            stream.fill(&mut self.planes[turbo::length(self.code.data_bits)..]);
            for (index, planes) in self.planes.chunks(MOST_PLANES).enumerate() {
                let llrs = &mut self.llrs.rows_mut()[..planes.len()];
                self.port.send_softly(stream, planes, llrs);
                received.store(index * MOST_PLANES, llrs);
            }
        };
        self.decoder.decode(frames, self.iterations, receive, |wrong_bits| tally.record_frame(wrong_bits));
        self.port.report_power(frames, tally);
    }
}
