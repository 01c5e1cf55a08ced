#include "pipeline/abel/frame_projection.hpp"

#include <algorithm>

#include "pipeline/abel/mixing.hpp"
#include "pipeline/abel/ray_depths.hpp"

namespace abeld {
namespace {

/// A cubic through the four nearest rows.
double between_rows(const double* values, Index rows, double row) {
  const double whole = std::floor(row);
  const double t = row - whole;
  const auto at = [&, first = static_cast<Index>(whole) - 1](Index offset) {
    Index i = first + offset;
    if (i < 0 || i >= rows) i = (i % (2 * rows) + 2 * rows) % (2 * rows);
    return values[std::min(i, 2 * rows - 1 - i)];
  };
  return (t - 1) * t * ((t + 1) * at(3) - (t - 2) * at(0)) / 6 +
         (t + 1) * (t - 2) * ((t - 1) * at(1) - t * at(2)) / 2;
}

/// Both are rows by nodes.
Matrix along_climbing_rays(const ForwardModel& model, const Heights& heights, const Matrix& k) {
  const double distance = *model.lens().distance;
  const Mesh& mesh = model.mesh();
  const Matrix weights = model.projection()->dense();
  const Index rows = k.rows();
  Matrix q = Matrix::Zero(rows, k.cols());
  for (Index ray = 0; ray < k.cols(); ++ray) {
    for (Index node = 0; node < k.cols(); ++node) {
      if (std::abs(weights(ray, node)) < 1e-12 * mesh.radius()) continue;
      const RayDepths crossing(mesh[ray], mesh[node], distance);
      for (std::size_t i = 0; i < crossing.depths.size() && crossing.weights[i] != 0; ++i) {
        const double stretch = 1 + crossing.depths[i] / distance;
        for (Index row = 0; row < rows; ++row) {
          const double at = heights.level + (static_cast<double>(row) - heights.level) * stretch;
          q(row, ray) +=
              weights(ray, node) * crossing.weights[i] * between_rows(&k(0, node), rows, at);
        }
      }
    }
    for (Index row = 0; row < rows; ++row) {
      const double height = (static_cast<double>(row) - heights.level) * heights.pitch;
      q(row, ray) *= std::hypot(1, height / std::hypot(distance, mesh[ray]));
    }
  }
  return q;
}

}  // namespace

void project_frame(const Mesh& mesh, Method method, const Optics& optics, std::span<const double> k,
                   std::span<double> q) {
  const ForwardModel model(mesh, method, OuterNode::extrapolate, optics.lens);
  const auto nodes = static_cast<Index>(mesh.size());
  const Index rows = std::ssize(k) / nodes;
  Eigen::Map<Matrix> rays(q.data(), nodes, rows);
  if (optics.heights.rows > 0 && optics.lens.distance) {
    rays = along_climbing_rays(model.unblurred(), optics.heights,
                               Eigen::Map<const Matrix>(k.data(), nodes, rows).transpose())
               .transpose();
  } else {
    model.unblurred().project(k, q);
  }
  if (optics.bends()) rays = (-rays).array().exp();
  if (optics.lens.blur > 0) rays = model.blur() * rays;
  if (optics.heights.blur > 0)
    rays = (blurring_of_rows(rows, optics.heights.blur) * rays.transpose()).transpose();
  if (optics.bends()) rays = -rays.array().max(std::numeric_limits<double>::min()).log();
}

}  // namespace abeld
