#include "pipeline/abel/smoothing_spline.hpp"

#include <algorithm>
#include <vector>

namespace abeld {
namespace {

// The normal equations have a condition number of up to n^4.
using Wide = long double;
using WideVector = std::vector<Wide>;

/// Reinsch's algorithm: (p R + (1 - p) Q'Q) u = Q'y, then f = y - (1 - p) Q u and f'' = p u, where
/// Q takes second differences. Vectors over the nodes carry two zeros past the end, so that the
/// five-diagonal recursions need no special cases.
class SmoothingMap final : public LinearMap {
 public:
  SmoothingMap(const Mesh& mesh, double p, Vector positions, SplineOutput output)
      : LinearMap(positions.size(), static_cast<Index>(mesh.size())),
        r_(as_vector(mesh)),
        p_(p),
        positions_(std::move(positions)),
        output_(output),
        pivot_(cols() + 2, 0),
        first_(pivot_),
        second_(pivot_) {
    const Index n = cols();
    for (Index i = 1; i + 1 < n; ++i) {
      const Wide before = 1 / step(i - 1);
      const Wide after = 1 / step(i);
      const Wide next = i + 2 < n ? 1 / step(i + 1) : 0;
      pivot_[i] += p_ * (step(i - 1) + step(i)) / 3 +
                   (1 - p_) * 2 * (before * before + before * after + after * after);
      if (i + 2 < n) first_[i] += p_ * step(i) / 6 - (1 - p_) * after * (before + 2 * after + next);
      if (i + 3 < n) second_[i] = (1 - p_) * after * next;
      // One step of L D L', in place.
      pivot_[i + 1] -= first_[i] * first_[i] / pivot_[i];
      first_[i + 1] -= first_[i] * second_[i] / pivot_[i];
      pivot_[i + 2] -= second_[i] * second_[i] / pivot_[i];
      first_[i] /= pivot_[i];
      second_[i] /= pivot_[i];
    }
  }

  [[nodiscard]] Matrix apply(const Matrix& y) const override {
    Matrix result(rows(), y.cols());
    for (Index column = 0; column < y.cols(); ++column) {
      WideVector f(y.col(column).begin(), y.col(column).end());
      const WideVector u = solve(f);
      for (Index i = 0; i + 1 < cols(); ++i) {
        const Wide shift = (1 - p_) * (u[i + 1] - u[i]) / step(i);
        f[i] -= shift;
        f[i + 1] += shift;
      }
      Index interval = 0;
      for (Index row = 0; row < rows(); ++row) {
        while (interval + 2 < cols() && positions_[row] > r_[interval + 1]) ++interval;
        const Wide value = evaluate(f, u, interval, positions_[row]);
        result(row, column) = std::abs(value) < 1e-100L ? 0 : static_cast<double>(value);
      }
    }
    return result;
  }

 private:
  [[nodiscard]] Wide step(Index i) const { return static_cast<Wide>(r_[i + 1]) - r_[i]; }

  [[nodiscard]] WideVector solve(const WideVector& y) const {
    WideVector u(cols() + 2, 0);
    for (Index i = 1; i + 1 < cols(); ++i) {
      u[i] += (y[i + 1] - y[i]) / step(i) - (y[i] - y[i - 1]) / step(i - 1);
      u[i + 1] -= first_[i] * u[i];
      u[i + 2] -= second_[i] * u[i];
    }
    for (Index i = cols() - 2; i >= 1; --i) {
      u[i] = u[i] / pivot_[i] - first_[i] * u[i + 1] - second_[i] * u[i + 2];
    }
    return u;
  }

  [[nodiscard]] Wide evaluate(const WideVector& f, const WideVector& u, Index i, double x) const {
    const Wide h = step(i);
    const Wide b = (x - static_cast<Wide>(r_[i])) / h;
    const Wide a = 1 - b;
    if (output_ == SplineOutput::slope) {
      return (f[i + 1] - f[i]) / h +
             p_ * h / 6 * ((3 * b * b - 1) * u[i + 1] - (3 * a * a - 1) * u[i]);
    }
    return a * f[i] + b * f[i + 1] +
           p_ * h * h / 6 * ((a * a - 1) * a * u[i] + (b * b - 1) * b * u[i + 1]);
  }

  Vector r_;
  Wide p_;
  Vector positions_;
  SplineOutput output_;
  WideVector pivot_;
  WideVector first_;
  WideVector second_;
};

}  // namespace

MapPointer smoothing_map(const Mesh& mesh, double p, Vector positions, SplineOutput output) {
  return std::make_shared<SmoothingMap>(mesh, p, std::move(positions), output);
}

}  // namespace abeld
