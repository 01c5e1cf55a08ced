#include "pipeline/abel/operator.hpp"

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/names.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"
#include "tests/support/vector_path.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

template <class T>
Values run(const Operator<T>& op, const Values& input) {
  const std::vector<T> in(input.begin(), input.end());
  std::vector<T> out(in.size());
  AlignedVector<T> scratch(op.scratch_size());
  op.apply(in.data(), out.data(), scratch.data());
  return {out.begin(), out.end()};
}

Values mesh_of_kind(const std::string& kind, std::size_t n, std::mt19937& random) {
  if (kind == "graded") return mapped(evenly(n), [](double u) { return std::pow(u, 1.7); });
  return kind == "random" ? random_mesh(n, random, 0.01) : evenly(n);
}

void check_against_recursion(const std::string& kind, std::size_t n) {
  CAPTURE(kind, n);
  std::mt19937 random(n);
  const Values r = mesh_of_kind(kind, n, random);
  const MapPointer map = ForwardModel(Mesh(r), Method::quadrature).inverse();
  const Operator<double> twice(*map, {.on_differences = true});
  const Operator<float> single(*map, {.on_differences = true});
  CHECK(twice.compressed() == (n > 128));
  CHECK((n < 256 || single.compressed()));
  CHECK(twice.stored_numbers() < 120 * n);
  Values spike(n);
  spike[n - 3] = 1;
  for (const Values& q : {mapped(r, dome_q), random_values(n, random), spike}) {
    CHECK(relative_difference(run(twice, q), plain_recursion(r, q)) < 1e-11);
    const Values rounded = mapped(q, [](double value) { return static_cast<float>(value); });
    CHECK(relative_difference(run(single, rounded), plain_recursion(r, rounded)) < 1e-4);
  }
}

/// The identity, but the columns that compression reads are slightly off.
class Unfaithful final : public LinearMap {
 public:
  Unfaithful() : LinearMap(300, 300) {}
  [[nodiscard]] Matrix apply(const Matrix& x) const override { return x; }
  [[nodiscard]] Matrix columns(Index first, Index count) const override {
    return (1 + 1e-9) * LinearMap::columns(first, count);
  }
};

}  // namespace

TEST_CASE("the operator matches the plain recursion on every kind of mesh") {
  for (const char* kind : {"uniform", "graded", "random"}) {
    for (const std::size_t n : {5, 33, 64, 257, 450}) check_against_recursion(kind, n);
  }
}

TEST_CASE("so it does on large meshes", "[large]") {
  for (const char* kind : {"uniform", "graded", "random"}) {
    for (const std::size_t n : {1024, 4096}) check_against_recursion(kind, n);
  }
}

TEST_CASE("every linear method is compressed, and stays what it was", "[large]") {
  const std::string kind = GENERATE("uniform", "graded", "random");
  std::mt19937 random(3);
  const Values r = mesh_of_kind(kind, 700, random);
  const Values q =
      mapped(r, [&](double x) { return dome_q(x) + std::normal_distribution(0.0, 1e-3)(random); });
  for (const InversionSettings& settings :
       std::vector<InversionSettings>{{.method = Method::refined},
                                      {.method = Method::derivative},
                                      {.method = Method::spline},
                                      {.regularization = Regularization::tikhonov,
                                       .alpha_rule = AlphaRule::fixed,
                                       .alpha = 1e-3},
                                      {.method = Method::spline,
                                       .regularization = Regularization::smooth,
                                       .alpha_rule = AlphaRule::fixed,
                                       .alpha = 100}}) {
    CAPTURE(kind, name(settings.method), name(settings.regularization));
    const ForwardModel model(Mesh(r), settings.method);
    const MapPointer map =
        settings.regularization == Regularization::none
            ? model.inverse()
            : dense_map(Spectrum(model, settings.regularization).at(settings.alpha));
    const Operator<double> op(*map, {.on_differences = true});
    const Matrix exact = map->apply(Eigen::Map<const Vector>(q.data(), std::ssize(q)));
    CHECK(op.compressed());
    CHECK(relative_difference(run(op, q), {exact.data(), exact.data() + exact.size()}) < 1e-11);
  }
}

TEST_CASE("an operator stays dense if it has no structure, or fails its check") {
  CHECK_FALSE(Operator<double>(*dense_map(Matrix::Random(300, 300))).compressed());
  CHECK_FALSE(Operator<double>(Unfaithful()).compressed());
  CHECK(Operator<double>(*dense_map(Matrix::Identity(300, 300))).compressed());
}

TEST_CASE("every instruction set takes pixels to the plain recursion's k") {
  const std::size_t nodes = GENERATE(3, 37, 210);
  const Precision precision = GENERATE(Precision::float64, Precision::float32);
  constexpr std::size_t rows = 11;  // A whole tile, and three rows one by one.
  const std::size_t columns = 2 * nodes;
  std::mt19937 random(7);
  std::vector<std::uint16_t> pixels(rows * columns);
  for (std::uint16_t& pixel : pixels) pixel = static_cast<std::uint16_t>(1 + random() % 60000);
  Values expected;
  for (std::size_t row = 0; row < rows; ++row) {
    const auto depth = [&](std::size_t column) {
      return -std::log(pixels[row * columns + column] / 5e4);
    };
    Values q(nodes);
    for (std::size_t j = 0; j < nodes; ++j) {
      q[j] = (0.75 * (depth(nodes - 1 + j) + depth(nodes - 1 - j)) +
              0.25 * (depth(nodes + j) + depth(nodes - j))) /
             2;
    }
    const Values k = plain_recursion(evenly(nodes, static_cast<double>(nodes - 1)), q);
    expected.insert(expected.end(), k.begin(), k.end());
  }

  for (const std::int64_t target : VectorPath::all()) {
    const VectorPath path(target);
    CAPTURE(instruction_set(), nodes);
    Harness harness({.pairing = {.mode = PairingMode::none},
                     .source = {.intensity = {5e4}},
                     .mesh = {.axis = static_cast<double>(nodes) - 0.75},
                     .precision = precision});
    harness.send(
        {PixelType::uint16, Shape::image(rows, columns), std::as_bytes(std::span(pixels))});
    CHECK(relative_difference(harness.last().k(), expected) <
          (precision == Precision::float64 ? 1e-11 : 1e-5));
  }
}
