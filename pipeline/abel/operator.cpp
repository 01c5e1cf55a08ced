#include "pipeline/abel/operator.hpp"

#include <algorithm>
#include <cstring>
#include <random>

#include "pipeline/abel/semiseparable.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

using std::size_t;

/// A matrix and the place in the work row of the vector it multiplies.
struct Term {
  Eigen::Ref<const Matrix> matrix;
  size_t input;
};

template <class T>
class LayoutBuilder {
 public:
  LayoutBuilder(size_t lanes, size_t inputs, size_t outputs) : lanes_(static_cast<Index>(lanes)) {
    reserve(inputs);
    layout_.output = reserve(outputs);
  }

  /// Sets aside part of the work row and returns where it starts.
  size_t reserve(size_t count) {
    const size_t start = layout_.length;
    layout_.length += round_up(count, max_lanes);
    return start;
  }

  [[nodiscard]] size_t output() const { return layout_.output; }

  /// Appends the panels that store the sum of the terms at `output`.
  void add_product(size_t output, const std::vector<Term>& terms) {
    const Index rows = terms.front().matrix.rows();
    const Index height = static_cast<Index>(max_panel_vectors) * lanes_;
    for (Index top = 0; top < rows; top += height) {
      const Index count = std::min(height, rows - top);
      const size_t first_run = layout_.runs.size();
      for (const Term& term : terms) add_runs(term.matrix.middleRows(top, count), term.input);
      layout_.panels.push_back({static_cast<std::uint32_t>(output + top), vectors_for(count),
                                static_cast<std::uint16_t>(layout_.runs.size() - first_run)});
    }
  }

  typename Operator<T>::Layout finish() {
    // An odd number of cache lines between rows keeps a tile's rows in different cache sets.
    if (layout_.length * sizeof(T) / 64 % 2 == 0) layout_.length += 64 / sizeof(T);
    layout_.weights.shrink_to_fit();
    return std::move(layout_);
  }

 private:
  [[nodiscard]] std::uint16_t vectors_for(Index rows) const {
    return static_cast<std::uint16_t>((rows + lanes_ - 1) / lanes_);
  }

  /// Leaves out each column's trailing vectors of zeros, so triangles cost what they hold.
  void add_runs(const Eigen::Ref<const Matrix>& panel, size_t input) {
    std::uint16_t previous = 0;
    for (Index j = 0; j < panel.cols(); ++j) {
      Index used = panel.rows();
      while (used > 0 && stored(panel(used - 1, j)) == 0) --used;
      const std::uint16_t vectors = vectors_for(used);
      if (vectors > 0) {
        if (vectors != previous) {
          layout_.runs.push_back({static_cast<std::uint32_t>(input + j), 0, vectors});
        }
        ++layout_.runs.back().columns;
      }
      for (Index i = 0; i < vectors * lanes_; ++i) {
        layout_.weights.push_back(i < used ? stored(panel(i, j)) : 0);
      }
      previous = vectors;
    }
  }

  static T stored(double value) {
    return std::abs(value) < std::numeric_limits<T>::min() ? 0 : static_cast<T>(value);
  }

  Index lanes_;
  typename Operator<T>::Layout layout_;
};

template <class T>
void add_state(LayoutBuilder<T>& builder, const Semiseparable::Block& block,
               const Semiseparable::Step& step, size_t incoming, size_t outgoing) {
  const Index width = block.diagonal.cols();
  builder.add_product(outgoing,
                      {{step.to_state.leftCols(width), static_cast<size_t>(block.col)},
                       {step.to_state.rightCols(step.to_state.cols() - width), incoming}});
}

/// The outward sweep runs first and keeps all its states. The inward sweep then alternates between
/// two states, and finishes each block of the output as it passes.
template <class T>
void add_sweeps(LayoutBuilder<T>& builder, const std::vector<Semiseparable::Block>& blocks) {
  std::vector<size_t> outward_states{0};
  Index rank = 0;
  for (const auto& block : blocks) {
    const size_t incoming = outward_states.back();
    outward_states.push_back(builder.reserve(block.outward.to_state.rows()));
    add_state(builder, block, block.outward, incoming, outward_states.back());
    rank = std::max(rank, block.inward.to_state.rows());
  }
  size_t incoming = builder.reserve(rank);
  size_t outgoing = builder.reserve(rank);
  for (size_t k = blocks.size(); k-- > 0;) {
    const auto& block = blocks[k];
    add_state(builder, block, block.inward, incoming, outgoing);
    builder.add_product(builder.output() + block.row,
                        {{block.diagonal, static_cast<size_t>(block.col)},
                         {block.outward.to_output, outward_states[k]},
                         {block.inward.to_output, incoming}});
    std::swap(incoming, outgoing);
  }
}

