// The vector kernels against plain loops, on each path. `./dev test arm` runs this file on NEON
// too.

#include "pipeline/abel/field/products.hpp"
#include "pipeline/abel/linear_map.hpp"
#include "pipeline/abel/operator.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/profiles.hpp"
#include "tests/support/vector_path.hpp"

using namespace abeld;
using namespace abeld::test;
using std::size_t;

namespace {

template <class T>
constexpr double rounding = 100 * std::numeric_limits<T>::epsilon();

template <class T>
AlignedVector<T> row_of(const Values& values) {
  AlignedVector<T> row(padded(values.size()));
  std::ranges::transform(values, row.begin(), [](double value) { return static_cast<T>(value); });
  return row;
}

/// Of the first n values from what `expected` gives for each index.
double mismatch(const auto* values, size_t n, const auto& expected) {
  Values plain(n);
  for (size_t i = 0; i < n; ++i) plain[i] = expected(i);
  return relative_difference({values, values + n}, plain);
}

}  // namespace

#ifdef __aarch64__
TEST_CASE("the kernels are those for NEON") {
  CHECK_THAT(instruction_set(), Contains("Neon") || Contains("NEON"));
}
#endif

TEMPLATE_TEST_CASE("the row kernels match plain loops", "", float, double) {
  using T = TestType;
  const VectorPath path(GENERATE(from_range(VectorPath::all())));
  const RowKernels<T> kernels = best_row_kernels<T>();
  const size_t n = GENERATE(3, 16, 101);
  std::mt19937 random(n);
  const auto a = row_of<T>(random_values(2 * n + 1, random, 2, 3));
  const auto b = row_of<T>(random_values(n, random, 0.1, 1));
  AlignedVector<T> out(padded(n));
  AlignedVector<T> other(padded(n));

  std::vector<std::uint16_t> pixels(n, 1234);
  pixels.back() = 60000;
  kernels.load(PixelType::uint16, std::as_bytes(std::span(pixels)).data(), n, 60000, out.data());
  CHECK(kernels.find_nan(out.data(), n) == n - 1);
  CHECK(kernels.peak(out.data(), n) == 1234);

  kernels.optical_depth(a.data(), b.data(), b.data(), 1, out.data(), n);
  CHECK(mismatch(out.data(), n, [&](size_t i) { return -std::log((a[i] - b[i]) * b[i]) - 1; }) <
        rounding<T>);
  kernels.optical_depth(b.data(), a.data(), b.data(), 0, out.data(), n);
  CHECK(kernels.find_nan(out.data(), n) == 0);

  AlignedVector<T> rays(2 * max_lanes);
  rays.insert(rays.end(), a.begin(), a.end());
  const auto at = [&](size_t i) { return 0.75 * a[i] + 0.25 * a[i + 1]; };
  kernels.fold(&rays[2 * max_lanes + n], 0.25, true, true, out.data(), other.data(), n);
  CHECK(mismatch(out.data(), n, [&](size_t i) { return (at(n + i) + at(n - i)) / 2; }) <
        rounding<T>);
  double squares = 0;
  for (size_t i = 0; i < n; ++i) squares += std::pow((at(n + i) - at(n - i)) / 2, 2);
  CHECK(
      std::abs(kernels.compare_sides(out.data(), other.data(), n, 4).difference_squared / squares -
               1) < 10 * rounding<T>);

  const std::array<T, 2> k{0.25, 0.5};
  other = b;
  kernels.cross_ring(a.data(), b.data(), a.data(), k.data(), other.data(), out.data(), n);
  CHECK(mismatch(out.data(), n, [&](size_t i) {
          return (a[i] + b[i]) * (std::cosh(0.25 * a[i] + 1.5 * b[i]) - 1);
        }) < 1e-6);

  out = b;
  kernels.add_scaled(a.data(), -2, out.data(), n);
  kernels.exponentials(out.data(), n);
  CHECK(mismatch(out.data(), n, [&](size_t i) { return std::exp(b[i] - 2 * a[i]); }) < rounding<T>);
  kernels.logarithms(out.data(), n);
  CHECK(mismatch(out.data(), n, [&](size_t i) { return b[i] - 2 * a[i]; }) < rounding<T>);
}

