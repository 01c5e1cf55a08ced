#include "pipeline/rays/pixels/shift_fit.hpp"

#include <limits>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;
using std::size_t;

namespace {

/// Shifts are tried this far, which is past the range, so that one just outside it is known as
/// such.
constexpr ptrdiff_t farthest_shift = 6;
constexpr size_t tiles_searched = 48;

/// A tile's variance has a floor, so that in a frame without noise no one tile decides.
double misfit_of(const Tile::Values& residual, const Tile& tile) {
  return variance_of(residual) + 1e-4 * tile.marks + 1e-12;
}

}  // namespace

ShiftFit::ShiftFit() : q_less_marks_(most_tiles), grain_(most_tiles) {}

void ShiftFit::load(const Layers& pattern, const Pattern& q, std::span<const Tile> tiles) {
  pattern_ = &pattern;
  tiles_ = tiles;
  for (size_t i = 0; i < tiles.size(); ++i) {
    const auto read = [&](const Pattern& from) {
      return read_tile(from, tiles[i].row, tiles[i].column);
    };
    q_less_marks_[i] = plus(read(q), -1, read(pattern.marks));
    grain_[i] = read(pattern.grain);
  }
}

Tile::Values ShiftFit::unmoved(size_t tile, float grain) const {
  return plus(q_less_marks_[tile], -grain, grain_[tile]);
}

ShiftFit::Candidate ShiftFit::judge(const Shift& shift) const {
  return vectorized([this, shift] {
    Candidate found{shift};
    const Taps across(shift.across);
    const Taps along(shift.along);
    const auto grain = static_cast<float>(shift.grain);
    for (size_t i = 0; i < tiles_.size(); ++i) {
      const Tile::Values moved = read_shifted(*pattern_, 1, grain, tiles_[i], across, along);
      found.costs[i] =
          static_cast<float>(std::log(misfit_of(plus(unmoved(i, grain), 1, moved), tiles_[i])));
      found.total += found.costs[i];
    }
    return found;
  });
}

Shift ShiftFit::search() const {
  return vectorized([this] {
    constexpr ptrdiff_t side = 2 * farthest_shift + 1;
    const ptrdiff_t reach = pattern_->marks.rows() > 1 ? farthest_shift : 0;
    // The product of the variances orders the shifts as the sum of their logarithms does. Each is
    // relative to that without a shift, which keeps the product in range.
    std::array<double, 2 * side * side> products{};
    products.fill(1);
    const auto place = [](ptrdiff_t along, ptrdiff_t across) {
      return 2 * ((along + farthest_shift) * side + across + farthest_shift);
    };
    const size_t step = (tiles_.size() + tiles_searched - 1) / tiles_searched;
    for (size_t i = 0; i < tiles_.size(); i += step) {
      const Tile& tile = tiles_[i];
      const double still = misfit_of(
          plus(q_less_marks_[i], 1, read_tile(pattern_->marks, tile.row, tile.column)), tile);
      const auto relative = [&](const Tile::Values& residual) {
        return std::clamp(misfit_of(residual, tile) / still, 1e-5, 1e5);
      };
      for (ptrdiff_t along = -reach; along <= reach; ++along) {
        for (ptrdiff_t across = -farthest_shift; across <= farthest_shift; ++across) {
          const auto read = [&](const Pattern& from) {
            return read_tile(from, tile.row - along, tile.column - across);
          };
          const Tile::Values residual = plus(q_less_marks_[i], 1, read(pattern_->marks));
          products[place(along, across)] *= relative(residual);
          products[place(along, across) + 1] *=
              relative(plus(plus(residual, -1, grain_[i]), 1, read(pattern_->grain)));
        }
      }
    }
    Shift best;
    double least = 1;
    for (ptrdiff_t along = -reach; along <= reach; ++along) {
      for (ptrdiff_t across = -farthest_shift; across <= farthest_shift; ++across) {
        for (const int grain : {0, 1}) {
          const double product = products[place(along, across) + grain];
          if (!(product < least)) continue;
          least = product;
          best = {static_cast<double>(across), static_cast<double>(along),
                  static_cast<double>(grain)};
        }
      }
    }
    return best;
  });
}

