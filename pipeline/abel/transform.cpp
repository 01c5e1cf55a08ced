#include "pipeline/abel/transform.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/abel/forward_model.hpp"
#include "pipeline/abel/solvers/solver.hpp"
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
  validate(settings, mesh.size());
  Precomputed precomputed;
  const InverterExtras none;
  const SolverContext<double> context{mesh, settings, none, 1, 1, precomputed};
  const auto solver = kind_of(settings.regularization).make(context);
  RowBuffer<double> rows(2, q.size(), 1);
  std::ranges::copy(q, rows[0]);
  std::vector<double> k(q.size());
  RowNoise<double> noise{.variance = rows[1], .seen = rows[1]};
  if (!solver->finds_noise()) noise.scale = NoiseGauge(mesh).scale(q.data(), noise, 0, k.data());
  size_t opaque = 0;
  Fit fit;
  solver->solve({1, rows.rows(), &noise, &opaque, {.level = FrameNoise::Level::from_rows}},
                {{k.data(), 0}, &fit}, Team(nullptr));
  return k;
}

std::vector<double> forward_transform(std::span<const double> nodes, std::span<const double> k,
                                      Method method) {
  std::vector<double> q(k.size());
  ForwardModel(mesh_for(nodes, k), method).project(k, q);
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