/// Inputs of every character: smooth, a narrow bump, a step, and noise.
Matrix probes(Index n) {
  const Eigen::ArrayXd u = Eigen::ArrayXd::LinSpaced(n, 0, 1);
  Matrix x(n, 4);
  x.col(0) = (1 - u.square()).cube();
  x.col(1) = 1 / (1 + ((u - 0.6) / 0.02).square());
  x.col(2) = (u < 0.9).cast<double>();
  std::mt19937 bits(2);
  for (double& value : x.col(3)) value = static_cast<double>(bits() >> 8) * 0x1p-24;
  return x;
}

}  // namespace

template <class T>
Operator<T>::Operator(const LinearMap& map, OperatorOptions options)
    : kernels_(best_kernels<T>()),
      inputs_(map.cols()),
      outputs_(map.rows()),
      on_differences_(options.on_differences) {
  const ColumnSource columns = [&](Index first, Index count) {
    AbandonOn::check();
    return on_differences_ ? map.step_columns(first, count) : map.columns(first, count);
  };
  const double tolerance = options.tolerance > 0 ? options.tolerance
                           : sizeof(T) == 8      ? 5e-12
                                                 : 1e-5;

  // Up to three blocks, the states would cost as much as the blocks they stand for.
  if (options.try_compression && std::min(map.rows(), map.cols()) > 3 * Semiseparable::block_rows) {
    for (const double margin : {5.0, 200.0}) {
      const auto form =
          Semiseparable::compress(map.rows(), map.cols(), columns, tolerance / margin);
      if (!form) break;
      LayoutBuilder<T> builder(kernels_.lanes, inputs_, outputs_);
      add_sweeps(builder, form->blocks());
      layout_ = builder.finish();
      compressed_ = matches(map, tolerance);
      if (compressed_) break;
    }
    if (compressed_ && stored_numbers() < inputs_ * outputs_ / 2) return;
  }

  Matrix matrix(map.rows(), map.cols());
  for (Index first = 0; first < map.cols(); first += 256) {
    const Index count = std::min<Index>(256, map.cols() - first);
    matrix.middleCols(first, count) = columns(first, count);
  }
  LayoutBuilder<T> builder(kernels_.lanes, inputs_, outputs_);
  builder.add_product(builder.output(), {{matrix, 0}});
  Layout whole = builder.finish();
  if (compressed_ && stored_numbers() < whole.weights.size()) return;
  compressed_ = false;
  layout_ = std::move(whole);
}

template <class T>
bool Operator<T>::matches(const LinearMap& map, double tolerance) const {
  using Typed = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
  const Typed x = probes(map.cols()).cast<T>();
  const Matrix exact = map.apply(x.template cast<double>());
  Typed y(exact.rows(), exact.cols());
  AlignedVector<T> scratch(scratch_size());
  apply({x.data(), inputs_}, {y.data(), outputs_}, x.cols(), scratch.data());
  const Matrix error = y.template cast<double>() - exact;
  return error.allFinite() && (error.cwiseAbs().colwise().maxCoeff().array() <=
                               tolerance * exact.cwiseAbs().colwise().maxCoeff().array())
                                  .all();
}

template <class T>
void Operator<T>::apply(Rows<const T> in, Rows<T> out, size_t rows, T* scratch) const {
  const PanelProgram<T> program{layout_.panels, layout_.runs.data(), layout_.weights.data()};
  const Rows<T> work{scratch, layout_.length};
  for (size_t first = 0; first < rows; first += tile_rows) {
    const size_t count = std::min(tile_rows, rows - first);
    for (size_t row = 0; row < count; ++row) {
      if (on_differences_) {
        kernels_.differences(in[first + row], work[row], inputs_);
      } else {
        std::memcpy(work[row], in[first + row], inputs_ * sizeof(T));
      }
    }
    kernels_.run_panels(program, work, count);
    for (size_t row = 0; row < count; ++row) {
      std::memcpy(out[first + row], work[row] + layout_.output, outputs_ * sizeof(T));
    }
  }
}

template class Operator<float>;
template class Operator<double>;

}  // namespace abeld
