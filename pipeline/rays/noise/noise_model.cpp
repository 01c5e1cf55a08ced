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
/// Sides that differ by less than this share of the noise's variance were mirrored by the user.
constexpr double least_sample_variance = 0.02;
/// Margins with less are blanked, or dark where the noise goes with the light.
constexpr double least_margin_variance = 0.2;

/// Measured correlations are too rough to be believed where they say that next to no noise is left.
/// So the guess gives no frequency less noise than frequency 0 over this.
constexpr double most_vertical_fall = 3;
/// How far a sample may lower the guess, unless the noise is given.
constexpr float most_fall = 100;

/// Most frames are clean. A look at the slowest 1 / this of the waves each way shows that, at a
/// fraction of the cost.
constexpr size_t first_look_divisor = 6;

/// With one side, stripes are looked for in the roughest third of the radial waves, if there are so
/// many: with fewer, the flame reaches that far.
constexpr size_t nodes_for_stripes = 48;
/// They are there if frequency 0 has this many times the power of the noise and of the next three.
constexpr double stripes_stand_out = 3;

/// The standard deviation, in rows and nodes, of the neighbourhood that gives the light its noise.
constexpr double light_noise_width = 5;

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
      blur_(most_rows, nodes),
      spectrum_(most_rows, nodes) {
  images_.fill(FloatRows(most_rows, nodes));
  frame_ = {most_rows, nodes, image(even), image(odd), image(both), image(variance)};
}

template <class T>
bool NoiseModel::choose_unit(const Projections<T>& q, double own_variance) {
  const auto peak_of = best_row_kernels<T>().peak;
  double peak = 0;
  for (size_t row = 0; row < q.count; ++row)
    peak = std::max<double>(
        peak, std::max(peak_of(q.values[row], frame_.nodes), peak_of(q.sides[row], frame_.nodes)));
  unit_ = std::max(std::sqrt(own_variance), rounding_noise * peak);
  return unit_ > 1e3 * std::numeric_limits<T>::min() && std::isfinite(unit_);
}

void NoiseModel::hand_over(size_t row, float sign) const {
  Handover<float> handover = folded_[row].handover;
  handover.curvature *= sign;
  abeld::hand_over<float>(handover, frame_.odd[row], frame_.even[row]);
}

template <class T>
void NoiseModel::load_row(const Projections<T>& q, size_t row) {
  for_each_index(frame_.nodes, [in = q.values[row], sides = q.sides[row], e = frame_.even[row],
                                o = frame_.odd[row], b = frame_.both[row],
                                scale = static_cast<T>(1 / unit_)](size_t i) {
    const auto difference = static_cast<float>(scale * sides[i]);
    e[i] = static_cast<float>(scale * in[i]);
    o[i] = std::isnan(difference) ? 0 : difference;
    b[i] = std::isnan(difference) ? 0 : 1;
  });
  // The axis is its own mirror image.
  for (const Rows<float> values : {frame_.odd, frame_.both})
    std::fill_n(values[row], std::max<size_t>(q.opaque[row], 1), 0.0F);
  hand_over(row, -1);
}

template <class T>
bool NoiseModel::load(const Projections<T>& q, Team team) {
  double own = 0;
  double shared = 0;
  for (size_t row = 0; row < q.count; ++row) {
    own += *q.noise[row].scale * q.noise[row].mean_variance / static_cast<double>(q.count);
    shared += *q.noise[row].scale * q.noise[row].mean_covariance / static_cast<double>(q.count);
  }
  if (!choose_unit(q, own)) return false;
  correlation_ = shared / (unit_ * unit_);
  team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
    load_row(q, row);
    const RowNoise<T>& noise = q.noise[row];
    for_each_index(frame_.nodes,
                   [out = frame_.variance[row], seen = noise.seen, in = noise.variance,
                    rounding = static_cast<T>(std::max(1e-6, 1 - own / (unit_ * unit_))),
                    factor = static_cast<T>(*noise.scale / (unit_ * unit_))](size_t i) {
                     out[i] = static_cast<float>(seen[i] * (rounding + factor * in[i]));
                   });
    std::fill_n(frame_.variance[row], q.opaque[row], 0.0F);
  });
  return true;
}

