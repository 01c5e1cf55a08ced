#include "pipeline/abel/field/own_detail.hpp"

#include <cmath>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Where q is under this share of its rms, b gives way to its mean over the flame.
constexpr double faint_share = 0.05;
/// Noise alone seldom lets more coefficients than this through the filter.
constexpr double least_own_coefficients = 3;

}  // namespace

OwnDetail::OwnDetail(const RadialModes& modes, const HeightModel* heights, size_t most_rows,
                     size_t workers)
    : nodes_(modes.nodes), own_(modes, heights, {false, false}, most_rows, workers) {
  of_q_ = of_light_ = result_ = FloatRows(most_rows, nodes_);
}

float OwnDetail::compare_residuals(const FieldFrame& frame, Rows<const float> light) {
  const Rows<const float> q = frame.q;
  const Rows<float> fitted = of_q_.rows();
  const Rows<float> glow = of_light_.rows();
  const Band all{frame.rows, nodes_};
  const auto count = static_cast<double>(frame.rows * nodes_);
  const double power =
      over(all, [=](size_t z, size_t i) { return fitted[z][i] * fitted[z][i]; }) + nearly_zero;
  const double product = over(all, [=](size_t z, size_t i) { return fitted[z][i] * glow[z][i]; });

  // Differences across the flame are mostly noise, even where a residual has more in it.
  const auto roughness = [pairs = Band{frame.rows, nodes_ - 2}](Rows<const float> data,
                                                                Rows<const float> fit) {
    return over(pairs, [=](size_t z, size_t i) {
      return std::abs(data[z][i + 1] - fit[z][i + 1] - (data[z][i] - fit[z][i]));
    });
  };
  const double light_noise = roughness(light, glow) / (roughness(q, fitted) + nearly_zero);

  const double variance =
      over(all,
           [=, mean = static_cast<float>(product / power),
            faint = static_cast<float>(faint_share * faint_share * power / count + nearly_zero),
            own = static_cast<float>(std::min(light_noise * light_noise, 1e12))](size_t z,
                                                                                 size_t i) {
             const float b =
                 (glow[z][i] * fitted[z][i] + faint * mean) / (fitted[z][i] * fitted[z][i] + faint);
             glow[z][i] = light[z][i] - glow[z][i] - b * (q[z][i] - fitted[z][i]);
             return fitted[z][i] = b * b + own + 1e-6F;
           }) /
      count;
  const auto unit = static_cast<float>(std::sqrt(variance));
  over(all, [=, per_unit = 1 / unit](size_t z, size_t i) {
    glow[z][i] *= per_unit;
    fitted[z][i] *= per_unit * per_unit;
  });
  return unit;
}

Rows<const float> OwnDetail::add(FieldInversion& inversion, const FieldFrame& frame,
                                 Rows<const float> light, Rows<float> emission, Team team) {
  inversion.project(FieldInversion::Of::other, of_light_.rows(), team);
  inversion.project(FieldInversion::Of::frame, of_q_.rows(), team);
  const float unit = compare_residuals(frame, light);
  // Most flames have nothing to find, which shows without the cost of weights.
  const FrameNoise noise{frame.noise.spectrum, FrameNoise::Level::from_frame};
  const auto even = [this](size_t /*row*/, float* out) { std::fill_n(out, nodes_, 1.0F); };
  own_.fit_filter({of_light_.rows(), frame.rows, even, frame.correlation, noise}, team);
  if (!(own_.passed().coefficients > least_own_coefficients)) return {};

  const auto variances = [this, &frame](size_t row, float* out) {
    frame.variances(row, out);
    for_each_index(nodes_, [out, factor = of_q_[row]](size_t i) { out[i] *= factor[i]; });
  };
  const FieldFrame rest{of_light_.rows(), frame.rows, variances, frame.correlation, noise};
  own_.solve(rest, result_.rows(), team);
  if (!(own_.passed().coefficients > least_own_coefficients)) return {};
  const Band all{frame.rows, nodes_};
  over(all, [unit, emission, found = result_.rows()](size_t z, size_t i) {
    emission[z][i] += unit * found[z][i];
  });
  own_.variance(rest, true, result_.rows(), team);
  over(all,
       [unit, variance = result_.rows()](size_t z, size_t i) { variance[z][i] *= unit * unit; });
  return result_.rows();
}

}  // namespace abeld
