#pragma once

#include <memory>
#include <optional>

#include "pipeline/abel/alpha_search.hpp"
#include "pipeline/abel/forward_model.hpp"
#include "pipeline/abel/penalty.hpp"

namespace abeld {

inline constexpr std::size_t max_regularized_nodes = 4096;

/// Throws SettingsError if the settings contradict each other or cannot handle so many nodes.
void validate(const InversionSettings& settings, std::size_t nodes);

/// What an Inverter is to give besides k. Each costs set-up time and memory.
struct InverterOptions {
  bool sigma = false;
  bool keeps_spectrum = false;  ///< For ProfileModes.
  bool once = false;            ///< For a single profile: spares the set-up of a fast operator.
  /// For `sigma`: the linear step, if any, from the nodes where the noise is known to the model's.
  std::shared_ptr<const LinearMap> noise_path;

  /// Paths are compared by their entries.
  bool operator==(const InverterOptions& other) const;
};

/// Takes q to k on one mesh. All the costly work is in the constructor; after it the object is
/// immutable, nothing allocates (unless it is for use `once`), and each thread needs only its own
/// Workspace.
template <class T>
class Inverter {
 public:
  struct Workspace {
    AlignedVector<T> scratch;
    RowBuffer<T> row;
    typename AlphaSearch<T>::Workspace search;
  };

  Inverter(const ForwardModel& model, const Penalty& penalty, const InverterOptions& options);
  /// For k alone. The settings must be valid.
  Inverter(const Mesh& mesh, const InversionSettings& settings)
      : Inverter({mesh, settings.method, settings.outer_node}, Penalty::of(settings), {}) {}

  [[nodiscard]] const ForwardModel& model() const { return model_; }

  [[nodiscard]] Workspace make_workspace() const;

  /// Null unless there is regularisation, and something needs it.
  [[nodiscard]] const Spectrum* spectrum() const { return spectrum_.get(); }

  /// Whether `invert` finds an empty RowNoise::scale by itself.
  [[nodiscard]] bool finds_noise() const { return finds_noise_; }

  /// Whether `invert` cannot do without it.
  [[nodiscard]] bool needs_noise() const { return search_ && !finds_noise_; }

  /// Inverts up to `tile_rows` profiles; see AlphaSearch::invert. With a fixed operator the
  /// noise is only passed on to the fits.
  void invert(Rows<const T> q, Rows<T> k, std::size_t rows, const RowNoise<T>* noise,
              std::optional<double> delta, Fit* fits, Workspace& work) const;

  /// Inverts up to `tile_rows` profiles with the alphas that `invert` found for others.
  void invert_alike(Rows<const T> q, Rows<T> k, std::size_t rows, const Fit* fits,
                    Workspace& work) const;

  /// The standard deviation of k. It leaves out the bias of regularisation.
  void sigma(const T* q, const RowNoise<T>& noise, const Fit& fit, T* out, Workspace& work) const;

 private:
  /// An Operator, or for one use the map by its defining formulas.
  struct Map {
    Map(std::shared_ptr<const LinearMap> map, OperatorOptions options, bool once);
    void apply(Rows<const T> in, Rows<T> out, std::size_t rows, T* scratch) const;

    std::optional<Operator<T>> fast;
    std::shared_ptr<const LinearMap> exact;
  };

  void add_outer_correlations(const RowNoise<T>& noise, T* variances) const;

  ForwardModel model_;
  std::size_t nodes_;
  double fixed_alpha_;
  bool finds_noise_;
  std::shared_ptr<const Spectrum> spectrum_;
  std::optional<Map> fixed_;
  std::optional<AlphaSearch<T>> search_;
  std::optional<Map> from_variance_;
  std::optional<Map> from_covariance_;
  /// The weights of the last nodes of q in the last few k.
  std::vector<std::array<double, OuterCorrelations::nodes>> outer_weights_;
};

extern template class Inverter<float>;
extern template class Inverter<double>;

}  // namespace abeld
