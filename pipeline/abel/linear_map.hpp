#pragma once

#include <Eigen/Core>
#include <functional>
#include <memory>

#include "pipeline/abel/mesh.hpp"

namespace abeld {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using RowMajorMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;

/// Returns `count` whole columns of a matrix, starting at `first`.
using ColumnSource = std::function<Matrix(Index first, Index count)>;

inline Eigen::Map<const Vector> as_vector(const Mesh& mesh) {
  return {mesh.nodes().data(), static_cast<Index>(mesh.size())};
}

/// A matrix M as set-up sees it. It hands out a few columns at a time, because at the largest
/// meshes the whole of it would take gigabytes.
class LinearMap {
 public:
  LinearMap(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~LinearMap() = default;

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }

  /// M x by the defining formulas: the standard that compressed forms are checked against.
  [[nodiscard]] virtual Matrix apply(const Matrix& x) const = 0;

  [[nodiscard]] virtual Matrix columns(Index first, Index count) const;

  /// Columns of the matrix that acts on the differences x[j] - x[j + 1]: column j is the response
  /// to an input of 1 up to element j and 0 beyond.
  [[nodiscard]] virtual Matrix step_columns(Index first, Index count) const;

  [[nodiscard]] Matrix dense() const { return columns(0, cols_); }

  /// Calls visit(first, columns) on consecutive blocks of columns.
  void for_each_block(const std::function<void(Index, const Matrix&)>& visit) const;

 protected:
  /// M x by whatever is quickest for many columns, exact to rounding.
  [[nodiscard]] virtual Matrix apply_quickly(const Matrix& x) const { return apply(x); }

 private:
  Index rows_;
  Index cols_;
};

using MapPointer = std::shared_ptr<const LinearMap>;

MapPointer dense_map(Matrix matrix);

/// Whether the two are the same matrix, to the last bit.
bool same_entries(const LinearMap& a, const LinearMap& b);

/// The matrix with entries M(i, j) M(i, j + lag), which carries the covariance of inputs j and
/// j + lag into the variance of output i.
MapPointer covariance_map(MapPointer map, Index lag);

}  // namespace abeld
