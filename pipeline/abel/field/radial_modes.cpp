#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/field/basis.hpp"
#include "pipeline/abel/noise_spectrum.hpp"
#include "pipeline/abel/read_out.hpp"

namespace abeld {
namespace {

FloatRows shares_of_waves(const FloatRows& analysis, std::size_t nodes) {
  const std::size_t count = nodes - 1;
  const RadialWaves waves(nodes);
  FloatRows cosines(nodes, nodes);
  for (std::size_t k = 0; k < nodes; ++k) {
    for (std::size_t i = 0; i < nodes; ++i) cosines[k][i] = waves.cosine(k, i);
  }
  FloatRows amplitudes(nodes, count);
  multiply(cosines.rows(), analysis.rows(), amplitudes.rows(), nodes, nodes, count, Team(nullptr));

  const Knots knots = Knots::radial(nodes);
  FloatRows shares(knots.size() + 1, count);
  std::vector<float> totals(count, nearly_zero);
  for (std::size_t k = 0; k < nodes; ++k) {
    const Knots::Place at = knots.place(k);
    for (std::size_t j = 0; j < count; ++j) {
      const float power = amplitudes[k][j] * amplitudes[k][j] * (k == 0 ? 0.5F : 1);
      shares[at.knot][j] += (1 - at.share) * power;
      shares[at.knot + 1][j] += at.share * power;
      totals[j] += power;
    }
  }
  for (std::size_t b = 0; b < knots.size(); ++b) {
    for (std::size_t j = 0; j < count; ++j) shares[b][j] /= totals[j];
  }
  return shares;
}

}  // namespace

RadialModes::RadialModes(const ForwardModel& model)
    : nodes(model.mesh().size()),
      count(nodes - 1),
      step((model.mesh().radius() - model.mesh()[0]) / static_cast<double>(count)),
      analysis(nodes, count),
      projections(count, nodes),
      shapes(count, nodes),
      gain(padded(count), 1),
      frequency(padded(count)),
      correlation(padded(count)) {
  const auto m = static_cast<Index>(count);
  for (const double node : model.mesh().nodes()) positions.push_back(node / step);
  const Vector x = as_vector(model.ray_mesh()) / step;
  Vector spans(m + 1);
  spans << (x[0] + x[1]) / 2, (x.tail(m - 1) - x.head(m - 1)) / 2, (x[m] - x[m - 1]) / 2;
  widths.assign(spans.begin(), spans.end());

  // Rows whose squares sum to the integral of k''^2. The first slope spans the axis, where an even
  // function has none.
  const Matrix k = step * model.inverse_at_rays()->columns(0, m);
  Matrix slopes = Matrix::Zero(m + 1, m);
  slopes.bottomRows(m) =
      (k.bottomRows(m) - k.topRows(m)).array().colwise() / (x.tail(m) - x.head(m)).array();
  const RightSingular svd = right_singular(
      (slopes.bottomRows(m) - slopes.topRows(m)).array().colwise() / spans.head(m).array().sqrt());

  const Matrix profiles = at_nodes(model, k * svd.vectors);
  for (Index j = 0; j < m; ++j) {
    const Index mode = m - 1 - j;
    const auto q = svd.vectors.col(mode);
    const double size = profiles.col(mode).cwiseAbs2().dot(spans);
    // The decomposition leaves the sign to rounding, and the error bars' draws would follow it.
    const float sign = profiles(0, mode) < 0 ? -1 : 1;
    gain[j] = static_cast<float>(1 / size);
    frequency[j] = static_cast<float>(std::sqrt(svd.values[mode] / std::sqrt(size)));
    correlation[j] = static_cast<float>(q.head(m - 1).dot(q.tail(m - 1)));
    for (Index i = 0; i <= m; ++i) {
      analysis[i][j] = projections[j][i] = i < m ? sign * static_cast<float>(q[i]) : 0;
      shapes[j][i] = sign * static_cast<float>(profiles(i, mode));
    }
  }
  wave_shares = shares_of_waves(analysis, nodes);
}

IntegratedModes::IntegratedModes(const RadialModes& modes) : RadialModes(modes) {
  const RadialIntegral integral(positions);
  for (std::size_t j = 0; j < count; ++j) integral.apply(modes.shapes[j], shapes[j]);
}

}  // namespace abeld
