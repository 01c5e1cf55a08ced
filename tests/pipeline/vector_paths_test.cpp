#include <set>

#include "pipeline/abel/kernels.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"
#include "tests/support/vector_path.hpp"

using namespace abeld;
using namespace abeld::test;

TEST_CASE("each vector path takes a tilted camera's frames to the truth, and to the same result") {
  const Regularization solver = GENERATE(Regularization::none, Regularization::smooth,
                                         Regularization::field, Regularization::adaptive);
  const PipelineSettings settings{
      .source = {.intensity = {20000}, .wavelength_um = 3.9},
      .detector = {.gain = 0.6, .electrons_per_count = 40, .read_noise = 1},
      .mesh = {.step = 0.02, .find_axis = true},
      .inversion = {Method::spline, {}, solver},
      .planes = {Plane::k, Plane::uncertainty, Plane::temperature}};
  const sim::Settings tilted{
      .columns = 121, .rows = 37, .radius = 0.8, .axis = 58.4, .tilt_deg = 2};
  std::set<std::string> tried;
  std::optional<Kept> first;
  for (const std::int64_t target : VectorPath::all()) {
    const VectorPath path(target);
    CAPTURE(solver, instruction_set());
    tried.insert(instruction_set());
    const Trial trial(settings, tilted, 1);
    const Kept& result = trial.harness.last();
    if (!first) first = result;
    CHECK(trial.error() < 0.1);
    CHECK(result.flags == 0);
    for (const Plane plane : {Plane::k, Plane::uncertainty})
      CHECK(relative_difference(result.values.at(plane), first->values.at(plane)) < 2e-3);
    const auto hottest = std::ranges::max_element(result.k()) - result.k().begin();
    CHECK(std::abs(result.values.at(Plane::temperature)[hottest] -
                   first->values.at(Plane::temperature)[hottest]) < 0.5);
  }
  CHECK(tried.size() == VectorPath::all().size());
}