template <class T>
void NoiseModel::store(const Projections<T>& q, Team team) {
  team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
    hand_over(row, 1);
    for_each_index(frame_.nodes, [out = q.values[row], sides = q.sides[row], e = frame_.even[row],
                                  o = frame_.odd[row], b = frame_.both[row],
                                  unit = static_cast<T>(unit_)](size_t i) {
      const T before = sides[i];
      const T now = unit * o[i];
      out[i] = unit * e[i];
      sides[i] = b[i] > 0 ? now : before;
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

bool NoiseModel::sides_contradict_guess(Team team) {
  fit(frame_.odd, Waves::Kind::sine, first_look(frame_), sides_, team);
  if (fit_.contradicts(spectrum_)) return true;
  // Finer waves show in the sum of all.
  const double found = over({frame_.rows, frame_.nodes}, [odd = frame_.odd](size_t z, size_t i) {
    return odd[z][i] * odd[z][i];
  });
  const double nodes = sides_.share * static_cast<double>(frame_.rows * frame_.nodes);
  return found > (1.3 + 6 / std::sqrt(nodes)) * nodes * sides_.variance * spectrum_.mean();
}

bool NoiseModel::measure_sides(float least, Team team) {
  if (!sides_contradict_guess(team)) return false;
  leans_ = lean_.take_off(frame_, image(leaning));
  if (leans_) {
    spots_.take_off(frame_, spot_counts_);  // The lean has hidden the faint ones.
    if (!sides_contradict_guess(team)) return false;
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
  const bool has_margins = margins.share >= least_share_of_margins;
  if (!has_margins)
    margins = Margins::cut_out_fast_part(frame_, blur_, image(power), image(sample));
  margins.correlation = correlation_;
  const double found = over({frame_.rows, frame_.nodes},
                            [x = image(sample)](size_t z, size_t i) { return x[z][i] * x[z][i]; });
  const double nodes = margins.share * static_cast<double>(frame_.rows * frame_.nodes);
  if (margins.share < least_share_of_margins || margins.variance < least_margin_variance ||
      found < least_margin_variance * nodes * margins.variance)
    return false;
  const auto look = [&](Band band) {
    fit(image(sample), Waves::Kind::cosine, band, margins, team);
    if (!has_margins) fit_.extend_to_slow_waves(spectrum_, Margins::least_frequency);
  };
  look(first_look(frame_));
  if (!fit_.contradicts(spectrum_)) return false;
  look({frame_.rows, frame_.nodes});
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
// The flags are to find that, so they go by the outermost nodes with both sides, and by how those
// change over some rows: grains of noise do, and a flame hardly does.
double NoiseModel::coarse_variance() const {
  if (!has_sides_) return std::max(0.0, spectrum_.mean() - 1);
  const size_t apart = std::min<size_t>(frame_.rows / 2, 12);
  Mean squares;
  Mean changes;
  Mean own;
  for (size_t row = 0; row + apart < frame_.rows; row += 1 + frame_.rows / 128) {
    size_t end = frame_.nodes;
    while (end > 0 && frame_.both[row][end - 1] * frame_.both[row + apart][end - 1] == 0) --end;
    for (size_t i = end - end / 4; i < end; ++i) {
      const double here = frame_.odd[row][i];
      const double there = frame_.odd[row + apart][i];
      squares.add(here * here);
      changes.add((here - there) * (here - there));
      own.add(frame_.variance[row][i]);
    }
  }
  // The rays' own noise counts too, if it is coarse.
  const bool is_coarse = spectrum_.slow() > 2 * spectrum_.fast();
  return std::max(0.0, std::min(squares.value(), changes.value()) - (is_coarse ? 0 : own.value()));
}

NoiseModel::Findings NoiseModel::clean_and_measure(bool is_given, Team team) {
  const std::span counts(spot_counts_.data(), frame_.rows);
  std::ranges::fill(counts, 0);
  Findings found{.spots = counts, .unit = unit_};
  const bool differs = sum_up_sides();
  if (differs) spots_.take_off(frame_, counts);
  take_off_lone_spikes(frame_, counts);
  const bool had_offsets = offsets_.take_off(frame_);
  row_variance_ =
      had_offsets ? offsets_.error_variance() * (1 + 2 * correlation_) * unit_ * unit_ : 0;
  has_sides_ = differs && sides_.share >= least_share_of_sides;
  const float least = is_given ? 1 : 1 / most_fall;
  const bool is_coloured = has_sides_ ? measure_sides(least, team) : measure_margins(least, team);
  found.is_dirty = std::ranges::max(counts) > 0 || had_offsets || is_coloured;
  if (is_coloured) {
    found.coarse_variance = coarse_variance() * unit_ * unit_;
    found.with_fringes =
        std::max(found.coarse_variance, has_sides_ ? with_fringes_ * unit_ * unit_ : 0);
    // A mean over a block is steadier than its slowest wave.
    found.slow_sigma =
        std::min(std::sqrt(spectrum_.slow()) * unit_, 8 * std::sqrt(found.coarse_variance));
  }
  found.leans = leans_;
  if (leans_) {
    over({frame_.rows, frame_.nodes}, [odd = frame_.odd, lean = image(leaning)](
                                          size_t z, size_t i) { odd[z][i] += lean[z][i]; });
  }
  has_sides_ &= leans_ || is_coloured;
  return found;
}

template <class T>
NoiseModel::Findings NoiseModel::measure(Projections<T>& q, std::span<const Folded> folded,
                                         const NoiseEstimate& fine, Lie lie, Team team) {
  frame_.rows = q.count;
  frame_.lie = lie;
  folded_ = folded;
  has_sides_ = leans_ = false;
  guess(fine);
  q.frame = {.spectrum = &spectrum_, .level = fine.level};
  if (q.count < 4 || !load(q, team)) return {};
  if (q.count < least_rows || frame_.nodes < least_nodes) {
    measure_stripes(team);
    return {};
  }
  const Findings found = clean_and_measure(fine.level == FrameNoise::Level::given, team);
  if (found.is_dirty) store(q, team);
  q.frame.row_variance = row_variance_;
  if (has_sides_) q.frame.sides = {frame_.odd, unit_};
  return found;
}

template <class T>
void NoiseModel::clean(const Projections<T>& light, std::span<const Folded> folded, Lie lie,
                       Team team) {
  frame_.rows = light.count;
  frame_.lie = lie;
  folded_ = folded;
  if (light.count < least_rows || frame_.nodes < least_nodes || !choose_unit(light, 0)) return;
  team.for_each_row(light.count, [&](size_t /*worker*/, size_t row) { load_row(light, row); });

  // The noise nearby, from the mean size of the bumps along the height. A spike adds little to it.
  const Band all{frame_.rows, frame_.nodes};
  over(all, [e = frame_.even, out = frame_.variance, last = frame_.rows - 1](size_t z, size_t i) {
    out[z][i] =
        std::abs(e[z][i] - (e[z > 1 ? z - 2 : z + 2][i] + e[z + 1 < last ? z + 2 : z - 2][i]) / 2);
  });
  blur_.apply(frame_.variance, frame_.rows, frame_.nodes, light_noise_width, light_noise_width);
  over(all, [v = frame_.variance](size_t z, size_t i) { v[z][i] = 1 + v[z][i] * v[z][i]; });
  for (size_t row = 0; row < light.count; ++row)
    std::fill_n(frame_.variance[row], light.opaque[row], 0.0F);

  std::ranges::fill(spot_counts_, 0);
  spots_.take_off(frame_, spot_counts_);
  take_off_lone_spikes(frame_, spot_counts_);
  if (offsets_.take_off(frame_) || std::ranges::max(spot_counts_) > 0) store(light, team);
}

template NoiseModel::Findings NoiseModel::measure(Projections<float>&, std::span<const Folded>,
                                                  const NoiseEstimate&, Lie, Team);
template NoiseModel::Findings NoiseModel::measure(Projections<double>&, std::span<const Folded>,
                                                  const NoiseEstimate&, Lie, Team);
template void NoiseModel::clean(const Projections<float>&, std::span<const Folded>, Lie, Team);
template void NoiseModel::clean(const Projections<double>&, std::span<const Folded>, Lie, Team);

}  // namespace abeld
