#include "pipeline/abel/field/matern.hpp"

#include <cmath>

#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

using Unknowns = MaternFit::Numbers;

double modelled_power(const Unknowns& at, const MaternFit::Bin& bin) {
  return std::exp(at[4]) +
         std::exp(at[0] + bin.log_gain) *
             std::pow(std::exp(at[1]) + bin.radial + std::exp(at[2]) * bin.vertical, -at[3]);
}

/// Bins that have just the power that a prior expects.
std::vector<MaternFit::Bin> bins_of(const Unknowns& prior) {
  std::vector<MaternFit::Bin> bins;
  for (int row = 0; row < 16; ++row) {
    for (int column = 0; column < 16; ++column) {
      const double radial = 0.02 * std::pow(1.4, column);
      const double vertical = 0.005 * (std::pow(1.5, row) - 1);
      MaternFit::Bin& bin = bins.emplace_back(MaternFit::Bin{
          200, 0, static_cast<float>(-std::log(radial)), static_cast<float>(radial * radial),
          static_cast<float>(vertical * vertical)});
      bin.power = static_cast<float>(modelled_power(prior, bin));
    }
  }
  return bins;
}

constexpr Unknowns true_prior{-3, -4.5, 2, 2.8, 0.3};

}  // namespace

TEST_CASE("field: the prior's cost is minus twice the log likelihood, with its gradient") {
  const std::vector<MaternFit::Bin> bins = bins_of(true_prior);
  MaternFit fit(bins.size());
  for (const MaternFit::Bin& bin : bins) fit.add(bin);
  const auto likelihood = [&](const Unknowns& at) {
    double sum = 0;
    for (const MaternFit::Bin& bin : bins)
      sum += bin.count * (bin.power / modelled_power(at, bin) + std::log(modelled_power(at, bin)));
    return sum;
  };
  const Unknowns at = GENERATE(Unknowns{-2, -4, 1, 3.5, 0}, Unknowns{-6, -3, 3, 2, 0.5});
  const MaternFit::Evaluation found = fit.evaluate(at, at);  // The pull is 0 at the usual values.
  CHECK(std::abs(found.cost / likelihood(at) - 1) < 1e-5);
  for (std::size_t i = 0; i < at.size(); ++i) {
    CAPTURE(i);
    const auto moved = [&](double by) {
      Unknowns there = at;
      there[i] += by;
      return there;
    };
    const double slope = (likelihood(moved(1e-5)) - likelihood(moved(-1e-5))) / 2e-5;
    CHECK(std::abs(found.gradient[i] / slope - 1) < 1e-4);
    // The pull is a parabola, so a distance d from the usual value adds 2 / d of its cost.
    const MaternFit::Evaluation pulled = fit.evaluate(at, moved(-4));
    CHECK(std::abs((pulled.gradient[i] - found.gradient[i]) / (pulled.cost - found.cost) - 0.5) <
          1e-3);
  }
}

TEST_CASE("field: the fit finds the prior that the bins came from, within the noise's bounds") {
  const std::vector<MaternFit::Bin> bins = bins_of(true_prior);
  MaternFit fit(bins.size());
  for (const MaternFit::Bin& bin : bins) fit.add(bin);
  const MaternPrior prior = fit.fit(129, -1, 1);
  const Unknowns found{prior.amplitude, prior.knee, prior.anisotropy, prior.smoothness,
                       prior.noise};
  for (std::size_t i = 0; i < found.size(); ++i) CHECK(std::abs(found[i] - true_prior[i]) < 0.02);
  CHECK(fit.fit(129, 0, 0.1).noise == 0.1);
}
