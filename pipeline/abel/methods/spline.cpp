// k is an even spline of degree 7 (less on meshes of under 12 nodes). Many such splines have the
// same rays, and the basis spans those that are the smoothest of them towards the outer end.

#include <algorithm>
#include <array>
#include <vector>

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/methods/basis.hpp"
#include "pipeline/abel/methods/formula.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/nearly_triangular.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

constexpr Index max_order = 8;
using Piece = Eigen::Matrix<double, max_order, max_order>;
using Powers = Eigen::Matrix<double, max_order, 1>;

/// B-splines on the mesh mirrored about the axis, each added to its mirror image. At the full order
/// every node is a knot, which gives four functions more than there are rays that cross the mesh.
/// At lower orders the outermost nodes are no knots, which leaves one function for each ray.
class EvenBasis {
 public:
  explicit EvenBasis(const Mesh& mesh)
      : r_(as_vector(mesh)), order_(2 * std::clamp<Index>(r_.size() / 3, 1, max_order / 2)) {
    const Index inner = size() - order_ / 2;
    knots_.assign(order_, -mesh.radius());
    for (Index i = inner - 1; i >= 0; --i) knots_.push_back(-r_[i]);
    for (Index i = 0; i < inner; ++i) knots_.push_back(r_[i]);
    knots_.insert(knots_.end(), order_, mesh.radius());
    for (Index ring = 0; ring < rings(); ++ring) {
      spans_.push_back(order_ + inner + std::min(ring, inner - 1));
      pieces_.push_back(polynomials(ring));
    }
  }

  [[nodiscard]] Index rings() const { return r_.size() - 1; }
  [[nodiscard]] Index size() const { return rings() + (order_ == max_order ? order_ / 2 : 0); }

  /// Applies a linear functional to each basis function on one ring and calls add(function,
  /// value). `powers` is what the functional gives for u^0, u^1, ..., with u from 0 to 1 across it.
  template <class Add>
  void evaluate(Index ring, const Powers& powers, const Add& add) const {
    const Powers values = pieces_[ring] * powers;
    for (Index b = 0; b < order_; ++b) {
      const Index index = spans_[ring] - order_ + 1 + b - size();
      add(index >= 0 ? index : -index - 1, values[b]);
    }
  }

 private:
  /// The Cox-de Boor recursion carried out on polynomials in u; one B-spline a row.
  [[nodiscard]] Piece polynomials(Index ring) const {
    const double width = r_[ring + 1] - r_[ring];
    Piece current = Piece::Zero();
    current(0, 0) = 1;
    for (Index degree = 1; degree < order_; ++degree) {
      Piece next = Piece::Zero();
      for (Index b = 0; b < degree; ++b) {
        const double left = knots_[spans_[ring] - degree + 1 + b];
        const double right = knots_[spans_[ring] + 1 + b];
        for (Index power = 0; power < degree; ++power) {
          const double c = current(b, power) / (right - left);
          next(b, power) += c * (right - r_[ring]);
          next(b, power + 1) -= c * width;
          next(b + 1, power) += c * (r_[ring] - left);
          next(b + 1, power + 1) += c * width;
        }
      }
      current = next;
    }
    return current;
  }

  Vector r_;
  Index order_;
  std::vector<double> knots_;
  std::vector<Index> spans_;
  std::vector<Piece> pieces_;
};

/// Twice the integrals of u^0, u^1, ... along the ray at x across a ring, by 8-point
/// Gauss-Legendre in t = sqrt(r^2 - x^2), in which the integrand has no singularity.
Powers ray_moments(double x, double inner, double outer) {
  using Points = Eigen::Array<double, 8, 1>;
  static const Points abscissae{{-0.9602898564975363, -0.7966664774136267, -0.5255324099163290,
                                 -0.1834346424956498, 0.1834346424956498, 0.5255324099163290,
                                 0.7966664774136267, 0.9602898564975363}};
  static const Points weights{{0.1012285362903763, 0.2223810344533745, 0.3137066458778873,
                               0.3626837833783620, 0.3626837833783620, 0.3137066458778873,
                               0.2223810344533745, 0.1012285362903763}};
  const double path = path_weight(x, inner, outer);
  const Points advance = path / 2 * (abscissae + 1);
  const Points square_gain = advance * (advance + 2 * half_chord(x, inner));
  const Points u = square_gain / (((square_gain + inner * inner).sqrt() + inner) * (outer - inner));
  Points term = path * weights;
  Powers moments;
  for (double& moment : moments) {
    moment = term.sum();
    term *= u;
  }
  return moments;
}

