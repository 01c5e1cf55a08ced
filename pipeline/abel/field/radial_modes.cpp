#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/field/basis.hpp"

namespace abeld {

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
  const Vector x = as_vector(model.mesh()) / step;
  Vector spans(m + 1);
  spans << (x[0] + x[1]) / 2, (x.tail(m - 1) - x.head(m - 1)) / 2, (x[m] - x[m - 1]) / 2;
  positions.assign(x.begin(), x.end());
  widths.assign(spans.begin(), spans.end());

  // Rows whose squares sum to the integral of k''^2. The first slope spans the axis, where an even
  // function has none.
  const Matrix k = step * model.inverse()->columns(0, m);
  Matrix slopes = Matrix::Zero(m + 1, m);
  slopes.bottomRows(m) =
      (k.bottomRows(m) - k.topRows(m)).array().colwise() / (x.tail(m) - x.head(m)).array();
  const RightSingular svd = right_singular(
      (slopes.bottomRows(m) - slopes.topRows(m)).array().colwise() / spans.head(m).array().sqrt());

  const Matrix profiles = k * svd.vectors;
  for (Index j = 0; j < m; ++j) {
    const Index mode = m - 1 - j;
    const auto q = svd.vectors.col(mode);
    const double size = profiles.col(mode).cwiseAbs2().dot(spans);
    gain[j] = static_cast<float>(1 / size);
    frequency[j] = static_cast<float>(std::sqrt(svd.values[mode] / std::sqrt(size)));
    correlation[j] = static_cast<float>(q.head(m - 1).dot(q.tail(m - 1)));
    for (Index i = 0; i <= m; ++i) {
      analysis[i][j] = projections[j][i] = i < m ? static_cast<float>(q[i]) : 0;
      shapes[j][i] = static_cast<float>(profiles(i, mode));
    }
  }
}

}  // namespace abeld
