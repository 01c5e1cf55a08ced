#include "pipeline/abel/inverter.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"

namespace abeld {

using std::size_t;

void validate(const InversionSettings& settings, size_t nodes) {
  const bool regularized = settings.regularization != Regularization::none;
  if (!regularized && settings.alpha_rule != AlphaRule::automatic) {
    throw SettingsError("inversion.alpha",
                        "has no effect while inversion.regularization is \"none\"; choose "
                        "\"tikhonov\" or \"smooth\"");
  }
  if (couples_rows(settings) && settings.alpha_rule != AlphaRule::automatic) {
    throw SettingsError(
        "inversion.alpha",
        fmt::format(
            R"(has no effect with "{}", which fits its smoothing to each frame; unset it, or choose "smooth")",
            name(settings.regularization)));
  }
  if (couples_rows(settings) && kind_of(settings.method).basis == nullptr) {
    throw SettingsError(
        "inversion.method",
        fmt::format(R"("{}" has no forward transform, which "{}" needs; choose "spline")",
                    name(settings.method), name(settings.regularization)));
  }
  if (settings.alpha_rule == AlphaRule::fixed &&
      !(settings.alpha >= 0 && std::isfinite(settings.alpha))) {
    throw SettingsError("inversion.alpha",
                        fmt::format("must not be negative, but is {}", settings.alpha));
  }
  if (settings.delta && settings.alpha_rule != AlphaRule::discrepancy) {
    throw SettingsError("inversion.delta",
                        "has no effect unless inversion.alpha is \"discrepancy\"");
  }
  if (settings.delta && !(*settings.delta > 0)) {
    throw SettingsError("inversion.delta",
                        fmt::format("must be above 0, but is {}", *settings.delta));
  }
  const auto limit = [nodes](const char* key, const std::string& what, size_t most) {
    if (nodes <= most) return;
    throw SettingsError(
        key, fmt::format("{} is limited to {} nodes, but the mesh has {}", what, most, nodes));
  };
  if (regularized) limit("inversion.regularization", "other than \"none\"", max_regularized_nodes);
  if (settings.non_negative) limit("inversion.non_negative", "= true", max_regularized_nodes);
  limit("inversion.method", fmt::format("\"{}\"", name(settings.method)),
        kind_of(settings.method).most_nodes);
}

bool InverterOptions::operator==(const InverterOptions& other) const {
  return sigma == other.sigma && keeps_spectrum == other.keeps_spectrum && once == other.once &&
         (noise_path == other.noise_path ||
          (noise_path && other.noise_path && same_entries(*noise_path, *other.noise_path)));
}

template <class T>
Inverter<T>::Map::Map(MapPointer map, OperatorOptions options, bool once) {
  if (once) {
    exact = std::move(map);
  } else {
    fast.emplace(*map, options);
  }
}

template <class T>
void Inverter<T>::Map::apply(Rows<const T> in, Rows<T> out, size_t rows, T* scratch) const {
  if (fast) return fast->apply(in, out, rows, scratch);
  for (size_t row = 0; row < rows; ++row) {
    Matrix x(exact->cols(), 1);
    std::copy_n(in[row], x.size(), x.data());
    const Matrix y = exact->apply(x);
    std::transform(y.data(), y.data() + y.size(), out[row],
                   [](double value) { return static_cast<T>(value); });
  }
}

template <class T>
Inverter<T>::Inverter(const ForwardModel& model, const Penalty& penalty,
                      const InverterOptions& options)
    : model_(model),
      nodes_(model.mesh().size()),
      fixed_alpha_(penalty.alpha),
      finds_noise_(penalty.kind == Regularization::smooth && penalty.rule == AlphaRule::automatic) {
  std::shared_ptr<const Spectrum> spectrum;
  if (penalty.kind != Regularization::none)
    spectrum = std::make_shared<Spectrum>(model, penalty.kind);
  if (options.keeps_spectrum) spectrum_ = spectrum;
  if (spectrum && penalty.rule != AlphaRule::fixed) {
    search_.emplace(model.mesh(), *spectrum, penalty.rule, options.sigma);
    return;
  }
  const MapPointer map = spectrum ? dense_map(spectrum->at(penalty.alpha)) : model.inverse();
  fixed_.emplace(map, OperatorOptions{.on_differences = true}, options.once);
  if (options.sigma && !options.noise_path && nodes_ > OuterCorrelations::nodes) {
    constexpr auto last = static_cast<Index>(OuterCorrelations::nodes);
    const Matrix corner = map->columns(map->cols() - last, last).bottomRows(4);
    for (const auto& row : corner.rowwise())
      std::copy(row.begin(), row.end(), outer_weights_.emplace_back().begin());
  }
  if (options.sigma) {
    const MapPointer whole =
        options.noise_path ? dense_map(map->dense() * options.noise_path->dense()) : map;
    const OperatorOptions accuracy{.tolerance = sizeof(T) == 8 ? 1e-10 : 0};
    from_variance_.emplace(covariance_map(whole, 0), accuracy, options.once);
    from_covariance_.emplace(covariance_map(whole, 1), accuracy, options.once);
  }
}

template <class T>
typename Inverter<T>::Workspace Inverter<T>::make_workspace() const {
  size_t scratch = 0;
  for (const auto* op : {&fixed_, &from_variance_, &from_covariance_}) {
    if (*op && (*op)->fast) scratch = std::max(scratch, (*op)->fast->scratch_size());
  }
  Workspace work{AlignedVector<T>(scratch), RowBuffer<T>(1, nodes_), {}};
  if (search_) work.search = search_->make_workspace();
  return work;
}

template <class T>
void Inverter<T>::invert(Rows<const T> q, Rows<T> k, size_t rows, const RowNoise<T>* noise,
                         std::optional<double> delta, Fit* fits, Workspace& work) const {
  if (search_) {
    search_->invert(q, k, rows, noise, delta, fits, work.search);
    return;
  }
  fixed_->apply(q, k, rows, work.scratch.data());
  for (size_t row = 0; row < rows; ++row)
    fits[row] = {fixed_alpha_, noise[row].scale.value_or(0), false};
}

template <class T>
void Inverter<T>::invert_alike(Rows<const T> q, Rows<T> k, size_t rows, const Fit* fits,
                               Workspace& work) const {
  if (search_) return search_->invert_alike(q, k, rows, fits, work.search);
  fixed_->apply(q, k, rows, work.scratch.data());
}

template <class T>
void Inverter<T>::add_outer_correlations(const RowNoise<T>& noise, T* variances) const {
  constexpr size_t last = OuterCorrelations::nodes;
  T* out = variances + nodes_ - outer_weights_.size();
  for (std::array<double, last> shares : outer_weights_) {
    double sum = 0;
    for (size_t i = 0; i < last; ++i) {
      shares[i] *= std::sqrt(noise.variance[nodes_ - last + i]);
      for (size_t j = 0; j + 1 < i; ++j)
        sum += 2 * shares[i] * shares[j] * noise.outer->values[i][j];
    }
    *out++ += static_cast<T>(sum);
  }
}

template <class T>
void Inverter<T>::sigma(const T* q, const RowNoise<T>& noise, const Fit& fit, T* out,
                        Workspace& work) const {
  if (search_) {
    search_->variance(q, noise, fit, out, work.search);
  } else {
    from_variance_->apply({noise.variance, 0}, {out, 0}, 1, work.scratch.data());
    if (noise.mean_covariance != 0) {
      from_covariance_->apply({noise.covariance, 0}, work.row.rows(), 1, work.scratch.data());
      for (size_t i = 0; i < nodes_; ++i) out[i] += 2 * work.row[0][i];
    }
    if (noise.outer != nullptr) add_outer_correlations(noise, out);
  }
  const auto level = static_cast<T>(std::sqrt(fit.noise_scale));
  for (size_t i = 0; i < nodes_; ++i) out[i] = level * std::sqrt(std::max<T>(out[i], 0));
}

template class Inverter<float>;
template class Inverter<double>;

}  // namespace abeld
