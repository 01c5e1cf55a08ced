#include "pipeline/abel/transform.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

using std::size_t;

Mesh mesh_for(std::span<const double> nodes, std::span<const double> values) {
  if (nodes.size() != values.size()) {
    throw InputError(fmt::format("there are {} nodes but {} values", nodes.size(), values.size()));
  }
  for (size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) throw InputError(fmt::format("value {} is {}", i, values[i]));
  }
  return Mesh({nodes.begin(), nodes.end()});
}

}  // namespace

std::vector<double> inverse_transform(std::span<const double> nodes, std::span<const double> q,
                                      const InversionSettings& settings) {
  const Mesh mesh = mesh_for(nodes, q);
  const Inverter<double> inverter(mesh, settings);
  auto work = inverter.make_workspace();
  std::vector<double> k(q.size());
  RowNoise<double> noise;
  if (!inverter.finds_noise()) noise.scale = NoiseGauge(mesh).scale(q.data(), noise, 0, k.data());
  Fit fit;
  inverter.invert({q.data(), 0}, {k.data(), 0}, 1, &noise, settings.delta, &fit, work);
  return k;
}

std::vector<double> forward_transform(std::span<const double> nodes, std::span<const double> k,
                                      Method method) {
  const Mesh r = mesh_for(nodes, k);
  const MethodKind& kind = kind_of(method);
  if (kind.project != nullptr) return kind.project(r, k);
  if (kind.reads_slopes) throw InputError(fmt::format("{} has no forward transform", name(method)));
  if (r.size() > max_dense_nodes) {
    throw InputError(fmt::format("this forward transform is limited to {} nodes", max_dense_nodes));
  }
  std::vector<double> q(r.size());
  const auto m = static_cast<Index>(r.size() - 1);
  const Matrix inverse = method_map(r, method, OuterNode::extrapolate)->columns(0, m).topRows(m);
  Eigen::Map<Vector>(q.data(), m) =
      solve_least_squares(inverse, Eigen::Map<const Vector>(k.data(), m));
  return q;
}

std::vector<double> paper_error_estimate(std::span<const double> nodes, std::span<const double> q,
                                         double delta) {
  const std::vector<double> k = inverse_transform(nodes, q);
  const auto& r = nodes;
  const size_t n = r.size();
  std::vector<double> bound(n);
  for (size_t i = n - 1; i-- > 0;) {
    double epsilon = 0;  // [22]
    double carried = 0;
    for (size_t j = i; j + 1 < n; ++j) {
      epsilon += (k[j + 1] - k[j]) / (r[j + 1] - r[j]) * slope_weight(r[i], r[j], r[j + 1]);
      carried += path_weight(r[i], r[j], r[j + 1]) * bound[j];
    }
    bound[i] = (std::abs(epsilon) + delta + carried) / path_weight(r[i], r[i], r[i + 1]);
  }
  bound[n - 1] = bound[n - 2];
  return bound;
}

}  // namespace abeld
