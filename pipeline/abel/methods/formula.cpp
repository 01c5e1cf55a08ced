#include "pipeline/abel/methods/formula.hpp"

#include <utility>

namespace abeld {
namespace {

/// A method given by a formula that can be evaluated plainly or through compressed weights.
class FormulaMap final : public LinearMap {
 public:
  FormulaMap(Index n, Formula formula) : LinearMap(n, n), formula_(std::move(formula)) {}
  [[nodiscard]] Matrix apply(const Matrix& q) const override {
    return formula_(q, Evaluation::plain);
  }

 private:
  [[nodiscard]] Matrix apply_quickly(const Matrix& q) const override {
    return formula_(q, Evaluation::quick);
  }

  Formula formula_;
};

}  // namespace

MapPointer formula_map(const Mesh& mesh, Formula formula) {
  return std::make_shared<FormulaMap>(static_cast<Index>(mesh.size()), std::move(formula));
}

RingMatrix::RingMatrix(const Mesh& mesh, Weight weight) : r_(as_vector(mesh)), weight_(weight) {}

const Semiseparable* RingMatrix::compressed(Evaluation how) const {
  constexpr Index worth_compressing = 192;
  if (how == Evaluation::plain || size() < worth_compressing) return nullptr;
  const auto columns = [this](Index first, Index count) {
    Matrix block = Matrix::Zero(size(), count);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i <= first + j; ++i) block(i, j) = at(i, first + j);
    }
    return block;
  };
  if (!std::exchange(tried_, true))
    compressed_ = Semiseparable::compress(size(), size(), columns, 0);
  return compressed_ ? &*compressed_ : nullptr;
}

Matrix RingMatrix::multiply(const Matrix& x, Evaluation how) const {
  if (const Semiseparable* quick = compressed(how)) return quick->multiply_upper(x);
  Matrix y = Matrix::Zero(size(), x.cols());
  const Index end = used_rows(x);
  for (Index i = 0; i < end; ++i) y.row(i) = row(i, end) * x.middleRows(i, end - i);
  return y;
}

Matrix RingMatrix::solve(const Matrix& x, Evaluation how) const {
  if (const Semiseparable* quick = compressed(how)) return quick->solve_upper(x);
  Matrix y = Matrix::Zero(size(), x.cols());
  const Index end = used_rows(x);
  for (Index i = end - 1; i >= 0; --i) {
    const Eigen::RowVectorXd p = row(i, end);
    const Eigen::RowVectorXd outer_rings = p * y.middleRows(i, end - i);
    y.row(i) = (x.row(i) - outer_rings) / p[0];
  }
  return y;
}

Eigen::RowVectorXd RingMatrix::row(Index i, Index end) const {
  return Eigen::RowVectorXd::NullaryExpr(end - i, [&](Index j) { return at(i, i + j); });
}

Matrix slopes(const Matrix& y, const Vector& r) {
  const Index m = r.size() - 1;
  return (y.bottomRows(m) - y.topRows(m)).array().colwise() / (r.tail(m) - r.head(m)).array();
}

}  // namespace abeld
