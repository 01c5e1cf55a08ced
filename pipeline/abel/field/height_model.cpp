#include "pipeline/abel/field/height_model.hpp"

#include <cmath>
#include <numbers>

#include "pipeline/abel/field/band_loop.hpp"
#include "pipeline/abel/mixing.hpp"
#include "pipeline/abel/ray_depths.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

using std::size_t;

/// These bound the time and the memory. Finer detail is taken as seen by level rays: at the
/// frame's ends the climb smears it over a dozen waves, so that nothing of it is left to undo.
constexpr size_t most_terms = 48;
constexpr double most_phase = most_terms - 8;
constexpr Band most_covered{384, 256};

/// A term is left out for a cosine if it adds less than this share of it. Slow cosines are the
/// strong ones.
double negligible_term(size_t frequency) {
  return std::min(1e-2, 1e-4 * static_cast<double>(1 + frequency));
}

/// J_0(a), 2 J_1(a), 2 J_2(a), ..., from the ratios of neighbours, which are stable downward.
std::array<double, most_terms> bessel_series(double a) {
  std::array<double, 2 * most_terms> values{};
  double ratio = 0;
  for (size_t n = std::min(values.size() - 1, static_cast<size_t>(1.5 * std::abs(a)) + 16); n > 0;
       --n)
    values[n] = ratio = a / (2 * static_cast<double>(n) - a * ratio + 1e-300);
  double sum = values[0] = 1;
  for (size_t n = 1; n < values.size(); ++n) {
    values[n] *= values[n - 1];
    if (n % 2 == 0) sum += 2 * values[n];
  }
  std::array<double, most_terms> series;
  for (size_t n = 0; n < most_terms; ++n) series[n] = (n == 0 ? 1 : 2) * values[n] / sum;
  return series;
}

/// For each n, the ray's weight of each node times the mean of T_n(depth) over its crossings.
void weigh_by_depth(const ForwardModel& model, const Matrix& weights, Index ray, size_t terms,
                    FloatRows& out) {
  const Mesh& mesh = model.mesh();
  for (size_t node = 0; node < mesh.size(); ++node) {
    for (size_t n = 0; n < terms; ++n) out[n][node] = 0;
    const double weight = weights(ray, static_cast<Index>(node));
    if (std::abs(weight) < 1e-7) continue;
    const RayDepths crossing(mesh[ray], mesh[node], *model.lens().distance);
    for (size_t i = 0; i < crossing.depths.size() && crossing.weights[i] != 0; ++i) {
      const double t = std::clamp(crossing.depths[i] / mesh.radius(), -1.0, 1.0);
      double before = t;
      double value = 1;
      for (size_t n = 0; n < terms; ++n) {
        out[n][node] += static_cast<float>(weight * crossing.weights[i] * value);
        before = std::exchange(value, 2 * t * value - before);
      }
    }
  }
}

FloatRows in_rows(const Matrix& matrix) {
  FloatRows rows(matrix.rows(), matrix.cols());
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) rows[i][j] = static_cast<float>(matrix(i, j));
  }
  return rows;
}

void add_to(Rows<float> sum, Rows<const float> part, Band band) {
  over(band, [sum, part](size_t f, size_t j) { sum[f][j] += part[f][j]; });
}

}  // namespace

HeightModel::HeightModel(const RadialModes& modes, const ForwardModel& model,
                         const Heights& heights)
    : sharpening_(heights.rows) {
  for (size_t f = 0; f < heights.rows; ++f) {
    const double phase = std::numbers::pi * heights.blur * static_cast<double>(f) /
                         static_cast<double>(heights.rows);
    sharpening_[f] = static_cast<float>(
        1 / ((1 - least_blur_gain) * std::exp(-phase * phase / 2) + least_blur_gain));
  }
  if (!model.lens().distance) return;
  covered_.modes = std::min(modes.count, most_covered.modes);
  add_vertical_factors(heights, *model.lens().distance, model.mesh().radius());
  add_radial_factors(modes, model);
}

void HeightModel::add_vertical_factors(const Heights& heights, double distance, double radius) {
  const size_t rows = heights.rows;
  const double per_frequency = std::numbers::pi / static_cast<double>(rows);
  const double farthest =
      std::max(std::abs(heights.level), std::abs(static_cast<double>(rows - 1) - heights.level));
  const double phase_per_frequency = per_frequency * farthest * radius / distance;
  const auto count = covered_.frequencies =
      static_cast<size_t>(std::min(static_cast<double>(std::min(rows, most_covered.frequencies)),
                                   1 + most_phase / (phase_per_frequency + 1e-9)));

  Cosines cosines(rows);
  const Rows<const float> waves = cosines.get(rows, count);
  FloatRows seen(rows, most_terms);
  FloatRows mixed(count, most_terms);
  for (size_t f = 0; f < count; ++f) {
    AbandonOn::check();
    const double w = per_frequency * static_cast<double>(f);
    const double size = std::sqrt((f == 0 ? 1.0 : 2.0) / static_cast<double>(rows));
    size_t needed = 1;
    for (size_t row = 0; row < rows; ++row) {
      const double z = static_cast<double>(row) - heights.level;
      const auto series = bessel_series(w * z * radius / distance);
      const double phase = w * (static_cast<double>(row) + 0.5);
      const std::array turns{std::cos(phase), -std::sin(phase), -std::cos(phase), std::sin(phase)};
      // A climbing ray is longer. That hardly depends on its column, so the middle one's will do.
      const double length = std::hypot(1, z * heights.pitch / std::hypot(distance, radius / 2));
      for (size_t n = 0; n < most_terms; ++n) {
        seen[row][n] = static_cast<float>(length * size * series[n] * turns[n % 4]);
        if (std::abs(series[n]) > negligible_term(f)) needed = std::max(needed, n + 1);
      }
    }
    while (terms_.size() < needed) terms_.push_back({f, FloatRows(count, count)});
    multiply(waves, seen.rows(), mixed.rows(), covered_.frequencies, rows, terms_.size(),
             Team(nullptr));
    for (size_t n = 0; n < terms_.size(); ++n) {
      for (size_t to = 0; to < count; ++to)
        terms_[n].vertical[f][to] = mixed[to][n] * sharpening_[f] / sharpening_[to];
    }
  }
}

