#pragma once

#include "pipeline/abel/inverter.hpp"

namespace abeld {

/// The modes of a row-by-row inversion, for what needs more of it than k: the bias of its
/// smoothing, and the constraint k >= 0. Without regularisation the modes are the rays themselves.
class ProfileModes {
 public:
  struct Workspace {
    std::vector<double> gains;
    std::vector<double> modes;
    std::vector<double> k;
    std::vector<double> line;
    // For the constraint alone.
    std::vector<std::size_t> held;  ///< The nodes at which k is held at 0.
    std::vector<double> forces;
    std::vector<double> trial;
    RowBuffer<double> responses;  ///< Of k, to a unit force at each of them.
    RowBuffer<double> factor;     ///< Cholesky's, of the responses at those nodes.
  };

  /// The inverter must have kept its spectrum, if it has one.
  template <class T>
  ProfileModes(const Inverter<T>& inverter, bool non_negative)
      : ProfileModes(inverter.model(), inverter.spectrum(), non_negative) {}

  [[nodiscard]] Workspace make_workspace() const;

  /// Widens `deviation`, that of the noise, by the bias that smoothing with this alpha gives.
  template <class T>
  void add_bias(const T* q, double alpha, T* deviation, Workspace& work) const;

  /// Moves k from the minimum of the fit and its penalty to their minimum among the k >= 0.
  template <class T>
  void constrain(double alpha, T* k, Workspace& work) const;

 private:
  ProfileModes(const ForwardModel& model, const Spectrum* spectrum, bool non_negative);

  /// Returns their sum.
  double set_gains(double alpha, Workspace& work) const;
  /// `out` is the k of `work.modes`.
  void synthesise(const Workspace& work, double* out) const;
  static void extend_factor(std::size_t index, Workspace& work);
  static void balance_forces(Workspace& work);

  std::size_t nodes_;
  std::size_t count_;
  bool non_negative_;
  std::vector<double> lambda_;
  RowBuffer<double> projections_;  ///< Each mode's q; empty without regularisation.
  RowBuffer<double> shapes_;       ///< And its k.
};

}  // namespace abeld
