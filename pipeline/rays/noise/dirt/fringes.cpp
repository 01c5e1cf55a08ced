#include "pipeline/rays/noise/dirt/fringes.hpp"

#include <cmath>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {

using std::size_t;

namespace {

/// The factor is fitted over neighbouring waves, with this standard deviation in half waves over
/// the frame. Wider is steadier, but mixes sets of fringes, and the flame's own slow waves.
constexpr double fringe_width = 2.5;
/// It is used from the first of these shares of the even part's power that it explains, and in full
/// from the second. Chance explains about 0.013.
constexpr float least_coherence = 0.1F;
constexpr float full_coherence = 0.2F;
/// The odd part must have this many times the power of the rays' own noise.
constexpr float least_fringe_power = 2;

}  // namespace

Fringes::Fringes(size_t most_rows, size_t nodes) : blur_(most_rows, nodes) {
  images_.fill(FloatRows(most_rows, nodes));
}

bool Fringes::take_off(const FoldedFrame& frame, float own, Waves& waves, Team team) {
  // Fringes of under three pixels do not pass the smoothing.
  const Band band{2 * frame.rows / 3, 2 * frame.nodes / 3};
  const Waves::Family cosines{Waves::Kind::cosine, Waves::Kind::cosine, band};
  const Waves::Family sines{Waves::Kind::sine, Waves::Kind::sine, band};
  const Rows<float> e = image(evens);
  const Rows<float> o = image(odds);
  const Rows<float> eo = image(products);
  const Rows<float> ee = image(even_power);
  const Rows<float> oo = image(odd_power);
  waves.analyse(frame.even, frame.rows, cosines, e, team);
  waves.analyse(frame.odd, frame.rows, sines, o, team);
  over(band, [=](size_t f, size_t k) {
    eo[f][k] = e[f][k] * o[f][k];
    ee[f][k] = e[f][k] * e[f][k];
    oo[f][k] = o[f][k] * o[f][k];
  });
  for (const Rows<float> sums : {eo, ee, oo})
    blur_.apply(sums, band.frequencies, band.modes, fringe_width, fringe_width);

  // From here on e and o hold what is to be taken off. The odd part keeps as much noise as the even
  // one does, of which it is the sample.
  const double found = over(band, [=](size_t f, size_t k) {
    const auto within = [](float x, float low, float high) {
      return x < low ? low : x > high ? high : x;
    };
    const float slope = eo[f][k] / (oo[f][k] + nearly_zero);
    const float coherence = slope * eo[f][k] / (ee[f][k] + nearly_zero);
    const float trust =
        within((coherence - least_coherence) / (full_coherence - least_coherence), 0, 1);
    const float used = oo[f][k] > least_fringe_power * own ? trust * within(slope, -1, 1) : 0;
    const float left = 1 - used * used + used * used * own / (oo[f][k] + own);
    e[f][k] = used * o[f][k];
    o[f][k] *= 1 - std::sqrt(left);
    return used * used;
  });
  if (!(found > 0)) return false;
  const auto subtract = [&](Rows<float> amplitudes, const Waves::Family& family, Rows<float> from) {
    waves.synthesise(amplitudes, frame.rows, family, eo, team);
    over({frame.rows, frame.nodes}, [=, both = frame.both](size_t row, size_t i) {
      from[row][i] -= (i == 0 ? both[row][1] : both[row][i]) * eo[row][i];
    });
  };
  subtract(e, cosines, frame.even);
  subtract(o, sines, frame.odd);
  return true;
}

}  // namespace abeld
