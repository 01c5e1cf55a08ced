#include "pipeline/rays/noise/noise_model.hpp"

#include "pipeline/abel/field/band_loop.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/noise/dirt/spikes.hpp"

namespace abeld {

using std::size_t;

namespace {

/// A smaller frame has too few waves, and keeps the guess.
constexpr size_t least_rows = 16;
constexpr size_t least_nodes = 24;
/// The shares of the frame that a sample must cover.
constexpr double least_share_of_sides = 0.2;
constexpr double least_share_of_margins = 0.04;
/// Sides that differ by less than this share of the noise's variance were mirrored by the user, and
/// margins with so little are blanked.
constexpr double least_sample_variance = 0.02;

/// Measured correlations are too rough to be believed where they say that next to no noise is left.
/// So the guess gives no frequency less noise than frequency 0 over this.
constexpr double most_vertical_fall = 3;
/// How far a sample may lower the guess, unless the noise is given.
constexpr float most_fall = 100;

/// Most frames are clean. A look at the slowest 1 / this of the waves each way shows that, at a
/// fraction of the cost.
constexpr size_t first_look_divisor = 4;

/// With one side, stripes are looked for in the roughest third of the radial waves, if there are so
/// many: with fewer, the flame reaches that far.
constexpr size_t nodes_for_stripes = 48;
/// They are there if frequency 0 has this many times the power of the noise and of the next three.
constexpr double stripes_stand_out = 3;

}  // namespace

NoiseModel::NoiseModel(size_t most_rows, size_t nodes)
    : spot_counts_(most_rows),
      waves_(most_rows, nodes),
      lean_(most_rows, nodes),
      spots_(most_rows, nodes),
      offsets_(most_rows),
      fringes_(most_rows, nodes),
      margins_(most_rows, nodes),
      fit_(nodes),
      spectrum_(most_rows, nodes) {
  images_.fill(FloatRows(most_rows, nodes));
  frame_ = {most_rows, nodes, image(even), image(odd), image(both), image(variance)};
}

template <class T>
bool NoiseModel::load(const Projections<T>& q, Rows<const T> sides, Team team) {
  static const auto peak_of = best_row_kernels<T>().peak;
  const size_t n = frame_.nodes;
  double own = 0;
  double shared = 0;
  double peak = 0;
  for (size_t row = 0; row < q.count; ++row) {
    own += *q.noise[row].scale * q.noise[row].mean_variance / static_cast<double>(q.count);
    shared += *q.noise[row].scale * q.noise[row].mean_covariance / static_cast<double>(q.count);
    peak = std::max<double>(peak, peak_of(q.values[row], n));
  }
  unit_ = std::max(std::sqrt(own), rounding_noise * peak);
  if (!(unit_ > 1e3 * std::numeric_limits<T>::min()) || !std::isfinite(unit_)) return false;
  correlation_ = shared / (unit_ * unit_);
  team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
    const RowNoise<T>& noise = q.noise[row];
    for_each_index(n, [frame = frame_, row, in = q.values[row], difference = sides[row], noise,
                       scale = static_cast<T>(1 / unit_),
                       rounding = static_cast<T>(std::max(1e-6, 1 - own / (unit_ * unit_))),
                       factor = static_cast<T>(*noise.scale / (unit_ * unit_))](size_t i) {
      const bool has_both = difference[i] == difference[i];
      frame.even[row][i] = static_cast<float>(scale * in[i]);
      frame.odd[row][i] = has_both ? static_cast<float>(scale * difference[i]) : 0;
      frame.both[row][i] = has_both ? 1 : 0;
      frame.variance[row][i] =
          static_cast<float>(noise.seen[i] * (rounding + factor * noise.variance[i]));
    });
    std::fill_n(frame_.variance[row], q.opaque[row], 0.0F);
    // The axis is its own mirror image.
    for (const Rows<float> values : {frame_.odd, frame_.both})
      std::fill_n(values[row], std::max<size_t>(q.opaque[row], 1), 0.0F);
  });
  return true;
}

template <class T>
void NoiseModel::store(const Projections<T>& q, Rows<T> sides, Team team) {
  team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
    for_each_index(frame_.nodes, [frame = frame_, row, out = q.values[row], difference = sides[row],
                                  unit = static_cast<T>(unit_)](size_t i) {
      out[i] = unit * frame.even[row][i];
      difference[i] = frame.both[row][i] > 0 ? unit * frame.odd[row][i] : difference[i];
    });
  });
}

