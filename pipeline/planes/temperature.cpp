#include "pipeline/base/radiometry.hpp"
#include "pipeline/base/roughness.hpp"
#include "pipeline/planes/emission.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Whether too little of the core's light gets out for its temperature to be trusted. Depth
/// amplifies both the method's error and the noise. The limits are where simulated flames begin to
/// be 50 K off.
template <class T>
bool is_too_deep(const T* q, size_t n, double depth, const InversionSettings& settings) {
  if (!(depth > 2.5)) return false;
  if (depth > 8 || settings.method == Method::quadrature || settings.method == Method::derivative)
    return true;
  const double noise = roughness_of(q, n, [core = 0.7 * depth](T value) { return value > core; });
  return noise * std::exp(depth / 2) >
         (settings.regularization == Regularization::none ? 0.005 : 0.1);
}

/// Planck's law, applied to the emission over k. It is NaN where k is under `temperature.min_k` of
/// its row's peak, or there is no flame above the noise.
///
/// Under a solver that couples rows, the emission gets the very smoothing that k got. The two then
/// have the same bias, which cancels in their ratio.
/// Such frames are noisy and finely sampled, so their self-absorption, which is small and smooth,
/// is found for blocks of up to four rows and four rays. It is that of the flame as the lens shows
/// it, which is exact where the flame is evenly hot. The solver then undoes the optics.
template <class T>
class Temperature final : public PlaneMaker<T> {
 public:
  explicit Temperature(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        wavelength_um_(*context.pipeline.source.wavelength_um),
        min_k_(context.pipeline.temperature_min_k),
        settings_(context.settings),
        coupled_(context.takes_frames() ? &context.solver : nullptr),
        has_optics_(context.optics.ties_rows() || !context.optics.lens.is_ideal()),
        inverter_(coupled_ != nullptr ? context.plain_inverter() : context.inverter()),
        block_rows_(std::clamp<size_t>(context.rows / 128, 1, 4)),
        emission_(context.precomputed.template get<EmissionSolver<T>>(
            context.mesh, inverter_,
            coupled_ != nullptr ? std::clamp<size_t>(nodes_ / 80, 1, 4) : 1)),
        work_(context.workers, {emission_.make_workspace(), inverter_.make_workspace(),
                                RowBuffer<T>(buffers, nodes_)}),
        light_(coupled_ != nullptr ? context.rows : 0, nodes_),
        excess_(coupled_ != nullptr ? context.rows / block_rows_ + 1 : 0, nodes_),
        settled_(context.rows),
        known_from_(context.rows) {}

  void attach(Slab<T>& slab, Rows<T> out) override {
    slab.temperature = out;
    slab.detail_error = &detail_error_;
  }

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    const size_t rows = slab.q.count;
    if (coupled_ == nullptr) {
      return team.for_each_row(
          rows, [&](size_t worker, size_t row) { fill_row(slab, row, out[row], work_[worker]); });
    }
    const size_t blocks = (rows + block_rows_ - 1) / block_rows_;
    team.for_each(blocks, [&](size_t worker, size_t block) {
      settled_[block] = find_excess(slab, block, work_[worker]) ? 1 : 0;
    });
    team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
      remove_excess(row, rows);
      known_from_[row] = settled_[row / block_rows_] != 0 ? opaque_in(slab, row) : nodes_;
    });
    const T* const noise =
        coupled_->solve_alike({rows, light_.rows(), nullptr, known_from_.data()}, out, team);
    detail_error_ = coupled_->add_own_detail(slab.q, out, team);
    team.for_each_row(rows, [&](size_t worker, size_t row) {
      if (noise == nullptr && !sees_flame(slab, row, work_[worker])) known_from_[row] = nodes_;
      convert(slab.solution.k[row], noise, known_from_[row], out[row], work_[worker]);
      judge(slab, row, settled_[row / block_rows_] != 0, out[row]);
    });
  }

 private:
  enum Buffer : std::uint8_t { light, mean_k, spare, buffers };
  struct Work {
    typename EmissionSolver<T>::Workspace emission;
    typename Inverter<T>::Workspace inverter;
    RowBuffer<T> rows;
  };

  static size_t opaque_in(const Slab<T>& slab, size_t row) {
    return std::max(slab.q.opaque[row], slab.radiance.opaque[row]);
  }

  bool sees_flame(const Slab<T>& slab, size_t row, Work& work) const {
    const size_t opaque = opaque_in(slab, row);
    return opaque + 1 < nodes_ &&
           emission_.sees_flame(slab.q.values[row], {.opaque = opaque, .noise = slab.q.noise[row]},
                                work.emission);
  }

  void fill_row(const Slab<T>& slab, size_t row, T* out, Work& work) const {
    const T* const q = slab.q.values[row];
    unattenuate(kernels_, q, slab.radiance.values[row], work.rows[light], nodes_);
    const typename EmissionSolver<T>::Profile profile{slab.solution.k[row], work.rows[light],
                                                      opaque_in(slab, row), slab.q.noise[row]};
    const bool found =
        sees_flame(slab, row, work) &&
        emission_.solve(profile, out, work.rows[spare], work.emission, work.inverter);
    convert(profile.k, nullptr, found ? profile.opaque : nodes_, out, work);
    judge(slab, row, found, out);
  }

  void judge(const Slab<T>& slab, size_t row, bool settled, const T* kelvin) const {
    std::uint32_t& flags = slab.solution.fits[row].flags;
    const size_t first = std::min(slab.q.opaque[row], nodes_);
    const T* const q = slab.q.values[row] + first;
    const T depth = kernels_.peak(q, nodes_ - first);
    if ((!settled && depth > 1) || is_too_deep(q, nodes_ - first, depth, settings_))
      return void(flags |= flag::too_deep);
    // Noise makes single nodes wild, and all of a row that barely has a flame.
    const auto [known, wild] = vectorized([kelvin, n = nodes_] {
      T numbers = 0;
      T beyond = 0;
#pragma omp simd reduction(+ : numbers, beyond)
      for (size_t i = 0; i < n; ++i) {
        numbers += kelvin[i] > 0 ? 1 : 0;
        beyond += (kelvin[i] < 200 ? 1 : 0) + (kelvin[i] > 6000 ? 1 : 0);
      }
      return std::pair(numbers, beyond);
    });
    if (known >= static_cast<T>(nodes_) / 8 && 10 * wild > 9 * known) flags |= flag::implausible;
  }

  bool find_excess(const Slab<T>& slab, size_t block, Work& work) {
    const size_t first = block * block_rows_;
    const size_t end = std::min(first + block_rows_, slab.q.count);
    std::fill_n(work.rows[light], padded(nodes_), 0);
    std::fill_n(work.rows[mean_k], nodes_, 0);
    size_t opaque = 0;
    for (size_t row = first; row < end; ++row) {
      unattenuate(kernels_, slab.q.values[row], slab.radiance.values[row], light_[row], nodes_);
      const T share = 1 / static_cast<T>(end - first);
      kernels_.add_scaled(light_[row], share, work.rows[light], nodes_);
      vectorized([share, k = has_optics_ ? slab.q.values[row] : slab.solution.k[row],
                  mean = work.rows[mean_k], n = nodes_] {
#pragma omp simd
        for (size_t i = 0; i < n; ++i) mean[i] += share * k[i];
      });
      opaque = std::max(opaque, opaque_in(slab, row));
    }
    if (Fit fit; has_optics_) {
      const Rows<T> mean{work.rows[mean_k], 0};
      inverter_.invert(mean, mean, 1, slab.q.noise + first, std::nullopt, &fit, work.inverter);
    }
    return opaque + 1 < nodes_ &&
           emission_.solve({work.rows[mean_k], work.rows[light], opaque, slab.q.noise[first]},
                           work.rows[spare], excess_[block], work.emission, work.inverter);
  }

  /// Along the line through the middles of the row's block and the next nearest.
  void remove_excess(size_t row, size_t rows) {
    const size_t own = row / block_rows_;
    if (settled_[own] == 0) return void(std::fill_n(light_[row], nodes_, 0));
    const auto middle = [&](size_t block) {
      return static_cast<T>(block * block_rows_ + std::min(rows, (block + 1) * block_rows_) - 1) /
             2;
    };
    const T offset = static_cast<T>(row) - middle(own);
    const bool is_last = (own + 1) * block_rows_ >= rows;
    const size_t other = own > 0 && (offset < 0 || is_last) ? own - 1 : is_last ? own : own + 1;
    const T share =
        other != own && settled_[other] != 0 ? offset / (middle(other) - middle(own)) : 0;
    kernels_.add_scaled(excess_[own], share - 1, light_[row], nodes_);
    if (share != 0) kernels_.add_scaled(excess_[other], -share, light_[row], nodes_);
  }

  /// From j to T, in place. `noise`, unless it is null, is that of k.
  void convert(const T* k, const T* noise, size_t first, T* values, Work& work) const {
    constexpr T unknown = std::numeric_limits<T>::quiet_NaN();
    std::fill_n(values, std::min(first, nodes_), unknown);
    if (first + 1 >= nodes_) return void(values[nodes_ - 1] = unknown);
    vectorized([=, n = nodes_, logs = work.rows[spare], logarithms = kernels_.logarithms,
                share = static_cast<T>(min_k_), floor = noise != nullptr ? noise : k,
                floor_factor = static_cast<T>(noise != nullptr ? 4 : 0),
                c1 = static_cast<T>(first_radiation_constant / std::pow(wavelength_um_, 5)),
                c2 = static_cast<T>(second_radiation_constant / wavelength_um_)] {
      T peak = 0;
#pragma omp simd reduction(max : peak)
      for (size_t i = first; i < n - 1; ++i) peak = k[i] > peak ? k[i] : peak;
#pragma omp simd
      for (size_t i = 0; i < n; ++i) logs[i] = 1 + c1 * k[i] / values[i];
      logarithms(logs, n);
#pragma omp simd
      for (size_t i = 0; i < n; ++i) {
        const T least = std::max(share * peak, floor_factor * floor[i]);
        const T kelvin = values[i] > 0 ? c2 / logs[i] : unknown;
        values[i] = k[i] > least ? kelvin : unknown;
      }
    });
  }

  size_t nodes_;
  double wavelength_um_;
  double min_k_;
  InversionSettings settings_;
  Solver<T>* coupled_;
  bool has_optics_;
  const Inverter<T>& inverter_;
  size_t block_rows_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  const EmissionSolver<T>& emission_;
  std::vector<Work> work_;
  RowBuffer<T> light_;
  RowBuffer<T> excess_;  ///< For each block, like the next.
  std::vector<std::uint8_t> settled_;
  std::vector<size_t> known_from_;
  Rows<const T> detail_error_;
};

const char* temperature_lacks(const PipelineSettings& settings) {
  if (const char* lack = lacks_absorption(settings)) return lack;
  if (!settings.source.wavelength_um || !knows_gain(settings))
    return "source.wavelength_um and detector.gain, or source.temperature_k in place of the gain";
  if (settings.pairing.mode == PairingMode::none)
    return "passive frames, but pairing.mode is \"none\"";
  return lacks_measured_mesh(settings);
}

bool temperature_is_dense(const PipelineSettings& /*settings*/) { return true; }

}  // namespace

const PlaneKind temperature_plane{.make = plane_factory<Temperature>,
                                  .unit = PlaneUnit::kelvin,
                                  .lacks = temperature_lacks,
                                  .is_dense = temperature_is_dense,
                                  .uses_radiance = true,
                                  .error_bars = {Plane::temperature_uncertainty},
                                  .symbol = "T",
                                  .from_zero = false,
                                  .fluctuation = Plane::temperature_fluctuation};

}  // namespace abeld
