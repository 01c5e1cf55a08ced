#include "pipeline/abel/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/read_out.hpp"

namespace abeld {
namespace {

/// Rows whose squares sum to the integral of w^2 (k'''^2 + (tension k'' / R)^2) over the mesh, for
/// k = m q mirrored across the axis. Lengths are in mean steps and k is per mean step, so alpha is
/// a pure number.
///
/// The third derivative alone lets flat tops overshoot in heavy noise, which the tension damps. The
/// weight w is a little higher near the axis, where the rays say least about k.
Matrix roughness(const Mesh& mesh, const Matrix& m) {
  constexpr double tension = 12;
  const Index n = m.rows();
  const auto steps = static_cast<double>(n - 1);
  const double step = (mesh.radius() - mesh[0]) / steps;
  Vector x(n + 1);
  x << -mesh[0] / step, as_vector(mesh) / step;

  // Divided differences. The first one spans the axis, where an even function has none.
  Matrix slope = Matrix::Zero(n, m.cols());
  slope.bottomRows(n - 1) = (step * (m.bottomRows(n - 1) - m.topRows(n - 1))).array().colwise() /
                            (x.tail(n - 1) - x.segment(1, n - 1)).array();
  const Eigen::ArrayXd span = (x.tail(n - 1) - x.head(n - 1)) / 2;
  Matrix rows = (slope.bottomRows(n - 1) - slope.topRows(n - 1)).array().colwise() / span;

  // In the values of k'' the integral is tridiagonal; this applies its Cholesky factor.
  double carried = 0;
  for (Index i = 0; i < n - 1; ++i) {
    const double weight = std::pow(1 + 0.3 * std::exp(-std::pow(4 * x[i + 1] / x[n], 2)), 2);
    const double own = carried + weight * span[i] * std::pow(tension / steps, 2);
    const double link = i + 2 < n ? 3 * weight / (x[i + 3] - x[i]) : 0;
    const double pivot = std::sqrt(own + link);
    rows.row(i) *= pivot;
    if (i + 2 < n) rows.row(i) -= link / pivot * rows.row(i + 1);
    carried = link * own / (own + link);
  }
  return rows;
}

}  // namespace

Spectrum::Spectrum(const ForwardModel& model, Regularization penalty) {
  const Mesh mesh = model.ray_mesh();
  const auto n = static_cast<Index>(mesh.size());
  const bool reads_slopes = kind_of(model.method()).reads_slopes;
  const Index modes = reads_slopes ? n : n - 1;
  const Matrix m = model.inverse_at_rays()->columns(0, modes);
  const bool smooth = penalty == Regularization::smooth;
  const RightSingular svd =
      right_singular(2 * (smooth ? roughness(mesh, m) : Matrix(m.topRows(n - 1))));

  lambda = svd.values.array().square();
  analysis = Matrix::Zero(modes, n);
  analysis.leftCols(modes) = svd.vectors.transpose();
  synthesis = at_nodes(model, m * svd.vectors);
  // A constant k is not rough, and `derivative` cannot tell some q from 0.
  const Index unseen = reads_slopes ? 2 : 0;
  penalised = std::max<Index>(0, modes - unseen - (smooth ? 1 : 0));
  for (Index i = penalised; i < modes; ++i) {
    if (svd.values[i] < 1e-14 * svd.values[0]) lambda[i] = 0;
  }
}

Matrix Spectrum::at(double alpha, double negligible) const {
  const Vector gains = 1 / (1 + alpha * lambda.array());
  const Index kept = (gains.array() >= negligible * gains.maxCoeff()).count();
  const Matrix damped = synthesis.rightCols(kept) * gains.tail(kept).asDiagonal();
  return damped * analysis.bottomRows(kept);
}

}  // namespace abeld