void NoiseModel::guess(const NoiseEstimate& fine) {
  spectrum_ = NoiseSpectrum(frame_.rows, frame_.nodes);
  const double least = fine.between_rows.density(0) / most_vertical_fall;
  for (size_t b = 0; b < spectrum_.radial.size(); ++b) {
    const double across =
        std::max(fine.between_columns.density(spectrum_.radial.frequency(b)), least_radial_share);
    for (size_t a = 0; a < spectrum_.vertical.size(); ++a) {
      const double down =
          fine.moving *
              std::max(fine.between_rows.density(spectrum_.vertical.frequency(a)), least) +
          (a == 0 ? fine.fixed * static_cast<double>(frame_.rows) : 0);
      spectrum_.density[a][b] = static_cast<float>(down * across);
    }
  }
}

bool NoiseModel::sum_up_sides() {
  const Band all{frame_.rows, frame_.nodes};
  const double nodes = over(all, [f = frame_](size_t z, size_t i) { return f.both[z][i]; });
  const double own =
      over(all, [f = frame_](size_t z, size_t i) { return f.both[z][i] * f.variance[z][i]; });
  const double found =
      over(all, [f = frame_](size_t z, size_t i) { return f.odd[z][i] * f.odd[z][i]; });
  sides_ = {nodes / static_cast<double>(frame_.rows * frame_.nodes), own / (nodes + nearly_zero),
            correlation_};
  return nodes > 0 && found > least_sample_variance * own;
}

void NoiseModel::fit(Rows<float> values, Waves::Kind radial, Band band,
                     const SpectrumFit::Sample& of, Team team) {
  const Rows<float> waves = image(power);
  waves_.analyse(values, frame_.rows, {Waves::Kind::cosine, radial, band}, waves, team);
  over(band, [waves](size_t f, size_t k) { waves[f][k] *= waves[f][k]; });
  fit_.measure(waves, band, radial == Waves::Kind::sine ? 1 : 0, of, spectrum_);
}

namespace {

Band first_look(const FoldedFrame& frame) {
  return {std::min(frame.rows, std::max<size_t>(32, frame.rows / first_look_divisor)),
          std::min(frame.nodes, std::max<size_t>(32, frame.nodes / first_look_divisor))};
}

}  // namespace

bool NoiseModel::measure_sides(float least, Team team) {
  fit(frame_.odd, Waves::Kind::sine, first_look(frame_), sides_, team);
  if (!fit_.contradicts(spectrum_)) {
    // Finer waves show in the sum of all.
    const double found = over({frame_.rows, frame_.nodes}, [odd = frame_.odd](size_t z, size_t i) {
      return odd[z][i] * odd[z][i];
    });
    const double nodes = sides_.share * static_cast<double>(frame_.rows * frame_.nodes);
    if (found < (1.3 + 6 / std::sqrt(nodes)) * nodes * sides_.variance * spectrum_.mean())
      return false;
  }
  with_fringes_ = coarse_variance();
  fringes_.take_off(frame_, static_cast<float>(sides_.share * sides_.variance), waves_, team);
  fit(frame_.odd, Waves::Kind::sine, {frame_.rows, frame_.nodes}, sides_, team);
  fit_.correct(spectrum_, least);
  return true;
}

bool NoiseModel::measure_margins(float least, Team team) {
  measure_stripes(team);
  SpectrumFit::Sample margins = margins_.cut_out(frame_, image(sample));
  margins.correlation = correlation_;
  const double found = over({frame_.rows, frame_.nodes},
                            [x = image(sample)](size_t z, size_t i) { return x[z][i] * x[z][i]; });
  const double nodes = margins.share * static_cast<double>(frame_.rows * frame_.nodes);
  if (margins.share < least_share_of_margins || margins.variance < 10 * least_sample_variance ||
      found < 10 * least_sample_variance * nodes * margins.variance)
    return false;
  fit(image(sample), Waves::Kind::cosine, first_look(frame_), margins, team);
  if (!fit_.contradicts(spectrum_)) return false;
  fit(image(sample), Waves::Kind::cosine, {frame_.rows, frame_.nodes}, margins, team);
  fit_.correct(spectrum_, least);
  return true;
}

