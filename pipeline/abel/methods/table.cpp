#include "pipeline/abel/methods/table.hpp"

#include <numbers>

#include "pipeline/abel/methods/spline.hpp"
#include "pipeline/abel/semiseparable.hpp"
#include "pipeline/abel/weights.hpp"

namespace abeld {
namespace {

enum class Evaluation : std::uint8_t { plain, quick };

/// The upper triangular matrix of one kind of weight, rays by rings, n - 1 of each.
class RingMatrix {
 public:
  using Weight = double (*)(const Vector& r, Index ray, Index ring);

  RingMatrix(const Mesh& mesh, Weight weight) : r_(as_vector(mesh)), weight_(weight) {
    constexpr Index worth_compressing = 192;
    if (size() < worth_compressing) return;
    const auto columns = [this](Index first, Index count) {
      Matrix block = Matrix::Zero(size(), count);
      for (Index j = 0; j < count; ++j) {
        for (Index i = 0; i <= first + j; ++i) block(i, j) = at(i, first + j);
      }
      return block;
    };
    compressed_ = Semiseparable::compress(size(), size(), columns, 0);
  }

  [[nodiscard]] Matrix multiply(const Matrix& x, Evaluation how) const {
    if (how == Evaluation::quick && compressed_) return compressed_->multiply_upper(x);
    Matrix y = Matrix::Zero(size(), x.cols());
    const Index end = used_rows(x);
    for (Index i = 0; i < end; ++i) y.row(i) = row(i, end) * x.middleRows(i, end - i);
    return y;
  }

  /// Back substitution, as in [7], which must divide by p_ii where the paper prints p_ij.
  [[nodiscard]] Matrix solve(const Matrix& x, Evaluation how) const {
    if (how == Evaluation::quick && compressed_) return compressed_->solve_upper(x);
    Matrix y = Matrix::Zero(size(), x.cols());
    const Index end = used_rows(x);
    for (Index i = end - 1; i >= 0; --i) {
      const Eigen::RowVectorXd p = row(i, end);
      const Eigen::RowVectorXd outer_rings = p * y.middleRows(i, end - i);
      y.row(i) = (x.row(i) - outer_rings) / p[0];
    }
    return y;
  }

 private:
  [[nodiscard]] Index size() const { return r_.size() - 1; }
  [[nodiscard]] double at(Index i, Index j) const { return weight_(r_, i, j); }
  [[nodiscard]] Eigen::RowVectorXd row(Index i, Index end) const {
    return Eigen::RowVectorXd::NullaryExpr(end - i, [&](Index j) { return at(i, i + j); });
  }

  Vector r_;
  Weight weight_;
  std::optional<Semiseparable> compressed_;
};

/// Overwrites the last row of k. Extrapolation is the linear one of [7].
void set_outer_node(Matrix& k, const Vector& r, OuterNode outer) {
  const Index n = k.rows();
  k.row(n - 1) = k.row(n - 2);
  if (outer == OuterNode::zero) k.row(n - 1).setZero();
  if (outer == OuterNode::extrapolate && n > 2) {
    k.row(n - 1) += (r[n - 1] - r[n - 2]) / (r[n - 2] - r[n - 3]) * (k.row(n - 2) - k.row(n - 3));
  }
}

/// Forward differences of each column [20].
Matrix slopes(const Matrix& y, const Vector& r) {
  const Index m = r.size() - 1;
  return (y.bottomRows(m) - y.topRows(m)).array().colwise() / (r.tail(m) - r.head(m)).array();
}

/// A method given by a formula that can be evaluated plainly or through compressed weights.
class FormulaMap final : public LinearMap {
 public:
  using Formula = std::function<Matrix(const Matrix& q, Evaluation)>;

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

/// The paper's first method: k is constant on each ring.
class Quadrature {
 public:
  Quadrature(const Mesh& mesh, OuterNode outer)
      : r_(as_vector(mesh)), outer_(outer), paths_(mesh, weight) {}

  Matrix operator()(const Matrix& q, Evaluation how) const {
    Matrix k = solve(q.topRows(r_.size() - 1) / 2, how);
    set_outer_node(k, r_, outer_);
    return k;
  }

