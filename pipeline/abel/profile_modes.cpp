#include "pipeline/abel/profile_modes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

void add_scaled(const double* x, double factor, double* y, size_t n) {
  vectorized([=] {
#pragma omp simd
    for (size_t i = 0; i < n; ++i) y[i] += factor * x[i];
  });
}

template <class T>
double dot(const double* a, const T* b, size_t n) {
  return vectorized([=] {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < n; ++i) sum += a[i] * b[i];
    return sum;
  });
}

RowBuffer<double> rows_of(const Matrix& matrix) {
  RowBuffer<double> rows(matrix.rows(), matrix.cols());
  for (Index i = 0; i < matrix.rows(); ++i)
    std::copy(matrix.row(i).begin(), matrix.row(i).end(), rows[i]);
  return rows;
}

}  // namespace

ProfileModes::ProfileModes(const ForwardModel& model, const Spectrum* spectrum, bool non_negative)
    : nodes_(model.mesh().size()), count_(nodes_), non_negative_(non_negative), lambda_(nodes_) {
  if (spectrum == nullptr) {
    shapes_ = rows_of(model.inverse()->dense().transpose());
    return;
  }
  count_ = spectrum->lambda.size();
  lambda_.assign(spectrum->lambda.begin(), spectrum->lambda.end());
  projections_ = rows_of(spectrum->analysis);
  shapes_ = rows_of(spectrum->synthesis.transpose());
}

ProfileModes::Workspace ProfileModes::make_workspace() const {
  const std::vector<double> line(nodes_);
  const size_t most = non_negative_ ? nodes_ : 0;
  return {line, line, line,         line,        std::vector<size_t>(most),
          line, line, {most, most}, {most, most}};
}

double ProfileModes::set_gains(double alpha, Workspace& work) const {
  double sum = 0;
  for (size_t j = 0; j < count_; ++j) sum += work.gains[j] = 1 / (1 + alpha * lambda_[j]);
  return sum;
}

void ProfileModes::synthesise(const Workspace& work, double* out) const {
  std::fill_n(out, nodes_, 0.0);
  for (size_t j = 0; j < count_; ++j) {
    if (work.modes[j] != 0) add_scaled(shapes_[j], work.modes[j], out, nodes_);
  }
}

// The bias is largest where k would change most if it were smoothed again. That change gives the
// size of the bias nearby, though not its sign, so its square is averaged over one detail's width.
template <class T>
void ProfileModes::add_bias(const T* q, double alpha, T* deviation, Workspace& work) const {
  if (projections_.empty()) return;
  const double passed = set_gains(alpha, work);
  for (size_t j = 0; j < count_; ++j) {
    const double change = work.gains[j] * (1 - work.gains[j]);
    work.modes[j] = change > 1e-6 ? change * dot(projections_[j], q, nodes_) : 0;
  }
  double* const squares = work.line.data();
  synthesise(work, squares);
  for (size_t i = 0; i < nodes_; ++i) squares[i] *= squares[i];
  const double kept = std::exp(-1.8 * std::max(passed, 1.0) / static_cast<double>(nodes_));
  for (size_t i = nodes_ - 1; i-- > 0;) squares[i] = std::lerp(squares[i], squares[i + 1], kept);
  for (size_t i = 1; i < nodes_; ++i) squares[i] = std::lerp(squares[i], squares[i - 1], kept);
  constexpr double factor = 6;
  for (size_t i = 0; i < nodes_; ++i) {
    const double noise = deviation[i];
    deviation[i] = static_cast<T>(std::sqrt(noise * noise + factor * squares[i]));
  }
}

/// Adds the row for held node `index`, whose response may be all but a sum of the others'.
void ProfileModes::extend_factor(size_t index, Workspace& work) {
  const double* const response = work.responses[work.held[index]];
  double* const row = work.factor[index];
  for (size_t i = 0; i < index; ++i)
    row[i] = (response[work.held[i]] - dot(row, work.factor[i], i)) / work.factor[i][i];
  const double own = response[work.held[index]];
  const double left = own - dot(row, row, index);
  row[index] = std::sqrt(std::max(left, 1e-13 * own));
}

/// Finds the forces that bring k to 0 at the held nodes, and lets go of any that would have to
/// pull.
void ProfileModes::balance_forces(Workspace& work) {
  for (;;) {
    const size_t count = work.held.size();
    double* const trial = work.trial.data();
    for (size_t i = 0; i < count; ++i)
      trial[i] = (-work.k[work.held[i]] - dot(work.factor[i], trial, i)) / work.factor[i][i];
    for (size_t i = count; i-- > 0;)
      add_scaled(work.factor[i], -(trial[i] /= work.factor[i][i]), trial, i);

    double share = 1;
    size_t blocking = count;
    for (size_t i = 0; i < count; ++i) {
      if (trial[i] >= 0 || work.forces[i] >= share * (work.forces[i] - trial[i])) continue;
      share = work.forces[i] / (work.forces[i] - trial[i]);
      blocking = i;
    }
    for (size_t i = 0; i < count; ++i) work.forces[i] += share * (trial[i] - work.forces[i]);
    if (blocking == count) return;
    const auto at = static_cast<std::ptrdiff_t>(blocking);
    work.held.erase(work.held.begin() + at);
    std::shift_left(work.forces.begin() + at, work.forces.end(), 1);
    for (size_t i = blocking; i + 1 < count; ++i) extend_factor(i, work);
  }
}

// Lawson and Hanson's active set, on the dual: a force at a node moves k by a column of its
// posterior covariance, and forces are added where k is most negative until it is nowhere so.
template <class T>
void ProfileModes::constrain(double alpha, T* k, Workspace& work) const {
  set_gains(alpha, work);
  std::copy_n(k, nodes_, work.k.begin());
  std::copy_n(k, nodes_, work.line.begin());
  const auto [low, high] = std::ranges::minmax(work.k);
  const double tolerance = (sizeof(T) == 8 ? 1e-10 : 1e-6) * std::max(-low, high);
  work.held.clear();
  for (size_t step = 0; step < 4 * nodes_ && work.held.size() < nodes_; ++step) {
    const size_t node = std::ranges::min_element(work.line) - work.line.begin();
    if (!(work.line[node] < -tolerance) || std::ranges::count(work.held, node) > 0) break;
    for (size_t j = 0; j < count_; ++j)
      work.modes[j] = work.gains[j] > 1e-12 ? work.gains[j] * shapes_[j][node] : 0;
    synthesise(work, work.responses[node]);
    if (!(work.responses[node][node] > 0)) break;
    work.forces[work.held.size()] = 0;
    work.held.push_back(node);
    extend_factor(work.held.size() - 1, work);
    balance_forces(work);
    work.line = work.k;
    for (size_t i = 0; i < work.held.size(); ++i)
      add_scaled(work.responses[work.held[i]], work.forces[i], work.line.data(), nodes_);
  }
  for (size_t i = 0; i < nodes_; ++i) k[i] = static_cast<T>(std::max(work.line[i], 0.0));
}

template void ProfileModes::add_bias(const float*, double, float*, Workspace&) const;
template void ProfileModes::add_bias(const double*, double, double*, Workspace&) const;
template void ProfileModes::constrain(double, float*, Workspace&) const;
template void ProfileModes::constrain(double, double*, Workspace&) const;

}  // namespace abeld
