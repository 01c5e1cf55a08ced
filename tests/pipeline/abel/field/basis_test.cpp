#include "pipeline/abel/field/edge_penalty.hpp"
#include "pipeline/abel/field/ray_weights.hpp"
#include "tests/pipeline/abel/field/fitted_frame.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

Matrix columns_from(const FloatRows& rows, std::size_t count, std::size_t length) {
  return flattened(rows.rows(), count, length).reshaped(length, count);
}

}  // namespace

TEST_CASE("field: the radial modes have orthonormal projections and orthogonal roughness") {
  const Method method = GENERATE(Method::quadrature, Method::refined, Method::spline);
  std::mt19937 random(3);
  const ForwardModel model(Mesh(random_mesh(41, random, 0.5)), method);
  const RadialModes modes(model);
  const Matrix q = columns_from(modes.projections, 40, 41);
  const Matrix k = columns_from(modes.shapes, 40, 41);
  CHECK((q.transpose() * q - Matrix::Identity(40, 40)).norm() < 1e-5);
  CHECK((columns_from(modes.analysis, 41, 40) - q.transpose()).norm() == 0);
  CHECK((model.projection()->apply(k) / modes.step - q).norm() < 1e-4);

  // Rows whose squares sum to the integral of k''^2, with no slope across the axis.
  const std::vector<double>& r = modes.positions;
  Matrix bends(40, 40);
  Eigen::RowVectorXd inner_slope = Eigen::RowVectorXd::Zero(40);
  for (Index i = 0; i < 40; ++i) {
    const Eigen::RowVectorXd slope = (k.row(i + 1) - k.row(i)) / (r[i + 1] - r[i]);
    bends.row(i) = (slope - inner_slope) / std::sqrt((r[i + 1] - r[std::max<Index>(i - 1, 0)]) / 2);
    inner_slope = slope;
  }
  const Matrix rough = bends.rightCols(39);  // The first mode has no roughness.
  const Matrix directions = rough.colwise().normalized();
  CHECK((directions.transpose() * directions - Matrix::Identity(39, 39)).norm() < 1e-3);
  for (Index j = 1; j < 40; ++j) {
    CHECK(bends.col(j).norm() > bends.col(j - 1).norm());
    CHECK(std::abs(bends.col(j).squaredNorm() * modes.gain[j] / std::pow(modes.frequency[j], 4) -
                   1) < 1e-3);
  }
}

TEST_CASE("field: the cosines are those of the DCT-II, whatever was asked for before") {
  Cosines cosines(50);
  for (const auto& [rows, count] :
       std::vector<std::pair<std::size_t, std::size_t>>{{50, 3}, {50, 50}, {7, 7}, {1, 1}}) {
    const Rows<const float> found = cosines.get(rows, count);
    double error = 0;
    for (std::size_t f = 0; f < count; ++f) {
      for (std::size_t row = 0; row < rows; ++row)
        error += std::pow(found[f][row] - cosine_at(f, row, rows), 2);
    }
    CHECK(std::sqrt(error) < 1e-6);
  }
}

TEST_CASE("field: the filter's transforms are the basis and its adjoint") {
  // The first is cheaper by modes, and the second by frequencies.
  const auto [rows, nodes] =
      GENERATE(table<std::size_t, std::size_t>({{9, 40}, {60, 12}, {1, 20}}));
  FittedFrame frame(rows, nodes);
  const Matrix design = frame.design();
  const Matrix synthesis = frame.matrix_of(
      rows, nodes, [&](auto x, auto out) { frame.filter.project(x, out, frame.team); });
  CHECK((synthesis - design).norm() < 1e-6 * design.norm());

  const Vector y = design.transpose() * flattened(frame.q.rows(), rows, nodes);
  FloatRows analysed(rows, nodes);
  frame.filter.analyse(frame.q.rows(), analysed.rows(), frame.team);
  CHECK((frame.coefficients(analysed.rows()) - y).norm() < 1e-6 * y.norm());
  CHECK((frame.coefficients(frame.filter.coefficients()) - y).norm() < 1e-6 * y.norm());
}

TEST_CASE("field: the grid's transforms are adjoints") {
  FittedFrame frame(GENERATE(1, 70), 45);
  const Grid& grid = frame.grid;
  const Matrix synthesis = frame.matrix_of(
      grid.rows(), grid.columns(), [&](auto x, auto out) { grid.synthesise(x, out, frame.team); });
  const Vector forces = random_vector(synthesis.rows(), frame.random);
  FloatRows x(frame.rows, frame.nodes);
  grid.analyse(image_of(forces, grid.columns()).rows(), x.rows(), frame.team);
  const Vector expected = synthesis.transpose() * forces;
  CHECK((frame.coefficients(x.rows()) - expected).norm() < 1e-5 * expected.norm());
}

TEST_CASE("field: the penalty on edges is symmetric and positive, and spares what has no bend") {
  FittedFrame frame(GENERATE(1, 2, 3, 11), 15);
  const std::size_t rows = frame.grid.rows();
  const std::size_t columns = frame.grid.columns();
  FloatRows x(frame.rows, frame.nodes);
  frame.filter.apply(frame.filter.coefficients(), x.rows());
  GridImage k(frame.rows, frame.nodes);
  frame.grid.synthesise(x.rows(), k.rows(), frame.team);
  EdgePenalty edges(frame.grid, frame.rows, frame.nodes, 1);
  edges.learn(k, 0.1, frame.team);

  const auto n = static_cast<Index>(rows * columns);
  Matrix penalty(n, n);
  Vector ramp(n);
  FloatRows forces(rows, columns);
  for (Index point = 0; point < n; ++point) {
    for (Index i = 0; i < n; ++i) k.rows()[i / columns][i % columns] = i == point ? 1 : 0;
    edges.push(k, 1, forces.rows(), frame.team);
    penalty.col(point) = flattened(forces.rows(), rows, columns);
    const std::size_t row = point / columns;
    ramp[point] = 1 + static_cast<double>(row);
  }
  CHECK((penalty - penalty.transpose()).norm() < 1e-5 * penalty.norm());
  CHECK((penalty * ramp).norm() < 1e-6 * penalty.norm() * ramp.norm());
  for (int trial = 0; trial < 10; ++trial) {
    const Vector v = random_vector(n, frame.random);
    CHECK(v.dot(penalty * v) > 0);
  }
}

TEST_CASE("field: weighing is symmetric, also where the weights are averaged over rows") {
  FittedFrame frame(80, 10);
  REQUIRE(3 * frame.band.frequencies < 2 * frame.rows);
  const Vector variances = random_vector(800, frame.random).array() + 1.2;
  RayWeights weights(frame.modes, frame.rows);
  weights.lay_out(frame.filter, image_of(variances, 10).rows(), 1, frame.team);
  const Matrix weighing =
      frame.matrix_of(frame.band.frequencies, frame.band.modes,
                      [&](auto x, auto out) { weights.weigh(x, out, frame.team); });
  CHECK((weighing - weighing.transpose()).norm() < 1e-5 * weighing.norm());
  CHECK(std::abs(weighing.diagonal().mean() / variances.cwiseInverse().mean() - 1) < 0.05);
}