  /// Solves A y = f, and repeats the last element to give n of them.
  [[nodiscard]] Matrix solve(const Matrix& f, Evaluation how) const {
    const Index m = f.rows();
    Matrix steps = f;
    steps.topRows(m - 1) -= f.bottomRows(m - 1);
    steps.array().colwise() /=
        ((r_.tail(m) - r_.head(m)).array() * (r_.tail(m) + r_.head(m)).array()).sqrt();
    Matrix y(r_.size(), f.cols());
    y.topRows(m) = paths_.solve(steps, how);
    set_outer_node(y, r_, OuterNode::repeat);
    return y;
  }

 private:
  /// Each equation of A k = f less the next one, over p_ii. The solution is the same, but close
  /// rays have nearly equal equations, and their difference is known here to full precision.
  static double weight(const Vector& r, Index i, Index j) {
    return i == j ? 1
                  : path_weight_step(r[i], r[i + 1], r[j], r[j + 1]) / half_chord(r[i], r[i + 1]);
  }

  Vector r_;
  OuterNode outer_;
  RingMatrix paths_;
};

/// `quadrature` together with its error [17, 20-22].
class Refinement {
 public:
  enum class Output : std::uint8_t { error, refined };

  Refinement(const Mesh& mesh, OuterNode outer, Output output)
      : r_(as_vector(mesh)),
        outer_(outer),
        output_(output),
        quadrature_(mesh, outer),
        slope_weights_(mesh, [](const Vector& r, Index i, Index j) {
          return slope_weight(r[i], r[j], r[j + 1]);
        }) {}

  Matrix operator()(const Matrix& q, Evaluation how) const {
    Matrix k = quadrature_(q, how);
    Matrix error = quadrature_.solve(slope_weights_.multiply(slopes(k, r_), how), how);
    if (output_ == Output::error) return error;
    k -= error;  // [25] prints a sum, which doubles the error.
    if (outer_ != OuterNode::extrapolate) set_outer_node(k, r_, outer_);
    return k;
  }

 private:
  Vector r_;
  OuterNode outer_;
  Output output_;
  Quadrature quadrature_;
  RingMatrix slope_weights_;
};

/// The paper's second method [12, 13]: q' is constant on each interval.
class Derivative {
 public:
  Derivative(const Mesh& mesh, OuterNode outer)
      : r_(as_vector(mesh)), outer_(outer), angles_(mesh, weight) {}

  Matrix operator()(const Matrix& q, Evaluation how) const {
    const Index n = r_.size();
    Matrix k(n, q.cols());
    k.topRows(n - 1) = angles_.multiply(slopes(q, r_), how) / -std::numbers::pi;
    // The printed rule for the axis does not converge; k is even, so continue it as a + b r^2.
    if (near_axis(r_[0], r_[1])) {
      k.row(0) = k.row(1);
      const Vector s = r_.head(3).array().square();
      if (n > 3) k.row(0) += (s[1] - s[0]) / (s[2] - s[1]) * (k.row(1) - k.row(2));
    }
    set_outer_node(k, r_, outer_);
    return k;
  }

 private:
  /// g grows without bound as the first node nears the axis.
  static bool near_axis(double first, double second) { return first < (second - first) / 4; }
  static double weight(const Vector& r, Index i, Index j) {
    return r[j] > 0 ? angle_weight(r[i], r[j], r[j + 1]) : 0;
  }

  Vector r_;
  OuterNode outer_;
  RingMatrix angles_;
};

MapPointer formula_map(const Mesh& mesh, FormulaMap::Formula formula) {
  return std::make_shared<FormulaMap>(static_cast<Index>(mesh.size()), std::move(formula));
}

}  // namespace

MapPointer method_map(const Mesh& mesh, Method method, OuterNode outer) {
  // With one ring there is no slope to use, and the methods coincide.
  if (mesh.size() == 2) method = Method::quadrature;
  switch (method) {
    case Method::refined:
      return formula_map(mesh, Refinement(mesh, outer, Refinement::Output::refined));
    case Method::derivative: return formula_map(mesh, Derivative(mesh, outer));
    case Method::spline: {
      Matrix m = spline_method(mesh);
      if (outer != OuterNode::extrapolate) set_outer_node(m, as_vector(mesh), outer);
      return dense_map(std::move(m));
    }
    case Method::quadrature: break;
  }
  return formula_map(mesh, Quadrature(mesh, outer));
}

MapPointer quadrature_error_map(const Mesh& mesh, OuterNode outer) {
  return formula_map(mesh, Refinement(mesh, outer, Refinement::Output::error));
}

}  // namespace abeld