/// What the derivative of this order, by u, gives for u^0, u^1, ...
Powers derivative_at(Index order, double u) {
  Powers powers = Powers::Zero();
  for (Index p = order; p < max_order; ++p) {
    powers[p] = std::pow(u, static_cast<double>(p - order));
    for (Index factor = p; factor > p - order; --factor) powers[p] *= static_cast<double>(factor);
  }
  return powers;
}

/// Rows whose squares sum to the integral, over the outer rings, of
/// (k6 - k5(R) / R)^2 + (0.7 h k7)^2, with kN the Nth derivative and h the ring's width. The term
/// k5(R) / R is the mean of k6 over the mesh; with it, an even polynomial of degree 6 costs
/// nothing.
RowMajorMatrix end_roughness(const EvenBasis& basis, const Vector& r) {
  const Index m = basis.rings();
  const Index rings = std::min<Index>(m, 24);
  const double unit = (r[m] - r[m - rings]) / static_cast<double>(rings);
  const auto width = [&](Index ring) { return (r[ring + 1] - r[ring]) / unit; };
  RowMajorMatrix rows = RowMajorMatrix::Zero(2 * rings, basis.size());
  for (Index i = 0; i < rings; ++i) {
    const Index ring = m - 1 - i;
    const double root = std::sqrt(width(ring));
    const auto add_to = [&](Index row, double factor) {
      return [&rows, row, factor](Index function, double value) {
        rows(row, function) += factor * value;
      };
    };
    // k6 is linear on a ring, so its square's integral has a term for its mean and one for its
    // slope.
    const double sixth = root / std::pow(width(ring), 6);
    basis.evaluate(ring, derivative_at(6, 0.5), add_to(2 * i, sixth));
    basis.evaluate(m - 1, derivative_at(5, 1),
                   add_to(2 * i, -root / std::pow(width(m - 1), 5) * unit / r[m]));
    basis.evaluate(ring, derivative_at(7, 0.5),
                   add_to(2 * i + 1, std::sqrt(0.49 + 1.0 / 12) * sixth));
  }
  return rows;
}

/// Adds what EvenBasis::evaluate gives to one row of a matrix.
auto into_row(RowMajorMatrix& matrix, Index row) {
  return [&matrix, row](Index function, double value) { matrix(row, function) += value; };
}

/// Each B-spline's integral along every ray, and below them enough conditions on the outer end to
/// make the matrix square and regular. Any will do. The inverse's columns for them are then the
/// splines that no ray sees.
RowMajorMatrix conditions_on(const EvenBasis& splines, const Vector& r) {
  const Index m = splines.rings();
  const Index spare = splines.size() - m;
  RowMajorMatrix conditions = RowMajorMatrix::Zero(m + spare, m + spare);
  for (Index ray = 0; ray < m; ++ray) {
    AbandonOn::check();
    for (Index ring = ray; ring < m; ++ring)
      splines.evaluate(ring, ray_moments(r[ray], r[ring], r[ring + 1]), into_row(conditions, ray));
  }
  for (Index i = 0; i < spare; ++i) {
    splines.evaluate(m - 1, derivative_at(spare + i, 1), into_row(conditions, m + i));
    conditions.row(m + i) *= conditions.row(m - 1).norm() / conditions.row(m + i).norm();
  }
  return conditions;
}

