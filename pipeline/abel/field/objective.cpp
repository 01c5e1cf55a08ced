#include "pipeline/abel/field/objective.hpp"

#include <cmath>
#include <numbers>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The share of the filter's prior that stays beside the penalty on edges, to damp what falls
/// between the points of the grid. More of it blurs the edges again. A single profile keeps more,
/// since it has no other rows to learn its edges from.
constexpr float prior_beside_edges = 0.005F;
constexpr float prior_beside_profile_edges = 0.1F;

/// Keeps the prior's precision finite where the filter expects no signal.
constexpr float least_signal = 1e-8F;

/// Where rays climb, the first residual is far above the noise, and the first steps would leave
/// much of it in fine detail. So the preconditioner takes the prior as this many times stronger,
/// which has the smooth coefficients settle first.
constexpr float caution_in_climb = 30;

}  // namespace

Objective::Objective(const RadialModes& modes, FieldFilter& filter, const Grid& grid,
                     size_t most_rows, bool on_grid)
    : modes_(modes), filter_(filter), grid_(grid) {
  data_precision_ = prior_precision_ = preconditioner_ = part_ = FloatRows(most_rows, modes.count);
  if (filter.climb() != nullptr) climb_scratch_.fill(seen_ = part_);
  if (!on_grid) return;
  k_ = GridImage(most_rows, modes.nodes);
  forces_ = FloatRows(most_rows, modes.nodes);
}

void Objective::set(const Terms& terms) {
  terms_ = terms;
  const Band band = filter_.band();
  const bool is_profile = filter_.rows() == 1;
  const bool weighted = terms.weights != nullptr;
  const Rows<const float> precision = filter_.precision();
  const float prior_share = terms.edges == nullptr ? 1.0F
                            : is_profile           ? prior_beside_profile_edges
                                                   : prior_beside_edges;
  over(band,
       [=, data = data_precision_.rows(), prior = prior_precision_.rows(),
        diagonal = preconditioner_.rows(), signal = filter_.signal(),
        white = precision[is_profile ? 0 : 1][0], weight = weighted ? terms.weights->mean() : 1.0F,
        gain = modes_.gain.data(), caution = filter_.climb() != nullptr ? caution_in_climb : 1,
        sharp = filter_.sharpening(),
        springs = terms.springs != nullptr ? terms.springs->typical() : 0](size_t f, size_t j) {
         const float own = precision[f][j];
         data[f][j] = weighted ? white : own;
         // A white misfit would fit stripes and fringes. So a coefficient gets its prior back as
         // its noise rises beyond twice what the misfit takes it for.
         const float given_back = 1 - 2 * own / data[f][j];
         const float share = given_back > prior_share ? given_back : prior_share;
         prior[f][j] = data[f][j] * (share / (signal[f][j] + least_signal));
         diagonal[f][j] =
             weight * data[f][j] + caution * prior[f][j] + sharp[f] * sharp[f] * springs / gain[j];
       });
  const float per_frequency = std::numbers::pi_v<float> / static_cast<float>(filter_.rows());
  for (size_t f = 0; f < band.frequencies; ++f) {
    const float frequency = per_frequency * static_cast<float>(f);
    const float sharp = filter_.sharpening()[f];
    for (size_t j = 0; j < band.modes; ++j) {
      const float bends =
          terms.edges != nullptr
              ? terms.edge_factor * terms.edges->typical(modes_.frequency[j], frequency)
              : 0;
      preconditioner_[f][j] = 1 / (preconditioner_[f][j] + sharp * sharp * bends / modes_.gain[j]);
    }
  }
}

void Objective::penalise(Rows<const float> x, Rows<float> out, Team team) {
  const bool uses_grid = terms_.edges != nullptr || terms_.springs != nullptr;
  if (uses_grid) {
    grid_.synthesise(x, k_.rows(), team);
    if (terms_.edges != nullptr) {
      terms_.edges->push(k_, terms_.edge_factor, forces_.rows(), team);
    } else {
      for (size_t row = 0; row < grid_.rows(); ++row)
        std::fill_n(forces_[row], grid_.columns(), 0.0F);
    }
    if (terms_.springs != nullptr) terms_.springs->add_push(k_.rows(), forces_.rows());
    grid_.analyse(forces_.rows(), out, team);
  }
  over(filter_.band(), [x, out, uses_grid, prior = prior_precision_.rows()](size_t f, size_t j) {
    out[f][j] = (uses_grid ? out[f][j] : 0) + prior[f][j] * x[f][j];
  });
}

Rows<const float> Objective::seen(Rows<const float> x, Team team) {
  if (filter_.climb() == nullptr) return x;
  filter_.climb()->see(x, filter_.band(), seen_.rows(), climb_scratch_, team);
  return seen_.rows();
}

void Objective::look_back(Rows<float> values, Team team) {
  if (filter_.climb() == nullptr) return;
  over(filter_.band(), [values, y = seen_.rows()](size_t f, size_t j) { y[f][j] = values[f][j]; });
  filter_.climb()->look_back(seen_.rows(), filter_.band(), values, climb_scratch_, team);
}

void Objective::multiply(Rows<const float> x, Rows<float> out, Team team) {
  penalise(x, out, team);
  Rows<const float> weighed = seen(x, team);
  const Rows<float> part = part_.rows();
  if (terms_.weights != nullptr) {
    terms_.weights->weigh(weighed, part, team);
    weighed = part;
  }
  over(filter_.band(), [part, weighed, precision = data_precision_.rows()](size_t f, size_t j) {
    part[f][j] = precision[f][j] * weighed[f][j];
  });
  look_back(part, team);
  over(filter_.band(), [out, part](size_t f, size_t j) { out[f][j] += part[f][j]; });
}

void Objective::residual(const FrameData& data, Rows<const float> x, Rows<float> out, Team team) {
  const Band band = filter_.band();
  const Rows<float> part = part_.rows();
  const Rows<const float> fitted = seen(x, team);
  if (terms_.weights != nullptr) {
    terms_.weights->misfit(filter_, data.q, fitted, out, team);
  } else {
    over(band,
         [out, fitted, y = data.y](size_t f, size_t j) { out[f][j] = y[f][j] - fitted[f][j]; });
  }
  over(band, [out, precision = data_precision_.rows()](size_t f, size_t j) {
    out[f][j] *= precision[f][j];
  });
  look_back(out, team);
  penalise(x, part, team);
  over(band, [out, part](size_t f, size_t j) { out[f][j] -= part[f][j]; });
  if (terms_.springs == nullptr) return;
  terms_.springs->standing_forces(forces_.rows());
  grid_.analyse(forces_.rows(), part, team);
  over(band, [out, part](size_t f, size_t j) { out[f][j] += part[f][j]; });
}

void Objective::noise_residual(const std::function<float()>& draw, Rows<float> out, Team team) {
  const bool weighted = terms_.weights != nullptr;
  if (weighted) terms_.weights->weigh_noise(draw, out, team);
  for (size_t f = 0; f < filter_.band().frequencies; ++f) {
    for (size_t j = 0; j < filter_.band().modes; ++j) {
      const float deviation = 1 / std::sqrt(filter_.precision()[f][j]);
      out[f][j] = data_precision_[f][j] * deviation * (weighted ? out[f][j] : draw());
    }
  }
  look_back(out, team);
}

}  // namespace abeld
