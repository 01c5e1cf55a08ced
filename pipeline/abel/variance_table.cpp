#include "pipeline/abel/variance_table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {

using std::size_t;

template <class T>
VarianceTable<T>::VarianceTable(const Spectrum& spectrum, std::span<const double> alphas) {
  // Folding changes the noise abruptly at the axis, so the first nodes are bands of their own.
  const size_t n = spectrum.synthesis.rows();
  for (size_t node = 0; node < n; node += node < 4 ? 1 : n / 64 + 1) band_starts_.push_back(node);
  const auto bands = std::ssize(band_starts_);
  band_starts_.push_back(n);

  for (const double alpha : alphas) {
    AbandonOn::check();
    const Matrix m = spectrum.at(alpha, 1e-4);
    Matrix map = Matrix::Zero(m.rows(), 2 * bands);
    for (Index band = 0; band < bands; ++band) {
      for (auto j = static_cast<Index>(band_starts_[band]);
           j < static_cast<Index>(band_starts_[band + 1]); ++j) {
        map.col(band) += m.col(j).cwiseAbs2();
        if (j + 1 < m.cols()) map.col(bands + band) += 2 * m.col(j).cwiseProduct(m.col(j + 1));
      }
    }
    maps_.emplace_back(*dense_map(std::move(map)), OperatorOptions{.try_compression = false});
  }
}

template <class T>
size_t VarianceTable<T>::scratch_size() const {
  return padded(2 * band_starts_.size()) + padded(band_starts_.back()) +
         maps_.front().scratch_size();
}

template <class T>
void VarianceTable<T>::apply(const RowNoise<T>& noise, double position, T* out, T* scratch) const {
  const size_t bands = band_starts_.size() - 1;
  const size_t n = band_starts_.back();
  T* const means = scratch;
  T* const next = means + padded(2 * band_starts_.size());
  scratch = next + padded(n);
  for (size_t band = 0; band < bands; ++band) {
    const size_t first = band_starts_[band];
    const size_t end = band_starts_[band + 1];
    means[band] = std::accumulate(noise.variance + first, noise.variance + end, T{0}) /
                  static_cast<T>(end - first);
    means[bands + band] = std::accumulate(noise.covariance + first, noise.covariance + end, T{0}) /
                          static_cast<T>(end - first);
  }

  position =
      std::isnan(position) ? 0 : std::clamp(position, 0.0, static_cast<double>(maps_.size() - 1));
  const size_t below = std::min(static_cast<size_t>(position), maps_.size() - 2);
  const auto share = static_cast<T>(position - static_cast<double>(below));
  maps_[below].apply(means, out, scratch);
  maps_[below + 1].apply(means, next, scratch);
  // The variance falls as a power of alpha. Its fourth root is near enough to straight in log
  // alpha.
  for (size_t i = 0; i < n; ++i) {
    const T root = (1 - share) * std::sqrt(std::sqrt(std::abs(out[i]))) +
                   share * std::sqrt(std::sqrt(std::abs(next[i])));
    out[i] = root * root * root * root;
  }
}

template class VarianceTable<float>;
template class VarianceTable<double>;

}  // namespace abeld