TEMPLATE_TEST_CASE("the interpolating kernels match Lagrange's formula", "", float, double) {
  using T = TestType;
  const VectorPath path(GENERATE(from_range(VectorPath::all())));
  const RowKernels<T> kernels = best_row_kernels<T>();
  const Fractions<T> at{0.125, static_cast<T>(GENERATE(0.0, 1.0 / 64))};
  constexpr size_t n = 50;
  std::mt19937 random(1);
  auto row = row_of<T>(random_values(n + 12, random, 1, 2));
  row[22] = std::numeric_limits<T>::quiet_NaN();

  // Element j lies after row[j + 5]. This sums term(i) row[j + 5 + i] over the good pairs about it.
  const auto over_taps = [&](size_t j, const auto& term) {
    const T* const here = &row[j + 5];
    int pairs = 1;
    while (pairs < 6 && !std::isnan(here[-pairs] + here[pairs + 1])) ++pairs;
    const auto weight = [&](int tap, size_t element) {
      double product = tap > -pairs ? 1 : 0;
      for (int other = 1 - pairs; other <= pairs; ++other) {
        if (other != tap)
          product *= (at.first + at.creep * static_cast<double>(element) - other) / (tap - other);
      }
      return product;
    };
    double sum = 0;
    for (int i = 1 - pairs; i <= pairs; ++i)
      sum += term(weight(i, j), weight(i - 1, j + 1)) * here[i];
    return sum;
  };
  const auto matches = [&](AlignedVector<T> out, const auto& term) {
    if (!std::isnan(out[16]) || !std::isnan(out[17])) return false;
    out[16] = out[17] = 0;
    return mismatch(out.data(), n, [&](size_t j) {
             return j == 16 || j == 17 ? 0 : over_taps(j, term);
           }) < rounding<T>;
  };
  AlignedVector<T> out(padded(n));
  AlignedVector<T> other(padded(n));
  kernels.interpolate(&row[5], at, out.data(), n);
  CHECK(matches(out, [](double own, double) { return own; }));
  kernels.interpolate_noise(&row[5], at, out.data(), other.data(), n);
  CHECK(matches(out, [](double own, double) { return own * own; }));
  CHECK(matches(other, [](double own, double next) { return own * next; }));

  // Rows that are one element apart are the same row again.
  kernels.interpolate_rows(&row[5], 1, at, 0, out.data(), n);
  CHECK(out[16] == row[21]);
  out[16] = row[22];
  CHECK(matches(out, [](double own, double) { return own; }));
}

TEMPLATE_TEST_CASE("dense and compressed operators match their matrix", "", float, double) {
  const VectorPath path(GENERATE(from_range(VectorPath::all())));
  const bool compresses = GENERATE(false, true);
  const size_t rows = GENERATE(1, 3, 8);
  constexpr Index n = 300;
  Matrix matrix = Matrix::Zero(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i <= j; ++i) matrix(i, j) = 1 / std::sqrt(static_cast<double>(j - i + 1));
  }
  const Operator<TestType> op(*dense_map(matrix), {.try_compression = compresses});
  CHECK(op.compressed() == compresses);
  std::mt19937 random(1);
  const Values input = random_values(rows * n, random);
  auto values = row_of<TestType>(input);
  AlignedVector<TestType> scratch(op.scratch_size());
  op.apply({values.data(), n}, {values.data(), n}, rows, scratch.data());
  CHECK(mismatch(values.data(), rows * n, [&](size_t i) {
          return matrix.row(static_cast<Index>(i % n))
              .dot(Eigen::Map<const Vector>(&input[i - i % n], n));
        }) < (sizeof(TestType) == 8 ? 1e-11 : 1e-4));
}

TEST_CASE("the whole-frame product matches a plain one") {
  const VectorPath path(GENERATE(from_range(VectorPath::all())));
  const auto [rows, inner, columns] =
      GENERATE(table<size_t, size_t, size_t>({{1, 1, 1}, {9, 7, 5}, {20, 33, 77}}));
  std::mt19937 random(1);
  RowBuffer<float> a(rows, inner);
  RowBuffer<float> b(inner, columns);
  RowBuffer<float> c(rows, columns);
  std::uniform_real_distribution<float> draw(0.5, 1);
  for (size_t k = 0; k < inner; ++k) {
    for (size_t i = 0; i < rows; ++i) a[i][k] = draw(random);
    for (size_t j = 0; j < columns; ++j) b[k][j] = draw(random);
  }
  multiply(a.rows(), b.rows(), c.rows(), rows, inner, columns, Team(nullptr));
  for (size_t i = 0; i < rows; ++i) {
    Values sums(columns);
    for (size_t k = 0; k < inner; ++k) {
      for (size_t j = 0; j < columns; ++j) sums[j] += a[i][k] * b[k][j];
    }
    CHECK(relative_difference({c[i], c[i] + columns}, sums) < rounding<float>);
  }
}
