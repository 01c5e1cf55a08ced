#include "pipeline/abel/spectrum.hpp"

#include <algorithm>

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/methods.hpp"

namespace abeld {
namespace {

/// Rows whose squares sum to the integral of k'''^2 over the mesh, for k = m q mirrored across
/// the axis. Lengths are in mean steps and k is per mean step, so alpha is a pure number.
Matrix third_derivative(const Mesh& mesh, const Matrix& m) {
  const Index n = m.rows();
  const double step = (mesh.radius() - mesh[0]) / static_cast<double>(n - 1);
  Vector x(n + 1);
  x << -mesh[0] / step, as_vector(mesh) / step;

  // Divided differences. The first one spans the axis, where an even function has none.
  Matrix d = Matrix::Zero(n, m.cols());
  d.bottomRows(n - 1) = (step * (m.bottomRows(n - 1) - m.topRows(n - 1))).array().colwise() /
                        (x.tail(n - 1) - x.segment(1, n - 1)).array();
  Vector span;
  for (Index order = 2; order <= 3; ++order) {
    const Index count = d.rows() - 1;
    span = (x.tail(count) - x.head(count)) / static_cast<double>(order);
    d = Matrix((d.bottomRows(count) - d.topRows(count)).array().colwise() / span.array());
  }
  return span.cwiseSqrt().asDiagonal() * d;
}

}  // namespace

Spectrum::Spectrum(const Mesh& mesh, const InversionSettings& settings) {
  const auto n = static_cast<Index>(mesh.size());
  const Index modes = rays_used(n, settings.method);
  const Matrix m = method_map(mesh, settings.method, settings.outer_node)->columns(0, modes);
  const bool smooth = settings.regularization == Regularization::smooth;
  const RightSingular svd =
      right_singular(2 * (smooth ? third_derivative(mesh, m) : Matrix(m.topRows(n - 1))));

  lambda = svd.values.array().square();
  analysis = Matrix::Zero(modes, n);
  analysis.leftCols(modes) = svd.vectors.transpose();
  synthesis = m * svd.vectors;
  // k = 1 and k = r^2 have no third derivative, and `derivative` cannot tell some q from 0.
  const Index unseen = settings.method == Method::derivative ? 2 : 0;
  penalised = std::max<Index>(0, modes - unseen - (smooth ? 2 : 0));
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

MapPointer fixed_map(const Mesh& mesh, const InversionSettings& settings) {
  if (settings.regularization == Regularization::none) {
    return method_map(mesh, settings.method, settings.outer_node);
  }
  return dense_map(Spectrum(mesh, settings).at(settings.alpha));
}

}  // namespace abeld
