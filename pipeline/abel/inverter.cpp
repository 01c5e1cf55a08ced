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
  if (couples_rows(settings) && kind_of(settings.method).reads_slopes) {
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
Inverter<T>::Inverter(const Mesh& mesh, const InversionSettings& settings,
                      const InverterExtras& extras)
    : nodes_(mesh.size()),
      fixed_alpha_(settings.alpha),
      finds_noise_(settings.regularization == Regularization::smooth &&
                   settings.alpha_rule == AlphaRule::automatic) {
  validate(settings, nodes_);
  std::shared_ptr<const Spectrum> spectrum;
  if (settings.regularization != Regularization::none)
    spectrum = std::make_shared<Spectrum>(mesh, settings);
  if (extras.bias || settings.non_negative) spectrum_ = spectrum;
  if (settings.chooses_smoothing()) {
    search_.emplace(mesh, *spectrum, settings.alpha_rule, extras.sigma);
    return;
  }
  const MapPointer map = spectrum ? dense_map(spectrum->at(settings.alpha))
                                  : method_map(mesh, settings.method, settings.outer_node);
  fixed_.emplace(map, OperatorOptions{.on_differences = true}, extras.once);
  if (extras.sigma) {
    const MapPointer whole =
        extras.noise_path ? dense_map(map->dense() * extras.noise_path()->dense()) : map;
    const OperatorOptions options{.tolerance = sizeof(T) == 8 ? 1e-10 : 0};
    from_variance_.emplace(covariance_map(whole, 0), options, extras.once);
    from_covariance_.emplace(covariance_map(whole, 1), options, extras.once);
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
  }
  const auto level = static_cast<T>(std::sqrt(fit.noise_scale));
  for (size_t i = 0; i < nodes_; ++i) out[i] = level * std::sqrt(std::max<T>(out[i], 0));
}

template class Inverter<float>;
template class Inverter<double>;

}  // namespace abeld