// Narrow margins have too few stripes to go by. But stripes also show in the roughest waves of the
// whole frame, where a flame has as much at the next few vertical frequencies.
void NoiseModel::measure_stripes(Team team) {
  const size_t n = frame_.nodes;
  if (frame_.rows < 4 || n <= nodes_for_stripes) return;
  const Rows<float> waves = image(power);
  waves_.analyse(frame_.even, frame_.rows, {Waves::Kind::cosine, Waves::Kind::cosine, {4, n}},
                 waves, team);
  const auto rough_power = [&](size_t f) {
    double sum = 0;
    for (size_t k = n - n / 3; k < n; ++k) {
      const size_t b = spectrum_.radial.place(k).knot;
      const double own = std::max(1 + 2 * correlation_ * std::cos(spectrum_.radial.frequency(b)),
                                  least_radial_share);
      sum += waves[f][k] * waves[f][k] / (own * spectrum_.density[std::min<size_t>(f, 1)][b]);
    }
    return 3 * sum / static_cast<double>(n);
  };
  const double excess = rough_power(0);
  if (excess <= stripes_stand_out * std::max({1.0, rough_power(1), rough_power(2), rough_power(3)}))
    return;
  for (float& density : spectrum_.density[0])
    density *= static_cast<float>(SpectrumFit::stripes_margin * excess);
}

// The spectrum of the odd part also holds whatever asymmetry of the flame was not taken for lean.
// The flags are to find that, so they go by the outermost quarter of the nodes with both sides.
double NoiseModel::coarse_variance() const {
  if (!has_sides_) return std::max(0.0, spectrum_.mean() - 1);
  double excess = 0;
  double count = 0;
  for (size_t row = 0; row < frame_.rows; row += 2) {
    size_t end = frame_.nodes;
    while (end > 0 && frame_.both[row][end - 1] == 0) --end;
    for (size_t i = end - end / 4; i < end; ++i) {
      excess +=
          frame_.odd[row][i] * frame_.odd[row][i] - frame_.both[row][i] * frame_.variance[row][i];
      count += frame_.both[row][i];
    }
  }
  // The guess may have coarse noise in it too.
  return std::max(0.0, excess / (count + nearly_zero)) +
         (spectrum_.slow() > 2 * spectrum_.fast() ? 1 : 0);
}

NoiseModel::Findings NoiseModel::clean_and_measure(bool is_given, Team team) {
  const std::span counts(spot_counts_.data(), frame_.rows);
  std::ranges::fill(counts, 0);
  Findings found{.spots = counts, .unit = unit_};
  const bool differs = sum_up_sides();
  if (differs) {
    // Spots would pass for lean, and lean hides the faint ones.
    spots_.take_off(frame_, counts);
    leans_ = lean_.take_off(frame_, image(leaning));
    if (leans_) spots_.take_off(frame_, counts);
  }
  take_off_lone_spikes(frame_, counts);
  const bool had_offsets = offsets_.take_off(frame_);
  has_sides_ = differs && sides_.share >= least_share_of_sides;
  const float least = is_given ? 1 : 1 / most_fall;
  const bool is_coloured = has_sides_ ? measure_sides(least, team) : measure_margins(least, team);
  found.is_dirty = std::ranges::max(counts) > 0 || had_offsets || is_coloured;
  if (is_coloured) {
    found.coarse_variance = coarse_variance() * unit_ * unit_;
    // Where only one side is seen, fringes stay, and are not halved either.
    found.edge_variance =
        std::max(found.coarse_variance, has_sides_ ? with_fringes_ * unit_ * unit_ : 0);
    // A mean over a block is steadier than its slowest wave.
    found.slow_sigma =
        std::min(std::sqrt(spectrum_.slow()) * unit_, 8 * std::sqrt(found.coarse_variance));
  }
  if (leans_) {
    over({frame_.rows, frame_.nodes}, [odd = frame_.odd, lean = image(leaning)](
                                          size_t z, size_t i) { odd[z][i] += lean[z][i]; });
  }
  has_sides_ &= leans_ || is_coloured;
  return found;
}

template <class T>
NoiseModel::Findings NoiseModel::measure(Projections<T>& q, Rows<T> sides,
                                         const NoiseEstimate& fine, Lie lie, Team team) {
  frame_.rows = q.count;
  frame_.lie = lie;
  has_sides_ = leans_ = false;
  guess(fine);
  q.frame = {.spectrum = &spectrum_, .level = fine.level};
  if (q.count < 4 || !load<T>(q, sides, team)) return {};
  if (q.count < least_rows || frame_.nodes < least_nodes) {
    measure_stripes(team);
    return {};
  }
  const Findings found = clean_and_measure(fine.level == FrameNoise::Level::given, team);
  if (found.is_dirty) store(q, sides, team);
  if (has_sides_) q.frame.sides = {frame_.odd, unit_};
  return found;
}

template NoiseModel::Findings NoiseModel::measure(Projections<float>&, Rows<float>,
                                                  const NoiseEstimate&, Lie, Team);
template NoiseModel::Findings NoiseModel::measure(Projections<double>&, Rows<double>,
                                                  const NoiseEstimate&, Lie, Team);

}  // namespace abeld
