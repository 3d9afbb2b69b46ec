// The benchmark's workloads in IT++ and libfec: whole chains, one thread, set-up not timed.
// Usage: itpp WORKLOAD SECONDS. Prints one line of JSON.
#include <itpp/itcomm.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <string>
extern "C" {
#include <fec.h>
}
using namespace itpp;

namespace {

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Sends frames until the time is spent. `is_wrong` sends one; the clock is read once in `stride` of them.
template <class Frame> int time_frames(double seconds, int stride, Frame is_wrong) {
  const double began = cpu_seconds();
  long frames = 0, errors = 0;
  while (frames % stride != 0 || cpu_seconds() - began < seconds) {
    errors += is_wrong();
    ++frames;
  }
  std::printf("{\"frames\":%ld,\"frame_errors\":%ld,\"cpu_seconds\":%.4f}\n", frames, errors, cpu_seconds() - began);
  return 0;
}

// Exact ML by IT++'s sphere decoder. `effective` draws the 4 x 4 map from QAM symbols to received values.
template <class Channel> int sphere(double seconds, int levels, double noise_deviation, Channel effective) {
  ND_UPAM modem(8, levels);
  mat real_form(8, 8);
  QLLRvec decisions;
  return time_frames(seconds, 500, [&] {
    const cmat map = effective();
    for (int entry = 0; entry < 16; ++entry) {
      const int row = entry % 4, column = entry / 4;
      const std::complex<double> gain = map(row, column);
      real_form(row, column) = real_form(row + 4, column + 4) = gain.real();
      real_form(row, column + 4) = -(real_form(row + 4, column) = gain.imag());
    }
    const bvec data = randb(8 * levels2bits(levels));
    const vec received = real_form * modem.modulate_bits(data) + noise_deviation * randn(8);
    // A first radius this large always holds a point.
    const bool failed = modem.sphere_decoding(received, real_form, 1e3, 1e6, 2, decisions) != 0;
    return failed || (decisions < 0) != data;
  });
}

// The Golden code (Belfiore, Rekaya and Viterbo, 2005), 16-QAM, 2 x 2, 20 dB.
int golden(double seconds) {
  const std::complex<double> j(0, 1);
  const double g = (1 + std::sqrt(5.0)) / 2, h = 1 - g;
  const std::complex<double> u = (1.0 + j * h) / std::sqrt(5.0), v = (1.0 + j * g) / std::sqrt(5.0);
  const std::complex<double> first[] = {u, u * g, 0, 0, 0, 0, j * v, j * v * h};
  const std::complex<double> second[] = {0, 0, u, u * g, v, v * h, 0, 0};
  const cmat slots[] = {cmat(first, 2, 4, true), cmat(second, 2, 4, true)};
  cmat map(4, 4);
  return sphere(seconds, 4, std::sqrt(2 / inv_dB(20.0)), [&] {
    const cmat channel = randn_c(2, 2);
    for (int slot : {0, 1}) map.set_rows(2 * slot, channel * slots[slot]);
    return map;
  });
}

// V-BLAST, QPSK, 4 x 4, 12 dB.
const double vblast_noise = 4 / inv_dB(12.0);

int vblast_ml(double seconds) {
  return sphere(seconds, 2, std::sqrt(vblast_noise), [] { return randn_c(4, 4); });
}

int vblast_mmse(double seconds) {
  QAM modem(4);
  const cmat ridge = vblast_noise * eye_c(4);
  return time_frames(seconds, 500, [&] {
    const bvec data = randb(8);
    const cmat channel = randn_c(4, 4), adjoint = channel.H();
    const cvec received = channel * modem.modulate_bits(data) + std::sqrt(vblast_noise) * randn_c(4);
    return modem.demodulate_bits(ls_solve_chol(adjoint * channel + ridge, adjoint * received)) != data;
  });
}

struct Awgn {
  double variance;
  Awgn(double rate, double ebn0_db) : variance(1 / (2 * rate * inv_dB(ebn0_db))) {}

