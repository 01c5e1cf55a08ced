#include "pipeline/abel/field/springs.hpp"

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {

using std::size_t;

Springs::Springs(const Grid& grid, size_t most_rows, size_t most_columns)
    : grid_(grid), standing_(most_rows, most_columns), held_(most_rows, most_columns) {}

void Springs::attach(Rows<const float> k, float stiffness) {
  stiffness_ = stiffness;
  over(points(), [standing = standing_.rows()](size_t row, size_t i) { standing[row][i] = 0; });
  choose_held(k);
}

void Springs::shift_load(Rows<const float> k) {
  over(points(), [k, standing = standing_.rows(), stiffness = stiffness_](size_t row, size_t i) {
    const float force = standing[row][i] - stiffness * k[row][i];
    standing[row][i] = force > 0 ? force : 0;
  });
  choose_held(k);
}

/// A point is held if its spring and its standing force together push it up.
void Springs::choose_held(Rows<const float> k) {
  held_count_ = over(points(), [k, standing = standing_.rows(), held = held_.rows(),
                                stiffness = stiffness_](size_t row, size_t i) {
    return held[row][i] = standing[row][i] > stiffness * k[row][i] ? 1.0F : 0.0F;
  });
}

void Springs::add_push(Rows<const float> k, Rows<float> forces) const {
  over(points(), [k, forces, held = held_.rows(), areas = grid_.areas(), stiffness = stiffness_](
                     size_t row, size_t i) {
    forces[row][i] += stiffness * areas[i] * held[row][i] * k[row][i];
  });
}

void Springs::standing_forces(Rows<float> forces) const {
  over(points(),
       [forces, standing = standing_.rows(), held = held_.rows(), areas = grid_.areas()](
           size_t row, size_t i) { forces[row][i] = areas[i] * held[row][i] * standing[row][i]; });
}

float Springs::typical() const {
  // Held points lie together, in the margins, so most of a wave's freedom is elsewhere. This
  // changes how soon the iterations converge, and not the minimum.
  constexpr double felt_share = 0.3;
  return stiffness_ * static_cast<float>(felt_share * held_count_ /
                                         static_cast<double>(grid_.rows() * grid_.columns()));
}

}  // namespace abeld