// Gauss and Newton's method. Damping keeps noise from carrying the shift along a direction in which
// the pattern does not change, as along straight fringes.
Shift ShiftFit::refine(Shift shift) const {
  const bool is_line = pattern_->marks.rows() == 1;
  for (int round = 0; round < 10; ++round) {
    const auto [right, down] = vectorized([this, shift, is_line] {
      const Taps across(shift.across);
      const Taps along(shift.along);
      const Taps across_slope(shift.across, true);
      const Taps along_slope(shift.along, true);
      const auto grain = static_cast<float>(shift.grain);
      double xx = 0;
      double yy = 0;
      double xy = 0;
      double x = 0;
      double y = 0;
      for (size_t i = 0; i < tiles_.size(); ++i) {
        const auto read = [&](const Taps& first, const Taps& second) {
          return read_shifted(*pattern_, 1, grain, tiles_[i], first, second);
        };
        const Tile::Values residual = plus(unmoved(i, grain), 1, read(across, along));
        const double weight = 1 / misfit_of(residual, tiles_[i]);
        const Tile::Values by_x = read(across_slope, along);
        xx += weight * variance_of(by_x);
        x += weight * covariance(by_x, residual);
        if (is_line) continue;
        const Tile::Values by_y = read(across, along_slope);
        yy += weight * variance_of(by_y);
        y += weight * covariance(by_y, residual);
        xy += weight * covariance(by_x, by_y);
      }
      const double damping = 0.02 * (xx + yy) + 0.05;
      xx += damping;
      yy += damping;
      const double determinant = xx * yy - xy * xy;
      return std::pair((xy * y - yy * x) / determinant, (xy * x - xx * y) / determinant);
    });
    const double step = std::hypot(right, down);
    if (!std::isfinite(step)) break;
    constexpr auto limit = static_cast<double>(farthest_shift);
    shift.across = std::clamp(shift.across + right / std::max(1.0, step), -limit, limit);
    shift.along = std::clamp(shift.along + down / std::max(1.0, step), -limit, limit);
    if (step < 0.01) break;
  }
  return shift;
}

// The tiles that get worse show how much of the gain can be chance.
bool ShiftFit::is_plainly_better(const Candidate& one, const Candidate& other) const {
  double chance = 0;
  for (size_t i = 0; i < tiles_.size(); ++i)
    chance += 2 * std::pow(std::clamp(one.costs[i] - other.costs[i], 0.0F, 1.0F), 2);
  return other.total - one.total > 3 + 4 * std::sqrt(chance);
}

std::optional<Shift> ShiftFit::find() {
  if (tiles_.empty()) return std::nullopt;
  const Shift whole = search();
  Candidate best = judge(refine(whole));
  if (const Candidate other = judge(refine({best.shift.across, best.shift.along, 1 - whole.grain}));
      other.total < best.total)
    best = other;
  // A pattern that repeats itself fits as well a period further on.
  const double still = judge({}).total;
  if (whole.size() > 1) {
    const Candidate near = judge(refine({0, 0, best.shift.grain}));
    if (!is_plainly_better(best, near) || still - near.total > 0.8 * (still - best.total))
      best = near;
  }
  // Shifting averages the reference's own noise, which is a gain too, but the same in both
  // directions. It can at most halve a tile's variance.
  const Shift& shift = best.shift;
  if (still - best.total > 6 + static_cast<double>(tiles_.size())) return shift;
  if (still - best.total > 1 &&
      is_plainly_better(best, judge({-shift.across, -shift.along, shift.grain})))
    return shift;
  return std::nullopt;
}

// Where a mark is missing, the residual is that mark itself.
bool ShiftFit::misses_marks(const Shift& shift, double least) const {
  return vectorized([this, shift, least] {
    const Taps across(shift.across);
    const Taps along(shift.along);
    const auto grain = static_cast<float>(shift.grain);
    size_t marked = 0;
    size_t missing = 0;
    size_t present = 0;
    for (size_t i = 0; i < tiles_.size() && tiles_[i].marks > least; ++i) {
      const Tile::Values moved = read_shifted(*pattern_, 1, grain, tiles_[i], across, along);
      const double power = variance_of(moved);
      if (!(power > least)) continue;
      const Tile::Values residual = plus(unmoved(i, grain), 1, moved);
      const double share = covariance(residual, moved) / power;
      const double left = variance_of(residual) / power;
      ++marked;
      missing += share > 0.5 && share < 2.5 && share * share > 0.25 * left ? 1 : 0;
      present += std::abs(share) < 0.3 && left < 1 ? 1 : 0;
    }
    return missing >= 3 && missing > present && 4 * missing >= marked;
  });
}

}  // namespace abeld
