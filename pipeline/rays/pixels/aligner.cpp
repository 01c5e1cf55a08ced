#include "pipeline/rays/pixels/aligner.hpp"

#include <functional>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;
using std::size_t;

namespace {

/// Whether few enough of its pixels are NaN, so that what fills them in does not matter.
bool is_usable(const Pattern& picture, const Tile& tile) {
  size_t bad = 0;
  for (ptrdiff_t row = tile.row; row < tile.row + Tile::rows; ++row) {
    const float* const values = picture[row];
    for (ptrdiff_t i = tile.column; i < std::min(tile.column + Tile::columns, picture.columns());
         ++i)
      bad += std::isnan(values[i]) ? 1 : 0;
  }
  return 8 * bad <= Tile::size;
}

}  // namespace

Aligner::Aligner(size_t rows, size_t columns)
    : input_(rows, columns),
      whole_{input_, input_},
      band_{input_, input_},
      q_band_(input_),
      scratch_{input_, input_},
      filter_(rows, columns) {
  const size_t tiles = (rows / Tile::rows + 1) * (columns / Tile::columns + 1);
  marked_tiles_.reserve(tiles);
  even_tiles_.reserve(2 * ShiftFit::most_tiles);
  usable_tiles_.reserve(ShiftFit::most_tiles);
}

void Aligner::take_reference() {
  // Tiles keep away from the sides and ends, where there is room, since what moves in is unknown.
  marked_tiles_.clear();
  const ptrdiff_t top = input_.rows() >= 32 ? 8 : 0;
  const ptrdiff_t left = input_.columns() >= 96 ? 8 : 0;
  for (ptrdiff_t row = top; row < input_.rows() - top; row += Tile::rows) {
    for (ptrdiff_t i = left; i + Tile::columns / 2 <= input_.columns() - left; i += Tile::columns) {
      const ptrdiff_t last = std::max<ptrdiff_t>(0, input_.columns() - left - Tile::columns);
      const Tile tile{row, std::min(i, last)};
      if (is_usable(input_, tile)) marked_tiles_.push_back(tile);
    }
  }
  even_tiles_.clear();
  const size_t step = (marked_tiles_.size() / ShiftFit::most_tiles) | 1U;
  for (size_t i = 0; i < marked_tiles_.size(); i += step) even_tiles_.push_back(marked_tiles_[i]);

  input_.fill_gaps();
  // Without its mean level, the pattern keeps more digits.
  const float level = input_[input_.rows() / 2][input_.columns() / 2];
  const auto n = static_cast<size_t>(input_.columns());
  for (ptrdiff_t row = 0; row < input_.rows(); ++row)
    for_each_index(n, [values = input_[row], level](size_t i) { values[i] -= level; });
  input_.extend();
  whole_.marks = input_;
  grain_variance_ = filter_.remove(whole_.marks, q_band_, scratch_[0], scratch_[1]);
  for (ptrdiff_t row = 0; row < input_.rows(); ++row) {
    for_each_index(n, [grain = whole_.grain[row], all = input_[row],
                       marks = whole_.marks[row]](size_t i) { grain[i] = all[i] - marks[i]; });
  }
  whole_.grain.extend();
  band_.marks.take_band(scratch_[0] = whole_.marks, scratch_[1]);
  band_.grain.take_band(scratch_[0] = whole_.grain, scratch_[1]);
  choose_tiles();
}

void Aligner::choose_tiles() {
  std::vector<Tile>& tiles = marked_tiles_;
  for (Tile& tile : tiles) tile.marks = variance_of(read_tile(band_.marks, tile.row, tile.column));
  std::erase_if(tiles, [](const Tile& tile) { return !std::isfinite(tile.marks); });
  std::ranges::sort(tiles, std::greater(),
                    [](const Tile& tile) { return std::tuple(tile.marks, tile.row, tile.column); });
  // Beside a few specks, the empty tiles would add only what is left of the grain.
  double least = 0;
  if (tiles.size() > 8 && tiles[3].marks > 100 * tiles[tiles.size() / 2].marks)
    least = std::min(20 * tiles[tiles.size() / 2].marks, 0.1 * grain_variance_);
  tiles.resize(std::min(tiles.size(), ShiftFit::most_tiles));
  std::erase_if(tiles, [least](const Tile& tile) { return tile.marks < least; });
}

// A regression of q on what the shift does to the grain. The reference's own noise is in both, so
// they are compared through a third picture that is free of it.
double Aligner::moving_grain(const Shift& shift) const {
  return vectorized([this, shift] {
    const Taps across(shift.across);
    const Taps along(shift.along);
    const Taps back_across(-shift.across);
    const Taps back_along(-shift.along);
    double seen = 0;
    double expected = 0;
    for (const Tile& tile : even_tiles_) {
      const auto read = [&](const Pattern& from) { return read_tile(from, tile.row, tile.column); };
      const Tile::Values residual = plus(plus(read(input_), -1, read(whole_.marks)), 1,
                                         read_shifted(whole_, 1, 0, tile, across, along));
      const Tile::Values moved = read_shifted(whole_, 0, 1, tile, across, along);
      const Tile::Values effect = plus(read(whole_.grain), -1, moved);
      const Tile::Values witness =
          plus(read_shifted(whole_, 0, 1, tile, back_across, back_along), -1, moved);
      const double weight = 1 / (variance_of(residual) + variance_of(effect) + 1e-12);
      seen += weight * covariance(residual, witness);
      expected += weight * covariance(effect, witness);
    }
    return expected > 0 ? std::clamp(seen / expected, 0.0, 1.0) : 0;
  });
}

Alignment Aligner::match() {
  usable_tiles_.clear();
  for (const Tile& tile : marked_tiles_) {
    if (is_usable(input_, tile)) usable_tiles_.push_back(tile);
  }
  input_.fill_gaps();
  q_band_.take_band(scratch_[0] = input_, scratch_[1]);
  fit_.load(band_, q_band_, usable_tiles_);
  Alignment found{fit_.find()};
  if (found.shift) {
    found.shift->grain = moving_grain(*found.shift);
    found.shift = fit_.refine(*found.shift);
  }
  // Marks count if they are well clear of the grain, which has up to a fifth of its variance in the
  // band, and if they change the light by a thousandth.
  const double least = std::max(0.5 * grain_variance_, 1e-6);
  const Shift shift = found.shift.value_or(Shift{});
  if (fit_.misses_marks(shift, least)) return {.has_failed = true};
  found.has_failed = shift.size() > range;
  return found;
}

void Aligner::excess_depth(const Shift& shift, size_t row, float* out) const {
  vectorized([this, shift, at = static_cast<ptrdiff_t>(row), out] {
    const Taps across(shift.across);
    const Taps along(shift.along);
    const auto share = static_cast<float>(shift.grain);
    const float* const marks = whole_.marks[at];
    const float* const grain = whole_.grain[at];
    for (ptrdiff_t i = 0; i < input_.columns(); i += Tile::columns)
      read_shifted_row(whole_, 1, share, at, i, across, along, out + i);
    const ptrdiff_t n = input_.columns();
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; ++i) out[i] = marks[i] + share * grain[i] - out[i];
  });
}

}  // namespace abeld
