#include "pipeline/abel/linear_map.hpp"

#include <algorithm>

#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

class DenseMap final : public LinearMap {
 public:
  explicit DenseMap(Matrix matrix)
      : LinearMap(matrix.rows(), matrix.cols()), matrix_(std::move(matrix)), steps_(matrix_) {
    // Neighbouring entries nearly cancel, so the running sums need the extra digits.
    Eigen::Matrix<long double, Eigen::Dynamic, 1> sum(rows());
    sum.setZero();
    for (Index j = 0; j < cols(); ++j) {
      sum += matrix_.col(j).cast<long double>();
      steps_.col(j) = sum.cast<double>();
    }
  }

  [[nodiscard]] Matrix apply(const Matrix& x) const override { return matrix_ * x; }
  [[nodiscard]] Matrix columns(Index first, Index count) const override {
    return matrix_.middleCols(first, count);
  }
  [[nodiscard]] Matrix step_columns(Index first, Index count) const override {
    return steps_.middleCols(first, count);
  }

 private:
  Matrix matrix_;
  Matrix steps_;
};

class CovarianceMap final : public LinearMap {
 public:
  CovarianceMap(MapPointer map, Index lag)
      : LinearMap(map->rows(), map->cols()), map_(std::move(map)), lag_(lag) {}

  [[nodiscard]] Matrix apply(const Matrix& x) const override {
    Matrix y = Matrix::Zero(rows(), x.cols());
    for_each_block(
        [&](Index first, const Matrix& block) { y += block * x.middleRows(first, block.cols()); });
    return y;
  }

  [[nodiscard]] Matrix columns(Index first, Index count) const override {
    const Matrix m = map_->columns(first, std::min(count + lag_, cols() - first));
    const Index paired = m.cols() - lag_;
    Matrix products = Matrix::Zero(rows(), count);
    products.leftCols(paired) = m.leftCols(paired).cwiseProduct(m.rightCols(paired));
    return products;
  }

 private:
  MapPointer map_;
  Index lag_;
};

}  // namespace

Matrix LinearMap::columns(Index first, Index count) const {
  Matrix impulses = Matrix::Zero(cols_, count);
  impulses.middleRows(first, count).setIdentity();
  return apply_quickly(impulses);
}

Matrix LinearMap::step_columns(Index first, Index count) const {
  Matrix steps = Matrix::Zero(cols_, count);
  for (Index j = 0; j < count; ++j) steps.col(j).head(first + j + 1).setOnes();
  return apply_quickly(steps);
}

void LinearMap::for_each_block(const std::function<void(Index, const Matrix&)>& visit) const {
  constexpr Index width = 64;
  for (Index first = 0; first < cols_; first += width) {
    AbandonOn::check();
    visit(first, columns(first, std::min(width, cols_ - first)));
  }
}

MapPointer dense_map(Matrix matrix) { return std::make_shared<DenseMap>(std::move(matrix)); }

bool same_entries(const LinearMap& a, const LinearMap& b) {
  bool same = a.rows() == b.rows() && a.cols() == b.cols();
  if (!same) return false;
  a.for_each_block([&](Index first, const Matrix& block) {
    same = same && block == b.columns(first, block.cols());
  });
  return same;
}

MapPointer covariance_map(MapPointer map, Index lag) {
  return std::make_shared<CovarianceMap>(std::move(map), lag);
}

}  // namespace abeld
