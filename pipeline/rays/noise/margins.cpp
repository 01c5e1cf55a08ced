#include "pipeline/rays/noise/margins.hpp"

#include <numeric>

#include "pipeline/abel/field/band_loop.hpp"
#include "pipeline/rays/noise/dirt/stencil.hpp"

namespace abeld {

using std::size_t;

namespace {

/// The flame is looked for in means over squares of so many rows and nodes.
constexpr size_t block_size = 8;
/// A block is flame if its mean is this many standard deviations from those at the outer edge.
constexpr double flame_stands_out = 4;
/// The nodes from there to where the sample begins, since a flame fades out, and over which the
/// sample fades in, since a sharp cut would add noise of every wavelength.
constexpr float gap_to_flame = 4;
constexpr float fading_nodes = 10;

float fade(float nodes) {
  const float x = (nodes - gap_to_flame) / fading_nodes;
  return x < 0 ? 0 : x > 1 ? 1 : x * x * (3 - 2 * x);
}

/// In rows: a blur that leaves under a twentieth of a wave of `least_frequency`.
constexpr double slow_width = 8.5;
/// Noise is about as large everywhere, and edges are not. So a sample's mean square may be only
/// this many times what its median implies.
constexpr double most_unevenness = 1.5;

}  // namespace

Margins::Margins(size_t most_rows, size_t nodes)
    : nodes_(nodes),
      blocks_(most_rows / block_size + 1, nodes),
      values_(most_rows / block_size + 1),
      flame_end_(values_.size()) {}

// Blocks are counted from the outer edge.
void Margins::average_blocks(const FoldedFrame& frame) {
  for (size_t block = 0; block < frame.rows / block_size; ++block) {
    float* const means = blocks_[block];
    for (size_t j = 0; j < frame.nodes / block_size; ++j) {
      means[j] = 0;
      for (size_t row = block * block_size; row < (block + 1) * block_size; ++row) {
        const float* const first = frame.even[row] + frame.nodes - (j + 1) * block_size;
        means[j] += std::accumulate(first, first + block_size, 0.0F) / (block_size * block_size);
      }
    }
  }
}

void Margins::find_flame(size_t block_rows, size_t block_columns) {
  for (size_t block = 0; block < block_rows; ++block) values_[block] = blocks_[block][0];
  const double base = std::accumulate(values_.data(), values_.data() + block_rows, 0.0) /
                      static_cast<double>(block_rows);
  // Differences, so that a flame which reaches the edge does not pass for noise.
  const size_t apart = block_rows > 8 ? 2 : 1;
  for (size_t block = 0; block + apart < block_rows; ++block)
    values_[block] = std::abs(blocks_[block + apart][0] - blocks_[block][0]);
  const double sigma = std::max(
      1.4826 / std::sqrt(2) * median({values_.data(), block_rows - apart}), 1.0 / block_size);
  for (size_t block = 0; block < block_rows; ++block) {
    size_t free = 0;
    while (free < block_columns && std::abs(blocks_[block][free] - base) < flame_stands_out * sigma)
      ++free;
    // Where there is no flame, the sample reaches the axis.
    flame_end_[block] =
        free == block_columns ? -2 * fading_nodes : -static_cast<float>(free * block_size);
    if (free < block_columns) flame_end_[block] += static_cast<float>(nodes_);
  }
}

SpectrumFit::Sample Margins::cut_out(const FoldedFrame& frame, Rows<float> out) {
  const size_t block_rows = frame.rows / block_size;
  average_blocks(frame);
  find_flame(block_rows, frame.nodes / block_size);

  // The flame's end, taken a block further up and down, and straight between the blocks' middles.
  const auto end_near = [&](size_t block) {
    block = std::min(block, block_rows - 1);
    return *std::max_element(flame_end_.data() + std::max<size_t>(block, 1) - 1,
                             flame_end_.data() + std::min(block + 2, block_rows));
  };
  std::array<double, 4> sums{};
  for (size_t row = 0; row < frame.rows; ++row) {
    const size_t at = std::max(row, block_size / 2) - block_size / 2;
    const float share = static_cast<float>(at % block_size) / block_size;
    const auto of_row =
        vectorized([n = static_cast<int>(frame.nodes), window = out[row], q = frame.even[row],
                    variance = frame.variance[row], before = end_near(at / block_size),
                    after = end_near(at / block_size + 1), share] {
          float weights = 0;
          float levels = 0;
          float squares = 0;
          float variances = 0;
#pragma omp simd reduction(+ : weights, levels, squares, variances)
          for (int i = 0; i < n; ++i) {
            const auto node = static_cast<float>(i);
            const float inside = (1 - share) * fade(node - before) + share * fade(node - after);
            const float w = variance[i] > 0 ? inside : 0;
            window[i] = w;
            weights += w;
            levels += w * q[i];
            squares += w * w;
            variances += w * w * variance[i];
          }
          return std::array{weights, levels, squares, variances};
        });
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += of_row[i];
  }
  const auto [weights, levels, squares, variances] = sums;
  if (!(squares > 0)) return {};
  for (size_t row = 0; row < frame.rows; ++row) {
    for_each_index(frame.nodes, [window = out[row], q = frame.even[row],
                                 mean = static_cast<float>(levels / weights)](size_t i) {
      window[i] *= q[i] - mean;
    });
  }
  return {squares / static_cast<double>(frame.rows * frame.nodes), variances / squares, 0};
}

SpectrumFit::Sample Margins::cut_out_fast_part(const FoldedFrame& frame, Blur& blur,
                                               Rows<float> slow, Rows<float> out) {
  const Band all{frame.rows, frame.nodes};
  over(all, [slow, e = frame.even](size_t z, size_t i) { slow[z][i] = e[z][i]; });
  blur.apply(slow, frame.rows, frame.nodes, slow_width, 0);
  const auto window = [v = frame.variance, all](size_t z, size_t i) {
    const auto rows_inside =
        static_cast<float>(static_cast<int>(std::min(z, all.frequencies - 1 - z)));
    const auto nodes_outside =
        static_cast<float>(static_cast<int>(i) - static_cast<int>(all.modes / 2));
    return v[z][i] > 0 ? fade(rows_inside) * fade(nodes_outside) : 0;
  };
  const double squares =
      over(all, [window](size_t z, size_t i) { return window(z, i) * window(z, i); });
  const double variances = over(all, [window, v = frame.variance](size_t z, size_t i) {
    return window(z, i) * window(z, i) * v[z][i];
  });
  // From here on, `slow` marks where the window is open.
  const double power = over(all, [=, e = frame.even](size_t z, size_t i) {
    out[z][i] = window(z, i) * (e[z][i] - slow[z][i]);
    slow[z][i] = window(z, i) == 1 ? 1 : 0;
    return out[z][i] * out[z][i];
  });
  const double level = usual_level(frame, slow, [out](Point at) { return out[at.row][at.node]; });
  if (!(power < most_unevenness * level * level * squares)) return {};
  return {squares / static_cast<double>(frame.rows * frame.nodes), variances / squares, 0};
}

}  // namespace abeld
