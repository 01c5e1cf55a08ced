#include "pipeline/abel/field/error_bars.hpp"

#include "pipeline/base/vectorized.hpp"

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The bias squared over the square of the probe in `add_bias`. These two scale the bias in every
/// error bar of `best` and of `live`. They are calibrated, not derived: docs/methods.md has the
/// coverage that they and other values give.
///
/// A filter with gains g leaves the bias (1 - g) k, and its probe is only g (1 - g) k. Most of the
/// bias is where g is near 1/2, and there the probe is half of it.
constexpr float bias_over_filter_probe = 4;
/// A penalty that is 16 times weaker undoes most of the bias, but not all.
constexpr float bias_over_edge_probe = 1.25F;

/// The mean square of the sides' difference in k, over the noise's variance, that is ignored.
constexpr float sides_by_chance = 1.5F;

/// Frames of noise that are solved for. Each costs a round of iterations. Blurring makes up for
/// their small number, but on a grid of under `rows_to_blur` rows it has too few points to average.
constexpr size_t noise_draws = 6;
constexpr size_t noise_draws_in_few_rows = 48;
constexpr size_t rows_to_blur = 8;

}  // namespace

ErrorBars::ErrorBars(const RadialModes& modes, FieldFilter& filter, Grid& grid, Refiner& refiner,
                     size_t most_rows)
    : modes_(modes),
      filter_(filter),
      grid_(grid),
      refiner_(refiner),
      typical_(padded(modes.nodes)),
      ends_(most_rows) {}

const float* ErrorBars::typical() {
  filter_.noise_variance(modes_.shapes, typical_.data(), ends_.data());
  const float middle = ends_[filter_.rows() / 2];
  for (size_t i = 0; i < modes_.nodes; ++i) typical_[i] = typical_[i] * middle + nearly_zero;
  for (size_t row = 0; row < filter_.rows(); ++row) ends_[row] /= middle;
  return typical_.data();
}

/// Under the filter alone, the variance of k follows that of the rays nearby.
void ErrorBars::follow_rays(const FieldFrame& frame, Rows<float> factor,
                            FieldScratch& scratch) const {
  for (size_t row = 0; row < grid_.rows(); ++row) {
    frame.variances(grid_.frame_row(row), scratch.line.data());
    for (size_t i = 0; i < grid_.columns(); ++i) {
      const float variance = scratch.line[grid_.node(i)];
      factor[row][i] = variance > 0 ? variance : 1;
    }
  }
  grid_.blur(factor, scratch.blur);
  for (size_t row = 0; row < grid_.rows(); ++row) {
    const float end = ends_[grid_.frame_row(row)];
    for (size_t i = 0; i < grid_.columns(); ++i) factor[row][i] *= end;
  }
}

/// With weights or edges there is no closed form, so this solves for a few frames of noise.
void ErrorBars::sample_noise(Rows<float> factor, FieldScratch& scratch, Team team) {
  const Rows<float> x = scratch.images[1].rows();
  const Rows<float> k = scratch.images[2].rows();
  float* const share = scratch.line.data();
  const size_t draws = grid_.rows() < rows_to_blur ? noise_draws_in_few_rows : noise_draws;
  for (size_t i = 0; i < grid_.columns(); ++i)
    share[i] = 1 / (static_cast<float>(draws) * typical_[grid_.node(i)]);
  for (size_t draw = 0; draw < draws; ++draw) {
    refiner_.respond_to_noise(draw + 1, x, team);
    grid_.synthesise(x, k, team);
    for (size_t row = 0; row < grid_.rows(); ++row) {
      for (size_t i = 0; i < grid_.columns(); ++i)
        factor[row][i] = (draw > 0 ? factor[row][i] : 0) + share[i] * k[row][i] * k[row][i];
    }
  }
  grid_.blur(factor, scratch.blur);
}

// The bias is largest where k depends most on the smoothing. A probe shows where: the change that
// comes with a weaker penalty on edges, or with passing the estimate through the filter again. It
// gives the size of the bias nearby, though not its sign.
void ErrorBars::add_bias(const FieldFrame& frame, const Fitted& fitted, Rows<float> factor,
                         FieldScratch& scratch, Team team) {
  const Rows<const float> x = fitted.x;
  const Rows<float> change = scratch.images[1].rows();
  const Rows<float> probe = scratch.images[2].rows();
  if (fitted.with_edges) {
    over(filter_.band(), [=](size_t f, size_t j) { change[f][j] = x[f][j]; });
    refiner_.relax({frame.q, filter_.coefficients()}, change, team);
  } else {
    filter_.apply(x, change);
  }
  over(filter_.band(), [=](size_t f, size_t j) { change[f][j] -= x[f][j]; });
  grid_.synthesise(change, probe, team);
  const float bias_over_probe = fitted.with_edges ? bias_over_edge_probe : bias_over_filter_probe;
  float* const share = scratch.line.data();
  for (size_t i = 0; i < grid_.columns(); ++i) share[i] = bias_over_probe / typical_[grid_.node(i)];
  for (size_t row = 0; row < grid_.rows(); ++row) {
    for (size_t i = 0; i < grid_.columns(); ++i) probe[row][i] *= share[i] * probe[row][i];
  }
  grid_.blur(probe, scratch.blur);
  for (size_t row = 0; row < grid_.rows(); ++row) {
    for (size_t i = 0; i < grid_.columns(); ++i) factor[row][i] += probe[row][i];
  }
}

// Noise makes the sides differ by as much as it moves their mean. A greater difference shows that
// the flame is lopsided there, or that the noise is more there than over the frame.
void ErrorBars::add_sides(const FrameNoise::Sides& sides, Rows<float> factor, FieldScratch& scratch,
                          Team team) {
  const Rows<float> x = scratch.images[1].rows();
  const Rows<float> k = scratch.images[2].rows();
  filter_.analyse(sides.difference, x, team);
  filter_.apply(x, x);
  grid_.synthesise(x, k, team);
  float* const share = scratch.line.data();
  for (size_t i = 0; i < grid_.columns(); ++i)
    share[i] = static_cast<float>(sides.unit * sides.unit / typical_[grid_.node(i)]);
  const Band points{grid_.rows(), grid_.columns()};
  over(points, [k, share](size_t row, size_t i) { k[row][i] *= share[i] * k[row][i]; });
  grid_.blur(k, scratch.blur);
  over(points, [k, factor](size_t row, size_t i) {
    factor[row][i] += k[row][i] > sides_by_chance ? k[row][i] - sides_by_chance : 0;
  });
}

void ErrorBars::variance(const FieldFrame& frame, const Fitted& fitted, bool with_bias,
                         Rows<float> out, FieldScratch& scratch, Team team) {
  const float* const at_node = typical();
  const Rows<float> factor = scratch.images[0].rows();  // The steps use the other two.
  if (fitted.with_edges || fitted.with_weights) {
    sample_noise(factor, scratch, team);
  } else {
    follow_rays(frame, factor, scratch);
  }
  if (with_bias) add_bias(frame, fitted, factor, scratch, team);
  if (with_bias && frame.noise.sides.difference.data != nullptr)
    add_sides(frame.noise.sides, factor, scratch, team);
  grid_.expand(factor, out);
  team.for_each_row(frame.rows, [&](size_t /*worker*/, size_t row) {
    for_each_index(modes_.nodes,
                   [at_node, values = out[row]](size_t i) { values[i] *= at_node[i]; });
  });
}

}  // namespace abeld