  vec operator()(const bvec &word) const {
    vec received = randn(word.size());
    const double deviation = std::sqrt(variance);
    for (int t = 0; t < word.size(); ++t) received[t] = deviation * received[t] + (word[t] == 1 ? -1 : 1);
    return received;
  }
};

// The UMTS code of constraint length 9 and rate 1/3, decoded by libfec, at Eb/N0 = 2 dB.
int viterbi(double seconds) {
  constexpr int bits = 220, steps = bits + 8;
  const Awgn channel(bits / (3.0 * steps), 2.0);
  Convolutional_Code encoder;
  encoder.set_generator_polynomials("0557 0663 0711", 9);
  void *decoder = create_viterbi39(bits);
  return time_frames(seconds, 20, [&] {
    const bvec data = randb(bits);
    const vec received = channel(encoder.encode_tail(data));
    unsigned char soft[3 * steps], packed[bits / 8 + 1];
    std::transform(received._data(), received._data() + 3 * steps, soft, [](double value) { return std::clamp(128 - 32 * value, 0.0, 255.0); });
    init_viterbi39(decoder, 0);
    update_viterbi39_blk(decoder, soft, steps);
    chainback_viterbi39(decoder, packed, bits, 0);
    int t = 0;
    while (t < bits && data[t] == (packed[t / 8] >> (7 - t % 8) & 1)) ++t;
    return t < bits;
  });
}

// The longest UMTS turbo code: ten iterations of unscaled max-log-MAP, at Eb/N0 = 0.7 dB.
int turbo(double seconds) {
  constexpr int bits = 5114;
  const Awgn channel(bits / (3.0 * bits + 12), 0.7);
  Turbo_Codec codec;
  codec.set_parameters("013 015", "013 015", 4, wcdma_turbo_interleaver_sequence(bits), 10, "LOGMAX", 1.0, false);
  codec.set_awgn_channel_parameters(1, 2 * channel.variance);
  bvec word, decoded;
  return time_frames(seconds, 1, [&] {
    const bvec data = randb(bits);
    codec.encode(data, word);
    codec.decode(channel(word), decoded);
    return decoded != data;
  });
}

// IEEE 802.16e, length 2304, rate 5/6, at Eb/N0 = 3.5 dB. Sum-product is IT++'s faster decoder here, and its better one.
int ldpc(double seconds) {
  constexpr int bits = 1920;
  const Awgn channel(5.0 / 6, 3.5);
  const imat shifts = "1 25 55 -1 47 4 -1 91 84 8 86 52 82 33 5 0 36 20 4 77 80 0 -1 -1;"
                      "-1 6 -1 36 40 47 12 79 47 -1 41 21 12 71 14 72 0 44 49 0 0 0 0 -1;"
                      "51 81 83 4 67 -1 21 -1 31 24 91 61 81 9 86 78 60 88 67 15 -1 -1 0 0;"
                      "50 -1 50 15 -1 36 13 10 11 20 53 90 29 92 57 30 84 92 11 66 80 -1 -1 0";
  BLDPC_Parity parity(shifts, 96);
  BLDPC_Generator generator(&parity);
  LDPC_Code codec(&parity, &generator);
  codec.set_exit_conditions(100, true, false);
  const LLR_calc_unit arithmetic = codec.get_llrcalc();
  QLLRvec beliefs;
  return time_frames(seconds, 5, [&] {
    const bvec data = randb(bits);
    codec.bp_decode(arithmetic.to_qllr(channel(codec.encode(data)) * (2 / channel.variance)), beliefs);
    return (beliefs.left(bits) < 0) != data;
  });
}

}  // namespace

int main(int count, char **words) {
  const std::pair<std::string, int (*)(double)> workloads[] = {
      {"golden", golden}, {"vblast-ml", vblast_ml}, {"vblast-mmse", vblast_mmse}, {"viterbi", viterbi}, {"turbo", turbo}, {"ldpc", ldpc}};
  RNG_randomize();
  for (const auto &[name, run] : workloads)
    if (count == 3 && name == words[1]) return run(std::atof(words[2]));
  std::fputs("usage: itpp WORKLOAD SECONDS\n", stderr);
  return 2;
}