void HeightModel::add_radial_factors(const RadialModes& modes, const ForwardModel& model) {
  const size_t count = covered_.modes;
  const auto n = static_cast<Index>(modes.nodes);
  const Matrix weights = model.unblurred().projection()->dense() / modes.step;
  Matrix shapes(n, count);
  Matrix analysis(n, count);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < shapes.cols(); ++j)
      shapes(i, j) = modes.shapes[j][i], analysis(i, j) = modes.analysis[i][j];
  }
  const FloatRows of_nodes = in_rows(shapes);
  const FloatRows blur = in_rows(model.blur() * Matrix::Identity(n, n));
  FloatRows of_rays(modes.nodes, count);
  multiply(LeftFactor(blur.rows()).transposed(), in_rows(analysis).rows(), of_rays.rows(),
           modes.nodes, modes.nodes, count, Team(nullptr));

  // The rays of each mode, with a block of rows for each ray and in it a row for each term.
  const size_t terms = terms_.size();
  FloatRows by_depth(terms, modes.nodes);
  FloatRows rays(modes.nodes * terms, count);
  for (size_t ray = 0; ray < modes.nodes; ++ray) {
    AbandonOn::check();
    weigh_by_depth(model, weights, static_cast<Index>(ray), terms, by_depth);
    multiply(by_depth.rows(), of_nodes.rows(), rays.rows().from(ray * terms), terms, modes.nodes,
             count, Team(nullptr));
  }
  for (size_t i = 1; i < terms; ++i) {
    Term& term = terms_[i];
    term.radial = term.radial_transposed = FloatRows(count, count);
    const Rows<const float> own{rays[i], terms * rays.rows().stride};
    multiply(LeftFactor(own).transposed(), of_rays.rows(), term.radial.rows(), count, modes.nodes,
             count, Team(nullptr));
    for (size_t a = 0; a < count; ++a) {
      for (size_t b = 0; b < count; ++b) term.radial_transposed[b][a] = term.radial[a][b];
    }
  }
}

Band HeightModel::pass_rest(Rows<const float> in, Band band, Rows<float> out) const {
  const Band inner{std::min(band.frequencies, covered_.frequencies),
                   std::min(band.modes, covered_.modes)};
  for (size_t f = 0; f < band.frequencies; ++f) {
    const size_t first = f < inner.frequencies ? inner.modes : 0;
    std::fill_n(out[f], first, 0.0F);
    std::copy(in[f] + first, in[f] + band.modes, out[f] + first);
  }
  return inner;
}

void HeightModel::see(Rows<const float> x, Band band, Rows<float> y, Scratch& scratch,
                      Team team) const {
  const Band inner = pass_rest(x, band, y);
  for (const Term& term : terms_) {
    if (term.first >= inner.frequencies) break;
    const size_t count = inner.frequencies - term.first;
    Rows<const float> across = x.from(term.first);
    if (!term.radial.empty()) {
      multiply(across, term.radial.rows(), scratch[0].rows(), count, inner.modes, inner.modes,
               team);
      across = scratch[0].rows();
    }
    multiply(LeftFactor(term.vertical.rows().from(term.first)).transposed(), across,
             scratch[1].rows(), inner.frequencies, count, inner.modes, team);
    add_to(y, scratch[1].rows(), inner);
  }
}

void HeightModel::look_back(Rows<const float> y, Band band, Rows<float> x, Scratch& scratch,
                            Team team) const {
  const Band inner = pass_rest(y, band, x);
  for (const Term& term : terms_) {
    if (term.first >= inner.frequencies) break;
    const size_t count = inner.frequencies - term.first;
    multiply(term.vertical.rows().from(term.first), y, scratch[0].rows(), count, inner.frequencies,
             inner.modes, team);
    if (!term.radial.empty()) {
      multiply(scratch[0].rows(), term.radial_transposed.rows(), scratch[1].rows(), count,
               inner.modes, inner.modes, team);
    }
    add_to(x.from(term.first), scratch[term.radial.empty() ? 0 : 1].rows(), {count, inner.modes});
  }
}

}  // namespace abeld
