// k is an even spline of degree 7 (less on meshes of under 12 nodes) whose transform matches q on
// the first n - 1 rays.

#include <Eigen/Jacobi>
#include <algorithm>
#include <array>
#include <vector>

#include "pipeline/abel/methods/formula.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

constexpr Index max_order = 8;
using Piece = Eigen::Matrix<double, max_order, max_order>;
using Powers = Eigen::Matrix<double, max_order, 1>;
using RowMajorMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// B-splines on the mesh mirrored about the axis, each added to its mirror image. The outermost
/// nodes are no knots, which leaves n - 1 functions: one for each ray that crosses the mesh.
class EvenBasis {
 public:
  explicit EvenBasis(const Mesh& mesh)
      : r_(as_vector(mesh)), order_(2 * std::clamp<Index>(r_.size() / 3, 1, max_order / 2)) {
    const Index inner = size() - order_ / 2;
    knots_.assign(order_, -mesh.radius());
    for (Index i = inner - 1; i >= 0; --i) knots_.push_back(-r_[i]);
    for (Index i = 0; i < inner; ++i) knots_.push_back(r_[i]);
    knots_.insert(knots_.end(), order_, mesh.radius());
    for (Index ring = 0; ring < size(); ++ring) {
      spans_.push_back(order_ + inner + std::min(ring, inner - 1));
      pieces_.push_back(polynomials(ring));
    }
  }

  [[nodiscard]] Index size() const { return r_.size() - 1; }
  [[nodiscard]] Index order() const { return order_; }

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

/// The inverse of a matrix that is zero more than `band` places below its diagonal.
RowMajorMatrix invert_nearly_triangular(RowMajorMatrix a, Index band) {
  const Index m = a.rows();
  RowMajorMatrix x = RowMajorMatrix::Identity(m, m);
  for (Index j = 0; j < m; ++j) {
    for (Index i = j + 1; i < std::min(m, j + band + 1); ++i) {
      Eigen::JacobiRotation<double> rotation;
      rotation.makeGivens(a(j, j), a(i, j));
      a.rightCols(m - j).applyOnTheLeft(j, i, rotation.adjoint());
      x.leftCols(std::min(m, j + band + 1)).applyOnTheLeft(j, i, rotation.adjoint());
    }
  }
  // The rotations' product decays quickly away from the diagonal. Cutting its tail lets the
  // solve skip rows, and keeps denormal numbers out of it.
  constexpr Index width = 128;
  x = (x.array().abs() < 1e-24).select(0, x);
  for (Index first = 0; first < m; first += width) {
    const Index count = std::min(width, m - first);
    AbandonOn::check();
    Index used = m;
    while (used > 0 && x.block(used - 1, first, 1, count).isZero(0)) --used;
    a.topLeftCorner(used, used)
        .triangularView<Eigen::Upper>()
        .solveInPlace(x.block(0, first, used, count));
  }
  return x;
}

MapPointer make(const Mesh& mesh, OuterNode outer) {
  const auto r = as_vector(mesh);
  const EvenBasis basis(mesh);
  const Index m = basis.size();

  RowMajorMatrix transform = RowMajorMatrix::Zero(m, m);
  for (Index ray = 0; ray < m; ++ray) {
    AbandonOn::check();
    for (Index ring = ray; ring < m; ++ring) {
      basis.evaluate(ring, ray_moments(r[ray], r[ring], r[ring + 1]),
                     [&](Index function, double value) { transform(ray, function) += value; });
    }
  }
  const RowMajorMatrix coefficients = invert_nearly_triangular(std::move(transform), basis.order());

  RowMajorMatrix k = RowMajorMatrix::Zero(m + 1, m + 1);
  for (Index node = 0; node <= m; ++node) {
    const Powers at_node = node < m ? Powers(Powers::Unit(0)) : Powers(Powers::Ones());
    basis.evaluate(std::min(node, m - 1), at_node, [&](Index function, double value) {
      k.row(node).head(m) += value * coefficients.row(function);
    });
  }
  Matrix map = k;
  if (outer != OuterNode::extrapolate) set_outer_node(map, r, outer);
  return dense_map(std::move(map));
}

}  // namespace

const MethodKind spline_method{.map = make, .most_nodes = max_dense_nodes};

}  // namespace abeld