/// Calls add(function, value) for each B-spline that reaches a node.
void evaluate_at_node(const EvenBasis& splines, Index node, const auto& add) {
  const Index m = splines.rings();
  splines.evaluate(std::min(node, m - 1),
                   node < m ? Powers(Powers::Unit(0)) : Powers(Powers::Ones()), add);
}

/// The mixtures of the outermost B-splines that no unseen spline can make smoother, one in each
/// column. The other B-splines add nothing to the roughness.
Matrix smoothest_ends(const Matrix& roughness, const Matrix& unseen) {
  Index first = 0;
  while (roughness.col(first).isZero(0)) ++first;
  const Index count = roughness.cols() - first;
  // At the minimum, a spline's roughness is orthogonal to that of every unseen one.
  const Matrix across = right_singular((roughness * unseen).colwise().normalized().transpose())
                            .vectors.leftCols(unseen.cols());
  return right_singular(across.transpose() * roughness.rightCols(count))
      .vectors.rightCols(count - unseen.cols());
}

Basis spline_basis(const Mesh& mesh, OuterNode outer) {
  const Vector r = as_vector(mesh);
  const EvenBasis splines(mesh);
  const Index m = splines.rings();
  const Index size = splines.size();
  const RowMajorMatrix rays = conditions_on(splines, r);
  Matrix ends;
  if (size > m) {
    ends = smoothest_ends(
        end_roughness(splines, r),
        solve_nearly_triangular(rays, RowMajorMatrix::Identity(size, size).rightCols(size - m)));
  }
  // The outermost B-splines give way to their mixtures, which leaves one function for each ray.
  const Index inner = size - ends.rows();
  Basis basis{rays.topLeftCorner(m, m), RowMajorMatrix::Zero(m + 1, m)};
  basis.rays.rightCols(ends.cols()) = rays.topRightCorner(m, ends.rows()) * ends;
  for (Index node = 0; node <= m; ++node) {
    evaluate_at_node(splines, node, [&](Index function, double value) {
      if (function < inner) {
        basis.values(node, function) += value;
      } else {
        basis.values.row(node).tail(ends.cols()) += value * ends.row(function - inner);
      }
    });
  }
  if (outer != OuterNode::extrapolate) set_outer_node(basis.values, r, outer);
  return basis;
}

/// The B-splines' amounts from q: any that fit, plus the unseen splines that leave the least
/// roughness.
RowMajorMatrix coefficient_map(const EvenBasis& splines, const Vector& r) {
  const Index m = splines.rings();
  const Index spare = splines.size() - m;
  RowMajorMatrix inverse = solve_nearly_triangular(conditions_on(splines, r),
                                                   RowMajorMatrix::Identity(m + spare, m + spare));
  if (spare == 0) return inverse;
  const Matrix rough = end_roughness(splines, r) * inverse;
  const Matrix amounts = solve_least_squares(rough.rightCols(spare), rough.leftCols(m));
  return inverse.leftCols(m) - inverse.rightCols(spare) * amounts;
}

/// inverse_of(spline_basis) gives the same to rounding. But the signs of the radial modes follow
/// the last digits, and with them the draws of noise behind the error bars of `adaptive`. This
/// order of the arithmetic keeps those draws as they are in stored results.
MapPointer spline_inverse(const Mesh& mesh, OuterNode outer) {
  const Vector r = as_vector(mesh);
  const EvenBasis splines(mesh);
  const Index m = splines.rings();
  const RowMajorMatrix coefficients = coefficient_map(splines, r);
  RowMajorMatrix k = RowMajorMatrix::Zero(m + 1, m + 1);
  for (Index node = 0; node <= m; ++node) {
    evaluate_at_node(splines, node, [&](Index function, double value) {
      k.row(node).head(m) += value * coefficients.row(function);
    });
  }
  if (outer != OuterNode::extrapolate) set_outer_node(k, r, outer);
  return dense_map(k);
}

}  // namespace

const MethodKind spline_method{.basis = spline_basis, .inverse = spline_inverse};

}  // namespace abeld
