// The planes that only the mean of a run has. They have no maker, since pipeline/mean fills them.

#include "pipeline/planes/table.hpp"

namespace abeld {
namespace {

const char* lacks_run(const PipelineSettings& /*settings*/) {
  return "a whole run; leave it out, since --mean and Inversion.mean() add it";
}

}  // namespace

const PlaneKind k_fluctuation_plane{.make = {}, .lacks = lacks_run};
const PlaneKind temperature_fluctuation_plane{
    .make = {}, .unit = PlaneUnit::kelvin, .lacks = lacks_run, .symbol = "T fluctuation"};

}  // namespace abeld
